"""A run of whole days of a history, and what happened in them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, local_days, local_times, step_length
from ..data.cases.case import Case
from ..data.cases.history import Day, actual_values, history_of, parse_day
from ..data.errors import InputError
from ..forecasts.point import case_for_day
from ..models.solving.threads import one_thread


@dataclass(frozen=True, eq=False)
class Span:
    """Consecutive local days and their actual values. In its calendar each day is a horizon."""

    days: list[str]
    calendar: Calendar
    values: list[np.ndarray]
    """By day: (period, column)."""
    warnings: list[str]
    fine_values: list[np.ndarray] | None = None
    """By day: (period, fine step, column), if the plant runs at a finer step than is planned at."""


def no_outage_warnings(case: Case, span: Span) -> list[str]:
    """Return a warning if a device has a failure rate, but no outage in the span."""
    lowest = dict(zip(case.columns, np.concatenate(span.values).min(axis=0), strict=True))
    failed = {device for switch, device in case.switches.items() if not lowest[switch]}
    spared = [name for name in case.failure_rates_per_h if name not in failed]
    warning = (
        f"The failure rates of {', '.join(spared)} drew no outage: a backtest has only those of "
        "its history, which has none in this span. So the policies pay for being ready, and gain "
        "nothing by it. `simulate` samples outages, and `survival` tries one at every hour."
    )
    return [warning] * bool(spared)


@one_thread
def span_of(case: Case, start: Day | None, end: Day | None) -> Span:
    """Return the local days from `start` to `end`, both included. By default, all whole days."""
    history = history_of(case)
    covered = local_days(local_times(history, case.plant.timezone))
    step = step_length(case.step_h)
    beside = pd.DatetimeIndex([history.index[0] - step, history.index[-1] + step])
    is_cut = local_days(local_times(beside, case.plant.timezone)) == covered[[0, -1]]
    whole = np.clip(covered[[0, -1]] + is_cut * np.array([1, -1]), covered[0], covered[-1])
    first, last = parse_day(start or str(whole.min())), parse_day(end or str(whole.max()))
    if not covered[0] <= np.datetime64(first) <= np.datetime64(last) <= covered[-1]:
        raise InputError(
            f"the span from {first} to {last} is not within the history",
            f"Choose days in order, from {covered[0]} to {covered[-1]}.",
            case.file,
        )
    days = [f"{day:%Y-%m-%d}" for day in pd.date_range(first, last)]
    beyond = history.index[-1] + pd.Timedelta(days=2)  # the history may end within its last day
    stamps = pd.date_range(history.index[0], beyond, freq=step_length(case.step_h), name="time")
    times = local_times(stamps, case.plant.timezone)
    dates, happened = local_days(times), case.values_of(history.reindex(stamps))
    values, incomplete = [], []
    for day in days:
        values.append(happened[dates == np.datetime64(day)])
        if not len(values[-1]) or np.isnan(values[-1]).any():  # only a gap needs the forecast
            values[-1] = actual_values(case, case_for_day(replace(case, forecaster=None), day))[0]
            incomplete.append(day)
    warnings = list(case.warnings)
    if is_cut[0] and days[0] == str(covered[0]):
        warnings.append(
            f"The history starts within {days[0]}, so only the rest of that day counts."
        )
    if incomplete:
        warnings.append(
            f"The history has gaps on {len(incomplete)} of the days, from {incomplete[0]} on. "
            "They are billed as if the forecast had come true."
        )
    within = (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
    calendar = Calendar.of_days(pd.DatetimeIndex(times[within]), case.step_h)
    return Span(days, calendar, values, warnings)
