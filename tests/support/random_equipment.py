"""What a random case gains from the seed `EQUIPPED` on: the equipment of real sites."""

from functools import partial

import numpy as np

from support.draws import Draws

EQUIPPED = 100


def equip(seed, plant, forecast):
    """Add to a plant's fields and its forecast's columns, in place."""
    random = np.random.default_rng([seed, 1])
    bus = {"bus": plant["renewables"]["turbine"]["bus"]} if "network" in plant else {}
    draws = Draws(random)
    between, maybe, series = draws.between, draws.maybe, partial(draws.series, plant, forecast)

    if random.random() < 0.7:
        plant["inverters"] = {"hybrid": {"max_kw": between(20, 70), **maybe(0.7, efficiency=0.93)}}
        plant["renewables"]["turbine"]["inverter"] = "hybrid"
        plant["storages"]["store0"] |= {"inverter": "hybrid", **bus}
    for store in plant["storages"].values():
        store |= maybe(may_export=False) | maybe(0.3, may_charge_from_grid=False)
        store |= maybe(charge_taper={"from_percent": between(30, 90), "final_power_percent": 15})
        store |= maybe(
            0.4, backup_kwh=series("backup", 0, 20), backup_shortfall_cost=between(0.05, 1)
        )
    for unit in plant["generators"].values():
        outputs_kw = np.linspace(unit["min_kw"] / 2, unit["max_kw"], 4)
        points = np.column_stack([outputs_kw, random.uniform(0.5, 4, 4).cumsum()]).tolist()
        unit |= maybe(0.7, fuel_curve=points) | maybe(kg_co2_per_kwh=0.7)
    if grid := plant.get("grid"):
        grid |= maybe(kg_co2_per_kwh=series("carbon", 0, 0.6))
        grid |= maybe(import_kw=series("most_in", 10, 120), export_kw=series("most_out", 0, 60))
    plant |= maybe(carbon_price=between(0, 0.2))
    if random.random() < 0.5:
        plant["loads"]["load1"] |= {"demand": series("meter", -60, 60, 15), "net": True}

    car = {"capacity_kwh": 60, "charge_kw": between(10, 30), "charge_efficiency": between(0.8, 1)}
    car |= maybe(0.8, min_charge_kw=between(2, 9)) | maybe(shortfall_cost=between(0.1, 0.45))
    car |= maybe(discharge_kw=between(5, 20), om_cost=0.01, min_kwh=between(0, 30))
    times = [("21:00", "23:10"), ("23:20", f"0{random.integers(1, 7)}:00")]
    car["visits"] = [
        {"arrive": arrive, "leave": leave, "arrival_kwh": between(5, 50), "target_kwh": target_kwh}
        for (arrive, leave), target_kwh in zip(times, (between(20, 60), 60), strict=True)
    ]
    tank = {
        "max_kw": between(5, 20),
        "capacity_kwh_per_c": between(1, 5),
        "initial_c": between(15, 28),
    }
    tank |= {"min_c": 18, "max_c": 24, "loss_kw_per_c": between(0, 1), "cop": between(1, 4)}
    tank |= maybe(cop=series("cop", 2, 4, 0.2)) | maybe(ambient_c=series("air", -5, 35, 2))
    tank |= maybe(draw_kw=series("draw", 0, 30, 4)) | maybe(min_c=series("least", 15, 22))
    tank |= maybe(0.3, cooling=True) | maybe(shortfall_cost=between(0.02, 0.3))
    plant |= maybe(0.8, vehicles={"car": car | bus}) | maybe(
        0.8, thermal_loads={"tank": tank | bus}
    )
    plant["uncertainty"] = {
        k: v for k, v in plant["uncertainty"].items() if f": '{k}'" in str(plant)
    }
