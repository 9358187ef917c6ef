"""Noticing inputs that are late, or have stopped."""

from ...data.calendars.periods import DAY_S, at_clock, local
from ...data.quantities import minutes_of
from ..site import Site
from .plans import OperatingPlan

LATE_S = 3600
"""A series is late once this long has passed since its `published_at`."""
SILENT_PERIODS = 2
"""More periods than this without a measurement are a fault."""


def late_series_faults(site: Site, plan: OperatingPlan, time_s: float) -> list[str]:
    """Return a fault for each published series that does not reach as far as it should by now."""
    plant, periods, faults = site.case.plant, site.periods, []
    today = local(time_s, plant.timezone).date()
    for name, until_s in plan.published_until_s.items():
        needed_s, clock_time = time_s, plant.published_at.get(name)
        if (
            clock_time
            and time_s >= at_clock(today, plant.timezone, minutes_of(clock_time)) + LATE_S
        ):
            needed_s = periods.first_of_day(time_s, 1) + DAY_S / 2
        if until_s <= needed_s:
            what = f'"{name}"' if name in plant.known_ahead else f'The forecast of "{name}"'
            faults.append(
                f"{what} is missing from {periods.stamp(until_s)} on, so the plan rests on our own "
                "forecast of it. Send it as a series."
            )
    return faults


def silence_faults(site: Site, measured_s: float, now_s: float, patience_s: float) -> list[str]:
    """Return a fault if the last step, at `measured_s`, is too long ago for their pace."""
    if now_s - measured_s <= min(patience_s, SILENT_PERIODS * site.periods.step_s):
        return []
    return [f"No measurement has come since {site.periods.stamp(measured_s)}."]
