"""The distribution of a series' values given its forecast, from which scenarios are sampled.

One shape, stretched by a scale, describes most errors. It is wrong for an intermittent load, where
a higher forecast makes a spike likelier, not taller. Such a load's forecasts are put in bins by
their level, and past readings are carried from bin to bin by quantile mapping.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .error_filter import SCORES

MOST_BINS = 6
READINGS_PER_BIN = 300
_SHARES = ndtr(SCORES)


@dataclass(frozen=True, eq=False)
class Quantiles:
    """A period's value at a score is `offset + stretch * tables[bin](score)`."""

    tables: np.ndarray
    """(bin, score)"""
    bins: np.ndarray
    """(period,), as are the next two."""
    offset: np.ndarray
    stretch: np.ndarray
    past_ranks: np.ndarray | None = None
    """(moment,): each reading's score in its own bin, if these are replayed."""

    def balanced_ranks(self, pools: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """Return `past_ranks`, shifted half way to where replaying the pools gives the bins' mean.

        A forecast is high just when recent days had spikes, so those would count twice. The whole
        shift would drop too many short spikes, and with them the daily peaks.
        """
        assert self.past_ranks is not None
        size, spacing = len(SCORES), SCORES[1] - SCORES[0]
        places = np.rint((self.past_ranks[pools] - SCORES[0]) / spacing).astype(int)
        shares = np.array([np.bincount(row, minlength=size) for row in places]) / pools.shape[1]
        drawn = np.eye(len(self.tables))[self.bins].T @ shares[hours]
        shifts = np.array(sorted(range(-16, 17), key=abs))
        shifted = self.tables[:, np.clip(np.arange(size) + shifts[:, None], 0, size - 1)]
        density = np.exp(-(SCORES**2) / 2)
        wanted = (self.tables @ density)[self.bins].sum() / density.sum()
        misses = np.abs(np.einsum("bs,bks->k", drawn, shifted) - wanted)
        return self.past_ranks + spacing * shifts[misses.argmin()] / 2


def is_intermittent(readings: np.ndarray) -> bool:
    """Return whether a load is often off, or mostly on standby with its energy in bursts."""
    floor, quartile, median = np.quantile(readings, [0.05, 0.25, 0.5])
    mean = readings.mean()
    return bool(quartile <= 0.02 * mean or median - floor < 0.25 * (mean - floor))


def shape_and_scores(errors: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted quantiles of `errors` at `SCORES`, and each error's score by them."""
    order, _, quantiles = _ranking(errors, weights)
    # The small slope keeps the shape invertible where errors repeat a value.
    shape, scores = quantiles + 1e-6 * SCORES, np.empty(len(errors))
    scores[order] = np.interp(errors[order], shape, SCORES)
    return shape, scores


def moving_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the mean of each value and the `reach` values on either side of it."""
    totals = np.cumsum(np.pad(values, (reach + 1, reach), mode="edge"))
    return (totals[2 * reach + 1 :] - totals[: len(values)]) / (2 * reach + 1)


def binned_quantiles(
    readings: np.ndarray, past_levels: np.ndarray, weights: np.ndarray, levels: np.ndarray
) -> tuple[Quantiles, np.ndarray]:
    """Return the quantiles of the periods that are forecast at `levels`, and each period's mean.

    The first three arrays run over the history. A reading that is NaN is ranked by its neighbours.
    """
    is_known = ~np.isnan(readings)
    moments = np.arange(len(readings))
    readings = np.interp(moments, moments[is_known], readings[is_known])
    # Equal readings are ranked by their surroundings, so a likelier spike is also a longer one.
    readings += 1e-9 * sum(moving_mean(readings, reach) / reach for reach in (2, 8, 32, 128))
    weights = np.where(is_known, weights, 1e-9 * weights)
    edges = _bin_edges(past_levels[is_known])
    past_bins, bins = np.searchsorted(edges, past_levels), np.searchsorted(edges, levels)
    tables, ranks = np.empty((len(edges) + 1, len(SCORES))), np.empty(len(readings))
    offset, means = np.maximum(levels - past_levels[is_known].max(), 0), np.empty(len(tables))
    for number in range(len(tables)):
        rows = np.flatnonzero(past_bins == number)
        values, errors = readings[rows], readings[rows] - past_levels[rows]
        if _deviation(errors) < _deviation(values):  # the forecast tells more than its bin does
            values, offset[bins == number] = errors, levels[bins == number]
        order, shares, tables[number] = _ranking(values, weights[rows])
        ranks[rows[order]] = np.interp(shares, _SHARES, SCORES)
        means[number] = np.average(values, weights=weights[rows])
    return Quantiles(tables, bins, offset, np.ones(len(levels)), ranks), offset + means[bins]


def _ranking(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the values' order, the share of weight below each, and the quantiles at `SCORES`."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    shares = (totals - weights[order] / 2) / totals[-1]
    return order, shares, np.interp(_SHARES, shares, values[order])


def _bin_edges(levels: np.ndarray) -> np.ndarray:
    """Return the top of each bin but the last. Bins share readings and energy about evenly."""
    ordered = np.sort(levels)
    count = min(MOST_BINS, max(2, len(levels) // READINGS_PER_BIN))
    shares = np.cumsum(ordered + ordered.mean())
    edges = np.unique(ordered[np.searchsorted(shares, shares[-1] * np.arange(1, count) / count)])
    return edges[edges < ordered[-1]]


def _deviation(values: np.ndarray) -> float:
    """Return the sum of the absolute deviations from the median."""
    middle = len(values) // 2
    return np.abs(values - np.partition(values, middle)[middle]).sum()
