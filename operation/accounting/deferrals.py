"""Energy that a dispatch leaves for after its last period, and has therefore not paid for."""

from collections.abc import Mapping

import pandas as pd

from ...data.calendars.periods import Calendar
from ...data.cases.case import Case
from ...models.devices.flexible_load import window_of

OWED_FROM_KWH = 1e-6
VALUE_IT = "Add `after_horizon: similar_day`, or extend the horizon."


def owed_at_end_kwh(
    case: Case, times: pd.DatetimeIndex, state: Mapping[str, float]
) -> dict[str, float]:
    """By each device whose window or visit runs past `times`, given the `state` after them."""
    last, owed_kwh = Calendar.of(pd.DatetimeIndex(times[-1:]), case.step_h), {}
    for name, load in case.plant.flexible_loads.items():
        window = window_of(load, name, last)
        if window.is_open[0] and window.periods_left[0]:
            owed_kwh[name] = state[f"{name}.owed_kwh"]
    for name, diary in case.diaries.items():
        if (presence := diary.presence(last)).goes_on[0]:
            held_kwh = state[f"{name}.energy_kwh"] + state[f"{name}.forgone_kwh"]
            owed_kwh[name] = presence.target_kwh[0] - held_kwh
    return {name: round(float(kwh), 9) for name, kwh in owed_kwh.items() if kwh > OWED_FROM_KWH}


def deferral_warnings(owed_kwh: Mapping[str, float], remedy: str = VALUE_IT) -> list[str]:
    """For a dispatch with no terminal value, which would have weighed it against the morning."""
    return [
        f"{name}: {kwh:,.6g} kWh is left until after the horizon, where it looks free, however "
        f"dear those hours are. It is not in the cost. {remedy}"
        for name, kwh in owed_kwh.items()
    ]
