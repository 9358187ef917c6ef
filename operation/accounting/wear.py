"""A storage's cycles by depth, from which its wear can be priced."""

import numpy as np
import rainflow

DEPTH_STEP_PERCENT = 10
SMALLEST_DEPTH_PERCENT = 1e-4


def rainflow_cycles(energy_kwh: np.ndarray, size_kwh: float) -> dict[str, float]:
    """Cycles by ASTM E1049, in ranges of depth such as "70-80%". A half cycle counts 0.5.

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
