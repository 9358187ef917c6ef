"""Seeded random sites with a whole day ahead of them, and how `adp` does there."""

import itertools

import numpy as np
import pandas as pd

from microdispatch.adp.problem import Problem
from microdispatch.data import build_case
from microdispatch.studies import Compute, gap, simulate


def random_site(seed, periods=24):
    """From a home to megawatts, with ranges far wider than needed and prices in any order.

    A third of the days are known. Failures are as rare as once in 100,000 hours.
    """
    random = np.random.default_rng([seed, 12])
    size_kw, is_known = 10 ** random.uniform(0, 3.7), seed % 3 == 0

    def between(low, high):
        return float(random.uniform(low, high))

    def chance(probability):
        return random.random() < probability

    def maybe_wide():
        return 10 ** between(1, 3) if chance(0.3) else 1.0

    def fallible():
        if is_known or not chance(0.3):
            return {}
        return {
            "failure_rate_per_h": 10 ** between(-5, -1.7),
            "repair_rate_per_h": between(0.1, 0.5),
        }

    def storage():
        usual_kwh, efficiency = size_kw * between(0.5, 4), between(0.85, 1)
        return {
            "max_kwh": usual_kwh * maybe_wide(),
            "initial_kwh": usual_kwh * between(0, 1),
            "charge_kw": size_kw * between(0.3, 1),
            "discharge_kw": size_kw * between(0.3, 1),
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
        }

    def generator(is_committed):
        most_kw = size_kw * between(0.8, 1.6)
        unit = {"max_kw": most_kw, "fuel_cost": between(0.15, 0.45), **fallible()}
        rules = {"start_cost": most_kw * between(0, 0.1), "min_up_h": int(random.integers(3))}
        rules["no_load_cost_per_h"] = most_kw * between(0, 0.06)
        return unit | ({"min_kw": 0.3 * most_kw, "commitment": rules} if is_committed else {})

    hours = np.arange(periods) * 24 / periods
    forecast = pd.DataFrame(
        {
            "time": pd.date_range(
                "2026-03-10", periods=periods, freq=f"{1440 // periods}min", tz="UTC"
            ),
            "load": size_kw
            * (0.7 + 0.3 * np.sin(hours / 3.8 + between(0, 6)) + random.uniform(0, 0.2, periods)),
            "pv": size_kw * between(0.3, 2) * np.maximum(np.sin((hours - 6) / 3.8), 0),
            "price": between(0.03, 0.2)
            + 0.1 * np.sin(hours / 2 + between(0, 6))
            + random.uniform(0, 0.1, periods),
        }
    )
    is_island = chance(0.2)
    plant = {
        "storages": {f"store{n}": storage() for n in range(1 + chance(0.3))},
        "renewables": {"roof": {"capacity_kw": 2.5 * size_kw, "available": "pv"}},
        "loads": {"site": {"demand": "load", "shedding_cost": between(3, 20)}},
        "generators": {
            f"engine{n}": generator(chance(0.6)) for n in range(is_island + chance(0.3))
        },
    }
    errors = {"load": between(0.03, 0.15), "pv": between(0.05, 0.3)}
    if not is_island:
        grid = {"import_kw": 2 * size_kw * maybe_wide(), "price": "price", **fallible()}
        grid["export_kw"] = size_kw * between(0, 2) * maybe_wide() * chance(0.8)
        grid |= (
            {"export_price": between(0, 0.3)} if chance(0.5) else {"import_fee": between(0, 0.1)}
        )
        plant["grid"] = grid | (
            {"demand_charge": {"cost_per_kw": between(0.2, 2)}} if chance(0.25) else {}
        )
        errors |= {"price": between(0.05, 0.3)} if chance(0.3) else {}
    if chance(0.2):
        car = {"energy_kwh": size_kw * between(0.5, 2), "max_kw": size_kw, "from": "08:00"}
        plant["flexible_loads"] = {"car": car | {"until": "20:00"}}
    persistence = between(0.5, 0.9) * chance(0.5)
    plant["uncertainty"] = {
        name: {"relative_std": size, "autocorrelation": persistence}
        for name, size in errors.items()
        if not is_known
    }
    return build_case(plant, forecast)


def tariff_site(seed, periods=24):
    """A random site with a grid, and with VAT, a metering, allowances, and floors and weights."""
    random = np.random.default_rng([seed, 23])
    sites = (random_site(each, periods) for each in itertools.count(seed, 3000))
    case = next(each for each in sites if each.plant.grid)
    grid, size_kw = case.plant.grid.model_dump(exclude_unset=True), case.forecast["load"].mean()

    def between(low, high):
        return float(random.uniform(low, high))

    def some(**fields):
        return {name: value for name, value in fields.items() if random.random() < 0.5}

    def allowance(direction, most_price):
        size = random.choice(["kwh_per_day", "kwh_per_month"]).item()
        hours = {"from": "08:00", "until": "16:00"} if random.random() < 0.5 else {}
        price = {"direction": direction, "price_above": between(0, most_price)}
        return {size: size_kw * between(1, 12)} | price | hours

    grid |= some(vat=between(0, 0.25), import_factor=between(1, 1.2))
    nights = [{"value": 1}, {"value": between(0.3, 0.9), "from": "22:00", "until": "06:00"}]
    if more := some(least_kw=size_kw * between(0.3, 1.2), weight=nights):
        grid["demand_charge"] = {"cost_per_kw": between(0.2, 2)} | more
    grid["metering"] = ["net_billing", "net_metering", "buy_all_sell_all"][seed // 3 % 3]
    errors = case.plant.uncertainty
    if grid["metering"] == "net_metering":
        evening = {"value": between(0.15, 0.4), "from": "14:00", "until": "20:00"}
        grid |= {"price": [{"value": 0.12}, evening][: 1 + random.integers(2)]}
        grid.pop("export_price", None)
        errors = {name: each for name, each in errors.items() if name != "price"}
    else:
        grid |= some(export_factor=between(0.7, 1))
        grid["allowances"] = some(bought=allowance("import", 0.5), sold=allowance("export", 0.1))
    plant = case.plant.model_dump(exclude_unset=True) | {"grid": grid, "uncertainty": errors}
    return build_case(plant, case.forecast)


def carrier_site(seed, periods=24):
    """A random site with heat from gas, from a heat pump and from a store."""
    random, case = np.random.default_rng([seed, 26]), random_site(seed, periods)
    plant, size_kw = case.plant.model_dump(exclude_unset=True), case.forecast["load"].mean()

    def between(low, high):
        return float(random.uniform(low, high))

    def converter(taken, share, **outputs):
        return {"input": taken, "max_kw": share * size_kw, "outputs": outputs}

    engine = converter("gas", between(0.5, 2), electricity=between(0.25, 0.4), heat=0.5)
    if random.random() < 0.5:
        rules = {"start_cost": engine["max_kw"] * between(0, 0.03)}
        engine |= {"min_kw": engine["max_kw"] / 2, "commitment": rules}
    plant["supplies"] = {"mains": {"carrier": "gas", "price": between(0.03, 0.09)}}
    plant["converters"] = {
        "chp": engine,
        "boiler": converter("gas", 3, heat=0.9),
        "pump": converter("electricity", between(0, 0.3), heat=between(2, 4)),
    }
    buffer = {"carrier": "heat", "max_kwh": size_kw * between(1, 5), "initial_kwh": 0}
    plant["storages"]["buffer"] = buffer | {"charge_kw": size_kw, "discharge_kw": size_kw}
    plant["loads"]["rooms"] = {"carrier": "heat", "demand": "heat", "shedding_cost": between(1, 5)}
    plant["spill_cost"] = {"heat": between(0, 0.05)}
    if plant["uncertainty"]:
        plant["uncertainty"]["heat"] = {"relative_std": between(0.05, 0.2)}
    heat_kw = size_kw * between(0.3, 1) * (1 + np.sin(np.arange(periods) * 9 / periods))
    return build_case(plant, case.forecast.assign(heat=heat_kw))


def days_with_failures(case, count):
    """Scenarios and their weights. Where a device can fail, half of them have it fail once."""
    random, periods, fallible = np.random.default_rng(0), len(case.times), case.plant.fallible
    errors = Problem.of(case).errors
    days, weights = errors.test_days(0, range(count), periods), np.ones(count)
    if fallible:
        rates = np.array([each.failure_rate_per_h for each in fallible.values()])
        days[..., -len(fallible) :] = 1
        for day in days[count // 2 :]:
            device = random.choice(len(rates), p=rates / rates.sum())
            repair_h = random.exponential(1 / list(fallible.values())[device].repair_rate_per_h)
            first = random.integers(periods)
            day[first : first + round(repair_h / case.step_h), device - len(rates)] = 0
        calm = np.exp(-24 * rates.sum())
        weights = np.where(np.arange(count) < count // 2, calm, 1 - calm)
    table = pd.DataFrame(np.concatenate(days), columns=case.columns)
    table.insert(0, "time", np.tile(case.times, count))
    table.insert(0, "scenario", np.repeat(np.arange(count), periods))
    return table, weights / weights.sum()


def shortcomings(case, count):
    """By how much `adp` misses each promise beyond three standard errors, as shares of the bill.

    `milp` is its gap on a known day, and `foresight` its greatest lead over the MILP.
    """
    is_known = not case.plant.uncertainty
    days, weights = days_with_failures(case, 1 if is_known else count)
    study = gap(case, days, ["adp", "mpc", "myopic"], compute=Compute(workers=1))
    costs = {name: rows["cost"].to_numpy() for name, rows in study.costs.groupby("policy")}
    # A bill can be near zero, so it counts as at least a fifth of what the load would cost.
    bill = max(abs(weights @ costs["milp"]), 0.03 * case.forecast["load"].sum() * case.step_h)

    def beyond_noise(excess, weights):
        mean = weights @ excess
        return float(mean - 3 * np.linalg.norm(weights * (excess - mean))) / bill

    policy = study.policies["adp"]
    found = {name: beyond_noise(costs["adp"] - costs[name], weights) for name in ("mpc", "myopic")}
    found["foresight"] = float((costs["milp"] - costs["adp"]).max()) / bill
    found["milp"] = beyond_noise(costs["adp"] - costs["milp"], weights) * is_known
    days, weights = days_with_failures(case, 1 if is_known else 200)
    cost = simulate(case, policy, days, compute=Compute(workers=1)).costs["cost"].to_numpy()
    bound = policy.training.lower_bound  # there is none where a firm demand goes short
    found["bound"] = 0.0 if bound is None else beyond_noise(bound - cost, weights)
    return found, policy.training
