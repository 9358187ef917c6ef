"""Learning one series' forecast error, apart from its dynamics: its bias, size, tails and range."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.calendars.periods import clock_hours, periods_in
from ..data.cases.case import Case
from ..data.cases.history import leads_into
from ..data.cases.screening import usable_range
from .kernels import LARGEST_SCORE
from .learning import recency, ridge
from .point import FORECAST_DAYS, Record
from .quantiles import Quantiles, binned_quantiles, is_intermittent, moving_mean, shape_and_scores
from .spreads import Spreads

HALF_LIFE_DAYS = 30.0
BIAS_SHRINKAGE_DAYS = 20.0
"""A bias is pulled towards zero as if this many more days had shown none."""
SMOOTHING_H = (1.0, 3.0)
"""A forecast may be pulled towards the usual value's mean over this long before and after."""
RECORD_MARGIN = 1.25
"""Sampled power may reach this many times its highest reading."""
FEWEST_ERRORS = 24
LAGS_DAYS = ((1,), (2, 3, 4, 5, 6), (7, 14, 21, 28))
"""The mean error at this time of day, at each of these sets of lags, may be expected again."""
LARGEST_ERROR = 6.0
"""In units of scale. A larger error counts for no more than this in the bias."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """One series' error, apart from its dynamics."""

    centre: np.ndarray
    """(period,) over the horizon."""
    scale: np.ndarray
    shape: np.ndarray | None
    past_scores: np.ndarray
    """(moment,) over the history; NaN where unknown."""
    quantiles: Quantiles
    highest: np.ndarray
    """(period,): sampled values are cut off above this."""
    past_centre: np.ndarray
    past_scale: np.ndarray
    past_errors: np.ndarray
    """(moment,): what happened less the centre; NaN where unknown."""
    widening: np.ndarray
    """(moment + period,): the factor by which the forecast's quantiles have changed the scale."""


def is_intermittent_load(case: Case, series: str, readings: np.ndarray) -> bool:
    """Return whether a series is a load whose latest `readings`, without gaps, come in bursts."""
    is_demand = series in case.plant.powers and case.plant.power_weights.get(series, 1) > 0
    return is_demand and is_intermittent(readings[-periods_in(24 * FORECAST_DAYS, case.step_h) :])


@dataclass(frozen=True, eq=False)
class Marginals:
    """Fits the series of a case. Arrays run over the record's moments and then over `times`."""

    case: Case
    record: Record
    times: pd.DatetimeIndex

    @cached_property
    def clock_h(self) -> np.ndarray:
        return np.concatenate([self.record.clock_h, clock_hours(self.times)])

    def fit(self, series: str, forecast: np.ndarray) -> Marginal | None:
        """Return a series' learned error about `forecast`, or None if the history shows none."""
        happened, past_forecast = self.record.happened(series), self.record.forecast(series)
        errors = happened - past_forecast
        rows = np.flatnonzero(~np.isnan(errors))
        if len(rows) < FEWEST_ERRORS:
            return None
        if np.abs(errors[rows]).max() <= 1e-10 * np.abs(happened[rows]).max():  # only rounding
            return None
        level = np.nan_to_num(np.concatenate([past_forecast, forecast]))
        if is_intermittent_load(self.case, series, happened[rows]):
            return self._intermittent(series, level, rows)
        return self._continuous(series, level, rows)

    def _continuous(self, series: str, level: np.ndarray, rows: np.ndarray) -> Marginal:
        """Return a marginal of one shape, whose centre and scale depend on the forecast."""
        happened, is_power = self.record.happened(series), series in self._powers
        moments, weights = len(happened), self._weights
        sizes = np.abs(happened - level[:moments])
        scale = self._size(level if is_power else None, rows, sizes[rows], weights[rows])
        rows = rows[scale[rows] > 0]
        centre = level + self._bias(series, level, scale, rows, is_spiky=False)
        if is_power:
            centre = np.maximum(centre, 0)
            sizes = np.abs(happened - centre[:moments])
            if sizes[rows].any():
                scale = np.where(scale > 0, self._size(centre, rows, sizes[rows], weights[rows]), 0)
                rows = rows[scale[rows] > 0]
        usual, trust = scale, 0.0
        if spreads := Spreads.of(self.case, self.record.history, series, level):
            sizes = np.abs(happened - centre[:moments])
            sizes[np.isnan(self.record.forecast(series))] = np.nan
            scale, trust = spreads.calibrated(usual, sizes, weights)
            scale = np.where(scale > 0, scale, usual)  # a few exact forecasts are no certainty

        errors = np.where(np.isnan(happened) | (scale[:moments] > 0), np.nan, 0.0)
        errors[rows] = happened[rows] - centre[rows]
        relative = errors[rows] / scale[rows]
        past_scores = np.full(moments, np.nan)
        # A price's tails are its rare spikes, so they are learned from all days alike.
        ages = is_power or series in self.case.plant.net_meters
        shape, past_scores[rows] = shape_and_scores(relative, weights[rows] ** ages)
        if spreads:
            scale[moments:] = spreads.blended(scale, trust, shape)[moments:]
        widening = np.divide(scale, usual, out=np.ones_like(scale), where=usual > 0)
        if self._is_another_forecast(series):
            mean = np.average(relative, weights=weights[rows])
            centre[moments:] = (level - scale * mean)[moments:]
        highest = self._highest(series, centre, rows)
        past = centre[:moments], scale[:moments], errors
        centre, scale = centre[moments:], scale[moments:]
        quantiles = Quantiles(shape[None], np.zeros(len(centre), dtype=np.int64), centre, scale)
        return Marginal(centre, scale, shape, past_scores, quantiles, highest, *past, widening)

    def _intermittent(self, series: str, level: np.ndarray, rows: np.ndarray) -> Marginal:
        """Return the marginal of a load that comes in bursts, whose past readings are replayed.

        The filter is linear in the readings, so it expects the right energy.
        """
        happened = self.record.happened(series)
        moments = len(happened)
        spread = np.full(len(level), np.std(happened[rows] - level[rows]) or 1.0)
        centre = np.maximum(level + self._bias(series, level, spread, rows, is_spiky=True), 0)
        if is_another := self._is_another_forecast(series):
            centre[moments:] = level[moments:]
        errors = np.full(moments, np.nan)
        errors[rows] = happened[rows] - centre[rows]
        # Large enough that the filter cuts off no spike.
        size = max(errors[rows].std(), np.abs(errors[rows]).max() / LARGEST_SCORE) or 1.0
        quantiles, means = binned_quantiles(
            happened, centre[:moments], self._weights, centre[moments:]
        )
        past = centre[:moments], np.full(moments, size), errors
        highest, centre = self._highest(series, centre, rows), centre[moments:]
        if is_another:
            quantiles.offset[:] += np.maximum(centre - means, 0)
        scale, widening = np.full(len(centre), size), np.ones(len(level))
        return Marginal(centre, scale, None, errors / size, quantiles, highest, *past, widening)

    def _is_another_forecast(self, series: str) -> bool:
        """Return whether the horizon has the user's forecast, while the past had only ours.

        The bias of one says nothing of the other.
        """
        return self.case.day is None and bool(np.isnan(self.record.published(series)).all())

    def _highest(self, series: str, centre: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return each period's upper limit on sampled values, which is infinite but for a power.

        It is somewhat above the record, and higher where a user's forecast exceeds all before.
        """
        happened = self.record.happened(series)
        if series not in self._powers:
            return np.full(len(self.times), np.inf)
        beyond = np.maximum(centre[len(happened) :] - centre[rows].max(), 0)
        is_ours = self.case.day is not None and np.isnan(self.record.published(series)).all()
        highest = RECORD_MARGIN * (np.nanmax(happened) + beyond * (not is_ours))
        return np.minimum(highest, usable_range(self.case.plant, series)[1])

    @cached_property
    def _powers(self) -> set[str]:
        return self.case.plant.powers

    @cached_property
    def _weights(self) -> np.ndarray:
        return recency(np.arange(len(self.record.history)), self.case.step_h, HALF_LIFE_DAYS)

    @cached_property
    def _hour(self) -> np.ndarray:
        return self.clock_h.astype(int)

    def _size(
        self, level: np.ndarray | None, rows: np.ndarray, sizes: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return the mean absolute error of each moment, by its hour and any forecast `level`."""
        hour, past_hour = self._hour, self._hour[rows]
        totals = np.bincount(past_hour, weights, 24)

        def by_hour(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(past_hour, weights * values, 24)
            return np.where(
                totals > 0, sums / np.maximum(totals, 1e-300), sums.sum() / totals.sum()
            )

        hourly = by_hour(sizes)
        hourly[hourly < 0.01 * hourly.max()] = 0  # night, for the sun
        smoothed = (2 * hourly + np.roll(hourly, 1) + np.roll(hourly, -1)) / 4
        scale = np.minimum(smoothed, 1.25 * hourly)[hour]
        if level is None:
            # Spikes of price make each hour's mean noisy, so it is trusted only half way.
            return np.sqrt(scale * hourly.mean())
        usual = by_hour(level[rows])[hour]
        excess = (
            np.clip(np.divide(level, usual, out=np.ones_like(level), where=usual > 0), 0, 4) - 1
        )
        lit = scale[rows] > 0
        slope = ridge(excess[rows][lit, None], sizes[lit] / scale[rows][lit] - 1, 10.0)[0]
        return scale * (1 + np.clip(slope, 0, 0.8) * excess)

    @cached_property
    def _clock_features(self) -> np.ndarray:
        """(feature, moment): waves over the day, and the part of the hour."""
        clock_h, place = np.unique(self.clock_h, return_inverse=True)
        angles = 2 * np.pi * np.arange(1, 5)[:, None] * clock_h / 24
        quarter = np.arange(4)[:, None] == (clock_h % 1 * 4).astype(int)
        parts = 2 * (quarter - quarter.mean(axis=1, keepdims=True))
        return np.vstack([np.sin(angles), np.cos(angles), parts]).take(place, axis=1)

    def _bias(
        self,
        series: str,
        level: np.ndarray,
        scale: np.ndarray,
        rows: np.ndarray,
        *,
        is_spiky: bool,
    ) -> np.ndarray:
        """Return the expected error of each forecast, by ridge regression in units of `scale`."""
        step_h = self.case.step_h
        inverse = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        is_power = series in self._powers | self.case.plant.net_meters
        features = self._habits(series, level, inverse, rows, is_spiky=is_spiky) if is_power else []
        # Spikes are most of such a load's energy, and their timing is mostly chance.
        largest = np.inf if is_spiky else LARGEST_ERROR
        features.append((level - level[rows].mean()) / (level[rows].std() or 1.0))
        # A forecast unlike any before is believed, not corrected further.
        features = [np.clip(each, each[rows].min(), each[rows].max()) for each in features]
        table = np.vstack([self._clock_features, *features])
        relative = (self.record.happened(series)[rows] - level[rows]) * inverse[rows]
        penalty = BIAS_SHRINKAGE_DAYS * 24 / step_h / (1 if is_power else 2)
        coefficients = ridge(
            table.take(rows, axis=1).T, np.clip(relative, -largest, largest), penalty
        )
        return scale * (coefficients @ table)

    def _habits(
        self,
        series: str,
        level: np.ndarray,
        inverse: np.ndarray,
        rows: np.ndarray,
        *,
        is_spiky: bool,
    ) -> list[np.ndarray]:
        """Return the bias's regressors that come from earlier days.

        A price gets none, as its spikes would be taken for habits.
        """
        usual = self.record.usual(series, self.clock_h[len(self.record.clock_h) :])
        usual = np.where(np.isnan(usual), level, usual)
        spans = [
            periods_in(span_h, self.case.step_h) for span_h in (*SMOOTHING_H, *[12.0] * is_spiky)
        ]
        # The mean of a few days is noisy, so it is pulled towards the mean of more readings.
        pulls = [usual, *(moving_mean(usual, span) for span in spans)]
        features = [3 * (pull - level) * inverse for pull in pulls]
        return features + [each * inverse for each in self._earlier_errors(series, level, rows)]

    def _earlier_errors(self, series: str, level: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the errors (set of lags, moment) at about this time on earlier days, or else 0."""
        happened, step_h = self.record.happened(series), self.case.step_h
        errors = np.zeros(len(level))
        errors[rows] = happened[rows] - level[rows]
        errors = moving_mean(errors, int(1 / step_h))
        means = np.zeros((len(LAGS_DAYS), len(level)))
        for mean, lags_days in zip(means, LAGS_DAYS, strict=True):
            for lag in (periods_in(24 * days, step_h) for days in lags_days):
                mean[lag:] += errors[:-lag] / np.sqrt(len(lags_days))
        if not leads_into(self.record.history, self.case):
            means[:, len(happened) :] = 0
        return means
