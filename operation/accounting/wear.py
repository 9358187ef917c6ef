"""A storage's cycles by depth, and the wear that they come to."""

from dataclasses import dataclass

import numpy as np
import rainflow

from ...data.schema.wear import Wear
from ...models.program import Program, StorageRating

DEPTH_STEP_PERCENT = 10
SMALLEST_DEPTH_PERCENT = 1e-4
"""A shallower cycle is rounding noise, and is not counted."""
YEAR_H = 365 * 24


@dataclass(frozen=True)
class WearAccount:
    """What a dispatch costs in wear."""

    billed_cost: float
    rainflow_cost: float
    """By the rainflow count and the stated cycle lives, added up by Miner's rule."""
    life_years: float
    """How long the storage would last by that count. It is infinite if nothing wears it."""


@dataclass(frozen=True)
class StorageUse:
    """A storage's cycles under a dispatch, and its final energy."""

    full_cycles: float
    """Equivalent full cycles: the energy delivered, over what one full discharge delivers."""
    rainflow_cycles: dict[str, float]
    final_kwh: float
    wear: WearAccount | None = None

    @classmethod
    def of(
        cls, program: Program, rating: StorageRating, x: np.ndarray, part: object = None
    ) -> "StorageUse":
        """Return a storage's use in solutions (period, column), with any wear of its `part`."""
        space, energy_kwh = program.space, x[:, program.after[rating.index]].round(9) + 0.0
        device = space.states[rating.index].device
        given_kw = (x @ program.power_of(device)).clip(min=0)
        usable_kwh = rating.usable_kwh * rating.discharge_efficiency
        path_kwh, account = np.append(x[0, program.before][rating.index], energy_kwh), None
        wear, column = getattr(part, "wear", None), f"{device}.wear_cost"
        if isinstance(wear, Wear) and column in program.column_names:
            depths_percent, counts = _cycles(path_kwh, rating.max_kwh)
            life_used = float(counts @ wear.life_used(depths_percent / 100))
            account = WearAccount(
                float((x @ program.column(column)).sum()),
                life_used * wear.replacement_cost,
                len(x) * space.step_h / YEAR_H / life_used if life_used else np.inf,
            )
        return cls(
            given_kw.sum() * space.step_h / usable_kwh if usable_kwh else 0.0,
            rainflow_cycles(path_kwh, rating.max_kwh),
            float(energy_kwh[-1]),
            account,
        )


def rainflow_cycles(energy_kwh: np.ndarray, size_kwh: float) -> dict[str, float]:
    """Count cycles by ASTM E1049, in ranges of depth such as "70-80%". A half cycle counts 0.5.

    Depth is a share of `size_kwh`, and a range includes its top.
    """
    counts = np.zeros(100 // DEPTH_STEP_PERCENT)
    for depth, count in zip(*_cycles(energy_kwh, size_kwh), strict=True):
        above = depth - SMALLEST_DEPTH_PERCENT
        counts[min(int(above // DEPTH_STEP_PERCENT), len(counts) - 1)] += count
    lows = range(0, 100, DEPTH_STEP_PERCENT)
    return {
        f"{low}-{low + DEPTH_STEP_PERCENT}%": count
        for low, count in zip(lows, counts.tolist(), strict=True)
    }


def _cycles(energy_kwh: np.ndarray, size_kwh: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each rainflow cycle's depth in per cent of `size_kwh`, and its count of 0.5 or 1."""
    percent = (100 * energy_kwh / (size_kwh or np.inf)).round(6).tolist()
    found = rainflow.extract_cycles([*percent, percent[-1]])
    kept = [(depth, count) for depth, _, count, *_ in found if depth > SMALLEST_DEPTH_PERCENT]
    depths, counts = np.reshape(kept, (-1, 2)).T
    return depths, counts
