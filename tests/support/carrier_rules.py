"""The part of `rules.py` for converters, supplies and the balances of other carriers."""

import numpy as np


def check_carriers(audit, check_machine):
    """After the other devices. `check_machine` checks a status, a range and a ramp."""
    for name, supply in audit.plant.supplies.items():
        _supply(audit, name, supply)
    for name, converter in audit.plant.converters.items():
        _converter(audit, name, converter, check_machine)
    for carrier, surplus_kw in audit.carried_kw.items():
        spilled_kw = audit[f"carrier.{carrier}.spill_kw"]
        audit.within(f"{carrier} spill", spilled_kw, 0, np.inf)
        audit.equal(f"balance of {carrier}", surplus_kw, spilled_kw)
        audit.bill += audit.spill_cost(carrier) * spilled_kw * audit.step_h


def _supply(audit, name, supply):
    kw, grid = audit[f"{name}.kw"], audit.plant.grid
    most_kw = 1e9 if supply.max_kw is None else np.maximum(audit.series(supply.max_kw), 0)
    if grid and not supply.in_outages:
        most_kw = most_kw * audit.series(grid.online) * audit.up("grid")
    audit.within(f"{name} limit", kw, 0, most_kw * audit.up(name))
    audit.inject(name, supply, kw)
    audit.bill += audit.series(supply.price) * kw * audit.step_h


def _converter(audit, name, converter, check_machine):
    kw, short_kw = audit[f"{name}.kw"], audit.get(f"{name}.shortfall_kw", 0.0)
    audit.within(f"{name} input", kw, 0, kw + short_kw)
    on = check_machine(audit, name, converter, kw + short_kw)
    per_kwh = audit.series(converter.fuel_cost) + converter.om_cost
    audit.bill += (per_kwh * kw + converter.shortfall_cost * short_kw) * audit.step_h
    flows_kw = {converter.input: -kw}
    for carrier, stated in converter.outputs.items():
        efficiency = np.maximum(audit.series(stated), 0)
        flows_kw[carrier] = efficiency * kw
        audit.equal(f"{name} conversion", audit[f"{name}.{carrier}_output_kw"], efficiency * kw)
        audit.bill += audit.spill_cost(carrier) * efficiency * short_kw * audit.step_h
    if "electricity" in converter.outputs:
        spilled_kw = audit[f"{name}.spill_kw"]
        audit.within(f"{name} spill", spilled_kw, 0, flows_kw["electricity"])
        audit.bill += audit.spill_cost("electricity") * spilled_kw * audit.step_h
        flows_kw["electricity"] = flows_kw["electricity"] - spilled_kw
        _reserve(audit, converter, converter.max_kw * on - kw - short_kw)
    for carrier, given_kw in flows_kw.items():
        if carrier == "electricity":
            audit.inject(name, converter, given_kw, on)
        else:
            audit.carried_kw[carrier] += given_kw


def _reserve(audit, converter, spare_kw):
    """Without a pipe, only the fuel in store backs the headroom."""
    plant, fuel = audit.plant, converter.input
    limits = [each.max_kw for each in plant.supplies.values() if each.carrier == fuel]
    if plant.reserve and not any(each is None or isinstance(each, float) for each in limits):
        stored_kwh = sum(
            (audit[f"{name}.energy_kwh"] - each.min_kwh) * each.discharge_efficiency
            for name, each in plant.storages.items()
            if each.carrier == fuel
        )
        spare_kw = np.minimum(spare_kw, stored_kwh / plant.reserve.duration_h)
    audit.reserve_kw += audit.series(converter.outputs["electricity"]) * spare_kw
