"""The time limit covers every step of a training. This clock ticks whenever it is read."""

from itertools import count
from types import SimpleNamespace

import pytest
from support.fleets import FEATURES, fleet

from microdispatch.adp import Settings, limits, train
from microdispatch.adp.nominating import planning
from microdispatch.adp.value_learning import UNCHECKED
from microdispatch.data import case_for_day, load_case
from microdispatch.studies import dispatch

CASES = {"one": lambda: case_for_day(load_case("campus"), "2025-06-16"), "parts": fleet}


def trained(case, limit, monkeypatch):
    """Return the policy, and how often its training read the clock."""
    ticks = count()
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    return train(case, settings=Settings(time_limit_s=limit)), next(ticks)


@pytest.mark.parametrize("name", CASES)
def test_a_training_ends_soon_after_its_limit_wherever_that_falls(name, monkeypatch):
    whole, needed = trained(case := CASES[name](), 1e9, monkeypatch)
    assert whole.training.lower_bound is not None
    assert not whole.training.warnings
    for limit in (1, needed // 4, needed - 50):
        policy, used = trained(case, limit, monkeypatch)
        assert used < needed
        assert used <= limit + 8 * 9  # each part still gets a first cut
        assert policy.training.lower_bound is None
        assert "--time-limit" in policy.training.warnings[0]
        assert dispatch(case, policy, case.forecast).total_cost > 0
    assert (policy.training.stopped_by, policy.training.warnings) == ("convergence", (UNCHECKED,))


def test_a_two_stage_nomination_that_runs_out_of_time_gives_way_to_the_expected_plan(monkeypatch):
    case = fleet(**FEATURES["nominated"])
    expected, hedged = (train(case, each) for each in ("mpc", "scenario_mpc"))
    assert expected.training.warnings == hedged.training.warnings == ()
    for left_s in (1e-9, 0):
        allowed_s = iter([60, left_s])
        monkeypatch.setattr(planning, "_limit_s", lambda _, own=allowed_s: next(own))
        late = train(case, "scenario_mpc")
        assert late.nominations == expected.nominations != hedged.nominations
        assert late.training.warnings == (planning.OUT_OF_TIME,)


@pytest.mark.parametrize("algorithm", ["auto", "tabular"])
def test_the_search_for_modes_gives_way_too(algorithm):
    policy = train(load_case("island"), settings=Settings(time_limit_s=1e-6, algorithm=algorithm))
    assert (policy.training.algorithm, policy.training.stopped_by) == ("sddp", "time limit")
