"""Frames counted whole in a history, as in the paper. This keeps correlated errors."""

from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from ..common.arrays import Floats, Integers, first_tied
from .model import Model
from .sampling import draw_columns
from .slot_frames import TOO_LARGE, digits, power
from .wind import Record

_RARE_SHARE = 0.01  # of the count that each vector would have if all were equally common
_BLOCK_CELLS = 500_000


class CountedFrames:
    """The forecast vectors of a history, each with the error paths that came with it.

    Storage is followed exactly through a frame, and put on the grid at its end. The next frame
    depends on the whole vector, so each vector is its own link.
    """

    rounds_every_slot: ClassVar[bool] = False

    def __init__(self, model: Model, record: Record) -> None:
        self.model = model
        self.sampler = self
        config, wind = model.config, model.wind
        slots, storage = config.frame_slots, len(model.storage_kwh)
        used = record.counted // slots * slots
        forecast_kw = record.forecast_kw[:used].reshape(-1, slots)
        shortfall_kw = wind.corrected_kw(forecast_kw) - record.actual_kw[:used].reshape(-1, slots)
        vectors, sequence, counts = np.unique(
            wind.level_of(forecast_kw), axis=0, return_inverse=True, return_counts=True
        )
        kept = counts >= _RARE_SHARE * len(sequence) / power(config.wind.levels, slots)
        self.vectors, self.counts = vectors[kept], counts[kept]
        self.links = np.arange(len(self.vectors))
        cells = storage * power(model.choices, slots)
        config.check_size(
            8 * (cells * (len(self.vectors) * (storage + 3) + 20) + 3 * len(self.vectors) ** 2),
            cells * (20 * len(sequence) + config.frames * len(self.vectors) * storage),
            TOO_LARGE,
            "frame_slots",
        )
        self._shortfalls_kw = [shortfall_kw[sequence == row] for row in np.flatnonzero(kept)]
        moves = np.zeros((len(vectors), len(vectors)))
        np.add.at(moves, (sequence[:-1], sequence[1:]), 1)
        moves = moves[np.ix_(kept, kept)]
        moves[moves.sum(axis=1) == 0] = self.counts  # never seen before a vector that was kept
        self._moves = moves / moves.sum(axis=1, keepdims=True)
        self.successors = sparse.csr_array(self._moves)

    def index_of(self, levels: Integers) -> Integers:
        """The nearest vector that was kept, for each row of forecast levels."""
        distinct, rows = np.unique(levels, axis=0, return_inverse=True)
        return np.array([((self.vectors - row) ** 2).sum(axis=1).argmin() for row in distinct])[
            rows
        ]

    def best(self, future: Floats) -> tuple[Floats, Integers]:
        """The least costs (vectors, storage) and their plans, given `future` (links, storage)."""
        costs, laws = self._all_plans
        values, plans = first_tied(costs + np.einsum("vbpe,ve->vbp", laws, future))
        return values, digits(plans, self.model.choices, self.model.config.frame_slots)

    def outcome(self, plans: Integers) -> tuple[Floats, Floats]:
        """For plans (vectors, storage, slots): the frame's cost and the law of its last storage."""
        costs, laws = self._outcomes(plans[:, :, None, :])
        return costs[:, :, 0], laws[:, :, 0]

    def next_levels(
        self, frame: int, previous: Integers | None, runs: int, generator: np.random.Generator
    ) -> Integers:
        """Sample each run's forecast vector; all are equally likely in the first frame."""
        if previous is None:
            return self.vectors[generator.integers(len(self.vectors), size=runs)]
        return self.vectors[draw_columns(self._moves, self.index_of(previous), generator)]

    def shortfalls_kw(self, levels: Integers, generator: np.random.Generator) -> Floats:
        """Sample one of the history's error paths for each row of forecast levels."""
        rows = self.index_of(levels)
        picks = generator.integers(self.counts[rows])
        return np.concatenate(self._shortfalls_kw)[
            (self.counts.cumsum() - self.counts)[rows] + picks
        ]

    @cached_property
    def _all_plans(self) -> tuple[Floats, Floats]:
        choices, slots = self.model.choices, self.model.config.frame_slots
        plans = digits(np.arange(choices**slots), choices, slots)
        return self._outcomes(np.broadcast_to(plans, (len(self.vectors), 1, *plans.shape)))

    def _outcomes(self, plans: Integers) -> tuple[Floats, Floats]:
        """Run each vector's error paths under plans (vectors, storage or 1, plans, slots)."""
        model, storage = self.model, len(self.model.storage_kwh)
        costs = np.zeros((len(plans), storage, plans.shape[2]))
        laws = np.zeros((*costs.shape, storage))
        block = max(1, _BLOCK_CELLS // costs[0].size)
        for row, paths_kw in enumerate(self._shortfalls_kw):
            forecast_kw = model.wind.levels_kw[self.vectors[row]]
            offsets_kw = model.feasible_offset_kw(model.offsets_kw[plans[row]], forecast_kw)
            for first in range(0, len(paths_kw), block):
                part_kw = paths_kw[first : first + block]
                chances = np.full(len(part_kw), 1 / len(paths_kw))
                stored_kwh = model.storage_kwh[:, None, None]
                for slot in range(plans.shape[3]):
                    mismatch_kw = part_kw[:, slot] - offsets_kw[..., slot, None]
                    stored_kwh, cost = model.settle(stored_kwh, mismatch_kw)
                    costs[row] += cost @ chances
                laws[row] += model.storage_law(stored_kwh, chances)
        return costs, laws
