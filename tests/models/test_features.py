"""Each feature on a small case, against brute force and the checker, at two step lengths."""

import numpy as np
import pandas as pd
import pytest
from support.brute_force import least_cost
from support.rules import broken_rules

from microdispatch.data import build_case
from microdispatch.studies import solve

GRID = {"import_kw": 40, "export_kw": 20, "price": "price"}
ENGINE = {"min_kw": 10, "max_kw": 50, "fuel_cost": 0.25}
BATTERY = {"min_kwh": 10, "max_kwh": 40, "initial_kwh": 20, "charge_kw": 20, "discharge_kw": 20}
WIND = {"turbine": {"capacity_kw": 90, "available": "wind", "curtailment_cost": 0.2}}
FAILS = {"failure_rate_per_h": 0.1, "repair_rate_per_h": 0.5}
HOURS = {
    "load": [20, 50, 10, 60, 0, 30],
    "price": [0.1, 0.9, 0.05, 0.7, 0.15, 0.4],
    "wind": [70, 0, 80, 10, 60, 0],
    "swing": [-0.3, -0.2, 0.5, -0.4, -0.1, 0.3],
    "online": [1, 0, 1, 0, 0, 1],
    "grid.up": [1, 1, 0, 1, 0, 1],
    "engine.up": [1, 1, 0, 1, 1, 1],
}


def engine(**fields):
    return {"generators": {"engine": ENGINE | fields}}


def committed(fields=None, **rules):
    return engine(commitment=rules, **(fields or {}))


def battery(**fields):
    return {"storages": {"battery": BATTERY | fields}}


def grid(**fields):
    return {"grid": GRID | fields}


def vans(opens, closes, energy_kwh=30):
    fields = {"energy_kwh": energy_kwh, "max_kw": 20, "shortfall_cost": 0.8}
    return {"flexible_loads": {"vans": {**fields, "from": opens, "until": closes}}}


def reserve(**fields):
    return {"reserve": {"requirement_kw": 20, "shortfall_cost": 0.6, **fields}}


MONTH_END, SPRING, AUTUMN = "2026-01-31 21:00", "2026-03-28 23:00", "2026-10-25 00:00"
FEATURES = {
    "starts": committed(start_cost=3, no_load_cost_per_h=1),
    "minimum up time": committed(min_up_h=2.2),
    "minimum down time": committed(min_down_h=1.5, initially_on=True),
    "both minimum times": committed(min_up_h=2, min_down_h=2, start_cost=1),
    "ramp from unknown output": engine(ramp_kw_per_h=20),
    "ramp from known output": engine(ramp_kw_per_h=20, initial_kw=50),
    "ramp between starts": committed({"ramp_kw_per_h": 20}, start_cost=9),
    "ramp initially on": committed({"ramp_kw_per_h": 20, "initial_kw": 50}, initially_on=True),
    "ramp initially on, unknown": committed({"ramp_kw_per_h": 20}, initially_on=True, min_up_h=2),
    "demand charge": grid(demand_charge={"cost_per_kw": 0.5, "billed_kw": 20}) | battery(),
    "billed past the limit": grid(demand_charge={"cost_per_kw": 0.5, "billed_kw": 90}) | battery(),
    "outage": grid(online="online") | battery(),
    "island": {"grid": None, "renewables": WIND} | battery() | committed(start_cost=2),
    "export above import price": grid(export_price=0.5, export_fee=0.02, import_fee=0.1)
    | battery(),
    "negative prices": grid(price="swing") | battery(charge_efficiency=0.5),
    "curtailment cost": {"renewables": WIND} | battery(discharge_efficiency=0.5, min_kwh=0),
    "final target met": battery(final_kwh=30, om_cost=0.01),
    "final target missed": battery(final_kwh=40, final_shortfall_cost=0.1),
    "self-discharge": grid(import_kw=60)
    | battery(self_discharge_per_h=0.19, max_kwh=100, discharge_kw=50),
    "flexible": vans("22:00", "24:00"),
    "flexible across midnight": vans("23:00", "02:00", 50),
    "flexible, too short a window": vans("01:00", "02:00"),
    "flexible, cut by the start": vans("19:00", "23:00", 50),
    "flexible, cut by the end": vans("01:00", "04:00", 50),
    "flexible all day": vans("00:00", "24:00"),
    "flexible, spring": vans("01:00", "04:00", 50),
    "flexible, autumn": vans("01:00", "03:00", 50),
    "flexible, closing twice in autumn": vans("01:00", "02:30", 50),
    "reserve from a generator": reserve() | committed(no_load_cost_per_h=2),
    "reserve from storage": reserve(duration_h=0.5) | battery(),
    "reserve as energy lasts": reserve(duration_h=2, requirement_kw=10) | battery(discharge_kw=80),
    "grid failure": grid(online="online", **FAILS) | battery(),
    "generator failure": engine(ramp_kw_per_h=20, initial_kw=10, **FAILS),
    "failure ends a run": committed({"ramp_kw_per_h": 20, **FAILS}, min_up_h=4, min_down_h=2),
    "spill": {"spill_cost": 0.4} | grid(export_kw=0) | engine(min_kw=30),
}


def small_case(feature, step_h):
    start = SPRING if "spring" in feature else AUTUMN if "autumn" in feature else MONTH_END
    repeats = round(1 / step_h)
    times = pd.date_range(
        start, periods=6 * repeats, freq=f"{60 // repeats}min", tz="Europe/Berlin"
    )
    series = {name: np.repeat(values, repeats) for name, values in HOURS.items()}
    table = pd.DataFrame({"time": times, **series})
    if feature == "self-discharge":  # no two paths lead to the same energy, so keep them short
        table = table.iloc[: 2 * repeats]
    plant = {"timezone": "Europe/Berlin", "grid": GRID}
    plant["loads"] = {"town": {"demand": "load", "shedding_cost": 2}}
    return build_case(plant | FEATURES[feature], table)


@pytest.mark.parametrize("step_h", [1, 0.5])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_milp_matches_brute_force(feature, step_h):
    case = small_case(feature, step_h)
    found = solve(case)
    assert found.total_cost == pytest.approx(least_cost(case), abs=1e-6)
    assert broken_rules(case, found.table) == {}
