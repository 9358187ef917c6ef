"""Where each period and moment stands on the site's clock: in the day, the month and the plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any, cast

import numpy as np
import pandas as pd

from ..tables.zones import find_zone

DAY = np.timedelta64(1, "D")
DAY_S = 86_400

Nominations = Mapping[int, Mapping[str, float]]
"""By a period's start in POSIX seconds, what is promised in each nominated column.

An empty entry says that nothing is promised. A period with no entry has its gate still to come.
"""


def periods_in(hours: float, step_h: float) -> int:
    """Return a duration as a whole number of steps, rounded up."""
    return int(np.ceil(hours / step_h - 1e-9))


def clock_hours(times: pd.DatetimeIndex) -> np.ndarray:
    """Return each stamp's local time of day, in hours since midnight on the clock."""
    seconds = times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return seconds % DAY_S / 3600


def local_days(times: pd.DatetimeIndex) -> np.ndarray:
    """Return each stamp's local date, as `datetime64[D]`."""
    return times.tz_localize(None).to_numpy().astype("datetime64[D]")


def seconds_of(times: pd.Index) -> list[int]:
    """Return each time in seconds since 1970."""
    return pd.DatetimeIndex(times).to_numpy("datetime64[s]").astype(int).tolist()


def at_clock(day: date, timezone: str, minutes: int = 0) -> int:
    """Return the POSIX time at which the site's clock shows `minutes` past that day's midnight."""
    midnight = datetime.combine(day, datetime.min.time(), find_zone(timezone))
    return round((midnight + timedelta(minutes=minutes)).timestamp())


def local(time_s: float, timezone: str) -> datetime:
    """Return POSIX seconds as a local time in the site's zone."""
    return datetime.fromtimestamp(time_s, find_zone(timezone))


def days_left_in_month(time: pd.Timestamp) -> int:
    """Return the number of days left in the month, counting the day of `time` itself."""
    return time.days_in_month - time.day + 1


def step_length(step_h: float) -> pd.Timedelta:
    return cast(pd.Timedelta, pd.Timedelta(seconds=round(step_h * 3600)))


def moment(times: pd.DatetimeIndex, period: int = 0) -> pd.Timestamp:
    """Return the start of a period."""
    return cast(pd.Timestamp, times[period])


def stamp(times: pd.DatetimeIndex, period: int = 0) -> str:
    """Return the start of a period, in ISO 8601."""
    return moment(times, period).isoformat()


def local_times(table: pd.DataFrame | pd.DatetimeIndex, timezone: str) -> pd.DatetimeIndex:
    """Return the stamps, or a table's index, converted to a time zone.

    Given a name, pandas 2 would ask pytz, whose rules differ from the reader's and end in 2037.
    """
    stamps = table.index if isinstance(table, pd.DataFrame) else table
    return pd.DatetimeIndex(stamps).tz_convert(find_zone(timezone))


@dataclass(frozen=True, eq=False)
class Calendar:
    """A run of periods."""

    times: pd.DatetimeIndex
    """The start of each period, in the site's time zone."""
    step_h: float
    closing: np.ndarray
    """Whether each period is the last of a plan, where final targets fall due."""
    replayed: pd.Timestamp | None = None
    """The start of a past day that stands in for this one, whose visits of vehicles then apply."""
    reported_visits: Mapping[str, Any] = field(default_factory=dict)
    """By device, the `ReportedVisit` that replaces what its schedule expects."""
    nominations: Nominations = field(default_factory=dict)

    @classmethod
    def of(cls, times: pd.DatetimeIndex, step_h: float) -> "Calendar":
        """Return the calendar of a single plan, which closes with the last of `times`."""
        return cls(times, step_h, np.arange(len(times)) == len(times) - 1)

    @classmethod
    def of_days(cls, times: pd.DatetimeIndex, step_h: float) -> "Calendar":
        """Return the calendar in which a plan closes at the end of each local day."""
        days = local_days(times)
        return cls(times, step_h, np.append(days[1:] != days[:-1], True))

    def __len__(self) -> int:
        return len(self.times)

    def nominated(self, column: str) -> np.ndarray:
        """Return what is promised in each period: NaN for nothing, and inf if it is undecided."""
        rows = map(self.nominations.get, seconds_of(self.times))
        return np.array([np.inf if row is None else row.get(column, np.nan) for row in rows])

    def continues_block(self, block_h: float | None) -> np.ndarray:
        """Return whether each period is in the block of the one before, on the clock from midnight.

        When the clocks go back, a longer block gains an hour, and a shorter one comes twice.
        """
        if not block_h:
            return np.zeros(len(self), dtype=bool)
        both = self.times, self.times - step_length(self.step_h)
        own, earlier = (clock_hours(each) / block_h + 1e-6 for each in both)
        continues = (local_days(both[0]) == local_days(both[1])) & (own // 1 == earlier // 1)
        return continues & ((own > earlier) | (block_h > 1))

    def following(self, count: int) -> "Calendar":
        """Return the next `count` periods, with a plan closing every 24 hours and at their end."""
        step = step_length(self.step_h)
        times = pd.date_range(self.times[-1] + step, periods=count, freq=step)
        number = np.arange(1, count + 1)
        closing = (number % periods_in(24, self.step_h) == 0) | (number == count)
        return replace(self, times=times, closing=closing, replayed=None)

    def extended(self, count: int) -> "Calendar":
        """Return these periods and the next `count`."""
        if count == 0:
            return self
        more = self.following(count)
        times = pd.DatetimeIndex(self.times.append(more.times))
        return replace(self, times=times, closing=np.append(self.closing, more.closing))
