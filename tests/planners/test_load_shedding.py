import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from microdispatch.planners import load_shedding as planner
from microdispatch.planners.load_shedding import discounted
from microdispatch.planners.load_shedding.reference import priced_instance, thesis_instance

CHARGES = [0, 100, 200, 300, 400, 1000]
BEST_DRAWS = [0, 0, 0, 0, 0, 100, 200, 300, 400, 500, 500]


@pytest.fixture
def tables(reference):
    return reference("load-shedding").tables


def column(table, query, index, name="expected_cost"):
    return table.query(query).set_index(index)[name]


def random_config(seed, **changes):
    rng = np.random.default_rng(seed)
    step, top, hours = float(rng.choice([0.1, 7, 50])), rng.integers(3, 25), int(rng.integers(2, 7))
    settings = {
        "capacity_kwh": step * top,
        "step_kwh": step,
        "hours": hours,
        "demand_kw": step * rng.integers(0, top + 4),
        "wind": {
            "speed_m_s": rng.uniform(3, 7, hours).tolist(),
            "shape": rng.uniform(1.5, 3),
            "rotor_radius_m": math.sqrt(step * top),
        },
        "cost": {
            "floor": step * rng.uniform(0, 3),
            "target_kwh": step * rng.uniform(0, top),
            "shed_price_per_kwh": rng.choice([0, 0.4, 1.5]),
            "shedding_multiplier": rng.choice([0.8, 1, 1.3]),
        },
        "discounted": {"factor": rng.uniform(0.5, 0.95), "speed_m_s": 5},
    }
    return planner.LoadSheddingConfig(**settings).changed(**changes)


def test_reference_values_and_actions(tables):
    expected = {
        23: [798.009732, 635.045159, 479.090652, 332.577371, 200, 200],
        1: [3238.660586, 2979.251336, 2751.414815, 2557.054745, 2400, 2400],
    }
    for hour, values in expected.items():
        found = column(tables["values"], f"hour == {hour}", "charge_kwh")
        assert_allclose(found[CHARGES], values, atol=1e-6, rtol=0)
    assert list(tables["policy"].draw_kwh) == BEST_DRAWS * 23
    endless = tables["discounted"].set_index("charge_kwh")
    values = [1745.059680, 1522.850831, 1322.767164, 1147.103722, 1000, 1000]
    assert_allclose(endless.expected_cost[CHARGES], values, atol=1e-6, rtol=0)
    assert list(endless.draw_kwh) == BEST_DRAWS


def test_reference_comparison_policies(tables):
    expected = {
        "A": [5808.487495, 5551.244660, 5324.394249, 5130.369256, 4973.375543, 4973.375543],
        "B": [7134.104652, 6950.930750, 6806.218559, 6709.462765, 7134.104652, 6679.444539],
    }
    for name, values in expected.items():
        found = column(tables["comparison"], f"policy.str.startswith('{name}')", "start_kwh")
        assert_allclose(found[CHARGES], values, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("setting", "value", "start_kwh", "cost"),
    [
        ("speed_shift_m_s", -1, 0, 3714.962678),
        ("speed_shift_m_s", 1, 0, 3060.823794),
        ("demand_kw", 400, 0, 3238.660586),
        ("demand_kw", 300, 0, 3238.660586),
        ("shedding_multiplier", 1.2, 100, 3356.945754),
        ("shedding_multiplier", 1.2, 1000, 2633.152576),
        ("shedding_multiplier", 1.4, 100, 3734.640172),
        ("shedding_multiplier", 1.4, 1000, 2866.305152),
    ],
)
def test_reference_studies(tables, setting, value, start_kwh, cost):
    found = column(
        tables["sensitivity"], f"setting == '{setting}' and value == {value}", "start_kwh"
    )
    assert found[start_kwh] == approx(cost, abs=1e-6)


def test_reference_fine_grids(tables):
    expected = {
        100: [8906.366894, 7704.219407, 7228.561894],
        10: [8276.389781, 7178.475821, 6704.838261],
        1: [8205.436177, 7118.056545, 6644.630568],
        0.01: [8197.392268, 7111.199115, 6637.796522],
    }
    for step, values in expected.items():
        found = column(tables["fine_grids"], f"step_kwh == {step}", "start_kwh")
        assert_allclose(found[[0, 500, 1000]], values, atol=1e-6, rtol=0)


def test_published_tables_that_reproduce(tables):
    wind = tables["wind"].query("hour == 1")
    assert_allclose(wind.chance[:5], [0.356, 0.147, 0.097, 0.070, 0.054], atol=1e-3)
    assert wind.chance_at_least.iloc[5] == approx(0.276, abs=1e-3)
    as_mean = planner.solve(thesis_instance().changed(wind={"speed_is": "mean"}))
    assert as_mean.model.wind_laws[0][0] == approx(0.292, abs=1e-3)
    table_14 = [1744.6, 1522.2, 1322.1, 1146.4, 999.3, 999.2] + [999.1] * 5
    assert_allclose(tables["discounted"].expected_cost, table_14, atol=1.0)
    table_17 = [5802, 5563, 5327, 5136, 4957, 4967, 5021, 5009, 4954, 4986, 4966]
    found = column(tables["comparison"], "policy.str.startswith('A')", "start_kwh")
    assert_allclose(found, table_17, rtol=0.01)


def test_forcing_the_thesis_error_gives_its_table_10():
    table = [[max(100, 500 - 100 * (level - draw)) for draw in range(6)] for level in range(11)]
    table[1][0] = 1e6
    policy = planner.solve(thesis_instance().changed(cost={"table": table}))
    expected = [3319.595485, 3319.595485, 2751.414815, 2557.054745, 2400]
    assert_allclose(policy.values[0, :5], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("seed", range(12))
def test_both_horizons_agree_with_quantecon(peers, seed):
    config = random_config(seed)
    assert_allclose(planner.solve(config).values[0], peers.shedding_by_quantecon(config), atol=1e-8)
    theirs = peers.shedding_dp(config, 5, config.discounted.factor).solve("policy_iteration")
    assert_allclose(planner.solve_discounted(config).values, -theirs.v, atol=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_windows_choose_the_draws_that_enumeration_does(seed):
    config = random_config(seed)
    levels = range(round(config.capacity_kwh / config.step_kwh) + 1)
    short = [[config.cost.target_kwh - (x - e) * config.step_kwh for e in levels] for x in levels]
    table = np.maximum(config.cost.floor, short).tolist()
    listed, fast = planner.solve(config.changed(cost={"table": table})), planner.solve(config)
    assert (listed.draws == fast.draws).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_policy_agrees_with_its_simulator(assert_sample_mean, seed):
    config = random_config(seed)
    turbine = {"cut_in_m_s": 3, "cut_out_m_s": 8, "rated_kw": 2 * config.step_kwh}
    config = config.changed(
        demand_kw=[config.step_kwh * (hour % 3) for hour in range(config.hours)],
        wind=turbine | {"efficiency": 0.8, "speed_is": "mean"},
        discounted={"demand_kw": config.step_kwh},
        rules={"business_hours": (2, 3)},
    )
    optimal, start_kwh = planner.solve(config), config.step_kwh
    for build in (planner.solve, planner.business_hours_policy, planner.shed_rarely_policy):
        policy = build(config)
        days = planner.simulate(policy, start_kwh, 20_000, seed=seed)
        assert_sample_mean(days.costs, policy.expected_cost(1, start_kwh))
        assert_sample_mean(days.shed_kwh, policy.expected_shed_kwh[1])
        assert (policy.values >= optimal.values - 1e-8).all()
    endless = planner.solve_discounted(config)
    assert_sample_mean(planner.simulate(endless, 0, 2000).costs, endless.expected_cost(0))


@pytest.mark.parametrize("factor", [0.1, 0.9, 0.9999])
def test_large_discounted_grids_need_no_matrix(monkeypatch, factor):
    config = priced_instance(5).changed(discounted={"factor": factor})
    direct = planner.solve_discounted(config)
    monkeypatch.setattr(discounted, "_MOST_DENSE_LEVELS", 0)
    assert_allclose(planner.solve_discounted(config).values, direct.values, rtol=1e-9)


def test_a_measured_charge_is_rounded_down():
    policy = planner.solve(thesis_instance())
    assert [policy.draw_kwh(3, charge) for charge in (599.9, 600, 1000)] == [100, 200, 500]


def test_without_wind_the_battery_serves_what_it_holds():
    config = priced_instance(100).changed(wind={"speed_m_s": 0}, cost={"floor": 0, "target_kwh": 0})
    assert planner.solve(config).expected_cost(1, 700) == approx(23 * 500 - 700)
