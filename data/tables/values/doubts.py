"""Signs in a column that its numbers may not mean what they are read as."""

import re

import numpy as np

from ..cells import Cells, folded
from ..options import option
from ..stamp_text import Stamps
from ..units import is_price, names_a_price

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0)
_PRECEDING = re.compile(
    r"(^|\.)((shortwave|direct|diffuse|terrestrial)_radiation|(direct_normal|global_tilted)"
    r"_irradiance|watt_hours_period)(?!_instant|_sum)"
)
"""Open-Meteo's and Forecast.Solar's names for a value over the interval before its stamp."""
_FEED_IN = re.compile(r"feed[ _-]?in(?![a-z])", re.IGNORECASE)
_ALWAYS_A_COST = re.compile(r"per[ _]?kwh|advanced[ _]?price\..*")
"""Amber's names for what the customer pays, also for feeding in."""
_RISES_OF_A_METER = 12


def question_values(
    cells: Cells,
    stamps: Stamps,
    column: int,
    values: np.ndarray,
    unit: str | None,
    scale: float | None,
) -> None:
    """Warn of stamps that may be ends, of placeholders, and of a sign that may be reversed."""
    label = cells.label(column)
    if stamps.are_assumed_starts and _PRECEDING.search(cells.names[column]):
        cells.warnings.append(
            f"The {label} usually covers the interval before its stamp, but the stamps are read "
            f"as starts. Set {option('stamps', 'end')} or {option('stamps', 'start')}."
        )
    suspect = np.isin(values, _PLACEHOLDERS)
    if suspect.any():
        cells.warnings.append(
            f"The {label} has {values[suspect][0]:g} at {cells.place(suspect.argmax())}, which "
            "is read as a value. If it stands for a missing one, empty those cells."
        )
    if scale is None and _is_cost_of_feeding_in(cells, column, values, unit):
        cells.warnings.append(
            f"The {label} seems to be a feed-in price that is negative when the customer is paid, "
            f"but an export price is positive then. Set {option('scale', -1)} to reverse it, or "
            f"{option('scale', 1)} to keep it."
        )


def _is_cost_of_feeding_in(cells: Cells, column: int, values: np.ndarray, unit: str | None) -> bool:
    name = folded(cells.names[column])
    holds_prices = is_price(unit) if unit else names_a_price(name)
    is_negative = (values < 0).sum() > (values > 0).sum()
    if not (
        _ALWAYS_A_COST.fullmatch(name) or (holds_prices and is_negative and "spot" not in name)
    ):
        return False
    return bool(_FEED_IN.search(f"{name} {cells.path}")) or any(
        cells.holds_mostly(at, _FEED_IN.search) for at in range(len(cells.names))
    )


def looks_cumulative(values: np.ndarray) -> bool:
    """Whether values in order of time rise as a meter's readings do."""
    values = values[~np.isnan(values)]
    rises, falls = (np.diff(values) > 0).sum(), (np.diff(values) < 0).sum()
    if rises >= _RISES_OF_A_METER:
        return falls * _RISES_OF_A_METER <= rises  # a daily total falls once a day
    return rises > 1 and not falls and np.ptp(values) < values[0] / 10
