"""A site's periods and days, in seconds since 1970, which are quick to compare and to store."""

from dataclasses import dataclass
from datetime import timedelta
from typing import cast

import pandas as pd

from ..data.calendars.periods import at_clock, local, local_times


def utc_index(starts_s: range | list[int]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(starts_s), unit="s", utc=True), name="time")


@dataclass(frozen=True)
class Periods:
    """The time grid of a site: all its periods, past and to come."""

    step_s: int
    origin_s: int
    """The start of the first period since 1970, and so the grid's offset."""
    timezone: str

    def start_of(self, time_s: float) -> int:
        """Return the start of the period in which `time_s` falls."""
        return int(time_s - self.origin_s) // self.step_s * self.step_s + self.origin_s

    def first_of_day(self, time_s: float, days_later: int = 0) -> int:
        """Return the start of the first period of the local day of `time_s`, or of a later day."""
        day = local(time_s, self.timezone).date() + timedelta(days_later)
        return self.start_of(at_clock(day, self.timezone) + self.step_s - 1)

    def between(self, start_s: int, stop_s: int) -> pd.DatetimeIndex:
        """Return the local start times of the periods from `start_s` until before `stop_s`."""
        return local_times(utc_index(range(start_s, stop_s, self.step_s)), self.timezone)

    def moment_of(self, time_s: float) -> pd.Timestamp:
        """Return the local start time of the period in which `time_s` falls."""
        return cast(pd.Timestamp, pd.Timestamp(local(self.start_of(time_s), self.timezone)))

    def stamp(self, time_s: float) -> str:
        """Return `time_s` as local time in ISO 8601."""
        return local(time_s, self.timezone).isoformat(timespec="seconds")
