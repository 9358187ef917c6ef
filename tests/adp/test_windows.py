"""A look-ahead's window by the compiled passes, against the same window by HiGHS."""

import numpy as np
import pytest
from support.fleets import ERRORS, FEATURES, PRICE, SUN, battery, fleet
from support.small import small_case, table

from microdispatch.adp import train
from microdispatch.adp.policies import look_ahead
from microdispatch.adp.policies.decision_rules import StageModel
from microdispatch.adp.problem import Problem
from microdispatch.adp.sddp import runs, windows
from microdispatch.studies import dispatch

SITES = {
    "battery": {"vans": 0, "storages": {"b": battery(100)}, "after_horizon": "similar_day"},
    "van": {"vans": 1, "storages": {"b": battery(50)}},
    "pump": {"vans": 0, "flexible_loads": FEATURES["mixed"]["flexible_loads"]},
    "ahead": {"vans": 0, "storages": {"b": battery(100)}, "decided_ahead": ["b"]},
    "five stores": {"vans": 0, "storages": {f"b{at}": battery(40 + 20 * at) for at in range(5)}},
}


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "scenario_mpc") for name in SITES] + [(name, "mpc") for name in list(SITES)[:-1]],
)
def test_each_window_has_the_objective_that_highs_finds(name, method, monkeypatch):
    monkeypatch.setattr(windows, "LARGE_COLUMNS", 0)
    problem = Problem.of(case := fleet(**SITES[name]))
    policy, program = train(case, method), problem.program
    model = StageModel(case, program, problem.timeline, live=True)
    nested, found, cost_to_go = policy.rule.solver(policy, model), [], windows._cost_to_go
    monkeypatch.setattr(look_ahead, "suits", lambda *_: False)
    monkeypatch.setattr(
        windows, "_cost_to_go", lambda *given: found.append(cost_to_go(*given)) or found[-1]
    )
    by_highs = policy.rule.solver(policy, model)
    states, filter_states = problem.state[None], policy.initial_filter_state[None]
    for period, values in enumerate(problem.errors.test_days(0, range(1), 23)[0][:, None]):
        filter_states = policy.error_filter.observe(period, filter_states, values)
        if program.timing:  # free in one period, and set to give or take 5 kW in the next two
            values = np.append(values, [[(np.nan, 5, -5)[period % 3]]], axis=1)
        ours, theirs = (each(period, states, values, filter_states) for each in (nested, by_highs))
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-4)
        states = program.carry(ours.after, problem.timeline.resets[period])
    assert np.count_nonzero(found) >= 22, "HiGHS stood in"


def test_paths_that_share_a_state_add_one_cut_whatever_the_rounding(monkeypatch):
    """In a small currency a cut seems to beat itself, and its copies would overrun the pool."""
    grid = {"import_kw": 4000, "export_kw": 0, "price": "price"}
    case = small_case(
        table(load=400 + 200 * SUN, price=1000 * PRICE),
        grid=grid | {"demand_charge": {"cost_per_kw": 2000}},
        loads={"site": {"demand": "load", "shedding_cost": 1e4}},
        storages={f"b{at}": battery(300 * (1 + at), 0.9 + 0.02 * at) for at in range(3)},
        uncertainty=ERRORS,
    )
    policy, spare, do = train(case, "scenario_mpc"), [], runs.Run.do

    def watched(run, operations):
        do(run, operations)
        spare.append(max(run.pools.trial_counts[0], 1) - run.pools.stops[0].max())

    monkeypatch.setattr(runs.Run, "do", watched)
    dispatch(case, policy, case.forecast)
    assert min(spare) == 0
