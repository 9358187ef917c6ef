"""Machines that switch on and off, against brute force, and under every policy."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog
from support.operating import made_up, opened, write_home
from support.rules import broken_rules
from support.small import GRID, small_case, table
from support.switching_sites import switching_site

from microdispatch.adp import load_policy, save_policy, train
from microdispatch.adp.policies.decision_rules import STAGE_PROBLEM
from microdispatch.adp.tabular import mip_start
from microdispatch.data import InputError, load_case
from microdispatch.studies import Compute, backtest, dispatch, gap, solve

PERIODS = 6


def sunny_day(seed):
    random = np.random.default_rng(seed)
    return table(
        load=np.zeros(PERIODS),
        **{
            "price": random.uniform(0.05, 0.4, PERIODS),
            "pv": random.uniform(-1, 3, PERIODS).clip(0),
            "draw": random.uniform(0, 1, PERIODS),
        },
    )


def home(day, **fields):
    roof = {"roof": {"capacity_kw": 6, "available": "pv"}}
    return small_case(day, **{"storages": {}, "renewables": roof} | fields)


def cheapest(day, bounds_kw, rows, limits):
    """The least bill for powers within their bounds, with `rows @ kw <= limits`."""
    each, none = np.eye(PERIODS), np.zeros((len(rows), PERIODS))
    found = linprog(
        np.append(np.zeros(PERIODS), day["price"]),
        np.block([[each, -each], [np.array(rows), none]]),
        np.append(day["pv"], limits),
        bounds=[*bounds_kw, *[(0, None)] * PERIODS],
    )
    return found.fun if found.success else np.inf


def patterns(least_up, least_down, may_outlast):
    """Each way to be on and off, from off, with its starts."""
    for on in product((0, 1), repeat=PERIODS):
        spells = [
            (status, len(list(own))) for status, own in groupby([0, *on, *[0] * (not may_outlast)])
        ]
        if all(length >= (least_up if status else least_down) for status, length in spells[1:-1]):
            yield np.array(on), sum(status for status, _ in spells)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["flexible_loads", "thermal_loads"])
def test_a_load_with_a_commitment_matches_brute_force(kind, seed):
    day, commitment = (
        sunny_day(seed),
        {"min_up_h": 2, "min_down_h": 1 + seed % 2, "start_cost": 0.03},
    )
    load = {"max_kw": 2, "min_kw": 1.2, "commitment": commitment}
    if kind == "flexible_loads":
        load |= {"energy_kwh": 5.5, "until": "06:00"}
        rows, limits = np.outer([1, -1], np.ones(PERIODS)), [5.5, -5.5]
        day = day.drop(columns="draw")
    else:
        load |= {
            "capacity_kwh_per_c": 0.2,
            "min_c": 45,
            "max_c": 65,
            "initial_c": 47,
            "draw_kw": "draw",
        }
        sums, drawn_kwh = np.tri(PERIODS), day["draw"].cumsum()
        rows, limits = np.vstack([sums, -sums]), np.append(3.6 + drawn_kwh, 0.4 - drawn_kwh)
    best = min(
        0.03 * starts + cheapest(day, np.outer(on, [1.2, 2]), rows, limits)
        for on, starts in patterns(2, commitment["min_down_h"], may_outlast=True)
    )
    assert solve(home(day, **{kind: {"it": load}})).summary["total_cost"] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_two_appliances_that_share_the_sun_match_brute_force(seed):
    day, runs_kw = sunny_day(seed).drop(columns="draw"), ([2, 2, 0.5], [1.5, 0, 1])
    loads = {
        "dishes": {"energy_kwh": 4.5, "max_kw": 2, "uninterrupted": True, "until": "06:00"},
        "washer": {"profile_kw": runs_kw[1], "until": "06:00"},
    }
    best = min(
        day["price"]
        @ (
            sum(np.pad(kw, (at, 3 - at)) for kw, at in zip(runs_kw, starts, strict=True))
            - day["pv"]
        ).clip(lower=0)
        for starts in product(range(4), repeat=2)
    )
    assert solve(home(day, flexible_loads=loads)).summary["total_cost"] == pytest.approx(best)


def test_a_charger_with_two_ranges_matches_brute_force():
    day, ranges = sunny_day(5).drop(columns="draw"), [(0, 0), (0.5, 0.8), (2.5, 3)]
    visit = {"arrive": "00:00", "leave": "04:00", "arrival_kwh": 0, "target_kwh": 6}
    car = {"capacity_kwh": 9, "charge_kw": 3, "charge_ranges_kw": ranges[1:], "visits": [visit]}
    best = min(
        cheapest(day, [*own, (0, 0), (0, 0)], -np.ones((1, PERIODS)), [-6])
        for own in product(ranges, repeat=4)
    )
    assert solve(home(day, vehicles={"car": car})).summary["total_cost"] == pytest.approx(best)
    assert best > cheapest(day, [(0, 3)] * 4 + [(0, 0)] * 2, -np.ones((1, PERIODS)), [-6]) + 0.01


@pytest.mark.parametrize(
    ("curtailment", "cost"), [("continuous", 0), ("on_off", 0.5), ("none", 0.7)]
)
def test_a_source_is_curtailed_only_as_it_can_be(curtailment, cost):
    roof = {"capacity_kw": 6, "available": "pv", "curtailment": curtailment}
    grid = GRID | {"export_kw": 9, "export_price": -0.1}
    case = home(
        table(load=[2, 2], pv=[6, 5], price=[0.1, 0.5]), grid=grid, renewables={"roof": roof}
    )
    assert solve(case).summary["total_cost"] == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(6))
def test_every_policy_keeps_the_rules_and_none_beats_foresight(seed):
    case = switching_site(seed)
    best = solve(case)
    assert not broken_rules(case, best.table)
    for method in ("adp", "mpc", "rule", "myopic"):
        run = dispatch(case, policy := train(case, method), case.forecast)
        assert not broken_rules(case, run.table), method
        assert run.summary["total_cost"] >= best.summary["total_cost"] - 1e-6
        if method == "adp":
            assert policy.training.algorithm == "sddp"
            assert all("below its band" in each for each in run.warnings)


@pytest.mark.parametrize("seed", range(6, 8))
def test_adp_is_near_foresight_and_far_ahead_of_the_rule(seed):
    found = gap(switching_site(seed), 8, ["adp", "rule"], compute=Compute(1)).costs
    costs = found.groupby("policy")["cost"].mean()
    assert costs["adp"] - costs["milp"] < 0.25 * (costs["rule"] - costs["milp"])


def test_the_window_mends_what_the_relaxation_misses_and_is_saved(tmp_path):
    gains = []
    for case in map(switching_site, (11, 15, 19)):
        save_policy(policy := train(case), tmp_path / "policy.json")
        hedged, loaded, plain = (
            dispatch(case, each, case.forecast).summary["total_cost"]
            for each in (
                policy,
                load_policy(tmp_path / "policy.json"),
                replace(policy, rule=STAGE_PROBLEM),
            )
        )
        assert loaded == pytest.approx(hedged) and hedged < plain + 1e-6
        assert hedged < solve(case).summary["total_cost"] + 0.1
        gains.append(plain - hedged)
    assert np.median(gains) > 0.05  # on some processors, one site's relaxation misses little


def test_a_long_horizon_is_solved_in_windows_and_says_how_near_it_is(monkeypatch):
    case = switching_site(16, 30)
    best = solve(case).summary["total_cost"]
    monkeypatch.setattr(mip_start, "MOST_EASY_PERIODS", 10)
    monkeypatch.setattr(mip_start, "FEWEST_BINARIES", 10)
    found = solve(case)
    assert not broken_rules(case, found.table) and found.warnings
    assert best - 1e-6 <= found.summary["total_cost"] < best + 0.01


@pytest.mark.parametrize(("errors", "first_kw"), [({}, 1.2), ({"draw": {"std": 0.01}}, 0)])
def test_a_run_counts_on_a_draw_to_make_room_only_if_that_is_certain(errors, first_kw):
    day = table(load=[0] * 4, price=[-0.1, -0.1, 0.3, 0.3], draw=[0, 1.5, 0, 0])
    tank = {"max_kw": 1.2, "min_kw": 1, "commitment": {"min_up_h": 2}, "draw_kw": "draw"}
    tank |= {"capacity_kwh_per_c": 0.3, "min_c": 45, "max_c": 65, "initial_c": 60}
    case = small_case(day, storages={}, thermal_loads={"tank": tank}, uncertainty=errors)
    assert dispatch(case, train(case), day).table["tank.kw"][0] == pytest.approx(first_kw)


def test_the_cuts_reach_the_relaxations_own_optimum():
    """Along integral paths alone, the bound stops at -4.3."""
    case = switching_site(16)
    assert 1.7 < train(case).training.curve["lower_bound"].iloc[-1] < solve(case).total_cost + 0.3


DISHES = {"energy_kwh": 4, "max_kw": 2, "uninterrupted": True, "from": "20:00", "until": "06:00"}


def test_midnight_neither_hides_a_runs_cost_nor_breaks_it(tmp_path):
    history = made_up(days=4).resample("30min").ffill()
    for dear_until_h, start in ((4, "2026-03-22 04:00"), (0, "2026-03-21 23:00")):
        is_dear = (history.index.hour >= 1 + 5 * bool(dear_until_h)) | (
            history.index.hour < dear_until_h
        )
        is_dear &= (history.index.hour < 23) | bool(dear_until_h)
        prices = history.assign(price=np.where(is_dear, 0.3, 0.1))
        case = load_case(
            write_home(
                tmp_path,
                prices,
                storages={},
                flexible_loads={"dishes": DISHES | {"initial_owed_kwh": 0}},
            )
        )
        run = backtest(case, "2026-03-21", "2026-03-22", ["adp"], compute=Compute(1))
        kw = run.dispatches["adp"].set_index("time")["dishes.kw"][:"2026-03-22 12:00"]
        assert kw[start:].iloc[:4].tolist() == [2] * 4 and kw.sum() == 8


def test_a_run_goes_on_through_later_steps_and_a_restart(tmp_path):
    history = made_up().assign(price=lambda each: np.where(each.index.hour == 21, -1.0, 0.3))
    history.loc[history.index.hour == 20, "price"] = 0.2
    case = write_home(tmp_path, history, storages={}, flexible_loads={"dishes": DISHES})
    powers_kw = []
    for time in ("19:00", "20:00", "20:20", "20:40", "21:00", "21:30", "22:00"):
        with opened(case) as operator:
            answer = operator.step(f"2026-03-25 {time}", {"load": 1}, {})
        powers_kw.append(answer["setpoints"]["dishes.kw"])
    assert powers_kw == [0, 2, 2, 2, 2, 2, 0]


def test_an_outage_costs_a_run_what_it_loses():
    day = table(load=[0] * 3, price=[0.1] * 3)
    load = {"profile_kw": [2, 1, 3], "until": "03:00"}
    case = small_case(day, storages={}, flexible_loads={"it": load})
    run = dispatch(case, train(case), day.assign(**{"grid.up": [1, 0, 1]})).table
    assert run["it.kw"].tolist() == [2, 0, 3] and run["it.shortfall_kwh"].tolist() == [0, 1, 0]


def test_a_profile_keeps_its_own_step():
    load = {"profile_kw": [2, 0, 1], "profile_step_minutes": 30, "until": "02:00"}
    case = small_case(
        table(load=[0] * 2, price=[0.1] * 2), storages={}, flexible_loads={"it": load}
    )
    assert solve(case).table["it.kw"].tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("load", "place", "words"),
    [
        (DISHES | {"until": "21:00"}, "", "its run takes 2 h"),
        ({"profile_kw": [1] * 4, "until": "03:00"}, "", "its run takes 4 h"),
        (
            {"energy_kwh": 2, "max_kw": 2, "commitment": {"min_up_h": 3}, "until": "02:00"},
            "",
            "3 h",
        ),
        ({"energy_kwh": 3, "max_kw": 2, "min_kw": 2}, "", "at least 4 kWh"),
        ({"profile_kw": [1, 2], "energy_kwh": 1.5}, ".energy_kwh", "profile_step_minutes"),
        (DISHES | {"commitment": {"min_up_h": 1}}, ".commitment", "starts once"),
        ({"max_kw": 2}, ".energy_kwh", "missing"),
    ],
)
def test_a_run_that_cannot_be_made_is_refused(load, place, words):
    with pytest.raises(InputError, match=words) as refusal:
        small_case(table(load=[0] * 2, price=[0.1] * 2), flexible_loads={"it": load})
    assert refusal.value.place == f"flexible_loads.it{place}" and refusal.value.remedy
