"""Least costs that were found by a separate MILP, and by PyPSA."""

import numpy as np
import pytest
from support.rules import broken_rules
from support.small import table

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


def three_carriers(seed, periods=12):
    """A random plant and its series. Its store of gas is filled by deliveries and by a splitter."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(random.uniform(low, high))

    def converter(taken, **outputs):
        costs = {"max_kw": between(30, 150), "om_cost": between(0, 0.02)}
        return {"input": taken, "outputs": outputs, **costs}

    def store(carrier):
        tank = {"carrier": carrier, "max_kwh": between(100, 300), "initial_kwh": between(0, 100)}
        tank |= {"charge_kw": between(20, 90), "discharge_kw": between(20, 90)}
        return tank | {
            "charge_efficiency": between(0.8, 1),
            "discharge_efficiency": between(0.8, 1),
        }

    series = table(
        **{name: random.uniform(0, 120, periods) for name in ("load", "heat", "sun")},
        price=random.uniform(0.02, 0.5, periods),
        cop=random.uniform(2, 4, periods),
        delivery=300 * (random.random(periods) < 0.4),
    )
    chp = converter("gas", electricity=between(0.25, 0.4), heat=between(0.4, 0.55))
    plant = {
        "grid": {"import_kw": between(30, 90), "export_kw": 30, "price": "price"},
        "supplies": {
            "lorry": {"carrier": "gas", "price": between(0.02, 0.1), "max_kw": "delivery"}
        },
        "converters": {
            "chp": chp | {"ramp_kw_per_h": chp["max_kw"] * between(0.3, 0.9)},
            "boiler": converter("gas", heat=0.9),
            "pump": converter("electricity", heat="cop") | {"max_kw": between(5, 20)},
            "splitter": converter("electricity", gas=0.6),
        },
        "renewables": {"collector": {"carrier": "heat", "capacity_kw": 120, "available": "sun"}},
        "storages": {f"{each}_store": store(each) for each in ("electricity", "heat", "gas")},
        "loads": {
            "lights": {"demand": "load", "shedding_cost": between(0.6, 2)},
            "rooms": {"carrier": "heat", "demand": "heat", "shedding_cost": between(0.1, 1)},
        },
        "spill_cost": {"heat": 0},
    }
    return plant, series


def in_pypsa(pypsa, plant, series):
    """Converters are links. A storage is a store on a bus of its own, between two links."""
    network, grid = pypsa.Network(snapshots=np.arange(len(series))), plant["grid"]

    def values(profile):
        return series[profile].to_numpy() if isinstance(profile, str) else profile

    def source(name, bus, most_kw, cost, least_kw=0):
        limits = {"p_nom": 1, "p_max_pu": values(most_kw), "p_min_pu": least_kw}
        network.add("Generator", name, bus=bus, marginal_cost=values(cost), **limits)

    network.add("Bus", ["electricity", "heat", "gas", *plant["storages"]])
    source("grid", "electricity", grid["import_kw"], "price", -grid["export_kw"])
    source("lorry", "gas", "delivery", plant["supplies"]["lorry"]["price"])
    source("collector", "heat", "sun", 0)
    source("cooler", "heat", 0, 0, -1e4)
    for name, load in plant["loads"].items():
        bus = load.get("carrier", "electricity")
        network.add("Load", name, bus=bus, p_set=values(load["demand"]))
        source(f"shed {name}", bus, load["demand"], load["shedding_cost"])
    for name, unit in plant["converters"].items():
        link = {"bus0": unit["input"], "p_nom": unit["max_kw"], "marginal_cost": unit["om_cost"]}
        for port, (bus, efficiency) in enumerate(unit["outputs"].items(), 1):
            link |= {f"bus{port}": bus, f"efficiency{port}".removesuffix("1"): values(efficiency)}
        if ramp := unit.get("ramp_kw_per_h"):
            link |= dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), ramp / unit["max_kw"])
        network.add("Link", name, **link)
    for name, tank in plant["storages"].items():
        network.add("Store", name, bus=name, e_nom=tank["max_kwh"], e_initial=tank["initial_kwh"])
        bus, into, out = tank["carrier"], tank["charge_efficiency"], tank["discharge_efficiency"]
        for start, end, kw, efficiency in (
            (bus, name, tank["charge_kw"], into),
            (name, bus, tank["discharge_kw"] / out, out),
        ):
            network.add(
                "Link", f"{start}>{end}", bus0=start, bus1=end, p_nom=kw, efficiency=efficiency
            )
    return network


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
def test_pypsa_agrees_on_three_carriers(seed):
    plant, series = three_carriers(seed)
    network = in_pypsa(pytest.importorskip("pypsa"), plant, series)
    assert network.optimize(solver_options={"threads": 1, "output_flag": False})[0] == "ok"
    case = build_case(plant, series)
    ours = solve(case)
    assert ours.total_cost == pytest.approx(network.objective, rel=1e-6)
    assert broken_rules(case, ours.table) == {}
