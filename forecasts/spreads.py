"""From a forecast's quantiles to the scale of its error, calibrated on their past record.

The *spread* of a period is the standard deviation of the normal law that best fits its quantiles.
The calibrated scale is a mixture of the spread and of the scale that the series would have without
quantiles. Its weight and size are those under which the past errors were likeliest.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..data.cases.case import Case
from ..data.cases.quantile_columns import MEDIAN_PERCENT, quantiles_among
from .kernels import SCORES

TRUSTED_RECORD_H = 7 * 24
"""A shorter record calibrates in proportion to its length, and face value does the rest."""
WEIGHTS = np.linspace(0, 0.95, 20)
"""Of the spread in the mixture. None is 1, since quantiles that coincide may yet be wrong."""
LEAST_STEEPNESS = 0.3
"""Errors that repeat a value make a shape flat, and fitting that would blow the scale up."""


@dataclass(frozen=True, eq=False)
class Spreads:
    """One series' quantiles. Rows run over the past moments, and then over the periods."""

    scores: np.ndarray
    """(level,): the normal score of each level, ascending."""
    values: np.ndarray
    """(row, level); NaN where there is none."""
    step_h: float

    @classmethod
    def of(
        cls, case: Case, past: pd.DataFrame | None, series: str, forecast: np.ndarray
    ) -> "Spreads | None":
        """Return the quantiles about `forecast` (row,), or None if the tables have none.

        Where a row has a single quantile, the forecast is taken as its median.
        """
        tables = [each for each in (past, case.forecast) if each is not None]
        names = {name for table in tables for name in table}
        if not (levels := quantiles_among(names, case.series).get(series)):
            return None
        percents = sorted({*levels.values(), MEDIAN_PERCENT})
        values = np.full((len(forecast), len(percents)), np.nan)
        given = np.vstack([table.reindex(columns=list(levels)) for table in tables])
        values[: len(given), np.searchsorted(percents, list(levels.values()))] = given
        median = values[:, percents.index(MEDIAN_PERCENT)]
        is_alone = (np.isfinite(values).sum(axis=1) == 1) & np.isnan(median)
        median[is_alone] = forecast[is_alone]
        # Sorting crossed quantiles never takes them further from the true ones.
        ordered = np.sort(values, axis=1)
        values[np.isfinite(values)] = ordered[np.isfinite(ordered)]
        return cls(ndtri(np.array(percents) / 100), values, case.step_h)

    def at_face_value(self, shape: np.ndarray = SCORES) -> np.ndarray:
        """Return the scale (row,) at which `shape` best fits the quantiles; NaN without two."""
        nodes = np.interp(self.scores, SCORES, shape) - np.interp(0, SCORES, shape)
        nodes = np.copysign(np.fmax(abs(nodes), LEAST_STEEPNESS * abs(self.scores)), self.scores)
        is_known = np.isfinite(self.values)
        # From the lowest, so that quantiles that coincide give exactly zero.
        values = np.nan_to_num(self.values - np.fmin.reduce(self.values, axis=1, keepdims=True))
        with np.errstate(invalid="ignore"):
            means = (is_known @ nodes) / is_known.sum(axis=1)
            offsets = is_known * (nodes - means[:, None])
            return (offsets * values).sum(axis=1) / (offsets**2).sum(axis=1)

    def calibrated(
        self, usual: np.ndarray, sizes: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return each row's mean absolute error, and how far its record is trusted, from 0 to 1.

        `usual` (row,) is that error without quantiles, and stands where there are none. `sizes`
        and `weights` (moment,) are the past absolute errors, NaN if unknown, and their weights.
        """
        spread, moments = self.at_face_value(), len(sizes)
        is_judged = np.isfinite(sizes + spread[:moments])
        trust = min(is_judged.sum() * self.step_h / TRUSTED_RECORD_H, 1.0)
        rows = np.flatnonzero(is_judged & (usual[:moments] > 0))
        if not spread[rows].any():
            return usual, trust
        sizes, weights = sizes[rows], weights[rows] / weights[rows].sum()
        alike = spread * (weights @ usual[rows]) / (weights @ spread[rows])
        mixtures = np.outer(1 - WEIGHTS, usual) + np.outer(WEIGHTS, alike)
        factors = (sizes / mixtures[:, rows]) @ weights
        # Laplace's likelihood, which is right for the mean absolute error whatever the tails.
        best = np.argmin(factors * np.exp(np.log(mixtures[:, rows]) @ weights))
        stays = np.isnan(spread) | (usual <= 0)
        return np.where(stays, usual, factors[best] * mixtures[best]), trust

    def blended(
        self, calibrated: np.ndarray, trust: float, shape: np.ndarray = SCORES
    ) -> np.ndarray:
        """Return the scale (row,) of `shape`: `calibrated` as far as trusted, else as stated."""
        stated = self.at_face_value(shape)
        return np.where(np.isnan(stated), calibrated, trust * calibrated + (1 - trust) * stated)
