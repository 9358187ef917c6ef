"""The perfect-foresight problem: some periods whose values are all known."""

from dataclasses import dataclass, replace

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
    """From `state`, through `values` (period, column), to the `terminal` value function."""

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
        """From the state that the case starts in, with no value on the last one."""
        program = compile_case(case)
        timeline, end = program.timeline(calendar), Cuts.zero(len(program.space))
        return cls(case, program, timeline.defaults[0], values, timeline, end)

    def steered(self) -> "KnownHorizon":
        """A storage that starts outside its band is back in it no later than in live dispatch."""
        state = self.program.space.named(self.state) | self.case.plant.initial_energies_kwh
        if (case := widened(self.case, state)[0]) is self.case:
            return self
        bands, wide = way_back(self.case, state, self.values, self.timeline), compile_case(case)
        start = wide.space.vector(state)[0]
        return replace(self, case=case, program=wide, state=start, bands=bands)

    def plans(self, search: Search, solver: HorizonSolver | None = None) -> tuple[Plan, Plan]:
        """As from `firmest`. A `solver` of the same program and terminal value may be reused."""

        def solve(program: Program) -> Plan:
            own = solver if program is self.program else None
            own = own or HorizonSolver(program, len(self.values), self.terminal)
            if self.bands:
                own.limit_states(*self.bands)
            return own.solve(self.state, self.values, self.timeline, search=search)

        return firmest(self.program, solve, lambda plan: plan.x)

    def plan(self, search: Search, solver: HorizonSolver | None = None) -> Plan:
        """The cheapest plan, among those that fall short of firm demands only where they must."""
        first, kept = self.plans(search, solver)
        if kept is first:
            return first
        is_short = (kept.x @ self.program.firm).any()  # then its prices hold the deterrent
        prices = (first if is_short else kept).marginal_price
        return replace(kept, cost=self.program.costs_of(kept.x), marginal_price=prices)
