"""Residuals of the vector autoregression, bootstrapped jointly and in blocks."""

from dataclasses import dataclass

import numpy as np

from . import kernels
from .error_filter import SCORES, ErrorFilter
from .learning import HALF_LIFE_DAYS
from .marginals import Marginal
from .sources import Start


@dataclass(frozen=True)
class Drawing:
    """How residuals are drawn from the history."""

    block_h: float
    """The mean length of a block."""
    clock_window_h: float
    """A block starts about this near to its own time of day."""
    neighbourhood: float
    """The share of a pool, nearest in expected error, from which a block's start is drawn."""
    pool_size: int


IN_BLOCKS = Drawing(12.0, 1.5, 0.4, 1000)
"""For power, whose spells of cloud and of use last hours and follow the clock."""
SINGLY = Drawing(1e-3, 12.0, 0.1, 8000)
"""For prices alone: what follows a spike depends on the spike, more than on the hour."""
FEWEST_MOMENTS = 100
"""A short history widens the clock window and the neighbourhood until they hold this many."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Where in the history a block may start, and when it ends."""

    hours: np.ndarray
    """(period,): the hour of the day."""
    pools: np.ndarray
    """(hour, place): the moments at which a block may start, sorted by expected error."""
    firsts: np.ndarray
    """(hour, score): for each of `SCORES` as expected error, the first place of its neighbours."""
    neighbours: int
    direction: np.ndarray
    """(column,): the expected error is the expected scores times this."""
    jump_chances: np.ndarray
    """(moment,): the chance that a block ends here."""

    @classmethod
    def of(
        cls,
        is_seen: np.ndarray,
        expected: np.ndarray,
        direction: np.ndarray,
        clock_h: np.ndarray,
        step_h: float,
        drawing: Drawing,
    ) -> "Blocks":
        """Build it from the moments' `expected` scores. `clock_h` has moments, then periods."""
        hours = clock_h[len(is_seen) :].astype(np.int64)
        pools = _starting_pools(is_seen, clock_h, expected @ direction, step_h, drawing)
        jump_chances = np.where(
            np.append(is_seen[1:], False), -np.expm1(-step_h / drawing.block_h), 1.0
        )
        return cls(hours, *pools, direction, jump_chances)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The stationary bootstrap: blocks of the history's residuals, of random length.

    Whole rows keep the dependence between series. Blocks keep what a linear model misses, such as
    the length of a spike or of a cloudy spell. A block starts at a recent moment with a like time
    of day and a like expected error, so an error returns at about the scale at which it was made.

    Unlike other sources, it fills its columns with values, not scores.
    """

    columns: list[int]
    error_filter: ErrorFilter
    tables: np.ndarray
    """(bin, score): the `Quantiles.tables` of all its columns."""
    bins: np.ndarray
    """(period, own column)"""
    placing: np.ndarray
    """(period, own column, 4): the offset, the stretch, and the lowest and highest value."""
    residuals: np.ndarray
    """(moment, column): score less expected score, in order of time."""
    ranks: np.ndarray
    """(moment, own column): the scores that are replayed as they were; NaN for other series."""
    dawns: np.ndarray
    """(period, own column): where a certain series turns uncertain, its place in `past_states`.

    Elsewhere -1. The autoregression knows no night, and would carry the evening's clouds into the
    morning. So at dawn a path takes its block's own filter state, but for the slowest average.
    """
    past_states: np.ndarray
    """(moment, series with dawns, layer): the filter state before each moment."""
    blocks: Blocks

    @classmethod
    def of(
        cls,
        marginals: dict[int, Marginal],
        error_filter: ErrorFilter,
        filter_states: np.ndarray,
        residuals: np.ndarray,
        blocks: Blocks,
    ) -> "Bootstrap":
        """Build it from the marginals by column, and the filter state before each moment."""
        tables, bins = [], np.empty((len(blocks.hours), len(marginals)), dtype=np.int64)
        placing = np.empty((*bins.shape, 4))
        ranks = np.full((len(residuals), len(marginals)), np.nan)
        for at, (column, marginal) in enumerate(marginals.items()):
            quantiles = marginal.quantiles
            bins[:, at] = len(tables) + quantiles.bins
            tables.extend(quantiles.tables)
            placing[:, at, 0], placing[:, at, 1] = quantiles.offset, quantiles.stretch
            placing[:, at, 2], placing[:, at, 3] = error_filter.lowest[column], marginal.highest
            if quantiles.past_ranks is not None:
                ranks[:, at] = quantiles.balanced_ranks(blocks.pools, blocks.hours)
        columns = list(marginals)
        is_uncertain = placing[..., 1] > 0
        is_dawn = is_uncertain & ~np.vstack([is_uncertain[:1], is_uncertain[:-1]])
        has_dawns = is_dawn.any(axis=0)
        dawns = np.where(is_dawn, np.cumsum(has_dawns) - 1, -1)
        layers = np.arange(len(error_filter.smoothing) - 1) * len(error_filter.lowest)
        past_states = filter_states[:, np.array(columns)[has_dawns, None] + layers]
        return cls(
            columns,
            error_filter,
            np.array(tables),
            bins,
            placing,
            residuals,
            ranks,
            dawns,
            kernels.dense(past_states),
            blocks,
        )

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        (count, periods, width), blocks = scores.shape, self.blocks
        if start.period + periods > len(self.bins):
            raise ValueError("the paths run beyond the error model's last period")
        initial_state = np.zeros(self.error_filter.state_size)
        if start.filter_state is not None:
            initial_state += start.filter_state
        kernels.draw_blocks(
            scores,
            generator.random((periods, count)),
            initial_state,
            np.empty((len(initial_state) + width + 1, kernels.LANES)),
            np.zeros(kernels.LANES, dtype=np.uint64),
            *self.error_filter.dynamics,
            np.array(self.columns),
            self.tables,
            self.bins[start.period :],
            self.placing[start.period :],
            kernels.dense(self.residuals),
            kernels.dense(self.ranks),
            self.dawns[start.period :],
            kernels.dense(self.past_states),
            blocks.hours[start.period :],
            blocks.pools,
            blocks.firsts,
            blocks.neighbours,
            blocks.direction,
            blocks.jump_chances,
        )


def _starting_pools(
    is_seen: np.ndarray,
    clock_h: np.ndarray,
    expected_error: np.ndarray,
    step_h: float,
    drawing: Drawing,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the `pools`, `firsts` and `neighbours` of `Blocks`.

    A recent moment appears in a pool more often than an old one.
    """
    moments, size = np.flatnonzero(is_seen), drawing.pool_size
    moments = moments[np.argsort(expected_error[moments])]
    recency = 0.5 ** ((moments.max() - moments) * step_h / 24 / HALF_LIFE_DAYS)
    # Each period stands at its middle, to the nearest quarter of an hour.
    quarter = ((clock_h[moments] + min(step_h, 1) / 2) * 4).astype(int) % 96
    counts = np.bincount(quarter, minlength=96)
    pools, fewest = np.empty((24, size), dtype=np.int64), len(moments)
    for hour in range(24):
        distance_h = np.abs((np.arange(96) / 4 - hour - 0.5 + 12) % 24 - 12)
        nearest = np.argsort(distance_h)
        enough = np.searchsorted(np.cumsum(counts[nearest]), min(FEWEST_MOMENTS, len(moments)))
        is_near = distance_h <= max(drawing.clock_window_h, distance_h[nearest[enough]])
        near = np.flatnonzero(is_near[quarter])
        weights = np.cumsum(recency[near])
        evenly = (np.arange(size) + 0.5) / size * weights[-1]
        pools[hour] = moments[near[np.searchsorted(weights, evenly)]]
        fewest = min(fewest, len(near))
    neighbours = round(size * min(1, max(drawing.neighbourhood, FEWEST_MOMENTS / fewest)))
    ranks = np.array([np.searchsorted(expected_error[pool], SCORES) for pool in pools])
    firsts = np.clip(ranks - neighbours // 2, 0, size - neighbours)
    return pools, firsts.astype(float), neighbours
