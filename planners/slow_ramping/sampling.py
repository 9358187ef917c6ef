"""Sampling forecasts and errors."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..common.arrays import Floats, Integers
from .model import Model


class Sampler(Protocol):
    """The wind as a policy's model sees it. Arrays have shape (runs, slots)."""

    rounds_every_slot: ClassVar[bool]

    def next_levels(
        self, frame: int, previous: Integers | None, runs: int, generator: np.random.Generator
    ) -> Integers: ...

    def shortfalls_kw(self, levels: Integers, generator: np.random.Generator) -> Floats: ...


@dataclass(frozen=True)
class SlotSampler:
    """Forecasts that follow the chain of levels, or a known path, and independent errors."""

    rounds_every_slot: ClassVar[bool] = True
    model: Model
    known_levels: Integers | None = None
    """Of shape (frames, slots)."""

    def next_levels(
        self, frame: int, previous: Integers | None, runs: int, generator: np.random.Generator
    ) -> Integers:
        """Sample each run's forecast levels; the chain starts at any level with equal chance."""
        if self.known_levels is not None:
            return np.tile(self.known_levels[frame], (runs, 1))
        moves = self.model.wind.transitions
        path = [generator.integers(len(moves), size=runs) if previous is None else previous[:, -1]]
        for _ in range(self.model.config.frame_slots):
            path.append(draw_columns(moves, path[-1], generator))
        return np.stack(path[:-1] if previous is None else path[1:], axis=1)

    def shortfalls_kw(self, levels: Integers, generator: np.random.Generator) -> Floats:
        """Sample the forecast minus the actual wind."""
        shortfalls_kw = np.empty(levels.shape)
        for level, (values_kw, chances) in enumerate(self.model.wind.shortfalls):
            here = levels == level
            shortfalls_kw[here] = generator.choice(values_kw, size=here.sum(), p=chances)
        return shortfalls_kw


def draw_columns(chances: Floats, rows: Integers, generator: np.random.Generator) -> Integers:
    """One draw from each of the given rows of a stochastic matrix."""
    cumulative = chances.cumsum(axis=1)[rows, :-1]
    return (cumulative <= generator.random((len(rows), 1))).sum(axis=1)
