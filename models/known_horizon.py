"""The perfect-foresight problem: some periods whose values are all known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..data.calendars.periods import Calendar
from ..data.cases.case import Case
from .compiler import compile_case
from .firmness.allowances import SHORT_FROM, unavoidable_kwh
from .firmness.enforcing import firmest, with_firm_weights
from .horizon import HorizonSolver, Plan, Search
from .program import Program, Timeline
from .recovery import way_back, widened
from .roles import StoredEnergy
from .value_functions import Cuts


@dataclass(frozen=True, eq=False)
class KnownHorizon:
    """A deterministic problem: from `state`, through `values` (period, column), to `terminal`."""

    case: Case
    program: Program
    state: np.ndarray
    values: np.ndarray
    timeline: Timeline
    terminal: Cuts
    bands: tuple[np.ndarray, np.ndarray] | None = None
    """The lowest and highest states (period, state), where they are not the program's."""
    serves_first: bool = False
    """Whether firm load has no allowance, so that as little of it is shed as can be."""

    @classmethod
    def of(cls, case: Case, calendar: Calendar, values: np.ndarray) -> "KnownHorizon":
        """Return the problem from the case's starting state, with a terminal value of zero."""
        program = compile_case(case)
        timeline, end = program.timeline(calendar), Cuts.zero(len(program.space))
        return cls(case, program, timeline.defaults[0], values, timeline, end)

    def steered(self) -> Self:
        """Return it with the state bounds widened for a storage that starts outside its band.

        They narrow again so that the storage is back no later than in live dispatch.
        """
        if (wide := widened(self.program, self.state)) is self.program:
            return self
        bands = way_back(self.program, self.state, self.values, self.timeline)
        return replace(self, program=wide, bands=bands)

    def solve(self, program: Program, search: Search, solver: HorizonSolver | None = None) -> Plan:
        """Return the cheapest plan under `program`, which is its own or has other costs.

        A `solver` for its own program may be reused.
        """
        if solver is None or program is not self.program:
            solver = HorizonSolver(program, len(self.values), self.terminal)
        if self.bands:
            solver.limit(program.after, *self.bands)
        return solver.solve(
            self.state, self.values, self.timeline, search=search, serves_first=self.serves_first
        )

    def plan(self, search: Search, solver: HorizonSolver | None = None) -> Plan:
        """Return the cheapest plan that falls short of firm demands only where it must."""
        return self.firm_plan(lambda horizon, program: horizon.solve(program, search, solver)).plan

    def firm_plan(self, solve: Callable[["KnownHorizon", Program], Plan]) -> "FirmPlan":
        """Return that plan as any solver finds it, with the problem whose optimum it is."""
        program = self.program
        first, kept = firmest(program, lambda own: solve(self, own), lambda plan: plan.x)
        weighed = program
        if kept is not first:
            # Where it still falls short, its prices hold the second solve's weights.
            is_short = program.firmness and program.firmness.avoidable(kept.x).any()
            prices = (first if is_short else kept).marginal_price
            kept = replace(kept, cost=program.costs_of(kept.x), marginal_price=prices)
            if kept.mip_gap:  # that gap is in those weights too, so the first solve gives the bound
                gap = kept.objective - (first.objective - first.mip_gap)
                kept = replace(kept, mip_gap=float(np.clip(gap, 0, kept.mip_gap)))
            weighed = with_firm_weights(program)
        if not self._holds_back(kept):
            return FirmPlan(kept, self, weighed)

        limited, weighed = self._serving_first(kept), with_firm_weights(program)
        served = solve(limited, weighed)
        served = replace(
            served, cost=program.costs_of(served.x), marginal_price=kept.marginal_price
        )
        bill, least = (
            each.objective - program.deterrent_of(each.x).sum() for each in (served, kept)
        )
        gap = bill - least if bill - least > 1e-6 * (1 + abs(bill)) else 0.0  # `kept` is a bound
        penalty_gap = (program.penalties_of(served.x) - program.penalties_of(kept.x)) * (gap > 0)
        served = replace(
            served, mip_gap=kept.mip_gap + gap, serves_first=gap > 0, penalty_gap=penalty_gap
        )
        return FirmPlan(served, limited, weighed)

    def _holds_back(self, plan: Plan) -> bool:
        """Return whether the plan sheds firm load that its own state could have served."""
        if (firmness := self.program.firmness) is None:
            return False
        x = plan.x[plan.x @ firmness.shed_kwh > SHORT_FROM]
        if not len(x):
            return False
        least_kwh = unavoidable_kwh(self.program, x[:, : self.program.input_count], integral=True)
        return bool((x @ firmness.shed_kwh > least_kwh + 10 * SHORT_FROM).any())

    def _serving_first(self, plan: Plan) -> "KnownHorizon":
        """Return the problem of serving firm load first.

        It enters each shortage with no more stored than `plan` does, as more did not pay.
        """
        program, count = self.program, len(self.values)
        assert program.firmness is not None
        low, high = self.bands or (np.tile(each, (count, 1)) for each in program.state_bounds)
        is_short, high = plan.x[:, program.firmness.allowance] > 0, high.copy()
        entries = np.ix_(
            np.flatnonzero(is_short[1:] & ~is_short[:-1]), program.space.having(StoredEnergy)
        )
        high[entries] = np.minimum(high, plan.x[:, program.after] + SHORT_FROM)[entries]
        return replace(self, bands=(low, high), serves_first=True)


class FirmPlan(NamedTuple):
    plan: Plan
    horizon: KnownHorizon
    program: Program
    """The horizon's own, or that with the weights of the second solve."""
