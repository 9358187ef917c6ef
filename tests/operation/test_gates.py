"""An operator's promises, and its decisions that are fixed ahead."""

import pandas as pd
import pytest
from support.operating import GRID, QUICK, ZONE, made_up, opened, said, seconds, write_home
from support.small import table

from microdispatch.adp import Settings
from microdispatch.data import load_case
from microdispatch.operation.replanning.plans import make_plan
from microdispatch.studies import Compute, backtest

NOMINATED = "grid.nominated_kw"
MARKET = {
    "nomination": {"gate": "14:00", "shortage_fee": 0.3, "surplus_fee": 0.1},
    "services": {"frequency": {"direction": "both", "price": 0.01, "block_hours": 4}},
}
GATED = {"grid": GRID | {"export_kw": 5} | MARKET, "published_at": {"price": "13:00"}}
TOMORROW_S = seconds("2026-03-26")


def through(operator, history, first, last):
    rows = history.loc[first:last]
    return [operator.step(at.isoformat(), {"load": kw}, {}) for at, kw in rows["load"].items()]


def tomorrows(operator):
    return {at: row for at, row in operator.view().nominations.items() if at >= TOMORROW_S}


@pytest.mark.parametrize("fields", [GATED, {"decided_ahead": ["battery"], "spill_cost": 0}])
def test_an_operator_does_what_the_backtest_does(tmp_path, fields):
    history = made_up()
    case = write_home(tmp_path, history, **fields)
    days = "2026-03-25", "2026-03-26"
    expected = backtest(load_case(case), *days, ["adp"], QUICK, compute=Compute(workers=1))
    with opened(case) as operator:
        answers = through(operator, history, days[0], "2026-03-26 12:00")
    costs = expected.dispatches["adp"]["cost"][: len(answers)]
    assert [each["cost"] for each in answers] == pytest.approx(costs.tolist(), abs=1e-5)
    assert not any(said(each, "gate") for each in answers)


def test_a_promise_outlasts_news_and_a_restart(tmp_path):
    history = made_up()
    case = write_home(tmp_path, history, **GATED)
    with opened(case) as operator:
        through(operator, history, "2026-03-25 13:00", "2026-03-25 13:00")
        assert tomorrows(operator) == {}
        through(operator, history, "2026-03-25 14:00", "2026-03-25 14:00")
        assert len(promised := tomorrows(operator)) == 24
        operator.take_series(table("2026-03-26", timezone=ZONE, load_forecast=[9] * 24))
    with opened(case) as operator:
        (answer,) = through(operator, history, "2026-03-26 00:00", "2026-03-26 00:00")
        assert tomorrows(operator) == promised
    assert answer["setpoints"][NOMINATED] == pytest.approx(promised[TOMORROW_S][NOMINATED])


@pytest.mark.parametrize("cause", ["silence", "failure"])
def test_a_missed_gate_gives_a_warning_and_a_safe_nomination(tmp_path, cause):
    def planner(request):
        if cause == "failure" and request.situation.start_s >= seconds("2026-03-25 14:00"):
            raise RuntimeError("Out of memory.")
        return make_plan(request)

    history = made_up()
    with opened(write_home(tmp_path, history, **GATED), planner=planner) as operator:
        last = "2026-03-25 14:00" if cause == "failure" else "2026-03-25 12:00"
        through(operator, history, "2026-03-25 12:00", last)
        (answer,) = through(operator, history, "2026-03-25 16:00", "2026-03-25 16:00")
        assert said(answer, "The gate for 2026-03-26 was missed")
        safe = pd.DataFrame(tomorrows(operator)).T
        (answer,) = through(operator, history, "2026-03-26 08:00", "2026-03-26 08:00")
    assert not safe["grid.frequency_kw"].any()
    assert safe[NOMINATED].mean() == pytest.approx(history["load"].mean(), rel=0.25)
    assert answer["setpoints"][NOMINATED] == pytest.approx(safe[NOMINATED].iloc[8])


def test_a_later_step_makes_up_for_what_the_period_has_deviated(tmp_path):
    history = made_up()
    grid = GRID | {"export_kw": 5, "nomination": MARKET["nomination"] | {"surplus_fee": 0.3}}
    with opened(write_home(tmp_path, history, **GATED | {"grid": grid}), Settings()) as operator:
        through(operator, history, "2026-03-25 14:00", "2026-03-26 11:00")
        first = operator.step("2026-03-26 12:00", {"load": 2.4}, {})["setpoints"]
        net_kw = first["grid.import_kw"] - first["grid.export_kw"]
        assert net_kw == pytest.approx(first[NOMINATED])
        metered = {"grid.import_kw": net_kw + 1}
        later = operator.step("2026-03-26 12:30", {"load": 2.4}, metered)["setpoints"]
        booked = operator.lately(seconds("2026-03-26 12:30"))[-1].setpoints
    assert later["grid.import_kw"] - later["grid.export_kw"] == pytest.approx(net_kw - 1)
    assert booked["grid.shortage_kw"] == booked["grid.surplus_kw"] == pytest.approx(0, abs=1e-6)


def test_a_decision_that_is_fixed_ahead_holds_for_its_whole_period(tmp_path):
    with opened(write_home(tmp_path, made_up(), decided_ahead=["battery"])) as operator:
        first, later = (
            operator.step(f"2026-03-25 18:{minute}", {"load": kw}, {})["setpoints"]
            for minute, kw in (("00", 2), ("20", 7))
        )
    assert later["battery.discharge_kw"] == pytest.approx(first["battery.discharge_kw"])
    assert 0 < first["battery.discharge_kw"] < 3


def test_a_price_that_comes_after_its_period_informs_the_next(tmp_path):
    errors = {"price": {"std": 0.1, "autocorrelation": 0.8}}
    fields = {"known_ahead": [], "seen_after": ["price"], "uncertainty": errors}
    with opened(write_home(tmp_path, made_up(), **fields)) as operator:
        assert not said(operator.step("2026-03-25 10:00", {"load": 2}, {}), "price")
        operator.journal.record({"price": {seconds("2026-03-25 10:00"): 0.5}})
        answer = operator.step("2026-03-25 11:00", {"load": 2}, {})
        forecast = operator.plans.current.policies[0].policy.forecast[0, 1]
    assert answer["state"]["price.error_score"] == pytest.approx(0.8 * (0.5 - forecast) / 0.1)


@pytest.mark.parametrize("first", ["2026-03-25 00:00", "2026-03-25 18:00"])
def test_a_failure_reaches_no_decision_that_is_fixed_before_it(tmp_path, first):
    def backtested(history):
        case = write_home(tmp_path, history, grid=GRID | {"online": "online"}, **blind)
        run = backtest(load_case(case), day, day, ["adp"], QUICK, compute=Compute(workers=1))
        return case, run.dispatches["adp"].set_index("time")

    day, blind = "2026-03-25", {"decided_ahead": ["battery"], "spill_cost": 0}
    history = made_up().assign(online=1.0)
    _, usual = backtested(history)
    history.loc[first : first[:11] + "20:00", "online"] = 0
    case, cut = backtested(history)
    column = "battery.discharge_kw"
    assert cut.loc[:first, column].tolist() == pytest.approx(usual.loc[:first, column].tolist())
    with opened(case) as operator:
        rows = history.loc[day, ["load", "online"]].iterrows()
        costs = [operator.step(at.isoformat(), dict(row), {})["cost"] for at, row in rows]
    assert costs == pytest.approx(cut["cost"].tolist(), abs=1e-5)
