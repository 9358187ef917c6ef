"""The terminal value of the peaks so far, once the stages that are trained on have ended.

A kW of peak that is paid for now is saved later if the rest of the month needs it anyway. With p
the peak so far, and M the highest that the days left will need, the cost-to-go is

    V(p) = rate E max(M - p, 0),    with the slope -rate P(M > p).

The distribution of M comes from recent days, and is widened for what real control will miss.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...data.calendars.periods import step_length
from ...data.tariffs.tariff import Charge
from ...models.state import StateSpace
from ...models.value_functions import Cuts
from ..problem import Problem
from ..sddp.seeding import Ranges
from .recent_peaks import DayCaps, recent_caps
from .terms import Term

_NORMAL_POINTS, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False)
class LaterPeak:
    """The distribution of M, the highest peak that the month's later days need, for one charge."""

    probabilities: ClassVar[np.ndarray] = np.array(
        [0.003, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.99]
    )
    """The values of P(M <= p) at the quantiles. They reach far down, where a kW is nearly free."""
    missed_share: ClassVar[float] = 0.1
    """Of what foresight takes off a day's peak, real control is expected to miss this much."""
    day_spread: ClassVar[float] = 0.4
    """The noise on each recent peak, in their standard deviations, as three weeks lack a tail."""
    level_spread: ClassVar[float] = 0.7
    """The noise, in that unit, on the level that all days share, which drifts with the season."""

    quantiles_kw: np.ndarray
    """The quantiles of M at `probabilities`."""

    @classmethod
    def of(cls, kinds: list[DayCaps], charge: int) -> "LaterPeak | None":
        """Return the distribution for the charge of this index, or None if no later day imports."""
        kinds = [each for each in kinds if each.days_left and each.caps_kw[:, charge].any()]
        if not kinds:
            return None
        hardest = max(kinds, key=lambda each: each.weights @ each.caps_kw[:, charge])
        caps_kw, weights = hardest.caps_kw[:, charge], hardest.weights
        missed_kw = cls.missed_share * weights @ hardest.shaved_kw[:, charge]
        # Only the harder days count, since a holiday among them says nothing of the peak.
        order = np.argsort(caps_kw)
        shares = np.cumsum(weights[order]) - weights[order] / 2
        middle_kw, high_kw = np.interp([0.5, 0.9], shares, caps_kw[order])
        spread_kw = np.hypot((high_kw - middle_kw) / ndtri(0.9), missed_kw)
        spread_kw = max(spread_kw, 0.01 * caps_kw.max())
        peaks_kw = missed_kw + np.linspace(
            min(middle_kw, caps_kw.mean()) - 6 * spread_kw, caps_kw.max() + 6 * spread_kw, 200
        )
        shifted_kw = peaks_kw[:, None] - missed_kw - cls.level_spread * spread_kw * _NORMAL_POINTS
        below = np.ones_like(shifted_kw)
        for each in kinds:
            excess_kw = shifted_kw[..., None] - each.caps_kw[:, charge]
            below *= (
                ndtr(excess_kw / (cls.day_spread * spread_kw)) @ each.weights
            ) ** each.days_left
        below = below @ _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum()
        return cls(np.interp(cls.probabilities, below, peaks_kw))

    def excess(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the intercepts and slopes of lines in p, whose highest is E max(M - p, 0)."""
        middles = (self.probabilities[1:] + self.probabilities[:-1]) / 2
        slopes = np.concatenate([[1e-5], middles, [1]]) - 1
        return np.append(np.cumsum((np.diff(slopes) * self.quantiles_kw)[::-1])[::-1], 0), slopes


@dataclass(frozen=True, eq=False)
class MonthPeak(Term):
    """What the rest of the month will add to a charge's bill."""

    charge: Charge
    later: LaterPeak | None
    rate: float
    """The price per kW. It is zero if the stages reach the end of tomorrow's month."""
    limit_kw: float

    def cuts(self, space: StateSpace) -> Cuts:
        if self.later is None or not self.rate:
            return Cuts.zero(len(space))
        (intercepts, slopes), charge = self.later.excess(), self.charge
        billed, count = space.direction(charge.billed_state), charge.daily_peaks
        heights, planes = [intercepts], [np.outer(slopes, billed)]
        for days, name in enumerate(charge.highest_sum_states, 1):  # so many stay among the highest
            past = space.direction(name) / count
            heights.append(intercepts * (count - days) / count)
            planes.append(np.outer(slopes, billed - past))
        return Cuts.of(self.rate * np.concatenate(heights), self.rate * np.concatenate(planes))

    def likely_ranges(self, start: Mapping[str, float]) -> Ranges:
        name = self.charge.billed_state
        low, high = (
            self.later.quantiles_kw[[0, -2]].clip(0, self.limit_kw) if self.later else (0, 0)
        )
        return {name: (max(low, start[name]), max(high, start[name]))}


@dataclass(frozen=True, eq=False)
class RatchetFloor(Term):
    """What later months pay for as much of a ratchet's floor as lies above their own peaks."""

    charge: Charge
    later: LaterPeak
    rate: float
    months: float
    """The number of months for which the floor is expected to bind."""
    counts_this_month: bool
    """False if the month ends with the last stage, as its peak is then among the past ones."""

    def cuts(self, space: StateSpace) -> Cuts:
        assert self.charge.ratchet is not None
        (intercepts, slopes), share = self.later.excess(), self.charge.ratchet.share
        names = self.charge.past_peak_states + [self.charge.peak_state] * self.counts_this_month
        # E (f - M)+ is f - E M + E (M - f)+, for the floor f that the highest of the peaks sets.
        planes = [np.outer(share * (1 + slopes), space.direction(name)) for name in names]
        heights, weight = np.tile(intercepts - intercepts[0], len(names)), self.rate * self.months
        return Cuts.of(weight * heights, weight * np.concatenate(planes))


def peak_terms(problem: Problem, tomorrow_ends: pd.Timestamp, end: pd.Timestamp) -> list[Term]:
    """Return the terms of the charges by the kW, for stages that last until `end`."""
    case, terms = problem.case, []
    if not (charges := [each for each in case.charges if not each.steps]):
        return []
    first, last = (each - step_length(case.step_h) for each in (tomorrow_ends, end))
    goes_on, kinds = end.month == last.month, recent_caps(problem, charges, end)
    # Days that end as they began overstate what a slow storage needs. Against them a new month's
    # first peaks would look free, and the storage would be spent before that month.
    stays_in_month = goes_on and first.month == last.month
    for index, charge in enumerate(charges):
        sizes = case.member_of(charge.meter).magnitudes
        rates, later = charge.rates(sizes.usual_kw), LaterPeak.of(kinds, index)
        rate = rates[end.month - 1] * stays_in_month
        terms.append(MonthPeak(charge, later, rate, charge.most_kw(sizes.import_kw)))
        if charge.ratchet and later:
            # A higher peak will take over half way, on average. The stages bill their own months.
            months = max(charge.ratchet.months / 2 - (last.month - first.month) % 12, 0)
            terms.append(RatchetFloor(charge, later, rates.mean(), months, goes_on))
    return terms


def demand_charge_scale(problem: Problem) -> float:
    """Return a quarter of what the demand charges would come to at the mean load."""
    case, total = problem.case, 0.0
    for site in case.members.values() if problem.tomorrow else ():
        if rate := sum(each.rates(site.magnitudes.usual_kw).max() for each in site.charges):
            total += float(rate * case.mean_demand_of(site.plant.electric)) / 4
    return total
