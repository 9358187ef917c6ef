"""Availability: while a device is down, nothing flows between it and the rest of the site."""

from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from .block import Block
from .columns import Columns
from .declarations import REACTIVE, Expression, Period
from .probing import LARGEST_KW, extremes_of
from .reserves import is_reserve


def add_availability(period: Period) -> None:
    """Report each status, and cut off the devices that do not read `Block.up` themselves."""
    for status in period.case.statuses:
        block = period.blocks[period.case.switches[status]]
        handles_own_outage, up = block.name in period.status_readers, block.up
        period.columns.setdefault(status, up)
        if handles_own_outage:
            continue
        found = extremes_of(period, Columns(period), block.name)
        _zero_while_down(block, period.power_kw(block.name), -found.taken_kw, found.given_kw)
        for carrier, blocks in period.blocks_by_carrier().items():
            if block.name in blocks and carrier != block.carrier:
                other = extremes_of(period, Columns(period), block.name, carrier)
                kw = period.power_kw(block.name, carrier)
                _zero_while_down(block, kw, -other.taken_kw, other.given_kw)
        for node, name, amount in period.flows:
            if name == block.name and is_reserve(node.carrier):
                _zero_while_down(block, amount, 0.0, found.taken_kw + found.given_kw)
            elif name == block.name and node.carrier == REACTIVE:
                bounds: Any = compute_bounds_on_expr(amount)
                _zero_while_down(block, amount, *bounds)


def _zero_while_down(block: Block, flow: Expression, low: float | None, high: float | None) -> None:
    if isinstance(flow, float | int) and not flow:
        return
    if low is None or high is None or max(-low, high) >= LARGEST_KW / 2:
        block.require(flow * (1 - block.up) == 0)  # exact too, but slower to solve
    else:
        block.require(flow >= min(low, 0) * block.up, flow <= max(high, 0) * block.up)
