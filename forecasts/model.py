"""The error model of one horizon, from which days are sampled."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from math import prod

import numpy as np

from .bootstrap import Bootstrap
from .custom_errors import CustomErrors
from .error_filter import ErrorFilter
from .sources import Failure, Listed, Normal, Source, Start

BLOCK_DAYS = 100
"""Days are drawn in blocks, each from its own stream, so any split of a study sees the same."""
_TEST_STREAM, _TRAINING_STREAM = 0, 1


def training_generator(seed: int) -> np.random.Generator:
    """Return the random generator for training. Its stream is apart from those of the test days."""
    return np.random.default_rng([seed, _TRAINING_STREAM, 0])


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """What the filter expected of each past moment as it began, and how far off that was."""

    expected: np.ndarray
    """(moment, column)"""
    errors: np.ndarray
    """(moment, column)"""
    weights: np.ndarray
    """(moment,): recent moments count for more."""
    widening: np.ndarray = field(default_factory=lambda: np.ones((1, 1)))
    """(period, column): the factor on `errors` that the forecast's quantiles call for."""


@dataclass(frozen=True, eq=False)
class StochasticProcess:
    """How the values of a horizon, and of the day after it, differ from their forecast."""

    error_filter: ErrorFilter
    sources: list[Source]
    start: Start
    track_record: Callable[[], TrackRecord] | None = None
    """Of a process that was learned from a history. Few cases need it, so it is found on demand."""

    @property
    def initial_filter_state(self) -> np.ndarray:
        filter_state = self.start.filter_state
        return np.zeros(self.error_filter.state_size) if filter_state is None else filter_state

    @property
    def has_failures(self) -> bool:
        return any(isinstance(each, Failure) for each in self.sources)

    def apart_from_failures(self) -> tuple["StochasticProcess", list[Failure]]:
        """Return the process in which nothing fails, and the failures that it leaves out."""
        failures = [each for each in self.sources if isinstance(each, Failure)]
        rest = [each for each in self.sources if not isinstance(each, Failure)]
        return replace(self, sources=rest), failures

    def from_period(self, period: int, filter_state: np.ndarray | None) -> "StochasticProcess":
        """Return the process from `period` on, given the filter state before that period."""
        return replace(
            self, error_filter=self.error_filter[period:], start=Start(period, filter_state)
        )

    def sample(
        self, generator: np.random.Generator, count: int, periods: int, *, mirrored: bool = False
    ) -> np.ndarray:
        """Return random values of the first `periods` periods, shaped (path, period, column).

        With `mirrored`, normal errors come in opposite pairs, which steadies means over the paths.
        """
        scores = np.zeros((count, periods, self.error_filter.centre.shape[1]))
        for source in self.sources:
            source.draw(generator, scores, self.start)
            if mirrored and isinstance(source, Normal) and self.start.filter_state is None:
                scores[1::2, :, source.column] = -scores[:-1:2, :, source.column]
        of_values = [each for each in self.sources if isinstance(each, Bootstrap | CustomErrors)]
        return self.error_filter.values(scores, [at for each in of_values for at in each.columns])

    def test_days(self, seed: int, numbers: range, periods: int) -> np.ndarray:
        """Return the sampled days (day, period, column) of these numbers. None is trained on."""
        first, last = numbers.start // BLOCK_DAYS, (numbers.stop - 1) // BLOCK_DAYS
        blocks = [
            self.sample(np.random.default_rng([seed, _TEST_STREAM, block]), BLOCK_DAYS, periods)
            for block in range(first, last + 1)
        ]
        skipped = numbers.start - first * BLOCK_DAYS
        return np.concatenate(blocks)[skipped : skipped + len(numbers)]

    def every_outcome(self, limit: int) -> np.ndarray | None:
        """Return each period's equally likely values, shaped (outcome, period, column).

        Return None unless all errors are listed, in at most `limit` combinations.
        """
        listed = [source for source in self.sources if isinstance(source, Listed)]
        if len(listed) < len(self.sources) or prod(len(each.errors) for each in listed) > limit:
            return None
        combinations = np.array(list(product(*(source.errors for source in listed))))
        scores = np.zeros((len(combinations), *self.error_filter.centre.shape))
        scores[..., [source.column for source in listed]] = combinations[:, None]
        return self.error_filter.values(scores)
