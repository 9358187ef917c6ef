"""Commands, on days whose best rule is known."""

import numpy as np
import pytest
from support.operating import GRID as HOME_GRID
from support.operating import QUICK, made_up, opened, write_home
from support.random_sites import random_site
from support.simulated_plant import Battery, changes, run_plant
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import train
from microdispatch.studies import Controller

LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
ROOF = {"roof": {"capacity_kw": 100, "available": "pv"}}


def first_answer(case, energy_kwh=40, method="adp"):
    values = dict(zip(case.columns, case.forecast_values[0].tolist(), strict=True))
    state = {f"{name}.energy_kwh": energy_kwh for name in case.plant.storages}
    return Controller(case, train(case, method)).step(case.times[0], values, state)


def asked_kw(command, net_kw):
    return np.clip(command["grid_target_kw"] - net_kw, command["low_kw"], command["high_kw"])


@pytest.mark.parametrize("method", ["adp", "mpc"])
@pytest.mark.parametrize(
    ("buys", "sells", "mode", "low_kw", "high_kw"),
    [  # a kWh in store saves 0.27 later, so taking one in is worth 0.243, and giving one costs 0.3
        (0.10, 0.05, "charge", 50, 50),
        (0.27, 0.05, "hold", 0, 50),
        (0.40, 0.05, "self_consume", -50, 50),
        (0.40, 0.27, "no_charge", -50, 0),
        (0.50, 0.40, "export", -36, -36),
        (0.28, 0.26, "charge", 0, 0),
    ],
)
def test_the_mode_follows_from_the_prices_and_the_value_of_energy(
    buys, sells, mode, low_kw, high_kw, method
):
    day = table(
        load=[20, 100, 100], pv=[15, 0, 0], price=[buys, 0.3, 0.3], feed_in=[sells, 0.0, 0.0]
    )
    grid = GRID | {"export_kw": 200, "export_price": "feed_in"}
    case = small_case(day, grid=grid, renewables=ROOF, storages={"battery": LOSSY})
    command = first_answer(case, method=method).commands["battery"]
    assert (command["mode"], command["low_kw"], command["high_kw"]) == (mode, low_kw, high_kw)
    if low_kw == high_kw != 0:
        assert command["target_soc_percent"] == pytest.approx(85 if low_kw > 0 else 0)


@pytest.mark.parametrize("load_kw", [40, 95, 120])
@pytest.mark.parametrize(
    "fields", [{"import_kw": 100}, {"demand_charge": {"cost_per_kw": 20, "billed_kw": 100}}]
)
def test_a_cheap_hour_charges_only_under_the_cap_or_the_fuse(load_kw, fields):
    day = table(load=[load_kw, 60, 60], price=[0.1, 0.3, 0.3])
    command = first_answer(small_case(day, grid=GRID | fields)).commands["battery"]
    assert (command["mode"], command["low_kw"]) == ("cap", -50)
    assert command["grid_target_kw"] == pytest.approx(100)
    assert asked_kw(command, load_kw) == pytest.approx(min(100 - load_kw, 50))


def test_one_of_two_storages_follows_the_meter_and_an_empty_one_does_not():
    day = table(load=[20, 0], price=[0.4, 0.1])
    case = small_case(day, storages={"first": LOSSY, "second": LOSSY})
    controller = Controller(case, train(case))
    for full, empty in (("first", "second"), ("second", "first")):
        state = {f"{full}.energy_kwh": 80, f"{empty}.energy_kwh": 0}
        commands = controller.step(case.times[0], {"load": 20, "price": 0.4}, state).commands
        assert commands[full]["follows_meter"] and commands[full]["low_kw"] == -50
        assert commands[empty]["low_kw"] == commands[empty]["high_kw"] == 0


def test_an_islands_storage_balances_it_and_one_set_ahead_follows_nothing():
    day = table(load=[20, 90], price=[0.4, 0.1])
    diesel = {"diesel": {"max_kw": 60, "fuel_cost": 0.3}}
    island = first_answer(small_case(day[["load"]], grid=None, generators=diesel), 0)
    assert island.setpoints["battery.charge_kw"] > 0
    assert island.commands["battery"]["mode"] == "self_consume"
    blind = first_answer(small_case(day, decided_ahead=["battery"])).commands["battery"]
    assert blind["low_kw"] == blind["high_kw"] == -20


@pytest.mark.allows_stand_in
@pytest.mark.parametrize("seed", range(8))
def test_at_the_measured_net_load_a_command_gives_the_setpoint(seed):
    case, state = random_site(seed, periods=6), None
    controller = Controller(case, train(case, settings=QUICK))
    for time, row in zip(case.times, case.forecast_values.tolist(), strict=True):
        answer = controller.step(time, dict(zip(case.columns, row, strict=True)), state)
        state, found = answer.state, answer.setpoints
        assert answer.commands.keys() == case.plant.storages.keys()
        assert sum(each["follows_meter"] for each in answer.commands.values()) <= 1
        for name, command in answer.commands.items():
            kw, store = (
                found[f"{name}.charge_kw"] - found[f"{name}.discharge_kw"],
                case.plant.storages[name],
            )
            asked = asked_kw(command, found["grid.import_kw"] - found["grid.export_kw"] - kw)
            is_full = found[f"{name}.energy_kwh"] > store.max_kwh - 1e-6 and asked > kw
            assert is_full or asked == pytest.approx(kw, abs=0.01 * store.charge_kw)


def test_a_forced_charge_is_withdrawn_once_it_has_reached_its_target(tmp_path):
    history = made_up().assign(price=lambda each: np.where(each.index.hour < 8, 0.1, 0.4))
    with opened(write_home(tmp_path, history)) as operator:
        answers = [
            operator.step(f"2026-03-25 07:{minute}", {"load": 1}, {"battery.soc_percent": percent})
            for minute, percent in (("00", 60), ("30", 100))
        ]
    assert [each["commands"]["battery"]["low_kw"] for each in answers] == [4, 0]


def bursty(history, day, hours, step="1min"):
    rows = history.resample(step).ffill().loc[day].iloc[: 60 * hours].copy()
    bursts_kw = 3.0 * (np.random.default_rng(1).random(len(rows)) < 0.2).reshape(-1, 60)
    rows["load"] += (bursts_kw - bursts_kw.mean(axis=1, keepdims=True)).ravel()
    return rows


def test_bursts_seldom_change_the_command_and_never_break_the_cap(tmp_path):
    history = made_up().assign(load=lambda each: each["load"] + 1)
    grid = HOME_GRID | {"demand_charge": {"cost_per_kw": 50, "billed_kw": 4}}
    rows = bursty(history, "2026-03-25", 8)
    with opened(write_home(tmp_path, history, grid=grid)) as operator:
        flows, answers = run_plant(operator.step, rows, Battery(10, 4, 5), 300, meter=True)
        billed_kw = operator.journal.memory.loop.state["grid.peak_kw"]
    assert (rows["load"] > 4.5).any() and flows["charging_kw"].max() > 0.5
    assert flows["import_kw"].resample("1h").mean().max() <= 4.02
    assert billed_kw == pytest.approx(4, abs=0.02)
    assert changes(answers) <= 16
