"""Sharing a device's headroom among the kinds of reserve: the site's own, and each that is sold.

Each kind and direction is a *product*, with a balance of its own. Headroom is measured from the
device's *baseline*, which is its power without what has been called.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..data.schema.parts import Profile
from ..data.schema.plant import Plant

if TYPE_CHECKING:
    from .block import Block

RESERVE = "reserve"
"""The carrier of the site's own reserve. Those of the services begin with it."""

SIGNS = {"up": 1, "down": -1}

Headroom = Mapping[str, tuple[Any, Sequence[Any]]]
"""By direction: the kW, and for a store the kWh at the period's start and at its end."""


@dataclass(frozen=True)
class ReserveProduct:
    """One direction of the site's reserve, or of a service."""

    service: str | None
    direction: str
    duration_h: float
    activation: Profile = field(default=0.0, compare=False)

    @property
    def carrier(self) -> str:
        return RESERVE if self.service is None else f"{RESERVE}_{self.service}_{self.direction}"

    def called_share(self, block: "Block") -> Any:
        """Return the share that is called in its direction: positive for up, negative for down."""
        return block.value(self.activation, *sorted((0, SIGNS[self.direction])))


def is_reserve(carrier: str) -> bool:
    return carrier.startswith(RESERVE)


def sold_products(plant: Plant) -> list[ReserveProduct]:
    return [
        ReserveProduct(name, direction, service.duration_h, service.activation)
        for name, service in (plant.grid.services if plant.grid else {}).items()
        for direction in service.directions
    ]


def share_headroom(block: "Block", headroom: Headroom) -> dict[ReserveProduct, Any]:
    """Return what a device holds for each product, within its headroom."""
    plant, (up_kw, stored_kwh) = block.plant, headroom["up"]
    if not sold_products(plant) and not stored_kwh:
        return {ReserveProduct(None, "up", 0.0): up_kw}
    return hold_reserve(block, headroom)


def hold_reserve(block: "Block", headroom: Headroom) -> dict[ReserveProduct, Any]:
    """Return a variable for each product, all of which together fit the headroom."""
    plant, period, held_kw = block.plant, block.period, {}
    own = [ReserveProduct(None, "up", plant.reserve.duration_h)] if plant.reserve else []
    for product in [*own, *sold_products(plant)]:
        held_kw[product] = block.variable(_unused(block, f"{product.carrier}_kw"))
    called_kw = 0.0
    if called := [each for each in held_kw if each.activation]:
        called_kw = block.variable(_unused(block, "called_kw"), None)
        block.require(called_kw == sum(each.called_share(block) * held_kw[each] for each in called))
        period.called_kw[block.name] = period.called_kw.get(block.name, 0.0) + called_kw
    for direction, (free_kw, energies_kwh) in headroom.items():
        products = [each for each in held_kw if each.direction == direction]
        if products or called:
            total_kw = sum(held_kw[each] for each in products)
            block.require(total_kw <= free_kw + SIGNS[direction] * called_kw)
        for later, energy_kwh in enumerate(reversed(energies_kwh)):
            # The site's own reserve needs its energy only at the period's end.
            if lasting := [each for each in products if each.service or not later]:
                block.require(
                    sum(each.duration_h * held_kw[each] for each in lasting) <= energy_kwh
                )
    return held_kw


def _unused(block: "Block", name: str) -> str:
    """Return the name, with a prefix if the block has a component of that name already."""
    while block.pyomo.component(name) is not None:
        name = f"offered_{name}"
    return name
