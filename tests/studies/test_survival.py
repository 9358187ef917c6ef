"""`survival` against calculations that share nothing with it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support.own_devices import OwnCar
from support.small import table
from typer.testing import CliRunner

from microdispatch.app import figures
from microdispatch.app.cli import app
from microdispatch.data import InputError, build_case
from microdispatch.studies import Compute, backtest, survival

ONE_CORE = Compute(workers=1)
GRID = {"import_kw": 500, "export_kw": 0, "price": "price"}
LOADS = {
    "ward": {"demand": "load", "scale": 0.5},
    "offices": {"demand": "load", "scale": 0.5, "shedding_cost": 2},
}
STEADY = table(load=[100] * 120, price=[0.3] * 120)
DAY = "2026-03-04", "2026-03-04"


def store(size_kwh, power_kw, efficiency=1.0, **more):
    fields = {
        "max_kwh": size_kwh,
        "initial_kwh": size_kwh,
        "charge_kw": power_kw,
        "discharge_kw": power_kw,
    }
    return fields | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency} | more


RIDE_THROUGH = {
    "grid": GRID,
    "loads": LOADS,
    "generators": {"backup": {"max_kw": 30, "fuel_cost": 0.2, "standby": True}},
    "storages": {"battery": store(200, 100, backup_kwh=200)},
}


def test_the_generator_runs_from_the_first_hour():
    result = survival(build_case(RIDE_THROUGH, history=STEADY), *DAY, compute=ONE_CORE)
    assert result.table["hours"].tolist() == [200 / (50 - 30)] * 48
    own = result.summary["policies"]["adp"]
    assert (result.mean_hours, own["total_cost"]) == pytest.approx((10, 720))
    assert [own["share_surviving"][each] for each in ("10", "11", "72")] == [1, 0, 0]
    assert {"survival", "survival_by_hour.adp"} <= figures(result).keys()
    assert result.warnings == []


def lasts(stores, levels_kwh, net_kw, step_h):
    """Whether the stores can meet the net load throughout, by an LP written out here."""
    count, running = len(net_kw), np.tril(np.ones((len(net_kw),) * 2)) * step_h
    rows, limits = [np.hstack([np.eye(count), -np.eye(count)] * len(stores))], [-net_kw]
    bounds = []
    for number, (each, level_kwh) in enumerate(zip(stores, levels_kwh, strict=True)):
        gained = np.zeros((count, 2 * count * len(stores)))
        own = [running * each["charge_efficiency"], -running / each["discharge_efficiency"]]
        gained[:, 2 * count * number : 2 * count * (number + 1)] = np.hstack(own)
        rows += [gained, -gained]
        limits += [np.full(count, each["max_kwh"] - level_kwh), np.full(count, level_kwh)]
        bounds += [(0, each["charge_kw"])] * 2 * count
    slack = 1e-6 + np.concatenate(limits)
    return linprog(np.zeros(len(bounds)), np.vstack(rows), slack, bounds=bounds).success


@pytest.mark.parametrize(
    ("stores", "step_h"),
    [
        ([store(300, 80, 0.9)], 1),
        ([store(300, 80, 0.9, backup_kwh=100)], 0.5),
        # Greedily the efficient one is used first, and then the other is too weak alone.
        ([store(120, 60, 0.98, backup_kwh=60), store(600, 25, 0.8, backup_kwh=300)], 1),
    ],
    ids=["one store", "half hours", "two stores"],
)
def test_each_start_lasts_as_long_as_a_separate_program_finds(stores, step_h):
    random, hours = np.random.default_rng(1), np.arange(0, 24 * 6, step_h)
    history = table(
        step=f"{step_h * 60:g}min",
        load=80 + 30 * np.sin(hours / 3.82) + random.normal(0, 5, len(hours)),
        pv=110 * np.sin((hours - 6) / 3.82).clip(0) * random.uniform(0.4, 1, len(hours)),
        price=0.2 + 0.1 * np.sin((hours - 12) / 3.82),
    )
    plant = {"grid": GRID, "loads": LOADS, "after_horizon": "similar_day"}
    plant["renewables"] = {"roof": {"capacity_kw": 200, "available": "pv"}}
    plant["storages"] = {f"store{number}": each for number, each in enumerate(stores)}
    case = build_case(plant, history=history)
    result = survival(case, *DAY, ["adp", "milp"], max_hours=30, compute=ONE_CORE)
    dispatches = backtest(case, *DAY, ["adp"], compute=ONE_CORE).dispatches
    net_kw = (0.5 * history["load"] - history["pv"])[DAY[0] :].to_numpy()
    for name, rows in result.table.groupby("policy"):
        after_kwh = dispatches[name].filter(like=".energy_kwh").to_numpy()
        levels_kwh = np.vstack([[each["initial_kwh"] for each in stores], after_kwh])
        assert rows["hours"].nunique() > 4
        for hour, lasted_h in enumerate(rows["hours"]):
            start, count = round(hour / step_h), round(lasted_h / step_h)
            ahead_kw = net_kw[start : start + count + 1]
            assert not count or lasts(stores, levels_kwh[start], ahead_kw[:-1], step_h)
            assert lasted_h == 30 or not lasts(stores, levels_kwh[start], ahead_kw, step_h)


def test_a_generator_that_must_rest_cannot_help_at_once():
    unit = {"max_kw": 60, "min_kw": 20, "fuel_cost": 0.2, "commitment": {"min_down_h": 4}}
    prices = np.where(np.arange(120) % 24 == 6, 5, 0.1)  # it runs for that hour, and then rests
    plant = {"grid": GRID, "loads": LOADS, "generators": {"engine": unit}}
    case = build_case(plant, history=STEADY.assign(price=prices))
    hours = survival(case, *DAY, ["myopic"], max_hours=12, compute=ONE_CORE).table["hours"]
    assert hours.tolist() == [12] * 8 + [0] * 3 + [12] * 13


def test_a_day_of_25_hours_has_25_starts_and_the_end_of_the_history_is_repeated():
    history = table("2026-10-23", timezone="Europe/Berlin", load=[100] * 73, price=[0.3] * 73)
    case = build_case(RIDE_THROUGH | {"timezone": "Europe/Berlin"}, history=history)
    result = survival(case, "2026-10-25", "2026-10-25", ["rule"], compute=ONE_CORE)
    assert result.table["hours"].tolist() == [10] * 25
    assert "10 of the outages outlast the history" in result.warnings[-1]


@pytest.mark.parametrize(
    ("changes", "max_hours", "words"),
    [
        ({"grid": None}, 72, "no grid"),
        ({"loads": {"offices": LOADS["offices"]}}, 72, "no firm load"),
        ({}, 0.5, "from one step"),
        ({}, float("nan"), "from one step"),
    ],
)
def test_what_cannot_be_asked_is_refused(changes, max_hours, words):
    with pytest.raises(InputError, match=words):
        survival(build_case(RIDE_THROUGH | changes, history=STEADY), *DAY, max_hours=max_hours)


def test_the_command(tmp_path):
    STEADY.to_csv(tmp_path / "history.csv")
    (case := tmp_path / "case.yaml").write_text(
        json.dumps(RIDE_THROUGH | {"history": "history.csv"})
    )
    command = ["survival", str(case), "--from", DAY[0], "--to", DAY[1], "--out", str(tmp_path)]
    assert CliRunner().invoke(app, [*command, "--max-hours", "8", "--workers", "1"]).exit_code == 0
    rows = pd.read_csv(tmp_path / "survival.csv")
    assert list(rows) == ["time", "policy", "hours"]
    assert json.loads((tmp_path / "summary.json").read_text())["mean_hours"] == 8
    refused = CliRunner().invoke(app, [*command, "--max-hours", "-1"])
    assert refused.exit_code == 2
    assert "--max-hours" in refused.stderr


def test_a_car_helps_only_down_to_its_least_energy():
    visit = {"arrive": "00:00", "leave": "24:00", "arrival_kwh": 300, "target_kwh": 300}
    car = {
        "capacity_kwh": 300,
        "charge_kw": 50,
        "discharge_kw": 50,
        "min_kwh": 240,
        "visits": [visit],
    }
    plant = RIDE_THROUGH | {"generators": {}, "vehicles": {"car": car | {"om_cost": 1}}}
    result = survival(build_case(plant, history=STEADY), *DAY, ["myopic"], compute=ONE_CORE)
    assert result.table["hours"][1:18].tolist() == [(200 + 60) // 50] * 17


def test_a_car_that_only_charges_takes_none_of_the_sun_from_the_battery():
    stay = {"arrive": "00:00", "leave": "24:00", "arrival_kwh": 0, "target_kwh": 0}
    plant = RIDE_THROUGH | {"generators": {}, "storages": {"battery": store(200, 100, 0.9)}}
    plant["storages"]["battery"]["initial_kwh"] = 0
    plant["renewables"] = {"roof": {"capacity_kw": 200, "available": "pv"}}
    history = STEADY.assign(pv=np.where(np.arange(120) % 24 < 2, 150, 0))
    car = OwnCar(size_kwh=500, power_kw=100, stays=[stay])
    case = build_case(plant, history=history, extra_parts={"car": car})
    result = survival(case, *DAY, ["myopic"], compute=ONE_CORE)
    assert result.table["hours"][0] == 2 + 2 * (150 - 50) * 0.9**2 // 50


def test_the_chart_ends_soon_after_the_longest_outage():
    result = survival(build_case(RIDE_THROUGH, history=STEADY), *DAY, ["rule"], compute=ONE_CORE)
    (curve,) = figures(result)["survival"].data
    assert (list(curve.x), list(curve.y)) == (list(range(12)), [100] * 11 + [0])
