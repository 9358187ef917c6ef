"""A storage's cycles by depth, from which its wear can be priced."""

from dataclasses import dataclass

import numpy as np
import rainflow

from ...models.program import Program, StorageRating

DEPTH_STEP_PERCENT = 10
SMALLEST_DEPTH_PERCENT = 1e-4
"""A shallower cycle is rounding noise, and is not counted."""


@dataclass(frozen=True)
class StorageUse:
    """A storage's cycles under a dispatch, and its final energy."""

    full_cycles: float
    """Equivalent full cycles: the energy delivered, over what one full discharge delivers."""
    rainflow_cycles: dict[str, float]
    final_kwh: float

    @classmethod
    def of(cls, program: Program, rating: StorageRating, x: np.ndarray) -> "StorageUse":
        """Return the use of a storage in solutions shaped (period, column)."""
        space, energy_kwh = program.space, x[:, program.after[rating.index]].round(9) + 0.0
        given_kw = (x @ program.power_of(space.states[rating.index].device)).clip(min=0)
        usable_kwh = rating.usable_kwh * rating.discharge_efficiency
        first_kwh = x[0, program.before][rating.index]
        return cls(
            given_kw.sum() * space.step_h / usable_kwh if usable_kwh else 0.0,
            rainflow_cycles(np.append(first_kwh, energy_kwh), rating.max_kwh),
            float(energy_kwh[-1]),
        )


def rainflow_cycles(energy_kwh: np.ndarray, size_kwh: float) -> dict[str, float]:
    """Count cycles by ASTM E1049, in ranges of depth such as "70-80%". A half cycle counts 0.5.

    Depth is a share of `size_kwh`, and a range includes its top.
    """
    counts = np.zeros(100 // DEPTH_STEP_PERCENT)
    percent = (100 * energy_kwh / (size_kwh or np.inf)).round(6).tolist()
    for depth, _, count, *_ in rainflow.extract_cycles([*percent, percent[-1]]):
        if (above := depth - SMALLEST_DEPTH_PERCENT) > 0:
            counts[min(int(above // DEPTH_STEP_PERCENT), len(counts) - 1)] += count
    lows = range(0, 100, DEPTH_STEP_PERCENT)
    return {
        f"{low}-{low + DEPTH_STEP_PERCENT}%": count
        for low, count in zip(lows, counts.tolist(), strict=True)
    }
