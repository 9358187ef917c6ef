"""Giving each outcome of the chain its allowance for firm load, as `models.firmness` describes."""

from dataclasses import replace

import numpy as np

from ...models.firmness.allowances import is_recovering, with_allowances
from .stages import Stage


def with_firmness(stages: list[Stage], periods: int) -> list[Stage]:
    """Return the stages with their allowances. Firm targets give way after the first `periods`."""
    if not stages or stages[0].program.firmness is None:
        return stages
    inputs: dict[int, np.ndarray] = {}
    for program in dict.fromkeys(stage.program for stage in stages):  # a batch for each step length
        own = [index for index, stage in enumerate(stages) if stage.program is program]
        stacked = np.vstack([stages[index].inputs for index in own])
        ends = np.cumsum([len(stages[index].inputs) for index in own])[:-1]
        inputs |= zip(
            own, np.split(with_allowances(program, stacked, any_state=True), ends), strict=True
        )

    flags = [stage.program.firmness.flags for stage in stages if stage.program.firmness]
    is_surely_scarce = np.array(
        [inputs[index][:, flags[index][0]].all() for index in range(periods)], dtype=bool
    )
    recovering = is_recovering(is_surely_scarce, stages[0].program.space.step_h)
    for index, (stage, (scarce, lately)) in enumerate(zip(stages, flags, strict=True)):
        if index >= periods:
            inputs[index][:, [scarce, lately]] = 1
        else:  # the failure chain may have flagged a recovery already
            inputs[index][:, lately] = np.maximum(inputs[index][:, lately], stage.inputs[:, lately])
            inputs[index][:, lately] += recovering[index] * (1 - inputs[index][:, lately])
    return [replace(stage, inputs=inputs[index]) for index, stage in enumerate(stages)]
