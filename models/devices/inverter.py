"""A hybrid inverter: the one way between its devices' DC side and the bus."""

from ...data.schema.devices import Inverter
from ..block import Block
from .common import connect


def add_inverter(inverter: Inverter, block: Block) -> None:
    most_kw, efficiency = inverter.max_kw, inverter.efficiency
    if efficiency == 1:
        kw = dc_kw = block.variable("kw", -most_kw, most_kw)
    else:  # both ways at once would burn energy
        out_kw, in_kw = block.exclusive("output_kw", most_kw, "input_kw", most_kw)
        kw, dc_kw = out_kw - in_kw, out_kw / efficiency - efficiency * in_kw
    if not isinstance(up := block.up, float):
        block.require(kw >= -most_kw * up, kw <= most_kw * up)
    block.feed(block.name, -dc_kw)
    block.report(kw=kw, loss_kw=dc_kw - kw)
    connect(block, inverter, kw, up)

    if block.plant.reserve:
        reserve_kw = block.variable("reserve_kw")
        block.require(reserve_kw <= most_kw * up - kw)
        block.offer_reserve(-reserve_kw / efficiency, block.name)
        block.offer_reserve(reserve_kw)
