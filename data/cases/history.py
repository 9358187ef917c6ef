"""A history: its days, its glitches, and what happened in it."""

import datetime

import numpy as np
import pandas as pd

from ..calendars.periods import at_clock, local_times, stamp, step_length
from ..errors import InputError
from ..schema.plant import Plant
from .case import Case
from .screening import usable_range

REMEMBERED_DAYS = 180
"""How much of the past is learned from."""
GLITCH_FACTOR = 10.0
"""A power above this multiple of its series' 98th percentile is taken for a meter's glitch."""
Day = str | datetime.date


def forecast_column(series: str) -> str:
    return f"{series}_forecast"


def glitches(plant: Plant, series: str, values: np.ndarray) -> np.ndarray:
    """Return whether each reading is a power far beyond the usual. Price spikes are real."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if series not in plant.powers | plant.net_meters or not len(sizes):
        return np.zeros(len(values), dtype=bool)
    usual = np.quantile(sizes, 0.98)
    return (values > GLITCH_FACTOR * usual) | (
        values < -usual * (GLITCH_FACTOR if series in plant.net_meters else 1)
    )


def review_history(plant: Plant, history: pd.DataFrame) -> list[str]:
    """Return a warning for each series of the history that has glitches."""
    warnings = []
    for series in history:
        if (rows := glitches(plant, series, history[series].to_numpy())).any():
            first = stamp(local_times(history, plant.timezone), int(rows.argmax()))
            warnings.append(
                f'The history of "{series}" has {rows.sum()} readings that look like glitches '
                f"(first at {first}). Errors are not learned from them, but a backtest "
                "bills them as they stand. Empty those cells to have the forecast billed."
            )
    return warnings


def cleaned(plant: Plant, history: pd.DataFrame, series: str) -> np.ndarray:
    """Return a series' history, clipped to what devices can use, with NaN for gaps and glitches."""
    values = history[series].to_numpy()
    values = np.where(glitches(plant, series, values), np.nan, values)
    return np.clip(values, *usable_range(plant, series))


def past_of(case: Case) -> pd.DataFrame | None:
    """Return the recent history from before the case's horizon, or None if there is none."""
    if case.history is None:
        return None
    past = case.history.loc[case.history.index < case.times[0]]
    return past.iloc[-round(REMEMBERED_DAYS * 24 / case.step_h) :] if len(past) else None


def leads_into(past: pd.DataFrame, case: Case) -> bool:
    """Return whether the history runs right up to the horizon."""
    return past.index[-1] + step_length(case.step_h) == case.times[0]


def parse_day(day: Day) -> datetime.date:
    try:
        return datetime.date.fromisoformat(day if isinstance(day, str) else f"{day:%Y-%m-%d}")
    except ValueError:
        raise InputError(f'"{day}" is not a date', "Write it as 2024-05-31.") from None


def gate_of(plant: Plant, day: datetime.date) -> int | None:
    """Return the POSIX time of the gate for a local day, or None if nothing is ever promised."""
    if (minutes := plant.gate_minutes) is None:
        return None
    return at_clock(day - datetime.timedelta(1), plant.timezone, minutes)


def history_of(case: Case) -> pd.DataFrame:
    if case.history is None:
        raise InputError(
            "the case has no history", "Add `history` to it, or give --history.", case.file
        )
    return case.history


def actual_values(case: Case, day_case: Case) -> tuple[np.ndarray, list[str]]:
    """Return a day's actual values (period, column), and a warning if the forecast fills gaps."""
    happened = case.values_of(history_of(case).reindex(day_case.times.tz_convert("UTC")))
    missing = np.isnan(happened)
    warning = f"The history lacks {missing.sum()} of the day's values, so their forecast is used."
    return np.where(missing, day_case.forecast_values, happened), [warning] * bool(missing.any())
