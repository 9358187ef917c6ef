"""What may follow the horizon, for `after_horizon: similar_day`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, clock_hours, local_days, local_times, periods_in
from ..data.calendars.schedules import is_working
from ..data.cases.case import Case
from ..data.cases.history import cleaned, leads_into, past_of
from ..data.quantities import minutes_of
from .learning import ridge
from .point import Record

FEWEST_DAYS = 21
LIKE_DAYS = 60
RECENT_DAYS = 14


@dataclass(frozen=True, eq=False)
class NextDay:
    """The forecast that will be published for the day after the horizon."""

    forecast: np.ndarray
    """As expected now: (period, column)."""
    deviations: np.ndarray
    """Equally likely ways in which it may differ: (way, period, column)."""


def _past_leading_in(case: Case) -> pd.DataFrame | None:
    """Return the recent history if it runs right up to the horizon, and otherwise None."""
    past = past_of(case)
    return past if past is not None and leads_into(past, case) else None


def next_day(case: Case) -> NextDay:
    """Return the forecast of the day after the horizon, taken to be like the horizon's last.

    With enough history, each published series is regressed on the day before it, and the
    regression's own past misses are the deviations. Our own forecast is made for that kind of day.
    """
    length = min(periods_in(24, case.step_h), len(case.times))
    today = case.forecast_values
    today[:, np.isin(case.columns, list(case.switches))] = 1  # an outage today is not repeated
    past = _past_leading_in(case)
    if past is None:
        return NextDay(today[-length:], np.zeros((1, length, today.shape[1])))

    length = periods_in(24, case.step_h)
    days = (len(past) + len(today)) // length
    forecast = np.resize(today[-length:], (length, today.shape[1]))
    deviations = np.zeros((max(1, min(LIKE_DAYS, days - 7)), length, today.shape[1]))
    middles = case.times[-1] + pd.to_timedelta(24 * np.arange(-days, 1) + 12, unit="h")
    weekend = ~is_working(local_days(pd.DatetimeIndex(middles)), case.plant.holidays)
    record = Record(case.plant, past)
    times = Calendar.of(case.times, case.step_h).following(length).times
    for column, series in enumerate(case.series):
        if series in case.switches:
            continue
        is_published = not np.isnan(record.published(series)).all()
        if case.day is not None and not is_published:
            forecast[:, column] = record.own_forecast_at(series, times)
            continue
        values = np.concatenate([record.forecast(series), today[:, column]])
        values = pd.Series(values).bfill().to_numpy()
        if days:
            forecast[:, column] = values[-length:]
        if days >= FEWEST_DAYS and is_published:
            table = values[-days * length :].reshape(days, length)
            forecast[:, column], misses = _regress_on_day_before(table, weekend)
            deviations[..., column] = misses[-len(deviations) :]
    return NextDay(forecast, deviations - deviations.mean(axis=0))


def publications(case: Case) -> dict[str, int]:
    """Return, by series, the period of the horizon in which tomorrow's values are published."""
    if case.unpublished is None or case.plant.after_horizon == "nothing":
        return {}
    clock_min, found = np.maximum.accumulate(clock_hours(case.times) * 60), {}
    for series in case.unpublished:
        clock_time = case.plant.published_at.get(series, "00:00")
        period = int(np.searchsorted(clock_min, minutes_of(clock_time) - 1e-6))
        if period < len(clock_min) and case.unpublished[series].notna().to_numpy().any():
            found[series] = period
    return found


def as_known_in(tomorrow: NextDay, case: Case, period: int) -> NextDay:
    """Return `tomorrow`, certain in the series that have been published by `period`."""
    forecast, deviations = tomorrow.forecast.copy(), tomorrow.deviations.copy()
    for series, first in publications(case).items():
        if first <= period and case.unpublished is not None:
            column, values = case.columns.index(series), case.unpublished[series].to_numpy()
            known = np.flatnonzero(~np.isnan(values[: len(forecast)]))
            forecast[known, column], deviations[:, known, column] = values[known], 0
    return NextDay(forecast, deviations if deviations.any() else deviations[:1])


def _regress_on_day_before(table: np.ndarray, weekend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the predicted day after `table` (day, period), and the fit's errors on past days.

    Each period is the week's mean there, moved by how the day before ran and ended.
    """
    week = np.lib.stride_tricks.sliding_window_view(table, 7, axis=0).mean(axis=2)
    unusual = table[6:] - week
    targets = table[7:] - week[:-1]
    size = unusual.std() or 1.0
    columns = (
        unusual / size,
        unusual[:, -1:] / size,
        (table[6:, -1:] - table[6:, -3:].mean(axis=1, keepdims=True)) / size,
        2 * (weekend[7:, None] - 2 / 7),
        2 * (weekend[6:-1, None] - 2 / 7),
    )
    features = np.stack(np.broadcast_arrays(*columns)).T  # (period, day, feature)
    fitted = (features @ ridge(features[:, :-1], targets.T[..., None], 2.0))[..., 0].T
    return week[-1] + fitted[-1], targets - fitted[:-1]


def recent_days(
    case: Case, day: np.ndarray, most: int = RECENT_DAYS
) -> tuple[np.ndarray, np.ndarray]:
    """Return days (day, period, column) that may follow `day`, and which of them are working days.

    They are the latest of the history, or `day` itself where there is none.
    """
    past, length = _past_leading_in(case), len(day)
    # Whole days back from the horizon's end, so that the times of day line up.
    end = 0 if past is None else len(past) - (-len(case.times)) % length
    count = min(most, end // length)
    if past is None or count < 1:
        return day[None], np.ones(1, dtype=bool)
    rows, days = slice(end - count * length, end), np.tile(day, (count, 1))
    for column, series in enumerate(case.series):
        happened = cleaned(case.plant, past, series)[rows]
        days[:, column] = np.where(np.isnan(happened), days[:, column], happened)
    dates = local_days(local_times(past.iloc[rows], case.plant.timezone))[length // 2 :: length]
    return days.reshape(count, length, -1), is_working(dates, case.plant.holidays)
