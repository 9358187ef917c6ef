"""What a case says about a storage."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..calendars.schedules import numbers_in
from ..documents import Schema
from ..quantities import Amount, Name
from .efficiencies import EfficiencyCurve, check_curve, conversion_points
from .parts import (
    CarrierDevice,
    FallibleDevice,
    PowerProfile,
    check_within,
)
from .wear import Wear

BAND_TOLERANCE = 0.1
"""A storage may start outside its band by this share of `max_kwh`."""


class ChargeTaper(Schema):
    """A charging limit that falls in a straight line as a storage nears full."""

    from_percent: float = Field(default=80.0, ge=0, lt=100)
    """The state of charge at which it starts to fall, in per cent of `max_kwh`."""
    final_power_percent: float = Field(default=10.0, ge=0, le=100)
    """The limit when full, in per cent of `charge_kw`."""


class Storage(CarrierDevice, FallibleDevice):
    """A battery or any other store of energy."""

    min_kwh: Amount = 0.0
    """Least energy that it may hold."""
    max_kwh: Amount
    """Most energy that it may hold."""
    initial_kwh: Amount
    """Energy before the first period. From a little outside its band, it is steered back."""
    charge_kw: Amount
    """Fastest charge, measured at the bus."""
    discharge_kw: Amount
    """Fastest discharge, measured at the bus."""
    charge_efficiency: EfficiencyCurve = 1.0
    """Share of the energy taken from the bus that is stored, or `[[kw, efficiency], ...]`."""
    discharge_efficiency: EfficiencyCurve = 1.0
    """Share of the energy drawn from the store that reaches the bus, or such a curve."""
    self_discharge_per_h: float = Field(default=0.0, ge=0, lt=1)
    """Share of the energy above `min_kwh` that is lost in an hour."""
    om_cost: Amount = 0.0
    """Cost of each kWh in and each kWh out."""
    final_kwh: Amount | None = None
    """A soft target for the end of the horizon; in a backtest, for the end of each day."""
    final_shortfall_cost: Amount = 10.0
    """Cost per kWh short of `final_kwh`."""
    inverter: Name | None = None
    """The inverter that it shares. Its powers are then those on the DC side."""
    may_export: bool = True
    """If false, export never exceeds what renewables and generators give in that period."""
    may_charge_from_grid: bool = True
    """If false, charging never exceeds what renewables and generators give in that period."""
    backup_kwh: PowerProfile = 0.0
    """A soft floor on its energy, which an outage may use."""
    backup_shortfall_cost: Amount = 1.0
    """Cost per kWh below `backup_kwh`, for each hour."""
    charge_taper: ChargeTaper | None = None
    """A charging limit that falls as it nears full."""
    standby_kw: Amount = 0.0
    """Drawn from the bus at all times, unless it is down."""
    standby_shortfall_cost: Amount = 10.0
    """Cost per kWh of `standby_kw` that nothing can supply."""
    wear: Wear | None = None
    """A cost of each cycle that grows with its depth."""

    @property
    def conversions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For charge and then discharge: powers at the bus, and the kW that each moves inside."""
        return [
            conversion_points(self.charge_efficiency, self.charge_kw, is_charge=True),
            conversion_points(self.discharge_efficiency, self.discharge_kw, is_charge=False),
        ]

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        """Points of the kW stored by the kW taken, both negative in a discharge.

        There are none if both efficiencies are numbers.
        """
        if list not in (type(self.charge_efficiency), type(self.discharge_efficiency)):
            return ()
        charging, discharging = map(np.transpose, self.conversions)
        return tuple(map(tuple, np.vstack([-discharging[:0:-1], charging]).tolist()))

    @property
    def rated_efficiencies(self) -> tuple[float, float]:
        """Those of charge and of discharge, at full power."""
        (taken_kw, stored_kw), (given_kw, drawn_kw) = self.conversions
        charging, discharging = self.charge_efficiency, self.discharge_efficiency
        if isinstance(charging, list):
            charging = float(stored_kw[-1] / taken_kw[-1]) if self.charge_kw else 1.0
        if isinstance(discharging, list):
            discharging = float(given_kw[-1] / drawn_kw[-1]) if self.discharge_kw else 1.0
        return charging, discharging

    @property
    def least_round_trip(self) -> float:
        """The share of its energy that comes back, at the poorest powers."""
        charging, discharging = (
            min(share for kw, share in each if kw) if isinstance(each, list) else each
            for each in (self.charge_efficiency, self.discharge_efficiency)
        )
        return charging * discharging

    def resized(self, size_kwh: float, power_kw: float) -> Self:
        """Return it at another size, with `power_kw` as the higher of its two powers.

        Its band and targets keep their shares of its energy, and its powers keep their ratio. So
        do its curves and its standby draw, and its replacement costs the same for each kWh.
        """
        by_power = power_kw / max(self.charge_kw, self.discharge_kw)
        changes: dict[str, Any] = {"kvar": tuple(by_power * each for each in self.kvar)}
        for name, value in self:
            if value is None or name == "backup_kwh":  # an outage needs as much from any size
                continue
            if name.endswith("_kwh"):
                changes[name] = value * (size_kwh / self.max_kwh)
            elif name.endswith("_kw"):
                changes[name] = value * by_power
            elif name.endswith("_efficiency") and isinstance(value, list):
                changes[name] = [(kw * by_power, share) for kw, share in value]
        if wear := self.wear:
            cost = wear.replacement_cost * size_kwh / self.max_kwh
            changes["wear"] = wear.model_copy(update={"replacement_cost": cost})
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("min_kwh", self.min_kwh, 0, self.max_kwh)
        slack_kwh = BAND_TOLERANCE * self.max_kwh
        if not self.min_kwh - slack_kwh <= self.initial_kwh <= self.max_kwh + slack_kwh:
            check_within("initial_kwh", self.initial_kwh, self.min_kwh, self.max_kwh)
        check_within("backup_kwh", max(numbers_in(self.backup_kwh), default=0), 0, self.max_kwh)
        check_within("final_kwh", self.final_kwh, 0, self.max_kwh)
        if isinstance(self.charge_efficiency, list):
            check_curve("charge", self.charge_efficiency, self.charge_kw)
        if isinstance(self.discharge_efficiency, list):
            check_curve("discharge", self.discharge_efficiency, self.discharge_kw)
        return self
