"""Risk aversion towards the cost of the whole horizon.

The entropic risk measure, log E[exp(aversion x cost)] / aversion, is the one whose nesting from
period to period equals the measure of the total. So a backward pass can minimise it exactly.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.optimize import bisect
from scipy.special import softmax

STEEPEST_TILT = 10.0
"""Aversion times the standard deviation of the cost."""


@dataclass(frozen=True)
class Risk:
    """`(1 - weight)` times the mean, plus `weight` times the mean of the worst `tail` (CVaR)."""

    weight: float = 0.0
    tail: float = 0.05

    def tail_weights(self, costs: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Those that give the CVaR."""
        worst_first, weights = np.argsort(-costs), np.empty(len(costs))
        covered = np.minimum(np.cumsum(probabilities[worst_first]), self.tail)
        weights[worst_first] = np.diff(covered, prepend=0) / self.tail
        return weights

    def measure(self, costs: np.ndarray, probabilities: np.ndarray) -> float:
        worst = self.tail_weights(costs, probabilities)
        return float(((1 - self.weight) * probabilities + self.weight * worst) @ costs)

    def aversion(self, costs: np.ndarray, probabilities: np.ndarray) -> float:
        """The entropic aversion whose tilt of these costs has this measure as its mean."""
        deviations = costs - probabilities @ costs
        spread = float(np.sqrt(probabilities @ deviations**2))
        if spread <= 1e-9 * np.abs(costs).max():
            return 0.0
        scores = deviations / spread
        target = self.measure(scores, probabilities)

        def excess(tilt: float) -> float:
            return float(softmax(tilt * scores + np.log(probabilities)) @ scores) - target

        if target < 1e-9 or excess(STEEPEST_TILT) <= 0:
            return (target >= 1e-9) * STEEPEST_TILT / spread
        return cast(float, bisect(excess, 0, STEEPEST_TILT, xtol=1e-9)) / spread


def expectation(
    probabilities: np.ndarray, costs: np.ndarray, aversion: float
) -> tuple[np.ndarray, np.ndarray]:
    """The risk-adjusted mean (point, Markov state) of `costs` (point, outcome).

    Also its slopes in them, which broadcast to (point, Markov state, outcome).
    """
    if not aversion:
        return costs @ probabilities.T, probabilities
    possible = np.where(probabilities > 0, costs[:, None], -np.inf)
    worst = possible.max(axis=2, keepdims=True)
    tilted = probabilities * np.exp(aversion * (possible - worst))
    totals = tilted.sum(axis=2, keepdims=True)
    return (worst + np.log(totals) / aversion)[..., 0], tilted / totals
