"""For how many periods firm load can be served from a state, by the dispatch that lasts longest.

All starts are first run together by a greedy dispatch, which keeps as much stored as it can. With
one storage and no machine that remembers, nothing lasts longer. Otherwise a MILP is asked whether
one more period is possible, and the answer is found by doubling and bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ...adp.settings import Progress
from ...models.firmness.allowances import SHORT_FROM
from ...models.horizon import HorizonSolver
from ...models.horizon_search import Search
from ...models.period import PeriodSolver
from ...models.program import Program, Timeline
from ...models.roles import StoredEnergy
from ...models.value_functions import ValueFunction

SHEDDING_WEIGHT = 1e3
"""Against a kWh stored. It is more than a kWh shed could save, whatever the losses."""
FLOOR_WEIGHT = 2.0
"""Against a kWh shed, so that a car is never drained below its least energy to last longer."""
SEARCH = Search(relative_gap=0.9, time_limit_s=20.0)
"""Only whether anything is shed matters, so any bound above zero ends the search."""


@dataclass(frozen=True, eq=False)
class Endurance:
    """A site through `values` (period, column), in which the grid is out."""

    program: Program
    values: np.ndarray
    timeline: Timeline
    most_periods: int

    def periods(
        self, starts: np.ndarray, states: np.ndarray, progress: Progress
    ) -> tuple[np.ndarray, int]:
        """Return the periods that each start lasts, and for how many starts that is not proved."""
        states = self.program.within_bounds(states)
        lasted, doubtful = self._greedily(starts, states), 0
        if not self._is_greedy_exact:
            order = np.argsort(lasted, kind="stable")  # so that a MILP of one length is reused
            for done, row in enumerate(order.tolist()):
                progress("Outages", done, len(order))
                start, least = int(starts[row]), int(lasted[row])
                lasted[row], is_proved = self._at_best(start, states[row], least)
                doubtful += not is_proved
        return lasted, doubtful

    @property
    def _is_greedy_exact(self) -> bool:
        program = self.program
        loads = set(program.devices) - set(program.suppliers)
        supplying = [
            each.role
            for each, is_metered in zip(program.space.states, program.is_metered, strict=True)
            if not is_metered and each.device not in loads
        ]
        return len(supplying) <= 1 and all(isinstance(each, StoredEnergy) for each in supplying)

    def _costing(self, shedding: float, kept: float) -> Program:
        """Return the program whose only costs are those of a firm kWh shed and a kWh stored."""
        program = self.program
        assert program.firmness is not None
        cost = np.zeros_like(program.bill)
        cost[0] = shedding * (
            program.firmness.shed_kwh + FLOOR_WEIGHT * program.firmness.below_floors_kwh
        )
        states, suppliers = program.space.states, program.suppliers
        gives_back = [each.role.holds_energy and each.device in suppliers for each in states]
        cost[0, program.after[gives_back]] = kept
        return replace(program, costs={"shedding": cost}, tie_break=0 * program.tie_break)

    def _greedily(self, starts: np.ndarray, states: np.ndarray) -> np.ndarray:
        program, timeline = self.program, self.timeline
        solver = PeriodSolver(self._costing(SHEDDING_WEIGHT, -1.0))
        zero = ValueFunction.zero(len(program.space))
        lasted, alive = np.zeros(len(starts), dtype=int), np.arange(len(starts))
        for elapsed in range(self.most_periods):
            now = starts[alive] + elapsed
            inputs = program.inputs(states, self.values[now], timeline.timetables[now])
            found = solver.solve(inputs, zero)
            lasts = found.firm_shed_kwh <= SHORT_FROM
            alive, states = alive[lasts], program.carry(found.after, timeline.resets[now])[lasts]
            if not len(alive):
                break
            lasted[alive] += 1
        return lasted

    def _at_best(self, start: int, state: np.ndarray, least: int) -> tuple[int, bool]:
        """Return the periods that a start lasts, given `least`, and whether that is proved."""
        most, stride, is_proved = self.most_periods, 1, True
        while least < most:
            count = min(least + stride, (least + most + 1) // 2)
            own = slice(start, start + count)
            plan = self._solver(count).solve(
                state, self.values[own], self.timeline[own], search=SEARCH
            )
            if plan.cost.sum() <= SHORT_FROM:
                least, stride = count, 2 * stride
            else:
                most, is_proved = count - 1, not plan.timed_out
        return least, is_proved

    @cached_property
    def _solver(self) -> Callable[[int], HorizonSolver]:
        shedding = replace(self._costing(1.0, 0.0), firmness=None)
        return lru_cache(maxsize=16)(partial(HorizonSolver, shedding))
