"""How well the forecasts and their bands did on recent days, out of sample."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from ..data.calendars.periods import DAY, local_days, local_times, periods_in
from ..data.cases.case import Case
from ..data.cases.history import REMEMBERED_DAYS, Day, parse_day
from ..data.cases.quantile_columns import quantile_names, quantiles_among
from .custom_forecasts import uncertain_series, with_forecasts_made
from .fitting import error_model
from .marginals import FEWEST_ERRORS, is_intermittent_load
from .outages import outages_in
from .point import Record

JUDGED_DAYS = 28
REFIT_DAYS = 7
"""The error model is fitted afresh this often, and needs as many days before the first judged."""
BAND = (0.05, 0.95)
PATHS = 200
FEWEST_INSIDE, MOST_INSIDE = 0.7, 0.99
"""Errors persist, so a right band may hold well under or over its 90% in a few weeks."""


@dataclass(frozen=True)
class SeriesSkill:
    """One series' day-ahead forecasts against what happened, in the series' own unit."""

    is_published: bool
    """Whether the forecasts are the history's, not ours."""
    mean: float
    bias: float
    """The mean of forecast less actual."""
    mean_absolute_error: float
    coverage: float | None
    """The share of actual values inside the 90% band, where the series has one."""


@dataclass(frozen=True)
class Skill:
    days: list[str]
    """The local dates that were judged. A short history has none."""
    series: dict[str, SeriesSkill]
    warnings: list[str]


def forecast_skill(case: Case, last_day: Day | None = None) -> Skill:
    """Return the forecasts' skill on the last days before the horizon, and up to `last_day`."""
    past = _past(case, last_day)
    if past is None:
        return Skill([], {}, [])
    if case.forecaster is not None:
        day = str(local_days(local_times(past, case.plant.timezone))[-1])
        return forecast_skill(with_forecasts_made(case, day, day), last_day)
    record, warnings = Record(case.plant, past), _outage_warnings(case, past)
    warnings += _unused_quantile_warnings(case, record)
    dates, starts = np.unique(local_days(local_times(past, case.plant.timezone)), return_index=True)
    dates, starts = dates[REFIT_DAYS:][-JUDGED_DAYS:], starts[REFIT_DAYS:][-JUDGED_DAYS:]
    names = uncertain_series(case)
    if not len(dates) or not names:
        return Skill([], {}, warnings)

    judged = slice(starts[0], None)
    forecast = pd.DataFrame({name: record.forecast(name) for name in case.series}, past.index)
    actual = pd.DataFrame({name: record.happened(name) for name in case.series}, past.index)
    lows, highs = _bands(case, past, forecast, actual, np.append(starts, len(past)))
    series = {}
    for name in names:
        column, happened = case.columns.index(name), actual[name].to_numpy()[judged]
        errors = forecast[name].to_numpy()[judged] - happened
        if not (is_known := ~np.isnan(errors)).any():
            continue
        happened, errors = happened[is_known], errors[is_known]
        low, high = lows[is_known, column], highs[is_known, column]
        is_published = not np.isnan(record.published(name)[judged]).all()
        # Scenarios have no band for past days, and stated errors are not those of our forecast.
        has_band = case.scenarios is None and case.error_model is None
        has_band &= is_published or case.plant.uncertainty is None
        coverage = _coverage(happened, low, high) if has_band else None
        series[name] = SeriesSkill(
            is_published,
            float(happened.mean()),
            float(errors.mean()),
            float(np.abs(errors).mean()),
            coverage,
        )
        if coverage is not None and len(happened) * case.step_h >= 24 * REFIT_DAYS:
            is_wide = np.mean((happened > low) & (happened < high)) > MOST_INSIDE
            warnings += _band_warnings(case, name, coverage, bool(is_wide), len(dates))
    return Skill([str(date) for date in dates], series, warnings)


def _past(case: Case, last_day: Day | None) -> pd.DataFrame | None:
    """Return the recent history before the horizon and up to `last_day`, or None if it is empty."""
    if (past := case.history) is None:
        return None
    if case.forecast is not None:
        past = past.loc[past.index < case.times[0]]
    if last_day is not None:
        dates = local_days(local_times(past, case.plant.timezone))
        past = past.loc[dates < np.datetime64(parse_day(last_day)) + DAY]
    moments = periods_in(24 * (REMEMBERED_DAYS + JUDGED_DAYS), case.step_h)
    return past.iloc[-moments:] if len(past) else None


def _bands(
    case: Case, past: pd.DataFrame, forecast: pd.DataFrame, actual: pd.DataFrame, starts: np.ndarray
) -> np.ndarray:
    """Return the 90% bands (low or high, moment, column), as known at each day's start.

    `starts` are the first rows of the judged days, and then the end of the last.
    """
    generator, bands = np.random.default_rng(0), []
    quantiles = past.loc[:, quantile_names(past, case.series)]
    for first in range(0, len(starts) - 1, REFIT_DAYS):
        borders = starts[first : first + REFIT_DAYS + 1]
        rows = slice(borders[0], borders[-1])
        week = replace(
            case,
            forecast=forecast.iloc[rows].fillna(0).join(quantiles),
            history=past.iloc[: borders[0]],
            scenarios=None,
            error_model=None,
            day=f"{local_times(past, case.plant.timezone)[borders[0]]:%Y-%m-%d}",
        )
        model, happened = error_model(week), case.values_of(actual.iloc[rows])
        for start, end in pairwise(borders - borders[0]):
            state = model.error_filter.final_states(
                happened[None, :start], model.initial_filter_state
            )
            paths = model.from_period(start, state[0]).sample(generator, PATHS, end - start)
            bands.append(np.sort(paths, axis=0)[[int(share * PATHS) for share in BAND]])
    return np.concatenate(bands, axis=1)


def _coverage(happened: np.ndarray, low: np.ndarray, high: np.ndarray) -> float | None:
    """Return the share of values inside their band, or None if the band never has any width.

    A certain value that came true, as the sun's at night, is not counted.
    """
    slack = 1e-3 * np.abs(happened).mean()
    is_inside = (happened >= low - slack) & (happened <= high + slack)
    counts = (high - low > slack) | ~is_inside
    return float(is_inside[counts].mean()) if (high - low > slack).any() else None


def _band_warnings(case: Case, name: str, coverage: float, is_wide: bool, days: int) -> list[str]:
    if coverage >= FEWEST_INSIDE and not is_wide:
        return []
    effect = "be needlessly cautious" if is_wide else "take too much risk"
    remedy = "Check whether the site or its meter has changed."
    if case.plant.uncertainty is not None:
        remedy = "Correct `uncertainty`, or remove it to have the errors learned."
    return [
        f'Over the last {days} days, {coverage:.0%} of "{name}" lay inside its 90% band, so a '
        f"policy may {effect}. {remedy}"
    ]


def _unused_quantile_warnings(case: Case, record: Record) -> list[str]:
    warnings = []
    for name in quantiles_among(chain(*case.tables), case.series):
        readings = record.happened(name)[~np.isnan(record.happened(name))]
        is_learned = case.plant.uncertainty is None and len(readings) >= FEWEST_ERRORS
        if is_learned and is_intermittent_load(case, name, readings):
            warnings.append(
                f'"{name}" is an intermittent load, whose past readings are replayed, so its '
                "quantiles do not set its spread. To have them do so, state `uncertainty`."
            )
    return warnings


def _outage_warnings(case: Case, past: pd.DataFrame) -> list[str]:
    past = past.iloc[-periods_in(24 * REMEMBERED_DAYS, case.step_h) :]
    return [
        f'"{name}" has {each.count} unplanned outage{"s" * (each.count > 1)} in the last '
        f"{len(past) * case.step_h / 24:.0f} days of the history, down for "
        f"{(each.steps_down + each.ends_down) * case.step_h:g} h in all. Policies expect more at "
        "that rate, and may hold a reserve. If they were not real, empty those cells."
        for name, each in outages_in(case, past).items()
        if each.count
    ]
