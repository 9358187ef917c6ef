import numpy as np
import pytest
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import Settings, train
from microdispatch.adp.chain.building import build_chain
from microdispatch.adp.chain.stages import reach_probabilities
from microdispatch.adp.checking.risk_aversion import MeanCvar
from microdispatch.adp.problem import Problem
from microdispatch.data import InputError, load_case
from microdispatch.studies import Compute, dispatch, gap, schedule, solve, step

ONE_CORE = Compute(workers=1)


def test_adp_is_nearest_to_the_milp_on_the_papers_microgrid():
    alone = gap(load_case("shuai2019"), 500, ["adp"], compute=ONE_CORE)
    assert alone.summary["policies"]["adp"]["mean_gap"] <= 0.0031
    study = gap(load_case("shuai2019"), 40, compute=ONE_CORE)
    gaps = {name: study.summary["policies"][name]["mean_gap"] for name in study.policies}
    assert min(gaps, key=gaps.get) == "adp"
    assert study.costs["gap"].min() > -1e-7


def test_adp_is_all_but_exact_on_a_known_day():
    case = load_case("shuai2019").with_plant(uncertainty={})
    assert 0 <= schedule(case).total_cost / 108.205120 - 1 + 1e-7 <= 0.0002


@pytest.mark.parametrize("name", ["shuai2019", "tight", "island"])
def test_the_bound_is_below_the_simulated_cost(name):
    result = schedule(load_case(name), settings=Settings(iterations=10), scenarios=100)
    assert 0.7 * result.expected_cost < result.lower_bound < result.expected_cost_interval[1]


def test_the_value_of_energy_follows_a_persistent_error():
    case = small_case(
        table(load=[40] * 3, price=[0.2] * 3),
        storages={"battery": BATTERY | {"initial_kwh": 10, "discharge_kw": 5}},
        uncertainty={"price": {"std": 0.04, "autocorrelation": 0.9}},
    )
    policy = train(case)
    for score in (-1.5, 0, 1.5):
        (markov_state,) = policy.markov_states[1].classify(np.array([[0, score]]))
        # The first kWh is used in the last period, whose expected price is known in closed form.
        slopes = policy.value_functions[1].cuts(markov_state).slopes
        assert -slopes.min() == pytest.approx(0.2 + 0.036 * score, abs=0.006)


def test_adp_holds_energy_against_a_failure_and_knows_when_it_has_come():
    grid = GRID | {"failure_rate_per_h": 0.05, "repair_rate_per_h": 0.3}
    forecast = table(load=[20] * 8, price=np.linspace(0.3, 0.1, 8))
    loads = {"site": {"demand": "load"}, "pool": {"demand": 20, "shedding_cost": 1}}
    battery = BATTERY | {"initial_kwh": 60}
    case = small_case(forecast, grid=grid, loads=loads, storages={"battery": battery})
    policy, values = train(case), {"load": 20, "price": 0.3}
    up = step(case, policy, case.times[0], values | {"grid.up": 1}).setpoints
    down = step(case, policy, case.times[0], values | {"grid.up": 0}).setpoints
    assert up["battery.discharge_kw"] == 0  # although the price only falls
    assert (down["site.shed_kw"], down["pool.shed_kw"]) == (0, 20)
    figures = gap(case, 200, ["adp", "mpc"], compute=ONE_CORE).summary["policies"]["adp"]
    assert figures["cost_minus_mpc_interval"][1] < 0


def test_the_risk_measure_blends_the_mean_with_the_tail():
    costs = np.random.default_rng(0).permutation(100).astype(float)
    assert MeanCvar(0.25, 0.05).measure(costs, np.full(100, 0.01)) == pytest.approx(
        0.75 * 49.5 + 0.25 * 97
    )


@pytest.mark.parametrize("name", ["shuai2019", "tight", "harbour", "island"])
def test_a_time_limit_still_leaves_a_policy_that_dispatches(name):
    case = load_case(name)
    policy = train(case, settings=Settings(time_limit_s=1e-6))
    assert (policy.training.stopped_by, policy.training.lower_bound) == ("time limit", None)
    assert dispatch(case, policy, case.forecast).total_cost >= solve(case).total_cost - 1e-6


@pytest.mark.parametrize("method", ["adp", "mpc"])
def test_a_similar_day_keeps_the_battery_from_ending_empty(method):
    forecast = table(load=[30] * 24, price=[0.4] * 12 + [0.1] * 12)
    ends_kwh = {
        after: schedule(small_case(forecast, after_horizon=after), method).table.iloc[-1]
        for after in ("nothing", "similar_day")
    }
    assert ends_kwh["nothing"]["battery.energy_kwh"] == 0
    assert ends_kwh["similar_day"]["battery.energy_kwh"] == pytest.approx(100)


def test_leftover_energy_is_credited_to_every_policy_alike():
    forecast = table(load=[30] * 24, price=[0.4] * 12 + [0.1] * 12)
    errors = {"load": {"relative_std": 0.1, "autocorrelation": 0.7}}
    case = small_case(forecast, after_horizon="similar_day", uncertainty=errors)
    costs = gap(case, 5, ["adp", "myopic"]).costs.set_index("policy")
    assert costs["gap"].min() > -1e-7
    assert costs.loc["adp", "leftover_value"].to_numpy() == pytest.approx(40, rel=1e-3)
    assert costs.loc["no_storage", "leftover_value"].to_numpy() == pytest.approx(0)


def test_a_slow_store_is_valued_beyond_tomorrow():
    hydrogen = {"max_kwh": 2000, "initial_kwh": 1000, "charge_kw": 10, "discharge_kw": 10}
    forecast = table(load=[30] * 24, price=[0.2] * 24)
    case = small_case(forecast, storages={"hydrogen": hydrogen}, after_horizon="similar_day")
    values = schedule(case).energy_values
    # Tomorrow can use only 240 kWh, but all of it will save 0.2 a kWh in the end.
    assert values["value_per_kwh"].to_numpy() == pytest.approx(0.2, rel=1e-4)


def test_the_markov_chain_keeps_the_errors_mean_size_and_persistence():
    errors = {"load": {"std": 10, "autocorrelation": 0.8}}
    problem = Problem.of(small_case(table(load=[100] * 4, price=[1] * 4), uncertainty=errors))
    stages = build_chain(problem, 100, np.random.default_rng(0)).stages
    before, after = stages[1:3]
    load = problem.program.before.stop + [each.column for each in problem.program.readings].index(0)
    chances, now = (
        reach_probabilities(stages[:1]) @ before.probabilities,
        before.inputs[:, load] - 100,
    )
    expected_next = (after.probabilities @ (after.inputs[:, load] - 100))[before.leads_to]
    assert chances @ now == pytest.approx(0, abs=0.05)
    assert chances @ now**2 == pytest.approx(100, rel=0.05)
    assert chances @ (now * expected_next) == pytest.approx(80, rel=0.06)


def test_each_markov_state_is_trained_on_its_own_cop():
    """A warm spell lasts. With one mean COP for all, it would look like a passing bargain."""
    rooms = {"max_kw": 3, "cop": "cop", "capacity_kwh_per_c": 2, "loss_kw_per_c": 0.2}
    rooms |= {"ambient_c": 0, "min_c": 20, "max_c": 22, "initial_c": 21}
    case = small_case(
        table(load=[1] * 4, price=[0.2] * 4, cop=[3] * 4),
        thermal_loads={"rooms": rooms},
        uncertainty={"cop": {"std": 0.5, "autocorrelation": 0.9}},
    )
    problem = Problem.of(case)
    chain = build_chain(problem, 40, np.random.default_rng(0))
    stage, (cop,) = chain.stages[1], problem.program.coefficient_inputs
    for score in (-1.5, 0, 1.5):
        filter_state = score * (np.array([case.columns]) == "cop")
        (markov_state,) = chain.markov_states[1].classify(filter_state)
        (shared,) = set(stage.inputs[stage.leads_to == markov_state, cop])
        assert shared == pytest.approx(3 + 0.5 * score, abs=0.1)


def test_an_unknown_policy_is_refused():
    with pytest.raises(InputError, match="Choose from adp, adped"):
        train(load_case("shuai2019"), "sddp")
