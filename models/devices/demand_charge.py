"""A monthly demand charge. It remembers the month's peak, and whatever else its bill needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar, clock_hours, local_days
from ...data.calendars.schedules import ClockTable
from ...data.tariffs.charges import Ratchet
from ...data.tariffs.tariff import Charge
from ..block import Block
from ..declarations import Expression, PeakRisk, SoftCap
from ..roles import Gap, Peak, Role, Stock
from ..state import State


def _ends(unit: str, calendar: Calendar) -> np.ndarray:
    """Return whether each period is the last of its local day ("D") or month ("M")."""
    spans = local_days(calendar.extended(1).times).astype(f"datetime64[{unit}]")
    return spans[1:] != spans[:-1]


ends_day, ends_month = partial(_ends, "D"), partial(_ends, "M")


@dataclass(frozen=True)
class PastPeak(Role):
    """An earlier month's peak, which moves back a month whenever one ends."""

    newer: tuple[str, ...]
    """The states of the months after it, the latest last."""

    def after_gap(self, state: State, values: Mapping[str, float], gap: Gap) -> float | None:
        if not gap.month_ends:
            return values.get(state.name)
        if gap.month_ends > len(self.newer):
            return 0.0
        return values.get(self.newer[gap.month_ends - 1], 0.0)


def add_demand_charge(charge: Charge, block: Block, import_kw: Expression) -> None:
    limit_kw = charge.most_kw(block.magnitudes.import_kw)
    demands_kw = _metered_demands_kw(charge, block, import_kw)
    billed_kw = min(charge.billed_kw, limit_kw)
    before_kw, peak_kw = block.state(
        "peak_kw", billed_kw, 0, limit_kw, resets=ends_month, role=Peak()
    )
    if charge.daily_peaks > 1:
        demands_kw = _mean_of_daily_peaks(
            charge.daily_peaks, block, demands_kw, billed_kw, limit_kw
        )
    demands_kw += [charge.least_kw] * bool(charge.least_kw)
    block.require(peak_kw >= before_kw, *(peak_kw >= each for each in demands_kw))
    block.prefer_less(10 * peak_kw)  # or a peak that is sure to come could be billed early
    block.report(peak_kw=peak_kw)
    if charge.ratchet:
        before_kw, peak_kw = _ratcheted(charge.ratchet, block, peak_kw, billed_kw, limit_kw)

    rates = charge.rates(block.magnitudes.usual_kw)
    if not charge.steps:  # training has a soft cap in place of steps
        weight = float(charge.counts.values.max()) / charge.daily_peaks
        excesses_kw = [each - peak_kw for each in demands_kw if not isinstance(each, float)]
        block.period.peaks.append(PeakRisk(excesses_kw, weight, float(rates.max())))
    has_peak = charge.applies | bool(charge.ratchet or charge.least_kw)  # floors know no season
    if charge.steps:
        _pay_by_steps(charge, block, peak_kw)
    elif charge.is_daily or np.ptp(rates[has_peak]):
        rate = by_month(block, "cost_per_kw", rates, charge.leap_factors)
        block.pay("demand_charge", rate * (peak_kw - before_kw))
    else:
        block.pay("demand_charge", float(rates.max()) * (peak_kw - before_kw))


def add_soft_cap(charge: Charge, block: Block, import_kw: Expression, cap: SoftCap) -> None:
    """Add training's convex stand-in for a stepped charge: a steep price on import above a cap."""
    excess_kw = block.variable("excess_kw")
    above_kw = [each - cap.kw for each in _weighted_kw(charge, block, import_kw)]
    block.require(*(excess_kw >= each for each in above_kw))
    beyond_kw, weight = [each - excess_kw for each in above_kw], float(charge.counts.values.max())
    block.period.peaks.append(PeakRisk(beyond_kw, weight, cap.cost_per_kw))
    block.pay("demand_charge", cap.cost_per_kw * excess_kw)


def by_month(
    block: Block,
    name: str,
    values: np.ndarray,
    factors: Callable[[pd.DatetimeIndex], np.ndarray | float] = lambda _: 1.0,
) -> Expression:
    """Return this period's entry of `values` (month,), times its `factors`, as a timetable."""

    def entries(calendar: Calendar) -> np.ndarray:
        return values[calendar.times.to_series().dt.month.to_numpy() - 1] * factors(calendar.times)

    return block.timetable(name, entries, steady=False)


def _weighted_kw(charge: Charge, block: Block, kw: Expression) -> list[Expression]:
    """Return `kw` times each weight. Each is at most zero in a period that has another weight."""
    counts, weighted_kw = charge.counts, []
    for weight in np.unique(counts.values[counts.values > 0]).astype(float).tolist():
        window = ClockTable(counts.starts_min, counts.values == weight)
        applies = 1.0 if window.values.all() else block.value(window)
        weighted_kw.append(weight * (kw - block.magnitudes.import_kw * (1 - applies)))
    return weighted_kw


def _metered_demands_kw(charge: Charge, block: Block, import_kw: Expression) -> list[Expression]:
    """Return `_weighted_kw` of the meter interval's mean import, as if the rest of it had none."""
    limit_kw = block.magnitudes.import_kw
    interval_h = (charge.interval_minutes or 0) / 60
    if interval_h > block.step_h + 1e-9:

        def ends_interval(calendar: Calendar) -> np.ndarray:
            intervals = (clock_hours(calendar.times) + calendar.step_h) / interval_h
            is_over = np.floor(intervals + 1e-9) > intervals - calendar.step_h / interval_h + 1e-9
            moved_h = np.diff(clock_hours(calendar.extended(1).times)) % 24
            return is_over | ~np.isclose(moved_h, calendar.step_h)  # or the clock changes

        before_kwh, so_far_kwh = block.state(
            "interval_kwh", 0, 0, limit_kw * interval_h, resets=ends_interval
        )
        block.require(so_far_kwh == before_kwh + import_kw * block.step_h)
        import_kw = so_far_kwh / interval_h
    return _weighted_kw(charge, block, import_kw)


def _mean_of_daily_peaks(
    count: int, block: Block, demands_kw: list[Expression], billed_kw: float, limit_kw: float
) -> list[Expression]:
    """Return the mean of each demand and the `count` - 1 highest peaks of earlier days.

    The sum of the k highest is convex in the days' peaks, so such sums are the states.
    """
    before_kw, today_kw = block.state("daily_peak_kw", 0, 0, limit_kw, resets=ends_day, role=Peak())
    block.require(today_kw >= before_kw, *(today_kw >= each for each in demands_kw))
    block.prefer_less(10 * today_kw)
    is_last, fewer_kw = block.timetable("ends_day", ends_day, steady=False), 0.0
    for days in range(1, count):
        before_kw, sum_kw = block.state(
            f"highest_{days}_sum_kw", days * billed_kw, 0, days * limit_kw, resets=ends_month
        )
        block.require(
            sum_kw >= before_kw,
            sum_kw <= before_kw + days * limit_kw * is_last,
            sum_kw >= fewer_kw + today_kw - days * limit_kw * (1 - is_last),
        )
        block.prefer_less(10 * sum_kw)
        fewer_kw = before_kw
    return [(fewer_kw + each) / count for each in demands_kw]


def _ratcheted(
    ratchet: Ratchet, block: Block, peak_kw: Expression, billed_kw: float, limit_kw: float
) -> tuple[Expression, Expression]:
    """Add a ratchet, and return the kW billed before and after the period.

    At a month's end, each past peak moves back a month.
    """
    past_kw = [*ratchet.past_peaks_kw, *[0.0] * ratchet.months][: ratchet.months]
    most_kw = max(limit_kw, *past_kw)
    before_kw, after_kw = block.state(
        "billed_kw", billed_kw, 0, most_kw, resets=ends_month, role=Peak()
    )
    block.require(after_kw >= before_kw, after_kw >= peak_kw)
    block.prefer_less(10 * after_kw)
    block.report(billed_kw=after_kw)
    billed, peak = f"{block.name}.billed_kw", f"{block.name}.peak_kw"
    block.reconcile(lambda state: {billed: max(state[billed], state[peak])})
    moves, newer_kw = block.timetable("ends_month", ends_month, steady=False), peak_kw
    newer = (peak,)
    for ago, initial_kw in enumerate(past_kw, 1):
        was_kw, is_kw = block.state(
            f"past_peak_{ago}_kw", initial_kw, 0, most_kw, role=PastPeak(newer)
        )
        newer = (f"{block.name}.past_peak_{ago}_kw", *newer)
        block.require(after_kw >= ratchet.share * was_kw)
        for source_kw, slack_kw in ((was_kw, most_kw * moves), (newer_kw, most_kw * (1 - moves))):
            block.require(is_kw <= source_kw + slack_kw, is_kw >= source_kw - slack_kw)
        newer_kw = was_kw
    return before_kw, after_kw


def _pay_by_steps(charge: Charge, block: Block, peak_kw: Expression) -> None:
    """Add the cost of a stepped charge, with a binary for each step that the peak may reach."""
    first, *higher = steps = charge.steps
    initial = steps[charge.band_of(charge.billed_kw)].cost if charge.billed_kw else 0.0
    before, paid = block.state(
        "step_cost", initial, 0, steps[-1].cost, role=Stock(), resets=ends_month
    )
    past_kw = charge.ratchet.past_peaks_kw if charge.ratchet else []
    tops_kw = [each.up_to_kw for each in steps]
    tops_kw[-1] = max(tops_kw[-1], charge.most_kw(block.magnitudes.import_kw), *past_kw)
    top_kw, cost, lower = tops_kw[0], first.cost, 1.0
    for band, step in enumerate(higher, 1):
        reached = block.variable(f"step{band}", binary=True)
        block.settle_with(reached, paid)
        block.require(reached <= lower)
        top_kw += (tops_kw[band] - tops_kw[band - 1]) * reached
        cost += (step.cost - steps[band - 1].cost) * reached
        lower = reached
    applies = 1.0 if charge.applies.all() else by_month(block, "applies", charge.applies)
    block.require(peak_kw <= top_kw, paid >= before, paid >= cost - steps[-1].cost * (1 - applies))
    block.pay("demand_charge", paid - before)
    block.prefer_less(10 * paid)
    block.report(step_cost=paid)

    def peak_is_paid(state: Mapping[str, float]) -> dict[str, float]:
        name, billed_kw = f"{block.name}.step_cost", state[charge.billed_state]
        is_due = billed_kw > 0 and charge.applies.all()
        return {name: max(state[name], is_due * steps[charge.band_of(billed_kw)].cost)}

    block.reconcile(peak_is_paid)
