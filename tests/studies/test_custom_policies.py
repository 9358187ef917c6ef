"""Policies of the user's own, and trained ones, in gap studies and backtests."""

import gc
import json
import threading
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest
from support.operating import HOME, made_up
from support.random_batteries import DETAILED
from support.random_cases import random_case
from support.rules import broken_rules
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import Settings, train
from microdispatch.adp.problem import Problem
from microdispatch.app import report_html, save
from microdispatch.data import InputError, build_case, case_for_day, load_case
from microdispatch.models.setpoints import FARTHEST, column_ranges
from microdispatch.operation.accounting.ledger import ledger_of
from microdispatch.operation.control.episode import Episode
from microdispatch.operation.control.observation import Observer
from microdispatch.studies import Compute, backtest, dispatch, gap, solve

HERE, QUICK = Compute(workers=1), Settings(iterations=2)
IDLE = {"battery.charge_kw": 0, "battery.discharge_kw": 0}
DAYS = "2026-03-25", "2026-03-26"


class Fixed:
    def __init__(self, setpoints):
        self.setpoints, self.seen = setpoints, []

    def decide(self, observation):
        self.seen.append(observation)
        return self.setpoints


def costs(study):
    return {name: each["cost"].to_numpy() for name, each in study.costs.groupby("policy")}


def home(history=None, **fields):
    return build_case(HOME | fields, history=made_up() if history is None else history)


def test_an_idle_policy_costs_what_no_storage_does_and_an_empty_one_is_myopic():
    policies = {"idle": Fixed(IDLE), "empty": Fixed({}), "myopic": "myopic"}
    for study in (gap(load_case("shuai2019"), 4, policies), backtest(home(), *DAYS, policies)):
        found, figures = costs(study), study.summary["policies"]
        assert found["idle"] == pytest.approx(found["no_storage"], rel=1e-7)
        assert found["empty"] == pytest.approx(found["myopic"], rel=1e-7)
        assert found["empty"].sum() != pytest.approx(found["idle"].sum())
        assert (figures["idle"]["infeasible_periods"], figures["idle"]["method"]) == (0, "custom")


def test_a_policy_that_plays_back_the_optimum_has_no_gap():
    case = load_case("harbour")
    best = solve(case).table
    chosen = [name for name in best if name.endswith(("charge_kw", ".on", "import_kw"))]
    chosen += [f"{name}.kw" for name in (*case.plant.generators, *case.plant.flexible_loads)]

    class Playback:
        def decide(self, observation):
            return best.loc[observation.period, chosen]

    known_day = case.forecast.assign(scenario=0).reset_index()
    figures = gap(case, known_day, {"mine": Playback()}).summary["policies"]["mine"]
    assert figures["mean_gap"] == pytest.approx(0, abs=1e-6)
    assert figures["infeasible_periods"] == 0


@pytest.mark.parametrize("asked_kw", [60, 1e30, np.inf])
def test_what_is_infeasible_is_moved_and_counted(asked_kw):
    """The battery takes 50, 50 and then nothing."""
    case = small_case(table(load=[10, 10, 10], price=[1, 2, 3]))
    study = gap(case, 2, {"greedy": Fixed({"battery.charge_kw": asked_kw})})
    assert costs(study)["greedy"] == pytest.approx([60 * 1 + 60 * 2 + 10 * 3] * 2)
    assert study.summary["policies"]["greedy"]["infeasible_periods"] == 6
    assert any("6 of 6 periods" in each and " to 50," in each for each in study.warnings)


def test_of_equally_near_dispatches_the_cheapest_is_taken():
    battery = BATTERY | {"initial_kwh": 50}
    case = small_case(table(load=[10, 0], price=[1, 1]), storages={"battery": battery})
    both = Fixed({"battery.charge_kw": 5, "battery.discharge_kw": 5})
    assert costs(gap(case, 1, {"both": both}))["both"] == pytest.approx([5 + 5])


@pytest.mark.parametrize(
    ("seed", "losses"),
    [(1, False), (23, True), (101, False), (104, False), (DETAILED + 3, False), (203, True)],
)
def test_random_setpoints_keep_every_rule(seed, losses):
    case, random = random_case(seed, losses=losses), np.random.default_rng(seed)
    problem = Problem.of(case)
    ranges = column_ranges(problem.program)

    class Wild:
        def decide(self, observation):
            names = random.choice(list(ranges), 3)
            sizes = [min(np.abs(ranges[name]).max(), FARTHEST / 1e4) for name in names]
            return dict(zip(names, random.uniform(-0.2, 1.2, 3) * sizes, strict=True))

    outcomes = Episode(problem, Observer(problem), problem.forecast).run(Wild(), "")
    x = np.array([each.x for each in outcomes])
    ledger = ledger_of(case, problem.program, case.times, x, np.zeros(len(x)))
    assert broken_rules(case, ledger.table) == {}
    assert ledger.total_cost == pytest.approx(sum(each.cost for each in outcomes), rel=1e-6)


def test_setpoints_that_invented_losses_would_meet_keep_every_rule():
    case = random_case(23, losses=True)
    problem, stopped = Problem.of(case), {"engine1.on": 0}
    for setpoints in (stopped, {"grid.import_kw": 100, "store0.discharge_kw": 30} | stopped):
        episode = Episode(problem, Observer(problem), problem.forecast)
        x = np.array([each.x for each in episode.run(Fixed(setpoints), "")])
        found = ledger_of(case, problem.program, case.times, x, np.zeros(len(x))).table
        assert broken_rules(case, found) == {}
        assert found["engine1.on"].iloc[-1] == 0


def test_a_shortfall_cannot_be_made_up():
    storages = {"battery": BATTERY | {"final_kwh": 10}}
    case = small_case(table(load=[1, 1], price=[1, 2]), storages=storages)
    assert "battery.final_shortfall_kwh" in solve(case).table
    with pytest.raises(InputError, match="no column that can be set"):
        gap(case, 1, {"mine": Fixed({"battery.final_shortfall_kwh": 50})})


def reachable_numbers(thing):
    """Every number in any array that can be reached from it, behind views too."""
    seen, waiting, numbers = set(), [thing], set()
    while waiting:
        if id(each := waiting.pop()) in seen or isinstance(each, type | ModuleType | FunctionType):
            continue
        seen.add(id(each))
        if isinstance(each, np.ndarray):
            numbers |= set(each.ravel().tolist()) if each.dtype == float else set()
            waiting.append(each.base)
        waiting += gc.get_referents(each)
    return numbers


def shown(observation):
    return observation.values, observation.state, observation.forecast.to_numpy().tolist()


def test_an_observation_holds_nothing_of_the_future():
    """Two histories part at noon, but for the day's prices, which are known ahead."""
    one, noon = made_up(), pd.Timestamp("2026-03-25 12:00", tz="Europe/Berlin")
    other = one.copy()
    other.loc[noon:, "load"] += 0.7
    other.loc["2026-03-26":, "price"] += 0.1
    spies = [Fixed({}), Fixed({})]
    for history, spy in zip((one, other), spies, strict=True):
        backtest(home(history), *DAYS, {"spy": spy}, compute=HERE)
    first, second = ([shown(each) for each in spy.seen] for spy in spies)
    assert first[:12] == second[:12]
    assert first[12] != second[12]
    held = reachable_numbers(spies[0].seen[11])
    assert one.loc[noon:, "load"].isin(held).sum() == 0
    assert one.loc[noon - pd.Timedelta(hours=1), "load"] in held


def test_nor_does_it_in_a_gap_study():
    case = case_for_day(home(), DAYS[0])
    day = made_up().loc[DAYS[0]]
    parted = day.assign(load=day["load"] + (np.arange(24) >= 12))
    days = pd.concat([day.assign(scenario="a"), parted.assign(scenario="b")]).reset_index()
    gap(case, days, {"spy": (spy := Fixed({}))}, QUICK, compute=HERE)
    seen = [shown(each) for each in spy.seen]
    assert seen[:12] == seen[24:36]
    assert seen[12] != seen[36]
    assert not day["load"].iloc[12:].isin(reachable_numbers(spy.seen[11])).any()


def test_it_shows_prices_visits_and_what_is_published():
    visit = {"arrive": "18:00", "leave": "07:00", "arrival_kwh": 8, "target_kwh": 20}
    car = {"capacity_kwh": 40, "charge_kw": 7, "visits": [visit]}
    grid = HOME["grid"] | {"import_fee": 0.1}
    case = home(grid=grid, vehicles={"car": car}, published_at={"price": "13:00"})
    backtest(case, DAYS[0], DAYS[0], {"spy": (spy := Fixed({}))}, compute=HERE)
    prices, evening = made_up()["price"], spy.seen[18]
    assert [each.period for each in spy.seen] == list(range(24))
    assert (evening.time.hour, evening.periods_left) == (18, 6)
    assert evening.values["grid.import_price"] == pytest.approx(prices[evening.time] + 0.1)
    assert [spy.seen[at].values["car.plugged_in"] for at in (17, 18)] == [0, 1]
    assert (evening.state["car.energy_kwh"], evening.values["car.target_kwh"]) == (8, 20)
    tomorrow = prices[DAYS[1]].to_numpy()
    assert spy.seen[13].forecast.loc[DAYS[1], "price"].to_numpy() == pytest.approx(tomorrow)
    assert spy.seen[12].forecast.loc[DAYS[1], "price"].to_numpy() != pytest.approx(tomorrow)


def test_a_storage_outside_its_band_is_steered_back():
    battery = HOME["storages"]["battery"] | {"min_kwh": 2, "initial_kwh": 1.5}
    result = backtest(home(storages={"battery": battery}), *DAYS, {"idle": Fixed(IDLE)})
    assert result.dispatches["idle"]["battery.energy_kwh"].to_numpy() == pytest.approx([2] * 48)
    assert result.summary["policies"]["idle"]["infeasible_periods"] == 1


def test_workers_give_the_same_numbers_for_a_policy_with_a_memory():
    class Counting:
        count = 0

        def decide(self, observation):
            self.count += 1
            return {"battery.charge_kw": self.count % 7}

    flat = table(load=np.full(400, 10), price=np.arange(400) % 24)
    case = small_case(flat, storages={"battery": BATTERY | {"max_kwh": 1e4}})
    here, there = (
        (
            costs(gap(case, 4, {"mine": Counting()}, compute=compute))["mine"].tolist(),
            costs(backtest(home(), *DAYS, {"mine": Counting()}, compute=compute))["mine"].tolist(),
        )
        for compute in (HERE, Compute(workers=2))
    )
    assert here == there
    assert here[0][0] == here[0][3] != here[0][1]  # batches have three days


def test_a_trained_policy_is_used_as_it_is():
    case = home()
    day = case_for_day(case, DAYS[0])
    policy = train(day, "adp", QUICK)
    found = costs(gap(day, 3, {"given": policy, "fresh": "adp"}, QUICK))
    assert found["given"] == pytest.approx(found["fresh"])

    result = backtest(case, *DAYS, {"given": policy, "myopic": "myopic"})
    found = costs(result)
    assert found["given"][0] == pytest.approx(dispatch(case, policy).total_cost)
    assert found["milp"].sum() <= found["given"].sum() < found["myopic"].sum()
    assert any("is not trained again" in each for each in result.warnings)
    earlier = backtest(case, "2026-03-21", "2026-03-21", {"given": policy})
    assert any("may have seen part of the span" in each for each in earlier.warnings)
    with pytest.raises(InputError, match=r"policies\['given'\]: the policy starts at 2026-03-25"):
        gap(case_for_day(case, DAYS[1]), 1, {"given": policy})
    with pytest.raises(InputError, match="another plant"):
        backtest(home(grid=GRID), *DAYS, {"given": policy})


def test_nor_is_it_trained_again_when_a_car_arrives_as_the_day_starts(monkeypatch):
    visit = {"arrive": "00:00", "leave": "07:00", "arrival_kwh": 8, "target_kwh": 20}
    case = home(vehicles={"car": {"capacity_kwh": 40, "charge_kw": 7, "visits": [visit]}})
    policy = train(case_for_day(case, DAYS[0]), "adp", QUICK)
    monkeypatch.delattr("microdispatch.adp.training._learn")
    found = backtest(case, *DAYS, {"given": policy}, compute=HERE).dispatches["given"]
    assert found["car.charge_kw"].sum() == pytest.approx(2 * 12)


def test_any_name_stays_text(tmp_path):
    names = ["<b>a/b</b>", "<b>a?b</b>", "=1+1", "rule"]
    policies = {name: Fixed(IDLE) for name in names}
    result = backtest(home(), DAYS[0], DAYS[0], policies, compute=Compute(1, None, tmp_path / "c"))
    save(result, tmp_path)
    assert len(list(tmp_path.glob("dispatch_*.csv"))) == len(names) + 2
    assert list(json.loads((tmp_path / "summary.json").read_text())["policies"])[:4] == names
    for page in map(report_html, (result, gap(load_case("shuai2019"), 2, policies))):
        assert "<b>a/b" not in page
        assert "u003cb\\u003ea/b" not in page
        assert "What installers set up" not in page


def test_methods_may_come_from_a_generator():
    case = small_case(table(load=[1, 1], price=[1, 2]))
    assert list(gap(case, 1, (name for name in ["myopic", "rule"])).policies) == ["myopic", "rule"]


class Locked(Fixed):
    def __init__(self):
        super().__init__({})
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("policies", "words"),
    [
        ([Fixed({})], "needs a name"),
        ({"mine": Fixed}, "Give an instance"),
        ({"mine": print}, "is no policy"),
        ({"milp": Fixed({})}, "name of a benchmark"),
        ({"": Fixed({})}, "no name"),
        ({"mine": "apd"}, 'no policy "apd"'),
        ({"mine": Locked()}, r"Compute\(workers=1\)"),
        ({"mine": Fixed(None)}, 'the policy "mine", at 2026-03-02T00:00.*Return a dict'),
        ({"mine": Fixed({"battery.charge": 1})}, 'Did you mean "battery.charge_kw"'),
        ({"mine": Fixed({"battery": 1})}, 'Did you mean "battery.charge_kw"'),
        ({"mine": Fixed({"battery.charge_kw": np.nan})}, "battery.charge_kw is nan"),
        ({"mine": Fixed({"battery.charge_kw": "5"})}, "Give a number"),
    ],
)
def test_mistakes_are_explained(policies, words):
    with pytest.raises(InputError, match=words):
        gap(small_case(table(load=[1, 1], price=[1, 2])), 1, policies)
