"""Inverters, vehicles, thermal loads and the like, against brute force and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.brute_force_home import least_home_cost
from support.random_cases import random_case
from support.random_equipment import EQUIPPED
from support.rules import broken_rules
from support.small import table

from microdispatch.adp import METHODS, Settings, train
from microdispatch.data import build_case, load_case
from microdispatch.studies import dispatch, solve

FIELD = Path(__file__).parent / "field"
HOURS = {
    "load": [1, 2, 0, 4, 2],
    "meter": [2, -5, -3, 4, 2],
    "pv": [0, 6, 8, 2, 0],
    "price": [0.1, 0.3, 0.2, 0.9, 0.4],
    "sell": [0.05, 0.02, 0.1, 0.7, 0.35],
    "negative": [-0.4, -0.1, -0.3, 0.2, -0.2],
    "online": [1, 1, 1, 0, 1],
    "limit": [6, 2, 0, 3, 6],
    "backup": [2, 2, 4, 4, 2],
    "cop": [1, 2, 4, 2, 1],
    "draw": [0, 4, 0, 8, 4],
    "least": [40, 40, 48, 44, 40],
    "air": [0, 10, 20, 10, 0],
    "carbon": [0.9, 0.1, 0.5, 0.2, 0],
}
GRID = {"import_kw": 10, "export_kw": 6, "price": "price", "export_price": "sell"}
BATTERY = {"max_kwh": 6, "initial_kwh": 2, "charge_kw": 4, "discharge_kw": 4}
ROOF = {"capacity_kw": 8, "available": "pv"}


def grid(**fields):
    return {"grid": GRID | fields}


def solar(inverter=None, **fields):
    shared = {"inverter": "hybrid"} if inverter else {}
    plant = {
        "renewables": {"roof": ROOF | shared},
        "storages": {"battery": BATTERY | shared | fields},
    }
    return plant | ({"inverters": {"hybrid": inverter}} if inverter else {})


def car(*visits, **fields):
    names = ("arrive", "leave", "arrival_kwh", "target_kwh")
    own = {"capacity_kwh": 12, "charge_kw": 4, **fields}
    own["visits"] = [dict(zip(names, visit, strict=True)) for visit in visits]
    return {"vehicles": {"car": own}}


def tank(**fields):
    own = {"max_kw": 4, "capacity_kwh_per_c": 1, "min_c": 40, "max_c": 52, "initial_c": 44}
    return {"thermal_loads": {"tank": own | {"draw_kw": "draw"} | fields}}


def engine(curve, **fields):
    return {"generators": {"engine": {"max_kw": 6, "fuel_curve": curve, **fields}}}


SUNNY, EVENING = {"renewables": {"roof": ROOF}}, ("22:00", "03:00", 2, 9)
FEATURES = {
    "inverter": solar({"max_kw": 2}),
    "lossy inverter": solar({"max_kw": 2, "efficiency": 0.5}),
    "inverter at negative prices": solar({"max_kw": 2, "efficiency": 0.5})
    | grid(price="negative", export_price=-0.5),
    "no export": solar(may_export=False),
    "no grid charging": solar(may_charge_from_grid=False) | grid(export_price=0.25, price="price"),
    "limits in time": solar() | grid(import_kw="limit", export_kw="limit"),
    "backup": solar(backup_kwh="backup"),
    "backup in an outage": solar(backup_kwh=4) | grid(online="online"),
    "backup at a price": solar(backup_kwh=5, backup_shortfall_cost=0.1),
    "taper": solar(
        max_kwh=4, initial_kwh=0, charge_taper={"from_percent": 0, "final_power_percent": 50}
    )
    | grid(export_kw=6, import_kw=2),
    "net meter": {
        "loads": {"house": {"demand": "meter", "net": True}},
        "storages": {"battery": BATTERY | {"may_export": False}},
    }
    | grid(export_kw=1),
    "car": car(EVENING, charge_efficiency=0.5),
    "car, least power": car(("22:00", "03:00", 2, 3), min_charge_kw=3),
    "car, filled": car(("22:00", "03:00", 7, 12), min_charge_kw=2) | SUNNY,
    "car, two visits": car(("21:00", "23:30", 2, 5), ("00:30", "03:00", 1, 6), min_charge_kw=2),
    "car, two in a period": car(("22:00", "00:30", 2, 11), ("00:30", "02:30", 1, 9)),
    "car, half periods at a limit": car(("22:30", "00:30", 2, 9)) | grid(import_kw=4),
    "car to the home, half periods": car(("22:30", "01:30", 9, 4), discharge_kw=6),
    "car, by stamps": car(("2026-02-01 00:00", "2026-02-01T01:00Z", 2, 7)),
    "car, too short a visit": car(("01:00", "02:00", 2, 9)),
    "car, cheap to leave short": car(EVENING, shortfall_cost=0.15),
    "car, cut by the end": car(("01:00", "04:00", 0, 10)),
    "car to the home": car(EVENING, discharge_kw=6, min_charge_kw=2, om_cost=0.05),
    "car to the grid": car(("22:00", "03:00", 8, 4), discharge_kw=6, may_export=True, min_kwh=5),
    "tank": tank(),
    "heat pump": tank(cop="cop", max_kw=2, min_c="least"),
    "heat pump at negative prices": tank(cop="cop", max_kw=1)
    | grid(price="negative", export_price=-1),
    "chiller": tank(cooling=True, cop=2, initial_c=48),
    "tank that cannot keep up": tank(max_kw=1, initial_c=38, loss_kw_per_c=0.1, ambient_c="air"),
    "convex fuel curve": engine([[0, 0], [2, 0.3], [4, 0.9], [6, 2.5]]),
    "concave fuel curve": engine([[0, 0], [1, 0.6], [3, 1.0], [5, 1.9], [6, 2]])
    | grid(export_kw=1),
    "fuel curve with starts": engine([[0, 0.2], [4, 1.4], [8, 1.8]], min_kw=2, commitment={})
    | solar(),
    "carbon": {"carbon_price": 0.5}
    | grid(kg_co2_per_kwh="carbon")
    | solar()
    | engine([], fuel_cost=0.1, kg_co2_per_kwh=0.8),
}


def small_home(feature, step_h):
    series = {name: np.repeat(values, round(1 / step_h)) for name, values in HOURS.items()}
    forecast = table("2026-01-31 22:00", pd.Timedelta(hours=step_h), "Europe/Berlin", **series)
    if feature == "tank that cannot keep up":  # no two paths meet, so keep them short
        forecast = forecast.iloc[:6]
    plant = {"timezone": "Europe/Berlin", "grid": GRID, "loads": {"house": {"demand": "load"}}}
    return build_case(plant | FEATURES[feature], forecast)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("hybrid", 3.0), ("no_export", -0.16), ("net_meter", 1.9), ("car", 0.224), ("tank", 0.425)],
)
def test_the_field_cases_have_their_right_costs(name, cost):
    case = load_case(FIELD / f"{name}.yaml")
    found = solve(case)
    assert (found.total_cost, found.warnings) == (pytest.approx(cost), [])
    assert broken_rules(case, found.table) == {}


@pytest.mark.parametrize("step_h", [1, 0.5])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_milp_matches_brute_force(feature, step_h):
    case = small_home(feature, step_h)
    found = solve(case)
    assert found.total_cost == pytest.approx(least_home_cost(case), abs=1e-6)
    assert broken_rules(case, found.table) == {}


@pytest.mark.parametrize("step_h", [1, 0.25])
@pytest.mark.parametrize(
    ("ambient_c", "cooling", "kw"), [(0, False, 0.3 * 20 / 3), (34, True, 0.3 * 10 / 3)]
)
def test_a_building_is_held_at_its_limit_by_the_power_that_it_loses(step_h, ambient_c, cooling, kw):
    house = {"max_kw": 5, "cop": "cop", "capacity_kwh_per_c": 0.1, "loss_kw_per_c": 0.3}
    house |= {"min_c": 20, "max_c": 24, "initial_c": 24 if cooling else 20, "cooling": cooling}
    plant = {"grid": GRID | {"price": 0.2, "export_price": 0}}
    plant["thermal_loads"] = {"house": house | {"ambient_c": ambient_c}}
    found = solve(build_case(plant, table(step=pd.Timedelta(hours=step_h), cop=[3] * 4)))
    assert found.table["house.kw"].to_numpy() == pytest.approx(kw)


def test_the_random_cases_hold_every_feature():
    plants = [
        random_case(EQUIPPED + seed).plant.model_dump(exclude_defaults=True) for seed in range(6)
    ]
    fields = "inverter may_export may_charge_from_grid backup_kwh charge_taper net min_charge_kw"
    fields += " om_cost cooling draw_kw ambient_c fuel_curve kg_co2_per_kwh carbon_price most_in"
    assert [each for each in fields.split() if f"'{each}'" not in str(plants)] == []
    assert "'cop': 'cop'" in str(plants)


@pytest.mark.parametrize("method", [each for each in METHODS if each != "rule"])
def test_every_policy_charges_a_car_in_time(method):
    case = small_home("car, filled", 0.5)
    found = dispatch(case, train(case, method, Settings(iterations=3, mpc_hours=1)), case.forecast)
    assert found.table["car.energy_kwh"].iloc[-1] == pytest.approx(12)
    assert broken_rules(case, found.table) == {}


def test_the_rule_charges_on_arrival_and_holds_the_middle_of_the_band():
    case = small_home("tank", 1).with_plant(**car(EVENING, min_charge_kw=2))
    found = dispatch(case, train(case, "rule"), case.forecast).table
    assert found["car.charge_kw"].tolist() == pytest.approx([4, 3, 0, 0, 0])
    assert found["tank.temperature_c"].tolist() == pytest.approx([46, 46, 46, 42, 42])


@pytest.mark.parametrize(
    ("feature", "column", "change", "rule"),
    [
        ("inverter", "roof.kw", 5, "hybrid limit"),
        ("no export", "grid.export_kw", 9, "export rule"),
        ("no grid charging", "battery.charge_kw", 9, "grid charging rule"),
        ("taper", "battery.charge_kw", 4, "battery taper"),
        ("backup", "battery.energy_kwh", -9, "battery backup"),
        ("car, least power", "car.charge_kw", 0.5, "car least charge"),
        ("car, too short a visit", "car.charge_kw", 1, "car charge"),
        ("car, half periods at a limit", "car.plugged_in", -0.5, "real power"),
        ("heat pump", "tank.kw", 0.1, "tank heat balance"),
        ("carbon", "emissions_kg_co2", 0.1, "emissions"),
    ],
)
def test_the_checker_notices(feature, column, change, rule):
    case = small_home(feature, 1)
    found = solve(case).table
    found.loc[1, column] += change
    assert rule in broken_rules(case, found)
