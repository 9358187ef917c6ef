"""The limits on a training, and the words for what ended it."""

import time
from dataclasses import dataclass

from .settings import Progress, Settings, no_progress

CONVERGED, ITERATION_LIMIT, TIME_LIMIT = "convergence", "iteration limit", "time limit"
GRID_LIMIT = "grid limit"


def unfinished_warnings(stopped_by: str) -> list[str]:
    """Return a warning if training was stopped by a limit, and not by its convergence test."""
    remedies = {
        TIME_LIMIT: "Raise --time-limit, or leave it out.",
        ITERATION_LIMIT: "Give more --iterations.",
        GRID_LIMIT: "Give more --segments.",
    }
    if stopped_by not in remedies:
        return []
    return [
        f"Training stopped at its {stopped_by} before it converged, so the policy may be poorer. "
        + remedies[stopped_by]
    ]


class Clock:
    """Time since training began, against its limit."""

    def __init__(self, limit_s: float | None) -> None:
        self._start, self._limit_s = time.monotonic(), limit_s or float("inf")

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start

    @property
    def left_s(self) -> float:
        return self._limit_s - self.elapsed_s

    def share(self, fraction: float) -> "Clock":
        """Return a clock for part of the time that is left."""
        return Clock(max(fraction * self.left_s, 1e-9))


@dataclass(frozen=True)
class Limits:
    """The user's limits on time, iterations and segments, and the callback for progress."""

    clock: Clock
    iterations: int | None = None
    segments: int | None = None
    progress: Progress = no_progress

    @classmethod
    def of(cls, settings: Settings, progress: Progress) -> "Limits":
        return cls(Clock(settings.time_limit_s), settings.iterations, settings.segments, progress)
