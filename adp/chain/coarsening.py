"""Merging the periods after the horizon into longer steps. They only set the terminal value."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar, step_length
from ...data.errors import InputError
from ...models.compiler import compile_case
from ...models.program import Label, Program, Timeline
from ...models.visits.part_periods import has_part_periods
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class Steps:
    """A run of steps, each of which merges the same number of periods."""

    merged: int
    program: Program
    times: pd.DatetimeIndex
    timeline: Timeline

    @classmethod
    def of_days(cls, problem: Problem, merged: int, start: pd.Timestamp, days: int) -> "Steps":
        """Return the steps of so many days, each as long as the problem's tomorrow."""
        assert problem.tomorrow is not None
        case, steps = problem.case, len(problem.tomorrow.forecast) // merged
        program, step_h = problem.program, case.step_h * merged
        if merged > 1:
            longer = replace(case, step_h=step_h, part_periods=has_part_periods(case, program))
            program = compile_case(longer, problem.caps)
        times = pd.date_range(start, periods=days * steps, freq=step_length(step_h))
        closing = np.arange(1, len(times) + 1) % steps == 0
        calendar = Calendar(times, step_h, closing, reported_visits=problem.reported_visits)
        return cls(merged, program, times, program.timeline(calendar))

    def agrees_with(self, periods: "Steps") -> np.ndarray:
        """Return whether each step has the steady timetables and the resets of its `periods`."""
        shape, agrees = (len(self.times), self.merged), np.ones(len(self.times), dtype=bool)
        own = self._steady_timetables()
        for label, values in periods._steady_timetables().items():
            if label in own:
                agrees &= np.isclose(values.reshape(shape), own[label][:, None]).all(axis=1)
        for fine, coarse in np.argwhere(periods.program.space.mapping_to(self.program.space)):
            resets = periods.timeline.resets[:, fine].reshape(shape).any(axis=1)
            agrees &= resets == self.timeline.resets[:, coarse]
        return agrees

    def inputs(self, step: int, values: np.ndarray) -> np.ndarray:
        """Return a step's inputs for `values` (outcome, column), with the initial state."""
        return self.program.inputs(
            self.program.initial_state, values, self.timeline.timetables[step]
        )

    def _steady_timetables(self) -> dict[Label, np.ndarray]:
        program = self.program
        labels = program.column_labels[program.first_timetable :]
        return {labels[at]: self.timeline.timetables[:, at] for at in program.steady}


def ways_to_merge(
    problem: Problem, start: pd.Timestamp, days: int, longest_h: float
) -> Iterator[tuple[Steps, np.ndarray]]:
    """Yield those days in steps of up to `longest_h`, the longest first and single periods last.

    With each comes whether each step agrees with the periods that it merges.
    """
    assert problem.tomorrow is not None
    periods = Steps.of_days(problem, 1, start, days)
    for merged in range(int(longest_h / problem.case.step_h + 1e-9), 1, -1):
        if len(problem.tomorrow.forecast) % merged == 0:
            try:
                steps = Steps.of_days(problem, merged, start, days)
            except InputError:  # a device cannot work in steps so long
                continue
            yield steps, steps.agrees_with(periods)
    yield periods, np.ones(len(periods.times), dtype=bool)
