"""Training on what a peak risks, where every storage is set before its period is seen.

A stage then holds its period's values as they are expected, and pays the *expected overshoot*: the
charge's rate, times how far the one-step error would lift the import above the peak. So the value
functions know that holding a cap blind takes a margin, and that a margin takes stored energy.
"""

from dataclasses import replace

import numpy as np

from ...models.timing import OVERSHOOT_SHARES
from ..problem import Problem
from .stages import Stage
from .surprises import surprises_of


def has_margins(problem: Problem) -> bool:
    timing = problem.program.timing
    return bool(timing and len(timing.margins)) and surprises_of(problem) is not None


def with_margins(problem: Problem, stage: Stage, values: np.ndarray, period: int) -> Stage:
    """Return the stage of `values` (outcome, column) with that period's expected overshoot."""
    timing, surprises = stage.program.timing, surprises_of(problem)
    if not (timing and surprises and len(timing.margins)):
        return stage
    case, clipped = problem.case, stage.program.clipped
    net_load = np.array([case.plant.net_load_weights.get(name, 0.0) for name in case.columns])
    net_load *= np.isin(range(timing.value_count), timing.rounds[0].unseen)
    possible, probabilities = surprises.about(values, period)
    errors_kw = (clipped(possible) - clipped(values.copy())[:, None]) @ net_load
    inputs = stage.inputs.copy()
    inputs[:, timing.margins[0]] = stage.program.space.step_h / case.step_h
    inputs[:, timing.margins[1:]] = _means_by_share(errors_kw, probabilities)
    return replace(stage, inputs=inputs)


def _means_by_share(errors_kw: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return each row's mean error within each of `OVERSHOOT_SHARES`, from the worst down."""
    order = np.argsort(-errors_kw, axis=1)
    covered = np.take_along_axis(probabilities, order, 1).cumsum(axis=1)
    ends = np.minimum(covered[..., None], np.cumsum(OVERSHOOT_SHARES))
    parts = np.take_along_axis(errors_kw, order, 1)[..., None] * np.diff(ends, axis=1, prepend=0)
    return np.diff(parts.sum(axis=1), prepend=0) / OVERSHOOT_SHARES
