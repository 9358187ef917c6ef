"""A forecaster and an error model of the user's own."""

import json

import numpy as np
import pandas as pd
import pytest
from support.operating import HOME, QUICK, made_up, write_home
from support.small import BATTERY, small_case, table

from microdispatch.adp.problem import Problem
from microdispatch.data import InputError, build_case, case_for_day
from microdispatch.forecasts import with_error_model, with_forecaster
from microdispatch.forecasts.skill import forecast_skill
from microdispatch.studies import Compute, backtest, schedule

DAY = "2026-03-26"


class Yesterday:
    def __init__(self, days=1):
        self.days, self.asked = days, []

    def forecast(self, history, times):
        self.asked.append((history.index[-1], times[0]))
        return {"load": history["load"].to_numpy()[-24 * self.days :][: len(times)]}


class Absences:
    """In nine periods of ten the house is empty, and takes no power."""

    def sample(self, forecast, past_errors, count, generator):
        is_empty = generator.random((count, len(forecast))) < 0.9
        return {"load": -forecast["load"].to_numpy() * is_empty}


def home(history=None):
    return build_case(HOME, history=made_up() if history is None else history)


def bills(case):
    result = backtest(case, DAY, DAY, ["adp"], QUICK, compute=Compute(workers=1))
    return result.dispatches["adp"]["cost"].to_numpy()


def test_a_forecaster_is_as_good_as_a_column_of_its_forecasts():
    history, forecaster = made_up(), Yesterday()
    ours = bills(with_forecaster(home(), forecaster))
    assert ours == pytest.approx(
        bills(home(history.assign(load_forecast=history["load"].shift(24))))
    )
    assert ours != pytest.approx(bills(home()))
    hour = pd.Timedelta(hours=1)
    assert [(first - last, first.hour) for last, first in forecaster.asked] == [(hour, 0)] * 6


def test_a_chosen_day_has_its_forecast_and_its_errors_are_judged():
    history = made_up("2026-04-01", 12)
    case = with_forecaster(home(history), Yesterday())
    day = case_for_day(case, "2026-04-13")
    assert day.forecast["load"].tolist() == history["load"].iloc[-24:].tolist()
    missed = history["load"].diff(24).abs()["2026-04-08":].mean()
    assert forecast_skill(case).series["load"].mean_absolute_error == pytest.approx(missed)


def test_a_forecaster_may_need_some_history_but_must_then_answer():
    class Choosy(Yesterday):
        def forecast(self, history, times):
            return {"load": history["load"].iloc[-72] + np.zeros(len(times))}

    case = with_forecaster(home(), Choosy())
    assert (
        case_for_day(case, DAY).forecast["load"].iloc[5] == made_up()["load"]["2026-03-23"].iloc[0]
    )
    with pytest.raises(IndexError):
        case_for_day(case, "2026-03-22")
    assert "failed on every day before" in case_for_day(case, "2026-03-23").warnings[0]
    assert not case_for_day(case, "2026-03-24").warnings


def test_a_forecast_is_cut_to_what_devices_can_use():
    class Negative:
        def forecast(self, history, times):
            return {"load": np.arange(24) - 1}

    assert case_for_day(with_forecaster(home(), Negative()), DAY).forecast["load"].iloc[0] == 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([1.0] * 24, "returned a list"),
        ({"lode": [1] * 24}, 'no series "lode"'),
        ({"load": [1] * 23}, r"on 2026-03-26.*Return the shape \(24,\)"),
        ({"load": ["x"] * 24}, "no array of numbers"),
    ],
)
def test_a_forecasters_mistakes_are_explained(answer, words):
    class Wrong:
        def forecast(self, history, times):
            return answer

    with pytest.raises(InputError, match=words):
        case_for_day(with_forecaster(home(), Wrong()), DAY)


def test_where_a_forecaster_gives_nothing_ours_stands_in_with_a_warning():
    history = made_up()
    history.loc["2026-03-25 03:00", "load"] = np.nan
    day = case_for_day(with_forecaster(home(history), Yesterday()), DAY)
    assert day.forecast["load"].iloc[3] == case_for_day(home(history), DAY).forecast["load"].iloc[3]
    assert any("left values out" in each for each in day.warnings)


def test_an_error_model_sets_the_days_and_the_policy():
    """A newsvendor: a kWh bought at 1 saves 5 on the half of the days that need it."""

    class Late:
        def sample(self, forecast, past_errors, count, generator):
            return {"load": np.outer(generator.integers(0, 2, count), [0, 20])}

    battery = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
    case = small_case(table(load=[0, 10], price=[1, 5]), storages={"battery": battery})
    case = with_error_model(case, Late())
    days = Problem.of(case).errors.test_days(0, range(400), 2)[:, 1, 0]
    assert set(days) == {10, 30}
    assert days.mean() == pytest.approx(20, abs=1.5)
    assert schedule(case, scenarios=20).expected_cost == pytest.approx(30)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"price": 0}, 'no uncertain series "price"'),
        ({"load": np.zeros((3, 3))}, "Return the shape"),
        ({"load": np.full((1000, 48), np.nan)}, "not finite"),
        (np.zeros(3), "Return a dict"),
    ],
)
def test_an_error_models_mistakes_are_explained(errors, words):
    class Wrong:
        def sample(self, forecast, past_errors, count, generator):
            assert past_errors["load"].notna().sum() == 5 * 24
            return errors

    with pytest.raises(InputError, match=words):
        Problem.of(case_for_day(with_error_model(home(), Wrong()), DAY))


def test_an_operator_honours_both_as_a_backtest_does(tmp_path):
    pytest.importorskip("fastapi")
    from microdispatch.app.unattended.running import Setup, operating

    history, custom = made_up(), {"forecaster": Yesterday(2), "error_model": Absences()}
    with_one = with_forecaster(home(), custom["forecaster"])
    expected = bills(with_error_model(with_one, custom["error_model"]))
    assert expected != pytest.approx(bills(with_one))
    setup = Setup(write_home(tmp_path, history), tmp_path / "s", QUICK, is_replay=True, **custom)
    with operating(setup) as site:
        requests = (
            json.dumps({"time": time.isoformat(), "values": row.to_dict()}).encode()
            for time, row in history.loc[DAY].iterrows()
        )
        found = [site.step(request)[1]["cost"] for request in requests]
    assert found == pytest.approx(expected)
