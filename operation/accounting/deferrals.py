"""Energy that a dispatch leaves for after its last period, and has therefore not paid for."""

from collections.abc import Mapping

from ...data.calendars.periods import Calendar
from ...models.program import Program

OWED_FROM_KWH = 1e-6
"""Less than this is the solver's rounding, and is not reported."""
TERMINAL_VALUE_REMEDY = "Add `after_horizon: similar_day`, or extend the horizon."


def owed_at_end_kwh(
    program: Program, last: Calendar, state: Mapping[str, float]
) -> dict[str, float]:
    """Return, by device, the energy left to buy after the period `last`, given the state then."""
    owed_kwh: dict[str, float] = {}
    for each in program.space.states:
        owed_kwh[each.device] = owed_kwh.get(each.device, 0) + each.role.owed_kwh(each, state, last)
    return {name: round(float(kwh), 9) for name, kwh in owed_kwh.items() if kwh > OWED_FROM_KWH}


def deferral_warnings(
    owed_kwh: Mapping[str, float], remedy: str = TERMINAL_VALUE_REMEDY
) -> list[str]:
    """Return a warning for each device that defers energy past the horizon.

    It is for a dispatch with no terminal value, which would have put a price on that energy.
    """
    return [
        f"{name}: {kwh:,.6g} kWh is left until after the horizon, where it looks free, however "
        f"dear those hours are. It is not in the cost. {remedy}"
        for name, kwh in owed_kwh.items()
    ]
