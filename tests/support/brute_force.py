"""The least cost of a small one-bus case, by trying every dispatch in steps of 10 kW.

It handles at most one device of each kind, and uses nothing of `models/`. It is exact where the
case's numbers put an optimum on those steps, or where a store is emptied or filled.
"""

from functools import cache
from itertools import product
from math import inf

from support.windows import windows

UNIT_KW = 10
SLIGHT = 1e-9


def _steps(low, high):
    return [kw for kw in range(-200, 201, UNIT_KW) if low - SLIGHT <= kw <= high + SLIGHT]


def _only(group):
    (device,) = group.values() or [None]
    return device


def least_cost(case):
    plant, step_h, times = case.plant, case.step_h, case.times
    rows = case.forecast.to_dict("records")
    grid, reserve = plant.grid, plant.reserve
    generator, store, load = _only(plant.generators), _only(plant.storages), _only(plant.loads)
    source, flexible = _only(plant.renewables), _only(plant.flexible_loads)
    spans = windows(flexible, times, step_h) if flexible else None

    def value(profile, period):
        return rows[period][profile] if isinstance(profile, str) else profile

    def is_up(name, period):
        return rows[period].get(f"{name}.up", 1)

    # Each of the next three yields (kW injected, cost, reserve in kW, state after).
    def generator_moves(period, state):
        if generator is None:
            yield 0, 0, 0, None
            return
        (was_on, since_h, was_kw), rules = state, generator.commitment
        choices = [True]
        if rules:
            held = since_h < (rules.min_up_h if was_on else rules.min_down_h)
            choices = [was_on] if held else [False, True]
        for on in choices if is_up(*plant.generators, period) else [False]:
            lasted_h = min(since_h + step_h, 24) if on == was_on else step_h
            for kw in _steps(generator.min_kw, generator.max_kw) if on else [0]:
                ramps = on and was_on and None not in (was_kw, generator.ramp_kw_per_h)
                if ramps and abs(kw - was_kw) > generator.ramp_kw_per_h * step_h:
                    continue
                cost = (value(generator.fuel_cost, period) + generator.om_cost) * kw * step_h
                if rules and on:
                    cost += rules.no_load_cost_per_h * step_h + rules.start_cost * (not was_on)
                yield kw, cost, generator.max_kw * on - kw, (on, lasted_h, kw)

    def storage_moves(period, energy_kwh):
        if store is None:
            yield 0, 0, 0, None
            return
        usable_kwh = (energy_kwh - store.min_kwh) * (1 - store.self_discharge_per_h) ** step_h
        room_kwh = store.max_kwh - store.min_kwh - usable_kwh
        low = -min(store.charge_kw, room_kwh / store.charge_efficiency / step_h)
        high = min(store.discharge_kw, usable_kwh * store.discharge_efficiency / step_h)
        for kw in {low, high, *_steps(low, high)}:
            drawn_kw = kw / store.discharge_efficiency if kw > 0 else kw * store.charge_efficiency
            left_kwh = usable_kwh - drawn_kw * step_h
            cost = store.om_cost * abs(kw) * step_h
            if period == len(rows) - 1 and store.final_kwh is not None:
                short_kwh = max(store.final_kwh - store.min_kwh - left_kwh, 0)
                cost += store.final_shortfall_cost * short_kwh
            lasting_kw = (
                left_kwh * store.discharge_efficiency / reserve.duration_h if reserve else 0
            )
            ready_kw = min(store.discharge_kw - kw, lasting_kw)
            yield kw, cost, ready_kw, round(store.min_kwh + left_kwh, 10)

    def flexible_moves(period, owed_kwh):
        if flexible is None or spans[period][0] is None:
            yield 0, 0, 0, owed_kwh
            return
        later = spans[period][1]
        for kw in _steps(0, min(flexible.max_kw, owed_kwh / step_h)):
            left_kwh = owed_kwh - kw * step_h
            if later and period < len(rows) - 1:
                yield -kw, 0, 0, left_kwh
            else:
                short_kwh = max(left_kwh - later * flexible.max_kw * step_h, 0)
                yield -kw, flexible.shortfall_cost * short_kwh, 0, flexible.energy_kwh

    def grid_moves(period, peak_kw, wanted_kw):
        if grid is None or not (value(grid.online, period) and is_up("grid", period)):
            yield 0, 0, peak_kw
            return
        exact_kw = min(max(wanted_kw, -grid.export_kw), grid.import_kw)
        paid = value(grid.price, period) + value(grid.import_fee, period)
        earned = value(grid.price if grid.export_price is None else grid.export_price, period)
        earned -= value(grid.export_fee, period)
        for kw in {exact_kw, *_steps(-grid.export_kw, grid.import_kw)}:
            cost = kw * (paid if kw > 0 else earned) * step_h
            if grid.demand_charge and kw > peak_kw:
                yield kw, cost + grid.demand_charge.cost_per_kw * (kw - peak_kw), kw
            else:
                yield kw, cost, peak_kw

    def imbalance_cost(missing_kw, demand_kw, available_kw, generated_kw):
        if missing_kw > demand_kw + SLIGHT or -missing_kw > available_kw + generated_kw + SLIGHT:
            return inf
        curtailed_kw = min(max(-missing_kw, 0), available_kw)
        cost = max(missing_kw, 0) * load.shedding_cost
        cost += max(-missing_kw - curtailed_kw, 0) * plant.spill_cost
        if source:
            cost += source.curtailment_cost * curtailed_kw
            cost += source.om_cost * (available_kw - curtailed_kw)
        return cost * step_h

    @cache
    def cost_from(period, running, energy_kwh, owed_kwh, peak_kw):
        if period == len(rows):
            return 0
        if period and times[period].month != times[period - 1].month:
            peak_kw = 0
        demand_kw = value(load.demand, period) * load.scale
        available_kw = value(source.available, period) * source.scale if source else 0
        best = inf
        for moves in product(
            generator_moves(period, running),
            storage_moves(period, energy_kwh),
            flexible_moves(period, owed_kwh),
        ):
            powers_kw, costs, ready_kw, after = zip(*moves, strict=True)
            cost, wanted_kw = sum(costs), demand_kw - available_kw - sum(powers_kw)
            if reserve:
                short_kw = max(value(reserve.requirement_kw, period) - sum(ready_kw), 0)
                cost += reserve.shortfall_cost * short_kw * step_h
            for kw, bill, peak_after_kw in grid_moves(period, peak_kw, wanted_kw):
                rest = imbalance_cost(wanted_kw - kw, demand_kw, available_kw, powers_kw[0])
                if rest < inf:
                    later = cost_from(period + 1, *after, peak_after_kw)
                    best = min(best, cost + bill + rest + later)
        return best

    running = None
    if generator:
        on = generator.commitment.initially_on if generator.commitment else True
        running = (on, 24, generator.initial_kw)
    billed_kw = grid.demand_charge.billed_kw if grid and grid.demand_charge else 0
    return cost_from(
        0, running, store and store.initial_kwh, flexible and flexible.energy_kwh, billed_kw
    )
