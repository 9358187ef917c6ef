"""The segments of a piecewise-linear function, which must fill in order (the incremental model)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..block import Block
from ..declarations import Expression


def add_segments(
    block: Block, widths_kw: np.ndarray, on: Expression = 1.0, prefix: str = ""
) -> list[Expression]:
    """Declare how far each segment is filled. All are empty while `on` is 0."""
    filled_kw = [
        block.variable(f"{prefix}segment{at}_kw", 0, width) for at, width in enumerate(widths_kw)
    ]
    if not isinstance(on, float):
        block.require(
            *(each <= width * on for each, width in zip(filled_kw, widths_kw, strict=True))
        )
    return filled_kw


def keep_in_order(
    block: Block,
    filled_kw: Sequence[Expression],
    widths_kw: np.ndarray,
    kinks: Sequence[int] | np.ndarray,
    on: Expression = 1.0,
    prefix: str = "",
) -> None:
    """Add an SOS1 pair at each kink: the segments from it on stay empty until those before fill."""
    runs = [slice(*ends) for ends in pairwise([0, *kinks, len(widths_kw)])]
    for number, (lower, upper) in enumerate(pairwise(runs)):
        lower_kw, upper_kw = float(widths_kw[lower].sum()), float(widths_kw[upper].sum())
        unused_kw, beyond_kw = block.exclusive(
            f"{prefix}unused{number}_kw", lower_kw, f"{prefix}beyond{number}_kw", upper_kw, on
        )
        block.require(
            unused_kw == lower_kw * on - sum(filled_kw[lower]), beyond_kw == sum(filled_kw[upper])
        )
