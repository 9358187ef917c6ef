"""The value of the state beyond tomorrow, for slow stores and the month's peak.

It is the mean cost of running, with hindsight, through recent stretches of the history.
"""

import numpy as np

from ..data.case import Case
from ..data.periods import periods_in
from ..data.uncertainty.afterwards import far_futures
from ..models.horizon import HorizonSolver
from .problem import Problem

SLOW_CYCLE_H = 18.0
"""A store that takes longer than this to fill and empty needs a value that looks further."""
MOST_DAYS = 14
MOST_PERIODS = 1500
RUNS = 6


def days_to_look_ahead(case: Case) -> int:
    """Some cycles of the slowest store, or as far as we go for a peak. Zero if neither is there."""
    plant = case.plant
    if plant.grid and plant.grid.demand_charge:
        return MOST_DAYS
    means = dict(zip(case.columns, case.forecast_values.mean(axis=0), strict=True))
    outlet_kw = plant.grid.export_kw if plant.grid else 0.0
    for load in plant.loads.values():
        outlet_kw += load.scale * (
            means[load.demand] if isinstance(load.demand, str) else load.demand
        )
    slowest_h = 0.0
    for store in plant.storages.values():
        rates_kw = (store.charge_kw * store.charge_efficiency, min(store.discharge_kw, outlet_kw))
        if min(rates_kw) > 0:
            cycle_h = sum((store.max_kwh - store.min_kwh) / rate_kw for rate_kw in rates_kw)
            slowest_h = max(slowest_h, cycle_h)
    return 0 if slowest_h < SLOW_CYCLE_H else min(MOST_DAYS, round(5 * slowest_h / 24))


class FarValue:
    """The cost after the last period that is trained on. It is zero for a case with no slow state."""

    def __init__(self, problem: Problem) -> None:
        self._runs: list[tuple[HorizonSolver, np.ndarray]] = []
        case, tomorrow = problem.case, problem.tomorrow
        if tomorrow is None or not (days := days_to_look_ahead(case)):
            return
        days = max(1, min(days, MOST_PERIODS // periods_in(24, case.step_h)))
        runs = far_futures(case, tomorrow, days, RUNS)
        calendar = problem.calendar.extended(len(tomorrow.forecast)).following(runs.shape[1])
        self._timeline = problem.program.timeline(calendar)
        self._runs = [(HorizonSolver(problem.program, len(run)), run) for run in runs]

    def tangent(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value and its gradient at a state."""
        value, gradient = 0.0, np.zeros(len(state))
        for solver, values in self._runs:
            plan = solver.solve(state, values, self._timeline, integral=False)
            value += plan.objective / len(self._runs)
            gradient += plan.gradient / len(self._runs)
        return value, gradient
