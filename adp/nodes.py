"""Which value function applies, given the errors seen so far."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import vq

from ..data.uncertainty.tracker import Tracker


@dataclass(frozen=True, eq=False)
class NodeMap:
    """One period's nodes. A memory belongs to the node whose centre is nearest to its signal."""

    signal: np.ndarray
    """(memory, dimension): takes a memory to what it says of the hours ahead."""
    centres: np.ndarray
    """(node, dimension)"""

    @classmethod
    def single(cls, tracker: Tracker) -> "NodeMap":
        return cls(np.zeros((tracker.memory_size, 0)), np.zeros((1, 0)))

    def nodes(self, memory: np.ndarray) -> np.ndarray:
        """The node of each memory (path, memory)."""
        if len(self.centres) == 1:
            return np.zeros(len(memory), dtype=np.int64)
        return vq(memory @ self.signal, self.centres, check_finite=False)[0].astype(np.int64)
