"""Every policy's dispatch keeps every rule, and the checker notices when one is broken."""

from functools import cache

import pandas as pd
import pytest
from support.random_batteries import DETAILED
from support.random_carriers import CARRIED
from support.random_cases import EVERYTHING, random_case
from support.random_equipment import EQUIPPED
from support.rules import broken_rules

from microdispatch.adp import METHODS, Settings, train
from microdispatch.adp.problem import Problem
from microdispatch.data import build_case, load_case
from microdispatch.studies import dispatch, solve, step

BRIEF = Settings(iterations=2, mpc_hours=2, segments=8)


def sampled_days(case, count):
    return Problem.of(case).errors.test_days(0, range(count), len(case.times))


def as_table(case, values):
    return pd.DataFrame(values, columns=case.columns).assign(time=case.times)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["harbour", "tight", "island"])
def test_policies_keep_every_rule_on_sampled_days(name, method):
    case = load_case(name)
    policy, days = train(case, method, None if method == "adp" else BRIEF), sampled_days(case, 40)
    # The first day, and the one with the most failures.
    failures = (days[:, :, len(case.series) :] == 0).sum(axis=(1, 2))
    chosen = [0, 1 + failures[1:].argmax()]
    for values in days[chosen[1:] if method == "scenario_mpc" else chosen]:
        table = dispatch(case, policy, as_table(case, values)).table
        assert broken_rules(case, table, values) == {}


@pytest.mark.parametrize(
    "seed",
    [*range(3), *range(EQUIPPED, EQUIPPED + 4), DETAILED + 3, DETAILED + 17, CARRIED, CARRIED + 1],
)
def test_no_policy_beats_the_milp_on_a_random_case(seed):
    case = random_case(seed, periods=5)
    (values,) = sampled_days(case, 1)
    least = solve(case, as_table(case, values)).total_cost
    for method in METHODS:
        found = dispatch(case, train(case, method, BRIEF), as_table(case, values))
        assert broken_rules(case, found.table, values) == {}, method
        assert found.total_cost >= least - 1e-5, method


@pytest.mark.parametrize(
    "seed",
    [
        *range(6),
        *range(EQUIPPED, EQUIPPED + 6),
        DETAILED,
        DETAILED + 1,
        *range(CARRIED, CARRIED + 3),
        EVERYTHING,
        EVERYTHING + 1,
    ],
)
@pytest.mark.parametrize(("load", "wind"), [(1e4, 0), (0, 120)], ids=["shortage", "surplus"])
def test_shortage_and_surplus_are_never_infeasible(seed, load, wind):
    case = random_case(seed)
    values = case.values_of(case.forecast.assign(load=load, wind=wind))
    table = solve(case, as_table(case, values)).table
    assert broken_rules(case, table, values) == {}
    assert (table.filter(like="shed_kw").to_numpy().sum() > 0) == (load > 0)


@cache
def solved(name):
    case = load_case(name) if isinstance(name, str) else random_case(name)
    return case, solve(case).table


@pytest.mark.parametrize(
    ("name", "column", "changes", "rule"),
    [
        ("harbour", "cost", {3: 0.01}, "bill"),
        ("harbour", "grid.import_kw", {3: 1}, "balance at the bus"),
        ("harbour", "grid.export_kw", {3: 1}, "grid both ways"),
        ("harbour", "battery.energy_kwh", {3: -1}, "battery continuity"),
        ("harbour", "vans.kw", {20: 1}, "vans window"),
        ("harbour", "big.on", {3: 1, 4: 1}, "big minimum up time"),
        ("harbour", "big.on", {1: 1, 3: 1}, "big minimum down time"),
        ("chp", "mains.kw", {3: 1}, "balance of gas"),
        ("chp", "heating.kw", {3: 1}, "balance of heat"),
        ("chp", "engine.heat_output_kw", {3: 1}, "engine conversion"),
        ("chp", "engine.kw", {3: 200}, "engine output"),
        ("tight", "gas.kw", {0: 30}, "gas ramp"),
        ("tight", "line.L3.kw", {3: 300}, "line L3 limit"),
        ("tight", "bus.7.voltage_pu", {3: 0.06}, "voltage at 7"),
        ("tight", "bus.7.voltage_pu", {3: 1e-4}, "power flow"),
    ],
)
def test_the_checker_notices(name, column, changes, rule):
    case, table = solved(name)
    table = table.copy()
    for period, change in changes.items():
        table.loc[period, column] += change
    assert rule in broken_rules(case, table)


def test_the_checker_notices_a_flow_round_a_loop():
    """It changes no voltage drop, so of the flow equations only the angles forbid it."""
    case, table = solved(1)
    table = table.copy()
    ring = {name: case.plant.network.lines[name] for name in ("ab", "bc", "ca")}
    for name, line in ring.items():
        table[f"line.{name}.kw"] += line.x_ohm
        table[f"line.{name}.kvar"] -= line.r_ohm
    assert "power flow" in broken_rules(case, table)


def test_rounding_below_the_least_output_does_not_free_the_ramp():
    engine = {"min_kw": 10, "max_kw": 80, "ramp_kw_per_h": 5, "initial_kw": 10}
    engine |= {"failure_rate_per_h": 0.1, "repair_rate_per_h": 0.5}
    plant = {"generators": {"engine": engine}, "loads": {"town": {"demand": "load"}}}
    times = pd.date_range("2026-01-01", periods=2, freq="h", tz="UTC")
    case = build_case(plant, pd.DataFrame({"time": times, "load": 60}))
    state = {"engine.kw": 10 - 1e-12, "engine.ramp_free": 0, "engine.up": 1}
    answer = step(case, train(case, "myopic"), times[1], {"load": 60, "engine.up": 1}, state)
    assert answer.setpoints["engine.kw"] == pytest.approx(15)
