"""Stating a run of periods."""

import pandas as pd

from ..data.calendars.periods import step_length


def span_of(times: pd.DatetimeIndex, step_h: float) -> tuple[str, str]:
    """The start of the first period and the end of the last, in ISO 8601."""
    start, last = times[[0, -1]].tolist()
    return start.isoformat(), (last + step_length(step_h)).isoformat()
