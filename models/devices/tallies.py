"""What a meter counts in kWh: the credits of net metering, and allowances."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...data.calendars.periods import Calendar, step_length
from ...data.calendars.schedules import ClockTable
from ...data.tariffs.netting import Netting
from ...data.tariffs.tariff import Surcharge
from ..block import Block
from ..declarations import Expression
from ..roles import Tally
from .demand_charge import by_month, ends_day, ends_month

MONTH_H, YEAR_H = 745.0, 8784.0
"""The longest of each."""
USUAL_H = 12.0
"""Training starts from tallies of up to so many hours at the limit, where their slopes change."""
HOLDING = 0.2
"""The tie-break on a credit that is held, so that a plan never buys one ahead of need."""
BANKING = HOLDING * YEAR_H
"""That on net import, which outweighs holding a credit: a surplus is exported, even if it will
lapse. On the credit itself, it would lure the relaxation into raising that to its bound."""


def add_netting(
    netting: Netting, block: Block, import_kw: Expression, export_kw: Expression
) -> None:
    """Net each time-of-use period's use over the month, and keep any surplus as a credit.

    Imports and exports are both priced as they flow. So a kWh that becomes a credit is charged
    back, and is refunded when a later import uses it.
    """
    most, step_h = block.magnitudes, block.step_h
    most_net_kwh, most_credit_kwh = MONTH_H * most.import_kw, YEAR_H * most.export_kw
    blocks = {number: block.named(netting.prefix(number)) for number in netting.numbers}
    lapses = partial(_ends_year, netting.true_up_month)
    credits = {
        number: own.state(
            "credit_kwh",
            0,
            0,
            most_credit_kwh,
            role=Tally(),
            resets=lapses,
            usual=(0, USUAL_H * most.export_kw),
        )
        for number, own in blocks.items()
    }
    held_kwh = {number: before for number, (before, _) in credits.items()}
    for (source, target), months in netting.transfers.items():
        name, before_kwh = f"to_period_{target}", credits[source][0]
        moves = blocks[source].timetable(name, partial(_begins, months), steady=False)
        moved_kwh = blocks[source].variable(f"{name}_kwh")
        block.require(moved_kwh <= before_kwh, moved_kwh <= most_credit_kwh * moves)
        block.require(moved_kwh >= before_kwh - most_credit_kwh * (1 - moves))
        held_kwh[source] = held_kwh[source] - moved_kwh
        held_kwh[target] = held_kwh[target] + moved_kwh

    block.prefer_less(BANKING * (import_kw - export_kw) * step_h)
    nets_kw = _by_period(netting, blocks, import_kw - export_kw, -most.export_kw, most.import_kw)
    for (number, own), net_kw in zip(blocks.items(), nets_kw, strict=True):
        before_kwh, net_kwh = own.state(
            "net_kwh",
            0,
            0,
            most_net_kwh,
            role=Tally(),
            resets=ends_month,
            usual=(0, USUAL_H * most.import_kw),
        )
        credit_kwh = credits[number][1]
        own.require(net_kwh - credit_kwh == before_kwh - held_kwh[number] + net_kw * step_h)
        billed, kept = own.exclusive("billed_kwh", most_net_kwh, "kept_kwh", most_credit_kwh)
        own.require(billed == net_kwh, kept == credit_kwh)
        own.prefer_less((HOLDING - 1) * kept - billed)  # in place of the pair's own tie-break
        own.period.nettings.append((net_kwh, credit_kwh, billed, kept))
        prices = netting.prices[:, number]
        price = by_month(own, "price", prices) if np.ptp(prices) else float(prices[0])
        own.pay("credit", price * (credit_kwh - held_kwh[number]))
        own.report(credit_kwh=credit_kwh)
        own.reconcile(partial(_netted, own.name))


def add_allowance(surcharge: Surcharge, block: Block, kw: Expression, most_kw: float) -> None:
    """Count `kw` against an allowance, and charge for what passes once none of it is left."""
    stated = surcharge.allowance
    counted_kw = _within(block, stated.table(), kw, 0.0, most_kw)
    before_kwh, left_kwh = block.state(
        "left_kwh",
        max(stated.kwh - stated.initial_used_kwh, 0.0),
        0,
        stated.kwh,
        role=Tally(),
        resets=ends_day if stated.kwh_per_day else ends_month,
        reset_to=stated.kwh,
    )
    above_kw, unused_kwh = block.exclusive("above_kw", most_kw, "unused_kwh", stated.kwh)
    block.require(
        left_kwh == before_kwh - (counted_kw - above_kw) * block.step_h,
        unused_kwh == left_kwh,
        above_kw <= counted_kw,
    )
    price = sum(factor * block.value(each) for factor, each in surcharge.terms)
    block.pay(stated.direction, price * above_kw * block.step_h)
    block.report(above_kw=above_kw, left_kwh=left_kwh)


def _by_period(
    netting: Netting, blocks: dict[int, Block], kw: Expression, low: float, high: float
) -> list[Expression]:
    """Return `kw` for the time-of-use period that applies, and zero for the others."""
    if len(blocks) == 1:
        return [kw]
    parts_kw = []
    for number, own in blocks.items():
        applies, part_kw = own.value(netting.window(number)), own.variable("net_kw", low, high)
        own.require(part_kw >= low * applies, part_kw <= high * applies)
        parts_kw.append(part_kw)
    next(iter(blocks.values())).require(sum(parts_kw) == kw)
    return parts_kw


def _within(
    block: Block, window: ClockTable, kw: Expression, low: float, high: float
) -> Expression:
    """Return `kw`, which is from `low` to `high`, within the window, and zero outside it."""
    if window.values.all():
        return kw
    applies, counted_kw = block.value(window), block.variable("counted_kw", low, high)
    for part_kw, share in ((counted_kw, applies), (kw - counted_kw, 1 - applies)):
        block.require(part_kw >= low * share, part_kw <= high * share)
    return counted_kw


def _months(calendar: Calendar) -> np.ndarray:
    return calendar.times.to_series().dt.month.to_numpy()


def _ends_year(month: int, calendar: Calendar) -> np.ndarray:
    return ends_month(calendar) & (_months(calendar) == month)


def _begins(months: np.ndarray, calendar: Calendar) -> np.ndarray:
    """Return whether each period is the first of one of the `months` (month,)."""
    before = Calendar.of(calendar.times - step_length(calendar.step_h), calendar.step_h)
    return ends_month(before) * months[_months(calendar) - 1]


def _netted(prefix: str, state: Mapping[str, float]) -> dict[str, float]:
    net, credit = f"{prefix}.net_kwh", f"{prefix}.credit_kwh"
    both_kwh = min(state[net], state[credit])
    return {net: state[net] - both_kwh, credit: state[credit] - both_kwh}
