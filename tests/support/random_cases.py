"""Seeded random cases, with every feature of the model in some of them."""

import numpy as np
import pandas as pd

from microdispatch.data import build_case
from support.draws import Draws
from support.random_batteries import DETAILED, detail
from support.random_carriers import CARRIED, add_carriers
from support.random_equipment import EQUIPPED, equip
from support.random_networks import rated

EVERYTHING = 1000
"""From this seed on, a case has both detailed batteries and carriers."""


def random_case(seed, periods=6, losses=False):
    """Odd seeds have a meshed network. Each horizon crosses midnight at the end of a month."""
    random = np.random.default_rng(seed)
    buses = ["a", "b", "c", "d"] if seed % 2 else []
    draws = Draws(random)
    between, maybe = draws.between, draws.maybe

    def placed(reactive=True):
        if not buses:
            return {}
        kvar = {"kvar": sorted([between(-40, 8), between(-8, 40)])} if reactive else {}
        return {"bus": str(random.choice(buses)), **kvar}

    def fallible():
        return maybe(0.35, failure_rate_per_h=0.3, repair_rate_per_h=0.6)

    def generator():
        least_kw, on = between(0, 30), bool(random.integers(2))
        rules = {"start_cost": between(0, 4), "no_load_cost_per_h": between(0, 2)}
        rules |= {"min_up_h": between(0, 2.5), "min_down_h": between(0, 2), "initially_on": on}
        return {
            "min_kw": least_kw,
            "max_kw": least_kw + between(20, 60),
            "fuel_cost": between(0.05, 0.3),
            **maybe(0.6, ramp_kw_per_h=between(5, 30)),
            **maybe(0.5 * on, initial_kw=least_kw + 10),
            **maybe(0.6, commitment=rules),
            **fallible(),
            **placed(),
        }

    def storage():
        least_kwh, usable_kwh = between(0, 20), between(20, 90)
        return {
            "min_kwh": least_kwh,
            "max_kwh": least_kwh + usable_kwh,
            "initial_kwh": least_kwh + between(0, 1) * usable_kwh,
            "charge_kw": between(10, 50),
            "discharge_kw": between(10, 50),
            "charge_efficiency": between(0.7, 1),
            "discharge_efficiency": between(0.7, 1),
            **maybe(om_cost=between(0, 0.02)),
            **maybe(self_discharge_per_h=between(0, 0.1)),
            **maybe(0.3, final_kwh=usable_kwh, final_shortfall_cost=between(0, 0.5)),
            **placed(),
        }

    def load():
        factor = {"power_factor": between(0.9, 1), "leading": bool(random.random() < 0.3)}
        size = {"demand": "load", "scale": between(0.3, 0.8), "shedding_cost": between(0.5, 5)}
        return {**size, **factor, **placed(reactive=False)}

    def line(start, end):
        impedance = {"r_ohm": between(0.02, 0.15), "x_ohm": between(0.02, 0.15)}
        return {"from": start, "to": end, **impedance, **maybe(max_kw=between(20, 80))}

    grid = {"import_kw": between(20, 120), "export_kw": between(0, 60), "price": "price"}
    grid |= maybe(export_price=between(0, 0.25)) | maybe(import_fee=0.03, export_fee=0.01)
    grid |= maybe(0.4, demand_charge={"cost_per_kw": between(0, 1), "billed_kw": between(0, 60)})
    grid |= maybe(0.4, online="online") | fallible() | placed()
    wind = {"capacity_kw": 120, "available": "wind", **maybe(curtailment_cost=0.2), **placed()}
    vans = {"energy_kwh": between(10, 80), "max_kw": between(10, 40), "from": "23:00"}
    vans |= {"until": f"0{random.integers(1, 7)}:00", "shortfall_cost": between(0.1, 2), **placed()}
    plant = {
        "spill_cost": between(0.3, 2),
        "generators": {f"engine{n}": generator() for n in range(random.integers(3))},
        "storages": {f"store{n}": storage() for n in range(random.integers(1, 4))},
        "renewables": {"turbine": wind},
        "loads": {f"load{n}": load() for n in range(2)},
        "uncertainty": {name: {"relative_std": 0.4} for name in ("load", "wind")},
        **maybe(0.8, grid=grid),
        **maybe(0.4, flexible_loads={"vans": vans}),
        **maybe(0.4, reserve={"requirement_kw": between(10, 60), "shortfall_cost": 0.1}),
    }
    if "grid" in plant:
        plant["uncertainty"]["price"] = {"std": 0.1}
    if buses:
        lines = {ends: line(*ends) for ends in ("ab", "bc", "ca", "cd")}
        plant["network"] = {"base_kv": 0.4, "voltage_pu": [0.98, 1.02], "lines": lines}
        plant["network"] |= maybe(reference_voltage_pu=1.0)
        plant["network"] = rated(plant["network"], seed, losses)
    step = str(random.choice(["30min", "h"]))
    forecast = {
        "time": pd.date_range("2026-01-31 22:00", periods=periods, freq=step, tz="UTC"),
        "load": random.uniform(10, 150, periods),
        "wind": random.uniform(0, 120, periods),
        "price": random.uniform(-0.15, 0.4, periods),
        "online": (random.random(periods) < 0.7).astype(float),
    }
    if seed >= EQUIPPED:
        equip(seed, plant, forecast)
    if seed >= DETAILED:
        detail(seed, plant)
    if CARRIED <= seed < DETAILED or seed >= EVERYTHING:
        add_carriers(seed, plant, forecast)
    return build_case(plant, pd.DataFrame(forecast))


def rescaled(case, power, price):
    """The same case with every kW and kWh times `power`, and every price times `price`."""

    def scaled(name, value):
        if isinstance(value, dict):
            return {key: scaled(name if key == "std" else key, each) for key, each in value.items()}
        if isinstance(value, tuple | list):
            return type(value)(scaled(name, each) for each in value)
        if not isinstance(value, float):
            return value
        if name in ("start_cost", "no_load_cost_per_h", "cost_per_h"):
            return value * power * price
        if name.endswith(("cost", "cost_per_kw", "price", "fee")):
            return value * price
        if name.endswith(("kw", "_kwh", "kvar", "_kw_per_h", "_per_c")) and "co2" not in name:
            return value * power
        if name in ("draw", "meter", "max_kva"):
            return value * power
        return value / power if name.endswith("_ohm") else value

    factors = dict.fromkeys(
        ("load", "wind", "backup", "most_in", "most_out", "draw", "meter"), power
    )
    factors["price"] = price
    forecast = case.forecast * [factors.get(name, 1) for name in case.forecast]
    return build_case(scaled("", case.plant.model_dump(by_alias=True)), forecast)
