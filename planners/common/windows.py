"""Minima over many windows of one array."""

import numpy as np

from .arrays import Floats, Integers


class WindowMinima:
    """A sparse table: O(n log reach) to build, then O(1) for the minimum of a window.

    A window is `at + low .. at + high`, ends included, with `at` an index of `values` and both
    offsets within `reach` of zero. What lies off the array, or in an empty window, is infinite.
    The arguments of the methods broadcast against each other.
    """

    def __init__(self, values: Floats, reach: int) -> None:
        self._reach = reach
        self._width = len(values) + 2 * reach + 1
        self._depth = (2 * reach + 1).bit_length()
        # Row k holds the minima of runs of 2**k; the extra row answers empty windows.
        self._table = np.full((self._depth + 1, self._width), np.inf)
        self._table[0, reach : reach + len(values)] = values
        for row in range(1, self._depth):
            half, below = 1 << (row - 1), self._table[row - 1]
            np.minimum(below[:-half], below[half:], out=self._table[row, :-half])
            self._table[row, -half:] = below[-half:]

    def minimum(self, at: Integers, low: Integers | int, high: Integers | int) -> Floats:
        """The least value in each window."""
        length = np.asarray(high) - low + 1
        row = np.frexp(np.maximum(length, 1))[1].astype(np.intp) - 1
        origin = row * self._width + self._reach
        nothing = self._depth * self._width
        left = np.where(length > 0, origin + low, nothing)
        right = np.where(length > 0, origin + high + 1 - (1 << row), nothing)
        return np.minimum(self._table.take(left + at), self._table.take(right + at))

    def first_within(self, at: Integers, low: Integers | int, bound: Floats) -> Integers:
        """The first offset from `low` whose value is at most `bound`.

        Meaningful only where `bound` is at least the minimum of a window that starts at `low`.
        """
        position = np.broadcast_to(at + low + self._reach, bound.shape).copy()
        for row in reversed(range(self._depth)):
            position += (self._table[row].take(position, mode="clip") > bound) * (1 << row)
        return position - self._reach - at
