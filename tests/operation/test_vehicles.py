"""A vehicle that comes and goes as it likes, in live steps and in revised plans."""

import json
from dataclasses import asdict
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.small import table

from microdispatch.adp import load_policy, save_policy, train
from microdispatch.app.exchange import answer
from microdispatch.data import InputError, build_case
from microdispatch.studies import Controller, dispatch, schedule

PV = np.clip(6 - np.abs(np.arange(24) - 13.0), 0, None)
PRICE = np.where((np.arange(24) < 5) | (np.arange(24) > 21), 0.1, 0.3)


@cache
def home(method="adp"):
    car = {"capacity_kwh": 60, "charge_kw": 7, "min_charge_kw": 1.4}
    car["visits"] = [{"arrive": "18:00", "leave": "07:00", "arrival_kwh": 20, "target_kwh": 40}]
    plant = {
        "timezone": "Europe/Berlin",
        "after_horizon": "similar_day",
        "grid": {"import_kw": 15, "export_kw": 15, "price": "price", "export_price": 0.02},
        "renewables": {"roof": {"capacity_kw": 8, "available": "pv"}},
        "vehicles": {"car": car},
    }
    case = build_case(plant, table("2026-06-10", timezone="Europe/Berlin", pv=PV, price=PRICE))
    return Controller(case, train(case, method))


def run(controller, hours, state):
    """Each answer's state is handed back through JSON, as a plant's controller would."""
    steps = []
    for hour in hours:
        values = {"pv": PV[hour], "price": PRICE[hour]}
        request = {"time": f"2026-06-10T{hour:02}:00", "values": values, "state": state}
        steps.append(answer(controller, request))
        state = json.loads(json.dumps(asdict(steps[-1])))["state"]
    return pd.DataFrame([each.setpoints for each in steps], index=hours), steps


@pytest.mark.parametrize("method", ["adp", "mpc", "rule"])
def test_a_car_that_comes_home_early_gets_the_sun(method):
    state = {"car.plugged_in": True, "car.soc_percent": 25, "car.departure": "07:00"}
    rows, steps = run(home(method), range(12, 16), state)
    assert (rows["car.charge_kw"] >= PV[12:16] - 1e-6).all()
    assert rows["grid.export_kw"].max() == 0
    assert rows["car.energy_kwh"].iloc[-1] == pytest.approx(15 + rows["car.charge_kw"].sum())
    assert (rows["grid.import_kw"].max() == 0) == (method != "rule")
    assert [warning for each in steps for warning in each.warnings] == []


@pytest.mark.parametrize("method", ["adp", "mpc", "myopic", "rule"])
def test_a_stated_departure_and_target_are_met(method):
    state = {"car.plugged_in": 1, "car.energy_kwh": 30, "car.target_kwh": 60}
    rows, steps = run(home(method), range(15, 22), state | {"car.departure": "2026-06-10T20:30"})
    assert rows.loc[20, "car.energy_kwh"] == pytest.approx(60)
    assert rows.loc[21:].filter(like="car.").to_numpy().max() == 0
    assert "car.departure" not in steps[-1].state


def test_a_car_that_is_not_there_is_neither_charged_nor_missed():
    rows, steps = run(home(), range(2, 7), {"car.plugged_in": 0, "car.soc_percent": 10})
    assert rows.filter(like="car.").to_numpy().max() == 0
    assert [(each.cost, each.warnings) for each in steps] == [
        (0, ["car is expected now, but is not plugged in."])
    ] * 5


def test_a_target_out_of_reach_is_a_priced_shortfall_until_there_is_time():
    state = {"car.plugged_in": 1, "car.energy_kwh": 20, "car.departure": "21:00"}
    rows, (first, second) = run(home(), [19, 20], state)
    assert rows["car.charge_kw"].tolist() == [7, 7]
    assert (first.cost, second.cost) == pytest.approx((6 * 10 + 7 * 0.3, 7 * 0.3))
    assert "6 kWh is not delivered in time" in first.warnings[0]
    rows, _ = run(home(), [20, 21], first.state | {"car.departure": "22:00"})
    assert rows.loc[21, "car.energy_kwh"] == pytest.approx(40)


def test_a_target_or_a_departure_alone_does_not_change_where_the_car_is():
    rows, steps = run(home(), range(4, 20), {"car.energy_kwh": 30, "car.target_kwh": 44})
    assert rows.loc[[6, 12, 19], "car.plugged_in"].tolist() == [1, 0, 1]
    assert rows.loc[6, "car.energy_kwh"] == pytest.approx(44)
    assert "car.target_kwh" not in steps[-1].state
    assert run(home(), [12], {"car.departure": "15:00"})[0].loc[12, "car.plugged_in"] == 0


def test_a_car_that_lingers_keeps_its_energy_and_one_that_is_empty_is_believed():
    state = {"car.plugged_in": 1, "car.soc_percent": 0, "car.departure": "21:00"}
    rows, steps = run(home(), [19, 20], state)
    assert rows["car.energy_kwh"].tolist() == pytest.approx([7, 14], abs=1e-6)
    rows, _ = run(home(), [21], steps[-1].state | {"car.plugged_in": 1, "car.departure": "21:10"})
    assert rows.loc[21, "car.energy_kwh"] == pytest.approx(14 + 7 / 6, abs=1e-6)


def test_the_rule_stops_at_a_reported_target():
    state = {"car.plugged_in": 1, "car.energy_kwh": 20, "car.target_kwh": 30}
    assert run(home("rule"), [20, 21, 22], state)[0]["car.charge_kw"].tolist() == [7, 3, 0]


def test_what_is_not_said_is_assumed_aloud():
    _, (step,) = run(home(), [12], {"car.plugged_in": 1, "car.energy_kwh": 0})
    assert "20 kWh is assumed" in step.warnings[0]
    assert "taken to leave at 2026-06-11 07:00" in step.warnings[1]


def test_steps_follow_the_expected_visits_as_dispatch_does():
    controller = home()
    rows, _ = run(controller, range(24), {})
    whole = dispatch(controller.case, controller.policy, controller.case.forecast).table
    assert rows["car.energy_kwh"].tolist() == pytest.approx(whole["car.energy_kwh"].tolist())
    assert rows.loc[[6, 7, 17], "car.energy_kwh"].tolist() == pytest.approx([40, 0, 0])


def test_a_revised_plan_keeps_the_visit_that_was_seen(tmp_path):
    case, state = home().case, {"car.plugged_in": 1, "car.energy_kwh": 25, "car.departure": "16:00"}
    plan = schedule(case, scenarios=2, start="2026-06-10T11:00", state=state)
    assert plan.table["car.plugged_in"].tolist() == [1] * 5 + [0] * 2 + [1] * 6
    assert plan.table["car.energy_kwh"][4] >= 40 - 1e-6
    save_policy(plan.policy, tmp_path / "policy.json")
    rows, _ = run(Controller(case, load_policy(tmp_path / "policy.json")), range(11, 24), {})
    assert rows["car.charge_kw"].tolist() == pytest.approx(plan.table["car.charge_kw"].tolist())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("plugged_in", 0.5),
        ("departure", "soon"),
        ("departure", 7),
        ("departure", "2062-06-10T07:00"),
        ("target_kwh", 61),
        ("energy_kwh", 30_000),
        ("energy_kwh", "full"),
    ],
)
def test_an_absurd_report_is_refused_at_its_place(name, value):
    with pytest.raises(InputError) as caught:
        run(home(), [12], {"car.plugged_in": 1, f"car.{name}": value})
    assert caught.value.place == f"state.car.{name}"
