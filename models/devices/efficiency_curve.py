"""The energy that a storage stores or draws, as a piecewise-linear function of its power."""

import numpy as np

from ..block import Block
from ..declarations import Expression
from .segments import add_segments, keep_in_order


def add_efficiency_curve(
    block: Block, way: str, kw: Expression, bus_kw: np.ndarray, inner_kw: np.ndarray
) -> Expression:
    """Return the kW inside the storage for `kw` at the bus, by the points of a curve from zero.

    Every kink gets an SOS1 pair. Even a convex loss would fill its segments out of order wherever
    it pays to waste energy, as at a negative price.
    """
    slopes = np.diff(inner_kw) / np.diff(bus_kw)
    if not len(slopes):
        return 0.0
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(slopes)) > 1e-12))
    widths_kw, slopes = np.diff(np.append(bus_kw[starts], bus_kw[-1])), slopes[starts].tolist()
    if len(slopes) == 1:
        return slopes[0] * kw
    filled_kw = add_segments(block, widths_kw, prefix=f"{way}_")
    block.require(kw == sum(filled_kw))
    keep_in_order(block, filled_kw, widths_kw, range(1, len(slopes)), prefix=f"{way}_")
    # This cancels the pairs' tie-breaks, which would stop it from storing all the free energy.
    block.prefer_less(filled_kw[0] - filled_kw[-1])
    return sum(slope * each for slope, each in zip(slopes, filled_kw, strict=True))
