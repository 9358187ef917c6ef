"""Quantile forecasts, on made-up series whose true spread is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import Settings
from microdispatch.adp.chain.surprises import Surprises
from microdispatch.adp.problem import Problem
from microdispatch.app.checking import check_case
from microdispatch.data import build_case, case_for_day
from microdispatch.data.cases.loading import load_newer_forecast
from microdispatch.forecasts.fitting import error_model
from microdispatch.forecasts.skill import forecast_skill
from microdispatch.studies import schedule

CALM_KW, WILD_KW = 3.0, 15.0
CALM_DAY, WILD_DAY = "2026-03-01", "2026-03-02"


def band(deviation, levels=(10, 90), centre=100):
    return {f"load_forecast_p{at}": centre + norm.ppf(at / 100) * deviation for at in levels}


def site(claimed=lambda true: true, **fields):
    """Calm and wild days at random. The quantiles are those of the `claimed` deviation."""
    generator = np.random.default_rng(0)
    true = np.repeat([*generator.choice([CALM_KW, WILD_KW], 59), CALM_KW, WILD_KW], 24)
    load = 100 + true * generator.standard_normal(len(true))
    quantiles = band(claimed(true)) if claimed else {}
    history = table("2026-01-01", load=load, load_forecast=100, price=0.2, **quantiles)
    return small_case(None, history, known_ahead=["price"], **fields)


def loads(case):
    paths = error_model(case).sample(np.random.default_rng(0), 2000, len(case.times))
    return paths[..., case.columns.index("load")]


def deviation_on(case, day):
    return loads(case_for_day(case, day)).std(axis=0).mean()


@pytest.mark.parametrize("levels", [(10, 90), (5, 25, 50, 99), (80,), (1, 50)])
@pytest.mark.parametrize("stated", [None, {"std": 50}, {"errors": [0]}])
def test_with_no_record_the_sampled_quantiles_are_those_given(levels, stated):
    deviation = np.array([2, 0, 10, 5])
    forecast = table(load=[100] * 4, price=0.2, **band(deviation, levels))
    sampled = loads(small_case(forecast, uncertainty=stated and {"load": stated}))
    for level in (10, 90):
        wanted = norm.ppf(level / 100) * deviation
        assert np.percentile(sampled, level, axis=0) - 100 == pytest.approx(wanted, rel=0.1)


def test_listed_errors_keep_their_law_and_take_the_spread():
    forecast = table(load=[100] * 2, price=0.2, **band(np.array([2, 6])))
    sampled = loads(small_case(forecast, uncertainty={"load": {"errors": [-1, 1]}}))
    assert np.abs(sampled - 100) == pytest.approx(np.tile([2, 6], (len(sampled), 1)))


def test_a_history_without_quantiles_leaves_them_at_face_value():
    forecast = table("2026-03-03", load=[100] * 24, price=0.2, **band(4))
    load = np.random.default_rng(0).laplace(100, 20, 24 * 61)
    history = table("2026-01-01", load=load, load_forecast=100, price=0.2)
    case = small_case(forecast, history, known_ahead=["price"])
    widths = np.ptp(np.percentile(loads(case), [10, 90], axis=0), axis=0)
    assert widths.mean() == pytest.approx(2 * 4 * norm.ppf(0.9), rel=0.1)


@pytest.mark.parametrize("deviation_kw", [5, 20])
def test_a_battery_buys_the_newsvendors_quantile(deviation_kw):
    """A kWh costs 0.1 now, and 0.5 when it is needed. So four days in five should have enough."""
    quantiles = band(np.array([0, deviation_kw]), centre=np.array([0, 100]))
    battery = BATTERY | {"max_kwh": 200, "charge_kw": 200, "discharge_kw": 200}
    forecast = table(load=[0, 100], price=[0.1, 0.5], **quantiles)
    case = small_case(forecast, storages={"battery": battery}, grid=GRID | {"import_kw": 300})
    bought_kwh = schedule(case, "adp", Settings(), scenarios=10).table["battery.energy_kwh"][0]
    assert bought_kwh == pytest.approx(norm.ppf(0.8, 100, deviation_kw), abs=0.2 * deviation_kw)


@pytest.mark.parametrize("stated", [None, {"std": 1}, {"relative_std": 0.5}, {"std": 0}])
@pytest.mark.parametrize("factor", [1, 0.5, 30])
def test_a_record_calibrates_the_spread_of_each_day(factor, stated):
    case = site(lambda true: factor * true, uncertainty=stated and {"load": stated})
    assert deviation_on(case, CALM_DAY) == pytest.approx(CALM_KW, rel=0.2)
    assert deviation_on(case, WILD_DAY) == pytest.approx(WILD_KW, rel=0.1)


@pytest.mark.parametrize(
    "claimed",
    [np.ones_like, np.zeros_like, np.flip, lambda true: CALM_KW + WILD_KW - true],
    ids=["constant", "certain", "unrelated", "contrary"],
)
def test_quantiles_that_tell_nothing_change_little(claimed):
    for day in (CALM_DAY, WILD_DAY):
        without = deviation_on(site(None), day)
        assert deviation_on(site(claimed), day) == pytest.approx(without, rel=0.1)


def test_the_bands_hold_their_share_on_calm_days_and_on_wild_ones():
    case, inside = site(lambda true: true / 2), {CALM_KW: [], WILD_KW: []}
    for day, rows in list(case.history.groupby(case.history.index.date))[-16:]:
        low, high = np.percentile(loads(case_for_day(case, day)), [5, 95], axis=0)
        is_wild = rows["load_forecast_p90"].iloc[0] > 105
        inside[WILD_KW if is_wild else CALM_KW] += list(rows["load"].between(low, high))
    assert [np.mean(each) for each in inside.values()] == pytest.approx([0.9, 0.9], abs=0.05)


def test_past_bands_are_judged_with_their_own_days_quantiles():
    case = site(uncertainty={"load": {"std": 1}})
    assert forecast_skill(case).series["load"].coverage == pytest.approx(0.9, abs=0.04)
    assert "p10, p90, with a record of 61 days" in repr(check_case(case))


def test_the_same_error_surprises_the_filter_and_a_blind_decision_less_on_a_wild_day():
    scores, steps_kw = [], []
    for day in (CALM_DAY, WILD_DAY):
        problem = Problem.of(case_for_day(site(), day))
        values = problem.forecast + np.array([6, 0])
        scores.append(problem.errors.error_filter.scores(values)[:, 0].mean())
        outcomes, chances = Surprises.of(problem).about(problem.forecast[:1], 0)
        steps_kw.append(np.sqrt(chances[0] @ (outcomes[0, :, 0] - 100) ** 2))
    assert scores == pytest.approx([6 / CALM_KW, 6 / WILD_KW], rel=0.25)
    assert steps_kw == pytest.approx([CALM_KW, WILD_KW], rel=0.2)


def test_a_newer_forecast_brings_its_own_quantiles_or_keeps_the_old_spread():
    case = small_case(table(load=[100] * 3, price=0.2, **band(2, (1, 99))))
    moved, _ = load_newer_forecast(case, table(load=[50] * 3), lambda _: 1)
    assert loads(moved).std(axis=0) == pytest.approx([2, 2, 2], rel=0.1)
    newer = table(**band(np.full(4, 8), (25, 50), centre=70))
    revised, _ = load_newer_forecast(case, newer, lambda _: 1)
    assert loads(revised).std(axis=0) == pytest.approx([2, 8, 8, 8], rel=0.1)
    assert revised.forecast["load"].tolist() == [100, 70, 70, 70]


def test_quantiles_that_cannot_be_used_are_warned_of():
    spikes = 10.0 * (np.random.default_rng(0).random(72) < 0.2)
    history = table(load=spikes, price=0.2, **band(1, centre=2))
    assert "is an intermittent load" in " ".join(check_case(small_case(None, history)).warnings)
    forecast = table(load=[100] * 2, price=0.2, **band(1))
    scenarios = pd.concat([forecast.assign(scenario=name) for name in "ab"])
    (warning,) = build_case(small_case(forecast).plant, forecast, scenarios=scenarios).warnings
    assert "come from your scenarios" in warning
    certain = small_case(forecast, uncertainty={})
    assert "which is empty" in certain.warnings[0] and not error_model(certain).sources
