import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import spsolve

from microdispatch.planners import diesel_outages as planner
from microdispatch.planners.diesel_outages.reference import constant_instance, smooth_day_instance


@pytest.fixture
def tables(reference):
    return reference("diesel-outages").tables


def random_config(seed, **changes):
    """Net demands below zero, below the generator's minimum and above its maximum."""
    rng = np.random.default_rng(seed)
    settings = {
        "horizon_h": 4,
        "demand_kw": rng.uniform(0, 12, 4).tolist(),
        "solar_kw": rng.uniform(0, 3, 4).tolist(),
        "diesel": {
            "minimum_kw": rng.uniform(0, 4),
            "maximum_kw": rng.uniform(7, 12),
            "failures_per_h": rng.uniform(0.1, 0.6),
            "repairs_per_h": rng.uniform(0.5, 2),
        },
        "cost": {"surplus_per_kwh_h": 1, "backlog_per_kwh_h": rng.uniform(2, 30)},
        "start": {"surplus_kwh": float(rng.integers(-3, 4)), "running": seed % 3 > 0},
        "grid": {"step_kwh": 1},
    }
    return planner.DieselOutagesConfig(**settings).changed(**changes)


def test_reference_constant_case(tables):
    rows = tables["constant_refinement"][["cost_running", "cost_failed"]].to_numpy()
    assert_allclose(rows[0], [27456.400530, 56911637.0909], rtol=1e-9)
    assert_allclose(rows[-1], [27490.1, 56814300], rtol=1e-4)
    table = tables["constant_sensitivity"]
    assert (table.hedging_point_kwh == 0).all()
    assert_allclose(table.cost_running / 27456.400530, [1, 2, 3, 1, 1, 1], rtol=1e-9)
    tenfold = planner.solve(constant_instance().changed(diesel={"failures_per_h": 0.001}))
    assert tenfold.start_cost == approx(274_000, rel=2e-3)


def test_reference_smooth_day(tables):
    rows = tables["failure_rates"]
    assert_allclose(rows.cost_running, [2451.570672, 369005.013436], rtol=1e-9)
    assert_allclose(rows.cost_failed, [2017109.865313, 2228383.802815], rtol=1e-9)
    points = rows.filter(like="hedging_point").to_numpy().tolist()
    assert points == [[0, 0, 0, 0], [14300, 12600, 8600, 600]]
    limit = tables["refinement"].iloc[-1]
    assert [limit.cost_running, limit.cost_failed] == approx([368334, 2225799], abs=1)
    following = tables["comparison"].set_index("policy").expected_cost["fixed at 0 kWh"]
    assert following == approx(454_900, abs=3 * 2200)


def test_reference_long_run(tables):
    rows = tables["long_run"]
    assert_allclose(rows.hedging_point_kwh, [0, 19246.017300], atol=1e-6, rtol=0)
    assert_allclose(rows.cost_per_h, [255.215268, 31064.199119], atol=1e-6, rtol=0)
    assert rows.break_even_ratio[0] == approx(565.3, abs=0.05)


@pytest.mark.parametrize(
    ("failures", "step", "point", "cost"), [(0.0001, 10, 0, 255.281), (0.02, 20, 19260, 31086.7)]
)
def test_the_long_run_formula_agrees_with_an_upwind_chain(failures, step, point, cost):
    surplus = np.arange(-400_000, point + 1, step)
    count = len(surplus)
    rise, fall = (
        sparse.eye_array(count, k=1) * 2200 / step,
        sparse.eye_array(count, k=-1) * 1300 / step,
    )
    same = sparse.eye_array(count)
    rates = sparse.block_array([[rise, failures * same], [0.09 * same, fall]]).tocsr()
    balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()
    others = np.delete(np.arange(2 * count), count - 1)  # weigh all against the hedging point
    weights = spsolve(balance[others][:, others], -balance[others][:, [count - 1]].toarray())
    law = np.insert(weights, count - 1, 1)
    chain_cost = law @ np.tile(np.maximum(surplus, -10 * surplus), 2) / law.sum()
    assert chain_cost == approx(cost, rel=1e-5)
    formula = planner.long_run(smooth_day_instance(failures), 1300)
    assert formula.cost_per_h == approx(chain_cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_scheme_equals_a_markov_chain_with_many_powers(seed):
    config = random_config(seed, grid={"step_h": 0.05, "lowest_kwh": -12, "highest_kwh": 9})
    diesel, surplus = config.diesel, np.arange(-12, 10)
    rate = np.maximum(surplus, -config.cost.backlog_per_kwh_h * surplus)

    def expected(values, other, drift, switches):
        moved = values[np.clip(np.arange(22) + int(np.sign(drift)), 0, 21)]
        move, switch = 0.05 * abs(drift), 0.05 * switches
        return 0.05 * rate + move * moved + switch * other + (1 - move - switch) * values

    up, down, history = np.zeros(22), np.zeros(22), {}
    for step in reversed(range(80)):
        demand = config.demand_kw[step // 20] - config.solar_kw[step // 20]
        powers = np.clip([demand, *np.linspace(0, 12, 30)], diesel.minimum_kw, diesel.maximum_kw)
        options = [expected(up, down, power - demand, diesel.failures_per_h) for power in powers]
        up, down = np.min(options, axis=0), expected(down, up, -demand, diesel.repairs_per_h)
        history[step] = [up, down]
    policy = planner.solve(config)
    for step in (0, 13, 79):
        assert_allclose(policy.values(step * 0.05), history[step], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_policies_agree_with_the_continuous_simulator(assert_sample_mean, seed):
    config = random_config(seed, grid={"step_kwh": 0.2})
    limit = planner.refine(config).iloc[-1]
    optimum = limit.cost_running if config.start.running else limit.cost_failed
    assert_sample_mean(
        planner.simulate(planner.solve(config), 3000, seed=seed).costs, optimum, 5e-3
    )
    coarse = planner.fixed_point_policy(config, 2)
    finer = config.changed(grid={"step_kwh": 0.1, "step_h": coarse.model.step_h / 2})
    fixed = 2 * planner.fixed_point_policy(finer, 2).start_cost - coarse.start_cost
    assert_sample_mean(planner.simulate(coarse, 3000, seed=seed).costs, fixed, 5e-3)
    assert coarse.start_cost >= planner.solve(config).start_cost


def test_a_generator_that_never_fails_has_a_closed_form():
    config = constant_instance().changed(diesel={"failures_per_h": 0}, start={"surplus_kwh": -4400})
    # The backlog is cleared at 2200 kW, in two hours.
    assert_allclose(planner.simulate(planner.solve(config), 3).costs, 1000 * 4400 * 2 / 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_automatic_range_is_wide_enough(seed):
    config = random_config(seed)
    wide = config.changed(grid={"lowest_kwh": -400, "highest_kwh": 400})
    assert planner.solve(config).start_cost == approx(planner.solve(wide).start_cost, rel=1e-7)


def test_a_narrow_range_is_warned_of():
    config = random_config(1, grid={"lowest_kwh": -4, "highest_kwh": 1}, start={"surplus_kwh": 0})
    warnings = " ".join(planner.run_study(config.changed(experiments={"days": 50})).warnings)
    assert "grid.lowest_kwh" in warnings
    assert "grid.highest_kwh" in warnings


def test_the_power_for_one_state():
    policy = planner.solve(smooth_day_instance())
    assert [policy.power_kw(6, surplus) for surplus in (0, 20_000)] == [3500, 1000]
    assert policy.power_kw(6, 12_600) == approx(2200 - 600 * 0.5**0.5)
    assert policy.power_kw(6, 0, running=False) == 0
