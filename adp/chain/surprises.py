"""How far a period may differ from what is expected as it starts: the one-step forecast errors.

One sudden lull can set a month's peak, so the tails matter most, and they depend on the situation:
wind that has died down cannot drop, and a load near its record seldom jumps. With a history, each
situation therefore takes the errors of its nearest past moments (an analogue ensemble).
"""

from dataclasses import dataclass, replace
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from ...forecasts.error_filter import ErrorFilter
from ...forecasts.learning import residuals_of
from ...forecasts.model import StochasticProcess, TrackRecord
from ...models.program import Program
from ..problem import Problem
from .clustering import centroids, split
from .error_features import channel_weights

PERSISTENCE = 0.1
"""A step that is expected, as when a building closes, may come a period late."""
TAIL_MOMENTS = 10
"""So many of the worst errors tell how long the tail beyond them is."""


@dataclass(frozen=True, eq=False)
class Surprises:
    """Some one-step errors with their probabilities for each situation, and chances of failure."""

    outcome_count: ClassVar[int] = 32
    situation_count: ClassVar[int] = 24
    analogue_share: ClassVar[float] = 0.25
    """Of the past moments, the share nearest to a situation whose errors it takes."""
    fewest_analogues: ClassVar[int] = 200
    samples: ClassVar[int] = 16_000
    """Without a history, the periods sampled. The rarest cluster then has about one in 1,000."""
    level_floor: ClassVar[float] = 0.1
    """A power's error is in proportion to its expected value plus this share of its mean."""

    situations: np.ndarray
    """(situation, column): the expected values, times `kw_per_unit`."""
    kw_per_unit: np.ndarray
    """(column,): zero for a series that says nothing of the situation."""
    errors: np.ndarray
    """(situation, outcome, column), in `units`, at an expected value of zero."""
    probabilities: np.ndarray
    """(situation, outcome)"""
    units: np.ndarray
    """(period, column): zero where a value is certain."""
    growth: np.ndarray
    """(column,): the share by which an error grows with each unit of the expected value."""
    persistence: float
    """The probability that a power stays as it was in the period before, whatever is expected."""
    failure_chances: np.ndarray
    """(column,): of a device that is up, for each period."""

    @classmethod
    def of(cls, problem: Problem) -> "Surprises":
        """Return those of the problem's errors. They depend on no seed."""
        process, failures = problem.errors.apart_from_failures()
        case, switches = problem.case, process.error_filter.switches
        sizes = process.error_filter.sizes
        sizes[:, switches] = 0
        if process.track_record:
            record = process.track_record()
            units = record.widening[process.start.period :] * (sizes > 0)
        else:
            record, units = _sampled_record(process, len(problem.timeline), cls.samples), sizes
        chances = np.zeros(len(case.columns))
        chances[switches] = -record.errors[:, switches].mean(axis=0)
        for each in failures:
            chances[each.column] = each.failure_chance

        levels = np.abs(record.expected)
        kw_per_unit = np.array([case.plant.net_load_weights.get(at, 0.0) for at in case.columns])
        kw_per_unit *= levels.any(axis=0)
        growth = 1 / np.where(kw_per_unit, cls.level_floor * levels.mean(axis=0), np.inf)
        relative, points_kw = record.errors / (1 + growth * levels), record.expected * kw_per_unit
        labels = split(points_kw, np.zeros(len(levels), dtype=np.int64), cls.situation_count)
        situations, (channels,) = centroids(points_kw, labels), channel_weights(problem, sizes)
        count = max(int(cls.analogue_share * len(levels)), min(cls.fewest_analogues, len(levels)))
        errors = np.zeros((len(situations), cls.outcome_count, len(chances)))
        probabilities = np.zeros(errors.shape[:2])
        for number, level in enumerate(centroids(levels, labels)):
            distances = ((points_kw - situations[number]) ** 2).sum(axis=1)
            is_near = distances <= np.partition(distances, count - 1)[count - 1]
            size = units.mean(axis=0) * (1 + growth * level)
            own, weights = _with_tail(
                relative[is_near], record.weights[is_near], size * kw_per_unit
            )
            means, shares = _clustered(own, weights, own * size @ channels, cls.outcome_count)
            errors[number, : len(means)], probabilities[number, : len(means)] = means, shares
        used = probabilities.any(axis=0)
        tables = errors[:, used], probabilities[:, used]
        persistence = PERSISTENCE * bool(growth.any())
        return cls(situations, kw_per_unit, *tables, units, growth, persistence, chances.clip(0, 1))

    def __getitem__(self, periods: slice) -> "Surprises":
        return replace(self, units=self.units[periods])

    def in_columns(self, by_column: np.ndarray) -> "Surprises":
        """Return them for other columns. `by_column` (own, other) is 1 where they match."""
        names = ("situations", "kw_per_unit", "errors", "units", "growth", "failure_chances")
        return replace(self, **{name: getattr(self, name) @ by_column for name in names})

    def about(self, expected: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
        """Return possible values (row, outcome, column) about `expected`, and probabilities."""
        distances = (((expected * self.kw_per_unit)[:, None] - self.situations) ** 2).sum(axis=2)
        nearest = distances.argmin(axis=1)
        sizes = self.units[period] * (1 + self.growth * np.abs(expected))
        values = expected[:, None] + sizes[:, None] * self.errors[nearest]
        return values, self.probabilities[nearest]

    def outcomes(
        self, error_filter: ErrorFilter, period: int, earlier: np.ndarray, unseen: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a period's possible values (day, outcome, column), and their probabilities.

        `earlier` (day, filter state) are the filter states before it. Each unseen device that may
        fail or return adds an outcome, in which it alone does.
        """
        expected = error_filter.expect(period - 1, earlier, 1)
        values, probabilities = self.about(expected[:, 0], period)
        if self.persistence and period:
            scores = earlier[:, None, : values.shape[2]].copy()
            last = error_filter[period - 1 : period].values(scores)
            values = np.hstack([values, np.where(self.growth * self.units[period], last, expected)])
            probabilities = np.column_stack(
                [(1 - self.persistence) * probabilities, np.full(len(last), self.persistence)]
            )
        switches = [
            at for at in error_filter.switches if at in unseen and error_filter.scale[period, at]
        ]
        values = np.hstack([values, expected.repeat(len(switches), axis=1)])
        down = (self.failure_chances - earlier @ error_filter.transition)[:, switches].clip(0, 1)
        flips, is_down, count = np.minimum(down, 1 - down), down > 0.5, values.shape[1]
        is_flipped = np.eye(count, len(switches), len(switches) - count, bool)
        values[..., switches] = ~(is_down[:, None] ^ is_flipped)
        usual = (1 - flips).prod(axis=1, keepdims=True)
        odds = np.hstack([usual * probabilities, usual * flips / (1 - flips)])
        return np.maximum(values, error_filter.lowest), odds / odds.sum(axis=1, keepdims=True)


_found: WeakKeyDictionary[StochasticProcess, Surprises] = WeakKeyDictionary()


def surprises_of(problem: Problem) -> Surprises | None:
    """Return the problem's surprises, or None if it fixes nothing ahead or has no errors."""
    timing, errors = problem.program.timing, problem.errors
    if not (timing and timing.rounds and errors.sources):
        return None
    if errors not in _found:
        _found[errors] = Surprises.of(problem)
    return _found[errors]


def hedging_solves(program: Program, surprises: Surprises | None) -> int:
    """Return about how many stage problems a period's decision takes, with any hedging."""
    if not (surprises and (timing := program.timing)):
        return 1
    tries = 2 ** int(timing.is_binary.sum()) * (1 if timing.is_binary.all() else 6)
    return tries * surprises.probabilities.shape[1]


def _with_tail(
    errors: np.ndarray, weights: np.ndarray, net_load_kw: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `errors` (moment, column) and their weights, with one that is worse than any so far.

    Or a decision would go right up to the worst on record, which the next of n moments beats once
    in n + 1 times. Half a moment, two mean excesses further on, stands for an exponential tail.
    """
    rises_kw = errors @ net_load_kw
    threshold_kw, *worst_kw = np.sort(rises_kw)[-TAIL_MOMENTS - 1 :]
    if rises_kw.max() <= 0 or not worst_kw:
        return errors, weights
    factor = 1 + 2 * (np.mean(worst_kw) - threshold_kw) / rises_kw.max()
    return np.vstack([errors, factor * errors[rises_kw.argmax()]]), np.append(weights, 0.5)


def _clustered(
    errors: np.ndarray, weights: np.ndarray, features: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted means and the probabilities of at most `count` clusters of `errors`."""
    labels = np.zeros(len(errors), dtype=np.int64)
    if features.size:
        labels = split(features, labels, count)
    means = centroids(weights[:, None] * errors, labels) / centroids(weights[:, None], labels)
    return means, np.bincount(labels, weights) / weights.sum()


def _sampled_record(process: StochasticProcess, periods: int, total: int) -> TrackRecord:
    """Return each score less what was expected of it, on sampled days. All are of one situation."""
    error_filter, count = process.error_filter, max(total // periods, 64)
    if (listed := process.every_outcome(count)) is not None:
        paths = listed[:, :periods]
    else:
        paths = process.sample(np.random.default_rng(0), count, periods, mirrored=True)
    states = np.tile(process.initial_filter_state, (len(paths), 1))
    expected = np.empty_like(paths)
    for period, values in enumerate(paths.transpose(1, 0, 2)):
        expected[:, period] = states @ error_filter.transition
        states = error_filter.observe(period, states, values)
    error_filter = error_filter[:periods]
    scores = np.where(error_filter.scale > 0, error_filter.scores(paths), np.nan)
    errors = residuals_of(*(each.reshape(-1, paths.shape[2]) for each in (expected, scores)))
    return TrackRecord(np.zeros_like(errors), errors, np.ones(len(errors)))
