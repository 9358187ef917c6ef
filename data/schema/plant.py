"""The case file's schema: a plant, and the tables that drive it."""

import datetime
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import ConfigDict, Field, field_validator, model_validator

from ..calendars.schedules import check_not_above
from ..documents import Schema
from ..errors import InputError
from ..quantities import Amount, ClockTime, Name, minutes_of
from ..tables import TableSource
from .appliances import FlexibleLoad, ThermalLoad
from .carriers import Converter, Supply
from .devices import Grid, Inverter, Load, Renewable, Reserve
from .generators import Generator
from .network import Network
from .parts import ELECTRICITY, Carrier, Device, FallibleDevice, Part
from .storages import Storage
from .vehicles import Vehicle
from .visits import VisitSchedule

CASE_FORMAT = 1
DEVICE_GROUPS = (
    "generators",
    "renewables",
    "storages",
    "loads",
    "flexible_loads",
    "vehicles",
    "thermal_loads",
    "inverters",
    "supplies",
    "converters",
)
RESERVED_NAMES = ("grid", "reserve", "bus", "line")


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
    """A microgrid: everything in a case but its tables."""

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

    @field_validator(*DEVICE_GROUPS, "custom_devices", mode="before", check_fields=False)
    @classmethod
    def _bare_heading_is_empty(cls, group: Any) -> Any:
        return {} if group is None else group

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        taken = dict.fromkeys(RESERVED_NAMES, "the results' own columns")
        for group in DEVICE_GROUPS:
            for name in getattr(self, group):
                if name.startswith("carrier.") and name[8:] in self.carriers:
                    taken[name] = "the results' own columns"
                if name in taken:
                    raise InputError(
                        f'the name "{name}" is taken by {taken[name]}',
                        "Give each device a name of its own.",
                        place=f"{group}.{name}",
                    )
                taken[name] = f"{group}.{name}"
        for series in self.published_at:
            if series not in self.known_ahead:
                raise InputError(
                    f'"{series}" is not known ahead',
                    "Add it to known_ahead, or remove it here.",
                    place=f"published_at.{series}",
                )
        for series in set(self.seen_after) & set(self.known_ahead):
            problem = f'"{series}" is both known ahead and seen after'
            raise InputError(problem, "Remove it from one of the two.", place="seen_after")
        if not self.parts:
            raise InputError("the case has no device", "Add a grid, a generator or a load.")
        self._join_inverters()
        for name, part in self.parts.items():
            self.check_bus(part, self.place_of(name))
        if self.network and (lost := self.network.cut_off_from(self.reference_bus)):
            raise InputError(
                f"bus {', '.join(lost[:10])} is cut off from bus {self.reference_bus}",
                "Add a line that connects it, or remove its lines and devices.",
                place="network.lines",
            )
        return self

    @model_validator(mode="after")
    def _visits_and_bands_are_possible(self) -> Self:
        for name, vehicle in self.vehicles.items():
            if isinstance(vehicle.visits, list):
                try:
                    numbers = [f"visits.{number}" for number in range(len(vehicle.visits))]
                    VisitSchedule.of(name, vehicle, self.timezone, self.holidays).check(numbers)
                except InputError as error:
                    place = f"vehicles.{name}.visits.{error.place}"
                    raise InputError(error.problem, error.remedy, place=place) from None
        for name, load in self.thermal_loads.items():
            if not isinstance(load.min_c, str) and not isinstance(load.max_c, str):
                check_not_above(load.min_c, load.max_c, f"thermal_loads.{name}.min_c")
        return self

    def _join_inverters(self) -> None:
        """Check each inverter's devices, and give it and them the bus that any of them states."""
        sharing: dict[str, list[tuple[dict[str, Any], str]]] = {name: [] for name in self.inverters}
        for group in (self.renewables, self.storages):
            for name, device in group.items():
                if device.inverter in sharing:
                    sharing[device.inverter].append((group, name))
                elif device.inverter is not None:
                    known = f", or use one of: {', '.join(sharing)}" * bool(sharing)
                    raise InputError(
                        f'there is no inverter "{device.inverter}"',
                        f"Add it under `inverters`{known}.",
                        place=f"{self.place_of(name)}.inverter",
                    )
        for inverter, members in sharing.items():
            if not members:
                remedy = f"Add `inverter: {inverter}` to its renewables and storages, or remove it."
                raise InputError("no device names it", remedy, place=f"inverters.{inverter}")
            members.append((self.inverters, inverter))
            buses = sorted({group[name].bus for group, name in members} - {None})
            if len(buses) > 1 and self.network:
                raise InputError(
                    f"it and its devices are at different buses: {', '.join(buses)}",
                    "Give them one bus.",
                    place=f"inverters.{inverter}",
                )
            for group, name in members:
                if buses and group[name].bus is None:
                    group[name] = group[name].model_copy(update={"bus": buses[0]})

    def check_bus(self, part: Part, place: str) -> None:
        """Refuse a device that is not on the network."""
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
    def parts(self) -> dict[str, Part]:
        """Every part by name. The reserve comes last, as it draws on the others."""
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
        if not (grid := self.grid) or not (grid.nomination or grid.services):
            return None
        return minutes_of(grid.nomination.gate if grid.nomination else "24:00")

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
                error.place = f"flexible_loads.{name}.{error.place}"
                raise
        return (
            self
            if loads == self.flexible_loads
            else self.model_copy(update={"flexible_loads": loads})
        )

    def with_part(self, name: str, part: Part) -> Self:
        """Return a copy in which one part is replaced, without checking it again."""
        group, is_in_group, _ = self.place_of(name).partition(".")
        changed = getattr(self, group) | {name: part} if is_in_group else part
        return self.model_copy(update={group: changed})

    def place_of(self, name: str) -> str:
        """Return where a part stands in the case file, such as `storages.battery`."""
        groups = [group for group in DEVICE_GROUPS if name in getattr(self, group)]
        return ".".join([*groups, name])


class CustomEntry(Schema):
    """A device or constraint from an installed package. Its other fields are those of its type."""

    model_config = ConfigDict(extra="allow")

    type: str
    """The name under which a package [registers it](extending.md#in-a-case-file)."""


class CaseFile(Plant):
    """A microdispatch case. Paths are relative to this file."""

    custom_devices: dict[Name, CustomEntry] = {}
    """Devices and constraints from installed packages, by name."""
    forecast: TableSource | None = None
    """A table with `time` and a column per series. Its rows are the horizon."""
    history: TableSource | None = None
    """A table of the past: `x` and, where one exists, `x_forecast` for each series `x`."""
    scenarios: str | None = None
    """A table of your own scenarios for the horizon, to train on in place of sampled errors."""

    @property
    def other_files(self) -> list[Path]:
        """The tariff and the tables of visits that it names."""
        named = [self.grid and self.grid.urdb, *(each.visits for each in self.vehicles.values())]
        return [Path(each) for each in named if isinstance(each, str)]
