"""The cap on import that `rule` holds under a demand charge, found by bisection on recent days."""

import numpy as np
import pandas as pd

from ...data.calendars.periods import clock_hours, moment, periods_in
from ...data.cases.case import Case
from ...data.cases.members import Member
from ...data.schema.parts import ELECTRICITY
from ...forecasts.afterwards import recent_days
from ...models.devices.flexible_load import window_ends_h
from ..problem import Problem


def cap_and_reserve(problem: Problem, site: Member) -> tuple[float, float]:
    """Return the lowest cap that every recent day allowed, and the share of energy to keep back.

    Both are those of one site by itself.
    """
    case, plant, charges = problem.case, site.plant.electric, site.charges
    stores = site.own(problem.program.electric_storages).values()
    if not any(each.applies[moment(case.times).month - 1] for each in charges):
        return 0.0, 0.0
    day = case.forecast_values[-periods_in(24, case.step_h) :]
    days = recent_days(case, day)[0] if len(day) * case.step_h >= 24 else day[None]
    times = pd.DatetimeIndex(case.times[-len(day) :])
    net_kw, clock_h = case.net_load_kw(times, days, member=site), clock_hours(times)
    # The cap holds at the times of day at which any charge of this month ever counts.
    counts = np.any([each.counts.daily(times) for each in charges], axis=0)
    for load in plant.flexible_loads.values():  # spread over its window
        opens_h, closes_h = window_ends_h(load)
        length_h = (closes_h - opens_h) % 24 or 24
        net_kw += load.energy_kwh / length_h * ((clock_h - opens_h) % 24 < length_h)
    net_kw += _usual_equipment_kw(problem, site, times, days) + _heat_led_kw(
        case, site, times, days
    )
    # The stores act as one, and are measured by what they can deliver.
    usable_kwh = sum(each.usable_kwh * each.discharge_efficiency for each in stores)
    refill_kw = sum(
        each.charge_kw * each.charge_efficiency * each.discharge_efficiency for each in stores
    )
    charge_kw = sum(each.charge_kw for each in stores)
    round_trip = refill_kw / charge_kw if charge_kw else 0.0
    high = float(net_kw[:, counts].max(initial=0))
    low = max(high - sum(each.discharge_kw for each in stores), 0.0)
    for _ in range(20):
        cap_kw = (low + high) / 2
        drawn_kw = np.maximum(net_kw - cap_kw, np.maximum(net_kw - cap_kw, -charge_kw) * round_trip)
        drawn_kw[:, ~counts] = -refill_kw
        drawn_kwh = np.cumsum(np.pad(drawn_kw, ((0, 0), (1, 0))), axis=1) * case.step_h
        deepest_kwh = (drawn_kwh - np.minimum.accumulate(drawn_kwh, axis=1)).max()
        low, high = (low, cap_kw) if deepest_kwh <= usable_kwh else (cap_kw, high)
    surplus_kwh = np.median(np.clip(-net_kw, 0, charge_kw).sum(axis=1)) * case.step_h * round_trip
    return high, max(0.0, 1 - float(surplus_kwh) / usable_kwh) if usable_kwh else 0.0


def _heat_led_kw(case: Case, site: Member, times: pd.DatetimeIndex, days: np.ndarray) -> np.ndarray:
    """Return the electricity (day, period) that converters take, net, to follow other demands.

    Engines go before heat pumps. One that must cycle counts at its mean, as the cap can start it.
    """
    plant, total_kw = site.plant, np.zeros(days.shape[:-1])
    left_kw = {
        each: case.net_load_kw(times, days, each, site).clip(min=0) for each in plant.carriers
    }
    for unit in sorted(plant.electric.converters.values(), key=lambda at: at.input == ELECTRICITY):
        shares = {name: case.profile_at(each, times, days) for name, each in unit.outputs.items()}
        made = shares.pop(ELECTRICITY, None)
        if unit.standby or not shares:
            continue
        needs_kw = [left_kw[name] / np.maximum(each, 1e-6) for name, each in shares.items()]
        kw = np.minimum(np.min(needs_kw, axis=0), unit.max_kw)
        total_kw += kw if made is None else -made * kw
        left_kw |= {name: left_kw[name] - each * kw for name, each in shares.items()}
    return total_kw


def _usual_equipment_kw(
    problem: Problem, site: Member, times: pd.DatetimeIndex, days: np.ndarray
) -> np.ndarray:
    """Return the kW (day, period) that hold each temperature, and that spread each visit's need."""
    case, total_kw = problem.case, np.zeros(days.shape[:-1])
    starts_s = times.to_numpy("datetime64[s]").astype(float)
    for name, schedule in site.own(problem.program.visitors).items():
        for stay in schedule.between(starts_s[0], starts_s[-1], problem.reported_visits.get(name)):
            length_h = (stay.leave_s - (stay.arrive_s or starts_s[0])) / 3600
            most_kw = schedule.storing_kw / schedule.charge_efficiency
            kw = np.clip((stay.target_kwh - stay.arrival_kwh) / length_h, 0, most_kw)
            total_kw += kw * ((stay.arrive_s <= starts_s) & (starts_s < stay.leave_s))
    for load in site.plant.thermal_loads.values():
        low_c, high_c, ambient_c, draw_kw, cop = (
            case.profile_at(each, times, days)
            for each in (load.min_c, load.max_c, load.ambient_c, load.draw_kw, load.cop)
        )
        lost_kw = (
            load.loss_kw_per_c * ((low_c + high_c) / 2 - ambient_c) * (-1 if load.cooling else 1)
        )
        total_kw += np.clip((lost_kw + draw_kw) / np.maximum(cop, 0.1), 0, load.max_kw)
    return total_kw
