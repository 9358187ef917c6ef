"""The public Pyomo models, their files and other solvers all reach the optimum of `solve`."""

import os
import pickle
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support.highs_pool import own_highs_pool  # noqa: F401
from support.random_batteries import DETAILED
from support.random_carriers import CARRIED
from support.random_cases import random_case
from support.random_equipment import EQUIPPED
from support.rules import broken_rules

from microdispatch.app import figures, report_html
from microdispatch.data import InputError, build_case, load_case
from microdispatch.models import CustomDevice, SolverError, horizon_model, period_model
from microdispatch.studies import dispatch_of, export, solve, terminal_cuts

pytestmark = pytest.mark.usefixtures("own_highs_pool")

FIELD = Path(__file__).parent / "field"
NAMED = {"tight": "tight", "harbour": "harbour"}
NAMED |= {name: FIELD / f"{name}.yaml" for name in ("on_peak", "car")}
TABLE = pd.DataFrame(
    {
        "time": pd.date_range("2026-01-31 22:00", periods=4, freq="h", tz="UTC"),
        "load": [2, 3, 8, 2],
        "price": [0.1, 0.4, 0.3, 0.2],
    }
)
GRID = {"import_kw": 20, "export_kw": 0, "price": "price"}
STORE = {"max_kwh": 4, "initial_kwh": 1, "charge_kw": 2, "discharge_kw": 2}
STEPS = [{"up_to_kw": 7.999, "cost": 1}, {"up_to_kw": 20, "cost": 100}]
DIESEL = {"max_kw": 9, "fuel_cost": 0.3, "commitment": {"start_cost": 500, "min_up_h": 3}}


def site(table=TABLE, **plant):
    usual = {"grid": GRID, "storages": {"battery": STORE}, "loads": {"house": {"demand": "load"}}}
    return build_case(usual | plant, table)


def installed(solver):
    program = {"cbc": "cbc", "glpk": "glpsol"}[solver]
    if not shutil.which(program):
        assert "CI" not in os.environ, f"CI needs {program} on the PATH"
        pytest.skip(f"needs {program} on the PATH")
    return solver


def solved(model):
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-8})
    return model


def optimum_of_file(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 1e-8)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@cache
def reference(name):
    case = load_case(NAMED[name])
    return case, solve(case).total_cost


@pytest.mark.parametrize("name", NAMED)
def test_the_model_has_the_optimum_and_the_columns_of_solve(name):
    case, cost = reference(name)
    model = solved(horizon_model(case))
    result = dispatch_of(model)
    assert [pyo.value(model.objective), result.total_cost] == near([cost, cost])
    assert set(result.table) - set(model.columns) == {"time", "marginal_price"}
    for column in (each for each in model.columns if not re.search("cost|peak|short", each)):
        values = [pyo.value(model.columns[column][t]) for t in model.periods]
        assert values == near(result.table[column].tolist()), column


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("name", NAMED)
def test_the_file_has_the_optimum_of_solve(name, suffix, tmp_path):
    case, cost = reference(name)
    export(case, path := tmp_path / f"model.{suffix}")
    assert optimum_of_file(path) == near(cost)
    assert "grid.import_kw(2)" in path.read_text()


@pytest.mark.parametrize(
    ("name", "solver"), [*((name, "glpk") for name in NAMED), ("on_peak", "cbc"), ("car", "cbc")]
)
def test_a_second_solver_has_the_optimum_of_solve(name, solver):
    case, cost = reference(name)
    result = solve(case, solver=installed(solver))
    assert result.total_cost == near(cost)
    assert result.summary["settings"]["solver"] == solver


@pytest.mark.parametrize("seed", [0, 7, EQUIPPED + 7, EQUIPPED + 13, DETAILED + 12, CARRIED + 1])
def test_a_random_case_keeps_every_rule(seed):
    case = random_case(seed)
    result = dispatch_of(solved(horizon_model(case)))
    assert broken_rules(case, result.table) == {}
    assert result.total_cost == near(solve(case).total_cost)


@pytest.mark.parametrize(
    "plant",
    [
        {"grid": GRID | {"demand_charge": {"cost_per_kw": 30}}},
        {"grid": GRID | {"demand_charge": {"steps": STEPS}}, "storages": {}},
        {"grid": GRID | {"import_kw": 5, "demand_charge": {"cost_per_kw": 30}}},
        {"grid": None, "generators": {"diesel": DIESEL}},
        {"storages": {"battery": STORE | {"min_kwh": 1.03, "charge_kw": 0.01}}},
    ],
    ids=["two months", "a step just passed", "shedding", "a dear start", "outside its band"],
)
def test_what_solve_does_in_several_steps_is_in_the_one_model(plant):
    case = site(**plant)
    model, ours = solved(horizon_model(case)), solve(case)
    result = dispatch_of(model)
    assert [pyo.value(model.objective), result.total_cost] == near([ours.total_cost] * 2)
    assert result.bill["cost"].tolist() == near(ours.bill["cost"].tolist())
    assert solve(case, solver=installed("glpk")).total_cost == near(ours.total_cost)


def test_without_insisting_a_start_dearer_than_the_barrier_is_not_made():
    diesel = DIESEL | {"commitment": {"start_cost": 1e6}}
    model = horizon_model(site(grid=None, generators={"diesel": diesel}), insist=False)
    assert dispatch_of(solved(model)).total_cost == near(10 * (15 - 1))


def test_a_peak_that_was_booked_early_is_reported_when_it_comes():
    case = site(TABLE[:2], grid=GRID | {"demand_charge": {"cost_per_kw": 1}}, storages={})
    model = horizon_model(case)
    model.grid.peak_kw[0].fix(3)
    assert dispatch_of(solved(model)).table["grid.peak_kw"].tolist() == near([2, 3])


def test_a_constraint_that_is_kept_only_by_booking_early_earns_a_warning():
    model = horizon_model(site(grid=GRID | {"demand_charge": {"cost_per_kw": 3}}, storages={}))
    model.budget = pyo.Constraint(expr=model.cost[1] <= 2)
    result = dispatch_of(solved(model))
    assert result.table["cost"][1] == near(3 * 0.4 + 3 * (3 - 2))
    assert "breaks your constraint budget" in result.warnings[0]
    assert pyo.value(model.cost[1]) <= 2 + 1e-6


def test_no_loss_is_invented_at_a_negative_price():
    line = {"from": "a", "to": "b", "r_ohm": 0.2, "x_ohm": 0.1}
    case = site(
        TABLE[:2].assign(price=[-0.5, 0.2]),
        grid=GRID | {"bus": "a"},
        storages={},
        loads={"house": {"demand": "load", "bus": "b"}},
        network={"base_kv": 0.4, "losses": True, "lines": {"cable": line}},
    )
    cost, model = solve(case).total_cost, solved(horizon_model(case))
    result = dispatch_of(model)
    assert result.total_cost == near(cost)
    assert pyo.value(model.bus.b.voltage_pu[1]) == near(result.table["bus.b.voltage_pu"][1])
    relaxed = dispatch_of(solved(horizon_model(case, exact_losses=False)))
    assert relaxed.total_cost < cost - 1e-4
    assert "exact_losses=True" in relaxed.warnings[0]
    assert solve(case, solver=installed("glpk")).total_cost == near(cost)


def test_a_terminal_value_must_be_passed_and_then_counts(tmp_path):
    times = pd.date_range("2026-01-01", periods=6, freq="4h", tz="UTC")
    table = pd.DataFrame({"time": times, "load": 2, "price": [0.5, 0.4, 0.3, 0.3, 0.2, 0.1]})
    case = site(table, after_horizon="similar_day")
    with pytest.warns(UserWarning, match="terminal_cuts"):
        horizon_model(case)
    model, ours = solved(horizon_model(case, terminal=terminal_cuts(case))), solve(case).summary
    keys = "total_cost", "terminal_value", "leftover_value"
    assert [dispatch_of(model).summary[key] for key in keys] == near([ours[key] for key in keys])
    assert ours["leftover_value"] > 1
    assert "terminal value" in export(case, tmp_path / "day.lp")[-1]
    assert optimum_of_file(tmp_path / "day.lp") == near(ours["total_cost"] - ours["terminal_value"])


def test_a_constraint_of_the_users_reaches_the_table_and_the_report():
    model = pickle.loads(pickle.dumps(horizon_model(site(), TABLE.assign(load=3)))).clone()
    model.rest = pyo.Constraint(model.periods, rule=lambda m, t: m.battery.discharge_kw[t] == 0)
    result = dispatch_of(solved(model))
    assert result.total_cost == near(3 * TABLE["price"].sum())
    assert result.table["marginal_price"].isna().all()
    assert "arginal price" not in report_html(result)
    assert "Demand" in [trace.name for trace in figures(result)["dispatch"].data]


def test_values_that_are_no_dispatch_are_refused():
    with pytest.raises(InputError, match="not been solved"):
        dispatch_of(horizon_model(site()))
    with pytest.raises(InputError, match="not a horizon model"):
        dispatch_of(period_model(site()))

    model = solved(horizon_model(site()))
    model.cap = pyo.Constraint(expr=model.grid.import_kw[2] <= 1)
    with pytest.raises(InputError, match="limits of cap"):
        dispatch_of(model)

    model = horizon_model(site())
    model.active_balance.deactivate()
    with pytest.raises(InputError, match="active_balance"):
        dispatch_of(solved(model))

    model = horizon_model(site())
    for row in model.active_balance.values():
        row.set_value(row.body + 1 == row.ub)
    with pytest.raises(InputError, match="active_balance by 1 in period 0"):
        dispatch_of(solved(model))

    model = horizon_model(site())
    with pytest.raises(InputError, match="cannot be set"):
        model.state_before["battery.energy_kwh"] = 4
    model.state_before["battery.energy_kwh"][0] = 4
    with pytest.raises(InputError, match="has no effect"):
        dispatch_of(solved(model))

    model = horizon_model(site())
    model.battery.energy_kwh.setlb(-5)
    with pytest.raises(InputError, match=r"battery.energy_kwh\[.\] breaks a limit of the case"):
        dispatch_of(solved(model))


class Pump(CustomDevice):
    def build(self, block):
        block.pyomo.stages = pyo.Var([1, 2], bounds=(0, 1))
        kw = sum(block.pyomo.stages.values())
        block.require(block.value("load") * kw >= 3)
        block.inject(-kw)
        block.report(kw=kw, name=2 * kw)


def test_odd_names_and_a_custom_device(tmp_path):
    names = ["a b", "a_b", "a.b", "name", "cost", "class", "süd", "東", "西", "infirmary", "1"]
    plant = {
        "grid": GRID,
        "storages": dict.fromkeys(names, STORE),
        "loads": {"h": {"demand": "load"}},
    }
    case = build_case(plant, TABLE, extra_parts={"periods": Pump()})
    model, cost = solved(horizon_model(case)), solve(case).total_cost
    assert dispatch_of(model).total_cost == near(cost)
    blocks = [model.columns[f"{name}.charge_kw"].parent_block().name for name in names]
    assert blocks == [
        *("a_b_", "a_b", "a_b_2", "name_", "cost_", "class_", "süd", "東", "西", "infirmary", "_1")
    ]
    assert pyo.value(model.periods_.name_[2]) >= 2 * 3 / 8 - 1e-9
    for suffix in ("lp", "mps"):
        export(case, tmp_path / f"odd.{suffix}")
        assert optimum_of_file(tmp_path / f"odd.{suffix}") == near(cost)
    installed("glpk")
    for flag, suffix in (("--lp", "lp"), ("--freemps", "mps")):
        command = ["glpsol", flag, tmp_path / f"odd.{suffix}", "--check"]
        assert subprocess.run(command, capture_output=True).returncode == 0


def test_the_period_is_solved_again_for_new_inputs_and_a_value_function():
    model, solver = period_model(site()), pyo.SolverFactory("highs")
    assert pyo.value(solved(model).objective) == near(0.1 * (2 - 1))
    model.objective.expr -= 0.25 * model.state_after["battery.energy_kwh"]
    found = []
    for energy_kwh, load, price in [(1, 2, 0.1), (3, 5, 0.4), (3, -5, 0.4)]:
        model.state_before["battery.energy_kwh"] = energy_kwh
        model.series["load"], model.series["price"] = load, price
        solver.solve(model)
        found.append([model.battery.energy_kwh.value, pyo.value(model.bill)])
    assert np.array(found) == near(np.array([[3, 0.4], [1, 1.2], [3, 0]]))
    assert model.battery.energy_kwh_before.value == 3
    assert period_model(site(), 2).series["load"].value == 8
    with pytest.raises(InputError, match="whole number"):
        period_model(site(), 2.0)
    with pytest.raises(KeyError, match=r"nearest are: battery\.charge_kw"):
        model.columns["battery.charge"]


def test_a_later_period_finds_a_vehicle_as_it_arrived():
    visit = {"arrive": "23:00", "leave": "02:00", "arrival_kwh": 36, "target_kwh": 40}
    car = {"capacity_kwh": 60, "charge_kw": 11, "visits": [visit]}
    model = solved(period_model(site(storages={}, vehicles={"car": car}), 3))
    assert pyo.value(model.bill) == near(0.2 * (2 + 40 - 36))


def test_a_case_with_only_a_history_needs_a_day_or_a_span(tmp_path):
    case = load_case("supermarket")
    for build in (horizon_model, period_model):
        with pytest.raises(InputError, match="case_for_day"):
            build(case)
    span = {"start": "2025-06-30", "end": "2025-07-01"}
    export(case, tmp_path / "span.mps", **span)
    assert optimum_of_file(tmp_path / "span.mps") == near(solve(case, **span).total_cost)


class Impossible(CustomDevice):
    def build(self, block):
        block.require(block.column("grid.import_kw") >= 100)


def test_a_solver_that_finds_nothing_says_so():
    case = build_case({"grid": GRID}, TABLE, extra_parts={"rule": Impossible()})
    with pytest.raises(SolverError, match="cbc ended with"):
        solve(case, solver=installed("cbc"))


class _AtGapLimit:
    """A made-up solver's package, which solves with HiGHS and ends as Pyomo reports SCIP's stop."""

    def __init__(self, **_):
        self._highs = pyo.SolverFactory("appsi_highs")

    def available(self, exception_flag=False):
        return True

    def solve(self, model, load_solutions, options):
        results = self._highs.solve(model, load_solutions=load_solutions)
        results.solver.termination_condition = pyo.TerminationCondition.other
        results.solver.message = "gap limit reached"
        return results


class _NoProgram(_AtGapLimit):
    def available(self, exception_flag=False):
        return False


def test_a_solvers_package_stands_in_for_its_program_and_may_stop_at_its_gap_limit():
    kinds = {"scip_made_up": _NoProgram, "scip_made_up_direct": _AtGapLimit}
    case = load_case("harbour")
    for name, kind in kinds.items():
        pyo.SolverFactory.register(name)(kind)
    try:
        result = solve(case, solver="scip_made_up")
    finally:
        for name in kinds:
            pyo.SolverFactory.unregister(name)
    assert result.total_cost == near(solve(case).total_cost)
    assert result.warnings == solve(case).warnings
