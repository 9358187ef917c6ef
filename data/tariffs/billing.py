"""A month's bill, charge by charge, from what the meter saw. Tiers are exact here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..calendars.schedules import Holidays
from .tariff import Tariff, month_shares

Line = tuple[float, float]
"""A quantity and its cost."""


@dataclass(frozen=True, eq=False)
class MeteredMonth:
    """A month, or the part of one that a dispatch covers."""

    times: pd.DatetimeIndex
    step_h: float
    import_kw: np.ndarray
    export_kw: np.ndarray
    energy_cost: float
    """The cost of imports, at the prices that dispatch saw."""
    export_cost: float
    billed: dict[str, tuple[float, float]]
    """By demand charge, the kW billed before these periods and after them."""
    step_costs: dict[str, float]
    """By stepped charge, what these periods added."""


def bill_month(tariff: Tariff, month: MeteredMonth, holidays: Holidays) -> dict[str, Line]:
    """Return each charge's quantity and cost. Quantities are kWh, kW of demand, and months."""
    energy_cost = month.energy_cost + _tier_correction(tariff, month, holidays)
    lines = {"energy": (month.import_kw.sum() * month.step_h, energy_cost)}
    if month.export_kw.any():
        lines["export"] = month.export_kw.sum() * month.step_h, month.export_cost
    number = month.times.to_series().dt.month.iloc[0] - 1
    for charge in tariff.charges:
        (before_kw, after_kw), tiers = month.billed[charge.name], charge.tiers[number]
        cost = tiers.cost(after_kw) - tiers.cost(before_kw) + month.step_costs.get(charge.name, 0)
        if charge.applies[number]:
            lines[charge.name] = after_kw, cost
    share = month_shares(month.times, month.step_h).sum()
    if tariff.fixed:
        lines["fixed"] = share, tariff.fixed.by_period(month.times, month.step_h).sum()
    if tariff.minimum:
        least = tariff.minimum.by_period(month.times, month.step_h).sum()
        if (short := least - sum(cost for _, cost in lines.values())) > 0:
            lines["minimum"] = share, short
    return lines


def _tier_correction(tariff: Tariff, month: MeteredMonth, holidays: Holidays) -> float:
    """Return the exact tiered cost of energy, less its cost at the prices that dispatch saw.

    Tiers apply to the month's total, and are shared among its time-of-use periods by their use.
    """
    if tariff.energy_periods is None or not month.import_kw.any():
        return 0.0
    periods = tariff.energy_periods.at(month.times, holidays)
    used_kwh = np.bincount(periods, month.import_kw * month.step_h, len(tariff.energy_tiers))
    scale = len(month.times) * month.step_h / 24, month.import_kw.max()
    costs = [tiers.for_month(*scale).cost(used_kwh.sum()) for tiers in tariff.energy_tiers]
    return float(used_kwh @ (np.array(costs) / used_kwh.sum() - tariff.marginal_prices()))
