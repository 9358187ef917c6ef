"""Warnings about equipment that is possible, but unlikely to do what was meant."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..calendars.periods import moment
from ..quantities import minutes_of
from .magnitudes import values_in
from .run_review import review_runs

if TYPE_CHECKING:
    from .case import Case

DOUBTFUL_CARBON_SHARE = 20.0
"""Carbon that costs this many times the energy itself was probably priced by the tonne."""


def review_equipment(case: "Case") -> list[str]:
    """Return warnings about storages, vehicles, runs, overnight demand and the carbon price."""
    return [
        *_outside_bands(case),
        *_misfitted_wear(case),
        *_absent_vehicles(case),
        *_brief_visits(case),
        *_overnight_demand(case),
        *_carbon(case),
        *review_runs(case),
    ]


def _outside_bands(case: "Case") -> list[str]:
    return [
        f"storages.{name}.initial_kwh is {store.initial_kwh:g}, outside its band of "
        f"{store.min_kwh:g} to {store.max_kwh:g}. A dispatch steers it back, and sampled days "
        "start from the band's edge."
        for name, store in case.plant.storages.items()
        if not store.min_kwh <= store.initial_kwh <= store.max_kwh
    ]


def _misfitted_wear(case: "Case") -> list[str]:
    return [
        f"storages.{name}.wear.cycles_by_depth: {misfit}"
        for name, store in case.plant.storages.items()
        if store.wear and (misfit := store.wear.misfit)
    ]


def _ends_s(table: pd.DataFrame) -> list[float]:
    """Return the starts of a table's first and last periods, in POSIX seconds."""
    return [moment(pd.DatetimeIndex(table.index), at).timestamp() for at in (0, -1)]


def _absent_vehicles(case: "Case") -> list[str]:
    """Return a warning for each vehicle whose visits all lie outside the case's tables."""
    ends_s = [end_s for table in case.tables for end_s in _ends_s(table)]
    return [
        f"None of the visits of {name} is within the case's tables, so it is never charged. "
        "Check their dates."
        for name, schedule in case.visit_schedules.items()
        if ends_s
        and case.plant.vehicles[name].visits
        and not schedule.between(min(ends_s), max(ends_s) + 3600 * case.step_h)
    ]


def _brief_visits(case: "Case") -> list[str]:
    """Return a warning for each vehicle that needs charge in a visit that is given no period."""
    warnings, step_s = [], 3600 * case.step_h
    for table in case.tables:
        start_s, last_s = _ends_s(table)
        for name, schedule in case.visit_schedules.items():
            stays = schedule.placed(start_s, case.step_h, round((last_s - start_s) / step_s) + 1)
            brief = [
                each.stay
                for each in stays
                if each.stay.target_kwh > each.stay.arrival_kwh and not each.periods
            ]
            warnings += [
                f"A visit of {name} has no period of its own, so it cannot charge: the one from "
                f"{case.plant.vehicles[name].visits[each.visit].arrive}. Use shorter steps."  # pyright: ignore
                for each in brief[:1]
            ]
    return list(dict.fromkeys(warnings))


def _overnight_demand(case: "Case") -> list[str]:
    """Return a warning if demand can be put off past midnight, with no terminal value.

    A history is run day by day, so no day then sees what that costs the next.
    """
    plant = case.plant
    if case.history is None or plant.after_horizon != "nothing":
        return []
    overnight = [
        name
        for name, load in plant.flexible_loads.items()
        if 0 < minutes_of(load.closes) % 1440 <= minutes_of(load.opens) % 1440
    ]
    if not (names := [*overnight, *plant.vehicles]):
        return []
    return [
        f"No policy looks past the end of the day, so what {', '.join(names)} can leave until "
        "after midnight is left, however dear the morning. Add `after_horizon: similar_day`."
    ]


def _carbon(case: "Case") -> list[str]:
    """Return a warning if the carbon price has no effect, or seems to be in the wrong unit."""
    plant = case.plant
    if not plant.carbon_price:
        return []
    bought = [(plant.grid.kg_co2_per_kwh, case.tariff.price)] if plant.grid and case.tariff else []
    supplies = [
        *bought,
        *((unit.kg_co2_per_kwh, unit.fuel_cost) for unit in plant.generators.values()),
        *((unit.kg_co2_per_kwh, unit.fuel_cost) for unit in plant.converters.values()),
        *((each.kg_co2_per_kwh, each.price) for each in plant.supplies.values()),
    ]
    sizes = [[np.abs(values_in(each, case.tables)).mean() for each in pair] for pair in supplies]
    kg_per_kwh, price = np.max([[0, 0], *sizes], axis=0)
    if not kg_per_kwh and not case.extra_parts:
        return ["carbon_price has no effect. Give the grid or a generator `kg_co2_per_kwh`."]
    if 0 < DOUBTFUL_CARBON_SHARE * price < (carbon := plant.carbon_price * kg_per_kwh):
        return [
            f"Carbon adds {carbon:.4g} to a kWh that costs {price:.4g}. Check the units: "
            "carbon_price is per kg, not per tonne, and kg_co2_per_kwh is not in grams."
        ]
    return []
