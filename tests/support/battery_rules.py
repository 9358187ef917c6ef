"""The part of `rules.py` for a storage's efficiency curves, its standby draw and its wear."""

import numpy as np


def inner_kw(efficiency, kw, power):
    """What `kw` at the bus stores (`power` 1) or draws (`power` -1)."""
    if not isinstance(efficiency, list):
        return kw * efficiency**power
    points = [(0, 0), *((at, at * share**power) for at, share in efficiency if at)]
    return np.interp(kw, *zip(*points, strict=True))


def gained_kw(store, charge_kw, discharge_kw):
    stored_kw = inner_kw(store.charge_efficiency, charge_kw, 1)
    return stored_kw - inner_kw(store.discharge_efficiency, discharge_kw, -1)


def check_battery(audit, name, store):
    if store.standby_kw:
        _standby(audit, name, store)
    if store.wear:
        cost = wear_by_segments(store, audit[f"{name}.energy_kwh"])
        audit.equal(f"{name} wear", audit[f"{name}.wear_cost"], cost)
        audit.bill += cost


def _standby(audit, name, store):
    kw, short_kw = audit[f"{name}.standby_kw"], audit[f"{name}.standby_shortfall_kw"]
    audit.equal(f"{name} standby", kw + short_kw, store.standby_kw * audit.up(name))
    audit.within(f"{name} standby shortfall", short_kw, 0, store.standby_kw)
    audit.equal(f"{name} runs unpowered", np.minimum(short_kw, audit[f"{name}.discharge_kw"]), 0)
    audit.injected_kva[store.bus if audit.plant.network else "the bus"] -= kw
    audit.bill += store.standby_shortfall_cost * short_kw * audit.step_h


def wear_by_segments(store, energy_kwh):
    """Each period's wear on a convex curve, by segments of depth and not by the model's windows.

    The shallowest segment fills and empties first, and each starts as full as the storage.
    """
    depths, cycles = np.transpose([(0, np.inf), *store.wear.cycles_by_depth])
    prices = np.diff(store.wear.replacement_cost / cycles) / np.diff(depths) / store.max_kwh / 2
    usable_kwh = store.max_kwh - store.min_kwh
    sizes_kwh = np.diff(np.minimum(np.append(depths[:-1], 1) * store.max_kwh, usable_kwh))
    held_kwh, costs = sizes_kwh * (store.initial_kwh - store.min_kwh) / usable_kwh, []
    for change_kwh in np.diff(energy_kwh, prepend=store.initial_kwh):
        room_kwh = sizes_kwh - held_kwh if change_kwh > 0 else held_kwh
        moved_kwh = np.diff(np.minimum(room_kwh.cumsum(), abs(change_kwh)), prepend=0)
        held_kwh = held_kwh + np.sign(change_kwh) * moved_kwh
        costs.append(prices @ moved_kwh)
    return np.array(costs)
