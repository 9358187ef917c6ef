"""The Bellman operator on a table, compiled. It assumes no convexity of the cost-to-go.

For each outcome, with d the mode, e the level, a a choice and n(d, a) the mode after it:

    Q(d, e) = min over a and e' of  switching(d, a) + cost_a(e, e') + V(n(d, a), e')

The least of a piecewise-linear cost and a piecewise-linear cost-to-go lies at a kink of one of
them. So it is enough to look along the edges of the mesh that the cost curves' kinks form.
"""

import numpy as np

from ...data.compiling import kernel, subroutine


@kernel
def interpolate_gaps(values: np.ndarray, levels: np.ndarray) -> None:
    """Fill the NaNs in each row of `values` (row, level). Neither end may be one."""
    for row in range(len(values)):
        own, known = values[row], 0
        for level in range(1, len(levels)):
            if not np.isnan(own[level]):
                slope = (own[level] - own[known]) / (levels[level] - levels[known])
                for between in range(known + 1, level):
                    own[between] = own[known] + slope * (levels[between] - levels[known])
                known = level


@subroutine
def _lower_to_edge(
    least: np.ndarray,
    levels: np.ndarray,
    at: int | np.int64,
    start: tuple,
    end: tuple,
    close: float,
) -> int | np.int64:
    """Lower `least` to the line between two points (level, cost). `at` is a hint, kept up."""
    if start[0] > end[0]:
        start, end = end, start
    while at > 0 and levels[at - 1] >= start[0] - close:
        at -= 1
    while at < len(levels) and levels[at] < start[0] - close:
        at += 1
    if start[1] + end[1] < np.inf:
        while at < len(levels) and levels[at] <= end[0] + close:
            share = min(max(levels[at] - start[0], 0.0) / max(end[0] - start[0], close), 1.0)
            least[at] = min(least[at], start[1] + share * (end[1] - start[1]))
            at += 1
    return at


@kernel
def minimise(
    levels: np.ndarray,
    starts: np.ndarray,
    before: np.ndarray,
    cost: np.ndarray,
    switching_costs: np.ndarray,
    next_modes: np.ndarray,
    cost_to_go: np.ndarray,
    values: np.ndarray,
) -> None:
    """Lower `values` (outcome, mode + 1, level) to the best of each choice and each level after.

    The curves, one for each choice and outcome, are as in `CostCurves`. `switching_costs` and
    `next_modes` are shaped (outcome, choice, mode), and `cost_to_go` (outcome, mode, level). The
    last mode of `values` is working space.
    """
    outcomes, choices, modes = switching_costs.shape
    close = 1e-9 * (1 + max(abs(levels[0]), abs(levels[len(levels) - 1])))
    for outcome in range(outcomes):
        least = values[outcome, modes]
        for choice in range(choices):
            first, stop = starts[outcome * choices + choice], starts[outcome * choices + choice + 1]
            for following in range(modes):
                is_known = False
                for mode in range(modes):
                    switching = switching_costs[outcome, choice, mode]
                    if next_modes[outcome, choice, mode] != following or switching == np.inf:
                        continue
                    if not is_known:
                        is_known, later, at = True, cost_to_go[outcome, following], np.int64(0)
                        for level in range(len(levels)):
                            least[level] = np.inf
                        for kink in range(first, stop):
                            beside = min(kink + 1, stop - 1)
                            for level in range(len(levels)):
                                above = min(level + 1, len(levels) - 1)
                                point = before[kink, level], cost[kink, level] + later[level]
                                end = before[kink, above], cost[kink, above] + later[above]
                                at = _lower_to_edge(least, levels, at, point, end, close)
                                end = before[beside, level], cost[beside, level] + later[level]
                                _lower_to_edge(least, levels, at, point, end, close)
                    own = values[outcome, mode]
                    for level in range(len(levels)):
                        own[level] = min(own[level], least[level] + switching)
