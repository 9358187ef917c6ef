"""Block pricing: each further amount has the price of the tier that it falls in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .urdb import DemandTier, EnergyTier


@dataclass(frozen=True)
class Tiers:
    """The prices of some tiers, and where each but the last ends."""

    prices: tuple[float, ...]
    limits: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    """Of the limits, as the URDB writes them. Without them they are plain amounts."""

    @classmethod
    def of(cls, tiers: Sequence[EnergyTier | DemandTier], *, selling: bool = False) -> "Tiers":
        prices = tuple((tier.sell or 0.0) if selling else tier.price for tier in tiers)
        limits = tuple(tier.max or np.inf for tier in tiers[:-1])
        return cls(prices, limits, tuple(tier.unit for tier in tiers[:-1]))

    def scaled(self, factor: float) -> "Tiers":
        return replace(self, prices=tuple(factor * price for price in self.prices))

    def for_month(self, days: float, billed_kw: float) -> "Tiers":
        """Return the tiers with limits per day or per kW turned into the month's amounts.

        A block in kWh/kW that is followed by steps in kWh only says where those steps end.
        """
        prices, limits, block_ends = [], [], np.inf
        for at, unit in enumerate(self.units):
            limit = self.limits[at]
            if np.isfinite(limit):
                limit *= (days if "daily" in unit else 1) * (billed_kw if "/kW" in unit else 1)
            if "/kW" in unit:
                block_ends = limit
                if any("/kW" not in each for each in self.units[at + 1 : at + 2]):
                    continue
            prices.append(self.prices[at])
            limits.append(max([min(limit, block_ends), *limits]))
        return Tiers((*prices, self.prices[-1]), tuple(limits))

    def cost(self, amount: Any) -> Any:
        """Return the cost of an amount, or of each of an array of them."""
        return (
            np.diff(np.minimum([0, *self.limits, np.inf], np.expand_dims(amount, -1))) @ self.prices
        )

    def marginal_price(self, amount: float) -> float:
        return self.prices[int(np.searchsorted(self.limits, amount))]
