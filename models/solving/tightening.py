"""Bringing values down onto their functions, where a higher one would pay.

This is the penalty convex-concave procedure (Lipp and Boyd, 2016). A period in which a value lies
above its function is surcharged for each value's height over the plane that it stands on. That
is zero on the function, as long as the argument stays on that plane. The surcharge rises until
nothing is slack, and the planes then follow the solution while it improves. Only costs change, so
each round is as feasible as the first. The result is on the functions, and locally optimal.
"""

from collections.abc import Callable

import numpy as np

from ..piecewise import TOLERANCE, Epigraphs
from .highs import SolverError

LEAST_PRICE, MARGIN, GROWTH = 1e-6, 1.25, 4.0
MOST_RISES, MOST_DESCENTS = 30, 8
LEAST_GAIN = 1e-3
"""That is worth another round, as a share of the values at their surcharges' prices."""
Round = tuple[np.ndarray, np.ndarray, Callable[[np.ndarray], None]]
"""The points, the surcharged objectives, and a call that keeps the solutions marked True."""


class Tightening:
    """The state of the procedure for a batch of problems, each of one or more periods."""

    def __init__(self, epigraphs: Epigraphs, costs: np.ndarray) -> None:
        """`costs` (problem, period, decision) set the scale of the first surcharge."""
        self._epigraphs = epigraphs
        sizes = np.abs(costs)
        least = sizes.min(axis=-1, where=sizes >= LEAST_PRICE, initial=np.inf)
        least = np.where(np.isfinite(least), least, LEAST_PRICE)
        # Storage carries a gain into periods whose own prices are near zero.
        self._first_prices = MARGIN * np.maximum(least, np.median(least, axis=1, keepdims=True))
        self._planes = np.zeros((*least.shape, len(epigraphs)), dtype=int)
        self.prices = np.zeros(least.shape)
        """(problem, period)"""
        self.objectives = np.full(len(least), np.inf)
        """Of the best solutions that have been kept, without their surcharges."""

    def surcharges(self, problems: np.ndarray) -> np.ndarray:
        """Return the added costs (problem, period, 3, function) on the functions' columns."""
        functions = np.arange(len(self._epigraphs))
        slopes, intercepts = self._epigraphs.planes[:, functions, self._planes[problems]]
        heights = np.stack([np.ones_like(slopes), -slopes, -intercepts], axis=-2)
        return self.prices[problems, :, None, None] * heights

    def run(self, points: np.ndarray, solve: Callable[[np.ndarray, np.ndarray], Round]) -> None:
        """Solve in rounds, from `points` (problem, period, 3, function), until none is slack.

        `solve` takes the numbers of some problems and their surcharges.
        """
        problems, descents = np.arange(len(points)), np.zeros(len(points), dtype=int)
        is_slack = self._epigraphs.is_slack(points)
        for count in range(MOST_RISES + MOST_DESCENTS):
            # A late period starts higher, or the gain could be chased through a horizon for ever.
            risen = np.maximum(GROWTH * self.prices, 2**count * self._first_prices)[problems]
            self.prices[problems] = np.where(is_slack, risen, self.prices[problems])
            self._follow(problems, points)
            surcharges = self.surcharges(problems)
            points, objectives, keep = solve(problems, surcharges)
            objectives = objectives - (surcharges * points).sum(axis=(1, 2, 3))
            is_slack = self._epigraphs.is_slack(points)
            is_tight = ~is_slack.any(axis=1)
            gains = np.where(is_tight, self.objectives[problems] - objectives, 0)
            keep(gains > 0)
            self.objectives[problems[gains > 0]] = objectives[gains > 0]
            descents[problems] += is_tight
            at_stake = (self.prices[problems] * points[:, :, 0].sum(axis=2)).sum(axis=1)
            goes_on = ~is_tight | (gains > LEAST_GAIN * at_stake + 1e-9)
            goes_on &= descents[problems] < MOST_DESCENTS
            problems, points, is_slack = problems[goes_on], points[goes_on], is_slack[goes_on]
            if not len(problems):
                break
        if np.isinf(self.objectives).any():
            raise SolverError(
                "Power is left over that only invented losses could take. A likely cause is a "
                "device of your own that must inject it. Give that a priced way to spill."
            )

    def _follow(self, problems: np.ndarray, points: np.ndarray) -> None:
        """Take the planes that `points` stand on. At a kink, try the other side."""
        heights = self._epigraphs.heights(points)
        is_taken = np.arange(heights.shape[-1]) == self._planes[problems, ..., None]
        self._planes[problems] = (heights - TOLERANCE / 10 * is_taken).argmax(axis=-1)


def tightened(
    epigraphs: Epigraphs, x: np.ndarray, cost: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return one period's solution `x`, solved again until every value is on its function.

    `solve` returns the optimum for a cost (column,).
    """
    if not epigraphs.is_slack(x[epigraphs.columns]):
        return x
    best = x.copy()

    def solve_round(_: np.ndarray, surcharges: np.ndarray) -> Round:
        raised = cost.copy()
        np.add.at(raised, epigraphs.columns, surcharges[0, 0])
        found = solve(raised)
        points, objectives = found[epigraphs.columns][None, None], np.array([raised @ found])
        return points, objectives, lambda is_kept: np.copyto(best, found, where=is_kept)

    Tightening(epigraphs, cost[None, None]).run(x[epigraphs.columns][None, None], solve_round)
    return best
