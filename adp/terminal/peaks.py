"""The terminal value of the month's peaks so far, once the stages that are trained on have ended.

A kW of peak that is paid for now is saved later if the rest of the month needs it anyway. With p
the peak so far, and M the highest that the days left will need, the cost-to-go is

    V(p) = rate E max(M - p, 0),    with the slope -rate P(M > p).

The distribution of M comes from recent days, and is widened for what real control will miss.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ...data.calendars.periods import moment, step_length
from ...data.tariffs.tariff import Charge
from ...models.state import StateSpace
from ...models.value_functions import Cuts, ValueFunction
from ..learned import Learned
from ..problem import Problem
from .recent_peaks import DayCaps, recent_caps

MISSED_SHARE = 0.1
"""Of what foresight takes off a day's peak, real control is expected to miss this much."""
DAY_SPREAD, LEVEL_SPREAD = 0.4, 0.7
"""Of one day's cap about a recent one, and of the level of all: in standard deviations of caps."""
PROBABILITIES = np.array([0.003, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.99])
"""That no later day goes higher, at the knots of the value."""
INSURANCE = 0.04
"""The share of the mean price that `with_insurance` adds to the value of a stored kWh."""
_NORMAL_POINTS, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False)
class PeakValue:
    function: ValueFunction | None
    likely_kw: dict[str, tuple[float, float]]
    """By state, the range in which the month's peak is likely to end."""

    def ranges_from(self, state: dict[str, float]) -> dict[str, tuple[float, float]]:
        return {
            name: (max(low, state[name]), max(high, state[name]))
            for name, (low, high) in self.likely_kw.items()
        }


def peak_value(problem: Problem) -> PeakValue:
    """The cost-to-go after tomorrow, as far as it depends on the peaks of linear charges."""
    case, space = problem.case, problem.program.space
    charges = [each for each in case.charges if not each.steps]
    if not charges or problem.tomorrow is None:
        return PeakValue(None, {})
    start = moment(problem.calendar.extended(len(problem.tomorrow.forecast) + 1).times, -1)
    is_new_month = start.month != (start - step_length(case.step_h)).month
    kinds, parts, likely_kw = recent_caps(problem, charges, start), [], {}
    for number, charge in enumerate(charges):
        rates = charge.rates(case.magnitudes.usual_kw)
        if (knots_kw := _quantiles(kinds, number)) is None:
            likely_kw[charge.billed_state] = 0.0, 0.0
            continue
        likely_kw[charge.billed_state] = tuple(knots_kw[[0, -2]].clip(0, case.magnitudes.import_kw))
        if not is_new_month and rates[start.month - 1]:
            parts.append(_within_month(charge, space, rates[start.month - 1], knots_kw))
        if charge.ratchet:
            parts.append(_by_ratchet(charge, space, rates.mean(), knots_kw, is_new_month))
    function = ValueFunction.of([Cuts.sum_of(parts, len(space))]) if parts else None
    return PeakValue(function, likely_kw)


def demand_charge_scale(problem: Problem) -> float:
    """A quarter of what the demand charges would come to at the mean load."""
    case = problem.case
    rate = sum(each.rates(case.magnitudes.usual_kw).max() for each in case.charges)
    return float(rate * case.mean_demand_kw) / 4 if rate and problem.tomorrow else 0.0


def with_insurance(learned: Learned, problem: Problem) -> Learned:
    """With a little more value on stored energy, against peaks that the error model cannot see.

    Under a flat price it costs the same to refill now or later, and cuts would decide arbitrarily.
    """
    case, space = problem.case, problem.program.space
    is_learned = case.history is not None and case.plant.uncertainty is None
    if not (case.tariff and case.charges and is_learned and problem.tomorrow):
        return learned
    worth = INSURANCE * abs(case.mean_of(case.tariff.price))
    stores = [space.direction(f"{name}.energy_kwh") for name in case.plant.storages]
    tilt = np.append(0, -worth * sum(stores, np.zeros(len(space))))[:, None]
    functions = [replace(each, planes=each.planes + tilt) for each in learned.value_functions]
    return replace(learned, value_functions=functions)


def _excess(knots_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines in p, by intercept and slope, whose highest is the later peak's mean excess over p."""
    slopes = np.concatenate([[1e-5], (PROBABILITIES[1:] + PROBABILITIES[:-1]) / 2, [1]]) - 1
    return np.append(np.cumsum((np.diff(slopes) * knots_kw)[::-1])[::-1], 0), slopes


def _within_month(charge: Charge, space: StateSpace, rate: float, knots_kw: np.ndarray) -> Cuts:
    intercepts, slopes = _excess(knots_kw)
    billed, count = space.direction(charge.billed_state), charge.daily_peaks
    heights, planes = [intercepts], [np.outer(slopes, billed)]
    for days, name in enumerate(charge.highest_sum_states, 1):  # so many stay among the highest
        past = space.direction(name) / count
        heights.append(intercepts * (count - days) / count)
        planes.append(np.outer(slopes, billed - past))
    return Cuts.of(rate * np.concatenate(heights), rate * np.concatenate(planes))


def _by_ratchet(
    charge: Charge, space: StateSpace, rate: float, knots_kw: np.ndarray, is_new_month: bool
) -> Cuts:
    """Each later month pays for as much of the floor as lies above its own peak."""
    assert charge.ratchet is not None
    share, months = charge.ratchet.share, charge.ratchet.months
    intercepts, slopes = _excess(knots_kw)
    names = charge.past_peak_states + ([] if is_new_month else [charge.peak_state])
    # E (f - M)+ is f - E M + E (M - f)+, for the floor f that the highest of the peaks sets.
    planes = [np.outer(share * (1 + slopes), space.direction(name)) for name in names]
    heights = np.tile(intercepts - intercepts[0], len(names))
    return Cuts.of(rate * months / 2 * heights, rate * months / 2 * np.concatenate(planes))


def _quantiles(kinds: list[DayCaps], charge: int) -> np.ndarray | None:
    """At `PROBABILITIES`, of the highest cap that the days left will need."""
    kinds = [each for each in kinds if each.days_left and each.caps_kw[:, charge].any()]
    if not kinds:
        return None
    hardest = max(kinds, key=lambda each: each.weights @ each.caps_kw[:, charge])
    caps_kw, weights = hardest.caps_kw[:, charge], hardest.weights
    missed_kw = MISSED_SHARE * weights @ hardest.shaved_kw[:, charge]
    # Only the harder days count, since a holiday among them says nothing of the peak.
    order = np.argsort(caps_kw)
    shares = np.cumsum(weights[order]) - weights[order] / 2
    middle_kw, high_kw = np.interp([0.5, 0.9], shares, caps_kw[order])
    spread_kw = max(np.hypot((high_kw - middle_kw) / ndtri(0.9), missed_kw), 0.01 * caps_kw.max())
    peaks_kw = missed_kw + np.linspace(
        min(middle_kw, caps_kw.mean()) - 6 * spread_kw, caps_kw.max() + 6 * spread_kw, 200
    )
    shifted_kw = peaks_kw[:, None] - missed_kw - LEVEL_SPREAD * spread_kw * _NORMAL_POINTS
    probabilities = np.ones_like(shifted_kw)
    for each in kinds:
        scores = (shifted_kw[..., None] - each.caps_kw[:, charge]) / (DAY_SPREAD * spread_kw)
        probabilities *= (ndtr(scores) @ each.weights) ** each.days_left
    probabilities = probabilities @ _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()
    return np.interp(PROBABILITIES, probabilities, peaks_kw)
