"""Decisions that are fixed before their period is seen, and series that are seen after it."""

from itertools import product

import numpy as np
import pytest
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import METHODS, Settings, train
from microdispatch.data import InputError
from microdispatch.studies import Compute, dispatch, environment, gap, schedule, solve, step

ONE_CORE = Compute(workers=1)
DIESEL = {"max_kw": 100, "fuel_cost": 0.2, "commitment": {"no_load_cost_per_h": 10}}
FULL = {"battery": BATTERY | {"initial_kwh": 100}}


def start_early(ahead=("diesel.on",), diesel=DIESEL, **fields):
    return small_case(
        table(load=[50] * 4),
        grid={"import_kw": 60, "export_kw": 0, "price": 0.1},
        **{"generators": {"diesel": diesel}, "storages": {}, "decided_ahead": list(ahead)}
        | {"loads": {"site": {"demand": "load", "shedding_cost": 1}}}
        | {"uncertainty": {"load": {"errors": [0, 50]}}}
        | fields,
    )


def mean_cost(case, policy):
    """Over every way in which the four hours can turn out."""
    days = product([50, 100], repeat=4)
    return np.mean([dispatch(case, policy, {"load": list(each)}).total_cost for each in days])


@pytest.mark.parametrize(("ahead", "cost"), [(["diesel.on"], 78), ([], 58)])
def test_a_diesel_that_must_start_early_runs_all_the_time(ahead, cost):
    plan = schedule(case := start_early(ahead))
    assert mean_cost(case, plan.policy) == pytest.approx(cost)
    assert plan.expected_cost == pytest.approx(cost, abs=0.7)
    assert solve(case).total_cost == pytest.approx(20)


def test_hedging_starts_a_diesel_that_the_expected_load_does_not_need():
    case = start_early(
        uncertainty={"load": {"errors": [-40, 50]}}, loads={"site": {"demand": "load"}}
    )
    on = {each: schedule(case, each, scenarios=1).table["diesel.on"].tolist() for each in METHODS}
    assert on["adp"] == on["myopic"] == on["scenario_mpc"] == [1] * 4
    assert on["mpc"] == on["rule"] == [0] * 4


def test_a_generator_that_fails_is_not_held_to_its_start():
    case = start_early(diesel=DIESEL | {"failure_rate_per_h": 0.01, "repair_rate_per_h": 0.1})
    run = dispatch(case, train(case), {"load": [100] * 4, "diesel.up": [1, 0, 1, 1]})
    assert run.table["diesel.on"].tolist() == [1, 0, 0, 1]  # its return is not foreseen either
    assert run.table["site.shed_kw"].tolist() == [0, 40, 40, 0]


FALLIBLE = {"failure_rate_per_h": 0.01, "repair_rate_per_h": 0.2}
PRICED = {"loads": {"site": {"demand": "load", "shedding_cost": 2}}, "spill_cost": 0}


@pytest.mark.parametrize(
    "fields",
    [
        {"grid": GRID | FALLIBLE},
        {
            "inverters": {"hybrid": {"max_kw": 50} | FALLIBLE},
            "storages": {"battery": BATTERY | {"inverter": "hybrid"}},
        },
        {
            "storages": {"battery": BATTERY | {"may_charge_from_grid": False}},
            "renewables": {"roof": {"capacity_kw": 100, "available": "pv"}},
            "uncertainty": {"pv": {"errors": [-40, 0, 0, 0]}},
        },
    ],
)
def test_a_blind_charge_is_not_given_up_because_it_might_be_cut_short(fields):
    day = table(load=[20, 20], pv=[40, 0], price=[0.1, 0.5])
    case = small_case(day, decided_ahead=["battery"], **PRICED | fields)
    assert dispatch(case, train(case), day).table["battery.charge_kw"][0] >= 20 - 1e-6


def test_a_standby_generator_is_started_blind_although_the_grid_may_return():
    generators = {"diesel": DIESEL | {"standby": True}}
    case = small_case(
        table(load=[20] * 4),
        grid=GRID | FALLIBLE | {"price": 0.1},
        **{"storages": {}, "generators": generators, "decided_ahead": ["diesel.on"]} | PRICED,
    )
    run = dispatch(case, train(case), {"load": [20] * 4, "grid.up": [0, 0, 0, 1]})
    assert run.table["site.shed_kw"].tolist() == [20, 0, 0, 0]


@pytest.mark.parametrize("min_kw", [0, 5])
def test_a_scenarios_failure_holds_no_generator_back_in_the_others(min_kw):
    diesel = {"min_kw": min_kw, "max_kw": 40, "fuel_cost": 0.05}
    diesel |= {"failure_rate_per_h": 0.3, "repair_rate_per_h": 0.5}
    case = start_early(["diesel"], diesel, uncertainty={})
    assert schedule(case, "scenario_mpc", scenarios=2).table["diesel.kw"][0] == pytest.approx(40)


@pytest.mark.parametrize(("spill_cost", "best_kw"), [(0, 60), (0.2, 50), (1.5, 30)])
def test_a_blind_discharge_is_a_quantile_of_the_load(spill_cost, best_kw):
    """A kWh too few costs the price, and one too many its wear and its spilling."""
    case = small_case(
        table(load=[50], price=[0.3]),
        storages={"battery": FULL["battery"] | {"discharge_kw": 100, "om_cost": 0.07}},
        uncertainty={"load": {"errors": [-20, -10, 0, 10, 20]}},
        decided_ahead=["battery"],
        spill_cost=spill_cost,
    )

    def expected(kw):
        loads = np.arange(30, 71, 10)
        return 0.07 * kw + np.mean(0.3 * (loads - kw).clip(0) + spill_cost * (kw - loads).clip(0))

    assert min(range(101), key=expected) == best_kw
    run = dispatch(case, train(case), {"load": [30]}).table
    assert run["battery.discharge_kw"][0] == pytest.approx(best_kw, abs=1e-3)
    assert run["battery.spill_kw"][0] == pytest.approx(best_kw - 30, abs=1e-3)


def test_a_blind_charge_sheds_even_firm_load_and_stops_when_nothing_is_left():
    case = small_case(
        table(load=[10, 60], price=[0.1, 0.9], limit=[100, 100]),
        grid=GRID | {"import_kw": "limit"},
        decided_ahead=["battery"],
    )
    for limit_kw, charge_kw, shed_kw in ((100, 50, 30), (40, 40, 80)):
        actual = {"load": [80, 60], "price": [0.1, 0.9], "limit": [limit_kw, 100]}
        run = dispatch(case, train(case), actual)
        assert run.table["battery.charge_kw"][0] == pytest.approx(charge_kw)
        assert run.table["site.shed_kw"][0] == pytest.approx(shed_kw)
        assert run.table["cost"][0] == pytest.approx(0.1 * limit_kw + 10 * shed_kw)


def test_the_devices_that_are_not_fixed_balance_the_site():
    storages = {name: FULL["battery"] | {"om_cost": cost} for name, cost in (("a", 0), ("b", 0.01))}
    case = small_case(table(load=[30], price=[0.3]), storages=storages, decided_ahead=["a"])
    run = dispatch(case, train(case), {"load": [45], "price": [0.3]}).table
    assert (run["a.discharge_kw"][0], run["b.discharge_kw"][0]) == pytest.approx((30, 15))


def trader(**fields):
    return small_case(
        table(price=[0.2] * 6),
        grid={"import_kw": 50, "export_kw": 50, "price": "price"},
        storages={"battery": BATTERY | {"initial_kwh": 50, "om_cost": 0.005}},
        loads={},
        **fields,
    )


def test_independent_prices_that_are_seen_after_leave_nothing_to_earn():
    errors = {"uncertainty": {"price": {"errors": [-0.1, 0.1]}}}
    seeing, blind = schedule(trader(**errors)), schedule(trader(**errors, seen_after=["price"]))
    assert blind.expected_cost == pytest.approx(-50 * (0.2 - 0.005), abs=0.3)
    assert seeing.expected_cost < blind.expected_cost - 10


@pytest.mark.parametrize("method", ["adp", "mpc", "scenario_mpc", "myopic"])
def test_a_price_that_is_seen_after_is_billed_but_moves_only_later_decisions(method):
    case = trader(uncertainty={"price": {"std": 0.1, "autocorrelation": 0.8}}, seen_after=["price"])
    policy = train(case, method)
    low, high = (
        dispatch(case, policy, {"price": [0.2, 0.2, each, 0.2, 0.2, 0.2]}).table
        for each in (-0.3, 0.7)
    )
    assert low["battery.energy_kwh"][:3].tolist() == high["battery.energy_kwh"][:3].tolist()
    assert low["battery.energy_kwh"][3] > high["battery.energy_kwh"][3]
    net_kw = high["grid.import_kw"][2] - high["grid.export_kw"][2]
    assert high["cost"][2] - low["cost"][2] == pytest.approx(net_kw)


def test_a_live_step_takes_the_last_periods_price_in_the_state():
    case = trader(uncertainty={"price": {"std": 0.1, "autocorrelation": 0.8}}, seen_after=["price"])
    policy = train(case)
    early, late = (step(case, policy, case.times[0], each) for each in ({"price": -0.1}, {}))
    assert (late.setpoints, late.warnings) == (early.setpoints, [])
    told = step(case, policy, case.times[1], {}, late.state | {"price.last_value": -0.1})
    assert told.state == pytest.approx(step(case, policy, case.times[1], {}, early.state).state)
    assert told.setpoints["battery.charge_kw"] > 0


def test_a_load_that_is_seen_after_fixes_every_device_while_the_price_is_seen():
    errors = {"load": {"std": 5}, "price": {"std": 0.2}}
    forecast = table(load=[30, 30], price=[0.2, 0.2])
    case = small_case(
        forecast,
        storages={"battery": BATTERY | {"initial_kwh": 20}},
        uncertainty=errors,
        seen_after=["load"],
    )
    policy = train(case)

    def first_kwh(load_kw, price):
        actual = {"load": [load_kw, 30], "price": [price, 0.2]}
        return dispatch(case, policy, actual).table["battery.energy_kwh"][0]

    assert first_kwh(5, 0.9) == first_kwh(60, 0.9) < first_kwh(5, -0.2)


class Follower:
    """Covers the load that it is shown."""

    def decide(self, observation):
        return {"battery.discharge_kw": observation.values["load"]}


class StartsFirst:
    def decide_ahead(self, observation):
        assert observation.values["load"] == 75
        return {"diesel.on": 1}

    def decide(self, observation):
        return {"diesel.on": 0, "diesel.kw": max(observation.values["load"] - 60, 0)}


class Nothing:
    def decide(self, observation):
        return {}


def test_a_custom_policy_and_an_agent_are_shown_only_what_is_expected():
    case = small_case(
        table(load=[20] * 3, price=[0.3] * 3),
        storages=FULL,
        uncertainty={"load": {"errors": [0, 10]}},
        decided_ahead=["battery"],
        spill_cost=0,
    )
    days = table(load=[30] * 3, price=[0.3] * 3).assign(scenario=1)
    found = gap(case, days, {"follower": Follower()}, compute=ONE_CORE).summary["policies"]
    assert found["follower"]["mean_cost"] == pytest.approx(3 * 0.3 * (30 - 25))
    pytest.importorskip("gymnasium")
    world = environment(case, days)
    world.reset(seed=0)
    assert world.observation.values["load"] == 25


def test_a_custom_policy_may_decide_twice_and_one_that_sets_nothing_is_myopic():
    policies = {"twice": StartsFirst(), "nothing": Nothing(), "myopic": "myopic"}
    costs = gap(start_early(), 10, policies, compute=ONE_CORE).costs
    by_policy = costs.pivot(index="scenario", columns="policy", values="cost")
    assert by_policy["twice"].to_numpy() == pytest.approx(by_policy["myopic"])
    assert by_policy["nothing"].to_numpy() == pytest.approx(by_policy["myopic"])


def test_a_storage_outside_its_band_is_steered_back_blind_too():
    battery = BATTERY | {"min_kwh": 10, "initial_kwh": 2}
    forecast = table(load=[195, 0], price=[0.1, 0.1])
    case = small_case(forecast, storages={"battery": battery}, decided_ahead=["battery"])
    run = dispatch(
        case, train(case, "adp", Settings(iterations=2)), {"load": [0, 0], "price": [0.1] * 2}
    )
    assert run.table["battery.energy_kwh"].to_numpy() == pytest.approx([7, 10], abs=1e-5)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"decided_ahead": ["diesel.onn"]}, 'Did you mean "diesel.on"?'),
        ({"decided_ahead": ["site"]}, "has nothing to decide. Use any of: grid, diesel"),
        ({"seen_after": ["cost"]}, 'no device reads a series "cost"'),
        ({"seen_after": ["load"], "known_ahead": ["load"]}, "both known ahead and seen after"),
    ],
)
def test_an_unknown_decision_or_series_is_refused(fields, words):
    with pytest.raises(InputError) as caught:
        solve(start_early(**fields))
    assert words in str(caught.value)
    assert next(iter(fields)) in str(caught.value)
