"""Every rule of the model, checked from a dispatch table alone. It uses nothing of `models/`."""

from collections import defaultdict
from itertools import groupby
from math import acos, ceil, tan

import numpy as np

from support.battery_rules import check_battery, gained_kw, inner_kw
from support.carrier_rules import check_carriers
from support.equipment_rules import check_equipment
from support.market_rules import check_markets
from support.network_rules import check_network
from support.switch_rules import check_switches
from support.windows import windows

TOLERANCE = 1e-5


def broken_rules(case, table, values=None, exchange=lambda audit: None):
    """The rules that a dispatch of `values` (period, column) breaks, as {rule: first period}.

    `exchange` adds to the audit what the site exchanges with other sites.
    """
    audit, plant = _Audit(case, table, values), case.plant
    exchange(audit)
    if plant.grid:
        _grid(audit, plant.grid)
        check_markets(audit, plant.grid)
    for group, check in (
        (plant.generators, _generator),
        (plant.renewables, _renewable),
        (plant.storages, _storage),
        (plant.loads, _load),
        (plant.flexible_loads, _flexible_load),
    ):
        for name, device in group.items():
            check(audit, name, device)
    check_carriers(audit, _machine)
    check_equipment(audit)
    check_switches(audit)
    if plant.reserve:
        short_kw = np.maximum(audit.series(plant.reserve.requirement_kw) - audit.reserve_kw, 0)
        audit.equal("reserve", audit["reserve.shortfall_kw"], short_kw)
        audit.bill += plant.reserve.shortfall_cost * short_kw * audit.step_h
    if plant.network:
        check_network(audit, plant.network, plant.reference_bus)
    for bus, kva in audit.injected_kva.items():
        audit.equal(f"balance at {bus}", kva, 0)
    audit.equal("bill", audit["cost"], audit.bill)
    return audit.broken


class _Audit:
    def __init__(self, case, table, values):
        values = case.forecast_values if values is None else values
        self.plant, self.step_h, self.times, self._table = (
            case.plant,
            case.step_h,
            case.times,
            table,
        )
        self._values = dict(zip(case.columns, values.T, strict=True))
        self.bill, self.reserve_kw = np.zeros(len(table)), np.zeros(len(table))
        self.injected_kva = defaultdict(lambda: np.zeros(len(table), complex))
        self.dc_kw, self.dc_reserve_kw, self.broken = defaultdict(float), defaultdict(float), {}
        self.carried_kw = defaultdict(float)

    def __getitem__(self, column):
        return self._table[column].to_numpy(float)

    def get(self, column, default):
        return np.asarray(self._table.get(column, default), float)

    def series(self, profile):
        return self._values[profile] if isinstance(profile, str) else self.bill * 0 + profile

    def up(self, name):
        return self._values.get(f"{name}.up", np.ones(len(self.bill)))

    def spill_cost(self, carrier="electricity"):
        stated = self.plant.spill_cost
        return stated.get(carrier, 10) if isinstance(stated, dict) else stated

    def hold(self, rule, holds):
        if not np.all(holds):
            self.broken.setdefault(rule, int(np.argmin(holds)))

    def equal(self, rule, one, other):
        self.hold(rule, np.abs(one - other) <= TOLERANCE)

    def within(self, rule, value, low, high):
        self.hold(rule, (value >= low - TOLERANCE) & (value <= high + TOLERANCE))

    def inject(self, name, device, kw, on=1.0):
        if (carrier := getattr(device, "carrier", "electricity")) != "electricity":
            self.carried_kw[carrier] += kw
            return
        if inverter := getattr(device, "inverter", None):
            self.dc_kw[inverter] += kw
            kw = 0 * kw
        if not self.plant.network:
            self.injected_kva["the bus"] += kw
            return
        kvar = self[f"{name}.kvar"]
        low, high = device.kvar
        self.within(f"{name} kvar", kvar, min(low, 0) * on, max(high, 0) * on)
        held_back_kvar = np.abs(kvar - np.clip(kvar, low * on, high * on))
        self.bill += self.spill_cost() * held_back_kvar * self.step_h
        self.injected_kva[device.bus] += kw + 1j * kvar


def _grid(audit, grid):
    bought, sold = audit["grid.import_kw"], audit["grid.export_kw"]
    connected = audit.series(grid.online) * audit.up("grid")
    audit.within("grid import", bought, 0, audit.series(grid.import_kw) * connected)
    audit.within("grid export", sold, 0, audit.series(grid.export_kw) * connected)
    audit.equal("grid both ways", np.minimum(bought, sold), 0)
    audit.inject("grid", grid, bought - sold, connected)
    paid = audit.series(grid.price) + audit.series(grid.import_fee)
    earned = audit.series(grid.price if grid.export_price is None else grid.export_price)
    audit.bill += (paid * bought - (earned - audit.series(grid.export_fee)) * sold) * audit.step_h
    if charge := grid.demand_charge:
        peaks_kw = defaultdict(float, {f"{audit.times[0]:%Y-%m}": charge.billed_kw})
        for period, month in enumerate(audit.times.strftime("%Y-%m")):
            audit.bill[period] += charge.cost_per_kw * max(bought[period] - peaks_kw[month], 0)
            peaks_kw[month] = max(peaks_kw[month], bought[period])


def _generator(audit, name, generator):
    kw, spilled = audit[f"{name}.kw"], audit[f"{name}.spill_kw"]
    on = _machine(audit, name, generator, kw)
    audit.within(f"{name} spill", spilled, 0, kw)
    audit.inject(name, generator, kw - spilled, on)
    audit.reserve_kw += generator.max_kw * on - kw
    per_kwh = audit.series(generator.fuel_cost) + generator.om_cost
    audit.bill += (per_kwh * kw + audit.spill_cost() * spilled) * audit.step_h


def _machine(audit, name, generator, kw):
    """What a generator shares with a converter. It returns the status."""
    on, commitment, up = audit[f"{name}.on"], generator.commitment, audit.up(name)
    audit.equal(f"{name} status", on, np.round(on) * up if commitment else up)
    audit.within(f"{name} output", kw, generator.min_kw * on, generator.max_kw * on)
    if points := [(each.kw, each.cost_per_h) for each in generator.fuel_curve]:
        audit.bill += np.interp(kw, *zip(*points, strict=True)) * on * audit.step_h

    running = np.append(commitment.initially_on if commitment else True, on > 0.5)
    if generator.ramp_kw_per_h is not None:
        first_kw = kw[0] if generator.initial_kw is None else generator.initial_kw
        change_kw = np.abs(np.diff(kw, prepend=first_kw)) * (running[1:] & running[:-1])
        audit.within(f"{name} ramp", change_kw, 0, generator.ramp_kw_per_h * audit.step_h)
    if commitment:
        audit.bill += commitment.start_cost * (running[1:] & ~running[:-1])
        audit.bill += commitment.no_load_cost_per_h * on * audit.step_h
        _durations(audit, name, commitment, running, up)
    return on


def _durations(audit, name, commitment, running, up):
    """The first spell began before the horizon, the last is cut by it, and a failure ends a run."""
    spells = [(status, len(list(periods))) for status, periods in groupby(running)]
    end = spells[0][1] - 1
    for status, length in spells[1:-1]:
        end += length
        least_h = commitment.min_up_h if status else commitment.min_down_h
        if length < ceil(least_h / audit.step_h) and (up[end] or not status):
            audit.broken.setdefault(f"{name} minimum {'up' if status else 'down'} time", end)


def _renewable(audit, name, source):
    kw, curtailed = audit[f"{name}.kw"], audit[f"{name}.curtailed_kw"]
    available = np.clip(audit.series(source.available) * source.scale, 0, source.capacity_kw)
    audit.within(f"{name} output", kw, 0, available)
    audit.equal(f"{name} curtailment", kw + curtailed, available)
    audit.inject(name, source, kw)
    audit.bill += (source.om_cost * kw + source.curtailment_cost * curtailed) * audit.step_h


def _storage(audit, name, store):
    charge, discharge = audit[f"{name}.charge_kw"], audit[f"{name}.discharge_kw"]
    energy = audit[f"{name}.energy_kwh"]
    audit.within(f"{name} charge", charge, 0, store.charge_kw)
    audit.within(f"{name} discharge", discharge, 0, store.discharge_kw)
    audit.equal(f"{name} both ways", np.minimum(charge, discharge), 0)
    audit.within(f"{name} energy", energy, store.min_kwh, store.max_kwh)
    before = np.append(store.initial_kwh, energy[:-1])
    leaked = (before - store.min_kwh) * (1 - (1 - store.self_discharge_per_h) ** audit.step_h)
    gained = gained_kw(store, charge, discharge)
    audit.equal(f"{name} continuity", energy, before - leaked + gained * audit.step_h)
    spilled = audit.get(f"{name}.spill_kw", 0.0)
    audit.within(f"{name} spill", spilled, 0, discharge)
    audit.bill += audit.spill_cost() * spilled * audit.step_h
    audit.inject(name, store, discharge - charge - spilled)
    audit.bill += store.om_cost * (charge + discharge) * audit.step_h
    check_battery(audit, name, store)
    if store.final_kwh is not None:
        audit.bill[-1] += store.final_shortfall_cost * max(store.final_kwh - energy[-1], 0)
    if (reserve := audit.plant.reserve) and store.carrier == "electricity":
        most_kw = store.discharge_kw or 1
        efficiency = most_kw / inner_kw(store.discharge_efficiency, most_kw, -1)
        lasting_kw = (energy - store.min_kwh) * efficiency / reserve.duration_h
        ready_kw = np.minimum(store.discharge_kw - discharge + charge, lasting_kw)
        audit.dc_reserve_kw[store.inverter] += ready_kw
        audit.reserve_kw += 0 if store.inverter else ready_kw


def _load(audit, name, load):
    kw, shed = audit[f"{name}.kw"], audit[f"{name}.shed_kw"]
    demand = np.maximum(audit.series(load.demand), 0) * load.scale
    surplus = np.maximum(-audit.series(load.demand), 0) * load.scale * load.net
    audit.within(f"{name} served", kw, -surplus, demand)
    audit.equal(f"{name} shedding", np.maximum(kw, 0) + shed, demand)
    audit.bill += load.shedding_cost * shed * audit.step_h
    if load.carrier != "electricity":
        audit.inject(name, load, -kw)
    elif audit.plant.network:
        kvar = np.maximum(kw, 0) * tan(acos(load.power_factor)) * (-1 if load.leading else 1)
        audit.equal(f"{name} power factor", audit[f"{name}.kvar"], kvar)
        audit.injected_kva[load.bus] -= kw + 1j * kvar
    else:
        audit.injected_kva["the bus"] -= kw


def _flexible_load(audit, name, load):
    """A shortfall is billed once the rest of the window can no longer make it up."""
    if load.is_one_block:
        return
    kw = audit[f"{name}.kw"]
    owed_kwh = defaultdict(lambda: load.energy_kwh)
    short_kwh, most_kw = np.zeros(len(kw)), np.zeros(len(kw))
    for period, (window, later) in enumerate(windows(load, audit.times, audit.step_h)):
        if window is not None:
            most_kw[period] = min(load.max_kw, owed_kwh[window] / audit.step_h)
            owed_kwh[window] -= kw[period] * audit.step_h
            short_kwh[period] = max(owed_kwh[window] - later * load.max_kw * audit.step_h, 0)
            if load.min_kw:  # or sooner, if no whole run could take it
                short_kwh[period] = max(short_kwh[period], audit[f"{name}.shortfall_kwh"][period])
            owed_kwh[window] -= short_kwh[period]
    audit.within(f"{name} window", kw, 0, most_kw)
    audit.equal(f"{name} shortfall", audit[f"{name}.shortfall_kwh"], short_kwh)
    audit.inject(name, load, -kw)
    audit.bill += load.shortfall_cost * short_kwh
