"""Policies under monthly charges, and under prices that come out during the day."""

import numpy as np
import pandas as pd
import pytest
from support.small import GRID, small_case, table

from microdispatch.adp import Settings, load_policy, save_policy, train
from microdispatch.adp.checking.out_of_sample import FreshDays
from microdispatch.adp.problem import Problem
from microdispatch.adp.terminal.peaks import LaterPeak
from microdispatch.adp.terminal.sums import AfterTomorrow
from microdispatch.adp.training import prepare_training
from microdispatch.data import build_case, case_for_day
from microdispatch.studies import Compute, backtest, dispatch, gap, schedule, step, terminal_cuts

ONE_CORE = Compute(workers=1)
TIMES = pd.date_range("2026-03-01", "2026-03-31 23:00", freq="h", tz="UTC")
BATTERY = {"max_kwh": 10, "initial_kwh": 0, "charge_kw": 10, "discharge_kw": 10}


def site(history, grid, **more):
    plant = {
        "after_horizon": "similar_day",
        "grid": {"import_kw": 20, "export_kw": 0} | grid,
        "storages": {"battery": BATTERY},
        "loads": {"site": {"demand": "load"}},
    }
    return build_case(plant | more, history=pd.DataFrame({"time": TIMES, **history}))


def test_the_mean_excess_of_a_later_peak_is_that_of_its_distribution():
    knots_kw = 100 + 50 * LaterPeak.probabilities  # uniform from 100 to 150
    intercepts, slopes = LaterPeak(knots_kw).excess()
    peaks_kw = np.array([60, 110, 125, 140, 200])
    found = (intercepts + np.outer(peaks_kw, slopes)).max(axis=1)
    assert found == pytest.approx([65, 16, 6.25, 1, 0], abs=0.3)


@pytest.mark.parametrize("days", [1, 3])
def test_a_peak_that_every_day_needs_is_worth_its_rate_and_a_higher_one_nothing(days):
    """Two hours of 15 kW over a base of 5: the battery can hold 10."""
    load_kw = np.where(TIMES.hour.isin([17, 18]), 15, 5)
    charge = {"cost_per_kw": 8, "mean_of_daily_peaks": days}
    case = site({"load": load_kw}, {"price": 0.1, "demand_charge": charge})
    problem = Problem.of(case_for_day(case, "2026-03-16"))
    space = problem.program.space
    cuts = AfterTomorrow.of(problem).cuts(space)

    def value(peak_kw):
        state = {"grid.peak_kw": peak_kw}
        state |= {f"grid.highest_{k}_sum_kw": k * peak_kw for k in range(1, days)}
        return cuts.value(space.vector(state)[0][None])[0]

    assert value(4) - value(7) == pytest.approx(24, rel=1e-3)
    assert value(14) == 0
    assert value(0) / 8 == pytest.approx(10, abs=1.5)


def test_adp_holds_a_peak_that_planning_on_the_mean_gives_away():
    random = np.random.default_rng(0)
    load_kw = 5 + 8 * np.exp(-(((TIMES.hour - 17) / 2) ** 2)) + random.normal(0, 0.7, len(TIMES))
    case = site({"load": load_kw}, {"price": 0.1, "demand_charge": {"cost_per_kw": 20}})
    result = backtest(case, "2026-03-22", "2026-03-31", ["adp", "mpc"], compute=ONE_CORE)
    shares = {name: each["saving_share"] for name, each in result.summary["policies"].items()}
    assert shares["adp"] > max(shares["mpc"], 0.7)


def test_training_is_longer_only_while_the_months_peak_is_likely_to_rise():
    load_kw = 5 + np.random.default_rng(0).exponential(1, len(TIMES))
    case = site({"load": load_kw}, {"price": 0.1, "demand_charge": {"cost_per_kw": 20}})
    problem = Problem.of(case_for_day(case, "2026-03-20"))
    early, settled = (
        len(
            prepare_training(problem, "adp", Settings()).finish({"grid.peak_kw": kw}).training.curve
        )
        for kw in (0, 19)
    )
    assert settled < 24 < early


@pytest.mark.parametrize(("jump", "top_kw"), [(200, 4), (2, 20)])
def test_a_higher_step_is_entered_only_if_its_arbitrage_repays_it(jump, top_kw, tmp_path):
    """Two cheap hours: under 4 kW they store 4 kWh, and with no cap 10, for 1.2 a day more."""
    steps = [{"up_to_kw": 4, "cost": 0}, {"up_to_kw": 20, "cost": jump}]
    price = [{"value": 0.3}, {"value": 0.1, "until": "02:00"}]
    case = site({"load": 2}, {"price": price, "demand_charge": {"steps": steps}})
    plan = schedule(case_for_day(case, "2026-03-10"))
    assert plan.cost_by_kind["demand_charge"] == jump * (top_kw > 4)
    assert plan.table["battery.energy_kwh"][1] == pytest.approx(4 if top_kw == 4 else 10, abs=0.01)
    save_policy(plan.policy, tmp_path / "policy.json")
    again = dispatch(case, load_policy(tmp_path / "policy.json"))
    assert again.total_cost == pytest.approx(plan.total_cost)


@pytest.mark.parametrize("day", ["2026-03-10", "2026-03-31"])
def test_no_policy_beats_foresight_under_steps(day):
    steps = [{"up_to_kw": kw, "cost": 3 * kw} for kw in (4, 7, 20)]
    grid = {"price": 0.1, "demand_charge": {"steps": steps, "mean_of_daily_peaks": 3}}
    engine = {"engine": {"max_kw": 5, "fuel_cost": 0.3}}
    case = site({"load": 5 + 3 * np.sin(TIMES.hour / 4)}, grid, generators=engine)
    study = gap(case_for_day(case, day), 2, ["adp", "myopic", "rule"], compute=ONE_CORE)
    assert study.costs["gap"].min() > -1e-6


def test_the_rule_holds_its_cap_within_the_meters_interval():
    times = pd.date_range("2026-03-10", periods=96, freq="15min", tz="UTC")
    table = pd.DataFrame({"time": times, "load": np.where(times.hour.isin([17, 18]), 15, 5)})
    grid = {"price": 0.1, "demand_charge": {"cost_per_kw": 8, "interval_minutes": 60}}
    plan = schedule(build_case(site({"load": 1}, grid).plant, table), "rule")
    assert plan.table["grid.import_kw"].max() == pytest.approx(10, abs=0.01)


def test_a_measured_peak_is_not_billed_again():
    steps = [{"up_to_kw": 4, "cost": 10}, {"up_to_kw": 20, "cost": 50}]
    ratchet = {"share": 0.5, "months": 2}
    charges = {"one": {"steps": steps}, "other": {"cost_per_kw": 9, "ratchet": ratchet}}
    case = site({"load": 2}, {"price": 0.1, "demand_charges": charges})
    policy = schedule(case_for_day(case, "2026-03-10"), "myopic").policy
    state = {"grid.one.peak_kw": 8, "grid.other.peak_kw": 8, "battery.energy_kwh": 0}
    assert step(case, policy, "2026-03-10 09:00", {"load": 2}, state).cost == pytest.approx(0.2)


@pytest.mark.parametrize("method", ["adp", "mpc"])
def test_tomorrows_prices_are_used_from_their_hour_and_not_before(method):
    def day_before(tomorrow, **more):
        price = np.where(TIMES.day == 21, tomorrow, 0.3 - 0.004 * TIMES.hour)
        case = site({"load": 2, "price": price}, {"price": "price"}, known_ahead=["price"], **more)
        result = backtest(case, "2026-03-20", "2026-03-20", [method], compute=ONE_CORE)
        return result.dispatches[method]["battery.energy_kwh"]

    dear, cheap = (day_before(each, published_at={"price": "13:00"}) for each in (0.9, 0.01))
    assert dear[:13].tolist() == cheap[:13].tolist()
    assert (dear.iloc[-1], cheap.iloc[-1]) == (10, 0)
    assert day_before(0.9).tolist() == day_before(0.01).tolist()


def test_a_slow_storage_keeps_the_value_of_a_ratchet():
    """At 20 kW, 182 kWh take over 18 hours to fill and empty, and 178 kWh do not."""
    charge = {"cost_per_kw": 10, "ratchet": {"share": 0.9, "months": 11}}
    forecast = table(load=[40] * 17 + [70] * 2 + [40] * 5, price=[0.1] * 24)
    slopes = []
    for size_kwh in (178, 182):
        battery = {"max_kwh": size_kwh, "initial_kwh": 90, "charge_kw": 20, "discharge_kw": 20}
        case = small_case(
            forecast,
            grid=GRID | {"demand_charge": charge},
            storages={"battery": battery},
            after_horizon="similar_day",
        )
        space = Problem.of(case).program.space
        states = [space.vector({"grid.peak_kw": kw, "grid.billed_kw": kw})[0] for kw in (100, 101)]
        slopes += np.diff(terminal_cuts(case).value(np.array(states))).tolist()
    assert slopes == pytest.approx([10 * 0.9 * 11 / 2] * 2, rel=0.01)


def slow_site(wind_kw, initial_kwh):
    store = {"max_kwh": 1700, "initial_kwh": initial_kwh, "charge_kw": 20, "discharge_kw": 50}
    return site(
        {"load": 10, "wind": wind_kw},
        {"price": 0.1, "demand_charge": {"cost_per_kw": 50}},
        renewables={"turbine": {"capacity_kw": 100, "available": "wind"}},
        storages={"store": store, "battery": BATTERY | {"max_kwh": 40}},
    )


def value_per_kwh(case, level_kwh, **settings):
    space = Problem.of(case).program.space
    states = [space.vector({"store.energy_kwh": level_kwh + more})[0] for more in (-50, 0)]
    end = train(case, "adp", Settings(**settings)).terminal.function
    values = [end.cuts(at).value(np.array(states)) for at in range(len(end))]
    return -np.diff(values).ravel() / 50


def test_a_slow_storage_is_kept_for_the_peak_of_the_month_to_come():
    """With no wind, a kWh that is spread over April's 720 hours takes 1/720 kW off its peak."""
    case = case_for_day(slow_site(0, 1700), "2026-03-30")
    assert value_per_kwh(case, 1700).min() >= 0.1 + 50 / 720


@pytest.mark.parametrize("seed", range(4))
def test_the_later_days_are_trained_until_a_full_storage_is_worth_little(seed):
    """It outlasts a week of calm, and the mean wind covers the load. Its last kWh is never used."""
    wind_kw = np.random.default_rng(1).exponential(12, 32)
    case = case_for_day(slow_site(wind_kw[TIMES.day], 1700), "2026-03-25")
    assert np.median(value_per_kwh(case, 1700, seed=seed)) < 0.01


@pytest.mark.parametrize("risk_weight", [0, 0.5])
def test_every_policy_that_is_checked_or_kept_has_the_premium_on_stored_energy(
    risk_weight, monkeypatch
):
    evaluate, checked = FreshDays.evaluate, []
    monkeypatch.setattr(
        FreshDays, "evaluate", lambda days, each: checked.append(each) or evaluate(days, each)
    )
    load_kw = 5 + 8 * (TIMES.hour == 17) + np.random.default_rng(0).normal(0, 0.7, len(TIMES))
    case = site({"load": load_kw}, {"price": 0.1, "demand_charge": {"cost_per_kw": 20}})
    policy = train(case_for_day(case, "2026-03-16"), settings=Settings(risk_weight=risk_weight))
    trained = [each for each in checked if each.algorithm == "sddp"]
    assert len(trained) == (4 if risk_weight else 1)
    at = 1 + policy.state_names.index("battery.energy_kwh")
    for each in (*trained, policy):  # without it, a kWh in the last full store would be worth 0
        assert each.value_functions[-1].planes[:, at].max() <= -0.004 + 1e-9
    neutral = trained[0].value_functions[-1].planes - trained[0].terminal.function.planes
    assert neutral[:, at] == pytest.approx(-0.004)
