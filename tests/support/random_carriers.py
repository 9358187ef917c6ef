"""What a random case gains from the seed `CARRIED` on: heat, and a fuel that is bought or made."""

from functools import partial

import numpy as np

from support.draws import Draws

CARRIED = 200


def add_carriers(seed, plant, forecast):
    """Add to a plant's fields and its forecast's columns, in place."""
    random, periods = np.random.default_rng([seed, 2]), len(forecast["load"])
    bus = {"bus": plant["renewables"]["turbine"]["bus"]} if "network" in plant else {}
    draws = Draws(random)
    between, maybe, series = draws.between, draws.maybe, partial(draws.series, plant, forecast)

    def machine(least_share):
        most_kw = between(40, 120)
        rules = {"start_cost": between(0, 3), "min_up_h": between(0, 2)}
        unit = {"max_kw": most_kw, "min_kw": least_share * most_kw, "om_cost": between(0, 0.02)}
        unit |= maybe(0.7 * bool(least_share), commitment=rules)
        unit |= maybe(0.3, ramp_kw_per_h=between(10, 30)) | maybe(0.3, kg_co2_per_kwh=0.1)
        return unit | maybe(0.3, failure_rate_per_h=0.3, repair_rate_per_h=0.6)

    def store(carrier):
        size_kwh = between(40, 200)
        tank = {"carrier": carrier, "max_kwh": size_kwh, "initial_kwh": between(0, 1) * size_kwh}
        tank |= {"charge_kw": between(20, 90), "discharge_kw": between(20, 90)}
        return tank | maybe(charge_efficiency=between(0.8, 1), self_discharge_per_h=0.02)

    forecast["delivery"] = 150.0 * (random.random(periods) < 0.3)
    gas = {"carrier": "gas", "price": between(0.02, 0.1), **maybe(kg_co2_per_kwh=0.2)}
    gas |= [{}, {"max_kw": "delivery"}, {"max_kw": between(30, 150)}][seed % 3]
    plant["supplies"] = {"mains": gas | maybe(0.4, in_outages=False)}
    chp = {"electricity": between(0.25, 0.4), "heat": between(0.4, 0.55)}
    cop = series("pump_cop", 2, 4, 0.2) if seed % 2 else between(2, 4)
    plant["converters"] = {
        "chp": {"input": "gas", "outputs": chp, **machine(between(0.2, 0.6)), **bus},
        "boiler": {"input": "gas", "outputs": {"heat": between(0.8, 1)}, **machine(0)},
        "pump": {"input": "electricity", "outputs": {"heat": cop}, **machine(0), **bus},
        **maybe(splitter={"input": "electricity", "outputs": {"gas": 0.6}, "max_kw": 30} | bus),
    }
    plant["storages"] |= {"buffer": store("heat"), **maybe(0.7, bottles=store("gas"))}
    rooms = {"demand": series("heat", 0, 120, 15), "shedding_cost": between(0.5, 5)}
    plant["loads"]["rooms"] = {"carrier": "heat", **rooms}
    sun = {"carrier": "heat", "capacity_kw": 40, "available": "wind", "scale": 0.3}
    plant["renewables"] |= maybe(collector=sun)
    kiln = {"carrier": "heat", "energy_kwh": 40, "max_kw": 30, "from": "22:00", "until": "02:00"}
    plant["flexible_loads"] = plant.get("flexible_loads", {}) | maybe(kiln=kiln)
    costs = {"electricity": plant["spill_cost"], "heat": between(0, 0.2), "gas": between(0, 1)}
    plant |= maybe(0.7, spill_cost=costs)
