"""Turning one optimal basis into linear functions of the inputs, and keeping a pool of them."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..future import Curves
from ..program import System
from .scan import LEVEL_AT_KNOT, LEVEL_IS_BASIC, NO_CURVE, scan

DENSE_UP_TO = 60_000
"""Entries of the matrix up to which dense algebra is the quicker."""
# LAPACK itself, as SciPy's wrappers take longer than the work.
_FACTOR, _SOLVE = cast(Any, linalg.get_lapack_funcs(("getrf", "getrs"), dtype=np.float64))
POOL_BYTES = 32e6
MOST_BASES = 2048
_PRIMAL_SCALE, _DUAL_SCALE = 0.1, 10.0
"""With the scan's tolerance: bounds hold to 1e-8, and reduced costs to 1e-10."""


@dataclass(frozen=True, eq=False)
class Region:
    """Where a basis is optimal, and what it gives there. Rows multiply a point; see `scan`."""

    kind: int
    checks: np.ndarray
    readouts: np.ndarray


class Parametric:
    """An LP whose first columns are fixed at the inputs, and whose costs are linear in them.

    With a `level` column, the cost of that column also has the slope of a value curve.
    """

    def __init__(
        self,
        system: System,
        objective: np.ndarray,
        level: int | None,
        primal_readouts: np.ndarray,
        dual_columns: slice,
        dual_row: int,
    ) -> None:
        self._system, self._level, self._size = system, level, len(objective)
        self._dense = len(system.low) * len(system.row_low) <= DENSE_UP_TO
        self._matrix = system.matrix.toarray() if self._dense else system.matrix
        self._cost = np.column_stack([objective.T, np.zeros((len(system.low), 2))])
        if level is not None:
            self._cost[level, -1] = 1
        self._primal_readouts = primal_readouts
        self._dual_columns, self._dual_row = dual_columns, dual_row

    def region(
        self, basic: np.ndarray, tight: np.ndarray, x: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> Region | None:
        """The region of a basis: its `basic` columns and `tight` rows (masks), optimal at `x`.

        `low` and `high` are the bounds on the columns. None if the basis cannot be reused.
        """
        size, level, system = self._size, self._level, self._system
        if basic[:size].any() or basic.sum() != tight.sum():
            return None
        activity = self._matrix @ x
        at_high = np.abs(high - x) < np.abs(x - low)
        row_at_high = np.abs(system.row_high - activity) < np.abs(activity - system.row_low)

        # Each of these is a matrix whose rows, times a point, give the value named.
        columns = np.zeros((len(x), size + 2))
        columns[~basic, 0] = x[~basic]
        columns[:size] = np.eye(size, size + 2)
        movable = ~basic & (low < high)
        movable[:size] = False
        if level is not None and not basic[level]:
            columns[level, 0], columns[level, size], movable[level] = 0, 1, False
        rows = self._matrix[tight]
        target = -(rows @ columns)
        target[:, 0] += np.where(row_at_high, system.row_high, system.row_low)[tight]
        duals = np.zeros((len(tight), size + 2))
        solved = self._solve_both_ways(rows[:, basic], target, self._cost[basic])
        if solved is None:
            return None
        columns[basic], duals[tight] = solved
        reduced = self._cost - rows.T @ duals[tight]

        slack = self._matrix[~tight] @ columns
        unequal = tight & (system.row_low < system.row_high)
        free = movable & np.isinf(low) & np.isinf(high)
        checks = np.concatenate(
            [
                _within(columns[basic], low[basic], high[basic]),
                _within(slack, system.row_low[~tight], system.row_high[~tight]),
                np.where(at_high[movable, None], -_DUAL_SCALE, _DUAL_SCALE) * reduced[movable],
                -_DUAL_SCALE * reduced[free],
                np.where(row_at_high[unequal, None], -_DUAL_SCALE, _DUAL_SCALE) * duals[unequal],
            ]
        )
        checks[np.abs(checks) < 1e-13] = 0
        # A check that no input moves held for HiGHS, so it always holds.
        checks = checks[checks[:, 1:].any(axis=1)]

        kind, lead = NO_CURVE, np.zeros(size + 2)
        if level is not None:
            kind = LEVEL_IS_BASIC if basic[level] else LEVEL_AT_KNOT
            lead[:size] = (columns if basic[level] else reduced)[level, :size]
        readouts = [
            self._primal_readouts @ columns,
            reduced[self._dual_columns],
            duals[self._dual_row, None],
        ]
        return Region(kind, np.vstack([lead, checks]), np.concatenate(readouts))

    def _solve_both_ways(
        self, square: np.ndarray, right: np.ndarray, transposed_right: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Solve with a matrix and with its transpose. None if it is singular."""
        if not len(right):
            return right, transposed_right
        if self._dense:
            factors, pivots, singular = _FACTOR(square)
            if singular:
                return None
            return _SOLVE(factors, pivots, right)[0], _SOLVE(factors, pivots, transposed_right, 1)[
                0
            ]
        try:
            factors = splu(sparse.csc_array(square))
        except RuntimeError:
            return None
        return factors.solve(right), factors.solve(transposed_right, "T")


def _within(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Checks that each row's value lies between its bounds."""
    checks = np.concatenate([rows, -rows])
    checks[:, 0] += np.concatenate([-low, high])
    return _PRIMAL_SCALE * checks[np.isfinite(checks[:, 0])]


class Pool:
    """A bounded set of regions. When it is full, the one that has fitted least of late goes."""

    def __init__(self) -> None:
        self.hits = self.misses = self.added = 0
        self._order = np.zeros(0, dtype=np.int64)
        self._kinds = self._check_counts = np.zeros(0, dtype=np.int64)
        self._checks = self._readouts = np.zeros((0, 0, 0))

    @property
    def is_paying(self) -> bool:
        """Whether to add a region. Each costs a few solves, which its hits must earn back."""
        return self.added < 24 + self.hits + self.misses // 40

    def scan(
        self, inputs: np.ndarray, nodes: np.ndarray, curves: Curves, start: int, results: np.ndarray
    ) -> int:
        """Fill `results` from `start` on, and return the first problem that no region fits."""
        stop = start
        if len(self._order):
            stop = scan(
                inputs,
                nodes,
                curves.knots,
                curves.slopes,
                curves.heights,
                start,
                self._order,
                self._kinds,
                self._check_counts,
                self._checks,
                self._readouts,
                results,
            )
        self.hits += stop - start
        self.misses += stop < len(inputs)
        return stop

    def add(self, region: Region) -> None:
        count, rows = len(self._order), len(region.checks)
        most = min(
            MOST_BASES, max(8, POOL_BYTES // (region.checks.nbytes + region.readouts.nbytes))
        )
        slot = count if count < most else self._order[-1]
        if slot == len(self._kinds) or rows > self._checks.shape[1]:
            self._grow(region, max(len(self._kinds), 2 * slot, 8))
        self._kinds[slot], self._check_counts[slot] = region.kind, rows
        self._checks[slot, :rows], self._readouts[slot] = region.checks, region.readouts
        self._order = np.concatenate([[slot], self._order[self._order != slot]])
        self.added += 1

    def _grow(self, region: Region, capacity: int) -> None:
        def padded(old: np.ndarray, *shape: int) -> np.ndarray:
            new = np.zeros((capacity, *shape), dtype=old.dtype)
            new[tuple(map(slice, old.shape))] = old
            return new

        rows, size = region.checks.shape
        self._checks = padded(self._checks, max(self._checks.shape[1], rows + rows // 4), size)
        self._readouts = padded(self._readouts, *region.readouts.shape)
        self._kinds, self._check_counts = padded(self._kinds), padded(self._check_counts)
