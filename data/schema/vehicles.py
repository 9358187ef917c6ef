"""What a case says about a vehicle. `visits.py` puts its visits on the calendar."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..calendars.schedules import DayNames
from ..documents import Schema
from ..errors import InputError
from ..quantities import Amount, Efficiency, is_clock_time, without_seconds
from ..tables import parse_time
from .parts import FallibleDevice, check_within

MOST_VISITS = 20_000


def _written(time: Any) -> Any:
    """Return a time as text without its seconds, also if it was given as a time object."""
    text = time.isoformat() if isinstance(time, datetime.datetime | datetime.time) else time
    return without_seconds(text) if isinstance(text, str) else text


class Visit(Schema):
    """A stay at the charger: once, between two stamps, or daily, between two clock times."""

    arrive: Annotated[str, BeforeValidator(_written)]
    """A stamp, such as `"2026-06-10 18:00"`, or a clock time, such as `"18:00"`."""
    leave: Annotated[str, BeforeValidator(_written)]
    """Likewise. A clock time no later than `arrive` is on the next day."""
    arrival_kwh: Amount
    """Energy on arrival."""
    target_kwh: Amount
    """Energy wanted on leaving."""
    days: Literal["weekdays", "weekends"] | DayNames | None = None
    """For a daily visit, the days on which it arrives. Without it, all."""

    @property
    def is_daily(self) -> bool:
        return is_clock_time(self.arrive)

    @model_validator(mode="after")
    def _times_are_alike(self) -> Self:
        for name in ("arrive", "leave"):
            if not is_clock_time(text := getattr(self, name)):
                try:
                    parse_time(text)
                except InputError:
                    remedy = 'Write a stamp, as "2026-06-10 18:00", or a clock time, as "18:00".'
                    raise InputError(f"{text[:40]!r} is not a time", remedy, place=name) from None
        if self.is_daily != is_clock_time(self.leave):
            raise ValueError("only one of its times has a date. Give both a date, or neither.")
        if self.days and not self.is_daily:
            raise ValueError("it has both dates and `days`. Remove `days`, or use clock times.")
        return self


class Vehicle(FallibleDevice):
    """An electric vehicle and its charger."""

    capacity_kwh: Amount
    """Most energy that it holds."""
    charge_kw: Amount
    """Fastest charge, measured at the bus."""
    visits: Annotated[list[Visit], Field(max_length=MOST_VISITS)] | str = Field(default=[])
    """When it is expected; or a table with the columns of a visit, and a row for each."""
    min_charge_kw: Amount = 0.0
    """Slowest charge. It takes nothing, or at least this."""
    discharge_kw: Amount = 0.0
    """Fastest discharge, measured at the bus."""
    min_kwh: Amount = 0.0
    """It is not discharged below this."""
    may_export: bool = False
    """Whether what it discharges may go to the grid, and not only to the site."""
    charge_efficiency: Efficiency = 1.0
    """Share of the energy taken from the bus that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """Share of the energy drawn from it that reaches the bus."""
    om_cost: Amount = 0.0
    """Cost of wear, for each kWh that it discharges."""
    shortfall_cost: Amount = 10.0
    """Cost per kWh short of its target when it leaves."""
    initial_kwh: Amount | None = None
    """Energy if the horizon starts within a visit. Without it, that visit's `arrival_kwh`."""
    charge_ranges_kw: list[tuple[Amount, Amount]] = Field(default=[], max_length=32)
    """It takes nothing, or a power within one of these ranges, each written `[low, high]`."""

    @property
    def ranges_kw(self) -> list[tuple[float, float]]:
        """The ranges in which it can charge, within its other limits and with no overlap."""
        ranges: list[tuple[float, float]] = []
        for low, high in sorted(self.charge_ranges_kw) or [(0.0, self.charge_kw)]:
            low, high = max(low, self.min_charge_kw), min(high, self.charge_kw)
            if ranges and low <= ranges[-1][1]:
                ranges[-1] = ranges[-1][0], max(high, ranges[-1][1])
            elif low <= high:
                ranges.append((low, high))
        return ranges

    @model_validator(mode="after")
    def _ranges_reach_its_power(self) -> Self:
        for number, (low, high) in enumerate(self.charge_ranges_kw):
            if low > high:
                problem, place = f"{low:g} is above {high:g}", f"charge_ranges_kw.{number}"
                raise InputError(problem, "Write each range as [low, high].", place=place)
        stated = self.charge_ranges_kw
        if stated and not any(low <= self.charge_kw <= high for low, high in stated):
            raise InputError(
                f"no range has its charge_kw of {self.charge_kw:g}",
                "Make charge_kw the top of the highest range.",
                place="charge_ranges_kw",
            )
        return self

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("min_charge_kw", self.min_charge_kw, 0, self.charge_kw)
        check_within("min_kwh", self.min_kwh, 0, self.capacity_kwh)
        check_within("initial_kwh", self.initial_kwh, 0, self.capacity_kwh)
        return self
