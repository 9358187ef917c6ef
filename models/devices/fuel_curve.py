"""A generator's cost per hour as a piecewise-linear function of its output."""

import numpy as np

from ...data.schema.generators import Generator
from ..block import Block
from ..declarations import Expression
from .segments import add_segments, keep_in_order


def add_fuel_curve(generator: Generator, block: Block, kw: Expression, on: Expression) -> None:
    """Add the fuel curve's cost, with an SOS1 pair at each kink where the slope falls.

    Elsewhere the curve is convex, so its segments fill in order by themselves.
    """
    outputs_kw, costs_per_h = (each.tolist() for each in generator.fuel_points)
    widths_kw = np.diff(outputs_kw)
    slopes = np.diff(costs_per_h) / widths_kw
    filled_kw = add_segments(block, widths_kw, on)
    block.require(kw == outputs_kw[0] * on + sum(filled_kw))
    above = sum(slope * each for slope, each in zip(slopes.tolist(), filled_kw, strict=True))
    block.pay("fuel", (costs_per_h[0] * on + above) * block.step_h)
    keep_in_order(block, filled_kw, widths_kw, 1 + np.flatnonzero(np.diff(slopes) < -1e-12), on)
