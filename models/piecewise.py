"""Columns that must equal a convex piecewise-linear function of other columns.

The matrix holds only each function's epigraph: a column is at least every plane. That is exact
wherever a higher value would cost something. Elsewhere `solving/tightening.py` closes the gap.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`value` = the largest of `slopes` * `argument` + `intercepts` * `scale`.

    That is the perspective of a function of one argument. The slopes rise, and one plane is zero.
    """

    value: Any
    argument: Any
    scale: Any
    """These three are Pyomo variables."""
    slopes: np.ndarray
    intercepts: np.ndarray
    domain: tuple[float, float]
    """Where the argument is expected to lie. It is not held there."""
    largest_scale: float


@dataclass(frozen=True, eq=False)
class Epigraphs:
    """A period's functions as arrays. A *point* (3, function) holds the values of `columns`."""

    functions: list[Piecewise]
    columns: np.ndarray
    """(3, function): each one's value, argument and scale."""

    def __len__(self) -> int:
        return len(self.functions)

    @cached_property
    def planes(self) -> np.ndarray:
        """(2, function, plane): slopes and intercepts, padded with planes below zero."""
        planes = np.zeros((2, len(self), max(len(each.slopes) for each in self.functions)))
        planes[1] = -1
        for index, each in enumerate(self.functions):
            planes[:, index, : len(each.slopes)] = each.slopes, each.intercepts
        return planes

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Return each plane's height (..., function, plane) at `points` (..., 3, function)."""
        slopes, intercepts = self.planes
        return points[..., 1, :, None] * slopes + points[..., 2, :, None] * intercepts

    def is_slack(self, points: np.ndarray) -> np.ndarray:
        """Return for each of `points` (..., 3, function) whether a value is above its function."""
        if not len(self):
            return np.zeros(points.shape[:-2], dtype=bool)
        exact = self.heights(points).max(axis=-1)
        return (points[..., 0, :] - exact > TOLERANCE + 1e-9 * exact).any(axis=-1)
