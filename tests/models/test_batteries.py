"""Efficiency curves, the standby draw and wear by depth, against brute force and closed forms."""

from itertools import product

import numpy as np
import pytest
import rainflow
from support.battery_rules import inner_kw
from support.rules import broken_rules
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import METHODS, Settings, train
from microdispatch.data import InputError, Wear
from microdispatch.studies import dispatch, solve

BRIEF = Settings(iterations=2, mpc_hours=2, segments=8)
# A cycle of 20, 50 or 100 kWh costs 1, 4 or 14: 0.05, 0.1 and then 0.2 for each kWh of depth.
WEAR = {"replacement_cost": 28_000, "cycles_by_depth": [[0.2, 28_000], [0.5, 7000], [1, 2000]]}


def site(forecast, grid=GRID, **battery):
    return small_case(forecast, grid=grid, storages={"battery": BATTERY | battery})


def rainflow_cost(energy_kwh):
    cycles = rainflow.extract_cycles([*energy_kwh, energy_kwh[-1]])
    return sum(n * np.interp(kwh, [0, 20, 50, 100], [0, 1, 4, 14]) for kwh, _, n, *_ in cycles)


def test_a_battery_that_is_poor_at_low_power_waits_for_the_large_load():
    curve = [[0.15, 0.6], [0.8, 0.9], [2.5, 0.9]]
    battery = {"max_kwh": 1, "initial_kwh": 1, "charge_kw": 0, "discharge_kw": 2.5}
    forecast = table(price=[0.3] * 4 + [0.25], load=[0.15] * 4 + [2])
    case = site(forecast, **battery, discharge_efficiency=curve)
    assert solve(case).total_cost == pytest.approx(4 * 0.15 * 0.3 + (2 - 0.9) * 0.25)
    assert dispatch(case, train(case), forecast).total_cost == pytest.approx(0.455)


@pytest.mark.parametrize("step_h", [1, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_curves_of_any_shape_match_brute_force_at_prices_of_either_sign(seed, step_h):
    """Every kink and limit is a whole number of kW inside the store, so some optimum is too."""
    random, inside_kw = np.random.default_rng(seed), np.array([1, 2, 4])
    taken_kw = random.uniform(1, 2, 3) @ np.triu([[1] * 3, [1] * 3, [2] * 3])
    given_kw = random.uniform(0.4, 1, 3) @ np.triu([[1] * 3, [1] * 3, [2] * 3])
    prices = random.uniform(-1, 0.6, 4)
    case = site(
        table(step=f"{60 * step_h:g}min", price=prices, load=[10] * 4),
        max_kwh=5 * step_h,
        initial_kwh=2 * step_h,
        charge_kw=taken_kw[-1],
        discharge_kw=given_kw[-1],
        charge_efficiency=np.column_stack([taken_kw, inside_kw / taken_kw]).tolist(),
        discharge_efficiency=np.column_stack([given_kw, given_kw / inside_kw]).tolist(),
    )
    moves = np.diff(list(product(range(6), repeat=4)), prepend=2)
    moves = moves[(np.abs(moves) <= 4).all(axis=1)]
    bus_kw = np.interp(moves, [-4, -2, -1, 0, 1, 2, 4], [*-given_kw[::-1], 0, *taken_kw])
    found = solve(case)
    assert found.total_cost == pytest.approx(((10 + bus_kw) @ prices).min() * step_h, abs=1e-6)
    assert broken_rules(case, found.table) == {}


@pytest.mark.parametrize("method", ["milp", *METHODS])
def test_a_convex_loss_is_not_overstated_where_waste_would_pay(method):
    forecast, curve = table(price=[-1, -1], load=[0, 0]), [[10, 1], [50, 0.6]]
    case = site(forecast, max_kwh=10, discharge_kw=0, charge_efficiency=curve)
    found = (
        solve(case) if method == "milp" else dispatch(case, train(case, method, BRIEF), forecast)
    )
    stored_kwh = inner_kw(curve, found.table["battery.charge_kw"], 1).sum()
    assert stored_kwh == pytest.approx(found.table["battery.energy_kwh"].iloc[-1])
    assert found.total_cost >= -10 - 1e-6  # the lossy segment alone would take 20 kWh


def test_standby_is_bought_while_it_works_and_not_without_the_storage():
    forecast = table(price=[0.2] * 3, load=[1] * 3).assign(**{"battery.up": [1, 0, 1]})
    case = site(forecast, standby_kw=0.5)
    assert solve(case).table["grid.import_kw"].tolist() == pytest.approx([1.5, 1, 1.5])
    assert solve(case.without_storage()).total_cost == pytest.approx(0.6)


def test_in_an_outage_it_powers_itself_until_it_is_empty():
    forecast = table(price=[0.2] * 3, load=[4] * 3, online=[0] * 3)
    case = site(forecast, GRID | {"online": "online"}, initial_kwh=10, standby_kw=1)
    for found in solve(case), dispatch(case, train(case, "rule"), forecast):
        assert found.table["site.shed_kw"].tolist() == pytest.approx([0, 0, 4])
        assert found.table["battery.standby_shortfall_kw"].tolist() == pytest.approx([0, 0, 1])
        assert any("1 kWh of its standby draw" in each for each in found.warnings)
        assert broken_rules(case, found.table) == {}


@pytest.mark.parametrize(("spread", "depth_kwh"), [(0.04, 0), (0.07, 20), (0.15, 50), (0.3, 100)])
def test_it_cycles_as_deep_as_the_spread_pays_for(spread, depth_kwh):
    forecast = table(price=[0.1, 0.1, 0.1 + spread, 0.1 + spread], load=[50] * 4)
    case = site(forecast, wear=WEAR)
    for found in solve(case), dispatch(case, train(case), forecast):
        assert found.table["battery.energy_kwh"].max() == pytest.approx(depth_kwh, abs=1e-4)
        wear = found.summary["wear"]["battery"]
        billed = found.cost_by_kind["wear"], wear["billed_cost"], wear["rainflow_cost"]
        assert billed == pytest.approx([rainflow_cost([0, depth_kwh, 0])] * 3, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_milp_has_the_least_bill_plus_rainflow_wear_of_all_paths(seed):
    prices = np.random.default_rng(seed).uniform(0, 0.4, 5)
    # Half the size and half the cost of `WEAR`, whose kinks are then at 10 and 25 kWh.
    wear = WEAR | {"replacement_cost": 14_000}
    found = solve(site(table(price=prices, load=[50] * 5), max_kwh=50, wear=wear))
    paths = np.pad(list(product([0, 10, 15, 25, 40, 50], repeat=4)), ((0, 0), (1, 1)))
    costs = (50 + np.diff(paths)) @ prices + [rainflow_cost(2 * each) / 2 for each in paths]
    assert found.total_cost == pytest.approx(costs.min())


@pytest.mark.parametrize("method", ["adp", "mpc", "rule"])
def test_nested_cycles_and_leaks_are_billed_as_the_rainflow_count_has_them(method):
    random = np.random.default_rng(0)
    sun_kw = np.append([120, 120, 120], random.uniform(0, 80, 21))
    forecast = table(price=random.uniform(0.1, 0.5, 24), load=40 - sun_kw)
    case = small_case(
        forecast,
        storages={"battery": BATTERY | {"wear": WEAR, "self_discharge_per_h": 0.03}},
        loads={"site": {"demand": "load", "net": True}},
    )
    found = dispatch(case, train(case, method, BRIEF), forecast)
    energy_kwh = [0, *found.table["battery.energy_kwh"]]
    assert len(list(rainflow.extract_cycles(energy_kwh))) > 4
    assert found.cost_by_kind["wear"] == pytest.approx(rainflow_cost(energy_kwh))


def test_rule_ignores_wear_and_no_storage_has_none():
    forecast = table(price=[0.01] * 2, load=[50] * 2)
    case = site(forecast, initial_kwh=100, wear=WEAR, self_discharge_per_h=1e-9)
    assert dispatch(case, train(case, "rule"), forecast).cost_by_kind["wear"] == pytest.approx(7)
    assert solve(case.without_storage()).total_cost == pytest.approx(1)


@pytest.mark.parametrize("initial_kwh", [12, 105])
def test_a_worn_battery_is_steered_into_its_band(initial_kwh):
    forecast, curve = table(price=[0.2] * 2, load=[20] * 2), [[5, 0.7], [50, 0.9]]
    fields = {"charge_efficiency": curve, "discharge_efficiency": curve, "standby_kw": 1}
    case = site(forecast, min_kwh=20, initial_kwh=initial_kwh, wear=WEAR, **fields)
    for found in solve(case), dispatch(case, train(case, "adp", BRIEF), forecast):
        assert found.table["battery.energy_kwh"].between(20 - 1e-6, 100 + 1e-6).all()


@pytest.mark.parametrize(
    "written",
    [
        {0.5: 7000, 1: 2000},
        {"100%": 2000, "50 %": 7000},
        {"0.5": 7000, "1": 2000},
        [{"depth": 0.5, "cycles": 7000}, {"depth": "100%", "cycles": 2000}],
    ],
)
def test_the_ways_to_write_cycle_lives_agree(written):
    assert Wear(replacement_cost=1, cycles_by_depth=written).cycles_by_depth == [
        (0.5, 7000),
        (1, 2000),
    ]


def test_many_points_are_fitted_closely_and_a_concave_curve_is_warned_of():
    depths, forecast = np.arange(1, 21) / 20, table(price=[1, 1], load=[1, 1])
    wear = Wear(replacement_cost=1, cycles_by_depth=[(at, 3000 / at**2) for at in depths])
    assert len(wear.kinks.depths) == 10
    assert wear.kinks.life_used(depths) == pytest.approx(depths**2 / 3000, rel=0.04)
    assert not site(forecast, wear=wear).warnings
    concave = WEAR | {"cycles_by_depth": [[0.2, 5000], [1, 4000]]}
    assert "depth 0.2 is billed 71% below" in site(forecast, wear=concave).warnings[0]


@pytest.mark.parametrize(
    ("field", "points", "words"),
    [
        ("charge_efficiency", [[50, 0.9], [10, 0.8]], "do not rise"),
        ("charge_efficiency", [[0.2, 0.8], [1, 0.9]], "ends at 1 kW"),
        ("charge_efficiency", [[40, 0.9], [50, 0.5]], "store no more"),
        ("charge_efficiency", [[10, 80], [50, 0.9]], "less than or equal to 1"),
        ("charge_efficiency", [50, 0.9], "no point"),
        ("charge_efficiency", [], "at least 1"),
        ("discharge_efficiency", [[10, 0], [50, 0.9]], "is zero"),
        ("discharge_efficiency", [[40, 0.5], [50, 0.9]], "draw no more"),
        ("cycles_by_depth", [[20, 9000], [80, 3000]], "as a share"),
        ("cycles_by_depth", [[0.2, 3000], [0.8, 9000]], "falls with depth"),
        ("cycles_by_depth", [[0.2, 9000], [0.2, 3000]], "twice"),
    ],
)
def test_a_curve_that_is_no_curve_is_refused(field, points, words):
    fields = {"wear": WEAR | {field: points}} if field in WEAR else {field: points}
    with pytest.raises(InputError, match=words) as caught:
        site(table(price=[1, 1], load=[1, 1]), **fields)
    assert "storages.battery" in caught.value.place and field in caught.value.place


@pytest.mark.parametrize(
    ("column", "rule"),
    [("wear_cost", "wear"), ("standby_kw", "standby"), ("charge_kw", "continuity")],
)
def test_the_checker_notices(column, rule):
    fields = {"wear": WEAR, "standby_kw": 1, "charge_efficiency": [[5, 0.7], [50, 0.9]]}
    case = site(table(price=[0.1, 0.5], load=[30, 30]), **fields)
    rows = solve(case).table
    assert broken_rules(case, rows) == {}
    rows.loc[0, f"battery.{column}"] += 0.01
    assert f"battery {rule}" in broken_rules(case, rows)


def test_a_look_ahead_branches_on_curves_only_in_its_first_periods(monkeypatch):
    """Small loads want the curve's hull in every period, which would take a search of minutes."""
    monkeypatch.setattr("microdispatch.models.horizon_search.solve_milp", pytest.fail)
    forecast = table(price=np.linspace(0.3, 0.2, 24), load=np.linspace(6, 9, 24))
    case = site(forecast, initial_kwh=100, discharge_efficiency=[[5, 0.6], [50, 0.95]])
    assert broken_rules(case, dispatch(case, train(case, "mpc"), forecast).table) == {}
