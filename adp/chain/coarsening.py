"""The days after the horizon in longer steps. They only set the terminal value."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar, clock_hours, step_length
from ...data.cases.case import Case
from ...models.compiler import compile_case
from ...models.devices.flexible_load import window_ends_h
from ...models.program import Program, Timeline


@dataclass(frozen=True, eq=False)
class Steps:
    """A run of steps, each of which merges some periods."""

    merged: int
    program: Program
    times: pd.DatetimeIndex
    timeline: Timeline

    @classmethod
    def of_days(
        cls, case: Case, merged: int, start: pd.Timestamp, days: int, day_periods: int
    ) -> "Steps":
        program = compile_case(replace(case, step_h=case.step_h * merged))
        steps = day_periods // merged
        step_h = program.space.step_h
        times = pd.date_range(start, periods=days * steps, freq=step_length(step_h))
        closing = np.arange(1, len(times) + 1) % steps == 0
        return cls(merged, program, times, program.timeline(Calendar(times, step_h, closing)))

    def keeps_visits(self, case: Case) -> np.ndarray:
        """(step,): whether every vehicle is in it just as it is in the periods that it merges."""
        count, kept = len(self.times), np.ones(len(self.times), dtype=bool)
        periods = pd.date_range(
            self.times[0], periods=count * self.merged, freq=step_length(case.step_h)
        )
        for diary in case.diaries.values():
            fine = diary.presence(Calendar.of(periods, case.step_h))
            coarse = diary.presence(Calendar.of(self.times, self.merged * case.step_h))
            for name, values in vars(fine).items():
                by_step = values.reshape(count, self.merged)
                # These three say how a step begins or ends. The others hold throughout it.
                at = {"was_there": [0], "goes_on": [-1], "due_kwh": [-1]}.get(name, slice(None))
                kept &= np.isclose(by_step[:, at], getattr(coarse, name)[:, None]).all(axis=1)
        return kept

    def inputs(self, step: int, values: np.ndarray) -> np.ndarray:
        """For values (outcome, column), with the initial state."""
        return self.program.inputs(
            self.program.initial_state, values, self.timeline.timetables[step]
        )


def periods_to_merge(
    case: Case, start: pd.Timestamp, day_periods: int, longest_h: float, days: int = 0
) -> int:
    """The most that keep every window whole, and every visit within so many `days`.

    A user's own parts may need every period. Without `days`, visits are left to the caller, who
    can unmerge the few steps that `Steps.keeps_visits` names.
    """
    (start_h,) = clock_hours(pd.DatetimeIndex([start]))
    windows_h = [window_ends_h(load) for load in case.plant.flexible_loads.values()]
    ends_h = np.append(windows_h, case.clock_edges_h)
    meters = [round((each.interval_minutes or 0) / 60 / case.step_h) for each in case.charges]
    ends = np.ceil((ends_h - start_h) % 24 / case.step_h - 1e-9)
    most = 1 if case.extra_parts else max(1, int(longest_h / case.step_h + 1e-9))
    if days:
        ends = np.append(ends, _visit_ends(case, start, range(-most, days * day_periods)))
    return max(
        count
        for count in range(1, most + 1)
        if day_periods % count == 0
        and not (ends % count).any()
        and all(meter % count == 0 or meter < count for meter in meters)
    )


def _visit_ends(case: Case, start: pd.Timestamp, periods: range) -> list[int]:
    """Each arrival within `periods`, and each departure after `start`, in periods from `start`."""
    step, ends = step_length(case.step_h), []
    times = pd.date_range(start + periods.start * step, periods=len(periods), freq=step)
    for diary in case.diaries.values():
        presence = diary.presence(Calendar.of(times, case.step_h))
        arrivals = periods.start + np.flatnonzero(presence.is_there > presence.was_there)
        departures = periods.start + 1 + np.flatnonzero(presence.is_there > presence.goes_on)
        ends += [*arrivals, *departures[departures > 0]]
    return ends
