"""A generator's cost per hour as a piecewise-linear function of its output."""

from itertools import pairwise

import numpy as np

from ...data.schema.generators import Generator
from ..block import Block, Expression


def add_fuel_curve(generator: Generator, block: Block, kw: Expression, on: Expression) -> None:
    """Add the fuel curve's cost, with an SOS1 pair at each kink where the slope falls.

    Elsewhere the curve is convex, so its segments fill in order by themselves.
    """
    outputs_kw, costs_per_h = (each.tolist() for each in generator.fuel_points)
    widths_kw = np.diff(outputs_kw)
    slopes = np.diff(costs_per_h) / widths_kw
    filled_kw = [block.variable(f"segment{at}_kw", 0, width) for at, width in enumerate(widths_kw)]
    if not isinstance(on, float):
        block.require(
            *(each <= width * on for each, width in zip(filled_kw, widths_kw, strict=True))
        )
    block.require(kw == outputs_kw[0] * on + sum(filled_kw))
    above = sum(slope * each for slope, each in zip(slopes.tolist(), filled_kw, strict=True))
    block.pay("fuel", (costs_per_h[0] * on + above) * block.step_h)

    kinks = 1 + np.flatnonzero(np.diff(slopes) < -1e-12)
    runs = [slice(*ends) for ends in pairwise([0, *kinks, len(slopes)])]
    for number, (lower, upper) in enumerate(pairwise(runs)):
        lower_kw, upper_kw = float(widths_kw[lower].sum()), float(widths_kw[upper].sum())
        unused_kw, beyond_kw = block.exclusive(
            f"unused{number}_kw", lower_kw, f"beyond{number}_kw", upper_kw, on
        )
        block.require(
            unused_kw == lower_kw * on - sum(filled_kw[lower]), beyond_kw == sum(filled_kw[upper])
        )
