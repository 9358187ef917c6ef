import math
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import linprog
from scipy.stats import norm

from microdispatch.data.errors import InputError
from microdispatch.planners import net_load_balancing as planner
from microdispatch.planners.net_load_balancing.reference import (
    low_sale_instance,
    paper_instance,
    partial_risk_instance,
)


@pytest.fixture
def tables(reference):
    return reference("net-load-balancing").tables


def random_config(seed, **changes):
    """Net loads off the grid, prices of either sign, and sale prices that may be the higher."""
    rng = np.random.default_rng(seed)
    step, top, count = float(rng.choice([0.1, 1, 2.5])), int(rng.integers(4, 10)), 4
    settings = {
        "interval_h": 1,
        "step_kwh": step,
        "net_load": {
            "unit": "kwh",
            "forecast": (step * rng.uniform(-4, 3, count).round(seed % 3)).tolist(),
            "variance_kwh2": step**2 * rng.uniform(0, 0.8),
        },
        "buy_price_per_kwh": rng.uniform(-0.1, 1, count).round(1).tolist(),
        "sell_price_per_kwh": rng.uniform(-0.1, 0.6, count).round(1).tolist(),
        "storage": {
            "capacity_kwh": step * top,
            "rate_kwh_per_interval": step * int(rng.integers(3, 12)),
            "start_kwh": step * int(rng.integers(0, top)),
            "charge_from": "surplus" if seed % 4 == 1 else "anything",
        },
        "reserve": {"energy_kwh": step * (top - 1.5), "penalty": 2 * step if seed % 2 else None},
    }
    return planner.NetLoadBalancingConfig(**settings).changed(**changes)


def enumerated(config, now=0):
    """The problem as stated, seen from `now`: the value and best discharge of any state."""
    step, storage, forecast = config.step_kwh, config.storage, config.net_load.forecast
    top, rate = round(storage.capacity_kwh / step), round(storage.rate_kwh_per_interval / step)

    def decide(interval, level, load):
        costs = {}
        for steps in range(max(level - top, -rate), min(level, rate) + 1):
            if storage.charge_from == "anything" or steps * step >= min(0, load) - 1e-9:
                bought = load - steps * step
                prices = config.buy_price_per_kwh if bought > 0 else config.sell_price_per_kwh
                costs[steps] = prices[interval] * bought + value(interval + 1, level - steps)
        best = min(costs.values())
        return best, step * min(steps for steps, cost in costs.items() if cost <= best + 1e-9)

    @cache
    def value(interval, level):
        if interval == len(forecast):
            return (
                (config.reserve.penalty or math.inf)
                if level * step < config.reserve.energy_kwh
                else 0
            )
        deviation = math.sqrt((interval - now) * config.net_load.variance_kwh2) / step
        limit = math.ceil(4 * deviation)
        edges = [0, *norm.cdf(np.arange(-limit, limit) + 0.5, scale=deviation or 1), 1]
        loads = forecast[interval] + step * np.arange(-limit, limit + 1)
        return sum(np.diff(edges) * [decide(interval, level, load)[0] for load in loads])

    return value, decide


def test_reference_paper_model_has_no_gap(tables):
    expected = {95: [1096.00, 457.50], 60: [1631.75, 993.25], 150: [251.55, -386.95]}
    for peak, costs in expected.items():
        rows = tables["paper_model"].query(f"solar_peak_kwh == {peak}")
        assert list(rows.start_kwh) == [0, 750, 0, 750]
        for name in ("expected_cost", "rolling_cost", "clairvoyant_cost"):
            assert_allclose(rows[name], costs * 2, atol=1e-8, rtol=0)
    assert (tables["paper_model"].gap == 0).all()
    assert paper_instance(150).net_load.forecast == low_sale_instance().net_load.forecast


def test_reference_lower_sale_price(tables):
    rows = tables["gaps"].set_index(["variance_kwh2", "start_kwh"])
    expected = [279.75, -113.1, 288.951746, -113.1, 292.761649, -113.099347]
    assert_allclose(rows.expected_cost, expected, atol=1e-6, rtol=0)
    assert rows.rolling_cost[20, 0] == approx(283.75, abs=1e-9)


def test_reference_partial_risk(tables):
    curve = tables["partial_risk"].set_index("penalty")
    assert_allclose(curve.loc[600], [84.321243, 0.330340, -113.882865], atol=1e-6, rtol=0)
    assert_allclose(curve.loc[2000], [425.613674, 0.229565, -33.515902], atol=1e-6, rtol=0)
    assert curve.shortfall_chance.is_monotonic_decreasing
    assert curve.market_cost.is_monotonic_increasing


@pytest.mark.parametrize("start_kwh", [0, 750])
def test_in_the_paper_model_a_priced_reserve_is_all_or_nothing(start_kwh):
    config = paper_instance(95).changed(storage={"start_kwh": start_kwh})
    assert list(planner.risk_curve(config, [1329, 1331]).shortfall_chance) == approx([1, 0])


@pytest.mark.parametrize("seed", range(12))
def test_values_and_actions_agree_with_enumeration(assert_sample_mean, seed):
    config = random_config(seed)
    policy, rolling = planner.solve(config), planner.rolling_policy(config)
    levels = range(policy.values.shape[1])
    assert_allclose(policy.values[0], [enumerated(config)[0](0, x) for x in levels], atol=1e-9)
    for now in range(4):
        decide = enumerated(config, now)[1]
        for level in levels:
            load = config.net_load.forecast[now] + config.step_kwh * (level % 3 - 1)
            cost, discharge_kwh = decide(now, level, load)
            if cost < math.inf:
                found = rolling.discharge_kwh(now + 1, level * config.step_kwh, load)
                assert found == approx(discharge_kwh)

    chance, market_cost = policy.risk()
    assert market_cost + chance * (config.reserve.penalty or 0) == approx(policy.expected_cost())
    days = planner.simulate(policy, 5000, seed=seed)
    assert_sample_mean(days.costs, policy.expected_cost(), slack=1e-4)
    assert_sample_mean(days.short, chance, slack=1e-3)


def test_the_clairvoyant_solves_a_linear_program():
    actual = np.random.default_rng(0).integers(-120, 60, 20)
    config = low_sale_instance().changed(net_load={"actual": actual.tolist()})
    # Variables: bought, then sold. The discharge is the net load minus their difference.
    market, running = np.hstack([np.eye(20), -np.eye(20)]), np.tri(20)
    floor = np.append(np.zeros(19), 1400)
    program = linprog(
        np.append(config.buy_price_per_kwh, [-0.3] * 20),
        np.vstack([market, -market, running @ market, -running @ market]),
        np.concatenate(
            [140 + actual, 140 - actual, 1500 + actual.cumsum(), -floor - actual.cumsum()]
        ),
    )
    assert planner.operate(planner.clairvoyant_policy(config)).cost.sum() == approx(program.fun)
    day = planner.operate(planner.rolling_policy(config))
    assert day.cost.sum() >= program.fun
    assert day.stored_kwh.iloc[-1] >= 1400
    assert_allclose(day.bought_kwh + day.discharge_kwh, actual)


def test_two_thresholds_describe_a_convex_policy():
    policy, rng = planner.solve(low_sale_instance()), np.random.default_rng(0)
    for interval, (lower, upper) in enumerate(policy.thresholds_kwh(), start=1):
        stored, load = rng.integers(0, 1501, 200), rng.integers(-200, 200, 200)
        wanted = np.clip(np.clip(stored - load, lower, upper), stored - 140, stored + 140)
        cost = policy.model.market_cost(interval - 1, load - stored + wanted)
        cost += policy.values[interval, wanted.astype(int)]
        assert_allclose(cost, policy.stage(interval).values(stored, load * 1.0), atol=1e-8, rtol=0)
    assert planner.solve(partial_risk_instance(600)).thresholds_kwh() is None


def test_a_hard_reserve_must_hold_for_the_worst_surplus():
    config = partial_risk_instance(0).changed(reserve={"penalty": None})
    with pytest.raises(InputError, match=r"out of reach.*lowest surplus"):
        planner.solve(config)
    assert planner.solve(config.changed(reserve={"energy_kwh": 700})).risk()[0] == 0


def test_a_reserve_lost_to_the_actual_day_is_reported():
    config = random_config(
        0,
        step_kwh=1,
        net_load={"forecast": [-2] * 4, "actual": [-2, 1, 1, -1], "variance_kwh2": 0},
        storage={
            "capacity_kwh": 8,
            "rate_kwh_per_interval": 2,
            "start_kwh": 0,
            "charge_from": "surplus",
        },
        reserve={"energy_kwh": 8},
    )
    result = planner.run_study(config)
    assert list(result.tables["dispatch"].query("policy == 'rolling'").stored_kwh) == [2, 2, 2, 3]
    assert any("'rolling' ends this day at 3 kWh" in warning for warning in result.warnings)


def test_a_measured_charge_never_overfills_the_store():
    policy = planner.solve(low_sale_instance().changed(sell_price_per_kwh=-1))
    assert policy.discharge_kwh(20, 1499.5, -50) == -0.5
