"""Choosing a case's error model: its scenarios, a custom one, its stated errors, or its history."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, periods_in
from ..data.cases.case import Case
from ..data.cases.history import leads_into, past_of
from ..data.cases.quantile_columns import quantiles_among
from ..data.cases.screening import usable_range
from . import learning
from .bootstrap import IN_BLOCKS, SINGLY, Blocks, Bootstrap
from .custom_errors import CustomErrors
from .custom_forecasts import uncertain_series
from .error_filter import ErrorFilter
from .marginals import HALF_LIFE_DAYS, Marginal, Marginals
from .model import StochasticProcess, TrackRecord
from .outages import failure_of, outages_in
from .point import Record
from .sources import Listed, Normal, Resample, Start
from .spreads import Spreads

PILOT_PATHS = 1000
"""Of a custom error model, to which the filter is fitted."""
PERSISTENCE_H = 4.0
"""Quantiles do not say how long an error lasts. If nothing else does, it fades over this time."""


def error_model(
    case: Case, following: np.ndarray | None = None, down: Collection[str] = ()
) -> StochasticProcess:
    """Return the process of the horizon, and of any forecast `following` it (period, column).

    The switches that are `down` now get an uncertain repair, even if they were not known to fail.
    """
    forecast = case.forecast_values
    if following is not None:
        forecast = np.concatenate([forecast, following])
    width = len(case.columns)
    error_filter = ErrorFilter(
        centre=forecast,
        scale=np.zeros_like(forecast),
        transition=np.zeros((width, width)),
        smoothing=np.ones(1),
        shapes={},
        covariance=np.zeros((width, width)),
        lowest=np.array([usable_range(case.plant, name)[0] for name in case.columns]),
        switches=[case.columns.index(name) for name in case.switches],
    )
    certain = StochasticProcess(error_filter, [], Start())
    past = past_of(case)
    if case.scenarios is not None:
        model = _from_scenarios(certain, case.scenarios)
    elif case.error_model is not None:
        model = _from_custom(certain, CustomErrors.of(case.error_model, case, forecast, past))
    elif case.plant.uncertainty is None and past is not None:
        model = _with_quantiles(_from_history(certain, case, past), case, past)
    else:
        model = _with_quantiles(_as_stated(certain, case), case, past)
    return _with_failures(model, case, past, down)


def _as_stated(model: StochasticProcess, case: Case) -> StochasticProcess:
    """Add the errors that the case states under `uncertainty` to `model`, and return it."""
    error_filter = model.error_filter
    for series, error in sorted((case.plant.uncertainty or {}).items()):
        column = case.columns.index(series)
        if error.errors is not None:
            error_filter.scale[:, column] = 1
            error_filter.centre[:, column] += np.mean(error.errors)
            model.sources.append(Listed(column, np.array(error.errors) - np.mean(error.errors)))
        elif error.std or error.relative_std:
            relative = (error.relative_std or 0) * np.abs(error_filter.centre[:, column])
            error_filter.scale[:, column] = error.std or relative
            error_filter.transition[column, column] = error.autocorrelation
            model.sources.append(Normal(column, error.autocorrelation))
    return model


def _with_quantiles(
    model: StochasticProcess, case: Case, past: pd.DataFrame | None
) -> StochasticProcess:
    """Return it with the spread that quantiles give to each series whose error is not learned."""
    if case.plant.uncertainty == {}:  # which says that there are no errors at all
        return model
    with_quantiles = quantiles_among(chain(*case.tables), case.series)
    learned = [at for each in model.sources if isinstance(each, Bootstrap) for at in each.columns]
    # The arrays change below, so nothing may stay cached.
    error_filter, sources = replace(model.error_filter), list(model.sources)
    for series in filter(with_quantiles.__contains__, uncertain_series(case)):
        if (column := case.columns.index(series)) in learned:
            continue
        scale = error_filter.scale[:, column]
        own = [at for at in sources if isinstance(at, Listed | Normal) and at.column == column]
        deviation = own[0].errors.std() if own and isinstance(own[0], Listed) else 1.0
        found = _deviations(case, past, series, deviation * scale)
        if own and deviation:
            scale[:] = found / deviation
        elif found.any():
            scale[:], sources = found, [each for each in sources if each not in own]
            stated = (case.plant.uncertainty or {}).get(series)
            fading = np.exp(-case.step_h / PERSISTENCE_H)
            if stated and "autocorrelation" in stated.model_fields_set:
                fading = stated.autocorrelation
            error_filter.transition[column, column] = fading
            sources.append(Normal(column, fading))
    return replace(model, error_filter=error_filter, sources=sources)


def _deviations(
    case: Case, past: pd.DataFrame | None, series: str, stated: np.ndarray
) -> np.ndarray:
    """Return the standard deviation (period,) by a series' quantiles, or else the `stated` one."""
    happened = past_forecast = weights = np.zeros(0)
    if past is not None:
        record = Record(case.plant, past)
        happened, past_forecast = record.happened(series), record.forecast(series)
        weights = learning.recency(np.arange(len(past)), case.step_h, HALF_LIFE_DAYS)
    horizon = case.forecast_values[:, case.columns.index(series)]
    following = np.full(len(stated) - len(horizon), np.nan)
    forecast = np.concatenate([past_forecast, horizon, following])
    spreads = Spreads.of(case, past, series, forecast)
    assert spreads is not None
    if stated.any():
        error = (case.plant.uncertainty or {})[series]
        before = (error.relative_std or 0) * np.abs(np.nan_to_num(past_forecast))
        usual = np.append(before if error.relative_std else np.full(len(before), stated[0]), stated)
    else:  # all that is known besides is when there is no error, as at night
        spread = np.nan_to_num(spreads.at_face_value())
        usual = (spread > 0) * spread.sum() / max(np.count_nonzero(spread), 1)
    sizes = np.sqrt(np.pi / 2) * np.abs(happened - past_forecast)  # their mean is the deviation
    found = spreads.blended(*spreads.calibrated(usual, sizes, weights))[len(happened) :]
    if not stated.any():  # a like day follows
        last_day = found[: len(horizon)][-periods_in(24, case.step_h) :]
        found[len(horizon) :] = np.resize(last_day, len(following))
    return found


def _with_failures(
    model: StochasticProcess, case: Case, past: pd.DataFrame | None, down: Collection[str]
) -> StochasticProcess:
    """Return it with the failures that are stated or in the history, unless scenarios have them."""
    # The arrays change below, so nothing may stay cached.
    error_filter, start = replace(model.error_filter), model.start
    recorded = {} if past is None else outages_in(case, past)
    for column in error_filter.switches:
        outages = recorded.get(series := case.columns[column])
        failure = failure_of(case, series, outages)
        if error_filter.scale[:, column].any() or not (failure.failure_chance or series in down):
            continue
        error_filter.scale[:, column] = error_filter.centre[:, column]  # planned outages stay
        error_filter.transition[column, column] = failure.persistence
        model.sources.append(failure)
        if outages and outages.ends_down and past is not None and leads_into(past, case):
            filter_state = replace(model, start=start).initial_filter_state.copy()
            filter_state[column] = -1
            start = Start(0, filter_state)
    return replace(model, error_filter=error_filter, start=start)


def _from_scenarios(model: StochasticProcess, scenarios: np.ndarray) -> StochasticProcess:
    """Return the process that resamples `scenarios`, with an error filter fitted to them."""
    forecast = model.error_filter.centre
    mean, spread = scenarios.mean(axis=0), scenarios.std(axis=0)
    spread[spread < 1e-9 * np.abs(mean)] = 0
    for column in model.error_filter.switches:
        if spread[:, column].any():
            mean[:, column], spread[:, column] = 1, 1
    scores = (scenarios - mean) / np.where(spread > 0, spread, np.nan)
    before, after = (
        part.reshape(-1, forecast.shape[1]) for part in (scores[:, :-1], scores[:, 1:])
    )
    # A like day after the horizon has the errors of the horizon's last periods.
    following = len(forecast) - len(mean)
    periods = np.append(np.arange(len(mean)), np.arange(-following, 0) % len(mean))
    centre = mean[periods]
    centre[len(mean) :, model.error_filter.switches] = 1
    error_filter = replace(
        model.error_filter,
        centre=centre,
        scale=spread[periods],
        transition=learning.fit_transition(np.nan_to_num(before), after),
    )
    sources = [Resample(np.nan_to_num(scores)[:, periods], len(mean))]
    return replace(model, error_filter=learning.stabilize(error_filter), sources=sources)


def _from_custom(model: StochasticProcess, source: CustomErrors) -> StochasticProcess:
    """Return the process that samples from `source`, with a filter fitted to pilot paths."""
    forecast, generator = model.error_filter.centre, np.random.default_rng(0)
    paths = np.tile(forecast, (PILOT_PATHS, 1, 1))
    source.draw(generator, paths, Start())
    if (paths == forecast).all():
        return model
    return replace(_from_scenarios(model, paths), sources=[source])


def _from_history(model: StochasticProcess, case: Case, past: pd.DataFrame) -> StochasticProcess:
    """Return the process learned from `past`: marginals, an autoregression and a bootstrap."""
    centre, scale = model.error_filter.centre, model.error_filter.scale
    calendar = Calendar.of(case.times, case.step_h)
    times = calendar.extended(len(centre) - len(calendar)).times
    marginals = Marginals(case, Record(case.plant, past), times)
    scores, fits = np.full((len(past), len(case.columns)), np.nan), {}
    for column, series in enumerate(case.series):
        if series in case.plant.known_ahead or column in model.error_filter.switches:
            continue
        if fit := marginals.fit(series, centre[:, column]):
            centre[:, column], scale[:, column] = fit.centre, fit.scale
            scores[:, column], fits[column] = fit.past_scores, fit
    if not fits:
        return model

    is_seen = np.isfinite(scores).sum(axis=1) > 0
    weights = learning.recency(np.arange(len(past)), case.step_h, learning.HALF_LIFE_DAYS)
    smoothing = learning.smoothing_for(case.step_h)
    before = learning.filter_states_of(scores, smoothing)[:-1]
    error_filter = learning.stabilize(
        replace(
            model.error_filter,
            transition=learning.fit_transition(before, scores, weights),
            smoothing=smoothing,
            shapes={column: fit.shape for column, fit in fits.items() if fit.shape is not None},
        )
    )
    filter_states = learning.filter_states_of(scores, smoothing, error_filter.transition)
    expected = filter_states[:-1] @ error_filter.transition
    residuals = learning.residuals_of(expected, scores)
    covariance = (residuals.T * (weights * is_seen)) @ residuals / (weights @ is_seen)
    direction = _net_load_direction(case, scale)
    has_power = any(case.series[column] in case.plant.net_load_weights for column in fits)
    drawing = IN_BLOCKS if has_power else SINGLY
    blocks = Blocks.of(is_seen, expected, direction, marginals.clock_h, case.step_h, drawing)
    source = Bootstrap.of(fits, error_filter, filter_states, residuals, blocks)
    error_filter = replace(error_filter, covariance=covariance)
    return StochasticProcess(
        error_filter,
        [source],
        Start(0, filter_states[-1].copy() if leads_into(past, case) else None),
        partial(_track_record, error_filter, fits, filter_states[:-1], weights),
    )


def _track_record(
    error_filter: ErrorFilter, fits: dict[int, Marginal], before: np.ndarray, weights: np.ndarray
) -> TrackRecord:
    """Return the one-step errors of the past moments, given the filter states `before` them."""
    width = len(error_filter.lowest)
    standard = replace(
        error_filter,
        centre=np.zeros((1, width)),
        scale=np.ones((1, width)),
        lowest=np.full(width, -np.inf),
    )
    shaped = standard.expect(-1, before, 1)[:, 0]
    expected, errors = np.zeros_like(shaped), np.zeros_like(shaped)
    widening = np.ones((len(before) + len(error_filter.centre), width))
    for column, fit in fits.items():
        values = fit.past_centre + fit.past_scale * shaped[:, column]
        expected[:, column] = np.maximum(values, error_filter.lowest[column])
        errors[:, column] = fit.past_errors + fit.past_centre - expected[:, column]
        widening[:, column] = fit.widening
    errors /= widening[: len(before)]
    is_seen = np.isfinite(errors[:, list(fits)]).any(axis=1)
    errors = learning.residuals_of(np.zeros(width), errors[is_seen])
    return TrackRecord(expected[is_seen], errors, weights[is_seen], widening[len(before) :])


def _net_load_direction(case: Case, scale: np.ndarray) -> np.ndarray:
    """Return the unit vector of weights that adds scores up to the error in net load.

    If the net load is certain, each series is weighted by the size of its own error.
    """
    sizes, net_load = scale.mean(axis=0), case.plant.net_load_weights
    direction = sizes * [net_load.get(name, 0.0) for name in case.columns]
    direction = direction if direction.any() else sizes
    return direction / (np.linalg.norm(direction) or 1.0)
