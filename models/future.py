"""The two shapes of a value function: the cost still to come, by the state after a period.

Both are convex and piecewise linear. Each holds one function for every *node*, a summary of the
errors seen so far.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .program import System


@dataclass(frozen=True, eq=False)
class Cuts:
    """The sum, over groups, of the highest of each group's planes. With no plane it is zero."""

    intercepts: np.ndarray
    """(cut,)"""
    slopes: np.ndarray
    """(cut, state)"""
    groups: np.ndarray
    """(cut,): numbered from zero."""

    @classmethod
    def of(cls, intercepts: np.ndarray, slopes: np.ndarray) -> "Cuts":
        """The highest of some planes."""
        return cls(intercepts, slopes, np.zeros(len(intercepts), dtype=int))

    @classmethod
    def zero(cls, state_count: int) -> "Cuts":
        return cls.of(np.zeros(0), np.zeros((0, state_count)))

    @classmethod
    def sum_of(cls, parts: list["Cuts"], state_count: int) -> "Cuts":
        parts = [cls.zero(state_count), *parts]
        firsts = np.cumsum([0, *(part.group_count for part in parts[:-1])])
        return cls(
            np.concatenate([part.intercepts for part in parts]),
            np.concatenate([part.slopes for part in parts]),
            np.concatenate(
                [part.groups + first for first, part in zip(firsts, parts, strict=True)]
            ),
        )

    @property
    def group_count(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    def value(self, states: np.ndarray) -> np.ndarray:
        """Its value at states shaped (point, state)."""
        heights = self.intercepts + states @ self.slopes.T
        parts = (heights[:, self.groups == group].max(axis=1) for group in range(self.group_count))
        return sum(parts, np.zeros(len(states)))

    def rows(self, after: np.ndarray, first_column: int) -> sparse.csr_array:
        """Each cut as `height - slopes @ x[after] >= intercept`, with a height column per group."""
        count, size = len(self.intercepts), len(after) + 1
        indices = np.column_stack([np.tile(after, (count, 1)), first_column + self.groups])
        values = np.column_stack([-self.slopes, np.ones(count)])
        values[np.abs(values) < 1e-9] = 0  # HiGHS would drop them
        rows = sparse.csr_array(
            (values.ravel(), indices.ravel(), size * np.arange(count + 1)),
            shape=(count, first_column + self.group_count),
        )
        rows.eliminate_zeros()
        return rows

    def added_to(self, system: System, after: np.ndarray) -> System:
        return system.extended(self.rows(after, len(system.low)), self.intercepts, np.inf)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """For each node, a function of the whole state."""

    by_node: list[Cuts]

    def cuts(self, node: int) -> Cuts:
        return self.by_node[node]

    def value(self, nodes: np.ndarray, states: np.ndarray) -> np.ndarray:
        values = np.empty(len(states))
        for node in np.unique(nodes):
            values[nodes == node] = self.by_node[node].value(states[nodes == node])
        return values


@dataclass(frozen=True, eq=False)
class Curves:
    """For each node, a function of one state, as segments with rising slopes."""

    state: int
    state_count: int
    knots: np.ndarray
    """(node, segment + 1)"""
    slopes: np.ndarray
    """(node, segment)"""
    heights: np.ndarray
    """(node, segment + 1): the value at each knot."""

    @classmethod
    def of(
        cls, state: int, state_count: int, knots: np.ndarray, slopes: np.ndarray, first: np.ndarray
    ) -> "Curves":
        """Curves that start from the heights `first` (node,) at their lowest knots."""
        rises = np.column_stack([first, slopes * np.diff(knots)])
        knots, slopes = np.ascontiguousarray(knots), np.ascontiguousarray(slopes)
        return cls(state, state_count, knots, slopes, np.cumsum(rises, axis=1))

    def cuts(self, node: int) -> Cuts:
        slopes = self.slopes[node]
        distinct = np.flatnonzero(np.diff(slopes, prepend=-np.inf) > 1e-12)
        planes = np.zeros((len(distinct), self.state_count))
        planes[:, self.state] = slopes[distinct]
        knots, heights = self.knots[node, distinct], self.heights[node, distinct]
        return Cuts.of(heights - slopes[distinct] * knots, planes)

    def value(self, nodes: np.ndarray, states: np.ndarray) -> np.ndarray:
        values = np.empty(len(states))
        for node in np.unique(nodes):
            levels = states[nodes == node, self.state]
            values[nodes == node] = np.interp(levels, self.knots[node], self.heights[node])
        return values


Future = Surfaces | Curves
