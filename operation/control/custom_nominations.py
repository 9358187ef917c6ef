"""What a custom policy, or an agent, promises at a gate."""

from typing import Any

import numpy as np
import pandas as pd

from ...adp.problem import Problem
from ...adp.settings import Settings
from ...adp.training import train_problem
from ...data.calendars.periods import stamp
from ...data.errors import InputError, blaming
from ...forecasts.custom_forecasts import as_numbers
from ...models.nominations import check_amounts, open_blocks
from .episode import CustomPolicy, ask
from .observation import Observer


def nominated_for(
    policy: CustomPolicy | None, name: str, problem: Problem, settings: Settings
) -> Problem:
    """Return the problem with every promise made: by the policy's `nominate`, or else by `mpc`."""
    if not problem.must_nominate:
        return problem
    if (nominate := getattr(policy, "nominate", None)) is None:
        return problem.with_nominations(train_problem(problem, "mpc", settings).nominations)
    program, errors, expected = problem.program, problem.errors, problem.planned_values
    unseen = np.full_like(expected[:1], np.nan)
    (filter_state,) = errors.error_filter.observe(0, errors.initial_filter_state[None], unseen)
    observation = Observer(problem).at(0, expected[0], problem.state, filter_state)
    is_open = np.isinf(problem.calendar.nominated(program.nominated[0].column))
    times, owner = pd.DatetimeIndex(problem.calendar.times[is_open]), f'the policy "{name}"'
    amounts = np.zeros((problem.periods, len(program.nominated)))
    amounts[is_open] = _checked(ask(nominate, name, observation, times), problem, len(times), owner)
    with blaming(owner):
        check_amounts(program, times, amounts[is_open])
    inputs = program.inputs(problem.state, expected, problem.timeline.timetables[: problem.periods])
    for block in open_blocks(program, inputs):
        own = amounts[block.periods.start : block.periods.stop, block.number]
        if np.ptp(own) > 1e-6:
            start = stamp(problem.calendar.times, block.periods.start)
            fault = f"{block.nominated.column} changes within the block from {start}"
            raise InputError(fault, "Give one amount for the whole block.", place=owner)
    return problem.promising(amounts)


def _checked(answer: Any, problem: Problem, count: int, owner: str) -> np.ndarray:
    """Return the answer as amounts (period, nominated column)."""
    names = [each.column for each in problem.program.nominated]
    if not isinstance(answer, dict | pd.DataFrame) or set(answer) != set(names):
        remedy = f"Return a dict or a table with {', '.join(names)}, and a value for each time."
        raise InputError(f"its nomination is {answer!r:.60}", remedy, place=owner)
    return np.column_stack([as_numbers(answer[name], (count,), name, owner) for name in names])
