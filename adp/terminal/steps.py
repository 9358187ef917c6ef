"""Stepped demand charges. A band is chosen for the month, and training holds import to its cap.

A step's cost is not convex, but the choice of band is one number. So each band is tried on recent
days, the policy is trained under a soft cap, and its value functions are told of that cap.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar, days_left_in_month, moment, step_length
from ...data.cases.magnitudes import STEP_OVERSHOOT, overshoot_cost_per_kw
from ...data.tariffs.tariff import Charge
from ...forecasts.afterwards import recent_days
from ...models.declarations import SoftCap
from ...models.horizon import HorizonSolver
from ...models.value_functions import Cuts, ValueFunction
from ..policies.learned import Learned
from ..problem import Problem

RECENT_DAYS = 7
"""The recent days on which each cap is tried, in one solve: one of each day of the week."""
OVERSHOOT_H = 12.0
"""On recent days, energy above a cap costs a whole step once it is the cap times these hours."""
EDGE_MARGIN = 1e-5
"""A cap stays this share below its step's top, so that rounding never passes it."""
PREPAID_SHARE = 0.999
"""The share of the band's cost that counts as paid. The rest deters entering the band early."""


@dataclass(frozen=True, eq=False)
class Cap:
    """The highest daily peak that keeps a charge's month within a band."""

    charge: Charge
    band: int
    kw: float

    @property
    def cost(self) -> float:
        return self.charge.steps[self.band].cost

    @property
    def overshoot_cost_per_kw(self) -> float:
        return overshoot_cost_per_kw(self.charge, self.band)


def has_steps(problem: Problem) -> bool:
    """Return whether the problem has a stepped charge that no soft cap has yet replaced."""
    return any(each.steps for each in problem.case.charges) and not problem.caps


def choose_caps(problem: Problem) -> list[Cap]:
    """Return, for each stepped charge in turn, the cap of the band that costs least."""
    state = problem.named_state
    options = [_open_caps(each, state, problem) for each in problem.case.charges if each.steps]
    chosen = [own[-1] for own in options]
    for place, own in enumerate(options):
        least, free_cost = np.inf, _cost_under(problem, chosen)
        for cap in own:
            if free_cost + cap.cost >= least:
                break
            tried = [*chosen[:place], cap, *chosen[place + 1 :]]
            if (cost := cap.cost + _cost_under(problem, tried)) < least:
                least, chosen = cost, tried
    return chosen


def under_caps(problem: Problem, caps: list[Cap], steepness: float = 1.0) -> Problem:
    """Return the problem in which soft caps stand in for the stepped charges."""
    soft = (
        SoftCap(cap.charge.prefix, cap.kw, steepness * cap.overshoot_cost_per_kw) for cap in caps
    )
    return replace(problem, caps=tuple(soft))


def _open_caps(charge: Charge, state: dict[str, float], problem: Problem) -> list[Cap]:
    """Return a cap for each band, from the one that the month has reached upwards."""
    import_kw = problem.case.member_of(charge.meter).magnitudes.import_kw
    limit_kw, count = charge.most_kw(import_kw), charge.daily_peaks
    start = moment(problem.calendar.times)
    if not charge.applies[start.month - 1]:
        return [Cap(charge, len(charge.steps) - 1, limit_kw)]
    sums_kw = [0.0, *(state[name] for name in charge.highest_sum_states)]
    billed_kw = max(state[charge.billed_state], charge.floor_kw(state))
    days_left, caps = days_left_in_month(start), []
    for band in range(charge.band_of(billed_kw), len(charge.steps) - 1):
        top_kw = charge.steps[band].up_to_kw * (1 - EDGE_MARGIN)
        cap_kw = min(
            (count * top_kw - kw) / (count - days)
            for days, kw in enumerate(sums_kw)
            if count - days <= days_left
        )
        caps.append(Cap(charge, band, max(round(cap_kw, 7), 0.0)))
    return [*caps, Cap(charge, len(charge.steps) - 1, limit_kw)]


def _cost_under(problem: Problem, caps: list[Cap]) -> float:
    """Return the cost under `caps` of the forecast and, if more follows, of the month's rest.

    The rest is taken to be like the last days. A cap can be raised whenever it no longer holds, but
    never lowered. So passing it on one of those days counts for little: waiting to see costs only
    some arbitrage.
    """
    near, values = under_caps(problem, caps), problem.forecast
    if problem.tomorrow:
        values = np.concatenate([values, problem.tomorrow.forecast])
    solver = HorizonSolver(near.program, len(values))
    cost = solver.solve(near.training_state, values, near.timeline, integral=False).objective
    case, start = problem.case, moment(problem.calendar.times)
    left_h = 24 * days_left_in_month(start) - start.hour - len(values) * case.step_h
    if problem.tomorrow is None or left_h <= 0:
        return cost
    past = np.concatenate(recent_days(case, problem.tomorrow.forecast, RECENT_DAYS)[0])
    values = np.concatenate([past, case.forecast_values])
    times = pd.date_range(end=case.times[-1], periods=len(values), freq=step_length(case.step_h))
    program = under_caps(problem, caps, STEP_OVERSHOOT * case.step_h / OVERSHOOT_H).program
    days = replace(Calendar.of_days(times, case.step_h), reported_visits=problem.reported_visits)
    timeline = program.timeline(days)
    solver = HorizonSolver(program, len(values), cyclic=program.space.cyclic)
    plan = solver.solve(timeline.defaults[0], values, timeline, integral=False)
    return cost + plan.objective * left_h / (len(values) * case.step_h)


def with_steps(learned: Learned, caps: list[Cap], problem: Problem) -> Learned:
    """Return what was learned under the caps, for the problem that has the steps themselves."""
    space, resets = problem.program.space, problem.timeline.resets[problem.periods - 1]
    mapping = under_caps(problem, caps).program.space.mapping_to(space)

    def lifted(function: ValueFunction, penalties: list[Cuts]) -> ValueFunction:
        function = function.moved(mapping)
        return function.plus(ValueFunction.of([Cuts.sum_of(penalties, len(space))]))

    daily = [penalty for cap in caps for penalty in _cap_penalties(cap, problem, lasting=False)]
    *functions, last = learned.value_functions[: problem.periods]
    # Where the month or the world ends with the horizon, the steps themselves say all there is.
    goes_on = problem.tomorrow and not resets[space.index(caps[0].charge.billed_state)]
    if terminal := learned.terminal:
        lasting = [
            each for cap in caps for each in _cap_penalties(cap, problem, lasting=True) if goes_on
        ]
        terminal = replace(terminal, function=lifted(terminal.function, lasting))
    functions = [lifted(each, daily) for each in functions]
    functions.append(lifted(last, daily if goes_on else []))
    return replace(learned, value_functions=functions, terminal=terminal, lower_bound=None)


def _cap_penalties(cap: Cap, problem: Problem, *, lasting: bool) -> list[Cuts]:
    """Return cuts by which the band's cost counts as paid, and a peak above the cap is dear.

    Those that are `lasting` are on states that outlive the day.
    """
    space, charge = problem.program.space, cap.charge

    def hinge(name: str, at: float, below: float, above: float) -> Cuts:
        slopes = np.array([below, above])
        return Cuts.of(-at * slopes, np.outer(slopes, space.direction(name)))

    peak, cap_kw = charge.daily_peak_state, cap.kw
    if lasting and charge.highest_sum_states:
        peak = charge.highest_sum_states[0]
        cap_kw = max(cap_kw, problem.named_state[peak])
    return [
        hinge(charge.step_cost_state, cap.cost, -PREPAID_SHARE, 0),
        hinge(peak, cap_kw, 0, cap.overshoot_cost_per_kw),
    ]
