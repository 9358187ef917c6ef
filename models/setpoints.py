"""The dispatch that is nearest to some setpoints and, among those, the cheapest.

Each setpoint r of a result column c gets a deviation d >= |c - r|. The first solve minimises the
sum of the deviations. The second minimises the period's cost, within that sum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from .firmness import firmest
from .period import Decisions, PeriodSolver
from .program import Program, System
from .value_functions import ValueFunction

FARTHEST = 1e6
"""Stands in for a bound that a column lacks. No microgrid's setpoint is larger."""


def column_ranges(program: Program) -> dict[str, tuple[float, float]]:
    """By result column, what its variables' bounds keep it within."""
    low, high = program.system.low, program.system.high.copy()
    high[program.integrality.pairs] = program.integrality.pair_limits
    matrix = program.column_matrix.toarray()  # made sparse again, as zero times infinity is NaN
    rising, falling = sparse.csr_array(matrix.clip(min=0)), sparse.csr_array(matrix.clip(max=0))
    ends = np.array([rising @ low + falling @ high, rising @ high + falling @ low])
    ends[:, program.is_squared] = ends[:, program.is_squared].clip(0) ** 0.5
    ends = ends.clip(-FARTHEST, FARTHEST).T.tolist()
    return dict(zip(program.column_names, map(tuple, ends), strict=True))


class SetpointSolver:
    """For setpoints of the result columns `names`."""

    def __init__(self, program: Program, names: Sequence[str]) -> None:
        rows, ranges = [program.column_names.index(name) for name in names], column_ranges(program)
        self._program, self._powers = program, 1 + program.is_squared[rows]
        self._low, self._high = np.array([ranges[name] for name in names]).reshape(-1, 2).T
        self._zero = ValueFunction.zero(len(program.space))

        # Further columns: the setpoints, the most that deviations may add up to, and those.
        count, width = len(rows), program.width
        columns, each, none = program.column_matrix[rows].toarray(), np.eye(count), np.zeros(count)
        deviations = np.block(
            [[sign * columns, -sign * each, none[:, None], each] for sign in (1, -1)]
        )
        total = np.concatenate([np.zeros(width + count), [1], none - 1])
        free = program.system.extended(sparse.csr_array(deviations), 0, np.inf, low=0)
        free.low[width : width + count] = -np.inf
        self._given = width + np.arange(count + 1)
        self._bounded = _over(program, free.extended(sparse.csr_array(total[None]), 0, np.inf))
        distance = np.zeros_like(self._bounded.bill)
        distance[0, width + count + 1 :] = 1
        nearest = replace(self._bounded, system=free, costs={"distance": distance})
        self._nearest = PeriodSolver(nearest, held=self._given)
        self._cheapest: dict[bool, PeriodSolver] = {}

    def solve(self, inputs: np.ndarray, setpoints: np.ndarray) -> Decisions:
        """One problem, from its inputs (input,) and setpoints (name,)."""
        # Beyond a column's range the nearest point stays the same, and precision is lost.
        within = np.clip(setpoints, self._low, self._high) ** self._powers
        given = np.concatenate([inputs, within, [0.0]])[None]
        if len(within):
            given[0, -1] = max(self._nearest.solve(given, self._zero).cost[0], 0.0)
        first, kept = firmest(
            self._bounded,
            lambda program: self._solver_for(program).solve(given, self._zero),
            lambda found: found.x,
        )
        x = kept.x[:, : self._program.width]
        return replace(kept, x=x, marginal_price=first.marginal_price)

    def _solver_for(self, program: Program) -> PeriodSolver:
        """For the usual program, or that of the firm re-solve."""
        if (key := program is self._bounded) not in self._cheapest:
            self._cheapest[key] = PeriodSolver(program, detailed=True, held=self._given)
        return self._cheapest[key]


def _over(program: Program, system: System) -> Program:
    """With another system, whose further columns cost nothing."""
    added = (0, len(system.low) - program.width)
    vectors = ("tie_break", "firm", "outranking", "unserved")
    return replace(
        program,
        system=system,
        costs={kind: np.pad(each, ((0, 0), added)) for kind, each in program.costs.items()},
        **{name: np.pad(getattr(program, name), added) for name in vectors},
    )
