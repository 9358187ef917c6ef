"""A forecaster of the user's own. Its forecasts become the history's `<series>_forecast` columns.

So its errors are learned, and its skill is judged, as for any forecast that others have published.
"""

from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from ..data.calendars.periods import DAY, local_days, local_times, seconds_of, step_length
from ..data.cases.case import Case
from ..data.cases.forecasting import Forecaster
from ..data.cases.history import (
    REMEMBERED_DAYS,
    Day,
    forecast_column,
    gate_of,
    history_of,
    parse_day,
)
from ..data.cases.loading import as_case
from ..data.cases.screening import usable_range
from ..data.errors import InputError


def with_forecaster(case: Case, forecaster: Forecaster) -> Case:
    """Return a copy of the case whose days of history are forecast by `forecaster`."""
    check_protocol(forecaster, "forecaster", "forecast")
    history_of(case := as_case(case))
    if case.day is not None:
        remedy = "Give the forecaster first, and then choose the day."
        raise InputError(f"the case has its forecast for {case.day} already", remedy, case.file)
    return replace(case, forecaster=forecaster)


def check_protocol(thing: Any, what: str, method: str) -> None:
    """Refuse `thing` unless it is an instance that has the method named `method`."""
    if isinstance(thing, type) or not callable(getattr(thing, method, None)):
        remedy = f"Give an instance of a class that has the method `{method}`."
        raise InputError(f"{thing!r:.60} is no {what}", remedy)


def check_portable(thing: Any, place: str, remedy: str = "Make it picklable.") -> None:
    """Refuse `thing` if it cannot be pickled for a worker."""
    try:
        cloudpickle.dumps(thing)
    except Exception as error:
        raise InputError(f"it cannot be sent to a worker: {error}", remedy, place=place) from None


def uncertain_series(case: Case) -> list[str]:
    """Return the names of the series that are neither known ahead nor a switch."""
    certain = {*case.plant.known_ahead, *case.switches}
    return [name for name in case.series if name not in certain]


def with_forecasts_made(
    case: Case, first: Day, last: Day, *, last_days: int = 1, earlier_days: int = REMEMBERED_DAYS
) -> Case:
    """Return the case with the forecaster's forecasts in its history, and without the forecaster.

    It is asked at each midnight from `first` to `last`, and at the last for `last_days` days.
    A case with a gate asks for each day at its gate instead, and from then on.
    Earlier days are hindcast for the sake of their errors, from the first that it can manage.
    """
    if (forecaster := case.forecaster) is None:
        return case
    history, zone = history_of(case), case.plant.timezone
    first_date, last_date = (np.datetime64(parse_day(each)) for each in (first, last))
    end = history.index[-1] + pd.Timedelta(days=2 + last_days)
    if case.plant.gate_minutes is not None:
        last_date, last_days = last_date + (last_days - 1) * DAY, 1
    stamps = pd.date_range(history.index[0], end, freq=step_length(case.step_h), name="time")
    dates = local_days(local_times(stamps, zone))
    count = max(len(history), int(np.searchsorted(dates, last_date + last_days * DAY)))
    filled = history.reindex(stamps[:count])
    known = filled.set_axis(local_times(filled, zone))

    made = {name: np.full(len(known), np.nan) for name in uncertain_series(case)}
    starts_s = seconds_of(stamps)
    has_begun, gappy, failures, warnings = False, [], [], []
    for date in np.arange(max(first_date - earlier_days * DAY, dates[0] + DAY), last_date + DAY):
        days = last_days if date == last_date else 1
        rows = slice(*np.searchsorted(dates, [date, date + days * DAY]))
        asked = rows.start
        if (gate_s := gate_of(case.plant, date.item())) is not None:
            asked = max(int(np.searchsorted(starts_s, gate_s, "right")) - 1, 0)
        try:
            found = _asked(forecaster, case, known, slice(asked, rows.stop))
            found = {name: values[rows.start - asked :] for name, values in found.items()}
        except Exception as error:
            if date < first_date and not has_begun:  # it may need more history than there was
                failures.append(error)
                continue
            error.add_note(f"The forecaster failed on {date}.")
            raise
        if date == first_date and failures and not has_begun:
            warnings.append(
                f"The forecaster failed on every day before {date}, so the errors of those days "
                f"are the usual forecast's. Its last failure was {failures[-1]!r:.200}."
            )
        has_begun |= any(np.isfinite(values).any() for values in found.values())
        for name, values in found.items():
            usable = values.clip(*usable_range(case.plant, name))
            made[name][rows] = np.where(np.isfinite(values), usable, np.nan)
        if date >= first_date and not (found and all(np.isfinite(list(found.values())).flat)):
            gappy.append(date)

    for name, values in made.items():
        if np.isfinite(values).any():
            column = forecast_column(name)
            published = filled[column].to_numpy() if column in filled else np.nan
            filled[column] = np.where(np.isfinite(values), values, published)
    warnings += [
        f"The forecaster left values out on {len(gappy)} day(s), from {day} on. The usual forecast "
        "stands in for them."
        for day in gappy[:1]
    ]
    return replace(case, history=filled, forecaster=None, warnings=(*case.warnings, *warnings))


def _asked(
    forecaster: Forecaster, case: Case, known: pd.DataFrame, rows: slice
) -> dict[str, np.ndarray]:
    """Return the forecaster's values for `rows`, by series. It sees only the rows before them."""
    times = pd.DatetimeIndex(known.index[rows])
    answer: Any = forecaster.forecast(known.iloc[: rows.start].copy(), times)
    place, uncertain = f"the forecaster, on {times[0]:%Y-%m-%d}", uncertain_series(case)
    if not isinstance(answer, pd.DataFrame | dict):
        remedy = "Return a DataFrame or a dict, by series."
        raise InputError(f"it returned a {type(answer).__name__}", remedy, place=place)
    for name in answer:
        if name not in known:
            remedy = f"Use any of: {', '.join(uncertain)}."
            raise InputError(f'there is no series "{name}"', remedy, place=place)
    return {
        name: as_numbers(answer[name], (len(times),), name, place)
        for name in uncertain
        if name in answer
    }


def as_numbers(given: Any, shape: tuple[int, ...], series: str, place: str) -> np.ndarray:
    """Return `given` as an array of floats, or refuse it if it does not have that shape."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f'"{series}" is no array of numbers', "Return one.", place=place) from None
    if values.shape != shape:
        problem = f'"{series}" has the shape {values.shape}'
        raise InputError(problem, f"Return the shape {shape}.", place=place)
    return values
