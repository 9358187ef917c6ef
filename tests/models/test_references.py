"""Least costs that were found by a separate MILP, and by PyPSA."""

import numpy as np
import pytest
from support.rules import broken_rules

from microdispatch.adp.problem import Problem
from microdispatch.data import build_case, load_case
from microdispatch.data.cases.loading import load_actual
from microdispatch.models.horizon import HorizonSolver
from microdispatch.studies import solve


def relaxed_cost(case, values=None):
    problem = Problem.of(case)
    values = problem.forecast if values is None else values
    solver = HorizonSolver(problem.program, problem.periods)
    timeline = problem.timeline[: problem.periods]
    return solver.solve(problem.state, values, timeline, integral=False).cost.sum()


def check_costs(case, least, no_storage):
    found = solve(case)
    assert found.total_cost == pytest.approx(least, rel=1e-6)
    assert broken_rules(case, found.table) == {}
    assert solve(case.without_storage()).total_cost == pytest.approx(no_storage, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "least", "no_storage"),
    [
        ("shuai2019", 108.205120, 119.673200),
        ("tight", 112.701315, 153.977462),
        ("harbour", 502.385984, 627.449250),
    ],
)
def test_bundled_examples(name, least, no_storage):
    check_costs(load_case(name), least, no_storage)


@pytest.mark.parametrize(("name", "least"), [("shuai2019", 108.205120), ("tight", 111.057423)])
def test_relaxations(name, least):
    assert relaxed_cost(load_case(name)) == pytest.approx(least, rel=1e-6)


def test_a_real_day(shared):
    case = load_case(shared / "cases" / "germany_day.yaml")
    check_costs(case, 102.466351, 202.368704)
    assert relaxed_cost(case) == pytest.approx(102.466351, rel=1e-6)
    actual = shared / "data" / "germany_day_actual.csv"
    assert solve(case, actual).total_cost == pytest.approx(87.620742, rel=1e-6)
    assert relaxed_cost(case, load_actual(case, actual)[1]) == pytest.approx(87.620742, rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_pypsa_agrees_on_one_bus():
    pypsa = pytest.importorskip("pypsa")
    series = load_case("shuai2019").forecast
    battery = {"max_kwh": 120, "initial_kwh": 60, "charge_kw": 30, "discharge_kw": 30}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
    plant = {
        "grid": {"import_kw": 60, "export_kw": 60, "price": "price"},
        "generators": {"gas": {"min_kw": 10, "max_kw": 80, "ramp_kw_per_h": 15, "fuel_cost": 0.06}},
        "renewables": {"turbine": {"capacity_kw": 160, "available": "wind", "om_cost": 0.002}},
        "storages": {"battery": battery},
        "loads": {"town": {"demand": "load", "shedding_cost": 0.15}},
    }
    ours = solve(build_case(plant, series.reset_index()))

    network = pypsa.Network(snapshots=np.arange(24))
    price, wind, load = (series[name].to_numpy() for name in ("price", "wind", "load"))
    network.add("Bus", "bus")
    network.add("Load", "town", bus="bus", p_set=load)
    ramps = {"ramp_limit_up": 15 / 80, "ramp_limit_down": 15 / 80}
    for name, fields in {
        "grid": {"p_nom": 60, "p_min_pu": -1, "marginal_cost": price},
        "gas": {"p_nom": 80, "p_min_pu": 10 / 80, "marginal_cost": 0.06, **ramps},
        "turbine": {"p_nom": 160, "p_max_pu": wind / 160, "marginal_cost": 0.002},
        "shedding": {"p_nom": 1, "p_max_pu": load, "marginal_cost": 0.15},
    }.items():
        network.add("Generator", name, bus="bus", **fields)
    store = {"p_nom": 30, "max_hours": 4, "state_of_charge_initial": 60}
    store |= {"efficiency_store": 0.95, "efficiency_dispatch": 0.9}
    network.add("StorageUnit", "battery", bus="bus", **store)
    assert network.optimize(solver_options={"threads": 1, "output_flag": False})[0] == "ok"
    assert ours.total_cost == pytest.approx(network.objective, rel=1e-7)
