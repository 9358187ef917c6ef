"""A car that comes or goes within a period, against closed forms. The data is made up."""

from functools import cache

import pandas as pd
import pytest
from support.operating import made_up, opened, said, seconds, write_home
from support.own_devices import OwnCar
from support.rules import broken_rules
from support.small import table

from microdispatch.adp import Settings, train
from microdispatch.data import build_case
from microdispatch.models.compiler import compile_case
from microdispatch.studies import Controller, dispatch, schedule, solve

CAR = {"capacity_kwh": 60, "charge_kw": 7}
HOURS = table("2026-06-10 18:00", price=[0.3, 0.3, 0.1, 0.3, 0.3], load=[1] * 5)
METHODS = ["adp", "mpc", "myopic", "rule"]
DAY = "2026-03-27"


def evening(cars=None, extra_parts=None, **grid):
    plant = {
        "grid": {"import_kw": 20, "export_kw": 0, "price": "price"} | grid,
        "loads": {"house": {"demand": "load"}},
        "vehicles": {"car": CAR} if cars is None else cars,
    }
    return build_case(plant, HOURS, extra_parts=extra_parts or {})


def visiting(arrive, leave, need_kwh, **fields):
    visit = {"arrive": arrive, "leave": leave, "arrival_kwh": 20, "target_kwh": 20 + need_kwh}
    return CAR | {"visits": [visit]} | fields


@cache
def controller(method="adp", import_kw=20, least_kw=0):
    case = evening({"car": CAR | {"min_charge_kw": least_kw}}, import_kw=import_kw)
    return Controller(case, train(case, method))


def report(need_kwh, departure, name="car"):
    fields = {"plugged_in": 1, "energy_kwh": 20, "target_kwh": 20 + need_kwh}
    return {f"{name}.{key}": value for key, value in (fields | {"departure": departure}).items()}


def step(own, clock, state):
    return own.step(
        f"2026-06-10 {clock}", {"load": 1, "price": HOURS["price"].iloc[int(clock[:2]) - 18]}, state
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("clock", "departure"), [("20:00", "20:30"), ("20:20", "20:50")])
def test_three_kwh_in_half_an_hour_is_six_kw(method, clock, departure):
    found = step(controller(method), clock, report(3, departure))
    assert (found.setpoints["car.charge_kw"], found.setpoints["car.plugged_in"]) == (6, 1)
    assert found.setpoints["car.energy_kwh"] == pytest.approx(23)
    assert found.cost == pytest.approx((1 + 3) * 0.1)
    assert not [each for each in found.warnings if "car" in each]
    assert step(controller(method), "21:00", found.state).setpoints["car.charge_kw"] == 0


@pytest.mark.parametrize(
    ("import_kw", "least_kw", "need_kwh", "kw", "short_kwh"),
    [(20, 0, 5, 7, 1.5), (5, 0, 3, 4, 1), (20, 4, 1, 4, 0), (4.5, 4, 1, 0, 1)],
)
def test_limits_hold_for_the_real_power(import_kw, least_kw, need_kwh, kw, short_kwh):
    found = step(controller("adp", import_kw, least_kw), "20:00", report(need_kwh, "20:30"))
    assert found.setpoints["car.charge_kw"] == pytest.approx(kw)
    assert found.setpoints["car.shortfall_kwh"] == pytest.approx(short_kwh)
    warning = f"car: {short_kwh:g} kWh is not delivered in time, at 2026-06-10 20:00."
    assert found.warnings == [warning] * bool(short_kwh)


def test_steps_and_a_revised_plan_count_on_the_last_part_only_as_far_as_the_limit_allows():
    """The cheap three quarters of an hour have room for 4 kW, so 2 of 5 kWh must come earlier."""
    own, state = controller("adp", 5), report(5, "20:45")
    plan = schedule(own.case, scenarios=2, start="2026-06-10 19:00", state=state)
    assert plan.table["car.charge_kw"].tolist() == pytest.approx([2, 3, 0, 0])
    assert plan.table["car.plugged_in"].tolist() == [1, 0.75, 0, 0]
    for each, method in ((own, "mpc"), (Controller(own.case, plan.policy), "adp")):
        first = step(each, "19:00", state)
        second = step(each, "20:00", first.state)
        powers_kw = [found.setpoints["car.charge_kw"] for found in (first, second)]
        assert (powers_kw, first.method, second.warnings) == (pytest.approx([2, 4]), method, [])


def test_a_custom_store_gets_part_periods_too():
    case = evening(
        {}, {"van": OwnCar(size_kwh=60, power_kw=7, efficiency=0.8, stays=[])}, import_kw=6
    )
    found = step(Controller(case, train(case, "rule")), "20:00", report(3, "20:30", "van"))
    assert found.setpoints["van.charge_kw"] == pytest.approx(5)
    assert found.setpoints["van.shortfall_kwh"] == pytest.approx(3 - 5 * 0.8 / 2)


@pytest.mark.parametrize("method", ["milp", *METHODS])
def test_two_stated_visits_share_the_limit_in_their_parts_of_a_period(method):
    """Together they have room for 8 kW, which is what they need."""
    cars = {"a": visiting("20:00", "20:30", 2.5), "b": visiting("20:15", "20:30", 0.75)}
    case = evening(cars, import_kw=9)
    found = solve(case) if method == "milp" else dispatch(case, train(case, method), case.forecast)
    assert (found.total_cost, found.warnings) == (pytest.approx(1.3 + 3.25 * 0.1), [])
    assert broken_rules(case, found.table) == {}
    assert solve(evening(cars, import_kw=8)).cost_by_kind["vehicle_shortfall"] == pytest.approx(2.5)


def test_a_car_that_may_not_export_gives_only_what_the_house_takes():
    case = evening({"car": visiting("21:00", "21:30", -10, discharge_kw=5)}, export_kw=9)
    found = step(Controller(case, train(case)), "21:00", {})
    assert (found.setpoints["car.discharge_kw"], found.cost) == pytest.approx((1, 0.5 * 0.3))


def test_a_car_that_arrives_too_full_for_the_least_power_may_stay_idle():
    car = visiting("20:30", "22:00", 0.2, capacity_kwh=20.2, min_charge_kw=3)
    assert solve(evening({"car": car})).table["car.shortfall_kwh"].sum() == pytest.approx(0.2)


def test_a_car_that_is_not_yet_there_gets_nothing_and_is_still_expected():
    case = evening({"car": visiting("20:30", "22:00", 3)})
    own = Controller(case, train(case))
    assert step(own, "20:00", {}).setpoints["car.charge_kw"] == pytest.approx(6)
    found = step(own, "20:00", {"car.plugged_in": 0})
    assert (found.setpoints["car.charge_kw"], found.warnings) == (0, [])
    plan = schedule(case, scenarios=2, start="2026-06-10 20:00", state={"car.plugged_in": 0})
    assert plan.table["car.charge_kw"].tolist() == pytest.approx([0, 3, 0])


def test_only_part_periods_add_to_the_program_and_they_keep_the_lower_bound():
    whole, part = (evening({"car": visiting("19:00", at, 3)}) for at in ("21:00", "20:45"))
    few, more = compile_case(whole), compile_case(part)
    assert len(few.coefficient_inputs) == 0 < len(more.coefficient_inputs)
    assert more.column_labels[: few.width] == few.column_labels
    uncertain = part.with_plant(uncertainty={"load": {"std": 0.1}})
    bound = train(uncertain, "adp", Settings(iterations=3)).training.lower_bound
    assert bound == pytest.approx(1.3 + 3 * 0.1, rel=0.05)


def home(folder, car=CAR, is_new=False, **grid):
    """With a history it plans by `adp`. A new site runs on `rule`."""
    grid = {"import_kw": 20, "export_kw": 0, "price": 0.2} | grid
    history = None if is_new else made_up(days=9).assign(load=1.0)
    fields = {"storages": {}, "known_ahead": [], "vehicles": {"car": car}, "grid": grid}
    return write_home(folder, history, **fields)


def steps(operator, states):
    return [operator.step(f"{DAY} {at}", {"load": 1}, state) for at, state in states.items()]


def every(first, last, minutes):
    times = pd.date_range(f"{DAY} {first}", f"{DAY} {last}", freq=f"{minutes}min")
    return {f"{each:%H:%M}": {} for each in times}


def column(answers, name):
    return [each["setpoints"][name] for each in answers]


def billed(operator):
    (period,) = (
        each
        for each in operator.lately(seconds(f"{DAY} 23:00"))
        if each.start_s == seconds(f"{DAY} 20:00")
    )
    return period


@pytest.mark.parametrize("is_new", [False, True])
@pytest.mark.parametrize("is_stated", [False, True])
def test_steps_every_few_minutes_and_a_restart_follow_a_brief_visit(tmp_path, is_new, is_stated):
    car = visiting("20:20", "20:50", 3) if is_stated else CAR
    case = home(tmp_path, car | {"min_charge_kw": 2}, is_new, demand_charge={"cost_per_kw": 1})
    with opened(case) as operator:
        arrival = {"20:20": {} if is_stated else report(3, "20:50")}
        answers = steps(operator, every("20:00", "20:30", 10) | arrival)
    with opened(case) as operator:
        answers += steps(operator, every("20:35", "21:00", 5))
        period = billed(operator)
    assert column(answers, "car.charge_kw") == pytest.approx(
        [6 * is_stated] * 2 + [6] * 5 + [0] * 3
    )
    assert column(answers[2:7], "car.energy_kwh") == pytest.approx([23] * 5)
    assert [each["cost"] for each in answers[2:9]] == pytest.approx([4 * 0.2 + 4] * 7)
    assert answers[-1]["state"]["grid.peak_kw"] == pytest.approx(4)
    means = [period.setpoints[f"car.{name}"] for name in ("charge_kw", "plugged_in")]
    assert (period.cost, means) == (pytest.approx(4.8), pytest.approx([3, 0.5]))
    assert not any(said(each, "car") for each in answers)


def test_a_first_step_that_comes_with_the_car_bills_it_only_from_then(tmp_path):
    with opened(home(tmp_path, is_new=True)) as operator:
        (answer,) = steps(operator, {"20:20": report(4, "21:00")})
        assert answer["setpoints"]["car.charge_kw"] == pytest.approx(6)
        assert (answer["cost"], billed(operator).cost) == pytest.approx([(1 + 4) * 0.2] * 2)


def test_a_shortfall_is_billed_once_and_a_metered_import_is_not_counted_twice(tmp_path):
    states = {"20:00": report(5, "20:30"), "20:20": {"grid.import_kw": 8}}
    with opened(home(tmp_path, is_new=True)) as operator:
        answers = steps(operator, states | {"20:40": {"grid.import_kw": 4.5}})
    assert column(answers, "car.charge_kw") == [7, 7, 0]
    assert [each["cost"] for each in answers] == pytest.approx([4.5 * 0.2 + 1.5 * 10] * 3)
    assert said(answers[0], "1.5 kWh is not delivered")


def test_a_car_that_is_unplugged_early_or_lingers_is_billed_for_its_time(tmp_path):
    states = {"20:00": report(3, "20:30"), "20:10": {"car.plugged_in": 0}}
    states |= {"20:20": report(1, "20:30"), "20:40": report(1, "20:50") | {"car.energy_kwh": None}}
    states["20:40"]["car.target_kwh"] = 22
    with opened(home(tmp_path, is_new=True)) as operator:
        answers = steps(operator, states)
    assert column(answers, "car.charge_kw") == pytest.approx([6, 0, 6, 6])
    assert [each["cost"] for each in answers] == pytest.approx([0.8, 0.4, 0.6, 0.8])


def test_a_look_ahead_within_a_period_keeps_to_the_peak_that_is_paid_for(tmp_path):
    """The plan expects no car. 7 kWh in two hours needs a mean import of 4.5 kW in each."""
    case, now_s = home(tmp_path, demand_charge={"cost_per_kw": 5}), [seconds(f"{DAY} 20:00")]
    with opened(case, clock=lambda: now_s[0]) as operator:
        operator.step(None, {"load": 1}, {})
        operator.replan()
        answers = []
        for minutes, state in ((20, report(7, "21:45")), (20, {}), (20, {}), (30, {}), (20, {})):
            now_s[0] += 60 * minutes
            answers.append(operator.step(None, {"load": 1}, state))
    assert answers[0]["method"] == "mpc"
    assert column(answers, "car.charge_kw") == pytest.approx([5.25] * 2 + [3.5 / 0.75] * 2 + [0])
    assert answers[-1]["state"]["grid.peak_kw"] == pytest.approx(4.5)
