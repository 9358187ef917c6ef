"""A case in memory: a plant with its tables, checked against each other."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..calendars.periods import local_times, periods_in, step_length
from ..calendars.schedules import ClockTable, as_table, table_of
from ..documents import validate
from ..errors import InputError
from ..limits import MAX_HORIZON_PERIODS
from ..schema.parts import DEVICE_GROUPS, ELECTRICITY, RESERVED_NAMES, FallibleDevice, Part, Profile
from ..schema.plant import Plant
from ..schema.visits import VisitSchedule
from ..tariffs.tariff import Charge, Price, PriceTerms, Tariff, as_price
from .forecasting import ErrorModel, Forecaster
from .magnitudes import Magnitudes, magnitudes_of, other_cost_per_kwh, values_in
from .members import Member, series_places
from .overrides import Override
from .plant_files import with_files_read
from .quantile_columns import with_quantiles_moved
from .reviewing import review_case
from .screening import screen


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A plant with its series. Get one from `load_case` or `build_case`.

    Tables are indexed by the UTC start of each period. Public are `plant`, `step_h`, `forecast`,
    `history`, `notes`, `warnings`, `times`, `series`, `columns` and `with_plant`.
    """

    plant: Plant
    step_h: float
    forecast: pd.DataFrame | None = None
    history: pd.DataFrame | None = None
    scenarios: np.ndarray | None = None
    """The user's own scenarios, shaped (scenario, period, column)."""
    extra_parts: Mapping[str, Part] = field(default_factory=dict)
    """Devices and constraints written in Python."""
    day: str | None = None
    """The day of the history from which the forecast was taken, if it was."""
    file: Path | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unpublished: pd.DataFrame | None = None
    """For a day of the history: the next day's planned outages, and what is published of it."""
    idle_storages: tuple[str, ...] | None = ()
    """The storages that are switched off, as in the benchmark `no_storage`. None means all."""
    given_magnitudes: Magnitudes | None = None
    """The magnitudes of the tables, in a copy from `without_tables`."""
    forecaster: Forecaster | None = None
    """The user's forecaster, kept until its forecasts have been written into the history."""
    error_model: ErrorModel | None = None
    recorded_statuses: tuple[str, ...] = ()
    """The columns `<device>.up` in which some table has an outage."""
    override: Override | None = None
    part_periods: bool | None = None
    """Whether a visit may begin or end within a period. None leaves it to the stated visits."""

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "plant", self.plant.at_step(self.step_h))
        except InputError as error:
            error.file = self.file
            raise
        for name, part in self.extra_parts.items():
            if name in self.plant.parts or self.local_name(name) in RESERVED_NAMES:
                raise InputError(f'the name "{name}" is taken', "Choose another.", self.file)
            self.plant.check_bus(part, name)
        for name in ("uncertainty", "known_ahead", "seen_after"):
            for series in getattr(self.plant, name) or ():
                if series not in self.series:
                    raise InputError(
                        f'no device reads a series "{series}"',
                        f"Remove it, or use one of: {', '.join(self.series)}.",
                        self.file,
                        f"{name}.{series}",
                    )
        for series in self.plant.known_ahead:
            if series in (self.plant.uncertainty or {}):
                raise InputError(
                    f'"{series}" is both known ahead and uncertain',
                    "Remove it from known_ahead or from uncertainty.",
                    self.file,
                    f"uncertainty.{series}",
                )

    def __repr__(self) -> str:
        span = "no horizon" if self.forecast is None else f"{len(self.forecast)} periods"
        return f"<Case {self.plant.name}: {', '.join(self.parts)}; {span} of {self.step_h:g} h>"

    @cached_property
    def parts(self) -> dict[str, Part]:
        """Every part by name, in the order in which their blocks are built."""
        parts = {**self.plant.parts, **self.extra_parts}
        return dict(sorted(parts.items(), key=lambda item: item[0] == "reserve"))

    @cached_property
    def visit_schedules(self) -> dict[str, VisitSchedule]:
        """By vehicle, its visits as the case states them."""
        plant = self.plant
        return {
            name: VisitSchedule.of(name, vehicle, plant.timezone, plant.holidays)
            for name, vehicle in plant.vehicles.items()
        }

    @cached_property
    def series(self) -> list[str]:
        """The series that the parts name."""
        return sorted(series_places(self.plant, self.extra_parts))

    @cached_property
    def columns(self) -> list[str]:
        """A period's values: the series, then the statuses."""
        return [*self.series, *self.statuses]

    @cached_property
    def statuses(self) -> list[str]:
        """`<device>.up` for each device that has a failure rate, or an outage in some table."""
        return [
            status
            for name in sorted(self.parts)
            if (status := f"{name}.up") not in self.series
            if status in self.recorded_statuses or name in self.failure_rates_per_h
        ]

    @cached_property
    def failure_rates_per_h(self) -> dict[str, float]:
        """By device, those that are stated and above zero."""
        return {
            name: part.failure_rate_per_h
            for name, part in self.parts.items()
            if isinstance(part, FallibleDevice) and part.failure_rate_per_h > 0
        }

    @cached_property
    def switches(self) -> dict[str, str]:
        """For each column that says whether a device works, the name of that device."""
        grids = reversed(self.plant.grids.items())  # one that sites share goes by the first
        switches = {grid.online: meter for meter, grid in grids if isinstance(grid.online, str)}
        return switches | {status: status.removesuffix(".up") for status in self.statuses}

    def with_statuses(self, statuses: Iterable[str]) -> "Case":
        """Return a copy that has these statuses too, or the case itself if it has them all."""
        if not (added := [each for each in statuses if each not in self.columns]):
            return self
        recorded = tuple(sorted([*self.recorded_statuses, *added]))
        return self._with_scenarios_in(replace(self, recorded_statuses=recorded))

    def _with_scenarios_in(self, changed: "Case") -> "Case":
        """Return `changed` with this case's scenarios, in its own columns."""
        if self.scenarios is None:
            return changed
        table = pd.DataFrame(
            self.scenarios.reshape(-1, len(self.columns)), columns=pd.Index(self.columns)
        )
        shape = (*self.scenarios.shape[:2], -1)
        return replace(changed, scenarios=changed.values_of(table).reshape(shape))

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [table for table in (self.forecast, self.history) if table is not None]

    @cached_property
    def magnitudes(self) -> Magnitudes:
        return self.given_magnitudes or magnitudes_of(self.plant, self.step_h, self.tables)

    @cached_property
    def whole(self) -> Member:
        """The case as one member. If it has sites, that has no meter of its own."""
        return Member("", self.plant, self.magnitudes)

    @cached_property
    def members(self) -> dict[str, Member]:
        """Its sites by name, or else the `whole` under the name ""."""
        if not self.plant.sites:
            return {"": self.whole}
        sites = self.plant.members.items()
        return {name: Member(name, each, self.magnitudes.sites[name]) for name, each in sites}

    def member_of(self, name: str) -> Member:
        """Return the site that a device, a state or a column is in, or else the `whole`."""
        return self.members.get(self.plant.site_of(name), self.whole)

    def local_name(self, name: str) -> str:
        """Return the name that a device, a state or a column has within its site."""
        return name.partition(".")[2] if self.plant.site_of(name) else name

    @property
    def tariff(self) -> Tariff | None:
        """That of a case's only site. Linked sites have `tariffs`."""
        return self.whole.tariff

    @property
    def tariffs(self) -> list[Tariff]:
        """One for each meter. An island has none."""
        return [each.tariff for each in self.members.values() if each.tariff]

    @property
    def charges(self) -> list[Charge]:
        """The demand charges of every meter."""
        return [charge for tariff in self.tariffs for charge in tariff.charges]

    @cached_property
    def clock_edges_h(self) -> np.ndarray:
        """The times of day at which a schedule or the tariff changes."""
        tables = [table_of(rules) for part in self.parts.values() for rules in part.schedules()]
        tables += [charge.counts for charge in self.charges]
        for tariff in self.tariffs:
            for each in tariff.surcharges:
                tables += [each.allowance.table(), as_table(each.allowance.price_above)]
            if isinstance(tariff.price, ClockTable):
                tables.append(tariff.price)
        return np.unique(np.concatenate([[], *(table.edges_h for table in tables)]))

    def without_tables(self) -> "Case":
        """Return a copy with only what its model depends on."""
        own = {"extra_parts": self.extra_parts, "idle_storages": self.idle_storages}
        own |= {"recorded_statuses": self.recorded_statuses, "override": self.override}
        own["part_periods"] = self.part_periods
        return Case(self.plant, self.step_h, given_magnitudes=self.magnitudes, **own)

    def without_storage(self, *names: str) -> "Case":
        """Return a copy in which those storages, or all if none is named, are switched off.

        They keep their states and columns, so results line up with those of the case itself.
        """
        return replace(self, idle_storages=names or None)

    def with_part(self, name: str, part: Part) -> "Case":
        """Return a copy in which one part, built in or custom, is replaced."""
        if name in self.extra_parts:
            return replace(self, extra_parts={**self.extra_parts, name: part})
        return replace(self, plant=self.plant.with_part(name, part))

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period of the horizon, in the plant's time zone."""
        return local_times(self._forecast(), self.plant.timezone)

    @property
    def forecast_values(self) -> np.ndarray:
        """The forecast, shaped (period, column)."""
        return self.values_of(self._forecast())

    def values_of(self, frame: pd.DataFrame) -> np.ndarray:
        """Return a table as an array (period, column). A device with no column is taken as up."""
        return frame.reindex(columns=self.columns, fill_value=1.0).to_numpy(dtype=float, copy=True)

    def profile_at(
        self, profile: Profile | Price, times: pd.DatetimeIndex, values: np.ndarray
    ) -> np.ndarray:
        """Return a field's value (..., period) at local `times`, given the series' `values`.

        `values` is shaped (..., period, column).
        """
        stated = as_price(profile)
        if isinstance(stated, str):
            return values[..., self.columns.index(stated)]
        if isinstance(stated, ClockTable):
            stated = stated.at(times, self.plant.holidays)
        return np.broadcast_to(stated, values.shape[:-1])

    def stated_at(self, profile: Profile | Price, times: pd.DatetimeIndex) -> np.ndarray:
        """Return a field's value (table, period) in each table, with NaN where that has no row."""
        if isinstance(profile, str):
            return np.array([each[profile].reindex(times) for each in self.tables])
        no_series = np.empty((len(self.tables), len(times), 0))
        return self.profile_at(profile, local_times(times, self.plant.timezone), no_series)

    def net_load_kw(
        self,
        times: pd.DatetimeIndex,
        values: np.ndarray,
        carrier: str = ELECTRICITY,
        member: Member | None = None,
    ) -> np.ndarray:
        """Return a carrier's demand less renewable power (..., period), without flexible loads.

        It is that of one `member`, or else of all.
        """
        net_kw, plant = np.zeros(values.shape[:-1]), (member or self).plant.only(carrier)
        for load in plant.loads.values():
            net_kw += load.scale * self.profile_at(load.demand, times, values)
        for source in plant.renewables.values():
            available_kw = source.scale * self.profile_at(source.available, times, values)
            net_kw -= np.minimum(available_kw, source.capacity_kw)
        return net_kw

    def supply_prices(self, times: pd.DatetimeIndex, values: np.ndarray) -> list[np.ndarray]:
        """Return a kWh's price (period,) from each grid, or on an island from each machine."""
        if tariffs := self.tariffs:
            return [self.price_at(each.import_terms, times, values) for each in tariffs]
        plant = self.plant
        supplies: list[PriceTerms] = [
            [(1.0, as_price(unit.fuel_cost)), (1.0, other_cost_per_kwh(plant, unit))]
            for unit in plant.generators.values()
        ]
        supplies += [[(1.0, as_price(each.price))] for each in plant.electric.supplies.values()]
        for unit in plant.makers(ELECTRICITY).values():
            efficiency = values_in(unit.outputs[ELECTRICITY], self.tables).mean() or 1.0
            own = [unit.fuel_cost, other_cost_per_kwh(plant, unit)]
            supplies += [
                [(1 / efficiency, as_price(price)) for price in (fuel.price, *own)]
                for fuel in plant.only(unit.input).supplies.values()
            ]
        return [self.price_at(terms, times, values) for terms in supplies]

    def price_at(
        self, terms: PriceTerms, times: pd.DatetimeIndex, values: np.ndarray
    ) -> np.ndarray:
        """Return a sum of prices, as `profile_at` returns one."""
        return np.sum(
            [factor * self.profile_at(each, times, values) for factor, each in terms], axis=0
        )

    def has_varying_surcharge(self, times: pd.DatetimeIndex, values: np.ndarray) -> bool:
        """Return whether the price beyond some allowance differs among these periods."""
        for each in (each for tariff in self.tariffs for each in tariff.surcharges):
            inside = each.allowance.table().at(times, self.plant.holidays)
            if len(np.unique(self.price_at(each.terms, times, values)[inside].round(9))) > 1:
                return True
        return False

    def mean_of(self, profile: Profile | Price) -> float:
        """Return a field's mean over the horizon, as it is forecast."""
        return float(self.profile_at(profile, self.times, self.forecast_values).mean())

    @property
    def mean_demand_kw(self) -> float:
        """The electric loads' mean forecast demand over the horizon."""
        return self.mean_demand_of(self.plant.electric)

    def outlet_kw(self, carrier: str, upstream: tuple[str, ...] = (), site: str = "") -> float:
        """Return the mean rate at which a site can use a carrier up: export, serve or convert it.

        A chain of converters never returns to the carriers that are `upstream`.
        """
        plant, chain = self.members.get(site, self.whole).plant.only(carrier), (*upstream, carrier)
        total_kw = sum(self.mean_of(each.export_kw) for each in plant.grids.values())
        total_kw += self.mean_demand_of(plant)
        if carrier == ELECTRICITY:
            total_kw += sum(each.max_kw for each in self.plant.links.values() if site in each.ends)
        else:  # it may have no other use
            total_kw += sum(each.energy_kwh / 24 for each in plant.flexible_loads.values())
        for unit in plant.converters.values():
            needs_kw = [
                self.outlet_kw(output, chain, site) / (self.mean_of(efficiency) or np.inf)
                for output, efficiency in unit.outputs.items()
                if unit.input == carrier and output not in chain
            ]
            total_kw += min(unit.max_kw, max(needs_kw, default=0.0))
        return total_kw

    def mean_demand_of(self, plant: Plant) -> float:
        """Return the mean forecast kW of some plant's loads. A net meter's surplus counts as 0."""
        times, values = self.times, self.forecast_values
        loads = plant.loads.values()
        return float(
            sum(
                each.scale * self.profile_at(each.demand, times, values).clip(0).mean()
                for each in loads
            )
        )

    def with_forecast(self, values: np.ndarray) -> "Case":
        """Return a copy with another forecast (period, column) for the same horizon.

        The user's scenarios and quantiles shift by as much as the forecast does.
        """
        forecast = pd.DataFrame(values, self._forecast().index, pd.Index(self.columns))
        forecast = with_quantiles_moved(forecast, self._forecast(), self.series)
        if self.scenarios is None:
            return replace(self, forecast=forecast)
        moved = self.scenarios + values - self.forecast_values
        switching = np.isin(self.columns, list(self.switches))
        moved[..., switching] = moved[..., switching].clip(0, 1)
        return replace(self, forecast=forecast, scenarios=moved)

    def lengthened(self, count: int) -> "Case":
        """Return a copy with `count` more periods, which repeat its last day without outages."""
        times, values = self._forecast().index, self.forecast_values
        if len(times) + count > MAX_HORIZON_PERIODS:
            problem = f"the horizon would have more than {MAX_HORIZON_PERIODS:,} periods"
            raise InputError(problem, "Give a shorter forecast.")
        later = np.resize(values[-periods_in(24, self.step_h) :], (count, len(self.columns)))
        later[:, np.isin(self.columns, list(self.switches))] = 1
        step = step_length(self.step_h)
        times = pd.date_range(times[0], periods=len(times) + count, freq=step, name="time")
        forecast = pd.DataFrame(np.vstack([values, later]), times, pd.Index(self.columns))
        forecast = with_quantiles_moved(forecast, self._forecast(), self.series)
        return replace(self, forecast=forecast, scenarios=None, unpublished=None)

    def with_plant(self, **changes: Any) -> "Case":
        """Return a copy with some top-level fields of the plant replaced, and checked again."""
        derived = DEVICE_GROUPS if self.plant.sites else ()
        stated = {at: getattr(self.plant, at) for at in self.plant.model_fields_set - {*derived}}
        plant = validate(stated | changes, Plant)
        if any(isinstance(each, str) for each in plant.sites.values()):
            raise InputError("a site's file cannot be added here", "Use build_case.", place="sites")
        plant, warnings = with_files_read(plant, self.file)
        if not set(series_places(plant, self.extra_parts)) <= set(self.series):
            raise InputError("the change needs a series that is not loaded", "Use build_case.")
        changed = replace(self, plant=plant, scenarios=None)
        for table in self.tables:
            screen(plant, table, None)  # for what it refuses; its warnings stand already
        warnings += review_case(changed, with_penalties=False)
        warnings = dict.fromkeys([*self.warnings, *warnings])
        return self._with_scenarios_in(replace(changed, warnings=tuple(warnings)))

    def _forecast(self) -> pd.DataFrame:
        if self.forecast is None:
            raise InputError(
                "the case has a history but no forecast, so it has no horizon",
                "Choose a day of the history with --day or `case_for_day`, run `backtest`, or add "
                "`forecast`.",
                self.file,
            )
        return self.forecast
