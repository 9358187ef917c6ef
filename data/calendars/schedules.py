"""Values that follow the site's clock: by month, day of the week and time of day."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from ..documents import Schema
from ..errors import InputError
from ..quantities import ClockTime, SignedAmount, minutes_of
from .periods import clock_hours, local_days

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTH_NAMES = tuple(f"{datetime.date(2001, month, 1):%B}" for month in range(1, 13))
Holidays = Sequence[datetime.date]
_SATURDAY, _SUNDAY = 5, 6


def _day_name(text: Any) -> str:
    for name in DAY_NAMES:
        if str(text).lower() in (name, name[:3]):
            return name
    raise ValueError(f'"{str(text)[:40]}" is not a day. Write a name, such as monday or mon.')


Month = Annotated[int, Field(ge=1, le=12)]
DayNames = Annotated[list[Annotated[str, BeforeValidator(_day_name)]], Field(min_length=1)]


def is_working(days: np.ndarray, holidays: Holidays) -> np.ndarray:
    """Return whether each date is a working day: neither at a weekend nor a holiday."""
    return np.is_busday(days, holidays=list(holidays))


@dataclass(frozen=True, eq=False)
class ClockTable:
    """A value by month, day of the week and time of day. A period takes that of its start."""

    starts_min: np.ndarray
    """(slot,): minutes since midnight, rising from zero."""
    values: np.ndarray
    """(month, day of the week, slot)"""

    def at(self, times: pd.DatetimeIndex, holidays: Holidays) -> np.ndarray:
        """Return the values at local `times`. A holiday within the week counts as a Sunday."""
        days = local_days(times)
        weekday = (days.astype(np.int64) + 3) % 7
        weekday[(weekday < _SATURDAY) & ~is_working(days, holidays)] = _SUNDAY
        return self._by_weekday(times)[np.arange(len(times)), weekday]

    def daily(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Return the highest value on any day of the week, at the months and hours of `times`."""
        return self._by_weekday(times).max(axis=1)

    def _by_weekday(self, times: pd.DatetimeIndex) -> np.ndarray:
        months = local_days(times).astype("datetime64[M]").astype(np.int64) % 12
        slots = np.searchsorted(self.starts_min, clock_hours(times) * 60 + 1e-6) - 1
        return self.values[months, :, slots]

    def multiplied_by(self, other: "ClockTable") -> "ClockTable":
        """Return the product of two tables."""
        starts_min = np.union1d(self.starts_min, other.starts_min)
        one, two = (
            each.values[..., np.searchsorted(each.starts_min, starts_min, "right") - 1]
            for each in (self, other)
        )
        return ClockTable(starts_min, one * two)

    @property
    def edges_h(self) -> np.ndarray:
        """The times of day at which the value ever changes."""
        changes = (np.diff(self.values, axis=2) != 0).any(axis=(0, 1))
        at_midnight = [0.0] * bool((self.values[..., 0] != self.values[0, 0, -1]).any())
        return np.append(at_midnight, self.starts_min[1:][changes] / 60)


class Window(Schema):
    """The periods that start in these months, on these days and at these times."""

    months: Annotated[list[Month], Field(min_length=1)] | None = None
    """From 1 to 12. Without it, all."""
    days: Literal["weekdays", "weekends"] | DayNames | None = None
    """Or names, such as `[mon, tue]`. Without it, all. A holiday counts as a Sunday."""
    opens: ClockTime = Field(default="00:00", alias="from")
    """Clock time from which it applies."""
    closes: ClockTime = Field(default="24:00", alias="until")
    """Clock time until which it applies. If earlier, it applies to both ends of each day."""

    def covers(self, starts_min: np.ndarray) -> np.ndarray:
        """Return whether the window covers each (month, day of the week, slot)."""
        named = {"weekdays": DAY_NAMES[:_SATURDAY], "weekends": DAY_NAMES[_SATURDAY:]}
        days = named[self.days] if isinstance(self.days, str) else self.days or DAY_NAMES
        opens, closes = minutes_of(self.opens), minutes_of(self.closes)
        return (
            np.array([month in (self.months or [month]) for month in range(1, 13)])[:, None, None]
            & np.array([name in days for name in DAY_NAMES])[:, None]
            & ((starts_min - opens) % 1440 < ((closes - opens) % 1440 or 1440))
        )

    def table(self) -> ClockTable:
        """Return the table that is true within the window."""
        starts_min = _slots([self])
        return ClockTable(starts_min, self.covers(starts_min))


class Rule(Window):
    """A value for some of the time. In a schedule, later rules win."""

    value: SignedAmount
    """The value within these months, days and times."""


def numbers_in(profile: float | str | list[Rule]) -> list[float]:
    """Return the numbers that a profile states, which are none if it names a series."""
    if isinstance(profile, list):
        return [rule.value for rule in profile]
    return [] if isinstance(profile, str) else [profile]


def _slots(windows: Sequence[Window]) -> np.ndarray:
    """Return midnight and each minute of the day at which a window opens or closes, in order."""
    ends = [minutes_of(end) % 1440 for each in windows for end in (each.opens, each.closes)]
    return np.unique([0, *ends])


def _describe_slot(starts_min: np.ndarray, month: int, day: int, slot: int) -> str:
    hours, minutes = divmod(starts_min[slot], 60)
    return f"{hours:02}:{minutes:02} on a {DAY_NAMES[day].title()} in {MONTH_NAMES[month]}"


def table_of(rules: Sequence[Rule], starts_min: np.ndarray | None = None) -> ClockTable:
    """Return the rules as a table, with NaN where none applies. Later rules win."""
    starts_min = _slots(rules) if starts_min is None else starts_min
    values = np.full((12, 7, len(starts_min)), np.nan)
    for rule in rules:
        values[rule.covers(starts_min)] = rule.value
    return ClockTable(starts_min, values)


def as_table(value: "float | list[Rule] | ClockTable") -> ClockTable:
    """Return a number or a schedule as a table."""
    if isinstance(value, ClockTable):
        return value
    return table_of(value if isinstance(value, list) else [Rule(value=value)])


def _covering_all(rules: list[Rule]) -> list[Rule]:
    """Return the rules, or refuse them if they leave some time without a value."""
    table = table_of(rules)
    for at in np.argwhere(np.isnan(table.values))[:1]:
        raise ValueError(
            f"no rule covers {_describe_slot(table.starts_min, *at)}. "
            "Start the list with a rule that has only a `value`."
        )
    return rules


def check_not_above(low: float | list[Rule], high: float | list[Rule], place: str) -> None:
    """Refuse a band whose `low` is ever above its `high`."""
    ends = [each if isinstance(each, list) else [Rule(value=each)] for each in (low, high)]
    starts_min = _slots([*ends[0], *ends[1]])
    lows, highs = (table_of(rules, starts_min).values for rules in ends)
    for at in map(tuple, np.argwhere(lows > highs)[:1]):
        when = "" if (lows > highs).all() else f" at {_describe_slot(starts_min, *at)}"
        raise InputError(
            f"it is {lows[at]:g}{when}, above the top of the band, {highs[at]:g}",
            "Swap the two, or change one.",
            place=place,
        )


Schedule = Annotated[list[Rule], Field(max_length=1000), AfterValidator(_covering_all)]
