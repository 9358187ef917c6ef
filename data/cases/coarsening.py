"""A case at a longer step than that of its tables."""

from dataclasses import replace

import pandas as pd

from ..calendars.periods import DAY_S, at_clock, local, seconds_of
from ..errors import InputError
from .case import Case


def coarsened(case: Case, step_minutes: float) -> Case:
    """Return the case with its tables averaged over periods of that length, from local midnight.

    A status is the one that holds for most of a period.
    """
    fine_s, step_s = round(case.step_h * 3600), 60 * step_minutes
    if step_s == fine_s:
        return case
    if not step_s > fine_s or step_s % fine_s or DAY_S % step_s:
        raise InputError(
            f"periods of {step_minutes:g} minutes cannot be made of the case's {fine_s / 60:g}",
            "Give a multiple of that, which divides a day.",
            place="step_minutes",
        )

    def means(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        zone, (first_s,) = case.plant.timezone, seconds_of(table.index[:1])
        midnight = local(at_clock(local(first_s, zone).date(), zone), "UTC")
        found = table.resample(f"{step_s:.0f}s", origin=midnight).mean()
        switches = [name for name in found if str(name).removesuffix("_forecast") in case.switches]
        found[switches] = found[switches].round()
        return pd.DataFrame(found)

    tables = {"forecast": means(case.forecast), "history": means(case.history)}
    return replace(case, step_h=step_s / 3600, scenarios=None, **tables).with_plant()
