"""Random homes whose machines switch on and off."""

import numpy as np

from microdispatch.data import build_case
from support.draws import Draws
from support.small import table


def switching_site(seed, periods=12, *, is_known=False):
    random = np.random.default_rng([seed, 26])
    draws = Draws(random, digits=2)
    between, maybe = draws.between, draws.maybe

    def commitment():
        times = {"min_up_h": int(random.integers(1, 4)), **maybe(min_down_h=2)}
        return maybe(0.7, commitment=times | maybe(start_cost=between(0, 0.1)))

    day = table(
        "2026-06-03 08:00",
        load=random.uniform(0.2, 2, periods),
        pv=random.uniform(-2, 6, periods).clip(0),
        price=random.uniform(-0.05, 0.4, periods),
        draw=random.uniform(-1, 1.5, periods).clip(0),
    )
    pump = {"energy_kwh": between(4.6, 6), "max_kw": 2, "min_kw": between(0.5, 1.5)}
    washer = {"energy_kwh": between(1, 5), "max_kw": 2, "uninterrupted": True}
    washer = {"profile_kw": [2, 0, between(0.3, 1)]} if random.random() < 0.5 else washer
    tank = {"max_kw": 2, "min_kw": between(0.5, 2), "capacity_kwh_per_c": 0.6, "draw_kw": "draw"}
    tank |= {"min_c": 45, "max_c": 65, "initial_c": between(46, 55), "cop": between(1, 1.5)}
    visit = {"arrive": "10:00", "leave": "16:00", "arrival_kwh": 20, "target_kwh": between(22, 40)}
    car = {"capacity_kwh": 50, "charge_kw": 7, "charge_ranges_kw": [[1.4, 2.3], [4.2, 7]]}
    battery = {"max_kwh": 6, "initial_kwh": 2, "charge_kw": 3, "discharge_kw": 3}
    curtailment = ["continuous", "on_off", "none"][seed % 3]
    grid = {"import_kw": 14, "export_kw": 8, "price": "price", "import_fee": 0.1}
    plant = {
        "grid": grid | maybe(0.3, demand_charge={"cost_per_kw": 0.3}),
        "renewables": {"roof": {"capacity_kw": 6, "available": "pv", "curtailment": curtailment}},
        "storages": maybe(0.7, battery=battery | {"discharge_efficiency": 0.9}),
        "loads": {"house": {"demand": "load"}},
        "flexible_loads": maybe(0.7, washer=washer | {"from": "09:00", "until": "17:00"})
        | maybe(0.7, pump=pump | commitment() | {"from": "08:00", "until": "18:00"}),
        "thermal_loads": maybe(0.7, tank=tank | commitment()),
        "vehicles": maybe(car=car | {"visits": [visit]}),
        "uncertainty": {} if is_known else {"load": {"std": 0.3}, "pv": {"relative_std": 0.2}},
    }
    return build_case(plant, day)
