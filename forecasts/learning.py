"""Learning how forecast errors persist and move together: a vector autoregression of scores."""

from dataclasses import replace

import numpy as np

from . import kernels
from .error_filter import ErrorFilter

AVERAGE_SPANS_H = (0.5, 2.0, 8.0, 48.0)
"""The moving averages of the score that the filter state holds, beside the latest score."""
HALF_LIFE_DAYS = 60.0


def ridge(features: np.ndarray, targets: np.ndarray, penalty: float) -> np.ndarray:
    """Return the coefficients of a ridge regression. Leading axes hold separate regressions."""
    gram = features.mT @ features + penalty * np.eye(features.shape[-1])
    return np.linalg.solve(gram, features.mT @ targets)


def recency(rows: np.ndarray, step_h: float, half_life_days: float) -> np.ndarray:
    """Return weights for the ascending `rows`, which halve with each half-life and average 1."""
    weights = np.exp2((rows - rows[-1]) * (step_h / 24 / half_life_days))
    return weights / weights.mean()


def smoothing_for(step_h: float) -> np.ndarray:
    """Return the weight of the newest score in each layer of the filter state."""
    spans_h = [span_h for span_h in AVERAGE_SPANS_H if span_h > step_h] or [2 * step_h]
    return np.array([1.0, *(-np.expm1(-step_h / span_h) for span_h in spans_h)])


def filter_states_of(
    scores: np.ndarray, smoothing: np.ndarray, transition: np.ndarray | None = None
) -> np.ndarray:
    """Return the filter state before each moment of `scores` (moment, column), and after the last.

    An unseen score is taken as expected by `transition`. Without one, the last score fades.
    """
    moments, width = scores.shape
    states = np.zeros((moments + 1, len(smoothing) * width))
    fading = (1 - smoothing[-2]) * np.eye(width, states.shape[1])
    regression = fading if transition is None else kernels.dense(transition.T)
    kernels.trace(scores, states, regression, smoothing)
    return states


def fit_transition(
    before: np.ndarray, after: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """Return the regression (state, column) of the scores `after` on the filter states `before`.

    Coefficients on other columns are shrunk more than those on a column's own past.
    """
    size, width = before.shape[1], after.shape[1]
    if weights is not None:
        before, after = before * np.sqrt(weights)[:, None], after * np.sqrt(weights)[:, None]
    unseen = np.isnan(after)
    gram, moments = before.T @ before, before.T @ np.where(unseen, 0, after)
    transition = np.zeros((size, width))
    for column in np.flatnonzero(~unseen.all(axis=0)):
        skipped = before[unseen[:, column]]
        penalty = np.diag(np.where(np.arange(size) % width == column, 3.0, 300.0))
        transition[:, column] = np.linalg.solve(
            gram - skipped.T @ skipped + penalty, moments[:, column]
        )
    return transition


def stabilize(error_filter: ErrorFilter) -> ErrorFilter:
    """Return the filter with its transition damped until the autoregression is stable."""
    while np.abs(np.linalg.eigvals(error_filter.companion)).max(initial=0) >= 1:
        error_filter = replace(error_filter, transition=0.98 * error_filter.transition)
    return error_filter


def residuals_of(expected: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return `scores` less `expected`. A gap is filled with other residuals of the same series."""
    residuals = scores - expected
    for column in residuals.T:
        unseen = np.isnan(column)
        column[unseen] = 0 if unseen.all() else np.resize(column[~unseen][::-1], unseen.sum())
    return residuals
