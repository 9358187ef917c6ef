"""The terminal value of a meter's tallies: credits of net metering, and monthly allowances.

A kWh of either is worth its price if it will be used before it lapses, and nothing otherwise.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ...data.calendars.periods import step_length
from ...data.calendars.schedules import ClockTable
from ...data.cases.members import Member
from ...forecasts.afterwards import recent_days
from ...models.state import StateSpace
from ...models.storages import kwh_per_unit
from ...models.value_functions import Cuts
from ..problem import Problem
from .terms import Term

WEEK_DAYS = 7


@dataclass(frozen=True, eq=False)
class UnusedEnergy(Term):
    """What the kWh in a tally will save, when about `needed_kwh` can still be used."""

    spread: ClassVar[tuple[float, float]] = (0.6, 1.4)
    """Between these multiples of `needed_kwh` it has half its worth, as the need is uncertain."""
    share: ClassVar[float] = 0.999
    """Of the price. With all of it, buying a credit outright would be a tie."""

    state: str
    price: float
    needed_kwh: float

    def cuts(self, space: StateSpace) -> Cuts:
        direction, worth = space.direction(self.state), self.share * self.price
        low_kwh, high_kwh = self.needed_kwh * np.array(self.spread)
        if worth < 0:  # using it up pays, which is not convex: it counts only if that will happen
            is_used_up = self.needed_kwh >= space.states[space.index(self.state)].high
            return Cuts.of(np.zeros(1), -worth * is_used_up * direction[None])
        intercepts = -worth * np.array([0, low_kwh, low_kwh + high_kwh]) / 2
        return Cuts.of(intercepts, np.outer(-worth * np.array([1, 0.5, 0]), direction))


def tally_terms(problem: Problem, end: pd.Timestamp) -> list[Term]:
    """Return the terms of the tallies that outlast the stages, which end at `end`."""
    return [term for site in problem.case.members.values() for term in _of_site(problem, site, end)]


def _of_site(problem: Problem, site: Member, end: pd.Timestamp) -> list[Term]:
    case, tariff, tomorrow = problem.case, site.tariff, problem.tomorrow
    if not (tariff and tomorrow and (tariff.netting or tariff.surcharges)):
        return []
    step, days = step_length(case.step_h), recent_days(case, tomorrow.forecast)[0]
    times = pd.date_range(end=end - step, periods=WEEK_DAYS * days.shape[1], freq=step)
    weeks, last = np.tile(days, (1, WEEK_DAYS, 1)), end - step
    net_kw = case.net_load_kw(times, weeks, member=site)
    # Storages can move a cycle a day into any window, whatever the net load there.
    storages = site.own(problem.program.electric_storages).values()
    shifted_kw = sum(each.usable_kwh * kwh_per_unit(each) for each in storages) / 24

    def needed_kwh(window: ClockTable, sign: float, months: int) -> float:
        """Return the energy that flows within the window, until so many more months have ended."""
        lapses = (last.tz_localize(None).to_period("M") + months + 1).start_time
        left_h = (lapses - end.tz_localize(None)).total_seconds() / 3600
        flow_kw = (sign * net_kw).clip(min=0) + shifted_kw
        return float((flow_kw * window.at(times, case.plant.holidays)).mean() * left_h)

    terms: list[Term] = []
    if (netting := tariff.netting) and site.magnitudes.export_kw:
        months = (netting.true_up_month - last.month) % 12
        for number, state in netting.states("credit_kwh").items():
            window = netting.window(number)
            window = ClockTable(window.starts_min, window.values[[last.month - 1] * 12])
            price = max(netting.prices[last.month - 1, number], 0.0)
            terms.append(UnusedEnergy(state, price, needed_kwh(window, 1, months)))
    for each in tariff.surcharges:
        window = each.allowance.table()
        if each.allowance.kwh_per_month and (inside := window.at(times, case.plant.holidays)).any():
            price = float(case.price_at(each.terms, times, weeks)[:, inside].mean())
            sign = 1 if each.allowance.direction == "import" else -1
            terms.append(UnusedEnergy(each.left_state, price, needed_kwh(window, sign, 0)))
    return terms
