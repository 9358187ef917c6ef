"""Divisive clustering: the widest cluster is split at its mean, again and again.

Along each axis, a cluster of n points y has the width sum (y - mean)^2 / n^TAIL_EMPHASIS.
"""

import numpy as np

from ...data.compiling import kernel

TAIL_EMPHASIS = 0.5
"""A cluster's width is its sum of squares over its size to this power, so tails get more."""


def split(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Split the clusters that `labels` gives (0, 1, ...) until there are `count`.

    `points` is shaped (point, dimension). Returns the new labels.
    """
    sizes, labels = np.bincount(labels), labels.copy()
    spans = np.zeros((max(count, len(sizes)), 3), dtype=np.int64)
    spans[: len(sizes), 1] = np.cumsum(sizes)
    spans[1 : len(sizes), 0] = spans[: len(sizes) - 1, 1]
    orders = np.empty((2, len(labels)), dtype=np.uint32)
    coordinates = np.ascontiguousarray(points.T)
    _split(coordinates, labels, len(sizes), spans, np.zeros((len(spans), 2)), orders, TAIL_EMPHASIS)
    return labels


@kernel
def _split(
    coordinates: np.ndarray,
    labels: np.ndarray,
    count: int,
    spans: np.ndarray,
    widths: np.ndarray,
    orders: np.ndarray,
    emphasis: float,
) -> None:
    """Split clusters in place, from `count` of them until every row of `spans` is used.

    A row of `spans` holds a cluster's start and stop in `order`, and its widest axis. That of
    `widths` holds its width along that axis, and its mean there.
    """
    order, spare = orders[0], orders[1]
    for point in range(len(labels)):
        order[spans[labels[point], 0] + spans[labels[point], 2]] = point
        spans[labels[point], 2] += 1
    parent, measured = -1, 0
    while count < len(spans):
        for cluster in range(count):
            if cluster >= measured or cluster == parent:
                members = order[spans[cluster, 0] : spans[cluster, 1]]
                widths[cluster, 0] = 0
                for axis in range(len(coordinates)):
                    along, total, squares = coordinates[axis], 0.0, 0.0
                    origin = along[members[0]]
                    for member in range(len(members)):
                        offset = along[members[member]] - origin
                        total += offset
                        squares += offset * offset
                    width = (squares - total * total / len(members)) / len(members) ** emphasis
                    if width > widths[cluster, 0]:
                        widths[cluster, 0] = width
                        widths[cluster, 1], spans[cluster, 2] = origin + total / len(members), axis
        parent, measured = 0, count
        for cluster in range(count):
            if widths[cluster, 0] > widths[parent, 0]:
                parent = cluster
        if widths[parent, 0] <= 1e-12:
            return
        members = order[spans[parent, 0] : spans[parent, 1]]
        along, below, above = coordinates[spans[parent, 2]], 0, 0
        for member in range(len(members)):  # without a branch, which could not be predicted
            members[below] = spare[above] = members[member]
            is_below = along[spare[above]] < widths[parent, 1]
            below, above = below + is_below, above + 1 - is_below
        for member in range(above):
            members[below + member] = spare[member]
        if not below or not above:
            widths[parent, 0], parent = 0, -1
            continue
        for member in range(above):
            labels[spare[member]] = count
        spans[count, 0], spans[count, 1] = spans[parent, 0] + below, spans[parent, 1]
        spans[parent, 1] = spans[count, 0]
        count += 1


def centroids(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the mean of each cluster's points, shaped (cluster, dimension)."""
    sizes = np.bincount(labels)
    totals = np.zeros((len(sizes), points.shape[1]))
    _add_up(np.ascontiguousarray(points.T), labels, totals)
    return totals / sizes[:, None]


@kernel
def _add_up(coordinates: np.ndarray, labels: np.ndarray, totals: np.ndarray) -> None:
    for axis in range(len(coordinates)):
        for point in range(len(labels)):
            totals[labels[point], axis] += coordinates[axis, point]
