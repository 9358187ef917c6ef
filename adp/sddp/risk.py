"""Risk measures: how the Bellman equation weighs the outcomes of a stage."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class RiskMeasure(Protocol):
    def adjust(self, probabilities: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the risk-adjusted mean (point, Markov state) of `costs` (point, outcome).

        With it come its slopes in them, which broadcast to (point, Markov state, outcome).
        """
        ...


@dataclass(frozen=True)
class Expectation:
    """The mean, which is risk-neutral."""

    def adjust(self, probabilities: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return costs @ probabilities.T, probabilities


@dataclass(frozen=True)
class Entropic:
    """log E[exp(aversion x cost)] / aversion.

    Nested from period to period, it equals the same measure of the horizon's total cost. So a
    backward pass can minimise it exactly.
    """

    aversion: float

    def adjust(self, probabilities: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        possible = np.where(probabilities > 0, costs[:, None], -np.inf)
        worst = possible.max(axis=2, keepdims=True)
        tilted = probabilities * np.exp(self.aversion * (possible - worst))
        totals = tilted.sum(axis=2, keepdims=True)
        return (worst + np.log(totals) / self.aversion)[..., 0], tilted / totals


RISK_NEUTRAL = Expectation()
