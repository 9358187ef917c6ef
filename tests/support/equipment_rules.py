"""The part of `rules.py` for inverters, vehicles, thermal loads and where stored power may go."""

from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from support.visits import whereabouts


def check_equipment(audit):
    """After the other devices."""
    plant = audit.plant
    for group, check in (
        (plant.storages, _storage_limits),
        (plant.vehicles, _vehicle),
        (plant.thermal_loads, _thermal_load),
        (plant.inverters, _inverter),
    ):
        for name, device in group.items():
            check(audit, name, device)
    _sourcing(audit)
    _real_powers(audit)
    _emissions(audit)


def _storage_limits(audit, name, store):
    energy_kwh, plant = audit[f"{name}.energy_kwh"], audit.plant
    if taper := store.charge_taper:
        shares = [1, taper.final_power_percent / 100]
        share = np.interp(100 * energy_kwh / store.max_kwh, [taper.from_percent, 100], shares)
        audit.within(f"{name} taper", audit[f"{name}.charge_kw"], 0, share * store.charge_kw)
    if store.backup_kwh:
        if plant.grid:
            is_supplied = audit.series(plant.grid.online) * audit.up("grid")
        else:
            engines = [at for at, each in plant.converters.items() if "electricity" in each.outputs]
            is_supplied = np.prod([audit.up(at) for at in (*plant.generators, *engines)], axis=0)
        floor_kwh = np.minimum(audit.series(store.backup_kwh), store.max_kwh)
        short_kwh = np.maximum(floor_kwh - energy_kwh, 0) * is_supplied
        audit.equal(f"{name} backup", audit[f"{name}.backup_shortfall_kwh"], short_kwh)
        audit.bill += store.backup_shortfall_cost * short_kwh * audit.step_h


def _vehicle(audit, name, car):
    """A shortfall is billed once the rest of the visit can no longer make it up."""
    charge, discharge = audit[f"{name}.charge_kw"], audit[f"{name}.discharge_kw"]
    rows = whereabouts(car, audit.times, audit.step_h)
    is_there = np.array([row[3] if row else 0 for row in rows], dtype=float)
    audit.equal(f"{name} presence", audit[f"{name}.plugged_in"], is_there)
    audit.within(f"{name} charge", charge, 0, car.charge_kw * is_there)
    audit.within(f"{name} discharge", discharge, 0, car.discharge_kw * is_there)
    audit.hold(
        f"{name} least charge", (charge < 1e-6) | (charge > car.min_charge_kw * is_there - 1e-6)
    )
    audit.equal(f"{name} both ways", np.minimum(charge, discharge), 0)
    gained = (car.charge_efficiency * charge - discharge / car.discharge_efficiency) * audit.step_h
    energy_kwh, short_kwh, below_kwh = np.zeros((3, len(rows)))
    held_kwh = billed_kwh = 0
    for period, row in enumerate(rows):
        if row is None:
            continue
        visit, begins, later, _ = row
        if begins or not period:
            is_given = not begins and car.initial_kwh is not None
            held_kwh, billed_kwh = car.initial_kwh if is_given else visit.arrival_kwh, 0
        energy_kwh[period] = held_kwh = held_kwh + gained[period]
        at_most_kwh = held_kwh + later * car.charge_kw * car.charge_efficiency * audit.step_h
        short_kwh[period] = max(visit.target_kwh - at_most_kwh - billed_kwh, 0)
        billed_kwh += short_kwh[period]
        below_kwh[period] = max(min(car.min_kwh, visit.arrival_kwh) - held_kwh, 0)
    audit.equal(f"{name} continuity", audit[f"{name}.energy_kwh"], energy_kwh)
    audit.within(f"{name} energy", energy_kwh, 0, car.capacity_kwh)
    audit.equal(f"{name} shortfall", audit[f"{name}.shortfall_kwh"], short_kwh)
    audit.inject(name, car, discharge - charge, is_there)
    audit.bill += car.shortfall_cost * (short_kwh + 2 * below_kwh * bool(car.discharge_kw))
    audit.bill += car.om_cost * discharge * audit.step_h


def _real_powers(audit):
    """The grid's limits, with each car there at its real power or away, in every combination."""
    if not (grid := audit.plant.grid):
        return
    swings_kw = []
    for name in audit.plant.vehicles:
        share, mean_kw = audit[f"{name}.plugged_in"], audit[f"{name}.charge_kw"]
        mean_kw = mean_kw - audit[f"{name}.discharge_kw"]
        real_kw = mean_kw / np.where(share > 0, share, 1)
        swings_kw.append((real_kw - mean_kw, np.where(share < 1, -mean_kw, 0)))
    for swings in product(*swings_kw):
        kw = audit["grid.import_kw"] - audit["grid.export_kw"] + sum(swings)
        audit.within("real power", kw, -audit.series(grid.export_kw), audit.series(grid.import_kw))


def _thermal_load(audit, name, load):
    kw, temperature_c = audit[f"{name}.kw"], audit[f"{name}.temperature_c"]
    draw_kw = np.maximum(audit.series(load.draw_kw), 0)
    unmet_kw = audit[f"{name}.unmet_draw_kw"] if load.draw_kw else 0 * kw
    audit.within(f"{name} power", kw, 0, load.max_kw)
    audit.within(f"{name} draw", unmet_kw, 0, draw_kw)
    heat_kw = (audit.series(load.cop) * kw - draw_kw + unmet_kw) * (-1 if load.cooling else 1)

    def warming(_, now_c):
        lost_kw = load.loss_kw_per_c * (now_c - audit.series(load.ambient_c))
        return (heat_kw - lost_kw) / load.capacity_kwh_per_c

    before_c = np.append(load.initial_c, temperature_c[:-1])
    after_c = solve_ivp(warming, (0, audit.step_h), before_c, rtol=1e-10, atol=1e-10).y[:, -1]
    audit.equal(f"{name} heat balance", temperature_c, after_c)
    below_c = np.maximum(audit.series(load.min_c) - temperature_c, 0)
    above_c = np.maximum(temperature_c - audit.series(load.max_c), 0)
    audit.equal(f"{name} below its band", audit[f"{name}.below_band_c"], below_c)
    audit.equal(f"{name} above its band", audit[f"{name}.above_band_c"], above_c)
    audit.equal(f"{name} overrun", np.minimum(kw, below_c if load.cooling else above_c), 0)
    audit.inject(name, load, -kw)
    outside_kwh = load.capacity_kwh_per_c * (below_c + above_c) + 24 * unmet_kw
    audit.bill += load.shortfall_cost * outside_kwh * audit.step_h


def _inverter(audit, name, inverter):
    dc_kw, efficiency = audit.dc_kw[name], inverter.efficiency
    kw = np.where(dc_kw > 0, dc_kw * efficiency, dc_kw / efficiency)
    audit.equal(f"{name} conversion", audit[f"{name}.kw"], kw)
    audit.within(f"{name} limit", kw, -inverter.max_kw, inverter.max_kw)
    audit.inject(name, inverter, kw)
    audit.reserve_kw += np.minimum(efficiency * audit.dc_reserve_kw[name], inverter.max_kw - kw)


def _electric(devices):
    return {name: each for name, each in devices.items() if each.carrier == "electricity"}


def _sourcing(audit):
    plant = audit.plant
    own_kw = sum(audit[f"{name}.kw"] for name in _electric(plant.renewables))
    for name in plant.converters:
        own_kw += audit.get(f"{name}.electricity_output_kw", 0) - audit.get(f"{name}.spill_kw", 0)
    own_kw += sum(audit[f"{name}.kw"] - audit[f"{name}.spill_kw"] for name in plant.generators)
    own_kw += sum(np.maximum(-audit[f"{name}.kw"], 0) for name in _electric(plant.loads))
    stores = _electric(plant.storages) | plant.vehicles
    free_kw = sum(audit[f"{name}.discharge_kw"] for name in stores if stores[name].may_export)
    if not all(each.may_export or not each.discharge_kw for each in stores.values()):
        audit.within("export rule", audit["grid.export_kw"], 0, own_kw + free_kw)
    barred = [name for name, each in plant.storages.items() if not each.may_charge_from_grid]
    audit.within(
        "grid charging rule", sum(audit[f"{name}.charge_kw"] for name in barred), 0, own_kw
    )


def _emissions(audit):
    plant, kg_per_h = audit.plant, 0 * audit.bill
    if plant.grid:
        kg_per_h += audit.series(plant.grid.kg_co2_per_kwh) * audit["grid.import_kw"]
    for name, unit in (plant.generators | plant.converters | plant.supplies).items():
        kg_per_h += audit.series(unit.kg_co2_per_kwh) * audit[f"{name}.kw"]
    if kg_per_h.any():
        audit.equal("emissions", audit["emissions_kg_co2"], kg_per_h * audit.step_h)
    audit.bill += plant.carbon_price * kg_per_h * audit.step_h
