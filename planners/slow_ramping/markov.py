"""The long-run law of a finite Markov chain."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..common.arrays import Floats


def long_run_law(moves: Any, start: Floats) -> Floats:
    """The share of time spent in each state of a sparse chain, which may have several classes."""
    moves = sparse.csr_array(moves)
    moves.eliminate_zeros()
    _, classes = connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    transient = np.isin(classes, classes[sources[classes[sources] != classes[targets]]])
    balance = sparse.csr_array(sparse.eye_array(len(start)) - moves)

    def visits(states: np.ndarray, arrivals: Floats) -> Floats:
        """Expected visits to each of `states` before the chain leaves them."""
        if not len(states):
            return np.zeros(0)
        return splu(balance[states][:, states].T.tocsc()).solve(arrivals[states])

    passing = np.flatnonzero(transient)
    entering = start + visits(passing, start) @ moves[passing]
    law = np.zeros(len(start))
    for closed in np.unique(classes[~transient]):
        states = np.flatnonzero(classes == closed)
        # The stationary law is in proportion to the visits between two returns to one state.
        cycle = np.append(1.0, visits(states[1:], moves[states[:1]].toarray()[0]))
        law[states] = entering[states].sum() * cycle / cycle.sum()
    return law
