"""The kinds of randomness. Each fills in the scores of its own columns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True, eq=False)
class Start:
    """Where sampled paths begin."""

    period: int = 0
    filter_state: np.ndarray | None = None
    """The errors seen before then, if any were."""


class Source(Protocol):
    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        """Fill `scores` (path, period, column) from `start` on."""
        ...


@dataclass(frozen=True)
class Normal:
    """Standard normal scores, correlated from one step to the next."""

    column: int
    autocorrelation: float

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        noise = generator.standard_normal(scores.shape[:2])
        if self.autocorrelation:
            renewal = np.sqrt(1 - self.autocorrelation**2)
            if start.filter_state is not None:
                noise[:, 0] *= renewal
                noise[:, 0] += self.autocorrelation * start.filter_state[self.column]
            for period in range(1, noise.shape[1]):
                noise[:, period] *= renewal
                noise[:, period] += self.autocorrelation * noise[:, period - 1]
        scores[..., self.column] = noise


@dataclass(frozen=True, eq=False)
class Listed:
    """Equally likely errors, independent from step to step."""

    column: int
    errors: np.ndarray

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        scores[..., self.column] = generator.choice(self.errors, scores.shape[:2])


@dataclass(frozen=True)
class Failure:
    """A device that is up (score 0) or down (score -1), seen at the start of each step."""

    column: int
    failure_chance: float
    repair_chance: float

    @classmethod
    def from_rates(
        cls, column: int, failure_rate_per_h: float, repair_rate_per_h: float, step_h: float
    ) -> "Failure":
        """Build it from the exact chances of the chain in continuous time, so no step biases it."""
        total_per_h = failure_rate_per_h + repair_rate_per_h
        mixing = -np.expm1(-total_per_h * step_h) / (total_per_h or 1.0)
        return cls(column, failure_rate_per_h * mixing, repair_rate_per_h * mixing)

    @property
    def persistence(self) -> float:
        return 1 - self.failure_chance - self.repair_chance

    def share_down(self, is_down: bool, periods: int) -> float:
        """Return the share of the next `periods` in which it is expected to be down."""
        in_the_end = self.failure_chance / (self.failure_chance + self.repair_chance or 1.0)
        remembered = (self.persistence ** np.arange(1, periods + 1)).mean()
        return float(in_the_end + (is_down - in_the_end) * remembered)

    def is_down(self, filter_state: np.ndarray | None) -> bool:
        return filter_state is not None and filter_state[self.column] < -0.5

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        luck = generator.random(scores.shape[:2])
        down = np.full(len(luck), self.is_down(start.filter_state))
        for period in range(luck.shape[1]):
            down = luck[:, period] < np.where(down, 1 - self.repair_chance, self.failure_chance)
            scores[:, period, self.column] = -down.astype(float)


@dataclass(frozen=True, eq=False)
class Resample:
    """The user's own scenarios, whole. After the `horizon`, another one follows."""

    paths: np.ndarray
    """Their scores, shaped (scenario, period, column)."""
    horizon: int

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        paths, border = self.paths[:, start.period :], self.horizon - start.period
        for periods in (slice(0, min(border, scores.shape[1])), slice(border, scores.shape[1])):
            # Each scenario as often as any other, so that sampling adds no bias.
            chosen = np.resize(generator.permutation(len(paths)), len(scores))
            scores[:, periods] = paths[generator.permutation(chosen), periods]
