"""When quantiles become known: in a backtest, and to an operator that is sent them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from support.operating import GRID, made_up, opened, said, seconds, write_home

from microdispatch.app.unattended.gateway import Gateway
from microdispatch.data import load_case
from microdispatch.operation.replanning.records import known_history
from microdispatch.operation.replanning.situations import Situation, history_known_at, problem_in

TIMES = ["2026-03-26T14:00", "2026-03-26T15:00"]
NOMINATING = {"grid": GRID | {"nomination": {"gate": "12:00", "shortage_fee": 0.1}}}


def post(operator, query="", **columns):
    return Gateway(operator).series(json.dumps({"time": TIMES, **columns}).encode(), query)


@pytest.mark.parametrize("fields", [{}, NOMINATING])
def test_quantiles_come_out_with_their_forecast_and_no_sooner(tmp_path, fields):
    history = made_up().assign(load_forecast=2, load_forecast_p10=1, load_forecast_p90=3)
    case = load_case(write_home(tmp_path, history, **fields))
    other = case.history.copy()
    other.loc["2026-03-24 23:00":, "load_forecast_p90"] = 9  # from local midnight on
    for hour in (0, 11, 13, 23):
        start_s = seconds(f"2026-03-24 {hour}:00")
        is_out, scales = bool(fields) and hour > 12, []
        for each in (case.history, other):
            known = history_known_at(replace(case, history=each), start_s)
            assert known["load_forecast_p90"].isna().equals(known["load_forecast"].isna())
            problem = problem_in(Situation(start_s), replace(case, history=known), 1 + is_out)
            scales.append(problem.errors.error_filter.scale)
        assert np.array_equal(*scales) != is_out


def test_sent_quantiles_are_planned_on_and_survive_a_restart(tmp_path):
    def deviations_kw(operator):
        return operator.plans.current.policies[0].policy.error_filter.sizes[2:4, 0]

    case, wide = write_home(tmp_path, made_up()), 0.8 * norm.ppf(0.9)
    with opened(case) as operator:
        operator.step("2026-03-26T12:00", {"load": 2}, {})
        assert deviations_kw(operator).max() < 0.5
        low, high = [2 - wide] * 2, [2 + wide] * 2
        _, answer = post(operator, load_forecast_p10=low, load_forecast_p90=high)
        assert (answer["new_values"], answer["warnings"]) == (4, [])
        assert deviations_kw(operator) == pytest.approx([0.8, 0.8], rel=0.2)
    with opened(case) as operator:
        post(operator, "name=load_forecast_p50&column=mid&unit=W", mid=[2000, 2000])
        assert deviations_kw(operator) == pytest.approx([0.8, 0.8], rel=0.2)
        assert operator.plans.current.policies[0].policy.forecast[2:4, 0].tolist() == [2, 2]


def test_a_median_never_replaces_a_forecast_that_was_sent(tmp_path):
    with opened(write_home(tmp_path)) as operator:
        post(operator, load_forecast=[3, None])
        post(operator, load_forecast_p50=[1, 1])
        history = known_history(operator.site, operator.journal.records, seconds(TIMES[0]))
    assert history["load_forecast"].dropna().tolist() == [3, 1]


def test_every_column_that_is_not_read_is_named_and_bad_quantiles_are_refused(tmp_path):
    with opened(write_home(tmp_path, made_up())) as operator:
        others = {"humidity": [1, 2], "remark": ["a"] * 3, "price_forecast_p90": [1, 1]}
        _, answer = post(operator, load_forecast=[1, 2], period=["PT1H"] * 2, **others)
        assert said(answer, "Not read: 'humidity', 'remark'.") and said(answer, "known ahead")
        _, answer = post(operator, "name=price&column=spot", spot=[0.1, 0.2], load=[1, 2])
        assert said(answer, "Not read: 'load'.")
        for query, columns, words in (
            ("", {"load_forecast_p90": [2000, 2000]}, "state its `unit`"),
            ("", {"load_forecast_p100": [2, 2]}, "1 to 99"),
            ("", {"load_forecast_p90": [2] * 3, "price": [1, 1]}, "3 values for 2 times"),
            ("", {"load_p90": [2, 2]}, 'Did you mean "load_forecast_p90"'),
            ("name=load_forecast_p90&unit=EUR/MWh", {"load_forecast_p90": [2, 2]}, "is a power"),
        ):
            status, answer = post(operator, query, **columns)
            assert status == 422 and words in answer["error"]
