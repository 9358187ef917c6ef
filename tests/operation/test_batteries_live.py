"""A battery with curves, a standby draw and wear, which reports only its state of charge."""

import numpy as np
import pytest
from support.battery_rules import inner_kw
from support.operating import BATTERY, QUICK, made_up, opened, said, write_home
from support.small import small_case, table

from microdispatch.adp import load_policy, save_policy, train
from microdispatch.data.cases.overrides import Override
from microdispatch.models.compiler import compile_case
from microdispatch.operation.control.commands import Command
from microdispatch.operation.control.loop import DeployedPolicy, LoopState
from microdispatch.operation.persistence.store import Store
from microdispatch.operation.site import Site
from microdispatch.operation.timing import Periods
from microdispatch.operation.unattended.drift import DriftCheck, Sample
from microdispatch.studies import Compute, backtest, step

# Each kWh of a fall costs 0.025 within the first 2 kWh, and 0.1 after that.
WEAR = {"replacement_cost": 1700, "cycles_by_depth": [[0.2, 17_000], [1, 1000]]}
CURVE = [[0.5, 0.6], [4, 0.95]]
DETAILS = {"wear": WEAR, "standby_kw": 0.1, "discharge_efficiency": CURVE}


def full_battery(price):
    battery = BATTERY | {"initial_kwh": 10, "om_cost": 0, "wear": WEAR}
    return small_case(table(load=[4] * 6, price=[price] * 6), storages={"battery": battery})


def run(case, requests, override=None):
    """Return the last loop state and solution. A request is its seconds, and what is measured."""
    deployed = DeployedPolicy(case, train(case, "myopic"), override=override)
    site, loop = Site(case, Periods(3600, 0, "UTC"), "", []), LoopState()
    for late_s, measured in requests:
        time_s = deployed.starts_s.start + late_s
        state = loop.state_at(site, time_s, measured)
        loop, solution = loop.step(
            deployed, time_s, np.array([4, case.forecast["price"].iloc[0]]), state
        )
        assert solution.status == "optimal" and not solution.warnings
    return loop, solution


@pytest.mark.parametrize("times_s", [[0], [0, 900, 1800], [900], [0, 3600], [0, 4 * 3600]])
def test_the_depth_of_a_cycle_is_remembered_within_periods_and_over_gaps(times_s):
    """At this price only the first 2 kWh are worth their wear, however often it is asked."""
    loop, _ = run(full_battery(0.05), [(each, {}) for each in times_s])
    assert loop.state["battery.energy_kwh"] == pytest.approx(8)


def test_a_measured_energy_pushes_the_window_and_its_wear_is_sunk():
    case = full_battery(0.05)
    loop, solution = run(case, [(0, {}), (3600, {"battery.energy_kwh": 5})])
    assert loop.state["battery.wear_window_1_kwh"] == pytest.approx(5)
    assert loop.state["battery.energy_kwh"] == pytest.approx(5)
    assert solution.x @ compile_case(case).column("battery.wear_cost") == pytest.approx(0)


def test_an_override_outweighs_wear():
    case = full_battery(0.05)
    override = Override(until_s=2**40, setpoints={"battery.discharge_kw": 4.0}, backup_kwh={})
    assert run(case, [(0, {})], override)[0].state["battery.energy_kwh"] == pytest.approx(6)


@pytest.mark.parametrize("state", [{"battery.soc_percent": 50}, {"battery.energy_kwh": 5}])
def test_a_step_needs_only_the_state_of_charge(state, tmp_path):
    case = full_battery(0.05)
    save_policy(train(case, "myopic"), tmp_path / "policy.json")
    policy, values = load_policy(tmp_path / "policy.json"), {"load": 4, "price": 0.05}
    answer = step(case, policy, case.times[2], values, state)
    assert answer.setpoints["battery.discharge_kw"] == pytest.approx(1)  # half of its window
    assert answer.setpoints["battery.wear_cost"] == pytest.approx(0.025)
    assert not answer.warnings


def test_an_operator_commands_it_from_its_state_of_charge(tmp_path):
    case = write_home(tmp_path, made_up(), storages={"battery": BATTERY | DETAILS})
    with opened(case) as operator:
        for time, percent in (("17:00", 90), ("17:20", 85), ("21:00", 30)):
            values, state = {"load": 3, "price": 0.6}, {"battery.soc_percent": percent}
            answer = operator.step(f"2026-03-26T{time}:00+01:00", values, state)
            assert answer["status"] == "optimal" and not said(answer, "wear_window")
            assert answer["setpoints"]["battery.standby_kw"] == pytest.approx(0.1)
            assert answer["commands"]["battery"]["low_kw"] < 0


@pytest.mark.parametrize(("true_share", "warns"), [(1, False), (0.8, True)])
def test_running_at_a_poor_power_is_no_drift(true_share, warns, tmp_path):
    curves = {"charge_efficiency": CURVE, "discharge_efficiency": CURVE}
    case = small_case(table(load=[1, 1], price=[1, 1]), storages={"battery": BATTERY | curves})
    storages, store, energy_kwh = compile_case(case).storages, Store(tmp_path), 4.0
    check = DriftCheck(store)
    for hour, kw in enumerate(([0.5] * 11 + [-0.5] * 4) * 8):
        command = Command("charge" if kw > 0 else "export", 0, kw, kw, 100 * (kw > 0), False)
        check.take(
            "battery", storages["battery"], Sample(3600 * hour, energy_kwh, 0, 0, command), 3600
        )
        energy_kwh += true_share * (0.6 * kw if kw > 0 else kw / 0.6)
    assert bool(check.warnings(storages)) == warns
    store.close()


def test_fine_steps_lose_what_each_step_loses_and_not_what_the_mean_would():
    loads_kw = np.tile([0.1, 0.1, 0.1, 3.0], 24 * 3)
    rows = table(step="15min", load=loads_kw, price=0 * loads_kw + 0.5)
    battery = BATTERY | DETAILS | {"max_kwh": 100, "initial_kwh": 100}
    case = small_case(None, rows, storages={"battery": battery})
    day = "2026-03-04"
    found = backtest(case, day, day, ["rule"], QUICK, compute=Compute(1), step_minutes=60)
    drawn_kwh = inner_kw(CURVE, rows.loc[day, "load"] + 0.1, -1).sum() / 4
    dispatch = found.dispatches["rule"]
    assert dispatch["battery.energy_kwh"].iloc[-1] == pytest.approx(100 - drawn_kwh)
    wear = found.summary["policies"]["rule"]["wear"]["battery"]
    assert wear["billed_cost"] == pytest.approx(wear["rainflow_cost"])
    assert found.summary["policies"]["no_storage"]["total_cost"] == pytest.approx(24 * 0.825 * 0.5)
