"""The columns `<series>_forecast_pNN`, which hold a forecast's quantile at NN percent."""

import re
from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

MEDIAN_PERCENT = 50
_NAME = re.compile(r"(.+)_forecast_p([1-9][0-9]?)")


def quantile_column(series: str, percent: int) -> str:
    return f"{series}_forecast_p{percent}"


def quantiles_among(columns: Iterable[Any], series: Collection[str]) -> dict[str, dict[str, int]]:
    """Return, for each of `series` that has any, its quantile columns and their ascending levels.

    A column that some device reads is a series of its own, whatever its name.
    """
    matches = [_NAME.fullmatch(str(column)) for column in columns if column not in series]
    found: dict[str, dict[str, int]] = {}
    for match in sorted(filter(None, matches), key=lambda each: (each[1], int(each[2]))):
        if match[1] in series:
            found.setdefault(match[1], {})[match[0]] = int(match[2])
    return found


def quantile_names(columns: Iterable[Any], series: Collection[str]) -> list[str]:
    """Return those of `columns` that are quantiles of one of `series`."""
    return [column for own in quantiles_among(columns, series).values() for column in own]


def overruled_quantiles(
    tables: Iterable[pd.DataFrame], series: Collection[str], source: str
) -> list[str]:
    """Return a warning if the tables have quantiles, though the errors come from `source`."""
    names = ", ".join(f'"{name}"' for name in quantiles_among(chain(*tables), series))
    warning = f"The quantiles of {names} do not set the spread, as the errors come from {source}."
    return [warning] * bool(names)


def with_medians(table: pd.DataFrame, series: Collection[str], ending: str) -> pd.DataFrame:
    """Return the table with the median wherever the point forecast `<series><ending>` lacks."""
    filled = {}
    for name, levels in quantiles_among(table, series).items():
        if (median := quantile_column(name, MEDIAN_PERCENT)) in levels:
            point = name + ending
            filled[point] = table[point].fillna(table[median]) if point in table else table[median]
    return table.assign(**filled) if filled else table


def with_quantiles_moved(
    forecast: pd.DataFrame, earlier: pd.DataFrame, series: Collection[str]
) -> pd.DataFrame:
    """Return `forecast` with the quantiles of an `earlier` one, moved as far as it has."""
    moved = {
        column: (earlier[column] - earlier[name]).reindex(forecast.index) + forecast[name]
        for name, levels in quantiles_among(earlier, series).items()
        for column in levels
    }
    return forecast.assign(**moved)


def with_newer_quantiles(
    forecast: pd.DataFrame, newer: pd.DataFrame, series: Collection[str]
) -> pd.DataFrame:
    """Return `forecast` with the quantiles of the `newer` rows. A series' old levels give way."""
    forecast, earlier = forecast.copy(), quantiles_among(forecast, series)
    for name, levels in quantiles_among(newer, series).items():
        for column in {**earlier.get(name, {}), **levels}:
            forecast.loc[newer.index, column] = newer.get(column, np.nan)
    return forecast
