"""The decision of one interval, as two window minima."""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import TIE_TOLERANCE, Floats, Integers, steps_down
from ..common.windows import WindowMinima
from .model import Model

_BLOCK_CELLS = 32_768  # keeps the temporaries in cache


class Stage:
    """The best discharge at any level and net load, given the next interval's values.

    The cost is linear in the discharge while buying, and again while selling, so each side is
    a window minimum. That needs no convexity, which a priced reserve would break. Arrays run
    from full to empty here, so that a discharge is an offset and ties go to the smallest.
    """

    def __init__(self, model: Model, interval: int, following: Floats) -> None:
        self._model = model
        self._prices = (model.buy_price[interval], model.sell_price[interval])
        self._windows = [
            WindowMinima(following[::-1] - price * model.step_kwh * model.levels, model.rate)
            for price in self._prices
        ]

    def values(self, levels: Integers, net_load_kwh: Floats) -> Floats:
        """The least cost to the end; infinite where a hard reserve is lost. Arguments broadcast."""
        (_, _, buying), (_, _, selling) = self._sides(levels, net_load_kwh)
        return np.minimum(buying, selling)

    def discharges(self, levels: Integers, net_load_kwh: Floats) -> Integers:
        """The best discharge; where a hard reserve is lost, the fastest charging allowed."""
        room = self._model.top - levels
        sides = list(self._sides(levels, net_load_kwh))
        buy, sell = (
            windows.first_within(room, low, least + TIE_TOLERANCE)
            for windows, (low, least, _) in zip(self._windows, sides, strict=True)
        )
        buying, selling = sides[0][2], sides[1][2]
        best = np.where(buying <= selling + TIE_TOLERANCE, buy, sell)
        rescue = np.maximum(self._model.least_discharge(net_load_kwh), -room)
        return np.where(np.isfinite(np.minimum(buying, selling)), best, rescue)

    def _sides(
        self, levels: Integers, net_load_kwh: Floats
    ) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For buying, then selling: the least discharge, the window's minimum and the cost."""
        model = self._model
        room = model.top - levels
        least = model.least_discharge(net_load_kwh)
        covering = np.clip(steps_down(net_load_kwh, model.step_kwh), -model.rate - 1, model.rate)
        spans = [(least, covering), (np.maximum(least, covering + 1), model.rate)]
        for price, windows, (low, high) in zip(self._prices, self._windows, spans, strict=True):
            minimum = windows.minimum(room, low, high)
            yield low, minimum, minimum + price * net_load_kwh + price * model.step_kwh * room


def outcome_blocks(model: Model, interval: int, lead: int) -> Iterator[tuple[Floats, Floats]]:
    """`model.outcomes` a few at a time, with the net loads as a column."""
    net_load_kwh, chances = model.outcomes(interval, lead)
    size = max(1, _BLOCK_CELLS // len(model.levels))
    for first in range(0, len(chances), size):
        yield net_load_kwh[first : first + size, None], chances[first : first + size]
