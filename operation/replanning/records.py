"""The series that an operator has measured or been sent, and the history that they make."""

from itertools import chain
from math import gcd

import numpy as np
import pandas as pd

from ...data.calendars.periods import seconds_of
from ...data.cases.case import Case
from ...data.cases.history import REMEMBERED_DAYS, forecast_column
from ...data.cases.quantile_columns import quantile_names, with_medians
from ..site import Site
from ..timing import Periods, utc_index
from .situations import MOST_DAYS, history_known_at

Records = dict[str, dict[int, float]]
"""By column of the history, each value by the start of its period."""


def history_columns(case: Case) -> list[str]:
    """Return the case's columns and their forecasts. A history may have these, and quantiles."""
    return [*case.columns, *map(forecast_column, case.columns)]


def records_of(table: pd.DataFrame) -> Records:
    """Return a table's values as records, without the missing ones."""
    known = {str(name): column.dropna() for name, column in table.items()}
    return {
        name: dict(zip(seconds_of(column.index), column.tolist(), strict=True))
        for name, column in known.items()
        if len(column)
    }


def as_forecast(case: Case, table: pd.DataFrame, after_s: float = -np.inf) -> pd.DataFrame:
    """Return the table with each series that reaches past `after_s` moved to its forecast column.

    A series that is known ahead stays as it is.
    """
    table, is_later = table.copy(), np.array(seconds_of(table.index)) > after_s
    for name in set(case.columns).intersection(table) - set(case.plant.known_ahead):
        if table[name].notna().to_numpy()[is_later].any():
            values, column = table.pop(name), forecast_column(name)
            table[column] = table[column].fillna(values) if column in table else values
    return table


def with_resent_forecasts_relabelled(
    case: Case, table: pd.DataFrame, records: Records
) -> pd.DataFrame:
    """Return the table with each series that repeats its recorded forecast relabelled as that.

    A forecast that is sent again once its time has passed must not be taken for readings.
    """
    names = {}
    for name, sent in records_of(table).items():
        held = records.get(column := forecast_column(name), {})
        is_same = [held.get(start_s) == value for start_s, value in sent.items() if value]
        if 2 * sum(is_same) > len(is_same) and name not in case.plant.known_ahead:
            names |= {} if column in table else {name: column}
    return table.rename(columns=names)


def with_future_as_forecast(case: Case, records: Records, start_s: int) -> Records:
    """Return the records with values from `start_s` on moved to their forecast columns.

    A replay has no present before its first step, so only then can it tell forecasts from readings.
    Series that are known ahead stay as they are.
    """
    records = dict(records)
    for name in set(case.columns).intersection(records) - set(case.plant.known_ahead):
        if later := {at: value for at, value in records[name].items() if at >= start_s}:
            records[name] = {at: value for at, value in records[name].items() if at < start_s}
            records[forecast_column(name)] = later | records.get(forecast_column(name), {})
    return records


def known_history(site: Site, records: Records, start_s: int) -> pd.DataFrame:
    """Return all that is known as a period starts. The records override the case's own tables.

    It has a row for every period, from the first with a value to well past any horizon.
    """
    case, periods = site.case, site.periods
    oldest_s, today_s = (periods.first_of_day(start_s, days) for days in (-REMEMBERED_DAYS, 0))
    starts_s = range(oldest_s, periods.first_of_day(start_s, MOST_DAYS + 3), periods.step_s)
    tables = [] if case.forecast is None else [as_forecast(case, case.forecast)]
    tables += [] if case.history is None else [history_known_at(case, start_s)]
    quantiles = quantile_names({*records, *chain(*tables)}, case.series)
    index, columns = utc_index(starts_s), [*history_columns(case), *quantiles]
    values = np.array(
        [[records.get(name, {}).get(each, np.nan) for each in starts_s] for name in columns]
    ).T.reshape(len(index), len(columns))
    sent = pd.DataFrame(values, index, pd.Index(columns))
    values = with_medians(sent, case.series, "_forecast").to_numpy()
    for table in tables:
        values = np.where(np.isnan(values), table.reindex(index, columns=columns), values)
    is_used = ~np.isnan(values).all(axis=1) | (np.array(starts_s) >= today_s)
    return pd.DataFrame(values, index, pd.Index(columns)).iloc[is_used.argmax() :]


def new_records(case: Case, table: pd.DataFrame, records: Records, now_s: float | None) -> Records:
    """Return the records that a table adds or changes, if sent in the period starting at `now_s`.

    Up to then, only what is known ahead is replaced: an old forecast must not pass for a
    measurement, nor a late one make the errors look small.
    """
    added = {}
    for name, sent in records_of(table).items():
        old = records.get(name, {})
        kept_until_s = -np.inf if now_s is None or name in case.plant.known_ahead else now_s
        added[name] = {
            start_s: value
            for start_s, value in sent.items()
            if start_s not in old or (old[start_s] != value and start_s > kept_until_s)
        }
    return {name: values for name, values in added.items() if values}


def ignored_reading_warnings(case: Case, table: pd.DataFrame, records: Records) -> list[str]:
    """Return a warning for each series with readings that were ignored for those on record."""
    return [
        f'{count:,} value(s) of "{name}" are not taken, since readings only fill gaps.'
        for name, sent in records_of(table).items()
        if name in case.columns
        if (count := sum(records[name][start_s] != value for start_s, value in sent.items()))
    ]


def resampled(records: Records, old: Periods, new: Periods, switches: list[str]) -> Records:
    """Return the records averaged onto the `new` periods, conserving energy."""
    part_s, moved = gcd(old.step_s, new.step_s, old.origin_s - new.origin_s), {}
    for name, values in records.items():
        parts_s = (np.array(list(values))[:, None] + np.arange(0, old.step_s, part_s)).ravel()
        parts = pd.Series(np.repeat(list(values.values()), old.step_s // part_s))
        means = parts.groupby(parts_s - (parts_s - new.origin_s) % new.step_s).mean()
        moved[name] = (
            means.round() if name.removesuffix("_forecast") in switches else means
        ).to_dict()
    return moved
