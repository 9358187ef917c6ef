"""Small random sites that mix nominations, sold reserve and blind decisions with the rest."""

import numpy as np

from microdispatch.data import build_case
from support.small import table

PERIODS = 8


def market_site(seed):
    """Its `imbalance_price`, if any, can let a policy beat perfect foresight."""
    random = np.random.default_rng([24, seed])

    def maybe(chance):
        return random.random() < chance

    def between(low, high, size=None):
        return np.round(random.uniform(low, high, size), 3).tolist()

    series = {name: between(*ends, PERIODS) for name, ends in _RANGES.items()}
    step_minutes = int(random.choice([30, 60]))
    grid = {"import_kw": between(70, 150), "export_kw": between(0, 60), "price": "price"}
    errors = {"load": {"std": between(2, 12), "autocorrelation": between(0, 0.8)}}
    errors["pv"] = {"relative_std": between(0.05, 0.4)}
    plant = {"grid": grid, "uncertainty": errors, "spill_cost": between(0, 1)}
    if maybe(0.7):
        fees = {"shortage_fee": between(0.02, 0.3), "surplus_fee": between(0.02, 0.2)}
        grid["nomination"] = {
            "gate": "12:00",
            "step_minutes": step_minutes * (1 + maybe(0.4)),
            **fees,
        }
        if maybe(0.25):
            grid["nomination"]["imbalance_price"], errors["imbalance"] = "imbalance", {"std": 0.05}
    for name in ("fast", "slow")[: random.integers(3)]:
        grid.setdefault("services", {})[name] = {
            "direction": str(random.choice(["up", "down", "both"])),
            "price": between(0.005, 0.05),
            "block_hours": int(random.choice([1, 2, 4])),
            "duration_h": between(0.25, 2),
            "activation": "called" if maybe(0.3) else 0,
        }
    if maybe(0.3):
        grid["demand_charge"] = {"cost_per_kw": between(0.5, 5)}
    if maybe(0.2):
        grid |= {"failure_rate_per_h": 0.03, "repair_rate_per_h": 0.5}
    size_kwh = between(30, 150)
    battery = {"max_kwh": size_kwh, "initial_kwh": between(0, size_kwh), "om_cost": 0.005}
    battery |= {"charge_kw": between(15, 60), "discharge_kw": between(15, 60)}
    plant["storages"] = {"battery": battery | {"charge_efficiency": between(0.85, 1)}}
    plant["renewables"] = {"roof": {"capacity_kw": 80, "available": "pv"}}
    plant["loads"] = {"site": {"demand": "load"} | ({"shedding_cost": 3} if maybe(0.5) else {})}
    ahead = ["battery"] * maybe(0.35)
    if maybe(0.35):
        starts = {"no_load_cost_per_h": between(0.5, 4), "start_cost": between(0, 3)}
        diesel = {"min_kw": 10, "max_kw": 40, "fuel_cost": between(0.1, 0.3), "commitment": starts}
        plant["generators"] = {"diesel": diesel}
        ahead += [str(random.choice(["diesel", "diesel.on"]))] * maybe(0.6)
    hidden = ["imbalance"] * ("imbalance" in errors) + ["pv"] * maybe(0.12)
    if maybe(0.25):
        hidden, errors["price"] = [*hidden, "price"], {"std": 0.03, "autocorrelation": 0.6}
    plant |= {"decided_ahead": ahead, "seen_after": hidden}
    return build_case(plant, table(step=f"{step_minutes}min", **series))


_RANGES = {
    "load": (20, 70),
    "pv": (0, 50),
    "price": (0.05, 0.35),
    "imbalance": (0, 0.5),
    "called": (-0.4, 0.4),
}
