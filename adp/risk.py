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
        """The weights (node, outcome) under which the mean of `costs` (outcome,) is this measure."""
        if not self.weight:
            return chances
        worst_first = np.argsort(-costs, kind="stable")
        covered = np.minimum(np.cumsum(chances[:, worst_first], axis=1), self.tail)
        in_tail = np.empty_like(chances)
        in_tail[:, worst_first] = np.diff(covered, axis=1, prepend=0) / self.tail
        return (1 - self.weight) * chances + self.weight * in_tail
