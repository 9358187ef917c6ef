"""The least cost of a small home, by trying every dispatch of its equipment in whole kW.

It handles at most one device of each kind, sheds nothing, and uses nothing of `models/`. It is
exact where the case's numbers put an optimum on those steps.
"""

from functools import cache
from itertools import product
from math import exp, inf

import numpy as np

from support.visits import whereabouts

SLIGHT = 1e-9


def _whole(low, high):
    return [kw for kw in range(-20, 21) if low - SLIGHT <= kw <= high + SLIGHT]


def least_home_cost(case):
    plant, step_h, rows = case.plant, case.step_h, case.forecast.to_dict("records")
    groups = (
        "renewables",
        "storages",
        "vehicles",
        "thermal_loads",
        "generators",
        "inverters",
        "loads",
    )
    roof, store, car, tank, engine, inverter, load = (
        next(iter(getattr(plant, group).values()), None) for group in groups
    )
    grid, visits = plant.grid, car and whereabouts(car, case.times, step_h)

    def value(profile, period):
        return rows[period][profile] if isinstance(profile, str) else profile

    # Each of the next three yields (kW injected, cost, state after).
    def storage_moves(period, energy_kwh):
        for kw in _whole(-store.charge_kw, store.discharge_kw) if store else ():
            after_kwh = energy_kwh - step_h * (kw * store.charge_efficiency if kw < 0 else kw)
            most_kw = store.charge_kw
            if taper := store.charge_taper:
                shares = [1, taper.final_power_percent / 100]
                most_kw *= np.interp(
                    100 * after_kwh / store.max_kwh, [taper.from_percent, 100], shares
                )
            short_kwh = max(value(store.backup_kwh, period) - after_kwh, 0)
            cost = store.backup_shortfall_cost * short_kwh * step_h * value(grid.online, period)
            if store.min_kwh <= after_kwh <= store.max_kwh and -kw <= most_kw + SLIGHT:
                yield kw, cost, after_kwh
        if not store:
            yield 0, 0, None

    def car_moves(period, energy_kwh):
        if not car or visits[period] is None:
            yield 0, 0, None
            return
        visit, begins, later, share = visits[period]
        energy_kwh = visit.arrival_kwh if begins or not period else energy_kwh
        powers_kw = {0, *_whole(-car.charge_kw, -car.min_charge_kw), *_whole(0, car.discharge_kw)}
        for kw in (share * real_kw for real_kw in powers_kw):
            after_kwh = energy_kwh - step_h * (kw * car.charge_efficiency if kw < 0 else kw)
            at_most_kwh = after_kwh + later * car.charge_kw * car.charge_efficiency * step_h
            is_judged = not later or period == len(rows) - 1
            cost = car.shortfall_cost * max(visit.target_kwh - at_most_kwh, 0) * is_judged
            if car.min_kwh <= after_kwh <= car.capacity_kwh:
                yield kw, cost + car.om_cost * max(kw, 0) * step_h, after_kwh

    def tank_moves(period, before_c):
        for kw in _whole(0, tank.max_kw) if tank else ():
            heat_kw = value(tank.cop, period) * kw - value(tank.draw_kw, period)
            heat_kw *= -1 if tank.cooling else 1
            after_c = before_c + heat_kw * step_h / tank.capacity_kwh_per_c
            if tank.loss_kw_per_c:
                steady_c = value(tank.ambient_c, period) + heat_kw / tank.loss_kw_per_c
                kept = exp(-tank.loss_kw_per_c * step_h / tank.capacity_kwh_per_c)
                after_c = steady_c + kept * (before_c - steady_c)
            outside_c = max(
                value(tank.min_c, period) - after_c, after_c - value(tank.max_c, period), 0
            )
            cost = tank.shortfall_cost * tank.capacity_kwh_per_c * outside_c * step_h
            yield -kw, cost, round(after_c, 9)
        if not tank:
            yield 0, 0, None

    def engine_moves():
        if not engine or engine.commitment:
            yield 0, 0
        for kw in _whole(engine.min_kw, engine.max_kw) if engine else ():
            points = [(each.kw, each.cost_per_h) for each in engine.fuel_curve] or [(0, 0)]
            per_kwh = engine.fuel_cost + plant.carbon_price * engine.kg_co2_per_kwh
            yield kw, (np.interp(kw, *zip(*points, strict=True)) + per_kwh * kw) * step_h

    @cache
    def supply_cost(period, store_kw, car_kw, tank_kw):
        """The least that the rest of the site costs, around these."""
        demand_kw, online, best = value(load.demand, period), value(grid.online, period), inf
        for roof_kw, surplus_kw, (engine_kw, cost) in product(
            _whole(0, value(roof.available, period)) if roof else [0],
            _whole(0, max(-demand_kw, 0)),
            list(engine_moves()),
        ):
            ac_kw, efficiency = roof_kw + store_kw, inverter.efficiency if inverter else 1
            ac_kw *= efficiency if ac_kw > 0 else 1 / efficiency
            kw = max(demand_kw, 0) - surplus_kw - ac_kw - engine_kw - car_kw - tank_kw
            own_kw = roof_kw + surplus_kw + engine_kw
            flows = [(each, flow) for each, flow in ((store, store_kw), (car, car_kw)) if each]
            sellable_kw = own_kw + sum(max(flow, 0) for each, flow in flows if each.may_export)
            most_sold_kw = min(online * value(grid.export_kw, period), sellable_kw)
            share = visits[period][3] if car_kw else 1
            real_kws = [kw + car_kw - car_kw / share, kw + car_kw] if share < 1 else [kw]
            if (
                -most_sold_kw <= min(real_kws)
                and max(real_kws) <= online * value(grid.import_kw, period)
                and (not inverter or abs(ac_kw) <= inverter.max_kw)
                and (not store or store.may_charge_from_grid or -store_kw <= own_kw)
            ):
                carbon = plant.carbon_price * value(grid.kg_co2_per_kwh, period)
                paid, earned = value(grid.price, period) + carbon, value(grid.export_price, period)
                best = min(best, cost + kw * (paid if kw > 0 else earned) * step_h)
        return best

    @cache
    def cost_from(period, energy_kwh, car_kwh, temperature_c):
        if period == len(rows):
            return 0
        best = inf
        for moves in product(
            storage_moves(period, energy_kwh),
            car_moves(period, car_kwh),
            tank_moves(period, temperature_c),
        ):
            powers_kw, costs, after = zip(*moves, strict=True)
            if (now := sum(costs) + supply_cost(period, *powers_kw)) < inf:
                best = min(best, now + cost_from(period + 1, *after))
        return best

    return cost_from(0, store and store.initial_kwh, None, tank and tank.initial_c)
