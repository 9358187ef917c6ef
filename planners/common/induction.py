"""Backward induction."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats


def backward_induction(
    backup: Callable[[int, Floats], Floats], terminal: Floats, stages: int
) -> Floats:
    """Values of shape (stages + 1, *terminal.shape), from `backup(stage, next stage's values)`."""
    values = np.empty((stages + 1, *terminal.shape))
    values[stages] = terminal
    for stage in reversed(range(stages)):
        values[stage] = backup(stage, values[stage + 1])
    return values
