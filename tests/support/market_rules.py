"""The rules of nominations and of sold reserve, checked from a dispatch table alone."""

import numpy as np
from scipy.optimize import linprog


def check_markets(audit, grid):
    net_kw, called_kw, held = audit["grid.import_kw"] - audit["grid.export_kw"], 0.0, []
    for name, service in grid.services.items():
        sold, short = audit[f"grid.{name}_kw"], audit[f"grid.{name}_shortfall_kw"]
        audit.within(f"{name} shortfall", short, 0, sold)
        _constant_in_blocks(audit, name, sold, service.block_hours)
        earned = audit.series(service.price) * (sold - short)
        audit.bill += (service.shortfall_cost * short - earned) * audit.step_h
        for direction, sign in (("up", 1), ("down", -1)):
            if service.direction in (direction, "both"):
                share = sign * np.maximum(sign * audit.series(service.activation), 0)
                called_kw = called_kw + share * (sold - short)
                held.append((sign, service.duration_h, share, sold - short))
    baseline_kw = net_kw + called_kw
    for sign, limit in ((1, grid.export_kw), (-1, grid.import_kw)):
        if own := [kw for way, *_, kw in held if way == sign]:
            room_kw = audit.series(limit) + sign * baseline_kw
            audit.within("reserve through the connection", sum(own), 0, room_kw * audit.up("grid"))
    if held:
        audit.hold("reserve is held", [_can_hold(audit, held, at) for at in range(len(net_kw))])
    if nomination := grid.nomination:
        nominated = audit["grid.nominated_kw"]
        above, below = (np.maximum(sign * (baseline_kw - nominated), 0) for sign in (1, -1))
        audit.equal("shortage", audit["grid.shortage_kw"], above)
        audit.equal("surplus", audit["grid.surplus_kw"], below)
        _constant_in_blocks(audit, "nomination", nominated, (nomination.step_minutes or 0) / 60)
        cost = audit.series(nomination.shortage_fee) * above
        cost += audit.series(nomination.surplus_fee) * below
        if nomination.imbalance_price is not None:
            spread = audit.series(nomination.imbalance_price) - audit.series(grid.price)
            cost += spread * (above - below)
        audit.bill += cost * audit.step_h


def _constant_in_blocks(audit, name, kw, hours):
    if hours:
        blocks = (audit.times.hour + audit.times.minute / 60) // hours
        audit.equal(f"{name} blocks", np.diff(kw) * (np.diff(blocks) == 0), 0)


def _can_hold(audit, held, at):
    """Whether some sharing of each product among the storages and generators is feasible."""
    plant, devices = audit.plant, []
    for name, store in plant.storages.items():
        kw = (audit[f"{name}.discharge_kw"] - audit[f"{name}.charge_kw"])[at]
        ends = np.append(store.initial_kwh, audit[f"{name}.energy_kwh"])[at : at + 2]
        up_kwh = (ends.min() - store.min_kwh) * store.discharge_efficiency
        down_kwh = (store.max_kwh - ends.max()) / store.charge_efficiency
        devices.append((store.discharge_kw - kw, store.charge_kw + kw, up_kwh, down_kwh))
    for name, unit in plant.generators.items():
        kw, on = audit[f"{name}.kw"][at], audit[f"{name}.on"][at]
        devices.append((unit.max_kw * on - kw, kw - unit.min_kw * on, 1e9, 1e9))
    signs, hours = (np.array([each[place] for each in held]) for place in (0, 1))
    shares, wanted = (np.array([each[place][at] for each in held]) for place in (2, 3))
    up, down = 1.0 * (signs > 0), 1.0 * (signs < 0)
    rows = np.kron(np.eye(len(devices)), [up - shares, down + shares, up * hours, down * hours])
    totals = np.tile(np.eye(len(held)), len(devices))
    limits = np.ravel(devices) + 1e-4
    return linprog(np.zeros(rows.shape[1]), rows, limits, totals, wanted.clip(0)).success
