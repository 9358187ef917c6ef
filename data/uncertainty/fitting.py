"""Choosing a case's error model: its scenarios, its stated errors, or its history."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..case import Case
from ..history import leads_into, past_of
from ..periods import Calendar
from ..screening import switches, usable_range
from . import learning
from .model import ErrorModel
from .sources import Bootstrap, Failure, Listed, Normal, Resample, Start
from .tracker import Tracker


def error_model(case: Case, following: np.ndarray | None = None) -> ErrorModel:
    """The errors of the case's horizon, and of the forecast `following` it (period, column)."""
    forecast = case.forecast_values
    if following is not None:
        forecast = np.concatenate([forecast, following])
    width = len(case.columns)
    tracker = Tracker(
        centre=forecast,
        scale=np.zeros_like(forecast),
        transition=np.zeros((width, width)),
        smoothing=np.ones(1),
        shapes={},
        covariance=np.zeros((width, width)),
        lowest=np.array([usable_range(case.plant, name)[0] for name in case.columns]),
        switches=[case.columns.index(name) for name in switches(case.plant)],
    )
    certain = ErrorModel(tracker, [], Start())
    past = past_of(case)
    if case.scenarios is not None:
        model = _from_scenarios(certain, case.scenarios)
    elif case.plant.uncertainty is None and past is not None:
        model = _from_history(certain, case, past)
    else:
        model = _as_stated(certain, case)
    return _with_failures(model, case)


def _as_stated(model: ErrorModel, case: Case) -> ErrorModel:
    tracker = model.tracker
    for series, error in sorted((case.plant.uncertainty or {}).items()):
        column = case.columns.index(series)
        if error.errors is not None:
            tracker.scale[:, column] = 1
            tracker.centre[:, column] += np.mean(error.errors)
            model.sources.append(Listed(column, np.array(error.errors) - np.mean(error.errors)))
        elif error.std or error.relative_std:
            relative = (error.relative_std or 0) * np.abs(tracker.centre[:, column])
            tracker.scale[:, column] = error.std or relative
            tracker.transition[column, column] = error.autocorrelation
            model.sources.append(Normal(column, error.autocorrelation))
    return model


def _with_failures(model: ErrorModel, case: Case) -> ErrorModel:
    """Add the stated failures, unless the user's scenarios have their own."""
    tracker = replace(model.tracker)  # the arrays change below, so nothing may stay cached
    for series, device in case.plant.fallible.items():
        column = case.columns.index(series)
        if not tracker.scale[:, column].any():
            failure = Failure.from_rates(
                column, device.failure_rate_per_h, device.repair_rate_per_h, case.step_h
            )
            tracker.scale[:, column] = tracker.centre[:, column]  # planned outages stay
            tracker.transition[column, column] = failure.persistence
            model.sources.append(failure)
    return replace(model, tracker=tracker)


def _from_scenarios(model: ErrorModel, scenarios: np.ndarray) -> ErrorModel:
    forecast = model.tracker.centre
    mean, spread = scenarios.mean(axis=0), scenarios.std(axis=0)
    spread[spread < 1e-9 * np.abs(mean)] = 0
    for column in model.tracker.switches:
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
    centre[len(mean) :, model.tracker.switches] = 1
    tracker = replace(
        model.tracker,
        centre=centre,
        scale=spread[periods],
        transition=learning.fit_transition(np.nan_to_num(before), after),
    )
    sources = [Resample(np.nan_to_num(scores)[:, periods], len(mean))]
    return replace(model, tracker=learning.stabilize(tracker), sources=sources)


def _from_history(model: ErrorModel, case: Case, past: pd.DataFrame) -> ErrorModel:
    centre, scale = model.tracker.centre, model.tracker.scale
    calendar = Calendar.of(case.times, case.step_h)
    times = calendar.extended(len(centre) - len(calendar)).times
    scores, shapes = np.full((len(past), len(case.columns)), np.nan), {}
    for column, series in enumerate(case.series):
        if series in case.plant.known_ahead or column in model.tracker.switches:
            continue
        if fit := learning.fit_marginal(case, past, series, times, centre[:, column]):
            centre[:, column], scale[:, column] = fit.centre, fit.scale
            scores[:, column], shapes[column] = fit.past_scores, fit.shape
    if not shapes:
        return model

    smoothing = learning.smoothing_for(case.step_h)
    memories = learning.memories_of(scores, smoothing)
    seen = learning.favouring_recent(np.flatnonzero(~np.isnan(scores[1:]).all(axis=1)), case.step_h)
    before, after = memories[:-1][seen], scores[1:][seen]
    transition = learning.fit_transition(before, after)
    tracker = learning.stabilize(
        replace(model.tracker, transition=transition, smoothing=smoothing, shapes=shapes)
    )
    expected = before @ tracker.transition
    surprises = learning.surprises_of(expected, after)
    direction = np.eye(len(case.columns))[np.argmax(scale.mean(axis=0))]
    order = np.argsort(expected @ direction, kind="stable")
    source = Bootstrap(
        list(shapes), tracker, surprises[order], (expected @ direction)[order], direction
    )
    return ErrorModel(
        replace(tracker, covariance=surprises.T @ surprises / len(surprises)),
        [source],
        Start(0, memories[-1] if leads_into(past, case) else None),
    )
