from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import METHODS, Settings
from microdispatch.app import report_html
from microdispatch.data import InputError, case_for_day
from microdispatch.data.calendars.periods import seconds_of
from microdispatch.forecasts.point import case_for_days
from microdispatch.operation.replanning import situations as planning
from microdispatch.studies import Compute, backtest, dispatch, schedule
from microdispatch.studies.backtests import replaying
from microdispatch.studies.backtests.scoring import _clear_winner
from microdispatch.studies.evaluation.statistics import ratio_interval_in_time

ZONE = "Europe/Berlin"
QUICK = Settings(iterations=3)
ONE_CORE = Compute(workers=1)


def made_up_history(start, days):
    """Load has a forecast, wind has none, and the price is known ahead."""
    generator, hours = np.random.default_rng(0), np.arange(24 * days)
    wave, noise = np.sin(2 * np.pi * hours / 24), generator.standard_normal((4, len(hours)))
    forecast = 60 + 20 * wave + noise[0]
    return table(
        start,
        timezone=ZONE,
        load=forecast + 5 * noise[1],
        load_forecast=forecast,
        wind=np.abs(np.convolve(noise[2], np.ones(8), "same") * 10),
        price=0.2 + 0.1 * wave + 0.02 * noise[3],
    )


def site(history, **fields):
    usual = {
        "timezone": ZONE,
        "known_ahead": ["price"],
        "after_horizon": "similar_day",
        "renewables": {"turbine": {"capacity_kw": 200, "available": "wind"}},
    }
    return small_case(None, history, **(usual | fields))


@pytest.mark.parametrize(
    ("fields", "methods"),
    [({}, METHODS), ({"grid": GRID | {"demand_charge": {"cost_per_kw": 2}}}, ["adp", "mpc"])],
)
def test_no_policy_sees_what_it_may_not_know(fields, methods):
    history = made_up_history("2026-01-01", 40)
    now, midnight = (pd.Timestamp(time, tz=ZONE) for time in ("2026-02-02 13:00", "2026-02-03"))
    changed = history.copy()
    changed.loc[changed.index > now, ["load", "wind"]] *= 1.7
    changed.loc[changed.index >= midnight, ["load_forecast", "price"]] *= 3
    changed.iloc[-5, 0], changed.iloc[-9, 2] = 1e7, np.nan
    settings = QUICK.model_copy(update={"iterations": 12})  # enough for adp to beat myopic
    first, second = (
        backtest(
            site(each, **fields), "2026-02-02", "2026-02-03", methods, settings, compute=ONE_CORE
        )
        for each in (history, changed)
    )
    for name in methods:
        one, other = first.dispatches[name], second.dispatches[name]
        known = one["time"] <= now
        assert known.sum() == 14
        pd.testing.assert_frame_equal(one[known], other[known], check_exact=True)
        assert not one[~known].equals(other[~known])


@pytest.mark.parametrize(
    ("start", "first", "last", "periods"),
    [
        ("2026-03-01", "2026-03-28", "2026-03-30", 71),
        ("2026-09-27", "2026-10-24", "2026-10-26", 73),
    ],
)
def test_a_backtest_crosses_a_clock_change(start, first, last, periods):
    history = made_up_history(start, 32)
    result = backtest(site(history), first, last, compute=ONE_CORE)
    totals = result.costs.groupby("policy")["cost"].sum()
    for name, rows in result.dispatches.items():
        happened = history.loc[rows["time"]]
        stored_kwh = (rows["battery.charge_kw"] - rows["battery.discharge_kw"]).cumsum()
        assert len(rows) == periods
        assert rows["site.kw"].to_numpy() == pytest.approx(happened["load"].to_numpy())
        assert rows["battery.energy_kwh"].to_numpy() == pytest.approx(stored_kwh, abs=1e-6)
        assert totals[name] == pytest.approx(rows["grid.import_kw"] @ happened["price"].to_numpy())
        assert totals[name] >= totals["milp"] - 1e-6
    figures, drawn_kwh = (
        result.summary["policies"]["adp"],
        result.dispatches["adp"]["battery.discharge_kw"].sum(),
    )
    share = (totals["no_storage"] - totals["adp"]) / (totals["no_storage"] - totals["milp"])
    assert figures["saving_share"] == pytest.approx(share)
    assert figures["saving_share_interval"] == [None, None]
    assert result.summary["best_policy"] is None
    assert "cannot rank" in result.headline
    assert all(f"{totals[name]:,.2f}" in result.headline for name in ("adp", "mpc", "myopic"))
    assert figures["cycles"]["battery"] == pytest.approx(drawn_kwh / BATTERY["max_kwh"])


def test_the_peak_carries_over_midnight_and_starts_afresh_each_month():
    grid = GRID | {"demand_charge": {"cost_per_kw": 3, "billed_kw": 20}}
    case = site(made_up_history("2026-01-01", 35), grid=grid)
    result = backtest(case, "2026-01-30", "2026-02-02", ["adp", "myopic"], QUICK, compute=ONE_CORE)
    for name, rows in result.dispatches.items():
        january, february = rows.groupby(rows["time"].dt.month)["grid.import_kw"].max()
        billed = result.summary["policies"][name]["cost_by_kind"]["demand_charge"]
        assert billed == pytest.approx(3 * (max(january - 20, 0) + february), abs=1e-5)
    assert "3 whole calendar months, and the span has 0" in result.summary["interval_note"]


def test_a_gap_on_the_day_is_billed_at_the_forecast_and_reported():
    history = made_up_history("2026-01-01", 10)
    history.loc["2026-01-08 05:00", "load"] = np.nan
    result = backtest(site(history), "2026-01-08", "2026-01-08", ["myopic"])
    expected_kw = history.loc["2026-01-08 05:00", "load_forecast"]
    assert result.dispatches["myopic"]["site.kw"][5] == pytest.approx(expected_kw)
    assert any("gaps on 1 of the days" in warning for warning in result.warnings)


def test_a_failure_and_its_repair_each_bring_a_new_plan():
    history = made_up_history("2026-01-01", 10).assign(**{"grid.up": 1.0})
    history.loc["2026-01-08 09:00":"2026-01-08 11:00", "grid.up"] = 0
    grid = GRID | {"failure_rate_per_h": 0.01, "repair_rate_per_h": 0.2}
    case, day = site(history, grid=grid), history.loc["2026-01-08"]
    problems = replaying.problems_of(case, seconds_of(day.index), case.values_of(day))
    assert [each.first for each in problems] == [0, 9, 12]
    assert [each.planned_values[0, -1] for each in problems] == [1, 0, 1]


def test_a_day_of_the_history_is_scheduled_and_dispatched():
    history = made_up_history("2026-01-01", 30)
    case, day = site(history), history.loc["2026-01-25"]
    plan = schedule(case_for_day(case, "2026-01-25"), scenarios=10)
    assert plan.case.forecast["load"].to_numpy() == pytest.approx(day["load_forecast"].to_numpy())
    assert plan.table["site.kw"].to_numpy() == pytest.approx(day["load_forecast"], rel=0.02)
    assert dispatch(case, plan.policy).table["site.kw"].to_numpy() == pytest.approx(
        day["load"].to_numpy()
    )


@pytest.mark.parametrize("span", [("2026-01-09", "2026-01-08"), ("2026-01-08", "2026-02-01")])
def test_a_span_outside_the_history_is_refused(span):
    with pytest.raises(InputError, match="from 2026-01-01 to 2026-01-10"):
        backtest(site(made_up_history("2026-01-01", 10)), *span)


def test_workers_and_a_resume_change_no_number(tmp_path, monkeypatch):
    history = made_up_history("2026-01-01", 14)
    case, study = site(history), ("2026-01-09", "2026-01-12", ["adp", "myopic"], QUICK)
    resuming, shown = Compute(1, checkpoints=tmp_path / "partial"), []

    def interrupt(task, done, total):
        shown.append((task, done, total))
        if (task, done) == ("Days of adp", 3):
            raise KeyboardInterrupt

    def days_found(case, study):
        shown.clear()
        with pytest.raises(KeyboardInterrupt):
            backtest(case, *study, compute=resuming, progress=interrupt)
        return shown[0][1]

    assert days_found(case, study) == 0
    assert days_found(case, study) == 3
    assert days_found(case, (*study[:3], Settings(iterations=2))) == 0
    assert days_found(site(history * 1.01), study) == 0

    alone = backtest(case, *study, compute=ONE_CORE)
    shown.clear()
    shared = backtest(case, *study, compute=Compute(2), progress=lambda *call: shown.append(call))
    assert {("Days of adp", done, 4) for done in range(5)} <= set(shown)
    forecast = []
    monkeypatch.setattr(
        planning,
        "case_for_days",
        lambda *given: forecast.append(str(given[1])) or case_for_days(*given),
    )
    resumed = backtest(case, *study, compute=resuming)
    assert forecast == ["2026-01-11", "2026-01-12"]
    for other in (shared, resumed):
        assert other.summary == alone.summary
        for name, rows in alone.tables.items():
            pd.testing.assert_frame_equal(other.tables[name], rows, check_exact=True)


def test_troubles_in_training_and_solving_are_counted(monkeypatch):
    operate, said = replaying.operate_day, iter([(), ("It stopped early.", "And more."), ("No.",)])

    def troubled(*arguments):
        statuses = np.array(["time_limit"] * 2 + ["fallback"] + ["optimal"] * 21)
        warnings = np.array(next(said), dtype=str)
        return operate(*arguments) | {"statuses": statuses, "training_warnings": warnings}

    monkeypatch.setattr(replaying, "operate_day", troubled)
    case = site(made_up_history("2026-01-01", 10))
    assert backtest(case, "2026-01-07", "2026-01-09", ["myopic"], compute=ONE_CORE).warnings[
        :3
    ] == [
        'The training of myopic warned on 2 of 3 days, first on 2026-01-08: "It stopped early."',
        "The solver of myopic ran out of time in 6 of 72 periods.",
        "myopic fell back on a myopic dispatch in 3 of 72 periods.",
    ]


def test_a_winner_needs_a_clear_lead_over_every_rival():
    noise = np.random.default_rng(0).normal(size=(3, 60))
    daily = {"best": 50 * noise[0], "behind": 50 * noise[0] + 2 + noise[1]}
    daily |= {"close": daily["best"] + 0.01 + noise[2] - noise[2].mean(), "same": daily["best"]}
    assert _clear_winner(["best", "behind"], daily, ratio_interval_in_time) == "best"
    for rival in ("close", "same"):
        assert _clear_winner(["best", rival, "behind"], daily, ratio_interval_in_time) is None


def test_the_headline_and_the_report_name_only_a_clear_winner():
    case = site(made_up_history("2026-01-01", 24), after_horizon="nothing", renewables={})
    result = backtest(case, "2026-01-10", "2026-01-23", ["adp", "myopic"], QUICK, compute=ONE_CORE)
    figures = result.summary["policies"]["adp"]
    low, high = figures["saving_share_interval"]
    assert 0 < low < figures["saving_share"] < high
    assert "adp has the lowest bill" in result.headline
    assert "Lowest bill" in report_html(result)
    undecided = report_html(replace(result, summary=result.summary | {"best_policy": None}))
    assert "Undecided" in undecided and "Lowest bill" not in undecided


@pytest.mark.parametrize("fields", [{}, {"grid": GRID | {"demand_charge": {"cost_per_kw": 2}}}])
def test_mpc_does_the_same_whether_or_not_it_borrows_adps_training(fields):
    case, span = site(made_up_history("2026-01-01", 30), **fields), ("2026-01-25", "2026-01-26")
    alone, beside = (
        backtest(case, *span, names, QUICK, compute=ONE_CORE).dispatches["mpc"]
        for names in (["mpc"], ["mpc", "adp"])
    )
    pd.testing.assert_frame_equal(alone, beside, check_exact=True)
