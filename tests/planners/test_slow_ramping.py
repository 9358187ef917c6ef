import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse

from microdispatch.planners import slow_ramping as planner
from microdispatch.planners.slow_ramping import slot_frames
from microdispatch.planners.slow_ramping.markov import long_run_law
from microdispatch.planners.slow_ramping.reference import (
    constant_forecast_instance,
    moving_forecast_instance,
)


@pytest.fixture
def tables(reference):
    return reference("slow-ramping").tables


def random_config(seed, **changes):
    """Losses, unequal rates, any chain of forecasts, and a demand at which zero output binds."""
    rng = np.random.default_rng(seed)
    levels = int(rng.integers(2, 4))
    settings = {
        "slot_h": float(rng.choice([0.5, 1])),
        "frame_slots": 1 + seed % 3,
        "frames": 3,
        "demand_kw": rng.uniform(70, 140),
        "backup_weight": rng.uniform(0.1, 0.9),
        "storage": {
            "capacity_kwh": 50,
            "levels": int(rng.integers(2, 6)),
            "charge_kw": rng.uniform(5, 30),
            "discharge_kw": rng.uniform(5, 30),
            "efficiency": rng.uniform(0.6, 1),
            "start_kwh": 20,
        },
        "offsets": {"largest_kw": 15, "levels": int(rng.integers(2, 5))},
        "wind": {
            "largest_kw": 100,
            "levels": levels,
            "law": {
                "errors_kw": rng.uniform(-30, 30, 4).tolist(),
                "weights": rng.uniform(0.1, 1, 4).tolist(),
                "transitions": rng.dirichlet(np.ones(levels), levels).tolist(),
            },
        },
    }
    return planner.SlowRampingConfig(**settings).changed(**changes)


def test_reference_values_and_offsets(tables):
    rows = tables["policy"].query("333 < forecast_1_kw < 334 and 666 < forecast_2_kw < 667")
    assert list(rows.expected_cost) == approx(
        [43.194247, 30.208034, 31.662290, 43.916511], abs=1e-6
    )
    assert list(rows.one_frame_cost) == approx([11.1875, 2.790365, 3.505208, 11.9375], abs=1e-6)
    offsets_kw = np.linspace(-100, 100, 4)[[[3, 3], [2, 3], [1, 1], [0, 0]]]
    assert_allclose(rows[["offset_1_kw", "offset_2_kw"]], offsets_kw)
    policy = planner.solve(moving_forecast_instance())
    assert_allclose(policy.offsets_kw(350, [300, 700]), offsets_kw[1])
    assert_allclose(policy.output_kw(350, [300, 700]), offsets_kw[1] + [900, 500])


def test_reference_look_ahead_and_storage(tables):
    expected = [1.590434, 1.478473, 1.478473, 1.477526, 1.477526]
    assert list(tables["look_ahead"].cost_per_slot[:5]) == approx(expected, abs=1e-6)
    assert list(tables["backup_weights"].mean_storage_kwh) == approx(
        [249.0, 500.0, 879.4], abs=0.05
    )


def test_reference_frame_lengths(tables):
    expected = {
        3: [16.120536, 34.828836, 63.454211, 1.321845, 1.636313, 2.059718],
        4: [15.451394, 32.509650, 57.118924, 1.230903, 1.477526, 1.831731],
        5: [9.650968, 19.269285, 31.990292, 0.634182, 0.801452, 0.967094],
        6: [10.166602, 20.413466, 32.597903, 0.779847, 0.886428, 0.997024],
    }
    for levels, values in expected.items():
        rows = tables["frame_length"].query(f"levels == {levels}")
        assert [*rows.mean_value, *rows.cost_per_slot] == approx(values, abs=1e-6)
    assert list(tables["large_grids"].mean_value) == approx([90.850109, 70.747379], abs=1e-6)


def test_reference_long_frames(tables):
    table = tables["long_frames"]
    optima = [21.600499, 26.765643, 31.349006, 36.037804, 46.015524, 55.259153]
    assert list(table.kind) == ["optimum"] * 6 + ["upper bound"] * 3
    assert list(table.expected_cost[:6]) == approx(optima, abs=1e-6)
    assert (table.expected_cost[6:] <= 1.001 * np.array([76.505097, 118.380606, 151.978363])).all()
    assert list(table.lower_bound[6:]) == approx([optima[4], optima[5], optima[5]], abs=1e-6)
    assert table.zero_offset_cost[0] == approx(166.433289, abs=1e-6)


@pytest.mark.parametrize("slots", [1, 2, 3, 6])
def test_the_sweep_comes_close_to_the_optimum_from_every_storage(slots):
    config = constant_forecast_instance(slots)
    swept, exact = planner.solve_by_sweep(config), planner.solve(config)
    excess = swept.futures[0, 0] / exact.values[1, 0] - 1
    assert excess.min() > -1e-12
    assert excess.max() < 1e-3


@pytest.mark.parametrize("seed", range(9))
def test_the_optimum_agrees_with_quantecon(peers, monkeypatch, seed):
    monkeypatch.setattr(slot_frames, "_BLOCK_CELLS", 10 if seed % 2 else 10**6)
    config = random_config(seed)
    assert_allclose(planner.solve(config).values[0], peers.ramping_by_quantecon(config), atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_every_policy_agrees_with_its_simulator(assert_sample_mean, seed):
    config = random_config(seed)
    optimal, state = planner.solve(config), (20, [100] * config.frame_slots)
    for policy in (optimal, optimal.look_ahead(1), planner.zero_offset_policy(config)):
        runs = planner.simulate(policy, *state, runs=10_000, seed=seed)
        assert_sample_mean(runs.costs, policy.expected_cost(*state))
    # The long-run cost is what one more frame adds to a long horizon.
    endless = optimal.look_ahead(3, frames=2000)
    added = (endless.values[0] - endless.values[1]) / config.frame_slots
    assert_allclose(added, optimal.long_run().cost_per_slot, rtol=1e-6)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_swept_plan_costs_what_its_bound_says(assert_sample_mean, seed):
    forecasts_kw = np.random.default_rng(seed).uniform(0, 100, 48).tolist()
    config = random_config(
        seed, method="sweep", frame_slots=24, frames=2, known_forecasts_kw=forecasts_kw
    )
    policy = planner.solve_by_sweep(config)
    assert_sample_mean(planner.simulate(policy, 20, runs=10_000).costs, policy.upper_bound)
    result = planner.run_study(config)
    assert "upper bound" in result.headline
    assert result.summary["lower_bound"] <= result.summary["upper_bound"] * (1 + 1e-12)
    assert len(result.tables["commitment"]) == 24


def test_sweeping_unknown_forecasts_is_near_the_optimum(assert_sample_mean):
    config, state = moving_forecast_instance(3, 5), (500, [250, 500, 500])
    runs = planner.simulate(planner.solve_by_sweep(config), *state, runs=5000)
    assert_sample_mean(runs.costs, planner.solve(config).expected_cost(*state), slack=0.02)


def test_the_long_run_of_a_chain_with_two_ends_and_a_cycle():
    moves = [[0.2, 0.2, 0.6, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    law = long_run_law(sparse.csr_array(np.array(moves)), np.array([1.0, 0, 0, 0]))
    assert_allclose(law, [0, 0.25, 0.375, 0.375])
