"""A period's least cost for one outcome and one choice, by the level before and after it.

A *choice* fixes every binary and the side of some SOS1 pairs, which leaves an LP. So cost(e, e') is
convex and piecewise linear, and for a given level after, e', a few kinks describe it. Each is

    argmin over e of  cost(e, e') + price e,

at a price that is minus the slope of a chord. Each kink is then followed through the other levels
after, by bisection: a convex function that meets its chord in the middle is that chord.
"""

from dataclasses import dataclass

import numpy as np

from ...models.solving.resolver import Resolver
from ...models.value_functions import ValueFunction
from .layout import Layout

MOST_ROUNDS = 6
"""Each round can double a curve's kinks, and a period has far fewer than 64."""


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Kinks, in order of their curve and then of their level before."""

    starts: np.ndarray
    """(curve + 1,): the first kink of each. An infeasible curve has none."""
    before: np.ndarray
    """(kink, level after): NaN where it lies on the line between its neighbours."""
    cost: np.ndarray
    """(kink, level after)"""


class CurveTracer:
    """Finds cost curves by solving the period at chosen levels and prices."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._resolver = layout, Resolver(layout.problem(layout.others))
        self._before = np.zeros(self._resolver.problem.width)
        self._before[layout.program.before] = layout.direction

    def solve(
        self, inputs: np.ndarray, function: ValueFunction, markov_states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each problem's level before, and its cost without the price on that level."""
        answers = self._resolver.solve(inputs, function, markov_states, may_be_infeasible=True)
        if not self._before.any():
            return inputs[:, -2], answers.objective
        before = self._resolver.read(inputs, answers, self._before)
        return before, answers.objective - inputs[:, -1] * before

    def trace(
        self,
        given: np.ndarray,
        function: ValueFunction,
        markov_states: np.ndarray,
        levels: np.ndarray,
        steep: float,
    ) -> CostCurves:
        """Return a curve for each row of `given` (inputs, then a choice).

        `steep` is a price that outweighs every cost.
        """

        def probe(curves: np.ndarray, level: np.ndarray | float, price: np.ndarray) -> np.ndarray:
            inputs = np.empty((len(curves), given.shape[1] + 2))
            inputs[:, :-2], inputs[:, -2], inputs[:, -1] = given[curves], level, price
            return np.array([price, *self.solve(inputs, function, markov_states[curves])])

        middle, curves = len(levels) // 2, np.arange(len(given))
        left = probe(curves, levels[middle], np.full(len(curves), steep))
        curves, left = curves[np.isfinite(left[2])], left[:, np.isfinite(left[2])]
        right = probe(curves, levels[middle], np.full(len(curves), -steep))
        close = 1e-9 * (1 + np.abs(levels).max())
        is_apart = right[1] - left[1] > close
        owners, kinks = [curves, curves[is_apart]], [left, right[:, is_apart]]
        for _ in range(MOST_ROUNDS):
            is_apart = right[1] - left[1] > close
            curves, left, right = curves[is_apart], left[:, is_apart], right[:, is_apart]
            price = (left[2] - right[2]) / (right[1] - left[1])
            between = probe(curves, levels[middle], price)
            sag = left[2] - between[2] + price * (left[1] - between[1])
            is_new = sag > 1e-7 * (np.abs(left[2]) + np.abs(right[2]) + 1e-3)
            curves, between = curves[is_new], between[:, is_new]
            owners.append(curves)
            kinks.append(between)
            curves = np.tile(curves, 2)
            left = np.hstack([left[:, is_new], between])
            right = np.hstack([between, right[:, is_new]])
            if not len(curves):
                break

        owner, (price, at_middle, cost_at_middle) = np.concatenate(owners), np.hstack(kinks)
        order = np.lexsort((at_middle, owner))
        owner, price = owner[order], price[order]
        before, cost = np.full((2, len(owner), len(levels)), np.nan)
        before[:, middle], cost[:, middle] = at_middle[order], cost_at_middle[order]

        def fill(kink: np.ndarray, level: np.ndarray) -> None:
            _, before[kink, level], cost[kink, level] = probe(
                owner[kink], levels[level], price[kink]
            )

        kink = np.lexsort((np.arange(len(owner)), price))  # so that neighbours share a basis
        low, half, high = np.broadcast_to([[0], [middle], [len(levels) - 1]], (3, len(kink)))
        fill(kink, low)
        fill(kink, high)
        while len(kink):
            ends = [cost[kink, at] + price[kink] * before[kink, at] for at in (low, half, high)]
            share = (levels[half] - levels[low]) / (levels[high] - levels[low])
            with np.errstate(invalid="ignore"):  # a level may be infeasible
                sag = np.abs(ends[0] + share * (ends[2] - ends[0]) - ends[1])
                is_bent = ~(sag < 1e-11 * np.abs(ends[1]) + 1e-6 * np.abs(cost[kink, half]) + 1e-9)
            kink = np.tile(kink[is_bent], 2)
            low = np.append(low[is_bent], half[is_bent])
            high = np.append(half[is_bent], high[is_bent])
            kink, low, high = (each[high - low > 1] for each in (kink, low, high))
            half = (low + high) // 2
            fill(kink, half)
        return CostCurves(np.searchsorted(owner, np.arange(len(given) + 1)), before, cost)
