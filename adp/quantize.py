"""Summing up a cloud of points by a few cells."""

import numpy as np
from numba import njit


@njit(cache=True)
def _measure(points: np.ndarray, members: np.ndarray) -> tuple[float, int, float]:
    """A cell's sum of squares along its widest axis, that axis, and the mean along it."""
    widest, axis, middle = 0.0, 0, 0.0
    for dimension in range(points.shape[1]):
        total = squares = 0.0
        origin = points[members[0], dimension]
        for member in members:
            offset = points[member, dimension] - origin
            total += offset
            squares += offset * offset
        spread = squares - total * total / len(members)
        if spread > widest:
            widest, axis, middle = spread, dimension, origin + total / len(members)
    return widest, axis, middle


@njit(cache=True)
def refine(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Split the cells that `labels` gives (0, 1, ...) until there are `count`, widest first.

    `points` is shaped (point, dimension). Returns the new labels.
    """
    cells = labels.max() + 1
    size = max(count, cells)
    starts, stops = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for label in labels:
        stops[label] += 1
    for cell in range(1, cells):
        starts[cell] = starts[cell - 1] + stops[cell - 1]
    stops[:] = starts
    order = np.empty(len(labels), np.int64)
    for point, label in enumerate(labels):
        order[stops[label]] = point
        stops[label] += 1

    spreads, axes, middles = np.zeros(size), np.zeros(size, np.int64), np.zeros(size)
    for cell in range(cells):
        members = order[starts[cell] : stops[cell]]
        spreads[cell], axes[cell], middles[cell] = _measure(points, members)
    while cells < count and spreads.max() > 1e-12:
        parent = spreads.argmax()
        border = starts[parent]
        for place in range(starts[parent], stops[parent]):
            if points[order[place], axes[parent]] < middles[parent]:
                order[place], order[border] = order[border], order[place]
                border += 1
        if border in (starts[parent], stops[parent]):
            spreads[parent] = 0
            continue
        starts[cells], stops[cells], stops[parent] = border, stops[parent], border
        for cell in (parent, cells):
            members = order[starts[cell] : stops[cell]]
            spreads[cell], axes[cell], middles[cell] = _measure(points, members)
        cells += 1

    refined = np.empty(len(labels), np.int64)
    for cell in range(cells):
        for place in range(starts[cell], stops[cell]):
            refined[order[place]] = cell
    return refined


def cell_means(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The mean of each cell's points, shaped (cell, dimension)."""
    counts = np.bincount(labels)
    means = np.empty((len(counts), points.shape[1]))
    for dimension, coordinates in enumerate(points.T):
        means[:, dimension] = np.bincount(labels, coordinates) / counts
    return means
