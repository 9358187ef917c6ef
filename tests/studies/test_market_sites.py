"""Promises and blind decisions in combination, on random sites."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support.highs_pool import own_highs_pool  # noqa: F401
from support.market_sites import PERIODS, market_site
from support.rules import broken_rules

from microdispatch.adp import Settings, load_policy, save_policy, train
from microdispatch.adp.policies.rollout import roll
from microdispatch.adp.problem import Problem
from microdispatch.models import horizon_model
from microdispatch.studies import dispatch, solve

METHODS = ["adp", "mpc", "scenario_mpc", "rule", "myopic", "spar"]


def as_table(case, values):
    return pd.DataFrame(values, case.times, case.columns)


def check_site(seed, folder):
    case = market_site(seed)
    problem, nomination = Problem.of(case), case.plant.grid.nomination
    day, other = problem.errors.test_days(seed, range(2), PERIODS)
    best = solve(case, as_table(case, day))
    assert broken_rules(case, best.table, day) == {}
    model = horizon_model(case, as_table(case, day))
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 1e-9})
    assert pyo.value(model.bill) == pytest.approx(best.total_cost, rel=1e-5, abs=1e-4)

    for method in METHODS:
        settings = Settings(iterations=20 if method == "spar" else None)
        save_policy(train(case, method, settings), folder / "policy.json")
        policy = load_policy(folder / "policy.json")
        run = dispatch(case, policy, as_table(case, day))
        assert broken_rules(case, run.table, day) == {}, method
        assert not [each for each in run.warnings if "Fallback" in each]
        assert roll(policy, problem, day[None]).cost[0] == pytest.approx(run.total_cost, abs=1e-3)
        has_imbalance_price = nomination and nomination.imbalance_price is not None
        if not has_imbalance_price and not run.summary["energy_not_served_kwh"]:
            assert run.total_cost >= best.total_cost - 1e-4, method

        # What happens from the middle on reaches no decision that had to be made by then.
        middle, changed = PERIODS // 2, day.copy()
        is_series = ~np.isin(case.columns, case.statuses)
        changed[middle:, is_series] = other[middle:, is_series]
        again = dispatch(case, policy, as_table(case, changed)).table
        fixed = {"battery": ["battery.energy_kwh"], "diesel": ["diesel.kw"]}
        for column in (at for each in case.plant.decided_ahead for at in fixed.get(each, [each])):
            is_called = "grid.called_kw" in again and column != "diesel.on"
            if not is_called and run.table["site.kw"][middle] * again["site.kw"][middle]:
                assert again[column][middle] == pytest.approx(run.table[column][middle], abs=1e-6)
        pd.testing.assert_frame_equal(again[:middle], run.table[:middle])


@pytest.mark.parametrize("seed", range(10))
def test_every_policy_keeps_the_rules_and_sees_no_more_than_it_may(seed, tmp_path):
    check_site(seed, tmp_path)
