"""The monthly demand charge. It remembers the month's peak."""

import numpy as np

from ...data.devices import DemandCharge
from ...data.periods import Calendar, local_days
from ..block import Block, Expression


def ends_month(calendar: Calendar) -> np.ndarray:
    months = local_days(calendar.extended(1).times).astype("datetime64[M]")
    return months[1:] != months[:-1]


def add_demand_charge(
    charge: DemandCharge, block: Block, import_kw: Expression, limit_kw: float
) -> None:
    before_kw, peak_kw = block.state(
        "peak_kw", min(charge.billed_kw, limit_kw), 0, limit_kw, stock=True, resets=ends_month
    )
    block.require(peak_kw >= before_kw, peak_kw >= import_kw)
    block.pay("demand_charge", charge.cost_per_kw * (peak_kw - before_kw))
    block.prefer_less(10 * peak_kw)  # or a peak that is sure to come could be billed early
    block.report(peak_kw=peak_kw)
