"""Checking the times in requests. One wrong stamp must not move the clock or the history."""

import pandas as pd

from ...data.calendars.periods import DAY_S
from ...data.cases.history import REMEMBERED_DAYS
from ...data.errors import InputError
from ...data.tables import parse_time
from ..persistence.store import KEPT_DAYS
from ..timing import Periods, utc_index

SKEW_S = 60
"""How far a controller's clock may differ from ours."""
FURTHEST_DAYS = 35
"""How far ahead the rows of a series that is sent are kept."""


def time_of(stamp: str | None, periods: Periods, now_s: float | None) -> float:
    """Return the time of a step's `stamp`, or the present if it has none."""
    if stamp is not None:
        try:
            return parse_time(stamp, periods.timezone).timestamp()
        except InputError as error:
            raise InputError(error.problem, error.remedy, place="time") from None
    if now_s is None:
        raise InputError("a replay has no clock", "Give each step its time.", place="time")
    return now_s


def check_time(
    time_s: float, periods: Periods, clock_s: float | None, last_s: float | None
) -> None:
    """Refuse a time that is not the present, precedes the last step, or leaps ahead in a replay."""
    if clock_s is not None and not periods.start_of(clock_s - SKEW_S) <= time_s <= clock_s + SKEW_S:
        problem = f"is not the present: here it is {periods.stamp(clock_s)}"
        remedy = "Leave the time out, or set the clocks. To run through other times, use --replay."
    elif last_s is not None and time_s < last_s:
        problem = f"is before the last step, at {periods.stamp(last_s)}"
        remedy = "Send steps in order. Send past readings as a series."
    elif clock_s is None and last_s is not None and time_s - last_s > REMEMBERED_DAYS * DAY_S:
        problem = f"is over {REMEMBERED_DAYS} days after the last step, at {periods.stamp(last_s)}"
        remedy = "Correct it, or replay it into another --store."
    else:
        return
    raise InputError(f"{periods.stamp(time_s)} {problem}", remedy, place="time")


def rows_to_keep(
    table: pd.DataFrame, periods: Periods, now_s: float | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows of a table that are near enough to keep, and a warning if others are not."""
    if (first_s := table.index[0].timestamp()) != periods.start_of(first_s):  # pyright: ignore
        raise InputError(
            f"its periods start at {periods.stamp(first_s)}, within those of the site",
            f"Start them at a time such as {periods.stamp(periods.start_of(first_s))}.",
        )
    if now_s is None:
        return table, []
    ends = utc_index([int(now_s) + days * DAY_S for days in (-KEPT_DAYS, FURTHEST_DAYS)])
    near = table.loc[(table.index >= ends[0]) & (table.index < ends[1])]
    reach = f"from {KEPT_DAYS} days before {periods.stamp(now_s)} to {FURTHEST_DAYS} days after it"
    if near.empty:
        raise InputError(f"it has no row {reach}", "Check its dates.")
    return near, [f"Only the rows {reach} are kept."] * (len(near) < len(table))
