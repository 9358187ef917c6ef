"""Nominations and sold reserve: against closed forms, and never with more than the gate knows."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.operating import GRID as HOME_GRID
from support.operating import HOME, ZONE, made_up
from support.rules import broken_rules
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import METHODS, Settings, train
from microdispatch.adp.nominating.improvement import Improvement
from microdispatch.data import InputError, build_case, case_for_day
from microdispatch.forecasts import with_forecaster
from microdispatch.studies import Compute, backtest, dispatch, environment, gap, schedule, solve

FEES = {"gate": "14:00", "shortage_fee": 0.3, "surplus_fee": 0.1}
FREQUENCY = {"direction": "both", "price": 0.02, "block_hours": 4, "duration_h": 0.5}
ONE_CORE = Compute(workers=1)
NOMINATED = "grid.nominated_kw"


def newsvendor(error=None, load=(50,) * 4, series=None, **nomination):
    """With no storage, each hour's nomination is a quantile of the load."""
    return small_case(
        table(load=load, **series or {}),
        grid=GRID | {"price": 0.1, "nomination": FEES | nomination},
        storages={},
        uncertainty={"load": error or {"errors": [-10, 0, 10, 20, 30]}},
    )


def frequency(periods=8, battery=None, **service):
    grid = {"import_kw": 100, "export_kw": 80, "price": "price"}
    store = {"max_kwh": 100, "initial_kwh": 30, "charge_kw": 100, "discharge_kw": 100}
    return small_case(
        table(price=[0.1] * periods),
        grid=grid | {"services": {"frequency": FREQUENCY | service}},
        storages={"battery": store | (battery or {})},
        loads={},
    )


def test_a_newsvendor_nominates_the_critical_quantile():
    plan = schedule(newsvendor())
    assert plan.nomination.columns.tolist() == ["time", NOMINATED]
    assert plan.nomination[NOMINATED].tolist() == [70] * 4
    assert plan.lower_bound == pytest.approx(31.2)
    assert plan.expected_cost == pytest.approx(31.2, abs=0.15)
    assert plan.deviation_bands.iloc[0, 1:].tolist() == [-30, -10, 10]
    run = dispatch(newsvendor(), plan.policy, {"load": [40, 70, 80, 100]})
    assert run.table["grid.surplus_kw"].tolist() == [30, 0, 0, 0]
    assert run.table["grid.shortage_kw"].tolist() == [0, 0, 10, 30]
    assert run.cost_by_kind["deviation"] == pytest.approx(0.1 * 30 + 0.3 * 40)


@pytest.mark.parametrize(("method", "score"), [("adp", norm.ppf(0.75)), ("mpc", 0), ("rule", 0)])
def test_under_normal_errors_only_a_hedging_policy_leaves_the_mean(method, score):
    nominated_kw = schedule(newsvendor({"std": 10}), method, scenarios=2).nomination[NOMINATED]
    assert nominated_kw.to_numpy() == pytest.approx(50 + 10 * score, abs=1.5)


def test_scenario_mpc_nominates_the_first_stage_of_a_two_stage_program():
    nominated_kw = schedule(newsvendor({"std": 10}), "scenario_mpc", scenarios=2).nomination[
        NOMINATED
    ]
    assert nominated_kw.mean() == pytest.approx(50 + 10 * norm.ppf(0.75), abs=2.5)


@pytest.mark.parametrize("method", ["adp", "mpc", "scenario_mpc", "myopic"])
@pytest.mark.parametrize(
    "terms",
    [{"surplus_fee": 0}, {"shortage_fee": 0.01, "surplus_fee": 0.01, "imbalance_price": 0.5}],
)
def test_no_policy_speculates(method, terms):
    case = newsvendor({"std": 10}, **terms)
    nominated_kw = schedule(case, method, scenarios=2).nomination[NOMINATED]
    # `adp` nominates each hour's mean over sampled days, so it has their standard error.
    error_kw = 2 * 10 / Improvement.days**0.5 if method == "adp" else 1
    assert nominated_kw.to_numpy() == pytest.approx(50, abs=error_kw)
    assert nominated_kw.mean() == pytest.approx(50, abs=1)
    assert solve(case).table[NOMINATED].tolist() == [50] * 4


def test_a_deviation_is_settled_at_the_imbalance_price_and_its_fee_bears_vat():
    case = newsvendor({"std": 1}, series={"late": [0.4] * 4}, imbalance_price="late")
    case = case.with_plant(grid=case.plant.grid.model_copy(update={"vat": 0.25}))
    actual = {"load": [60, 40, 50, 50], "late": [0.5, 0.3, 0, 0]}
    run = dispatch(case, train(case, "mpc"), actual)
    assert run.cost_by_kind["imbalance"] == pytest.approx(10 * (0.5 - 0.1) - 10 * (0.3 - 0.1))
    assert run.cost_by_kind["deviation"] == pytest.approx(1.25 * (10 * 0.3 + 10 * 0.1))
    assert any("seen_after: [late]" in each for each in case.warnings)


def test_foresight_pays_only_for_what_moves_within_a_product():
    found = solve(newsvendor(load=[40, 60, 50, 50], step_minutes=120))
    assert found.table[NOMINATED].tolist() == [60, 60, 50, 50]
    assert found.total_cost == pytest.approx(0.1 * 200 + 0.1 * 20)


def test_improving_a_plans_nomination_lowers_the_cost_of_fresh_days(monkeypatch):
    case = small_case(
        table(load=[50] * 12, price=[0.1, 0.1, 0.1, 0.16, 0.16, 0.16] * 2),
        grid=GRID | {"nomination": FEES | {"surplus_fee": 0.3}},
        uncertainty={"load": {"std": 12, "autocorrelation": 0.5}},
    )
    improved = train(case)
    monkeypatch.setattr(Improvement, "sweeps", 0)
    costs = gap(case, 300, {"improved": improved, "plan": train(case)}, compute=ONE_CORE).costs
    by_policy = costs.pivot(index="scenario", columns="policy", values="cost")
    lead = by_policy["plan"] - by_policy["improved"]
    assert lead.mean() > 5 * lead.sem()
    assert (by_policy["improved"] >= by_policy["milp"] - 1e-6).all()


@pytest.mark.parametrize("method", [None, "adp", "mpc", "scenario_mpc"])
def test_stored_energy_limits_the_first_block_of_reserve_and_the_connection_the_second(method):
    case = frequency()
    found = solve(case) if method is None else schedule(case, method)
    assert found.total_cost == pytest.approx(-10.2)
    assert found.table["grid.frequency_kw"].tolist() == [60] * 4 + [80] * 4
    assert broken_rules(case, found.table) == {}


@pytest.mark.parametrize(("direction", "sold_kw"), [("up", 27), ("down", 87.5), ("both", 27)])
def test_each_direction_needs_its_own_energy(direction, sold_kw):
    losses = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "om_cost": 1}
    case = frequency(4, losses, direction=direction, duration_h=1)
    assert solve(case).table["grid.frequency_kw"].to_numpy() == pytest.approx(sold_kw)


def test_reserve_passes_through_an_inverter_and_is_not_counted_twice():
    case = frequency(4, {"initial_kwh": 50, "om_cost": 1}, direction="up", duration_h=0.1)
    battery = case.plant.storages["battery"].model_copy(update={"inverter": "hybrid"})
    case = case.with_plant(
        storages={"battery": battery},
        inverters={"hybrid": {"max_kw": 60, "efficiency": 0.9}},
        reserve={"requirement_kw": 25},
    )
    assert solve(case).table["grid.frequency_kw"].to_numpy() == pytest.approx(60 - 25)


def test_reserve_that_is_not_held_earns_nothing_and_is_priced():
    case = frequency(4)
    run = dispatch(case, train(case), {"price": [0.1] * 4, "battery.up": [1, 1, 0, 1]})
    assert run.table["grid.frequency_shortfall_kw"].tolist() == [0, 0, 60, 0]
    assert run.summary["money_paid"] == pytest.approx(-0.02 * 60 * 3)
    assert run.summary["penalties"] == pytest.approx(60)


def test_called_reserve_flows_beside_the_nomination():
    case = frequency(4, {"initial_kwh": 50, "om_cost": 0.001}, activation=0.1)
    grid = case.plant.grid.model_dump(exclude_unset=True) | {"nomination": FEES}
    case = case.with_plant(grid=grid)
    promised = table(**{NOMINATED: [0] * 4, "grid.frequency_kw": [50] * 4})
    plan = schedule(case, nomination=promised)
    assert plan.table["battery.energy_kwh"].tolist() == [45, 40, 35, 30]
    assert plan.cost_by_kind["deviation"] == 0


def test_the_sites_reserve_scales_with_load_and_renewables():
    case = small_case(
        table(load=[100, 40], pv=[0, 40], price=[0.1, 0.1]),
        renewables={"roof": {"capacity_kw": 50, "available": "pv"}},
        reserve={"requirement_kw": 2, "load_share": 0.1, "renewable_share": 0.5},
    )
    found = solve(case).table
    assert found["reserve.kw"].tolist() == [12, 26]
    assert found["battery.energy_kwh"].iloc[-1] == 26


@pytest.mark.parametrize(
    ("fields", "place", "remedy"),
    [
        ({"nomination": {"gate": "noon"}}, "grid.nomination.gate", "hours and minutes"),
        ({"nomination": FEES | {"step_minutes": 15}}, "grid.nomination.step_minutes", "of 60"),
        ({"services": {"a": FREQUENCY | {"block_hours": 1.5}}}, "services.a.block_hours", "of 1"),
        ({"services": {"a": FREQUENCY | {"activation": "load"}}}, "a.activation", "-1 to 1"),
        ({"services": {"import": FREQUENCY}}, "grid.services.import", "another name"),
    ],
)
def test_what_cannot_be_promised_is_refused(fields, place, remedy):
    with pytest.raises(InputError) as caught:
        small_case(table(load=[50] * 4, price=[0.1] * 4), grid=GRID | fields)
    assert place in str(caught.value)
    assert remedy in str(caught.value)


def test_a_revision_keeps_the_nomination():
    case = newsvendor()
    newer = {"start": case.times[2], "forecast": table(load=[90] * 4)}
    assumed = schedule(case, **newer, scenarios=2)
    assert assumed.nomination[NOMINATED].tolist() == [70, 70]
    assert any("--nomination" in each for each in assumed.warnings)
    sent = table(**{NOMINATED: [1, 2, 3, 4]})
    assert schedule(case, **newer, nomination=sent).table[NOMINATED].tolist() == [3, 4]
    with pytest.raises(InputError, match="Give 0 to 200 kW"):
        schedule(case, nomination=sent * 100)


def gated_home(history):
    grid = HOME_GRID | {"export_kw": 5, "nomination": FEES}
    grid["services"] = {"frequency": FREQUENCY | {"price": 0.01}}
    return build_case(HOME | {"grid": grid, "published_at": {"price": "13:00"}}, history=history)


class Latest:
    def forecast(self, history, times):
        return {"load": np.full(len(times), history["load"].iloc[-3:].mean())}


def promised(result, method, day):
    rows = result.dispatches[method]
    return rows.loc[rows["time"].dt.day == day, [NOMINATED, "grid.frequency_kw"]]


@pytest.mark.parametrize("forecaster", [None, Latest()])
def test_nothing_that_comes_out_after_the_gate_changes_the_nomination(forecaster):
    methods = ["adp"] if forecaster else ["adp", "mpc", "rule"]

    def nominations(changed_from):
        history = made_up(days=7)
        history.loc[changed_from:, "load"] *= 1.7
        history.loc["2026-03-26":, "price"] *= 1 + (changed_from < "2026-04")
        case = gated_home(history)
        case = with_forecaster(case, forecaster) if forecaster else case
        run = backtest(
            case, "2026-03-24", "2026-03-25", methods, Settings(iterations=2), compute=ONE_CORE
        )
        ahead = schedule(case_for_day(case, "2026-03-25"), "mpc", scenarios=1).nomination
        return [*(promised(run, each, 25) for each in methods), ahead.drop(columns="time")]

    usual = nominations("2026-04-01")
    for one, other in zip(usual, nominations("2026-03-24 14:00"), strict=True):
        pd.testing.assert_frame_equal(one, other)
    for one, other in zip(usual, nominations("2026-03-24 11:00"), strict=True):
        assert not one.equals(other)


def test_the_gate_knows_tomorrows_forecast():
    history = made_up(days=6)
    history["load_forecast"] = history["load"]
    history.loc["2026-03-25", ["load", "load_forecast"]] += 5
    run = backtest(gated_home(history), "2026-03-24", "2026-03-25", ["mpc"], compute=ONE_CORE)
    assert run.summary["policies"]["mpc"]["cost_by_kind"]["deviation"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("first", "hours"), [("2026-03-24", 23), ("2026-10-20", 25)])
def test_a_backtest_promises_nothing_on_its_first_day_and_follows_the_clock(first, hours):
    history = made_up(first, days=7)
    days = [f"{history.index[0] + pd.Timedelta(days=each, hours=3):%F}" for each in (4, 5)]
    run = backtest(gated_home(history), *days, ["mpc"], Settings(iterations=2), compute=ONE_CORE)
    for name in ("mpc", "milp"):
        before, changing = run.dispatches[name][:24], run.dispatches[name][24:]
        assert not before[["grid.shortage_kw", "grid.surplus_kw", "grid.frequency_kw"]].any(
            axis=None
        )
        assert len(changing) == hours
        blocks = changing.groupby(changing["time"].dt.tz_convert(ZONE).dt.hour // 4)
        assert blocks.size().iloc[0] == hours - 20
        assert blocks["grid.frequency_kw"].std().max() < 1e-9 < changing["grid.frequency_kw"].max()


def test_the_hour_that_comes_twice_is_two_products():
    load = np.repeat([10, 20, 30, 40], 2)
    forecast = table("2026-10-25 01:00", "30min", ZONE, load=load, price=[0.1] * 8)
    grid = GRID | {"nomination": FEES | {"step_minutes": 60}}
    found = solve(small_case(forecast, timezone=ZONE, grid=grid, storages={}))
    assert found.table[NOMINATED].tolist() == load.tolist()


class Idle:
    def decide(self, observation):
        self.seen = observation.values[NOMINATED]
        return {}


class Nominating(Idle):
    def __init__(self, kw):
        self.kw = kw

    def nominate(self, observation, times):
        return {NOMINATED: np.resize(self.kw, len(times))}


def test_a_custom_policy_nominates_as_mpc_does_unless_it_says_otherwise():
    case, idle = newsvendor(), Idle()
    policies = {"idle": idle, "own": Nominating(70), "mpc": "mpc", "adp": "adp"}
    figures = gap(case, 20, policies, compute=ONE_CORE).summary["policies"]
    assert figures["idle"]["mean_cost"] == pytest.approx(figures["mpc"]["mean_cost"])
    assert figures["own"]["mean_cost"] == pytest.approx(figures["adp"]["mean_cost"])
    assert idle.seen == 60
    with pytest.raises(InputError, match="changes within the block"):
        gap(newsvendor(step_minutes=120), 2, {"own": Nominating([1, 2])}, compute=ONE_CORE)


def test_an_agent_is_settled_against_the_plans_nomination():
    pytest.importorskip("gymnasium")
    case = newsvendor().with_plant(storages={"battery": BATTERY})
    world = environment(case)
    world.reset(seed=0)
    load_kw = world.observation.values["load"]
    dispatched = world.step([0.0])[-1]["dispatch"]
    deviation_kw = dispatched["grid.shortage_kw"] - dispatched["grid.surplus_kw"]
    assert dispatched[NOMINATED] == pytest.approx(
        train(case, "mpc").nominations[1772409600][NOMINATED]
    )
    assert deviation_kw == pytest.approx(load_kw - dispatched[NOMINATED])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_its_nomination_when_the_day_comes_as_expected(method):
    case = small_case(table(load=[50] * 4, price=[0.1, 0.3] * 2), grid=GRID | {"nomination": FEES})
    plan = schedule(case, method, Settings(iterations=10))
    assert plan.cost_by_kind["deviation"] == pytest.approx(0, abs=1e-5)
    assert plan.table[NOMINATED].to_numpy() == pytest.approx(plan.nomination[NOMINATED])
