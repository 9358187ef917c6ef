"""A penalty that is left out is billed at its default, but is never worth paying."""

import pandas as pd
import pytest

from microdispatch.data import build_case
from microdispatch.studies import dispatch, schedule, simulate, solve

TIMES = pd.date_range("2026-01-14 16:00", periods=4, freq="15min", tz="UTC")
TABLE = pd.DataFrame({"time": TIMES, "load": [2, 2, 8, 2], "price": 0.3})
GRID = {"import_kw": 20, "export_kw": 0, "price": "price"}
STEPS = [{"up_to_kw": 7.999, "cost": 0}, {"up_to_kw": 20, "cost": 100}]
DIESEL = {"max_kw": 9, "fuel_cost": 0.3, "commitment": {"start_cost": 500}}
SUPPLIES = {
    "a demand charge": ({"grid": GRID | {"demand_charge": {"cost_per_kw": 30}}}, 241.05),
    "a step just passed": ({"grid": GRID | {"demand_charge": {"steps": STEPS}}}, 101.05),
    "prices in yen": ({"grid": GRID | {"import_fee": 40}}, 141.05),
    "a dear start": ({"generators": {"diesel": DIESEL}}, 501.05),
}


def site(supply, **load):
    return build_case(supply | {"loads": {"house": {"demand": "load", **load}}}, TABLE)


@pytest.mark.parametrize("method", ["milp", "adp", "mpc", "rule", "myopic"])
@pytest.mark.parametrize("supply", SUPPLIES)
def test_a_load_that_can_be_served_is_served(supply, method):
    plant, cost = SUPPLIES[supply]
    result = solve(site(plant)) if method == "milp" else schedule(site(plant), method)
    assert result.table["house.shed_kw"].max() == 0
    assert result.total_cost == pytest.approx(cost)
    assert result.warnings == []


def test_a_price_beyond_any_forecast_sheds_nothing():
    case, spike = site({"grid": GRID}), TABLE.assign(price=50)
    assert solve(case, spike).total_cost == pytest.approx(175)
    assert dispatch(case, schedule(case).policy, spike).total_cost == pytest.approx(175)


def test_what_cannot_be_served_is_billed_at_ten():
    case = site({"grid": GRID | {"import_kw": 6, "demand_charge": {"cost_per_kw": 30}}})
    plan, cost = schedule(case), 6 * 30 + 0.3 * 3 + 10 * 0.5
    for result in (solve(case), plan):
        assert result.total_cost == pytest.approx(cost)
        assert result.cost_by_kind["shedding"] == pytest.approx(5)
        assert result.table["marginal_price"][2] == 10
    assert simulate(case, plan.policy, 2).costs["cost"].tolist() == pytest.approx([cost] * 2)
    assert plan.lower_bound == pytest.approx(cost)


def test_a_stated_cost_is_taken_at_its_word_with_a_warning_of_the_cause():
    case = site(SUPPLIES["a demand charge"][0], shedding_cost=10)
    assert "can add 120 of demand charges" in case.warnings[0]
    assert solve(case).table["grid.import_kw"].max() == 0


def test_the_other_default_penalties_do_not_pay_either():
    store = {"max_kwh": 4, "initial_kwh": 0, "charge_kw": 9, "discharge_kw": 9, "final_kwh": 3}
    more = {
        "storages": {"battery": store},
        "flexible_loads": {
            "van": {"energy_kwh": 2, "max_kw": 9, "from": "16:00", "until": "17:00"}
        },
        "reserve": {"requirement_kw": 0.5},
    }
    costs = solve(site(SUPPLIES["a demand charge"][0] | more)).cost_by_kind
    assert costs["demand_charge"] == pytest.approx(30 * 8.5)
    assert [costs[f"{kind}_shortfall"] for kind in ("final", "flexible", "reserve")] == [0, 0, 0]


def test_a_firm_load_comes_before_a_dearly_priced_one():
    loads = {"house": {"demand": "load"}, "clinic": {"demand": 2, "shedding_cost": 20}}
    case = build_case({"grid": GRID | {"import_kw": 9}, "loads": loads}, TABLE)
    for result in (solve(case), schedule(case, "myopic")):
        assert result.table[["house.shed_kw", "clinic.shed_kw"]].sum().tolist() == [0, 1]


@pytest.mark.parametrize("sunny", [1, 2, 3])
def test_foresight_serves_firm_load_now_although_a_sunny_hour_divides_the_outage(sunny):
    times = pd.date_range("2026-01-14", periods=8, freq="h", tz="UTC")
    day = pd.DataFrame({"time": times, "pv": [10.0 * (hour == sunny) for hour in range(8)]})
    store = {"max_kwh": 50, "initial_kwh": 45, "charge_kw": 20, "discharge_kw": 20}
    plant = {"storages": {"battery": store}, "loads": {"house": {"demand": 10}}}
    plant["renewables"] = {"roof": {"capacity_kw": 10, "available": "pv"}}
    shed_kw = solve(build_case(plant, day)).table["house.shed_kw"]
    assert shed_kw.tolist() == pytest.approx([0] * 5 + [5, 10, 10], abs=1e-4)
