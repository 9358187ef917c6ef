"""What a case says about loads that may run sooner or later."""

from typing import Self

from pydantic import Field, model_validator

from ..calendars.schedules import numbers_in
from ..errors import InputError
from ..quantities import Amount, ClockTime
from .parts import (
    CarrierDevice,
    FallibleDevice,
    PowerProfile,
    Profile,
    check_within,
)


class FlexibleLoad(CarrierDevice, FallibleDevice):
    """Energy to be taken at any time within a daily window, such as a fleet's charging."""

    energy_kwh: Amount
    """Energy to take in each window."""
    max_kw: Amount
    """Fastest that it can take it."""
    opens: ClockTime = Field(default="00:00", alias="from")
    """Clock time at which the window opens."""
    closes: ClockTime = Field(default="24:00", alias="until")
    """Clock time at which it closes. It may cross midnight."""
    shortfall_cost: Amount = 10.0
    """Cost per kWh not taken in time."""
    initial_owed_kwh: Amount | None = None
    """Energy still owed if the horizon starts within a window. Without it, all of `energy_kwh`."""

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("initial_owed_kwh", self.initial_owed_kwh, 0, self.energy_kwh)
        return self


class ThermalLoad(FallibleDevice):
    """A tank or a building with one temperature, and the heater or heat pump that serves it."""

    max_kw: Amount
    """Most electric power."""
    capacity_kwh_per_c: float = Field(gt=0, le=1e9)
    """Heat that raises it by one degree. That of 100 litres of water is 0.116."""
    min_c: Profile
    """The bottom of its band."""
    max_c: Profile
    """The top of its band."""
    initial_c: float = Field(ge=-273, le=1e4)
    """Temperature before the first period. It may be outside the band."""
    cop: PowerProfile = 1.0
    """Coefficient of performance: heat moved by each kWh of electricity."""
    loss_kw_per_c: Amount = 0.0
    """Heat that flows to its surroundings, for each degree above them."""
    ambient_c: Profile = 20.0
    """Temperature of its surroundings."""
    draw_kw: PowerProfile = 0.0
    """Heat that is drawn from it, as hot water; or with `cooling`, heat that enters it."""
    cooling: bool = False
    """Whether the machine takes heat out."""
    shortfall_cost: Amount = 1.0
    """Cost per kWh of heat by which it is outside its band, for each hour."""

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if 0 in numbers_in(self.cop):
            raise InputError("it is 0", "Give more: a plain heater has 1.", place="cop")
        return self
