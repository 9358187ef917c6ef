"""Carriers, converters and supplies, against figures that are worked out by hand."""

import numpy as np
import pytest
from support.rules import broken_rules
from support.small import BATTERY, GRID, table

from microdispatch.adp import Settings, train
from microdispatch.data import FallibleDevice, InputError, build_case
from microdispatch.data.cases.description import describe_plant
from microdispatch.models import CustomDevice
from microdispatch.models.compiler import compile_case
from microdispatch.operation.inputs.plausibility import plausible_ranges
from microdispatch.studies import Compute, ac_check, backtest, dispatch, solve, step, survival

SERIAL, BRIEF = Compute(workers=1), Settings(iterations=3)
ENGINE = {"input": "gas", "max_kw": 200, "outputs": {"electricity": 0.35, "heat": 0.5}}
BOILER = {"input": "gas", "max_kw": 200, "outputs": {"heat": 0.9}}
GENSET = {"input": "diesel", "max_kw": 400, "outputs": {"electricity": 0.4}}
TANK = {"carrier": "heat", "max_kwh": 60, "initial_kwh": 0, "charge_kw": 100, "discharge_kw": 100}
LOADS = {"lights": {"demand": 50}, "rooms": {"carrier": "heat", "demand": "heat"}}
SITE = {
    "grid": GRID,
    "supplies": {"mains": {"carrier": "gas", "price": 0.04}},
    "converters": {"engine": ENGINE, "boiler": BOILER},
    "storages": {"tank": TANK},
    "loads": LOADS,
}
HOURS = table(price=[0.05, 0.3, 0.05], heat=[100, 20, 100])


def site(forecast=HOURS, history=None, extra_parts=None, **fields):
    return build_case(SITE | fields, forecast, history=history, extra_parts=extra_parts)


def diesel_tank(kwh, most_kwh=None):
    sizes = {"max_kwh": most_kwh or kwh, "initial_kwh": kwh, "charge_kw": 1e4, "discharge_kw": 400}
    return {"tank": {"carrier": "diesel", **sizes}}


def under_rule(case):
    found = dispatch(case, train(case, "rule"), case.forecast)
    assert broken_rules(case, found.table) == {}
    return found.table


def test_the_engine_runs_in_the_dear_hour_and_the_tank_keeps_its_heat():
    found, engine_kwh = solve(site()), 50 / 0.35
    boiler_kwh = (220 - 0.5 * engine_kwh) / 0.9
    paid = 0.04 * (engine_kwh + boiler_kwh)
    assert found.total_cost == pytest.approx(5 + paid)
    used_kwh = {"engine": engine_kwh, "boiler": boiler_kwh, "mains": engine_kwh + boiler_kwh}
    assert found.summary["fuel_used_kwh"] == pytest.approx(used_kwh)
    assert found.summary["fuel_cost"] == pytest.approx({"mains": paid})
    assert found.summary["run_hours"] == {"engine": 1, "boiler": 2, "mains": 3}


@pytest.mark.parametrize(("initially_on", "starts"), [(False, 2), (True, 1)])
def test_a_generators_hours_starts_and_fuel(initially_on, starts):
    rules = {"no_load_cost_per_h": 1, "initially_on": initially_on}
    unit = {"max_kw": 50, "fuel_cost": 0.2, "commitment": rules}
    plant = {"generators": {"diesel": unit}, "loads": {"site": {"demand": "load"}}}
    summary = solve(build_case(plant, table(step="30min", load=[10, 10, 0, 20]))).summary
    assert (summary["run_hours"], summary["starts"]) == ({"diesel": 1.5}, {"diesel": starts})
    assert summary["fuel_cost"] == pytest.approx({"diesel": 0.2 * 20 + 1.5})


@pytest.mark.parametrize(
    ("spill_cost", "engine_kw"),
    [({"heat": 0.01}, 50 / 0.35), (0.01, 50 / 0.35), ({"electricity": 0.01}, 40)],
)
def test_heat_is_dumped_only_where_its_own_price_allows(spill_cost, engine_kw):
    found = solve(site(HOURS[1:2], storages={}, spill_cost=spill_cost))
    assert found.table["engine.kw"][0] == pytest.approx(engine_kw)
    assert found.cost_by_kind["spill"] == pytest.approx(0.01 * (engine_kw / 2 - 20))


def test_an_engine_that_must_run_falls_short_only_once_its_fuel_is_gone():
    plant = {
        "converters": {"genset": GENSET | {"min_kw": 100, "shortfall_cost": 0.01}},
        "storages": diesel_tank(250),
        "loads": {"site": {"demand": "load", "shedding_cost": 1}},
    }
    case = build_case(plant, table(load=[10, 10, 10]))
    found = dispatch(case, train(case, "myopic"), case.forecast).table
    assert found["genset.shortfall_kw"].tolist() == pytest.approx([0, 0, 50])
    assert found["genset.spill_kw"].tolist() == pytest.approx([30, 30, 10])
    assert broken_rules(case, found) == {}


def test_a_standby_converter_waits_for_an_outage():
    converters = {"engine": ENGINE | {"standby": True}, "boiler": BOILER}
    forecast = table(price=[1, 1], heat=[100, 100], online=[1, 0])
    found = solve(site(forecast, converters=converters, grid=GRID | {"online": "online"}))
    assert found.table["engine.kw"].tolist() == pytest.approx([0, 50 / 0.35])


def test_fuel_is_kept_for_firm_load_although_it_would_give_more_as_heat():
    """A kWh of electricity takes the fuel of 4.5 kWh of heat."""
    converters = {"genset": GENSET | {"outputs": {"electricity": 0.2}}}
    converters["boiler"] = BOILER | {"input": "diesel"}
    loads = {"clinic": {"demand": "load"}, "rooms": LOADS["rooms"] | {"shedding_cost": 8}}
    plant = {"converters": converters, "storages": diesel_tank(100), "loads": loads}
    case = build_case(plant, table(load=[0, 20], heat=[90, 0]))
    found = dispatch(case, train(case), case.forecast).table
    assert found["clinic.shed_kw"].sum() == pytest.approx(0)


def test_adp_makes_a_tank_last_until_a_delivery_that_is_days_away():
    """After Thursday the clinic needs 72 hours of 125 kW, and only the rest is for washing."""
    monday = [{"value": 0}, {"value": 1e4, "days": ["mon"], "from": "00:00", "until": "03:00"}]
    loads = {"clinic": {"shedding_cost": 20}, "laundry": {"shedding_cost": 1}}
    plant = {
        "after_horizon": "similar_day",
        "supplies": {"boat": {"carrier": "diesel", "price": 0.08, "max_kw": monday}},
        "converters": {"genset": GENSET},
        "storages": diesel_tank(96 * 125 + 500, 30_000),
        "loads": {name: each | {"demand": "load"} for name, each in loads.items()},
    }
    case = build_case(plant, table("2026-03-05", "3h", load=[50] * 8))
    found = dispatch(case, train(case), case.forecast).table
    assert found["clinic.shed_kw"].sum() == 0
    assert found["tank.energy_kwh"].iloc[-1] >= 72 * 125 - 1e-3


@pytest.mark.parametrize(("in_outages", "hours"), [(False, 5), (True, 12)])
def test_survival_counts_the_fuel_on_site(in_outages, hours):
    plant = {
        "grid": GRID | {"price": 0.1},
        "supplies": {"lorry": {"carrier": "diesel", "price": 0.1, "in_outages": in_outages}},
        "converters": {"genset": GENSET | {"standby": True}},
        "storages": diesel_tank(520),
        "loads": {"ward": {"demand": "load"}},
    }
    case, day = build_case(plant, history=table(load=[40] * 72)), "2026-03-03"
    found = survival(case, day, day, ["rule"], max_hours=12, compute=SERIAL)
    assert set(found.table["hours"]) == {hours}


def test_rule_is_heat_led_whatever_the_price():
    """The engine fills the tank and then follows the demand. The boiler comes after the tank."""
    forecast = table(price=[0.01, 9, 0.01, 9], heat=[40, 40, 130, 150])
    found = under_rule(site(forecast, grid=GRID | {"export_kw": 99}, spill_cost=0))
    assert found["engine.heat_output_kw"].tolist() == pytest.approx([100, 40, 100, 100])
    assert found["tank.energy_kwh"].tolist() == pytest.approx([60, 60, 30, 0])
    assert found["boiler.heat_output_kw"].tolist() == pytest.approx([0, 0, 0, 20])


def test_rule_starts_an_engine_again_only_once_the_tank_is_empty():
    engine = ENGINE | {"min_kw": 160, "commitment": {"start_cost": 50}}
    converters, forecast = {"engine": engine, "boiler": BOILER}, table(price=[1] * 5, heat=[30] * 5)
    found = under_rule(site(forecast, converters=converters, grid=GRID | {"export_kw": 99}))
    assert found["engine.on"].tolist() == [1, 0, 0, 1, 0]


def test_rule_uses_the_battery_then_hydrogen_then_the_diesel():
    plant = {
        "renewables": {"sun": {"capacity_kw": 200, "available": "pv"}},
        "generators": {"diesel": {"max_kw": 99, "fuel_cost": 0.3}},
        "converters": {
            "splitter": {"input": "electricity", "max_kw": 99, "outputs": {"hydrogen": 0.6}},
            "cell": {"input": "hydrogen", "max_kw": 99, "outputs": {"electricity": 0.5}},
        },
        "storages": {"battery": BATTERY | {"max_kwh": 20}, "tank": TANK | {"carrier": "hydrogen"}},
        "loads": {"site": {"demand": 20}},
    }
    found = under_rule(build_case(plant, table(pv=[40, 100, 0, 0, 0])))
    assert found["battery.energy_kwh"].tolist() == pytest.approx([20, 20, 0, 0, 0])
    assert found["tank.energy_kwh"].tolist() == pytest.approx([0, 48, 48, 8, 0])
    assert found["diesel.kw"].tolist() == pytest.approx([0, 0, 0, 0, 16])


def test_rule_holds_a_cap_that_counts_on_the_engine():
    """The engine gives 35 kW throughout, and the battery takes 20 off the one peak of 100."""
    grid = GRID | {"price": 0.1, "demand_charge": {"cost_per_kw": 10}}
    battery = BATTERY | {"max_kwh": 20, "initial_kwh": 20}
    loads = LOADS | {"lights": {"demand": "load"}}
    forecast = table(load=[50] * 12 + [100] + [50] * 11, heat=[50] * 24)
    found = under_rule(site(forecast, grid=grid, storages={"battery": battery}, loads=loads))
    assert found["grid.import_kw"].max() == pytest.approx(45, abs=0.01)


def test_heat_is_no_reserve_and_needs_none():
    reserve = {"requirement_kw": 60, "load_share": 0.5, "shortfall_cost": 1e-4}
    found = solve(site(HOURS[:1], storages={"tank": TANK | {"initial_kwh": 60}}, reserve=reserve))
    assert found.table["reserve.shortfall_kw"][0] == pytest.approx(60 + 25 - 0.35 * 200)


def test_solar_heat_is_no_generation_and_heat_is_on_no_meter():
    fields = {
        "renewables": {"collector": {"carrier": "heat", "capacity_kw": 200, "available": 200}},
        "storages": {"battery": BATTERY | {"may_charge_from_grid": False}},
        "converters": {},
        "supplies": {},
    }
    for metering in ("net_billing", "buy_all_sell_all"):
        case = site(grid=GRID | {"metering": metering}, **fields)
        assert solve(case).total_cost == pytest.approx(50 * 0.4)
    assert case.net_load_kw(case.times, case.forecast_values).tolist() == [50] * 3


def test_on_a_network_only_electricity_has_a_bus_and_an_engine_can_be_the_slack():
    pytest.importorskip("pandapower")
    line = {"from": "a", "to": "b", "r_ohm": 0.02, "x_ohm": 0.02}
    fields = {
        "grid": None,
        "network": {"base_kv": 0.4, "lines": {"cable": line}},
        "loads": LOADS | {"lights": {"demand": 50, "bus": "b"}},
        "spill_cost": {"heat": 0},
    }
    with pytest.raises(InputError, match=r"converters\.engine.*no bus"):
        site(**fields)
    engine = ENGINE | {"bus": "a", "kvar": [-9, 9]}
    case = site(converters={"engine": engine, "boiler": BOILER}, **fields)
    found = solve(case)
    assert found.table["line.cable.kw"].tolist() == pytest.approx([50] * 3)
    check = ac_check(case, found.table).table
    assert set(check["slack"]) == {"engine"} and not check["violations"].any()


def test_only_an_electric_storage_gets_a_command():
    case = site(storages={"tank": TANK, "battery": BATTERY})
    values, state = {"price": 0.3, "heat": 20}, {"tank.soc_percent": 50}
    answer = step(case, train(case, "adp", BRIEF), case.times[1], values, state)
    assert list(answer.commands) == ["battery"]
    flow_kw = answer.setpoints["tank.charge_kw"] - answer.setpoints["tank.discharge_kw"]
    assert answer.state["tank.energy_kwh"] == pytest.approx(30 + flow_kw)


def test_a_heat_load_is_plausible_up_to_what_heat_can_be_made():
    small, large = (
        plausible_ranges(site(grid=GRID | {"import_kw": kw}), {})["heat"] for kw in (1, 1e4)
    )
    assert small == large and 0.5 * 200 + 0.9 * 200 + 100 < small[1] < 1e4


def test_an_engine_that_is_set_ahead_leaves_the_surprise_to_the_boiler():
    fields = {"decided_ahead": ["engine"], "uncertainty": {"heat": {"errors": [0, 40]}}}
    case = site(HOURS[1:2], storages={}, **fields)
    policy = train(case, "adp", BRIEF)
    mild, cold = (dispatch(case, policy, case.forecast.assign(heat=kw)).table for kw in (20, 60))
    assert [mild["engine.kw"][0], cold["engine.kw"][0]] == pytest.approx([40, 40], abs=0.5)
    assert cold["boiler.heat_output_kw"][0] == pytest.approx(40, abs=0.5)


@pytest.mark.parametrize("converters", [{"boiler": BOILER}, {}], ids=["boiler", "pump alone"])
def test_at_a_finer_step_heat_follows_its_demand(converters):
    pump = {"input": "electricity", "max_kw": 60, "outputs": {"heat": 3}}
    noise = np.random.default_rng(0).random((2, 3 * 48))
    history = table(step="30min", price=noise[0] / 3, heat=20 + 80 * noise[1])
    fields = {"converters": converters | {"pump": pump}, "supplies": SITE["supplies"]}
    case, day = site(None, history, **fields), "2026-03-04"
    found = backtest(case, day, day, ["rule"], compute=SERIAL, step_minutes=60).dispatches["rule"]
    assert found["rooms.kw"].sum() == pytest.approx(history.loc[day, "heat"].sum() / 2)
    assert found["carrier.heat.spill_kw"].sum() == pytest.approx(0)


class OwnTank(CustomDevice):
    def build(self, block):
        before_kwh, after_kwh = block.state("energy_kwh", 0, 0, 60, stock=True)
        kw = block.variable("kw", -100, 100)
        block.require(after_kwh == before_kwh - kw * block.step_h)
        block.inject(kw)


class OwnEngine(CustomDevice, FallibleDevice):
    def build(self, block):
        kw = block.variable("kw", 0, 200)
        block.inject(-kw, carrier="gas")
        block.inject(0.5 * kw, carrier="heat")


def test_a_custom_store_of_heat_is_rated_and_dispatched_as_ours():
    case = site(storages={}, extra_parts={"tank": OwnTank(carrier="heat")})
    assert compile_case(case).storages == compile_case(site()).storages
    assert solve(case).total_cost == pytest.approx(solve(site()).total_cost)
    without = solve(site(storages={})).total_cost
    assert solve(case.without_storage()).total_cost == pytest.approx(without)
    assert "extra_parts.own.carrier" not in describe_plant(site(extra_parts={"own": OwnTank()}))


def test_a_custom_device_supplies_a_carrier_until_it_is_down():
    forecast = HOURS.assign(**{"own.up": [1, 0, 1]})
    found = solve(site(forecast, converters={}, storages={}, extra_parts={"own": OwnEngine()}))
    assert found.table["rooms.shed_kw"].tolist() == pytest.approx([0, 20, 0])
    with pytest.raises(InputError, match='nothing can supply "heat"'):
        solve(site(converters={}, extra_parts={"own": OwnTank()}))


@pytest.mark.parametrize("name", ["reserve", "dc", "reactive", "hot water"])
def test_a_carrier_may_have_any_name(name):
    converters = {each: unit | {"input": name} for each, unit in SITE["converters"].items()}
    case = site(supplies={"mains": {"carrier": name, "price": 0.04}}, converters=converters)
    assert solve(case).total_cost == pytest.approx(solve(site()).total_cost)


def with_boiler(**changes):
    return {"converters": {"boiler": BOILER | changes}}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"supplies": {}}, r'converters\.engine\.input.*nothing can supply "gas".*Add a supply'),
        (with_boiler(input="gaz"), r'converters\.boiler\.input.*Did you mean "gas"'),
        ({"converters": {}}, r'loads\.rooms\.carrier.*nothing can supply "heat"'),
        (with_boiler() | {"grid": None}, r'loads\.lights.*"electricity".*Add a grid'),
        (with_boiler(outputs={"heat": 90}), r"outputs\.heat.*90 is no efficiency"),
        (with_boiler(outputs={"heat": "heat"}), r'"heat" cannot be 100.*for each kWh of input'),
        (with_boiler(outputs={"gas": 1}), r"outputs\.gas.*the input too"),
        (with_boiler(outputs={}), r"converters\.boiler\.outputs"),
        (with_boiler(kvar=[0, 5]), r"boiler\.kvar.*only for electricity"),
        ({"storages": {"tank": TANK | {"may_export": False}}}, r"may_export.*only for electricity"),
        ({"storages": {"tank": TANK | {"carrier": "a.b"}}}, r"tank\.carrier.*has a dot"),
        ({"spill_cost": {"steam": 1}}, r"spill_cost\.steam.*electricity, heat, gas"),
        ({"spill_cost": {"heat": -1}}, r"spill_cost\.heat"),
        ({"supplies": {"mains": {"carrier": "gas", "price": -1}}}, r"mains\.price.*Add `max_kw`"),
        ({"supplies": {"mains": {"carrier": "gas", "max_kw": -1}}}, r"mains\.max_kw.*negative"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(fields, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        site(**fields)


@pytest.mark.parametrize(("efficiency", "is_warned"), [(0.33, False), (0.34, True)])
def test_a_loop_that_makes_energy_is_warned_of(efficiency, is_warned):
    pump = {"input": "electricity", "max_kw": 9, "outputs": {"heat": 3}}
    turbine = {"input": "heat", "max_kw": 9, "outputs": {"electricity": efficiency}}
    warnings = site(converters={"boiler": BOILER, "pump": pump, "turbine": turbine}).warnings
    assert ["pump, turbine form a loop" in each for each in warnings] == [True] * is_warned


def test_a_carrier_with_no_use_is_warned_of():
    (warning,) = site(**with_boiler(outputs={"heat": 0.5, "staem": 0.3})).warnings
    assert 'takes "staem"' in warning
