"""What weighing wear by depth is worth against the best flat `om_cost`, and what it adds in time.

python benchmarks/battery_wear.py [time] [worth [FIRST_DAY LAST_DAY]]

Each run is scored by its bill, without `om_cost` or billed wear, plus the wear of its rainflow
count. The energy that is left at the end is credited at the span's mean import price.
"""

import sys
import time

import numpy as np
import rainflow
from sites import site

from microdispatch.adp import train
from microdispatch.data import case_for_day
from microdispatch.studies import Compute, backtest

COST_PER_KWH = 200
CYCLES_BY_DEPTH = [[0.1, 150_000], [0.25, 35_000], [0.5, 11_500], [0.75, 6200], [1, 4000]]
"""Made up: 4,000 full cycles, and wear that grows about as the depth to the power of 1.6."""
FLAT_COSTS = [0, 0.005, 0.01, 0.015, 0.0175, 0.02, 0.0225, 0.025, 0.0275, 0.03, 0.035, 0.04]


def with_battery(case, om_cost=0.0, cycles_by_depth=None):
    battery = case.plant.storages["battery"].model_dump(exclude_defaults=True)
    battery["om_cost"] = om_cost
    if cycles_by_depth:
        cost = COST_PER_KWH * battery["max_kwh"]
        battery["wear"] = {"replacement_cost": cost, "cycles_by_depth": cycles_by_depth}
    return case.with_plant(storages={"battery": battery})


def rainflow_wear(battery, energy_kwh):
    depths, cycles = np.transpose([[0, np.inf], *CYCLES_BY_DEPTH])
    found = rainflow.extract_cycles(np.append(battery.initial_kwh, energy_kwh) / battery.max_kwh)
    life_used = sum(count * np.interp(depth, depths, 1 / cycles) for depth, _, count, *_ in found)
    return life_used * COST_PER_KWH * battery.max_kwh


def scores(label, case, first, last):
    """Print and return the score of `adp`, of perfect foresight and of no storage."""
    result, found = backtest(case, first, last, ["adp"], compute=Compute(workers=1)), {}
    battery = case.plant.storages["battery"]
    price = case.history.loc[first:last, "price"].mean() + case.plant.grid.import_fee
    for name, figures in result.summary["policies"].items():
        energy_kwh, kinds = result.dispatches[name]["battery.energy_kwh"], figures["cost_by_kind"]
        billed, wear = kinds.get("wear", 0.0), rainflow_wear(battery, energy_kwh)
        bill = figures["total_cost"] - kinds["maintenance"] - billed
        found[name] = bill + wear - price * (energy_kwh.iloc[-1] - battery.initial_kwh)
        if name != "no_storage":
            print(
                f"{label:>14} {name:>4}: bill {bill:9.2f}, rainflow wear {wear:7.2f}, billed wear "
                f"{billed:7.2f}, {energy_kwh.iloc[-1]:3.0f} kWh left, score {found[name]:9.2f}",
                flush=True,
            )
    return found


def worth(first="2024-05-01", last="2024-06-30"):
    case = site("germany")
    flat = {
        cost: scores(f"om_cost {cost:g}", with_battery(case, cost), first, last)
        for cost in FLAT_COSTS
    }
    weighed = scores("by depth", with_battery(case, 0, CYCLES_BY_DEPTH), first, last)
    for name in ("adp", "milp"):
        best = min(flat, key=lambda cost: flat[cost][name])
        gain, saving = flat[best][name] - weighed[name], weighed["no_storage"] - flat[best][name]
        print(
            f"{name}: {gain:.2f} EUR below the best flat cost, {best:g}. That is "
            f"{gain / flat[best][name]:.2%} of its score, and {gain / saving:.1%} of the "
            f"{saving:.2f} that it saves against no storage."
        )


def training_time():
    tenths = [[depth, 4000 / depth**1.6] for depth in (np.arange(1, 11) / 10).tolist()]
    for name, month in (("germany", "2024-05"), ("household", "2012-01")):
        case = site(name)
        train(case_for_day(case, f"{month}-09"))  # compiling the solver is not timed
        for label, own in (
            ("no wear", case),
            ("5 points", with_battery(case, 0, CYCLES_BY_DEPTH)),
            ("10 points", with_battery(case, 0, tenths)),
        ):
            days = [case_for_day(own, f"{month}-{day}") for day in range(10, 17)]
            began_s = time.process_time()
            for day in days:
                train(day)
            print(f"{name}, {label}: {(time.process_time() - began_s) / len(days):.2f} s a day")


if __name__ == "__main__":
    asked = sys.argv[1:] or ["time", "worth"]
    if "time" in asked:
        training_time()
    if "worth" in asked:
        worth(*asked[asked.index("worth") + 1 :])
