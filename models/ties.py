"""Equations that tie columns together across a plan's copies of the period."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse


@dataclass
class Ties:
    """Rows that must be zero, each a tuple of terms (column of the whole plan, weight)."""

    width: int
    """The columns of one copy."""
    rows: list[tuple[tuple[int, float], ...]] = field(default_factory=list)

    def equate(self, copies: np.ndarray, column: int) -> None:
        """Make a column the same in all of these copies."""
        places = (self.width * copies + column).tolist()
        self.rows += [((one, 1.0), (other, -1.0)) for one, other in pairwise(places)]

    def cancel(self, copies: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> None:
        """Make a weighted sum of columns add up to zero over these copies."""
        places = (self.width * copies[:, None] + columns).ravel().tolist()
        self.rows.append(tuple(zip(places, np.tile(weights, len(copies)).tolist(), strict=True)))

    def matrix(self, column_count: int) -> sparse.csr_array:
        terms = np.array([term for row in self.rows for term in row]).reshape(-1, 2)
        starts = np.cumsum([0, *map(len, self.rows)])
        parts = terms[:, 1], terms[:, 0].astype(int), starts
        return sparse.csr_array(parts, shape=(len(self.rows), column_count))
