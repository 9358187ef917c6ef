"""A flexible load's daily windows, worked out stamp by stamp."""

from datetime import timedelta

import pandas as pd


def _opening_day(load, time):
    """The date on which the window that holds `time` opened, or None outside any window."""
    opens, closes = (tuple(map(int, text.split(":"))) for text in (load.opens, load.closes))
    clock = (time.hour, time.minute)
    if opens < closes:
        return time.date() if opens <= clock < closes else None
    if clock >= opens:
        return time.date()
    return time.date() - timedelta(days=1) if clock < closes else None


def windows(load, times, step_h):
    """For each period: its window or None, and how many of its periods are still to come."""
    step = pd.Timedelta(hours=step_h)
    longer = pd.date_range(times[0], times[-1] + pd.Timedelta(days=2), freq=step)
    days = [_opening_day(load, time) for time in longer]
    return [(day, days[at + 1 :].count(day)) for at, day in enumerate(days[: len(times)])]
