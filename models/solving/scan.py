"""The inner loop of the fast path: proving a known basis optimal for a new problem.

A problem's *point* is its inputs, then a level and a slope on its value curve. For one basis,
every condition of optimality and every result is a dot product with that point.
"""

import numpy as np
from numba import njit

NO_CURVE, LEVEL_IS_BASIC, LEVEL_AT_KNOT = 0, 1, 2
TOLERANCE = 1e-9
"""How far a check may fall below zero. Each is scaled to suit."""
_FAST = {"reassoc", "contract", "nsz"}


@njit(cache=True, fastmath=_FAST, inline="always")
def _count_below(rising: np.ndarray, node: int, first: int, stop: int, limit: float) -> int:
    """How many of `rising[node, first:stop]` are below `limit`."""
    low, high = first, stop
    while low < high:
        middle = (low + high) >> 1
        if rising[node, middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low - first


@njit(cache=True, fastmath=_FAST, inline="always")
def _dot(rows: np.ndarray, basis: int, row: int, point: np.ndarray) -> float:
    total = 0.0
    for index in range(len(point)):
        total += rows[basis, row, index] * point[index]
    return total


@njit(cache=True, fastmath=_FAST)
def scan(
    inputs: np.ndarray,
    nodes: np.ndarray,
    knots: np.ndarray,
    slopes: np.ndarray,
    heights: np.ndarray,
    start: int,
    order: np.ndarray,
    kinds: np.ndarray,
    check_counts: np.ndarray,
    checks: np.ndarray,
    readouts: np.ndarray,
    results: np.ndarray,
) -> int:
    """Solve problems from `start` on, and return the first that no known basis fits.

    `checks` and `readouts` are shaped (basis, row, point). Row 0 of the checks places the problem
    on its curve: it gives the level, or the level's reduced cost, as the basis's kind says.
    `results` gets the height of the curve, then the readouts. Bases that fit move up in `order`,
    and checks that fail move up in their basis, so that most misfits cost one dot product.
    """
    size = inputs.shape[1]
    segments = slopes.shape[1]
    point = np.zeros(size + 2)
    for problem in range(start, len(inputs)):
        for index in range(size):
            point[index] = inputs[problem, index]
        node, fitting, segment = nodes[problem], -1, 0
        for rank in range(len(order)):
            basis = order[rank]
            kind = kinds[basis]
            lead = 0.0 if kind == NO_CURVE else _dot(checks, basis, 0, point)
            # At a kink, or where a slope ties, either neighbour may be the one that fits.
            position = last = 0
            if kind == LEVEL_IS_BASIC:
                position = last = _count_below(knots, node, 1, segments, lead - TOLERANCE)
                while last < segments - 1 and knots[node, last + 1] < lead + TOLERANCE:
                    last += 1
            elif kind == LEVEL_AT_KNOT:
                position = _count_below(slopes, node, 0, segments, -lead - 0.1 * TOLERANCE)
                last = position
                if position < segments and slopes[node, position] < -lead + 0.1 * TOLERANCE:
                    last = _count_below(slopes, node, 0, segments, -lead + 0.1 * TOLERANCE)
            while True:
                segment = min(position, segments - 1)
                point[size] = lead if kind == LEVEL_IS_BASIC else knots[node, position]
                point[size + 1] = slopes[node, segment]
                row = 1
                while row < check_counts[basis] and _dot(checks, basis, row, point) >= -TOLERANCE:
                    row += 1
                if row == check_counts[basis]:
                    fitting = rank
                    break
                if row > 1:
                    ahead = (row + 1) // 2
                    for index in range(size + 2):
                        kept = checks[basis, ahead, index]
                        checks[basis, ahead, index] = checks[basis, row, index]
                        checks[basis, row, index] = kept
                if position == last:
                    break
                position = last
            if fitting >= 0:
                break
        if fitting < 0:
            return problem

        basis = order[fitting]
        for rank in range(fitting, fitting // 2, -1):
            order[rank] = order[rank - 1]
        order[fitting // 2] = basis
        rise = slopes[node, segment] * (point[size] - knots[node, segment])
        results[problem, 0] = heights[node, segment] + rise
        for row in range(readouts.shape[1]):
            results[problem, row + 1] = _dot(readouts, basis, row, point)
    return len(inputs)
