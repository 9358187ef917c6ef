"""What a case says about loads that may run sooner or later."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ..calendars.periods import periods_in
from ..calendars.schedules import numbers_in
from ..errors import InputError
from ..quantities import Amount, ClockTime
from .generators import Commitment
from .parts import (
    CarrierDevice,
    FallibleDevice,
    PowerProfile,
    Profile,
    check_within,
)

PROFILE_TOLERANCE = 0.01
"""The share by which a stated `energy_kwh` may differ from that of its profile."""


class FlexibleLoad(CarrierDevice, FallibleDevice):
    """Energy to be taken at any time within a daily window, such as a fleet's charging."""

    energy_kwh: Amount = 0.0
    """Energy to take in each window. It is required, unless `profile_kw` gives it."""
    max_kw: Amount = 0.0
    """Fastest that it can take it. It is required, unless `profile_kw` gives it."""
    opens: ClockTime = Field(default="00:00", alias="from")
    """Clock time at which the window opens."""
    closes: ClockTime = Field(default="24:00", alias="until")
    """Clock time at which it closes. It may cross midnight."""
    shortfall_cost: Amount = 10.0
    """Cost per kWh not taken in time."""
    initial_owed_kwh: Amount | None = None
    """Energy still owed if the horizon starts within a window. Without it, all of `energy_kwh`."""
    min_kw: Amount = 0.0
    """Least power while on."""
    commitment: Commitment | None = None
    """Start costs and minimum up and down times."""
    uninterrupted: bool = False
    """Whether, once started, it runs to the end at `max_kw`."""
    profile_kw: list[Amount] = Field(default=[], max_length=288)
    """Its power in each step of an uninterrupted run."""
    profile_step_minutes: float | None = Field(default=None, gt=0, le=1440)
    """The length of those steps. By default, that of the case's periods."""

    @property
    def is_one_block(self) -> bool:
        return self.uninterrupted or bool(self.profile_kw)

    def at_step(self, step_h: float) -> Self:
        """Return it with what its profile implies, if its steps are by default this long."""
        if not self.profile_kw:
            return self
        minutes = self.profile_step_minutes or 60 * step_h
        energy_kwh = sum(self.profile_kw) * minutes / 60
        if self.energy_kwh and abs(self.energy_kwh - energy_kwh) > PROFILE_TOLERANCE * energy_kwh:
            raise InputError(
                f"it is {self.energy_kwh:g}, but the profile takes {energy_kwh:g} kWh in steps of "
                f"{minutes:g} minutes",
                "Leave it out, or give profile_step_minutes.",
                place="energy_kwh",
            )
        implied = {"energy_kwh": energy_kwh, "max_kw": self.max_kw or max(self.profile_kw)}
        return self.model_copy(update=implied | {"profile_step_minutes": minutes})

    def run_kw(self, step_h: float) -> np.ndarray:
        """Return its mean power in each period of an uninterrupted run."""
        powers_kw, each_h = [self.max_kw], self.energy_kwh / (self.max_kw or np.inf)
        if self.profile_kw:
            powers_kw, each_h = self.profile_kw, (self.profile_step_minutes or 60 * step_h) / 60
        edges_h = each_h * np.arange(len(powers_kw) + 1)
        ends_h = step_h * np.arange(max(periods_in(edges_h[-1], step_h), 1) + 1)
        taken_kwh = np.interp(ends_h, edges_h, each_h * np.cumsum([0, *powers_kw]))
        return np.diff(taken_kwh) / step_h

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for name in ("energy_kwh", "max_kw"):
            if name not in self.model_fields_set and not self.profile_kw:
                raise InputError("This field is missing", "Add it.", place=name)
        if self.profile_kw:
            check_within("profile_kw", max(self.profile_kw), 1e-9, self.max_kw or np.inf)
        else:
            check_within("initial_owed_kwh", self.initial_owed_kwh, 0, self.energy_kwh)
            check_within("min_kw", self.min_kw, 0, self.max_kw)
        return self

    @model_validator(mode="after")
    def _runs_in_one_way(self) -> Self:
        if self.profile_kw and "uninterrupted" in self.model_fields_set and not self.uninterrupted:
            problem = "a run along a profile cannot be interrupted"
            raise InputError(problem, "Remove this, or profile_kw.", place="uninterrupted")
        if self.is_one_block and self.commitment:
            problem = "an uninterrupted run starts once, and has its own length"
            raise InputError(problem, "Remove this, or the run's fields.", place="commitment")
        if self.is_one_block and self.initial_owed_kwh not in (None, 0, self.energy_kwh):
            remedy = "Give 0 if the run has begun or is over, or leave it out."
            raise InputError("a run is owed whole", remedy, place="initial_owed_kwh")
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
    min_kw: Amount = 0.0
    """Least electric power while on."""
    commitment: Commitment | None = None
    """Start costs and minimum up and down times."""

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if 0 in numbers_in(self.cop):
            raise InputError("it is 0", "Give more: a plain heater has 1.", place="cop")
        check_within("min_kw", self.min_kw, 0, self.max_kw)
        return self
