"""The schema of a plant: its devices, or its sites and what joins them."""

import datetime
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from ..documents import Schema
from ..errors import InputError
from ..limits import MAX_LINKS, MAX_SITES
from ..quantities import Amount, ClockTime, Name, minutes_of
from ..tariffs.tariff import BUY_ALL, GRID_METER, metering_of
from .appliances import FlexibleLoad, ThermalLoad
from .carriers import Converter, Supply
from .devices import Grid, Inverter, Load, Renewable, Reserve
from .generators import Generator
from .links import Link, Sharing
from .network import Network
from .parts import DEVICE_GROUPS, ELECTRICITY, Carrier, Device, FallibleDevice, Part
from .plant_checks import (
    check_device_names,
    check_series_timing,
    check_visits_and_bands,
    connect_devices,
)
from .sites import (
    COMMON_FIELDS,
    INHERITED_FIELDS,
    check_names,
    joined_fields,
    prefix_of,
    site_among,
)
from .storages import Storage
from .vehicles import Vehicle

CASE_FORMAT = 1
_PRICING = (
    *("price", "export_price", "import_fee", "export_fee", "import_factor", "export_factor"),
    *("vat", "urdb", "metering", "allowances", "kg_co2_per_kwh"),
)
"""The fields of a grid that bear on what a kWh costs or earns."""


class Uncertainty(Schema):
    """The forecast error of one series. Give one of `relative_std`, `std` and `errors`."""

    relative_std: Amount | None = None
    """The value is the forecast times (1 + `relative_std` z), with z standard normal."""
    std: Amount | None = None
    """The value is the forecast plus `std` z."""
    autocorrelation: float = Field(default=0.0, gt=-1, le=1)
    """Correlation of z from one step to the next."""
    errors: list[float] | None = Field(default=None, min_length=1)
    """Equally likely errors, added to the forecast and independent from step to step."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.relative_std, self.std, self.errors)) != 1:
            raise ValueError("the error needs one size. Give one of relative_std, std and errors.")
        if self.errors is not None and self.autocorrelation:
            raise ValueError("listed errors are independent. Remove autocorrelation, or use std.")
        return self


class Plant(Schema):
    """A microgrid: everything in a case but its tables.

    If it has `sites`, its groups of devices list all of theirs, each as `<site>.<device>`.
    """

    format: int = CASE_FORMAT
    """The version of this file format."""
    name: Name = "microgrid"
    """A label for reports."""
    currency: str = ""
    """A label for costs."""
    timezone: str = "UTC"
    """For stamps without an offset, and for days, months and clock windows."""
    holidays: list[datetime.date] = []
    """Dates that count as Sundays, in tariffs, schedules and forecasts."""
    known_ahead: list[str] = []
    """Series whose values are published the day before, such as day-ahead prices."""
    published_at: dict[str, ClockTime] = {}
    """When a `known_ahead` series comes out, on the day before. Without it, at midnight."""
    decided_ahead: list[str] = []
    """Devices, or single decisions such as `diesel.on`, that are [fixed first](timing.md)."""
    seen_after: list[str] = []
    """Series that are known only once the period is over, such as an imbalance price."""
    uncertainty: dict[str, Uncertainty] | None = None
    """Forecast errors by series. Without it they come from `history`, or are zero."""
    after_horizon: Literal["nothing", "similar_day"] = "nothing"
    """`nothing`: leftover energy is worthless. `similar_day`: a like day follows."""
    spill_cost: Amount | dict[Carrier, Amount] = 10.0
    """Price of dumping a kWh that cannot be used, for all carriers or by carrier."""
    carbon_price: Amount = 0.0
    """Price of each kg of CO2 that the grid's imports, the machines and the supplies emit."""
    network: Network | None = None
    """Buses and lines."""
    grid: Grid | None = None
    """The grid connection."""
    generators: dict[Name, Generator] = {}
    """Generators, by name."""
    renewables: dict[Name, Renewable] = {}
    """Renewables, by name."""
    storages: dict[Name, Storage] = {}
    """Storages, by name."""
    loads: dict[Name, Load] = {}
    """Loads, by name."""
    flexible_loads: dict[Name, FlexibleLoad] = {}
    """Flexible loads, by name."""
    vehicles: dict[Name, Vehicle] = {}
    """Vehicles, by name."""
    thermal_loads: dict[Name, ThermalLoad] = {}
    """Tanks and buildings, by name."""
    inverters: dict[Name, Inverter] = {}
    """Hybrid inverters, by name."""
    supplies: dict[Name, Supply] = {}
    """Fuel or heat that is bought, by name."""
    converters: dict[Name, Converter] = {}
    """Machines that turn one carrier into others, by name."""
    reserve: Reserve | None = None
    """A requirement for spinning reserve."""
    sites: "dict[Name, Plant | str]" = {}
    """Plants with meters of their own, by name. Each is in place, or the path of a case."""
    links: dict[Name, Link] = Field(default={}, max_length=MAX_LINKS)
    """Tie lines between the sites, by name."""
    sharing: Sharing | None = None
    """Lets the sites send each other energy through the public grid."""

    @field_validator("format")
    @classmethod
    def _known_format(cls, number: int) -> int:
        if number != CASE_FORMAT:
            raise ValueError(
                f"this release reads format {CASE_FORMAT}, not {number}. "
                "Correct it, or upgrade microdispatch."
            )
        return number

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'"{name}" is not a time zone. Give a name such as Europe/Berlin or UTC.'
            ) from None
        return name

    @field_validator("holidays", mode="before")
    @classmethod
    def _written_as_dates(cls, days: Any) -> Any:
        for day in days if isinstance(days, list) else []:
            if not isinstance(day, str | datetime.date):  # pydantic would take it for a timestamp
                raise ValueError(f"{str(day)[:40]} is not a date. Write it as 2026-12-25.")
        return days

    @field_validator("sites", mode="before")
    @classmethod
    def _not_too_many(cls, sites: Any) -> Any:
        if isinstance(sites, dict) and len(sites) > MAX_SITES:
            raise ValueError(
                f"there are {len(sites):,} sites, and at most {MAX_SITES} are supported. "
                "Merge those that are alike, or split the case."
            )
        return sites

    @field_validator(
        *DEVICE_GROUPS, "custom_devices", "sites", "links", mode="before", check_fields=False
    )
    @classmethod
    def _bare_heading_is_empty(cls, group: Any) -> Any:
        return {} if group is None else group

    @model_validator(mode="after")
    def _sites_fit_together(self) -> Self:
        check_names(self)
        if not self.sites:
            return self
        sites = {name: each for name, each in self.sites.items() if isinstance(each, Plant)}
        devices = _devices_of(sites)
        for name in ("grid", "network", "reserve", *DEVICE_GROUPS):
            is_stated = name in self.model_fields_set or getattr(self, name)
            if is_stated and getattr(self, name) != devices.get(name):
                remedy = "Move it into one of them. What they own together is a site too."
                raise InputError("it is outside the case's sites", remedy, place=name)
        if all(type(each) is Plant for each in self.sites.values()):  # or files are still unread
            changes = joined_fields(self, sites)
            vars(self).update(changes | devices)
            self.model_fields_set.update(changes)
        return self

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if all(type(each) is Plant for each in self.sites.values()):
            check_device_names(self)
            check_series_timing(self)
            if not self.sites:  # each site has checked its own devices
                connect_devices(self)
        check_visits_and_bands(self)
        return self

    def check_bus(self, part: Part, place: str) -> None:
        """Refuse a device that is not on the network, or that is in none of the sites."""
        if self.sites and isinstance(part, Device):
            if not (site := self.site_of(place)):
                remedy = f'Put it into a site, or name it as in "{next(iter(self.sites))}.pump".'
                raise InputError("it is outside the case's sites", remedy, place=place)
            self._sites[site].check_bus(part, place)
        if self.network is None or not isinstance(part, Device) or ELECTRICITY not in part.carriers:
            return
        if part.bus is None:
            raise InputError("it has no bus", "Add `bus`, as the case has a network.", place=place)
        if part.bus not in self.network.buses:
            raise InputError(
                f"bus {part.bus} is cut off: no line reaches it",
                f"Add a line, or use one of the buses {', '.join(self.network.buses[:20])}.",
                place=f"{place}.bus",
            )

    @property
    def members(self) -> "dict[str, Plant]":
        """Its sites by name, with what they inherit. Without any, itself under the name ""."""
        common = {name: getattr(self, name) for name in COMMON_FIELDS}
        given = [name for name in INHERITED_FIELDS if name in self.model_fields_set]
        return {
            name: site.model_copy(
                update=common
                | {at: getattr(self, at) for at in given if at not in site.model_fields_set}
            )
            for name, site in self._sites.items()
        } or {"": self}

    @property
    def _sites(self) -> "dict[str, Plant]":
        return {name: each for name, each in self.sites.items() if isinstance(each, Plant)}

    def site_of(self, name: str) -> str:
        """Return the site that a device, a state or a column is in, or "" if it is in none."""
        return site_among(self.sites, name)

    @property
    def grids(self) -> dict[str, Grid]:
        """The connections to the public grid, by the name of each one's meter."""
        sites = self._sites or {"": self}
        return {prefix_of(name) + GRID_METER: at.grid for name, at in sites.items() if at.grid}

    @property
    def networks(self) -> dict[str, Network]:
        """The networks, by the name of each one's site."""
        sites = self._sites or {"": self}
        return {name: each.network for name, each in sites.items() if each.network}

    @property
    def sharers(self) -> list[str]:
        """The sites that take part in sharing."""
        grids = self.grids.items() if self.sharing else ()
        return [self.site_of(meter) for meter, grid in grids if metering_of(grid) != BUY_ALL]

    @property
    def sharers_pay_alike(self) -> bool:
        """Whether the sites that share have the same prices for energy."""
        first, *others = (self._sites[site].grid for site in self.sharers)
        return all(getattr(at, name) == getattr(first, name) for at in others for name in _PRICING)

    def with_sites(self, sites: "dict[str, Plant]") -> Self:
        """Return a copy in which some sites are replaced, without checking it again."""
        sites = self._sites | sites
        changed = self.model_copy(update={"sites": sites})
        vars(changed).update(_devices_of(sites))
        changed.model_fields_set.difference_update(DEVICE_GROUPS)
        return changed

    def with_series_prefix(self, prefix: str) -> Self:
        """Return a copy in which the name of each series follows `prefix`."""
        if not prefix:
            return self
        plant = self
        for name, part in self.parts.items():
            plant = plant.with_part(name, part.with_series_prefix(prefix))
        stated = self.uncertainty
        return plant.model_copy(
            update={
                "known_ahead": [prefix + name for name in self.known_ahead],
                "seen_after": [prefix + name for name in self.seen_after],
                "published_at": {prefix + name: at for name, at in self.published_at.items()},
                "uncertainty": stated and {prefix + name: at for name, at in stated.items()},
            }
        )

    @property
    def parts(self) -> dict[str, Part]:
        """Every part by name. The reserve comes last, as it draws on the others."""
        if self.sites:
            sites = self._sites.items()
            return {f"{site}.{name}": at for site, each in sites for name, at in each.parts.items()}
        parts: dict[str, Part] = {"grid": self.grid} if self.grid else {}
        for group in DEVICE_GROUPS:
            parts |= getattr(self, group)
        return parts | ({"reserve": self.reserve} if self.reserve else {})

    @property
    def fallible(self) -> dict[str, FallibleDevice]:
        """The devices that may fail, by the name of the series that says whether each is up."""
        return {
            f"{name}.up": part
            for name, part in sorted(self.parts.items())
            if isinstance(part, FallibleDevice) and part.failure_rate_per_h > 0
        }

    @property
    def gate_minutes(self) -> int | None:
        """When a day is nominated, in minutes into the day before. None if nothing ever is."""
        for grid in self.grids.values():
            if grid.nomination or grid.services:
                return minutes_of(grid.nomination.gate if grid.nomination else "24:00")
        return None

    @property
    def reference_bus(self) -> str:
        """The bus whose angle is zero and whose price is reported."""
        if self.network is None:
            return "main"
        return self.grid.bus if self.grid and self.grid.bus else self.network.buses[0]

    @property
    def carriers(self) -> list[str]:
        """The carriers that its devices take or give."""
        devices = [each for each in self.parts.values() if isinstance(each, Device)]
        return list(dict.fromkeys(carrier for each in devices for carrier in each.carriers))

    def only(self, carrier: str) -> Self:
        """Return a copy with just the devices that take or give a carrier. It is not checked."""
        if self.sites:
            return self.with_sites({name: at.only(carrier) for name, at in self._sites.items()})
        groups: dict[str, Any] = {
            group: {
                name: each
                for name, each in getattr(self, group).items()
                if carrier in each.carriers
            }
            for group in DEVICE_GROUPS
        }
        absent = {} if carrier == ELECTRICITY else {"grid": None, "reserve": None}
        return self.model_copy(update=groups | absent)

    @property
    def electric(self) -> Self:
        """The plant without the devices that have no electricity."""
        return self.only(ELECTRICITY)

    @property
    def has_demand(self) -> bool:
        """Whether it has a load of any kind."""
        return bool(self.loads or self.flexible_loads or self.vehicles or self.thermal_loads)

    def makers(self, carrier: str) -> dict[str, Converter]:
        """Return the converters that give a carrier, by name."""
        return {name: each for name, each in self.converters.items() if carrier in each.outputs}

    def makes(self, carrier: str) -> bool:
        """Return whether some converter or renewable gives a carrier."""
        return bool(self.makers(carrier) or self.only(carrier).renewables)

    @property
    def net_load_weights(self) -> dict[str, float]:
        """For each series of electric power, the kW of net load that one unit of it adds."""
        return self.electric.power_weights

    @property
    def power_weights(self) -> dict[str, float]:
        """For each series of power, the kW of any carrier that one unit of it takes, net."""
        terms = [(load.demand, load.scale) for load in self.loads.values()]
        terms += [(source.available, -source.scale) for source in self.renewables.values()]
        weights: dict[str, float] = {}
        for series, weight in terms:
            if isinstance(series, str):
                weights[series] = weights.get(series, 0.0) + weight
        return weights

    @property
    def powers(self) -> set[str]:
        """The series of power that are never negative, and whose errors grow with them."""
        draws = {
            load.draw_kw for load in self.thermal_loads.values() if isinstance(load.draw_kw, str)
        }
        return (self.power_weights.keys() | draws) - self.net_meters

    @property
    def net_meters(self) -> set[str]:
        """The series of demand that may be negative."""
        return {
            load.demand for load in self.loads.values() if load.net and isinstance(load.demand, str)
        }

    def at_step(self, step_h: float) -> Self:
        """Return it with each profile's step stated, so that it holds at any other step too."""
        loads = {}
        for name, load in self.flexible_loads.items():
            try:
                loads[name] = load.at_step(step_h)
            except InputError as error:
                error.place = f"{self.place_of(name)}.{error.place}"
                raise
        plant = self
        for name, load in loads.items():
            plant = plant if load == self.flexible_loads[name] else plant.with_part(name, load)
        return plant

    def with_part(self, name: str, part: Part) -> Self:
        """Return a copy in which one part is replaced, without checking it again."""
        if site := self.site_of(name):
            own = self._sites[site].with_part(name.removeprefix(prefix_of(site)), part)
            return self.with_sites({site: own})
        group, is_in_group, _ = self.place_of(name).partition(".")
        changed = getattr(self, group) | {name: part} if is_in_group else part
        return self.model_copy(update={group: changed})

    def place_of(self, name: str) -> str:
        """Return where a part stands in the case file, such as `storages.battery`."""
        if site := self.site_of(name):
            return f"sites.{site}.{self._sites[site].place_of(name.removeprefix(prefix_of(site)))}"
        groups = [group for group in DEVICE_GROUPS if name in getattr(self, group)]
        return ".".join([*groups, name])


def _devices_of(sites: dict[str, Plant]) -> dict[str, dict[str, Any]]:
    """Return each group of devices of all the sites, with each device after its site's name."""
    return {
        group: {
            prefix_of(site) + name: device
            for site, each in sites.items()
            for name, device in getattr(each, group).items()
        }
        for group in DEVICE_GROUPS
    }
