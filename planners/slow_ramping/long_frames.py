"""Frames as long as a day: upper bounds by sweeping, lower bounds from shorter frames."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import Floats, Integers
from ..common.induction import backward_induction
from ..common.reporting import table_of
from .config import SlowRampingConfig
from .exact import optimal_policy
from .model import Model
from .policy import Policy
from .sampling import SlotSampler
from .slot_frames import SlotFrames, power, prepend_slot
from .sweep import costs_to_go, sweep

_MOST_LISTED_CELLS = 1e7


class SweepPolicy(Policy):
    """Searches for each frame's plan when asked. Its cost is an upper bound on the optimum.

    `futures` is the cost put on the storage that a frame leaves, of shape (frames, last forecast
    level, storage). `upper_bound` is the exact expected cost from the config's starting energy,
    or None if the forecasts are not known ahead and the cost has to be simulated.
    """

    def __init__(self, sampler: SlotSampler, futures: Floats, upper_bound: float | None) -> None:
        super().__init__("sweep (upper bound)", sampler.model, sampler, len(futures))
        self.futures = futures
        self.upper_bound = upper_bound

    def choose(self, frame: int, storage_levels: Integers, forecast_levels: Integers) -> Integers:
        states = np.column_stack([storage_levels, forecast_levels])
        states, rows = np.unique(states, axis=0, return_inverse=True)
        future = self.futures[frame - 1, states[:, -1]]
        return sweep(self.model, states[:, 0], states[:, 1:], future)[1][rows]


class ZeroOffsets(Policy):
    """The baseline, for frames whose states cannot be tabulated."""

    def choose(self, frame: int, storage_levels: Integers, forecast_levels: Integers) -> Integers:
        return np.full(forecast_levels.shape, self.model.choices)


def solve_by_sweep(config: SlowRampingConfig) -> SweepPolicy:
    """A policy for frames of any length, with errors taken as independent across slots."""
    return sweep_policy(Model(config))


def sweep_policy(model: Model) -> SweepPolicy:
    """As `solve_by_sweep`, for a model that is already built."""
    config, known = model.config, known_levels(model)
    check_sweeps(model, config.storage.levels)
    if known is None:
        # Storage is valued as if the slots still to come were committed one at a time.
        single = SlotFrames(model.variant(frame_slots=1, frames=config.frames * config.frame_slots))
        values = optimal_policy(single).values[config.frame_slots :: config.frame_slots]
        return SweepPolicy(SlotSampler(model), model.wind.transitions @ values, None)
    values = _swept_values(model, known)
    futures = np.repeat(values[1:, None], len(model.wind.levels_kw), axis=1)
    return SweepPolicy(SlotSampler(model, known), futures, _at_start(model, values[0]))


def frame_length_bounds(config: SlowRampingConfig, lengths: Sequence[int]) -> pd.DataFrame:
    """The cost of the config's known forecasts when they are committed in frames of each length.

    `kind` tells an optimum from an upper bound. The lower bound is the optimum for the longest
    frames that divide the length and can be listed.
    """
    model = Model(config)
    known = known_levels(model)
    if known is None:
        raise InputError(
            "Bounds need the forecasts of all frames",
            "Give known_forecasts_kw, with method: sweep.",
            place="known_forecasts_kw",
        )
    check_lengths(model, lengths)
    check_sweeps(model, config.storage.levels)

    @cache
    def optimum(length: int) -> float:
        values = np.zeros(config.storage.levels)
        for levels in known.reshape(-1, length)[::-1]:
            tails = values[None, :, None]
            for level in levels[::-1]:
                tails = prepend_slot(model, np.array([level]), tails)
            values = tails[0].min(axis=1)
        return _at_start(model, values)

    path = known.reshape(1, -1)
    nothing = np.zeros((1, config.storage.levels))
    zero = _at_start(
        model, costs_to_go(model, path, np.full_like(path, model.choices), nothing)[0, 0]
    )
    most_plans = max(_MOST_LISTED_CELLS / config.storage.levels, model.choices)
    rows = []
    for length in sorted(set(lengths)):
        divisors = (part for part in range(1, length + 1) if length % part == 0)
        listed = max(part for part in divisors if power(model.choices, part) <= most_plans)
        if listed == length:
            rows.append((length, optimum(length), "optimum", optimum(length), zero))
        else:
            cost = _at_start(model, _swept_values(model, known.reshape(-1, length))[0])
            rows.append((length, cost, "upper bound", optimum(listed), zero))
    columns = ["frame_slots", "expected_cost", "kind", "lower_bound", "zero_offset_cost"]
    return table_of(rows, columns)


def known_levels(model: Model) -> Integers | None:
    """The forecast levels of shape (frames, slots), if they are known from the start."""
    config = model.config
    shape = (config.frames, config.frame_slots)
    if config.known_forecasts_kw is None:
        return np.zeros(shape, dtype=np.intp) if len(model.wind.levels_kw) == 1 else None
    slots = config.frames * config.frame_slots
    forecasts_kw = model.reader.values(config.known_forecasts_kw, "known_forecasts_kw", slots)
    return model.wind.level_of(forecasts_kw).reshape(shape)


def check_lengths(model: Model, lengths: Sequence[int]) -> None:
    """Refuse frame lengths that do not cut the horizon into whole frames."""
    slots = model.config.frames * model.config.frame_slots
    for length in lengths:
        if length < 1 or slots % length:
            raise InputError(
                f"Frames of {length} slots do not fill the horizon of {slots}",
                "List only lengths that divide it.",
                place="experiments.frame_slots",
            )


def check_sweeps(model: Model, cases: int) -> None:
    """Refuse to sweep the whole horizon for this many cases, if that is too much."""
    config, storage = model.config, model.config.storage.levels
    slots = config.frames * config.frame_slots
    per_slot = cases * model.choices * storage * (storage + model.choices) + 10_000
    remedy = "Use fewer frames, levels or runs"
    config.check_size(8 * slots * (storage + cases), 10 * slots * per_slot, remedy, "frames")


def _swept_values(model: Model, known: Integers) -> Floats:
    starts = np.arange(len(model.storage_kwh))

    def backup(frame: int, following: Floats) -> Floats:
        each = (len(starts), 1)
        return sweep(model, starts, np.tile(known[frame], each), np.tile(following, each))[0]

    return backward_induction(backup, np.zeros(len(starts)), len(known))


def _at_start(model: Model, values: Floats) -> float:
    return float(np.interp(model.config.storage.start_kwh, model.storage_kwh, values))
