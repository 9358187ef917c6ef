"""Array types, even grids and thinning."""

import numpy as np
from numpy.typing import NDArray

from ...data.errors import InputError

Floats = NDArray[np.floating]
Integers = NDArray[np.intp]

TIE_TOLERANCE = 1e-9
"""Actions whose costs differ by no more than this are tied."""

_ROUNDING = 1e-7  # in steps: 0.3 / 0.1 must count as 3
_MOST_STEPS = 1e15  # keeps counts exact as floats, and far from overflow as integers


def whole_steps(amount: float, step: float, place: str) -> int:
    """`amount` as a number of steps, refused unless it is whole."""
    if abs(amount) > _MOST_STEPS * step:
        raise InputError(
            f"{amount:g} is too many steps of {step:g}", "Check its unit.", place=place
        )
    count = round(amount / step)
    if abs(amount / step - count) > _ROUNDING * max(1.0, abs(count) * 1e-6):
        raise InputError(
            f"{amount:g} is not a multiple of step_kwh ({step:g})",
            f"Use {count * step:g}, or choose a step_kwh that divides it.",
            place=place,
        )
    return count


def steps_down(amount: Floats | float, step: float) -> Integers:
    """The largest whole number of steps that is not above `amount`."""
    steps = np.floor(np.asarray(amount) / step + _ROUNDING)
    return np.clip(steps, -_MOST_STEPS, _MOST_STEPS).astype(np.intp)


def steps_up(amount: Floats | float, step: float) -> Integers:
    """The smallest whole number of steps that is not below `amount`."""
    return -steps_down(-amount, step)


def check_within(value: float, lowest: float, highest: float, name: str) -> None:
    """Refuse a queried state that lies outside the model."""
    slack = 1e-9 * max(1.0, abs(lowest), abs(highest))
    if not lowest - slack <= value <= highest + slack:
        raise InputError(
            f"{value:g} is outside the model",
            f"Give a value from {lowest:g} to {highest:g}.",
            place=name,
        )


def thinned(count: int, most: int) -> Integers:
    """At most `most` evenly spread indices below `count`, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def first_tied(costs: Floats) -> tuple[Floats, Integers]:
    """The minimum over the last axis, and the first index that is tied with it."""
    best = costs.min(axis=-1)
    return best, (costs <= best[..., None] + TIE_TOLERANCE).argmax(axis=-1)
