"""Availability from any table, firm load at its billed price, and money apart from penalties."""

import numpy as np
import pandas as pd
import pytest
from support.outage_sites import outage_shortcomings, outage_site
from support.own_devices import OwnBattery, OwnTurbine
from support.small import table

from microdispatch.adp import Settings, load_policy, save_policy, train
from microdispatch.adp.chain.failures import likely_statuses
from microdispatch.adp.problem import Problem
from microdispatch.app import check_case, report_html
from microdispatch.data import InputError, build_case, with_scenarios
from microdispatch.studies import (
    Compute,
    Investment,
    backtest,
    dispatch,
    gap,
    schedule,
    simulate,
    size,
    solve,
    step,
)

ONE_CORE = Compute(workers=1)
GRID = {"import_kw": 500, "export_kw": 0, "price": 0.1}
RATES = {"failure_rate_per_h": 0.001, "repair_rate_per_h": 0.125}
LAST_DAY = "2026-03-11", "2026-03-11"


def battery(size_kwh, initial_kwh, power_kw, **more):
    fields = {"max_kwh": size_kwh, "initial_kwh": initial_kwh, "charge_kw": power_kw}
    return {"storages": {"battery": fields | {"discharge_kw": power_kw} | more}}


def noon_outage(days=1):
    """Up, but for four hours from noon on the last day."""
    return [1] * (24 * days - 12) + [0] * 4 + [1] * 8


def costs_of(result, field="total_cost"):
    return {name: each[field] for name, each in result.summary["policies"].items()}


HOSPITAL = {"grid": GRID, **battery(100, 100, 100), "loads": {"hospital": {"demand": "load"}}}
DAY = table(load=[100] * 24)
BLACKOUT = DAY.assign(**{"grid.up": noon_outage()})


def test_an_outage_in_what_happened_needs_no_failure_rate():
    result = solve(build_case(HOSPITAL, DAY), BLACKOUT)
    figures = [result.summary[key] for key in ("energy_not_served_kwh", "money_paid", "penalties")]
    assert figures == pytest.approx([300, 200, 3000])
    assert "penalties make up 3,000.00" in result.headline
    assert "Shedding (penalty)" in report_html(result)


@pytest.mark.parametrize("method", ["adp", "mpc", "scenario_mpc", "rule"])
def test_a_policy_meets_an_outage_that_it_was_not_trained_for(method):
    plant = HOSPITAL | {"uncertainty": {"load": {"std": 1, "autocorrelation": 0.5}}}
    case = build_case(plant | battery(100, 100, 100, backup_kwh=100), DAY)
    policy = train(case, method, Settings(mpc_hours=3))
    result = dispatch(case, policy, BLACKOUT)
    assert result.summary["energy_not_served_kwh"] == pytest.approx(300)
    assert any("trained without failures" in each for each in result.warnings) == (method != "rule")

    days = pd.concat([BLACKOUT.assign(scenario=0), DAY.assign(scenario=1, **{"grid.up": 1})])
    sampled = simulate(case, policy, days.reset_index(), compute=ONE_CORE).costs
    assert sampled["cost"].tolist() == pytest.approx(
        [result.total_cost, dispatch(case, policy, DAY).total_cost]
    )
    answer = step(
        case, policy, "2026-03-02 12:00", {"load": 100, "grid.up": 0}, {"battery.energy_kwh": 40}
    )
    assert answer.setpoints["hospital.shed_kw"] == pytest.approx(60)


def test_a_policy_that_met_outages_in_scenarios_serves_the_plain_case(tmp_path):
    case = build_case(HOSPITAL, DAY)
    days = pd.concat([BLACKOUT.assign(scenario=0), DAY.assign(scenario=1, **{"grid.up": 1})])
    save_policy(train(with_scenarios(case, days.reset_index())), tmp_path / "policy.json")
    result = dispatch(case, load_policy(tmp_path / "policy.json"), BLACKOUT)
    assert result.summary["energy_not_served_kwh"] == pytest.approx(300)


def test_a_revision_from_a_failure_expects_it_to_last():
    loads = {"ward": {"demand": 20}, "offices": {"demand": "load", "shedding_cost": 1}}
    case = build_case(HOSPITAL | {"loads": loads}, DAY)
    state = {"battery.energy_kwh": 100, "grid.up": 0}
    plan = schedule(case, start="2026-03-02 12:00", state=state, compute=ONE_CORE)
    first = plan.table.iloc[0]
    assert [first["grid.up"], first["offices.kw"], first["ward.kw"]] == pytest.approx([0, 0, 20])


@pytest.mark.parametrize("columns", [("diesel.up", "diesel.up_forecast"), ("diesel.up_forecast",)])
def test_a_planned_service_is_prepared_for(columns):
    plant = battery(500, 0, 100, charge_efficiency=0.95) | {"loads": {"camp": {"demand": "load"}}}
    plant["generators"] = {"diesel": {"max_kw": 200, "fuel_cost": 0.25}}
    history = table(load=[100] * 240, **dict.fromkeys(columns, noon_outage(10)))
    case = build_case(plant, history=history)
    result = backtest(case, *LAST_DAY, ["adp", "mpc"], compute=ONE_CORE)
    right = 0.25 * (2000 + 400 / 0.95)
    assert [costs_of(result)[name] for name in ("adp", "mpc", "milp")] == pytest.approx([right] * 3)
    said = str(check_case(case))
    assert "Planned outages: diesel.up" in said
    assert "Random failures" not in said


@pytest.mark.parametrize("rates", [RATES, {}], ids=["with rates", "without"])
@pytest.mark.parametrize("column", ["online", "grid.up"])
@pytest.mark.parametrize("critical", [{"shedding_cost": 1000}, {}], ids=["priced", "firm"])
def test_a_failure_keeps_the_battery_for_the_critical_load(column, critical, rates):
    loads = {
        "critical": {"demand": "load"} | critical,
        "other": {"demand": "load", "shedding_cost": 50},
    }
    grid = GRID | rates | ({"online": "online"} if column == "online" else {})
    plant = {"grid": grid, "loads": loads, "after_horizon": "similar_day"}
    history = table(load=[100] * 240, **{column: noon_outage(10)})
    case = build_case(plant | battery(400, 400, 200, backup_kwh=400), history=history)
    costs = costs_of(backtest(case, *LAST_DAY, ["adp", "rule"], compute=ONE_CORE))
    # 400 kWh of the other load, the energy, and an hour with half of the backup missing.
    assert costs["milp"] == pytest.approx(400 * 50 + 440 + 200)
    assert costs["rule"] > costs["milp"]
    # Without a repair rate the last kWh is a closer call, since most outages would be over by then.
    assert costs["adp"] == pytest.approx(costs["milp"], rel=0 if rates else 0.3, abs=1e-3)


def test_a_rare_outage_puts_no_unbilled_weight_into_the_terminal_value():
    charge = {"demand_charge": {"cost_per_kw": 15, "billed_kw": 100}, "price": 0.15}
    plant = {"grid": GRID | RATES | charge, "loads": {"site": {"demand": "load", "scale": 0.6}}}
    plant |= battery(200, 100, 100, backup_kwh=20) | {"after_horizon": "similar_day"}
    plan = schedule(case := build_case(plant, DAY), compute=ONE_CORE)
    assert (
        0.15 <= plan.summary["leftover_value"] / plan.summary["final_energy_kwh"]["battery"] < 0.2
    )
    assert plan.energy_values["value_per_kwh"].max() < 15
    assert gap(case, 20, {"adp": plan.policy}, compute=ONE_CORE).costs["cost"].min() > 0


def test_a_level_that_would_miss_a_firm_target_has_no_value():
    grid = GRID | {"demand_charge": {"cost_per_kw": 30, "billed_kw": 500}}
    case = build_case(HOSPITAL | {"grid": grid} | battery(100, 100, 10, final_kwh=100), DAY[:4])
    values = schedule(case, compute=ONE_CORE).energy_values
    first = values[values["time"] == values["time"][0]]
    assert first["value_per_kwh"].isna().tolist() == (first["energy_kwh"] < 70).tolist()
    assert values["value_per_kwh"].max() == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("extra", ["backup", "tank"])
def test_a_rare_outage_that_never_comes_costs_little_under_a_demand_charge(extra):
    hours, random = np.arange(24 * 14) % 24, np.random.default_rng(0)
    history = table(
        load=50 + 40 * np.exp(-(((hours - 14) / 3) ** 2)) + random.normal(0, 3, len(hours))
    )
    plant = HOSPITAL | battery(200, 100, 100, backup_kwh=20 * (extra == "backup"))
    if extra == "tank":
        tank = {"max_kw": 2, "capacity_kwh_per_c": 0.29, "loss_kw_per_c": 0.002, "initial_c": 50}
        plant["thermal_loads"] = {"tank": tank | {"min_c": 45, "max_c": 65}}
    grid, results = GRID | {"demand_charge": {"cost_per_kw": 20}}, []
    for rates in ({}, {"failure_rate_per_h": 1e-4, "repair_rate_per_h": 0.25}):
        case = build_case(
            plant | {"grid": grid | rates, "after_horizon": "similar_day"}, history=history
        )
        results.append(backtest(case, "2026-03-13", "2026-03-15", ["adp"], compute=ONE_CORE))
    safe, fallible = map(costs_of, results)
    assert fallible["adp"] == pytest.approx(safe["adp"], rel=0.03)
    assert fallible["adp"] < fallible["no_storage"]
    assert ["drew no outage" in " ".join(each.warnings) for each in results] == [False, True]


VISIT = {"arrive": "00:00", "leave": "04:00", "arrival_kwh": 0, "target_kwh": 20}
TANK = {
    "max_kw": 5,
    "capacity_kwh_per_c": 1,
    "min_c": 45,
    "max_c": 65,
    "initial_c": 45,
    "draw_kw": 2,
}
SUN = {"capacity_kw": 9, "available": 9, "curtailment_cost": 1}
DEVICES = {
    "renewable": ({"renewables": {"it": SUN}}, "it.kw"),
    "inverter": (
        {"renewables": {"roof": SUN | {"inverter": "it"}}, "inverters": {"it": {"max_kw": 9}}},
        "it.kw",
    ),
    "storage": (
        {"storages": {"it": battery(40, 40, 10)["storages"]["battery"]}},
        "it.discharge_kw",
    ),
    "generator": ({"generators": {"it": {"max_kw": 9, "ramp_kw_per_h": 2}}}, "it.kw"),
    "flexible load": (
        {"flexible_loads": {"it": {"energy_kwh": 20, "max_kw": 5, "until": "04:00"}}},
        "it.kw",
    ),
    "vehicle": (
        {"vehicles": {"it": {"capacity_kwh": 40, "charge_kw": 5, "visits": [VISIT]}}},
        "it.charge_kw",
    ),
    "thermal load": ({"thermal_loads": {"it": TANK}}, "it.kw"),
    "own battery": (OwnBattery(size_kwh=40, start_kwh=40, power_kw=10), "it.discharge_kw"),
    "own turbine": (OwnTurbine(max_kw=9), "it.kw"),
}


@pytest.mark.parametrize("kind", DEVICES)
def test_any_device_can_be_down(kind):
    fields, column = DEVICES[kind]
    fields, own = (fields, {}) if isinstance(fields, dict) else ({}, {"it": fields})
    plant = {"grid": GRID | {"price": "price"}, "loads": {"site": {"demand": 50}}} | fields
    forecast = table(price=[0.2, 0.1, 0.2, 0.2])
    case, actual = (
        build_case(plant, forecast, extra_parts=own),
        forecast.assign(**{"it.up": [1, 0, 1, 1]}),
    )
    assert solve(case).table[column][1] > 1
    planned = build_case(plant, actual, extra_parts=own)
    for result in (solve(case, actual), dispatch(case, train(case), actual), schedule(planned)):
        assert result.table["it.up"].tolist() == [1, 0, 1, 1]
        assert result.table[column][1] == 0
        assert result.table[column][2] > 1
    assert schedule(planned).total_cost == pytest.approx(solve(case, actual).total_cost)
    assert kind != "renewable" or solve(case, actual).cost_by_kind["curtailment"] == 0


def test_a_storage_that_is_down_offers_no_reserve():
    case = build_case(
        HOSPITAL | {"reserve": {"requirement_kw": 5}}, DAY[:2].assign(**{"battery.up": [1, 0]})
    )
    assert solve(case).table["reserve.shortfall_kw"].tolist() == [0, 5]


@pytest.mark.parametrize("method", ["milp", "adp", "mpc", "rule"])
@pytest.mark.parametrize(
    "unit", [{}, {"min_kw": 10, "commitment": {"start_cost": 1, "min_up_h": 6}}]
)
@pytest.mark.parametrize("way", ["grid.up", "online", "schedule"])
def test_a_standby_generator_runs_only_in_an_outage(method, unit, way):
    hours = [{"value": 1}, {"value": 0, "from": "12:00", "until": "16:00"}]
    grid = GRID | {"online": {"grid.up": 1, "online": "online", "schedule": hours}[way]}
    generators = {"backup": {"max_kw": 200, "fuel_cost": 0.05, "standby": True} | unit}
    plant = HOSPITAL | {"grid": grid, "generators": generators, "storages": {}}
    case = build_case(plant, DAY.assign(**{way: noon_outage()}))
    result = solve(case) if method == "milp" else schedule(case, method)
    assert result.table["backup.kw"].tolist() == [100 * (1 - each) for each in noon_outage()]


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("grid.up", 2, "cannot be 2"),
        ("grid.up_forecast", 0.5, "cannot be 0.5"),
        ("grid.up", "maybe", "maybe"),
        ("gird.up", 0, 'no device "gird". Name it after grid'),
        ("diesel.up_forecast", 1, 'no device "diesel"'),
        ("hospital.up", 0, "is a load"),
    ],
)
@pytest.mark.parametrize("role", ["forecast", "history", "actual", "scenarios"])
def test_a_bad_status_is_refused_with_its_file(tmp_path, role, column, value, words):
    DAY.assign(scenario=0, **{column: [1] * 12 + [value] * 12}).to_csv(file := tmp_path / "bad.csv")
    with pytest.raises(InputError, match=words) as refusal:
        if role == "actual":
            solve(build_case(HOSPITAL, DAY), file)
        else:
            build_case(HOSPITAL, **{"forecast": DAY} | {role: file})
    assert refusal.value.file == file
    assert refusal.value.place


@pytest.mark.parametrize("values", [("1.00", "0.00"), ("1,000", "0,000"), ("True", "False")])
def test_a_status_that_names_no_device_is_refused_however_it_is_written(tmp_path, values):
    DAY.assign(**{"diesel.up": np.repeat(values, 12)}).to_csv(file := tmp_path / "bad.csv")
    with pytest.raises(InputError, match='no device "diesel"'):
        solve(build_case(HOSPITAL, DAY), file)


@pytest.mark.parametrize("column", ["online", "grid.online", "Grid online"])
def test_an_outage_in_a_column_that_the_grid_does_not_name_is_warned_of(column):
    case = build_case(HOSPITAL, DAY.assign(**{column: 1}))
    assert case.warnings == ()
    (warning,) = solve(case, DAY.assign(**{column: noon_outage()})).warnings
    assert f'"{column}" is not read' in warning


def test_other_columns_that_end_in_up_are_no_statuses():
    assert build_case(HOSPITAL, DAY.assign(**{"regulation.up": 31.5})).warnings == ()
    (warning,) = build_case(HOSPITAL, DAY.assign(**{"engine.up": 0})).warnings
    assert '"engine.up" is ignored' in warning


def test_statuses_are_kept_by_their_probability():
    rates = [0.02, 0.02, 1e-5, 1e-5, 1e-5, 1e-5]
    generators = {
        f"unit{number}": {"max_kw": 50, "failure_rate_per_h": rate, "repair_rate_per_h": 0.1}
        for number, rate in enumerate(rates)
    }
    errors = Problem.of(build_case(HOSPITAL | {"generators": generators}, DAY)).errors
    down, _ = likely_statuses(errors.sources, errors, 24)
    assert down[:4, :2].tolist() in (
        [[0, 0], [0, 1], [1, 0], [1, 1]],
        [[0, 0], [1, 0], [0, 1], [1, 1]],
    )
    assert down[down.sum(axis=1) == 1].any(axis=0).all()


def test_size_counts_money_and_not_penalties():
    history = table(load=[100] * 240, **{"grid.up": noon_outage(10)})
    case = build_case(HOSPITAL | battery(400, 400, 200, backup_kwh=1), history=history)
    terms = Investment(cost_per_kwh=100, life_years=10, discount_rate=0)
    result = size(case, [400], terms, *LAST_DAY, compute=ONE_CORE)
    (row,) = result.summary["sizes"]
    # What it held at the start is all that it can save: the 399 kWh above its floor, at 0.1.
    assert 0 <= row["yearly_saving"] <= 365 * 40
    assert row["yearly_saving_with_foresight"] == pytest.approx(0, abs=365 * 0.2)
    assert result.summary["yearly_penalties_without"] == pytest.approx(365 * 4000)


@pytest.mark.parametrize("seed", [0, 1, 4, 13, 24, 33])
def test_the_promises_hold_on_a_random_site_with_outages(seed):
    found, training = outage_shortcomings(outage_site(seed), 8)
    assert max(found["foresight"], found["shed"]) <= 1e-6
    assert max(found["mpc"], found["rule"]) <= 0.003
    assert found["terminal"] <= 1
    assert training.warnings == ()


@pytest.mark.parametrize("column", ["grid.up", "online"])
def test_an_outage_that_is_planned_for_midnight_is_prepared_for_the_day_before(column):
    status = [1] * (9 * 24) + [0] * 4 + [1] * 20
    history = table(load=[100] * 240, **{column: status, f"{column}_forecast": status})
    grid = GRID | ({"online": "online"} if column == "online" else {})
    plant = (
        HOSPITAL | battery(400, 0, 100, charge_efficiency=0.9) | {"after_horizon": "similar_day"}
    )
    case = build_case(plant | {"grid": grid}, history=history)
    result = backtest(case, "2026-03-10", "2026-03-11", ["adp", "mpc"], compute=ONE_CORE)
    shed_kwh = costs_of(result, "energy_not_served_kwh")
    assert shed_kwh == pytest.approx({"adp": 0, "mpc": 0, "milp": 0, "no_storage": 400})


@pytest.mark.parametrize("column", ["grid.up", "online"])
def test_in_a_forecast_a_plan_counts_beside_a_status_of_one(column):
    plant = HOSPITAL | {"grid": GRID | ({"online": "online"} if column == "online" else {})}
    plain = DAY.assign(**{column: 1})
    planned = plain.assign(**{f"{column}_forecast": noon_outage()})
    revised = schedule(build_case(plant, plain), forecast=planned, compute=ONE_CORE)
    for result in (solve(build_case(plant, planned)), revised):
        assert result.summary["energy_not_served_kwh"] == pytest.approx(300)


@pytest.mark.parametrize("method", ["adp", "mpc"])
@pytest.mark.parametrize("price", [{}, {"shortfall_cost": 15}])
def test_a_battery_is_kept_for_firm_load_and_not_spent_on_a_car(method, price):
    visit = {"arrive": "12:00", "leave": "14:00", "arrival_kwh": 0, "target_kwh": 40}
    car = {"capacity_kwh": 60, "charge_kw": 20, "visits": [visit]} | price
    case = build_case(HOSPITAL | battery(400, 400, 200) | {"vehicles": {"car": car}}, BLACKOUT)
    found = schedule(case, method, compute=ONE_CORE).table
    assert found[["hospital.shed_kw", "car.shortfall_kwh"]].sum().tolist() == pytest.approx([0, 40])


def test_a_gap_that_is_penalties_is_not_taken_from_the_money():
    """Shedding early would keep the reserve, so the MILP's figure is a bound."""
    reserve = {"reserve": {"requirement_kw": 100, "shortfall_cost": 20}}
    case = build_case(HOSPITAL | battery(300, 300, 200) | reserve, BLACKOUT)
    assert solve(case).summary["unproved_cost"] > 500
    milp = gap(case, 1, ["mpc"], compute=ONE_CORE).summary["policies"]["milp"]
    assert 170 <= milp["money_paid"] <= 240


def test_a_step_remembers_a_status_that_has_no_failure_rate():
    engine = {"generators": {"engine": {"max_kw": 60, "ramp_kw_per_h": 10, "fuel_cost": 0.05}}}
    case = build_case(HOSPITAL | engine, DAY)
    policy = train(case)
    first = step(case, policy, "2026-03-02 00:00", {"load": 100, "engine.up": 0})
    second = step(case, policy, "2026-03-02 01:00", {"load": 100}, first.state)
    assert (second.setpoints["engine.kw"], second.state["engine.up"]) == (0, 0)
    assert "its last status, 0" in second.warnings[0]
