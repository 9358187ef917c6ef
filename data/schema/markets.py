"""What a site promises a market on the day before: its net import, and reserve."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from ..calendars.schedules import numbers_in
from ..quantities import Amount, ClockTime
from .parts import OptionalProfile, Part, Profile

TAKEN_SERVICE_NAMES = ("import", "export", "nominated", "shortage", "surplus")
"""A service's column is `grid.<name>_kw`, and these are the grid's own."""


def _a_signed_share(profile: Any) -> Any:
    for value in numbers_in(profile):
        if not -1 <= value <= 1:
            raise ValueError(f"{value:g} is no share. Give -1 to 1, or the name of a series.")
    return profile


class Nomination(Part):
    """Makes the day-ahead schedule [a commitment](nominations.md), settled on its deviations."""

    gate: ClockTime
    """The clock time, on the day before, at which the net import of each period is fixed."""
    shortage_fee: Profile = 0.0
    """Added to the bill for each kWh that is taken above the nomination."""
    surplus_fee: Profile = 0.0
    """Added to the bill for each kWh that is taken below the nomination."""
    imbalance_price: OptionalProfile = None
    """If given, the nomination is paid at the grid's `price`, and the deviation at this."""
    step_minutes: float | None = Field(default=None, gt=0, le=1440)
    """The length of the market's product, within which it is constant. Without it, one step."""


class Service(Part):
    """Reserve that is sold in blocks, at the nomination's gate or else at midnight."""

    direction: Literal["up", "down", "both"]
    """`up` is a readiness to take less or give more. `both` holds the same amount each way."""
    price: Profile
    """Earned for each kW and hour that is sold and held."""
    block_hours: float | None = Field(default=None, gt=0, le=24)
    """The amount is constant within such blocks, counted from midnight. Without it, one step."""
    duration_h: float = Field(default=1.0, gt=0, le=1e4)
    """How long a storage must be able to keep it up, at the start and the end of each period."""
    activation: Annotated[Profile, AfterValidator(_a_signed_share)] = 0.0
    """The share that was called, whose energy then flows: positive for up, negative for down."""
    shortfall_cost: Amount = 1.0
    """Cost per kW that is sold and not held, for each hour. Such a kW earns nothing either."""

    @property
    def directions(self) -> tuple[str, ...]:
        return ("up", "down") if self.direction == "both" else (self.direction,)
