"""Slow ramping with errors counted in a history."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from microdispatch.data.errors import InputError
from microdispatch.planners import slow_ramping as planner

PLANT = {
    "slot_h": 1,
    "frame_slots": 2,
    "frames": 4,
    "demand_kw": 300,
    "backup_weight": 0.7,
    "storage": {
        "capacity_kwh": 40,
        "levels": 5,
        "charge_kw": 10,
        "discharge_kw": 10,
        "start_kwh": 20,
    },
    "offsets": {"largest_kw": 6, "levels": 3},
}
COLUMNS = {"forecast_column": "wind_forecast", "actual_column": "wind"}


def config_for(folder, forecast_kw, actual_kw, levels=2, **options):
    times = pd.date_range("2024-01-01", periods=len(forecast_kw), freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "wind_forecast": forecast_kw, "wind": actual_kw})
    table.to_csv(folder / "wind.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    history = {"table": str(folder / "wind.csv"), **COLUMNS, **options}
    wind = {"largest_kw": 100, "levels": levels, "history": history}
    return planner.SlowRampingConfig(**PLANT, wind=wind)


@pytest.fixture
def record():
    """Made-up forecasts, with errors that persist from slot to slot."""
    rng = np.random.default_rng(0)
    forecast_kw = rng.uniform(20, 80, 120).round(2)
    errors_kw = np.convolve(rng.normal(0, 3, 124), np.ones(5), "valid").round(2)
    return forecast_kw, forecast_kw + errors_kw


def test_counted_frames_agree_with_brute_force(tmp_path, record):
    forecast_kw, actual_kw = record
    policy = planner.solve(config_for(tmp_path, *record, correct_forecasts=False))
    grid, errors = np.linspace(0, 40, 5), (forecast_kw - actual_kw).reshape(-1, 2)
    vectors = (forecast_kw > 50).reshape(-1, 2) @ [2, 1]

    def frame_cost(stored, plan, path, future):
        cost = 0
        for lack in path - plan:
            after = np.clip(stored - np.clip(lack, -10, 10), 0, 40)
            cost += (0.7 if lack > 0 else -0.3) * (lack - stored + after)
            stored = after
        return cost + np.interp(stored, grid, future)

    values, plans = np.zeros((4, 5)), list(itertools.product([-6, 0, 6], repeat=2))
    for _ in range(2):
        futures = [values[vectors[1:][vectors[:-1] == one]].mean(axis=0) for one in range(4)]
        for vector, level in itertools.product(range(4), range(5)):
            paths = errors[vectors == vector]
            values[vector, level] = min(
                np.mean([frame_cost(grid[level], plan, path, futures[vector]) for path in paths])
                for plan in plans
            )
    assert_allclose(policy.values[-3], values, atol=1e-10)


@pytest.mark.parametrize("counting", ["frame", "slot"])
def test_counted_policies_agree_with_their_simulator(
    tmp_path, record, assert_sample_mean, counting
):
    config, state = config_for(tmp_path, *record, counting=counting), (13, [20, 90])
    for policy in (planner.solve(config), planner.zero_offset_policy(config)):
        runs = planner.simulate(policy, *state, runs=10_000)
        assert_sample_mean(runs.costs, policy.expected_cost(*state))


def test_both_countings_agree_on_frames_of_one_slot(tmp_path, record):
    configs = [config_for(tmp_path, *record, counting=way) for way in ("frame", "slot")]
    whole, single = (planner.solve(config.changed(frame_slots=1)) for config in configs)
    assert_allclose(whole.values, single.values, atol=1e-10)
    assert whole.long_run().cost_per_slot == approx(single.long_run().cost_per_slot)


def test_a_linear_bias_is_corrected_away(tmp_path, record):
    policy = planner.solve(config_for(tmp_path, record[0], 5 + 0.8 * record[0]))
    assert planner.replay(policy).cost.sum() == approx(0, abs=1e-6)
    output_kw = policy.output_kw(20, [50, 75]) - policy.offsets_kw(20, [50, 75])
    assert_allclose(output_kw, [255, 235])


def test_the_hold_out_is_replayed_but_not_counted(tmp_path, record):
    forecast_kw, actual_kw = record
    first = planner.solve(config_for(tmp_path, *record, holdout_share=0.25))
    becalmed_kw = np.append(actual_kw[:90], np.zeros(30))
    second = planner.solve(config_for(tmp_path, forecast_kw, becalmed_kw, holdout_share=0.25))
    assert_allclose(first.values, second.values)
    day = planner.replay(second)
    assert len(day) == 30
    backup_kwh = (300 - day.output_kw).sum() - 20  # the store gives what it held, and no more
    assert day.cost.sum() == approx(0.7 * backup_kwh)


def test_a_rare_forecast_vector_is_dropped_and_gets_the_nearest_plan(tmp_path):
    forecast_kw = np.append(np.tile([10.0, 10, 90, 90], 300), [10, 90])
    actual_kw = forecast_kw + np.random.default_rng(0).normal(0, 5, len(forecast_kw)).round(1)
    policy = planner.solve(config_for(tmp_path, forecast_kw, actual_kw))
    assert policy.frame_model.vectors.tolist() == [[0, 0], [1, 1]]
    assert_allclose(policy.offsets_kw(0, [10, 90]), policy.offsets_kw(0, [10, 10]))


def test_doubtful_histories_are_warned_of_or_refused(tmp_path, record):
    config = config_for(tmp_path, *record, levels=9, counting="slot")
    warnings = " ".join(planner.run_study(config).warnings)
    for words in ("forecast levels occur", "correlation of", "holdout_share"):
        assert words in warnings
    with pytest.raises(InputError, match="step of 1 h"):
        planner.solve(config.changed(slot_h=0.5))
    with pytest.raises(InputError, match="12 slots to count"):
        planner.solve(config.changed(wind={"history": {"periods": 12}}))


def test_real_german_wind(shared):
    history = {"table": str(shared / "data" / "germany_2024.csv"), **COLUMNS, "holdout_share": 0.25}
    wind = {"largest_kw": 170, "levels": 4, "history": history}
    config = planner.SlowRampingConfig(**PLANT, wind=wind, experiments={"frame_slots": [1, 2, 3]})
    result = planner.run_study(config)
    costs = result.summary["history"]["replay_cost_per_slot"]
    assert costs["look-ahead 4"] < costs["look-ahead 1"] < costs["zero offsets"]
    assert result.tables["frame_length"].cost_per_slot.is_monotonic_increasing
    days = config.changed(
        method="sweep", frame_slots=24, frames=2, experiments={"frame_slots": [], "runs": 50}
    )
    daily = planner.run_study(days).summary["history"]["replay_cost_per_slot"]
    assert daily["sweep (upper bound)"] > costs["look-ahead 4"]
