"""What a case says about each kind of device. The equations are in `models/devices/`."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from ..calendars.schedules import numbers_in
from ..documents import Schema
from ..errors import InputError
from ..quantities import Amount, ClockTime, Efficiency, Name
from ..tariffs.charges import Allowance, DemandCharge
from ..tariffs.urdb import UrdbTariff
from .markets import TAKEN_SERVICE_NAMES, Nomination, Service
from .parts import (
    Device,
    FallibleDevice,
    Limit,
    OptionalProfile,
    Part,
    PowerProfile,
    Profile,
    Switch,
    a_power,
    check_within,
)

BAND_TOLERANCE = 0.1
"""A storage may start outside its band by this share of `max_kwh`."""


class Grid(FallibleDevice):
    """The connection to the public grid. An island has none."""

    import_kw: Limit
    """Most that may be imported."""
    export_kw: Limit
    """Most that may be exported."""
    price: OptionalProfile = None
    """Price of energy, per kWh. Give this or `urdb`."""
    export_price: OptionalProfile = None
    """Price paid for exports, per kWh. Without it, `price`."""
    import_fee: Profile = 0.0
    """Added to the price of each kWh imported."""
    export_fee: Profile = 0.0
    """Taken off the price of each kWh exported."""
    online: Switch = 1.0
    """1, or 0 during an outage. One that was not forecast counts as a failure."""
    demand_charge: DemandCharge | None = None
    """A price on the month's highest import."""
    demand_charges: dict[Name, DemandCharge] = Field(default={}, max_length=24)
    """Any number of them, by name."""
    fixed_cost_per_month: Amount = 0.0
    """Billed whatever the use. A part of a month pays its share."""
    urdb: str | SkipJsonSchema[UrdbTariff] | None = None
    """A JSON file from the OpenEI Utility Rate Database, in place of `price` and the charges."""
    kg_co2_per_kwh: PowerProfile = 0.0
    """Emissions of each kWh imported. Exports earn no credit."""
    import_factor: Amount = 1.0
    """Multiplies the price of import, before its fee."""
    export_factor: Amount = 1.0
    """Multiplies the price of export, before its fee."""
    vat: float = Field(default=0.0, ge=0, le=1)
    """A share, such as 0.25, that is added to imports and to all charges, but not to exports."""
    metering: Literal["net_billing", "net_metering", "buy_all_sell_all"] | None = None
    """[How exports are paid](tariffs.md#exports). By default, as `urdb` says, or net billing."""
    true_up_month: int = Field(default=12, ge=1, le=12)
    """Under net metering, credits lapse at the end of this month."""
    allowances: dict[Name, Allowance] = Field(default={}, max_length=8)
    """Amounts of energy beyond which another price applies, by name."""
    nomination: Nomination | None = None
    """Makes the day-ahead schedule a commitment."""
    services: dict[Name, Service] = Field(default={}, max_length=8)
    """Reserve that is sold, by name."""

    @model_validator(mode="after")
    def _services_have_own_names(self) -> Self:
        for name in self.services:
            is_shortfall = name.removesuffix("_shortfall") in self.services.keys() - {name}
            if name in TAKEN_SERVICE_NAMES or is_shortfall or "." in name:
                problem = f'"grid.{name}_kw" cannot be its column'
                raise InputError(problem, "Choose another name.", place=f"services.{name}")
        return self

    @model_validator(mode="after")
    def _is_priced(self) -> Self:
        if self.price is None and self.urdb is None:
            raise InputError("This field is missing", "Add it, or give `urdb`.", place="price")
        return self


class Commitment(Schema):
    """Lets a generator stop and start."""

    start_cost: Amount = 0.0
    """Cost of each start."""
    no_load_cost_per_h: Amount = 0.0
    """Cost of each hour on, whatever the output."""
    min_up_h: float = Field(default=0.0, ge=0, le=168)
    """Shortest run. Rounded up to whole steps."""
    min_down_h: float = Field(default=0.0, ge=0, le=168)
    """Shortest rest. Rounded up to whole steps."""
    initially_on: bool = False
    """Whether it is on before the first period, free to stop or start at once."""


class FuelPoint(Schema):
    """A point of a fuel curve. It may be written as a pair, `[kw, cost_per_h]`."""

    kw: Amount
    """The output."""
    cost_per_h: Amount
    """The cost of an hour at that output."""


def _named_point(point: Any) -> Any:
    """Return a pair `[kw, cost_per_h]` as a mapping of those fields, and anything else as it is."""
    is_pair = isinstance(point, list | tuple) and len(point) == 2
    return dict(zip(FuelPoint.model_fields, point, strict=True)) if is_pair else point


_Point = Annotated[FuelPoint, BeforeValidator(_named_point, FuelPoint | tuple[float, float])]


class Generator(FallibleDevice):
    """A dispatchable generator. It is always on unless it has `commitment`."""

    min_kw: Amount = 0.0
    """Least output while on."""
    max_kw: Amount
    """Greatest output."""
    ramp_kw_per_h: Amount | None = None
    """Fastest change of output between two periods on."""
    initial_kw: Amount | None = None
    """Output before the first period. Without it, the first period is free of the ramp."""
    fuel_cost: Profile = 0.0
    """Cost of fuel, per kWh of output."""
    om_cost: Amount = 0.0
    """Cost of operation and maintenance, per kWh of output."""
    commitment: Commitment | None = None
    """Start costs and minimum up and down times."""
    fuel_curve: list[_Point] = Field(default=[], max_length=32)
    """Cost per hour while on, from `min_kw` to `max_kw`, convex or not. It adds to `fuel_cost`."""
    kg_co2_per_kwh: Amount = 0.0
    """Emissions of each kWh of output."""
    standby: bool = False
    """Whether it may run only while the grid is out."""

    @property
    def fuel_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The fuel curve's outputs and costs per hour, from `min_kw` to `max_kw`."""
        points = [(each.kw, each.cost_per_h) for each in self.fuel_curve] or [(0.0, 0.0)]
        stated_kw, costs = np.transpose(points)
        outputs_kw = np.unique(np.clip(stated_kw, self.min_kw, self.max_kw))
        return outputs_kw, np.interp(outputs_kw, stated_kw, costs)

    @model_validator(mode="after")
    def _curve_covers_its_range(self) -> Self:
        outputs_kw = [point.kw for point in self.fuel_curve]
        if any(lower >= higher for lower, higher in pairwise(outputs_kw)):
            remedy = "List the points as [kw, cost_per_h], from the least output up."
            raise InputError("the outputs do not rise", remedy, place="fuel_curve")
        if outputs_kw and (outputs_kw[0] > self.min_kw or outputs_kw[-1] < self.max_kw):
            raise InputError(
                f"it runs from {outputs_kw[0]:g} to {outputs_kw[-1]:g} kW, and the generator "
                f"from {self.min_kw:g} to {self.max_kw:g}",
                "Add a point at each end, or change min_kw and max_kw.",
                place="fuel_curve",
            )
        return self

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("min_kw", self.min_kw, 0, self.max_kw)
        if self.commitment is None or self.commitment.initially_on:
            check_within("initial_kw", self.initial_kw, self.min_kw, self.max_kw)
        elif self.initial_kw:
            raise ValueError(
                f"initial_kw is {self.initial_kw:g}, but the generator starts off. "
                "Set commitment.initially_on to true, or remove initial_kw."
            )
        return self


class Inverter(FallibleDevice):
    """A hybrid inverter, which the renewables and storages that name it share."""

    max_kw: Amount
    """Most AC power, in either direction."""
    efficiency: Efficiency = 1.0
    """Of each conversion between AC and DC. Sun that charges the battery is not converted."""


class Renewable(FallibleDevice):
    """Wind, sun or any other source that can only be curtailed."""

    capacity_kw: Amount
    """Its rating. `available` times `scale` is cut to between zero and this."""
    available: PowerProfile
    """Power that it could give, in kW."""
    scale: Amount = 1.0
    """Multiplies `available`."""
    om_cost: Amount = 0.0
    """Cost per kWh of output."""
    curtailment_cost: Amount = 0.0
    """Cost per kWh available but not used."""
    inverter: Name | None = None
    """The inverter that it shares. Its powers are then those on the DC side."""


class ChargeTaper(Schema):
    """A charging limit that falls in a straight line as a storage nears full."""

    from_percent: float = Field(default=80.0, ge=0, lt=100)
    """The state of charge at which it starts to fall, in per cent of `max_kwh`."""
    final_power_percent: float = Field(default=10.0, ge=0, le=100)
    """The limit when full, in per cent of `charge_kw`."""


class Storage(FallibleDevice):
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
    charge_efficiency: Efficiency = 1.0
    """Share of the energy taken from the bus that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy drawn from the store that reaches the bus."""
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

    def resized(self, size_kwh: float, power_kw: float) -> Self:
        """Return it at another size, with `power_kw` as the higher of its two powers.

        Its band and targets keep their shares of its energy, and its powers keep their ratio.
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
        return self.model_copy(update=changes)

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("min_kwh", self.min_kwh, 0, self.max_kwh)
        slack_kwh = BAND_TOLERANCE * self.max_kwh
        if not self.min_kwh - slack_kwh <= self.initial_kwh <= self.max_kwh + slack_kwh:
            check_within("initial_kwh", self.initial_kwh, self.min_kwh, self.max_kwh)
        check_within("backup_kwh", max(numbers_in(self.backup_kwh), default=0), 0, self.max_kwh)
        check_within("final_kwh", self.final_kwh, 0, self.max_kwh)
        return self


class Load(Device):
    """Demand that is served as it comes, or shed."""

    demand: Profile
    """Power that it asks for, in kW."""
    scale: Amount = 1.0
    """Multiplies `demand`."""
    power_factor: Efficiency = 1.0
    """Its power factor. Shedding sheds reactive demand in proportion."""
    leading: bool = False
    """Whether the power factor leads, so that the load gives reactive power."""
    shedding_cost: Amount = 10.0
    """Cost per kWh not served. Left out, the load is firm: it is shed only where it must be."""
    net: bool = False
    """Whether it is a net meter, whose negative demand is a surplus to store, export or curtail."""

    @model_validator(mode="after")
    def _only_a_net_meter_gives(self) -> Self:
        for value in numbers_in(self.demand):
            try:
                a_power(abs(value) if self.net else value)
            except ValueError as error:
                problem, _, remedy = str(error).partition(". ")
                remedy += " For a net meter, add `net: true`." * (value < 0 and not self.net)
                raise InputError(problem, remedy, place="demand") from None
        return self


class FlexibleLoad(FallibleDevice):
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


class Reserve(Part):
    """Spinning reserve, met by running generators and by storage."""

    requirement_kw: PowerProfile = 0.0
    """Extra power that must be ready."""
    duration_h: float = Field(default=1.0, gt=0)
    """How long a storage must be able to keep up its share."""
    shortfall_cost: Amount = 1.0
    """Cost per kW short, for each hour."""
    load_share: float = Field(default=0.0, ge=0, le=1)
    """The share of the loads' demand that is added to the requirement."""
    renewable_share: float = Field(default=0.0, ge=0, le=1)
    """The share of the renewables' output that is added to the requirement."""

    @model_validator(mode="after")
    def _is_required(self) -> Self:
        if not self.model_fields_set & {"requirement_kw", "load_share", "renewable_share"}:
            remedy = "Add it, or give `load_share` or `renewable_share`."
            raise InputError("This field is missing", remedy, place="requirement_kw")
        return self
