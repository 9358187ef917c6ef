"""A grid's tariff in one form, whether the case states it or the URDB does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..calendars.schedules import ClockTable, table_of
from .charges import DemandCharge, PeakStep, Ratchet
from .urdb import DemandTier, EnergyTier, SumUnit, UrdbTariff

if TYPE_CHECKING:
    from ..schema.devices import Grid, Profile

PLAIN_CHARGE = "demand_charge"
"""The name of the charge that `grid.demand_charge` states."""
GRID_METER = "grid"
Price = float | str | ClockTable
_HOURS_MIN = 60 * np.arange(24)
_DAYS_IN_MONTH = 30.4


@dataclass(frozen=True)
class Tiers:
    """Block pricing: each further amount has the price of the tier that it falls in."""

    prices: tuple[float, ...]
    limits: tuple[float, ...] = ()
    """Where each tier but the last ends."""
    unit: str = ""
    """The unit of the limits, as the URDB writes it."""

    @classmethod
    def of(cls, tiers: list[EnergyTier] | list[DemandTier]) -> "Tiers":
        limits = tuple(tier.max or np.inf for tier in tiers[:-1])
        return cls(tuple(tier.price for tier in tiers), limits, tiers[0].unit)

    def for_month(self, days: float, peak_kw: float) -> "Tiers":
        """Return the tiers with limits per day or per kW turned into the month's amounts."""
        factor = {"kWh daily": days, "kWh/kW": peak_kw}.get(self.unit, 1)
        return Tiers(self.prices, tuple(factor * limit for limit in self.limits))

    def cost(self, amount: float) -> float:
        return float(np.diff(np.minimum([0, *self.limits, np.inf], amount)) @ self.prices)

    def marginal_price(self, amount: float) -> float:
        return self.prices[int(np.searchsorted(self.limits, amount))]


@dataclass(frozen=True, eq=False)
class Charge:
    """A demand charge."""

    name: str
    counts: ClockTable
    """Whether import at each time counts towards the peak."""
    tiers: tuple[Tiers, ...]
    """By month, the prices per kW."""
    billed_kw: float = 0.0
    interval_minutes: int | None = None
    daily_peaks: int = 1
    steps: tuple[PeakStep, ...] = ()
    ratchet: Ratchet | None = None
    meter: str = GRID_METER

    @classmethod
    def of(cls, name: str, stated: DemandCharge) -> "Charge":
        counts = stated.table()
        return cls(
            name,
            counts,
            tuple(Tiers((stated.cost_per_kw * each.any(),)) for each in counts.values),
            stated.billed_kw,
            stated.interval_minutes,
            stated.mean_of_daily_peaks,
            tuple(stated.steps or ()),
            stated.ratchet,
        )

    @property
    def prefix(self) -> str:
        """How the names of its states and columns begin."""
        return self.meter if self.name == PLAIN_CHARGE else f"{self.meter}.{self.name}"

    @property
    def billed_state(self) -> str:
        """The state that holds the kW which are billed."""
        return f"{self.prefix}.billed_kw" if self.ratchet else self.peak_state

    @property
    def peak_state(self) -> str:
        return f"{self.prefix}.peak_kw"

    @property
    def daily_peak_state(self) -> str:
        """The state of today's peak if daily peaks are averaged, and otherwise the month's."""
        return f"{self.prefix}.daily_peak_kw" if self.daily_peaks > 1 else self.peak_state

    @property
    def highest_sum_states(self) -> list[str]:
        """The states that hold the sum of the highest 1, 2, ... peaks of earlier days."""
        return [f"{self.prefix}.highest_{days}_sum_kw" for days in range(1, self.daily_peaks)]

    @property
    def past_peak_states(self) -> list[str]:
        """The states that hold the peaks of 1, 2, ... months ago, for a ratchet."""
        months = self.ratchet.months if self.ratchet else 0
        return [f"{self.prefix}.past_peak_{ago}_kw" for ago in range(1, months + 1)]

    @property
    def step_cost_state(self) -> str:
        return f"{self.prefix}.step_cost"

    @property
    def interval_state(self) -> str:
        return f"{self.prefix}.interval_kwh"

    @property
    def applies(self) -> np.ndarray:
        """(month,): whether the charge applies at any time in it."""
        return np.asarray(self.counts.values.any(axis=(1, 2)))

    def rates(self, usual_kw: float) -> np.ndarray:
        """Return for each month the marginal price per kW at a peak of `usual_kw`."""
        return np.array([tiers.marginal_price(usual_kw) for tiers in self.tiers])

    def floor_kw(self, state: Mapping[str, float]) -> float:
        """Return the least kW that its ratchet bills, given the past peaks in `state`."""
        if self.ratchet is None:
            return 0.0
        return self.ratchet.share * max(state[name] for name in self.past_peak_states)

    def band_of(self, peak_kw: float) -> int:
        """Return the index of the step in which a peak falls."""
        tops_kw = [step.up_to_kw for step in self.steps[:-1]]
        return int(np.searchsorted(tops_kw, peak_kw - 1e-6))


@dataclass(frozen=True)
class MonthlySum:
    """A sum that does not depend on use. A part of a month pays its share."""

    per_month: float = 0.0
    per_day: float = 0.0

    @classmethod
    def of(cls, amount: float, unit: SumUnit | None) -> "MonthlySum":
        return (
            cls(0.0, amount) if unit == "$/day" else cls(amount / (12 if unit == "$/year" else 1))
        )

    def __bool__(self) -> bool:
        return bool(self.per_month or self.per_day)

    def by_period(self, times: pd.DatetimeIndex, step_h: float) -> np.ndarray:
        """Return each period's share of the sum."""
        days = times.to_series().dt.days_in_month.to_numpy()
        return (self.per_month + self.per_day * days) * month_shares(times, step_h)


def month_shares(times: pd.DatetimeIndex, step_h: float) -> np.ndarray:
    """Return the share of its month that each period is, allowing for changes of the clock."""
    months, which = np.unique(
        times.tz_localize(None).to_numpy().astype("datetime64[M]"), return_inverse=True
    )
    first, following = (
        pd.DatetimeIndex(each.astype("datetime64[s]")).tz_localize(
            times.tz, ambiguous=np.ones(len(months), dtype=bool), nonexistent="shift_forward"
        )
        for each in (months, months + 1)
    )
    return step_h * 3600 / (following - first).total_seconds().to_numpy()[which]


@dataclass(frozen=True, eq=False)
class Tariff:
    """What is billed at one meter."""

    price: Price
    """The price of energy that dispatch uses. With tiers it is that of a usual month's last kWh."""
    export_price: Price | None
    charges: list[Charge]
    fixed: MonthlySum
    minimum: MonthlySum = MonthlySum()
    energy_periods: ClockTable | None = None
    """Which of `energy_tiers` applies when. There are none unless some period has several."""
    energy_tiers: tuple[Tiers, ...] = ()
    usual_kwh: float = 0.0
    usual_kw: float = 0.0
    meter: str = GRID_METER
    """The meter's name, with which its columns and states begin."""

    @property
    def has_tiers(self) -> bool:
        in_demand = any(tiers.limits for charge in self.charges for tiers in charge.tiers)
        return in_demand or bool(self.energy_tiers)

    @property
    def is_monthly(self) -> bool:
        """Whether what a day costs depends on the month's other days."""
        peaks = (each.steps or each.rates(self.usual_kw).any() for each in self.charges)
        return any(peaks) or self.has_tiers or bool(self.minimum)

    def marginal_prices(self) -> np.ndarray:
        """Return for each of `energy_tiers` the price that dispatch uses."""
        return _marginal_prices(self.energy_tiers, self.usual_kwh, self.usual_kw)


def _marginal_prices(periods: tuple[Tiers, ...], usual_kwh: float, usual_kw: float) -> np.ndarray:
    usual = (each.for_month(_DAYS_IN_MONTH, usual_kw) for each in periods)
    return np.array([tiers.marginal_price(usual_kwh) for tiers in usual])


def as_price(profile: "Profile | Price") -> Price:
    """Return a schedule as a `ClockTable`, and a number or a series' name unchanged."""
    return table_of(profile) if isinstance(profile, list) else profile


def tariff_of(grid: "Grid", usual_kwh: float = 0.0, usual_kw: float = 0.0) -> Tariff:
    """Return the grid's tariff. The usual monthly energy and peak pick the tiers for dispatch."""
    stated = [(PLAIN_CHARGE, grid.demand_charge)] if grid.demand_charge else []
    tariff = Tariff(
        as_price(grid.price or 0.0),
        None if grid.export_price is None else as_price(grid.export_price),
        [Charge.of(name, each) for name, each in [*stated, *grid.demand_charges.items()]],
        MonthlySum(grid.fixed_cost_per_month),
        usual_kwh=usual_kwh,
        usual_kw=usual_kw,
    )
    return _with_urdb(tariff, grid.urdb) if isinstance(grid.urdb, UrdbTariff) else tariff


def _by_hour(weekday: list | None, weekend: list | None) -> np.ndarray:
    """Return a URDB's weekday and weekend schedules as one array (month, day of the week, hour)."""
    return np.stack([np.array(weekday)] * 5 + [np.array(weekend)] * 2, axis=1)


def _with_urdb(tariff: Tariff, urdb: UrdbTariff) -> Tariff:
    """Return the tariff with the URDB's prices, demand charges and monthly sums added."""
    fixed, minimum = MonthlySum(urdb.fixedmonthlycharge), MonthlySum(urdb.minmonthlycharge)
    if urdb.fixedchargefirstmeter:
        fixed = MonthlySum.of(urdb.fixedchargefirstmeter, urdb.fixedchargeunits)
    if urdb.mincharge:
        minimum = MonthlySum.of(urdb.mincharge, urdb.minchargeunits)
    tariff = replace(
        tariff,
        charges=[*_urdb_charges(urdb), *tariff.charges],
        fixed=replace(fixed, per_month=fixed.per_month + tariff.fixed.per_month),
        minimum=minimum,
    )
    if not urdb.energyratestructure:
        return tariff
    periods = _by_hour(urdb.energyweekdayschedule, urdb.energyweekendschedule)
    tiers = tuple(map(Tiers.of, urdb.energyratestructure))
    prices = _marginal_prices(tiers, tariff.usual_kwh, tariff.usual_kw)[periods]
    prices += np.array(urdb.fueladjustmentsmonthly)[:, None, None]
    tariff = replace(tariff, price=ClockTable(_HOURS_MIN, prices))
    if any(each.limits for each in tiers):
        tariff = replace(tariff, energy_periods=ClockTable(_HOURS_MIN, periods), energy_tiers=tiers)
    if tariff.export_price is None and sells_at_own_rates(urdb):
        sells = np.array([each[0].sell or 0.0 for each in urdb.energyratestructure])
        tariff = replace(tariff, export_price=ClockTable(_HOURS_MIN, sells[periods]))
    return tariff


def sells_at_own_rates(urdb: UrdbTariff) -> bool:
    """Return whether the tariff has rates of its own for exports.

    Under net metering, a `sell` of zero only means that there is no other rate.
    """
    sells = [tier.sell for tiers in urdb.energyratestructure for tier in tiers]
    return any(sells) or (urdb.dgrules != "Net Metering" and 0 in sells)


def _urdb_charges(urdb: UrdbTariff) -> list[Charge]:
    interval_minutes, charges = urdb.demandwindow or None, []
    if urdb.flatdemandstructure:
        ratchet = None
        if urdb.lookbackpercent and urdb.lookbackrange:
            ratchet = Ratchet(share=urdb.lookbackpercent, months=urdb.lookbackrange)
        tiers = [Tiers.of(urdb.flatdemandstructure[each]) for each in urdb.flatdemandmonths or []]
        always = ClockTable(np.zeros(1), np.ones((12, 7, 1), dtype=bool))
        charges.append(Charge("flat_demand", always, tuple(tiers), ratchet=ratchet))
    for number, stated in enumerate(urdb.demandratestructure):
        counts = _by_hour(urdb.demandweekdayschedule, urdb.demandweekendschedule) == number
        tiers = [Tiers.of(stated) if month.any() else Tiers((0.0,)) for month in counts]
        charges.append(Charge(f"tou_demand_{number}", ClockTable(_HOURS_MIN, counts), tuple(tiers)))
    return [
        replace(charge, interval_minutes=interval_minutes)
        for charge in charges
        if any(any(tiers.prices) for tiers in charge.tiers)
    ]
