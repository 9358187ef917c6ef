"""A hybrid inverter: the one way between its devices' DC side and the bus."""

from ...data.schema.devices import Inverter
from ..block import Block, Period
from .common import connect


def add_inverter(inverter: Inverter, block: Block) -> None:
    most_kw, efficiency = inverter.max_kw, inverter.efficiency
    if efficiency == 1:
        kw = dc_kw = block.variable("kw", -most_kw, most_kw)
    else:  # both ways at once would burn energy
        out_kw, in_kw = block.exclusive("output_kw", most_kw, "input_kw", most_kw)
        kw, dc_kw = out_kw - in_kw, out_kw / efficiency - efficiency * in_kw
    block.feed(block.name, -dc_kw)
    block.report(kw=kw, loss_kw=dc_kw - kw)
    connect(block, inverter, kw)

    if block.plant.reserve:
        reserve_kw = block.variable("reserve_kw")
        block.require(reserve_kw <= most_kw - kw)
        block.offer_reserve(-reserve_kw / efficiency, block.name)
        block.offer_reserve(reserve_kw)


def add_dc_balances(period: Period) -> None:
    """Each inverter passes on what its devices give, and no more reserve than they offer."""
    for name in period.case.plant.inverters:
        block = period.blocks[name]
        block.require(sum(kw for inverter, kw in period.feeds if inverter == name) == 0)
        if period.case.plant.reserve:
            block.require(
                sum(kw for inverter, kw in period.reserve_offers if inverter == name) >= 0
            )
