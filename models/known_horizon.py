"""The perfect-foresight problem: some periods whose values are all known."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.calendars.periods import Calendar
from ..data.cases.case import Case
from .compiler import compile_case
from .firmness import firmest
from .horizon import HorizonSolver, Plan, Search
from .program import Program, Timeline
from .recovery import way_back, widened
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
        """Return the cheapest plan under `program`, which is its own or has other costs."""
        solver = solver or HorizonSolver(program, len(self.values), self.terminal)
        if self.bands:
            solver.limit_states(*self.bands)
        return solver.solve(self.state, self.values, self.timeline, search=search)

    def plans(self, search: Search, solver: HorizonSolver | None = None) -> tuple[Plan, Plan]:
        """Return the first plan, and the one to keep after any re-solve for firm shortfalls.

        A `solver` for the same problem may be reused.
        """
        return firmest(
            self.program,
            lambda program: self.solve(
                program, search, solver if program is self.program else None
            ),
            lambda plan: plan.x,
        )

    def plan(self, search: Search, solver: HorizonSolver | None = None) -> Plan:
        """Return the cheapest plan that falls short of firm demands only where it must."""
        first, kept = self.plans(search, solver)
        if kept is first:
            return first
        is_short = (kept.x @ self.program.firm).any()  # then its prices hold the deterrent
        prices = (first if is_short else kept).marginal_price
        return replace(kept, cost=self.program.costs_of(kept.x), marginal_price=prices)
