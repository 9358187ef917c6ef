"""What a case says about the grid, inverters, renewables, loads and reserve."""

from typing import Literal, Self

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from ..calendars.schedules import numbers_in
from ..errors import InputError
from ..quantities import Amount, Efficiency, Name
from ..tariffs.charges import Allowance, DemandCharge
from ..tariffs.urdb import UrdbTariff
from .markets import TAKEN_SERVICE_NAMES, Nomination, Service
from .parts import (
    CarrierDevice,
    FallibleDevice,
    Limit,
    OptionalProfile,
    Part,
    PowerProfile,
    Profile,
    Switch,
    a_power,
)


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


class Inverter(FallibleDevice):
    """A hybrid inverter, which the renewables and storages that name it share."""

    max_kw: Amount
    """Most AC power, in either direction."""
    efficiency: Efficiency = 1.0
    """Of each conversion between AC and DC. Sun that charges the battery is not converted."""


class Renewable(CarrierDevice, FallibleDevice):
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
    curtailment: Literal["continuous", "on_off", "none"] = "continuous"
    """Whether any part of its power may be given up, only all of it, or none."""


class Load(CarrierDevice):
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
