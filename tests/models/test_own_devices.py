"""A user's own device is treated as ours is, in every study."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.operating import ZONE, made_up, opened, write_home
from support.own_devices import OwnBattery, OwnCar, OwnTurbine
from support.plugins import install
from support.small import GRID, small_case, table

from microdispatch.adp import Settings, train
from microdispatch.app import figures
from microdispatch.data import InputError, Profile, Rule, build_case, case_for_day, load_case
from microdispatch.models import CustomDevice, Owed
from microdispatch.models.compiler import compile_case
from microdispatch.models.storages import kwh_per_unit
from microdispatch.operation.accounting.ledger import money_paid
from microdispatch.studies import Compute, Investment, backtest, gap, schedule, size, solve, step

ONE_CORE = Compute(workers=1)
VISITS = [{"arrive": "18:00", "leave": "07:00", "arrival_kwh": 20, "target_kwh": 32}]
BATTERY = {"min_kwh": 1, "max_kwh": 10, "initial_kwh": 5, "charge_kw": 4, "discharge_kw": 4}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "om_cost": 0.01}
CAR = {"capacity_kwh": 50, "charge_kw": 7, "charge_efficiency": 0.9, "visits": VISITS}
OWN_BATTERY = {"floor_kwh": 1, "size_kwh": 10, "start_kwh": 5, "power_kw": 4}
OWN_BATTERY |= {"efficiency": 0.95, "wear": 0.01}
OWN_CAR = {"size_kwh": 50, "power_kw": 7, "efficiency": 0.9, "stays": VISITS}
HOME = {
    "timezone": ZONE,
    "known_ahead": ["price"],
    "after_horizon": "similar_day",
    "grid": GRID | {"import_kw": 20},
    "loads": {"house": {"demand": "load"}},
}
OURS = {"storages": {"battery": BATTERY}, "vehicles": {"car": CAR}}


def twins(history, **fields):
    """The home with our battery and car, and with the user's."""
    own = {"battery": OwnBattery(**OWN_BATTERY), "car": OwnCar(**OWN_CAR)}
    return (
        build_case(HOME | fields | OURS, history=history),
        build_case(HOME | fields, history=history, extra_parts=own),
    )


@pytest.fixture(scope="module", params=["energy", "a demand charge"])
def homes(request):
    charge = {"demand_charge": {"cost_per_kw": 3}} if request.param != "energy" else {}
    history = made_up("2026-02-01 16:00", 12)  # cheapest late in the evening
    return twins(history, grid=HOME["grid"] | charge)


def test_solve_and_schedule_agree(homes):
    ours, own = (case_for_day(each, "2026-02-10") for each in homes)
    for study in (solve, lambda case: schedule(case, scenarios=20, compute=ONE_CORE)):
        expected, found = study(ours), study(own)
        assert expected.summary["leftover_value"] > 0
        nets = [at.summary["total_cost"] - at.summary["terminal_value"] for at in (found, expected)]
        assert nets[0] == pytest.approx(nets[1], rel=1e-4)
        # Under a peak, charging the car before midnight or after it is a tie that rounding breaks.
        near = 1e-2 if ours.charges else 1e-4
        for name in ("total_cost", "leftover_value", "terminal_value", "cycles", "owed_at_end_kwh"):
            assert found.summary[name] == pytest.approx(expected.summary[name], rel=near), name
    assert found.expected_cost == pytest.approx(expected.expected_cost, rel=1e-4)
    assert found.policy.training.stand_in is None
    assert {"stored_energy", "energy_values"} & set(figures(expected)) <= set(figures(found))


def test_gap_and_backtest_agree(homes):
    policies = ["adp", "mpc", "rule", "myopic"]
    for study in (
        lambda case: gap(case_for_day(case, "2026-02-10"), 4, policies, compute=ONE_CORE),
        lambda case: backtest(case, "2026-02-09", "2026-02-11", policies, compute=ONE_CORE),
    ):
        expected, found = (study(each).costs.groupby("policy")["cost"].sum() for each in homes)
        assert found.to_dict() == pytest.approx(expected.to_dict(), rel=1e-4)
        assert expected["no_storage"] > 1.005 * expected["milp"]


def test_operate_agrees_when_the_car_comes_early(tmp_path, monkeypatch):
    install(
        tmp_path, "own", battery="support.own_devices:OwnBattery", car="support.own_devices:OwnCar"
    )
    monkeypatch.syspath_prepend(tmp_path)
    devices = {"battery": {"type": "battery", **OWN_BATTERY}, "car": {"type": "car", **OWN_CAR}}
    history, bills = made_up("2026-02-01", 9), []
    for name, fields in (("ours", OURS), ("own", {"storages": {}, "custom_devices": devices})):
        (folder := tmp_path / name).mkdir()
        with opened(write_home(folder, history, **fields), Settings()) as operator:
            for hour in range(12, 24):
                state = {"battery.soc_percent": 5} if hour == 12 else {}
                if hour == 15:
                    state = {"car.plugged_in": 1, "car.soc_percent": 30, "car.departure": "22:00"}
                answer = operator.step(f"2026-02-09T{hour}:00", {"load": 1 + hour % 3}, state)
                assert answer["method"] == "adp"
            periods = operator.lately(operator.view().time_s)[:-1]
            bills.append([(each.cost, each.baseline_cost) for each in periods])
            assert max(each.setpoints["car.energy_kwh"] for each in periods) == pytest.approx(32)
    np.testing.assert_allclose(bills[1], bills[0], atol=1e-5)


def test_size_agrees():
    investment = Investment(cost_per_kwh=100, life_years=10, discount_rate=0.05)
    expected, found = (
        size(each, [6], investment, "2026-02-09", "2026-02-09", method="rule", compute=ONE_CORE)
        for each in twins(made_up("2026-02-01", 10))
    )
    np.testing.assert_allclose(found.table, expected.table, rtol=1e-6)


class Restated(CustomDevice):
    """`BATTERY`, in other ways in which a user may write it."""

    way: str
    sun: Profile = 0.0

    def build(self, block):
        unit = {"in Wh": 1000, "as a share": 0.1}.get(self.way, 1)
        before, after = block.state("level", 5 * unit, unit, 10 * unit, stock=True)
        charge, discharge = block.exclusive("charge_kw", 4, "discharge_kw", 4)
        reached = before + unit * (0.95 * charge - discharge / 0.95) * block.step_h
        if self.way == "with a gauge":
            percent = block.variable("percent")
            block.require(percent == 10 * after, percent >= 10)
        block.require(after <= reached if self.way == "as an inequality" else after == reached)
        block.pay("maintenance", 0.01 * (charge + discharge) * block.step_h)
        panels_kw = block.variable("panels_kw")
        block.require(panels_kw <= block.value(self.sun, low=0))
        block.inject(discharge - charge + panels_kw)


@pytest.mark.parametrize(
    "way", ["with a gauge", "as an inequality", "in Wh", "as a share", "with panels"]
)
def test_a_battery_is_treated_alike_however_it_is_written(way):
    """The demand charge and the history bring in the premium on stored energy."""
    history = made_up("2026-02-01 16:00", 10).assign(sun=lambda at: 1.0 * (at.index.hour == 12))
    home = HOME | {"grid": HOME["grid"] | {"demand_charge": {"cost_per_kw": 3}}}
    ours, battery = {"storages": {"battery": BATTERY}}, Restated(way=way)
    if way == "with panels":
        ours["renewables"] = {"roof": {"capacity_kw": 1, "available": "sun"}}
        battery = Restated(way=way, sun="sun")
    cases = [
        case_for_day(each, "2026-02-10")
        for each in (
            build_case(home | ours, history=history),
            build_case(home, history=history, extra_parts={"battery": battery}),
        )
    ]
    rating = compile_case(cases[1]).storages["battery"]
    assert (rating.charge_kw, rating.discharge_kw) == pytest.approx((4, 4))
    assert rating.usable_kwh * kwh_per_unit(rating) == pytest.approx(9)
    expected, found = (solve(each.without_storage()).total_cost for each in cases)
    assert found == pytest.approx(expected)
    if way != "with panels":  # or else the sun has another error model, as it is no known power
        expected, found = (schedule(each, scenarios=20, compute=ONE_CORE) for each in cases)
        assert found.expected_cost == pytest.approx(expected.expected_cost, rel=2e-3)
        leftovers = [each.summary["leftover_value"] for each in (found, expected)]
        assert leftovers[0] == pytest.approx(leftovers[1], rel=2e-2)


class Hydrogen(CustomDevice):
    """An electrolyser, a tank and a fuel cell. Forklifts draw on the tank too."""

    drawn_kg_per_h: Profile

    def build(self, block):
        before_kg, kg = block.state("kg", 0, 0, 40, stock=True)
        making_kw, burning_kw = block.exclusive("making_kw", 150, "burning_kw", 60)
        kg_per_h = making_kw / 50 - burning_kw / 20 - block.value(self.drawn_kg_per_h)
        block.require(kg == before_kg + kg_per_h * block.step_h)
        block.inject(burning_kw - making_kw)


@pytest.mark.parametrize("drawn", [1, "forklifts"])
def test_a_storage_that_is_switched_off_still_meets_what_is_drawn_from_it(drawn):
    forecast = table(price=[0.1, 0.2], forklifts=[1, 1])
    case = build_case({"grid": GRID}, forecast, extra_parts={"h2": Hydrogen(drawn_kg_per_h=drawn)})
    assert solve(case).total_cost == pytest.approx(100 * 0.1)
    assert solve(case.without_storage()).total_cost == pytest.approx(50 * 0.1 + 50 * 0.2)


def test_another_starting_level_is_the_same_plant_and_another_power_is_not():
    def site(**changes):
        battery = OwnBattery(**OWN_BATTERY | changes)
        forecast = table(load=[2, 3], price=[0.1, 0.5])
        plant = {"grid": GRID, "loads": HOME["loads"]}
        return build_case(plant, forecast, extra_parts={"battery": battery})

    policy, values = train(site()), {"load": 2, "price": 0.1}
    answer = step(site(start_kwh=10), policy, "2026-03-02", values)
    assert answer.state["battery.energy_kwh"] == pytest.approx(10 - 2 / 0.95)
    for changes in ({"power_kw": 3}, {"wear": 0.02}, {"size_kwh": 11}):
        with pytest.raises(InputError, match="another plant"):
            step(site(**changes), policy, "2026-03-02", values)


def test_a_device_from_a_script_that_reads_a_series_is_backtested(tmp_path):
    made_up("2026-02-01", 4).to_csv(tmp_path / "past.csv")
    script = """
from microdispatch import data, models, studies
class Pump(models.CustomDevice):
    demand: data.Profile
    def build(self, block):
        block.inject(-block.value(self.demand))
case = data.build_case({"grid": {"import_kw": 9, "export_kw": 0, "price": 1}},
                       history="past.csv", extra_parts={"pump": Pump(demand="load")})
for workers in (1, 2):
    result = studies.backtest(case, "2026-02-03", "2026-02-03", ["myopic"],
                              compute=studies.Compute(workers))
    print(result.summary["policies"]["myopic"]["total_cost"])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    load_kwh = made_up("2026-02-01", 4).tz_convert("UTC").loc["2026-02-03", "load"].sum()
    assert list(map(float, printed.split())) == pytest.approx([load_kwh] * 2)


def test_a_car_that_may_not_export_bars_only_itself():
    car = CAR | {"discharge_kw": 7, "visits": [VISITS[0] | {"arrive": "00:00", "target_kwh": 0}]}
    plant = {"grid": GRID | {"export_kw": 50}, "vehicles": {"car": car}}
    battery = OwnBattery(size_kwh=3, start_kwh=3, power_kw=3)
    own = {"turbine": OwnTurbine(max_kw=10), "battery": battery}
    case = build_case(plant, table(price=[0.2, 0.2]), extra_parts=own)
    assert solve(case).total_cost == pytest.approx(-0.2 * (2 * 10 + 3))


class Kiln(CustomDevice):
    """It owes 10 kWh, and is always 2 kW too cold. Neither cost has a telling name."""

    fine: float = 7.0

    def build(self, block):
        before, owed = block.state("left_kwh", 10, 0, 10, role=Owed())
        kw, cold, late = (
            block.variable(name, low) for name, low in (("kw", 0), ("cold", 2), ("late", 1))
        )
        block.require(owed == before - kw * block.step_h)
        block.pay("chill", 3 * cold)
        block.report_shortfall(cold_kw=cold)
        block.penalise("delay", self, "fine", late)
        block.pay("rent", 5.0)
        block.inject(-kw)


def test_a_penalty_is_no_money_whatever_its_name():
    case = build_case({"grid": GRID}, table(price=[0.2, 0.2]), extra_parts={"kiln": Kiln()})
    result, program = solve(case), compile_case(case)
    assert result.total_cost == pytest.approx(2 * (6 + 7 + 5))
    assert result.summary["owed_at_end_kwh"] == {"kiln": 10}
    x = np.where(np.isfinite(program.system.low), program.system.low, 0)
    assert money_paid(program, x) == pytest.approx(5)


def test_a_device_that_only_takes_power_is_no_storage(monkeypatch, request):
    folder = request.path.parents[1] / "released" / "custom-devices"
    monkeypatch.syspath_prepend(folder)
    case = load_case(folder / "plant.yaml")
    assert compile_case(case).storages == {}
    assert solve(case.without_storage()).total_cost == solve(case).total_cost


def test_a_modified_program_is_pickled_as_it_is():
    program = compile_case(small_case(table(load=[1, 2], price=[0.1, 0.2])))
    doubled = replace(program, costs={kind: 2 * each for kind, each in program.costs.items()})
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(doubled)).bill, 2 * program.bill)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(program)).bill, program.bill)


class Cistern(CustomDevice):
    def build(self, block):
        before, litres = block.state("litres", 0, 0, 1000, stock=True)
        kw, short = block.variable("kw", 0, 1), block.variable("short_litres")
        drawn = block.value(
            [Rule(value=0), Rule(**{"value": 800, "from": "02:00", "until": "03:00"})]
        )
        block.require(litres == before + (500 * kw - drawn) * block.step_h + short, short <= drawn)
        block.pay("dry", 0.01 * short)
        block.inject(-kw)
        block.report(kw=kw)
        block.report_shortfall(short_litres=short)


def test_rule_fills_a_stock_that_a_load_of_your_own_makes():
    plant = {"grid": {"import_kw": 9, "export_kw": 0, "price": "price"}}
    case = build_case(plant, table(price=[0.1] * 4), extra_parts={"well": Cistern()})
    assert schedule(case, "rule").table["well.kw"].tolist() == pytest.approx([1, 1, 1, 0.6])
    assert schedule(case, "myopic").table["well.short_litres"].sum() == pytest.approx(300)
