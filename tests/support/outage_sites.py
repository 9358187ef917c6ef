"""Seeded random sites that mix outages with firm demands, and the promises that must hold there."""

import numpy as np
import pandas as pd

from microdispatch.adp import train
from microdispatch.data import build_case
from microdispatch.studies import Compute, dispatch, gap, solve

from .random_sites import days_with_failures

POLICIES = ("adp", "mpc", "rule")
HARSH_DAYS = 3
LATER_H = 72
"""No terminal value looks further ahead for energy, an outage or a penalty."""


def outage_site(seed, periods=24):
    """Firm and priced loads, backup floors, tanks, cars, demand charges and `similar_day`."""
    random = np.random.default_rng([seed, 22])
    size_kw = 10 ** random.uniform(0.5, 3)

    def between(low, high):
        return float(random.uniform(low, high))

    def chance(probability):
        return bool(random.random() < probability)

    def rates():
        return {
            "failure_rate_per_h": 10 ** between(-4, -1.8),
            "repair_rate_per_h": between(0.15, 0.5),
        }

    hours = np.arange(periods) * 24 / periods
    forecast = pd.DataFrame(
        {
            "time": pd.date_range(
                "2026-03-10", periods=periods, freq=f"{1440 // periods}min", tz="UTC"
            ),
            "load": size_kw * (0.7 + 0.3 * np.sin(hours / 3.8 + between(0, 6))),
            "pv": size_kw * between(0, 1.2) * np.maximum(np.sin((hours - 6) / 3.8), 0),
            "price": between(0.1, 0.2) + 0.08 * np.sin(hours / 3 + between(0, 6)),
        }
    )
    store_kwh, efficiency, firm = size_kw * between(1, 4), between(0.9, 1), between(0.2, 0.8)
    battery = {
        "max_kwh": store_kwh,
        "initial_kwh": store_kwh * between(0.4, 1),
        "charge_kw": size_kw * between(0.4, 1),
        "discharge_kw": size_kw * between(0.4, 1.2),
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "backup_kwh": store_kwh * between(0.05, 0.4) * chance(0.6),
    }
    grid = {"import_kw": 3 * size_kw, "export_kw": size_kw * chance(0.5), "price": "price"}
    grid |= {"export_price": 0.02, **rates()}
    if chance(0.5):
        grid["demand_charge"] = {
            "cost_per_kw": between(3, 20),
            "billed_kw": size_kw * between(0.6, 1.1),
        }
    plant = {
        "after_horizon": "similar_day" if chance(0.7) else "nothing",
        "grid": grid,
        "storages": {"battery": battery | (rates() if chance(0.15) else {})},
        "renewables": {"roof": {"capacity_kw": 2 * size_kw, "available": "pv"}},
        "loads": {"firm": {"demand": "load", "scale": firm}},
        "uncertainty": {"load": {"relative_std": between(0.03, 0.1)}, "pv": {"relative_std": 0.2}},
    }
    if chance(0.7):
        price = 10 ** between(0, 1.7)
        plant["loads"]["priced"] = {"demand": "load", "scale": 1 - firm, "shedding_cost": price}
    if chance(0.3):
        engine = {"max_kw": size_kw * between(0.2, 0.8), "fuel_cost": between(0.2, 0.5)}
        plant["generators"] = {"engine": engine | {"standby": chance(0.7)} | rates()}
    if chance(0.35):
        tank = {"max_kw": 0.2 * size_kw, "capacity_kwh_per_c": 0.03 * size_kw, "initial_c": 52}
        tank |= {"loss_kw_per_c": 0.0003 * size_kw, "min_c": 45, "max_c": 65}
        plant["thermal_loads"] = {"tank": tank | {"draw_kw": 0.04 * size_kw * chance(0.6)}}
    if chance(0.35):
        visit = {"arrive": "08:00", "leave": "18:00", "arrival_kwh": 0.5 * size_kw}
        visit["target_kwh"] = size_kw * between(1, 2)
        car = {"capacity_kwh": 3 * size_kw, "charge_kw": 0.5 * size_kw, "visits": [visit]}
        plant["vehicles"] = {"car": car}
    return build_case(plant, forecast)


def needless_shedding_kwh(case, table):
    """The firm load that is shed although its period had supply for it, from the table alone."""
    plant, battery = case.plant, case.plant.storages["battery"]

    def column(name, usual=0.0):
        return table[name].to_numpy() if name in table else usual

    before_kwh = np.append(battery.initial_kwh, table["battery.energy_kwh"][:-1])
    stored_kw = np.minimum(
        battery.discharge_kw, before_kwh * battery.discharge_efficiency / case.step_h
    )
    supply_kw = plant.grid.import_kw * column("grid.up") + stored_kw * column("battery.up", 1.0)
    supply_kw += column("roof.kw") + column("roof.curtailed_kw")
    for name, unit in plant.generators.items():
        supply_kw += unit.max_kw * column(f"{name}.up") * (1 - unit.standby * column("grid.up"))
    unavoidable_kw = (column("firm.kw") + column("firm.shed_kw") - supply_kw).clip(min=0)
    return float((column("firm.shed_kw") - unavoidable_kw).clip(min=0).sum() * case.step_h)


def most_saved(case, table):
    """A closed form for the most that a dispatch's final state could take off later bills."""
    plant, last = case.plant, table.iloc[-1]
    battery, charge = plant.storages["battery"], plant.grid.demand_charge
    tank = plant.thermal_loads.get("tank")
    priced = plant.loads["priced"].shedding_cost if "priced" in plant.loads else 0
    shedding_price = max(10, 2 * priced, 48 * bool(tank), 20 * bool(plant.vehicles))
    # From empty, the floor is billed at 1 a kWh and hour until it has been refilled. Under a demand
    # charge each kW of refilling is billed too, and this power makes the sum least.
    rate = charge.cost_per_kw if charge else 0.0
    refill_kw = battery.charge_kw
    if rate and battery.backup_kwh:
        refill_kw = min(refill_kw, battery.backup_kwh / np.sqrt(rate))
    floor_price = (case.step_h + battery.backup_kwh / refill_kw) * bool(battery.backup_kwh)
    floor_price += rate * refill_kw / (battery.backup_kwh or np.inf)
    if battery.backup_kwh and not last.get("battery.up", 1):  # it is refilled only once repaired
        floor_price += 1 / battery.repair_rate_per_h
    outage_chance = 1 - last["grid.up"] * np.exp(-LATER_H * plant.grid.failure_rate_per_h)
    per_kwh = 1.05 * case.forecast["price"].max() / battery.charge_efficiency
    per_kwh += outage_chance * (shedding_price + floor_price)
    stored_kwh = last["battery.energy_kwh"]
    heat_kwh = tank.capacity_kwh_per_c * max(last["tank.temperature_c"] - 45, 0) if tank else 0
    saved = per_kwh * (stored_kwh + heat_kwh) + floor_price * min(stored_kwh, battery.backup_kwh)
    if charge:
        shaved_kw = min(battery.discharge_kw, stored_kwh / case.step_h) + heat_kwh / case.step_h
        highest_kw = (1 + 4 * plant.uncertainty["load"].relative_std) * case.forecast["load"].max()
        highest_kw += sum(car.charge_kw for car in plant.vehicles.values())
        highest_kw += tank.max_kw if tank else 0
        shaved_kw = min(shaved_kw, max(highest_kw - charge.billed_kw, 0))
        saved += rate * (shaved_kw + last["grid.peak_kw"] - charge.billed_kw)
    return saved


def features_of(case):
    """Which of the things that these sites mix a site has, beside outages and a firm load."""
    plant = case.plant
    return {
        "priced load": "priced" in plant.loads,
        "backup floor": bool(plant.storages["battery"].backup_kwh),
        "tank": bool(plant.thermal_loads),
        "car": bool(plant.vehicles),
        "demand charge": bool(plant.grid.demand_charge),
        "similar_day": plant.after_horizon == "similar_day",
        "generator": bool(plant.generators),
    }


def with_harsh_days(case, days, weights):
    """Add days that are too rare to draw. They weigh nothing, and so test only what always holds.

    The grid is out for half a day; from the evening on; and with every other device that can fail.
    """
    first, hour = days[days["scenario"] == 0], np.arange(len(case.times)) * case.step_h
    outages = (
        {"grid.up": (hour < 6) | (hour >= 18)},
        {"grid.up": hour < 20},
        dict.fromkeys(case.plant.fallible, (hour < 9) | (hour >= 13)),
    )
    harsh = [
        first.assign(scenario=number, **{name: 1.0 * up for name, up in statuses.items()})
        for number, statuses in enumerate(outages, len(weights))
    ]
    return pd.concat([days, *harsh], ignore_index=True), np.append(weights, [0] * HARSH_DAYS)


def outage_shortcomings(case, count, more_count=None):
    """How far each promise is missed, on `count` days of which half have a failure, and harsh ones.

    Costs are shares of the bill. `mpc` and `rule` are beyond three standard errors, and are judged
    on `more_count` days if `adp` is dearer at all. `terminal` is the highest terminal value as a
    share of `most_saved`, and `shed` the share of a day's firm load that is shed needlessly.
    """
    policies = {name: train(case, name) for name in POLICIES}
    days, weights = with_harsh_days(case, *days_with_failures(case, count))
    found, is_dearer = _cost_shortcomings(case, policies, days, weights)
    if is_dearer and more_count:
        again, _ = _cost_shortcomings(case, policies, *days_with_failures(case, more_count))
        found = again | {"foresight": max(found["foresight"], again["foresight"])}

    load_kwh = case.forecast["load"].sum() * case.step_h
    firm_kwh = case.plant.loads["firm"].scale * load_kwh
    each_day = [day.drop(columns="scenario") for _, day in days.groupby("scenario")]
    runs = [dispatch(case, policy, day) for policy in policies.values() for day in each_day]
    runs.append(solve(case, each_day[-HARSH_DAYS]))  # only one, as each trains its terminal value
    found["shed"] = max(needless_shedding_kwh(case, run.table) for run in runs) / firm_kwh
    found["terminal"] = max(
        run.summary["terminal_value"] / (most_saved(case, run.table) + 1e-5 * load_kwh)
        for run in runs
    )
    return found, policies["adp"].training


def _cost_shortcomings(case, policies, days, weights):
    """The promises about costs, and whether the mean of `adp` is above a baseline's at all."""
    study = gap(case, days, policies | {"myopic": "myopic"}, compute=Compute(workers=1))
    costs = {name: rows["cost"].to_numpy() for name, rows in study.costs.groupby("policy")}
    bill = max(abs(weights @ costs["milp"]), 0.1 * case.forecast["load"].sum() * case.step_h)
    lead = max((costs["milp"] - costs[name]).max() for name in (*POLICIES, "myopic"))
    found, is_dearer = {"foresight": lead / bill}, False
    for name in ("mpc", "rule"):
        mean = weights @ (excess := (costs["adp"] - costs[name]) / bill)
        found[name] = mean - 3 * np.linalg.norm(weights * (excess - mean))
        is_dearer |= mean > 1e-4
    return found, is_dearer
