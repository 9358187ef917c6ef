"""Ratings in kVA and losses, against brute force on the exact physics of one line."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.random_cases import random_case
from support.random_equipment import EQUIPPED
from support.rules import broken_rules
from support.small import table

from microdispatch.adp import METHODS, Settings, train
from microdispatch.adp.problem import Problem
from microdispatch.data import build_case
from microdispatch.models.compiler import compile_case
from microdispatch.models.horizon import HorizonSolver
from microdispatch.operation.accounting.ledger import ledger_of
from microdispatch.operation.control.fallback import myopic_dispatch
from microdispatch.studies import dispatch, solve, step

BRIEF = Settings(iterations=2, mpc_hours=3)
OHM = 0.3 + 0.2j
"""At 1 kV, a flow of 100 kW loses 3 kW."""
GRID = {"bus": "a", "import_kw": 500, "export_kw": 500, "price": "price", "kvar": [-500, 500]}
TOWN = {"town": {"bus": "b", "demand": "load", "shedding_cost": 2}}
SUN = {"bus": "b", "capacity_kw": 200, "available": 200}


def one_line(forecast, line=None, network=None, **fields):
    line = {"from": "a", "to": "b", "r_ohm": OHM.real, "x_ohm": OHM.imag, **(line or {})}
    own = {"base_kv": 1, "voltage_pu": [0.9, 1.1], "reference_voltage_pu": 1, "losses": True}
    network = own | {"lines": {"L": line}} | (network or {})
    return build_case({"network": network, "grid": GRID, "loads": TOWN} | fields, forecast)


def sent_kva(taken_kva):
    """What enters the line in AC, for what is taken from its far end."""
    far_pu = np.ones_like(taken_kva, dtype=complex)
    for _ in range(40):
        far_pu = 1 - OHM / 1000 * np.conj(taken_kva / far_pu)
    return taken_kva / far_pu


def least_cost(case, max_kva):
    """Every path of the battery in steps of 5 kW, shedding the least that the rating needs."""
    load, battery = case.plant.loads["town"], case.plant.storages["battery"]
    charges_kw = np.arange(-battery.discharge_kw, battery.charge_kw + 1, 5)
    costs = []
    for demand_kw, price in case.forecast[["load", "price"]].to_numpy():
        served_kw = np.linspace(0, demand_kw, 801)[:, None]
        taken = served_kw * (1 + 1j * np.tan(np.arccos(load.power_factor))) + charges_kw
        sent = sent_kva(taken) if case.plant.network.losses else taken
        cost = price * sent.real + load.shedding_cost * (demand_kw - served_kw)
        is_allowed = np.maximum(abs(sent), abs(taken)) <= max_kva
        costs.append(case.step_h * np.where(is_allowed, cost, np.inf).min(axis=0))
    paths = np.array(list(product(range(len(charges_kw)), repeat=len(costs))))
    stored_kwh = np.cumsum(charges_kw[paths], axis=1) * case.step_h
    is_possible = ((stored_kwh >= 0) & (stored_kwh <= battery.max_kwh)).all(axis=1)
    return np.array(costs)[np.arange(len(costs)), paths[is_possible]].sum(axis=1).min()


@pytest.mark.parametrize("period", ["1h", "30min"])
@pytest.mark.parametrize(
    ("losses", "max_kva", "prices"),
    [
        (True, None, [0.30, 0.31, 0.33, 0.30]),
        (True, None, [-0.30, -0.31, -0.33, 0.1]),
        (False, 100, [0.1, 0.3, 0.2, 0.4]),
        (True, 100, [-0.1, 0.3, 0.2, 0.4]),
    ],
    ids=["losses", "negative prices", "rating", "both"],
)
def test_the_milp_matches_brute_force(losses, max_kva, prices, period):
    battery = {"bus": "b", "max_kwh": 40, "initial_kwh": 0, "charge_kw": 40, "discharge_kw": 40}
    case = one_line(
        table(step=period, load=[20, 140, 60, 100], price=prices),
        {"max_kva": max_kva},
        {"losses": losses},
        storages={"battery": battery},
        loads={"town": TOWN["town"] | {"power_factor": 0.9}},
    )
    found = solve(case)
    assert broken_rules(case, found.table) == {}
    assert found.summary["unproved_cost"] == 0
    # The tangents are within 4% of a loss, and the polygon within 0.9% of the circle.
    lost_kw = found.table.get("line.losses_kw", 0)
    allowed = 0.04 * np.abs(lost_kw * np.array(prices)).sum() * case.step_h
    rating = max_kva or np.inf
    assert least_cost(case, rating) - allowed - 0.3 * bool(max_kva) <= found.total_cost
    assert found.total_cost <= least_cost(case, 0.991 * rating) + allowed


ENGINE = {"bus": "b", "min_kw": 150, "max_kw": 200}
GAINS = {
    "negative price": (-0.5, {}),
    "curtailment cost": (
        0.1,
        {"grid": GRID | {"export_kw": 50}, "renewables": {"sun": SUN | {"curtailment_cost": 1}}},
    ),
    "spill cost": (0.1, {"grid": GRID | {"export_kw": 50}, "generators": {"engine": ENGINE}}),
    "voltage limit": (
        0.1,
        {
            "line": {"x_ohm": 0.7},
            "network": {"voltage_pu": [0.9, 1.02]},
            "renewables": {"sun": SUN},
        },
    ),
}


@cache
def gainful(name):
    price, fields = GAINS[name]
    return one_line(table(load=[60, 20, 90], price=[price] * 3), **fields)


@pytest.mark.parametrize("name", GAINS)
def test_no_loss_is_invented(name):
    case = gainful(name)
    problem, program = Problem.of(case), compile_case(case)
    known = problem.state, problem.forecast, problem.timeline[:3]
    relaxed = HorizonSolver(program, 3).solve(*known, integral=False)
    least = solve(case)
    assert relaxed.objective < least.total_cost - 1e-3, "inventing one would pay"
    assert broken_rules(case, least.table) == {}

    inputs = program.inputs(*known[:2], known[2].timetables)
    x = np.array([myopic_dispatch(program, each) for each in inputs])
    assert broken_rules(case, ledger_of(case, program, case.times, x, np.zeros(3)).table) == {}
    for method in METHODS:
        policy = train(case, method, BRIEF)
        found = dispatch(case, policy, case.forecast)
        assert broken_rules(case, found.table) == {}, method
        assert found.total_cost == pytest.approx(least.total_cost, abs=1e-4), method
        live = step(case, policy, case.times[0], case.forecast.iloc[0].to_dict(), {})
        assert live.setpoints["line.losses_kw"] == pytest.approx(least.table["line.losses_kw"][0])


@pytest.mark.parametrize("seed", [1, 3, 17, 35, EQUIPPED + 3])
def test_every_policy_keeps_every_rule_on_a_random_case(seed):
    case = random_case(seed, periods=4, losses=True)
    (values,) = Problem.of(case).errors.test_days(0, range(1), 4)
    actual = pd.DataFrame(values, columns=case.columns).assign(time=case.times)
    least = solve(case, actual)
    assert broken_rules(case, least.table, values) == {}
    for method in METHODS:
        found = dispatch(case, train(case, method, BRIEF), actual)
        assert broken_rules(case, found.table, values) == {}, method
        assert found.total_cost >= least.total_cost - least.summary["unproved_cost"] - 1e-4, method


@pytest.mark.parametrize("seed", [3, 5, 7])
@pytest.mark.parametrize(("load", "wind"), [(1e4, 0), (0, 120)], ids=["shortage", "surplus"])
def test_shortage_and_surplus_are_never_infeasible(seed, load, wind):
    case = random_case(seed, losses=True)
    actual = case.forecast.assign(load=load, wind=wind)
    found = dispatch(case, train(case, "myopic"), actual)
    broken = broken_rules(case, found.table, case.values_of(actual))
    assert set(broken) <= {"omitted losses"}  # so far past the forecast, they are understated


def test_a_site_with_no_reactive_range_is_still_served():
    case = one_line(table(load=[100], price=[0.1]), grid=GRID | {"kvar": [0, 0]})
    row, sent = solve(case).table.iloc[0], sent_kva(100)
    assert row["town.shed_kw"] == 0
    assert row["line.unsupplied_kvar"] == pytest.approx(sent.imag, rel=0.04)


def test_a_flow_round_a_loop_is_a_shortfall_when_every_source_is_down():
    line = {"from": "a", "to": "b", "r_ohm": OHM.real, "x_ohm": OHM.imag}
    network = {"lines": {"L": line, "M": line | {"ratio": 1.02}}}
    forecast = table(load=[50, 50], price=[0.1, 0.1], online=[1, 0])
    case = one_line(forecast, network=network, grid=GRID | {"online": "online"})
    found = solve(case)
    assert broken_rules(case, found.table) == {}
    circulating_kw = 1000 * 2 * OHM.real * abs(0.02 / 1.02 / 2 / OHM) ** 2
    assert found.table["line.shortfall_kw"].tolist() == pytest.approx([0, circulating_kw], rel=0.05)


VANS = {"bus": "b", "energy_kwh": 160, "max_kw": 80, "from": "00:00", "until": "02:00"}


@pytest.mark.parametrize(
    ("fields", "taken_kw"),
    [
        ({"flexible_loads": {"vans": VANS}}, 80),
        ({"loads": {"town": {"bus": "b", "demand": [{"value": 70}]}}}, 70),
        ({"loads": {"town": {"bus": "b", "demand": "meter", "net": True}}}, -90),
    ],
    ids=["flexible load", "schedule", "net meter"],
)
def test_tangents_are_placed_for_whatever_lies_downstream(fields, taken_kw):
    case = one_line(table(load=[0, 0], meter=[-90, 1], price=[0.1, 0.1]), **fields)
    lost_kw = sent_kva(taken_kw).real - taken_kw
    assert solve(case).table["line.losses_kw"][0] == pytest.approx(lost_kw, rel=0.04)


def test_a_rating_at_a_power_factor_of_one_is_met_exactly():
    case = one_line(table(load=[150], price=[0.1]), {"max_kva": 100}, {"losses": False})
    assert solve(case).table["line.L.kw"][0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("column", "factor", "rule"),
    [
        ("line.L.loss_kw", 1.2, "line L invented loss"),
        ("line.L.loss_kw", 0.8, "omitted losses"),
        ("line.L.kw", 1.01, "line L rating"),
    ],
)
def test_the_checker_notices(column, factor, rule):
    case = one_line(table(load=[150], price=[0.1]), {"max_kva": 100})
    dispatched = solve(case).table
    dispatched[column] *= factor
    assert rule in broken_rules(case, dispatched)
