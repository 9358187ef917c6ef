import warnings

import numpy as np
import pandas as pd
import pytest
from support.operating import HOME, made_up
from support.small import small_case, table

from microdispatch.adp import Settings
from microdispatch.data import InputError, build_case, case_for_day, load_case
from microdispatch.studies import environment, gap

checker = pytest.importorskip("gymnasium.utils.env_checker")


def episode(world, action, **options):
    world.reset(**options)
    total, is_over = 0.0, False
    while not is_over:
        vector, reward, is_over, _, _ = world.step(action)
        assert vector in world.observation_space
        total += reward
    return total


@pytest.mark.parametrize("name", ["shuai2019", "harbour", "island", "chp", "no store"])
def test_it_passes_gymnasiums_checker_with_no_warning(name):
    bare = small_case(table(load=[1, 2, 3], price=[1, 2, 3]), storages={})
    world = environment(bare if name == "no store" else load_case(name))
    with warnings.catch_warnings(action="error"):
        checker.check_env(world)
    assert len(world.observation_names) == len(world.reset()[0])


def test_its_days_and_bills_are_those_of_gap():
    """With a terminal value, and errors that are learned from a history."""

    class Charging:
        def decide(self, observation):
            return {"battery.charge_kw": 0.5, "battery.discharge_kw": 0}

    case = case_for_day(build_case(HOME, history=made_up()), "2026-03-26")
    settings = Settings(seed=3, iterations=2)
    costs = gap(case, 3, {"adp": "adp", "mine": Charging()}, settings).costs
    costs = costs[costs["policy"] == "mine"]
    assert costs["terminal_value"].min() > 0
    world = environment(case, settings=settings)
    returns = [episode(world, [0.125]) for _ in range(3)]
    assert returns == pytest.approx(-costs["cost"].to_numpy())
    assert episode(world, Charging().decide(None), seed=3, options={"day": 1}) == returns[1]
    assert episode(world, [0.125], seed=4) != returns[0]


def test_actions_span_their_ranges_and_given_days_come_round():
    forecast = table(load=[100, 100], price=[1, 2])
    days = pd.concat([forecast.assign(scenario=at, load=at) for at in (60, 70)]).reset_index()
    case = small_case(forecast, generators={"gas": {"max_kw": 40, "fuel_cost": 5}})
    world = environment(case, days, actions=["battery", "gas.kw"])
    assert [(world.reset(), world.observation.values["load"])[1] for _ in range(3)] == [60, 70, 60]
    _, reward, _, _, info = world.step(np.array([0.5, 0], np.float32))
    assert (reward, info["infeasible"]) == (-(60 + 25 - 20) - 5 * 20, False)
    assert world.step([-1, -1])[4]["infeasible"]
    for actions, words in ((["batery"], 'mean "battery"'), (["site.shed_kw"], "no fixed range")):
        with pytest.raises(InputError, match=words):
            environment(case, actions=actions)
    with pytest.raises(InputError, match="no day 2"):
        world.reset(options={"day": 2})
    with pytest.raises(InputError, match='no option "days"'):
        world.reset(options={"days": 1})


def test_an_action_may_be_a_number_or_a_series_of_setpoints():
    world = environment(small_case(table(load=[1, 1], price=[1, 2])))
    world.reset()
    with pytest.raises(InputError, match="Give a number from -1 to 1"):
        world.step("charge")
    for action in (np.float32(0.1), pd.Series({"battery.charge_kw": 5})):
        assert world.step(action)[4]["dispatch"]["battery.charge_kw"] == pytest.approx(5)


def test_unseeded_environments_play_other_days_and_seeded_ones_the_same():
    case = small_case(table(load=[1, 2, 3], price=[1, 2, 3]), uncertainty={"load": {"std": 0.3}})
    assert len({episode(environment(case), [0.0]) for _ in range(3)}) == 3
    seeded = [environment(case, settings=Settings(seed=0)) for _ in range(3)]
    assert len({episode(world, [0.0]) for world in seeded}) == 1
