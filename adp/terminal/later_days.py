"""Stages for the days after tomorrow, which value a slow store, and the peak that it can shave.

Each such day repeats a recent one, drawn at random and known from its morning on, in coarse steps.
"""

import numpy as np

from ...data.calendars.periods import days_left_in_month, local_days
from ...data.calendars.schedules import is_working
from ...data.cases.case import Case
from ...forecasts.afterwards import recent_days
from ..chain.coarsening import Steps, periods_to_merge
from ..chain.stages import Stage
from ..problem import Problem

SLOW_CYCLE_H = 18.0
"""A store that takes longer than this to fill and empty needs a value that looks further."""
MOST_STORAGE_DAYS = 21
MOST_STAGES = 240
COARSE_STEP_H = 6.0


def storage_days(case: Case) -> int:
    """Some cycles of the slowest store, or zero if every store is quick."""
    plant = case.plant
    outlet_kw = case.mean_of(plant.grid.export_kw) if plant.grid else 0.0
    outlet_kw += case.mean_demand_kw
    slowest_h = 0.0
    for store in plant.storages.values():
        rates_kw = (store.charge_kw * store.charge_efficiency, min(store.discharge_kw, outlet_kw))
        if min(rates_kw) > 0:
            cycle_h = sum((store.max_kwh - store.min_kwh) / rate_kw for rate_kw in rates_kw)
            slowest_h = max(slowest_h, cycle_h)
    return 0 if slowest_h < SLOW_CYCLE_H else min(MOST_STORAGE_DAYS, round(5 * slowest_h / 24))


def far_stages(problem: Problem, markov_state_count: int) -> list[Stage]:
    """Those that follow tomorrow, which ends in one of so many Markov states."""
    case, tomorrow = problem.case, problem.tomorrow
    if tomorrow is None or not (days := storage_days(case)):
        return []
    day_periods = len(tomorrow.forecast)
    last, start = problem.calendar.extended(day_periods + 1).times[-2:]
    if any(not charge.steps for charge in case.charges):
        days = max(days, days_left_in_month(last) - 1)
    merged = periods_to_merge(case, start, day_periods, COARSE_STEP_H, days)
    per_day = day_periods // merged
    steps = Steps.of_days(
        case, merged, start, max(1, min(days, MOST_STAGES // per_day)), day_periods
    )
    past, were_working = recent_days(case, tomorrow.forecast)
    past = past.reshape(len(past), per_day, merged, -1).mean(axis=2)
    stages = []
    dates = local_days(steps.times)[per_day // 2 :: per_day]
    for works in is_working(dates, case.plant.holidays):
        alike = past[were_working == works] if works in were_working else past
        count = len(alike)
        drawn = np.full((1 if stages else markov_state_count, count), 1 / count)
        for step in range(per_day):
            stages.append(
                Stage(
                    steps.program,
                    steps.inputs(len(stages), alike[:, step]),
                    np.eye(count) if step else drawn,
                    np.arange(count) * (step < per_day - 1),
                    steps.timeline.resets[len(stages)],
                )
            )
    return stages
