"""Checking a nomination and the services against the case's step and its series."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..quantities import minutes_of
from ..schema.markets import Nomination
from .magnitudes import values_in

if TYPE_CHECKING:
    from .case import Case


def review_markets(case: "Case") -> list[str]:
    """Refuse a block, product or activation that cannot be, and return any warnings."""
    if (grid := case.plant.grid) is None:
        return []
    for name, service in grid.services.items():
        place = f"grid.services.{name}"
        _check_fit(case, service.block_hours, 1, "hours", f"{place}.block_hours")
        if (largest := np.abs(values_in(service.activation, case.tables)).max()) > 1 + 1e-9:
            problem = f'"{service.activation}" reaches a size of {largest:g}'
            remedy = "Give a share from -1 to 1. For per cent, give the series `scale: 0.01`."
            raise InputError(problem, remedy, case.file, f"{place}.activation")
    if grid.nomination is None:
        return []
    _check_fit(case, grid.nomination.step_minutes, 60, "minutes", "grid.nomination.step_minutes")
    return _nomination_warnings(case, grid.nomination)


def _check_fit(case: "Case", length: float | None, per_hour: int, unit: str, place: str) -> None:
    """Refuse a length that is no whole number of steps."""
    step = case.step_h * per_hour
    if length and (length < step / 2 or abs(length / step - round(length / step)) > 1e-3):
        raise InputError(
            f"{length:g} {unit} is no whole number of the case's steps of {step:g} {unit}",
            f"Give a multiple of {step:g}, or resample the tables with their `step_minutes`.",
            case.file,
            place,
        )


def _nomination_warnings(case: "Case", nomination: Nomination) -> list[str]:
    plant, warnings = case.plant, []
    if (
        not (nomination.shortage_fee or nomination.surplus_fee)
        and nomination.imbalance_price is None
    ):
        warnings.append(
            "grid.nomination has no fee and no imbalance_price, so a deviation costs nothing."
        )
    if isinstance(price := nomination.imbalance_price, str) and price not in plant.seen_after:
        warnings.append(
            f'Policies see the imbalance price "{price}" before they act, which no market allows. '
            f"Add `seen_after: [{price}]`."
        )
    return warnings + [
        f'"{name}" comes out after the gate at {nomination.gate}, so nominations rest on a '
        f'forecast of it. If it is sooner, say so, as in `published_at: {{{name}: "12:00"}}`.'
        for name in plant.known_ahead
        if case.history is not None
        if minutes_of(plant.published_at.get(name, "24:00")) > minutes_of(nomination.gate)
    ]
