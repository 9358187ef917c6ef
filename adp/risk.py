"""How a period's outcomes are weighed: by their chances, or with more weight on the worst."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Risk:
    """`(1 - weight)` times the mean, plus `weight` times the mean of the worst `tail` (CVaR).

    It is applied in every period, so a small weight already goes a long way.
    """

    weight: float = 0.0
    tail: float = 0.05

    def weigh(self, chances: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The weights (node, outcome) that turn `costs` (outcome,) into this measure."""
        if not self.weight:
            return chances
        worst_first = np.argsort(-costs, kind="stable")
        covered = np.minimum(np.cumsum(chances[:, worst_first], axis=1), self.tail)
        in_tail = np.empty_like(chances)
        in_tail[:, worst_first] = np.diff(covered, axis=1, prepend=0) / self.tail
        return (1 - self.weight) * chances + self.weight * in_tail

    def average(
        self, chances: np.ndarray, costs: np.ndarray, *others: np.ndarray
    ) -> list[np.ndarray]:
        """The measure (node, point) of `costs` (outcome, point), and `others` weighed alike."""
        if not self.weight:
            return [chances @ each for each in (costs, *others)]
        weights = np.stack([self.weigh(chances, column) for column in costs.T], axis=2)
        return [(weights * each).sum(axis=1) for each in (costs, *others)]

    def measure(self, costs: np.ndarray) -> float:
        """Of equally likely costs."""
        return float(self.weigh(np.full((1, len(costs)), 1 / len(costs)), costs)[0] @ costs)
