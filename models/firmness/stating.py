"""The firm demands of a period, in Pyomo and then as matrices."""

from collections.abc import Callable

import numpy as np

from ..block import Block
from ..columns import Columns
from ..declarations import Expression, Payment, Penalty, Period
from ..program import DETERRENT, Firmness

FIRMNESS = "bus.firmness"
"""The name of the block, which no device can have."""
DEFAULT_PENALTY = 10.0
BARRIER_MULTIPLE = 64.0
"""Of the dearest other price. A little load shed can free a charger's least power for hours."""
HOURLY_KINDS = ("backup_shortfall", "thermal_shortfall", "reserve_shortfall")
"""Shortfalls that outlast their cause, since a store takes time to refill."""


def add_firmness(period: Period) -> Callable[[Columns], Firmness | None]:
    """Add the barrier and the targets' weights, and return what reads them off the columns."""
    firm = [each for each in period.penalties if not each.is_stated]
    if not firm:
        return lambda _: None
    block, weight = Block(period, FIRMNESS), period.case.magnitudes.firmness
    allowance_kwh, is_scarce, is_recovering = (
        block.timetable(name, lambda calendar: np.zeros(len(calendar)), steady=False)
        for name in ("allowance_kwh", "is_scarce", "is_recovering")
    )
    loads = [each for each in firm if each.kind == "shedding"]
    targets = [each for each in firm if each.kind != "shedding"]
    priced = [each for each in period.penalties if each.is_stated]
    load_price = max((each.price for each in loads), default=DEFAULT_PENALTY)
    barrier, beyond_kwh = BARRIER_MULTIPLE * max(weight * DEFAULT_PENALTY, load_price), 0.0
    if loads:
        beyond_kwh = block.variable("beyond_allowance_kwh")
        block.require(sum(each.amount for each in loads) <= allowance_kwh + beyond_kwh)

    # No load is cut off to meet a target or a reserve, unless its own price has that so.
    least = min((each.price for each in priced if each.kind == "shedding"), default=np.inf)
    added = float(np.clip(0.9 * least / DEFAULT_PENALTY, 1, weight)) - 1
    weights = sum(
        added * each.price * each.amount * (1 - (is_recovering if is_hourly else is_scarce))
        for each in targets
        for is_hourly in [each.kind in HOURLY_KINDS]
    )
    period.payments.append(Payment(DETERRENT, weights + barrier * beyond_kwh, False))

    def high(penalties: list[Penalty]) -> Expression:
        return sum(each.price * each.amount for each in penalties if each.price >= DEFAULT_PENALTY)

    # In a second solve load comes first, and then targets and prices in the order of their size.
    first = max(BARRIER_MULTIPLE * DEFAULT_PENALTY, *(2 * each.price for each in period.penalties))
    beyond_kwh += 2 * period.missed_setpoints_kwh  # what was fixed ahead comes before even load
    ranked = first * beyond_kwh + (high(targets) + high(priced)) * (1 - is_scarce)
    plant = period.case.plant
    spared = {  # the grid stands in for them
        name
        for name in (*plant.generators, *plant.renewables)
        if period.case.member_of(name).tariff
    }
    switches = [
        period.case.columns.index(switch)
        for switch, device in period.case.switches.items()
        if device not in spared
    ]
    statuses = [variable for each, variable in period.readings.items() if each.column in switches]

    def read(columns: Columns) -> Firmness:
        shed, short = columns.linear([sum(each.amount for each in loads), high(targets)]).toarray()
        return Firmness(
            shed_kwh=shed,
            short=short,
            below_floors_kwh=columns.linear([sum(period.floors)]).toarray()[0],
            weights=columns.bilinear(weights),
            ranked=columns.bilinear(ranked),
            load_price=load_price,
            barrier=barrier,
            allowance=columns.index(allowance_kwh),
            flags=np.array([columns.index(is_scarce), columns.index(is_recovering)]),
            statuses=np.array([columns.index(each) for each in statuses], dtype=int),
        )

    return read
