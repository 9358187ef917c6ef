"""The exact optimum over frames, its look-ahead policies, and their long-run costs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..common.arrays import Floats, Integers, check_within
from ..common.induction import backward_induction
from .config import SlowRampingConfig
from .counted_frames import CountedFrames
from .markov import long_run_law
from .model import Model
from .policy import Forecasts, Policy
from .slot_frames import SlotFrames

FrameModel = SlotFrames | CountedFrames


@dataclass(frozen=True)
class LongRun:
    """Exact averages of applying one frame's rule for ever."""

    cost_per_slot: float
    mean_storage_kwh: float
    """At the starts of frames."""


class TabulatedPolicy(Policy):
    """A plan for every frame and state, and its expected cost.

    `plans` holds offset indices, of shape (frames, vectors, storage, slots), and `values` has
    shape (frames + 1, vectors, storage). The vectors are the rows of `frame_model.vectors`.
    """

    def __init__(self, name: str, frame_model: FrameModel, plans: Integers, values: Floats) -> None:
        super().__init__(name, frame_model.model, frame_model.sampler, len(plans))
        self.frame_model = frame_model
        self.plans = plans
        self.values = values

    def choose(self, frame: int, storage_levels: Integers, forecast_levels: Integers) -> Integers:
        return self.plans[frame - 1, self.frame_model.index_of(forecast_levels), storage_levels]

    def expected_cost(self, stored_kwh: float, forecasts_kw: Forecasts, frame: int = 1) -> float:
        """The expected cost from the start of `frame` to the end, linear between levels."""
        check_within(frame, 1, self.frames, "frame")
        check_within(stored_kwh, 0, self.model.config.storage.capacity_kwh, "stored_kwh")
        vector = self.frame_model.index_of(self.forecast_levels(forecasts_kw))[0]
        return float(np.interp(stored_kwh, self.model.storage_kwh, self.values[frame - 1, vector]))

    def look_ahead(self, depth: int, frames: int | None = None) -> "TabulatedPolicy":
        """Apply the first decision of the `depth`-frame solution in each of `frames` frames."""
        check_within(depth, 1, self.frames, "depth")
        rule = self.plans[self.frames - depth]
        return _repeated(f"look-ahead {depth}", self.frame_model, rule, frames or self.frames)

    def long_run(self) -> LongRun:
        """The averages of repeating the first frame's rule, from the config's starting energy."""
        model, links = self.model, self.frame_model.links
        costs, laws = self.frame_model.outcome(self.plans[0])
        vectors, storage = costs.shape
        # The chain is taken between frames, where only the link and the storage matter.
        opening = sparse.kron(self.frame_model.successors, sparse.eye_array(storage), format="csr")
        vector, start, end = np.nonzero(laws)
        closing = sparse.csr_array(
            (laws[vector, start, end], (vector * storage + start, links[vector] * storage + end)),
            shape=(vectors * storage, (links.max() + 1) * storage),
        )
        first = model.storage_law(np.array([model.config.storage.start_kwh]), np.ones(1))
        between = long_run_law(opening @ closing, np.tile(first / vectors, vectors) @ closing)
        law = (between @ opening).reshape(vectors, storage)
        cost_per_slot = (law * costs).sum() / model.config.frame_slots
        return LongRun(float(cost_per_slot), float(law.sum(axis=0) @ model.storage_kwh))


def solve(config: SlowRampingConfig) -> TabulatedPolicy:
    """The exact optimum, by backward induction over frames."""
    return optimal_policy(frame_model_of(Model(config)))


def zero_offset_policy(config: SlowRampingConfig) -> TabulatedPolicy:
    """The baseline that commits exactly the forecast need."""
    return without_offsets(frame_model_of(Model(config)))


def frame_model_of(model: Model) -> FrameModel:
    """The frames of a model, or a refusal if they are too many. This takes no time."""
    history = model.config.wind.history
    if history is not None and model.record is not None and history.counting == "frame":
        return CountedFrames(model, model.record)
    return SlotFrames(model)


def optimal_policy(frame_model: FrameModel) -> TabulatedPolicy:
    """As `solve`, for frames that are already built."""
    config = frame_model.model.config
    states = (len(frame_model.vectors), config.storage.levels)
    plans = np.empty((config.frames, *states, config.frame_slots), dtype=np.intp)

    def backup(frame: int, following: Floats) -> Floats:
        values, plans[frame] = frame_model.best(frame_model.successors @ following)
        return values

    values = backward_induction(backup, np.zeros(states), config.frames)
    return TabulatedPolicy("optimal", frame_model, plans, values)


def without_offsets(frame_model: FrameModel) -> TabulatedPolicy:
    """As `zero_offset_policy`, for frames that are already built."""
    config = frame_model.model.config
    shape = (len(frame_model.vectors), config.storage.levels, config.frame_slots)
    rule = np.full(shape, frame_model.model.choices)
    return _repeated("zero offsets", frame_model, rule, config.frames)


def _repeated(name: str, frame_model: FrameModel, rule: Integers, frames: int) -> TabulatedPolicy:
    costs, laws = frame_model.outcome(rule)

    def backup(_: int, following: Floats) -> Floats:
        future = (frame_model.successors @ following)[frame_model.links]
        return costs + np.einsum("vbe,ve->vb", laws, future)

    values = backward_induction(backup, np.zeros(costs.shape), frames)
    return TabulatedPolicy(name, frame_model, np.broadcast_to(rule, (frames, *rule.shape)), values)
