"""Running a policy on sampled wind, or on the history itself."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import Floats, Integers, check_within
from ..common.reporting import table_of
from .policy import Forecasts, Policy


@dataclass(frozen=True)
class Simulation:
    """Sampled horizons of one policy."""

    costs: Floats
    """Of shape (runs,)."""
    storage_kwh: Floats
    """At the start of each frame and at the end, of shape (runs, frames + 1)."""


def simulate(
    policy: Policy,
    stored_kwh: float,
    forecasts_kw: Forecasts | None = None,
    runs: int = 1000,
    *,
    seed: int = 0,
) -> Simulation:
    """Sample the policy's own model, the random rounding of storage included.

    The first frame has the given forecasts, or sampled ones.
    """
    model, sampler, generator = policy.model, policy.sampler, np.random.default_rng(seed)
    check_within(stored_kwh, 0, model.config.storage.capacity_kwh, "stored_kwh")

    def rounded(energy_kwh: Floats) -> Integers:
        below, share = model.neighbours(energy_kwh)
        return below + (generator.random(runs) < share)

    path, costs, levels = [rounded(np.full(runs, float(stored_kwh)))], np.zeros(runs), None
    for frame in range(policy.frames):
        if frame == 0 and forecasts_kw is not None:
            levels = np.repeat(policy.forecast_levels(forecasts_kw), runs, axis=0)
        else:
            levels = sampler.next_levels(frame, levels, runs, generator)
        offsets_kw = model.offsets_kw[policy.choose(frame + 1, path[-1], levels)]
        offsets_kw = model.feasible_offset_kw(offsets_kw, model.wind.levels_kw[levels])
        energy_kwh = model.storage_kwh[path[-1]]
        for mismatch_kw in (sampler.shortfalls_kw(levels, generator) - offsets_kw).T:
            energy_kwh, cost = model.settle(energy_kwh, mismatch_kw)
            costs += cost
            if sampler.rounds_every_slot:
                energy_kwh = model.storage_kwh[rounded(energy_kwh)]
        path.append(rounded(energy_kwh))
    return Simulation(costs, model.storage_kwh[np.stack(path, axis=1)])


def replay(policy: Policy) -> pd.DataFrame:
    """Apply the first frame's rule through the history, or its hold-out if it has one.

    Nothing is rounded: this is what the policy would have cost. There is a row for each slot,
    with the energy stored at its end.
    """
    model, record, slots = policy.model, policy.model.record, policy.model.config.frame_slots
    if record is None:
        raise InputError("There is no history to replay", "Give wind.history.", place="wind")
    held_out = record.counted < len(record.times)
    first = -(-record.counted // slots) * slots if held_out else 0
    span = slice(first, len(record.times) // slots * slots)
    stored_kwh, rows = np.array(model.config.storage.start_kwh), []
    frames = (series[span].reshape(-1, slots) for series in (record.forecast_kw, record.actual_kw))
    for forecast_kw, actual_kw in zip(*frames, strict=True):
        output_kw = policy.output_kw(float(stored_kwh), forecast_kw)
        for slot, mismatch_kw in enumerate(model.config.demand_kw - actual_kw - output_kw):
            stored_kwh, cost = model.settle(stored_kwh, mismatch_kw)
            rows.append((forecast_kw[slot], actual_kw[slot], output_kw[slot], stored_kwh, cost))
    columns = ["forecast_kw", "actual_kw", "output_kw", "stored_kwh", "cost"]
    table = table_of(np.array(rows), columns)
    table.insert(0, "time", record.times[span])
    return table
