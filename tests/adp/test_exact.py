"""Where errors take a few listed values, the optimum is known, and `adp` must find it."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import Settings, train
from microdispatch.data import load_case
from microdispatch.studies import Compute, schedule, simulate

ERRORS = (-20, 0, 30)


def mean_over_every_day(case, policy):
    errors = product(ERRORS, repeat=len(case.times))
    days = (case.forecast.assign(load=case.forecast["load"] + np.array(each)) for each in errors)
    scenarios = pd.concat(day.assign(scenario=number) for number, day in enumerate(days))
    return simulate(case, policy, scenarios.reset_index(), compute=Compute(workers=1)).mean_cost


def scenario_tree_optimum(loads, prices, stores, import_kw):
    """One LP over every history of errors. A node has import, shed and 3 columns per store."""
    nodes = [path for depth in range(len(loads)) for path in product(ERRORS, repeat=depth + 1)]
    width = 2 + 3 * len(stores)
    cost, rows, right = np.zeros((len(nodes), width)), [], []
    for number, path in enumerate(nodes):
        cost[number, :2] = np.array([prices[len(path) - 1], 10]) / len(ERRORS) ** len(path)
        rows.append(np.zeros_like(cost))
        rows[-1][number] = [1, 1, *[-1, 1, 0] * len(stores)]
        right.append(loads[len(path) - 1] + path[-1])
        for index, store in enumerate(stores):
            rows.append(np.zeros_like(cost))
            rows[-1][number, 2 + 3 * index : 5 + 3 * index] = [-store["charge_efficiency"], 1, 1]
            if len(path) > 1:
                rows[-1][nodes.index(path[:-1]), 4 + 3 * index] = -1
            right.append(store["initial_kwh"] if len(path) == 1 else 0)
    limits = [store[name] for store in stores for name in ("charge_kw", "discharge_kw", "max_kwh")]
    bounds = [(0, most) for most in (import_kw, None, *limits)] * len(nodes)
    matrix = np.reshape(rows, (len(rows), -1))
    return linprog(cost.ravel(), A_eq=matrix, b_eq=right, bounds=bounds).fun


def test_hydro_thermal_has_the_published_optimum():
    result = schedule(load_case("hydro_thermal"), scenarios=20_000)
    low, high = result.expected_cost_interval
    assert result.lower_bound == pytest.approx(25_000 / 3, rel=1e-8)
    assert low < 25_000 / 3 < high


@pytest.mark.parametrize(("store_count", "algorithm"), [(1, "sddp"), (2, "sddp"), (1, "tabular")])
@pytest.mark.parametrize("seed", range(3))
def test_bound_and_policy_match_the_scenario_tree(store_count, algorithm, seed):
    generator = np.random.default_rng(seed)
    loads, prices = generator.uniform(30, 70, 3), np.sort(generator.uniform(0.05, 0.5, 3))
    stores = [
        {
            "max_kwh": generator.uniform(30, 60),
            "initial_kwh": generator.uniform(0, 30),
            "charge_kw": generator.uniform(10, 40),
            "discharge_kw": generator.uniform(10, 40),
            "charge_efficiency": generator.uniform(0.6, 0.95),
        }
        for _ in range(store_count)
    ]
    case = small_case(
        table(load=loads, price=prices),
        grid=GRID | {"import_kw": 70},
        storages=dict(enumerate(stores)),
        uncertainty={"load": {"errors": list(ERRORS)}},
    )
    policy = train(case, settings=Settings(algorithm=algorithm))
    optimum = scenario_tree_optimum(loads, prices, stores, 70)
    assert policy.training.algorithm == algorithm
    assert policy.training.lower_bound <= optimum + 1e-5
    assert policy.training.lower_bound == pytest.approx(optimum, rel=1e-4)
    assert mean_over_every_day(case, policy) == pytest.approx(optimum, rel=1e-3)


def test_a_committed_diesel_is_valued_as_enumeration_values_it():
    loads, prices = [40, 50, 90, 80], [0.1, 0.2, 0.6, 0.5]
    rules = {"start_cost": 6, "no_load_cost_per_h": 4, "min_up_h": 2}
    case = small_case(
        table(load=loads, price=prices),
        generators={"diesel": {"min_kw": 20, "max_kw": 60, "fuel_cost": 0.3, "commitment": rules}},
        uncertainty={"load": {"errors": list(ERRORS)}},
    )

    @cache
    def to_come(period, energy_kwh, hours_on):
        if period == len(loads):
            return 0.0
        outputs = [*([0] if hours_on != 1 else []), *range(20, 70, 10)]
        return np.mean(
            [
                min(
                    prices[period] * bought
                    + (0.3 * kw + 4 + 6 * (not hours_on) if kw else 0)
                    + to_come(period + 1, energy_kwh + stored, min(hours_on + 1, 2) if kw else 0)
                    for kw in outputs
                    for stored in range(-50, 60, 10)
                    if 0 <= energy_kwh + stored <= BATTERY["max_kwh"]
                    and (bought := loads[period] + error + stored - kw) >= 0
                )
                for error in ERRORS
            ]
        )

    policy = train(case)
    assert policy.training.algorithm == "tabular"
    assert policy.training.lower_bound <= to_come(0, 0, 0)
    assert mean_over_every_day(case, policy) == pytest.approx(to_come(0, 0, 0), rel=5e-3)


def test_a_case_with_nothing_to_remember_is_bounded_by_its_mean_cost():
    forecast = table(load=[30, 40], price=[0.1, 0.2])
    case = small_case(forecast, storages={}, uncertainty={"load": {"errors": list(ERRORS)}})
    mean = np.mean(ERRORS)
    assert train(case).training.lower_bound == pytest.approx(0.1 * (30 + mean) + 0.2 * (40 + mean))


def test_adped_observes_the_dearest_price_to_come():
    battery = BATTERY | {"discharge_efficiency": 0.9}
    forecast = table(load=[10] * 4, price=[0.1, 0.2, 0.4, 0.3])
    case = small_case(forecast, storages={"battery": battery})
    policy = train(case, "adped", Settings(iterations=1, segments=2, step_size=3))
    knots_kwh = np.array([[0.0], [50], [100]])
    slopes = np.array(
        [np.diff(each.cuts(0).value(knots_kwh)) / 50 for each in policy.value_functions]
    )
    # The battery stays empty, so only the lower segment moves, by 3 / (3 + 1) of what was seen.
    assert slopes[:, 0] == pytest.approx(-0.75 * 0.9 * np.array([0.4, 0.4, 0.3, 0]), abs=1e-6)
    assert slopes[:, 1] == pytest.approx(0, abs=1e-12)


def test_spar_moves_information_back_one_period_in_each_iteration():
    battery = BATTERY | {"initial_kwh": 100, "discharge_kw": 200}
    forecast = table(load=[0, 0, 0, 150], price=[1, 1, 1, 0.4])
    case = small_case(forecast, storages={"battery": battery})
    for iterations in (1, 2, 3):
        policy = train(case, "spar", Settings(iterations=iterations, segments=2))
        valued = [each.planes[:, 1:].min() < -0.01 for each in policy.value_functions[:3]]
        assert valued == [period >= 3 - iterations for period in range(3)]
