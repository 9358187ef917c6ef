"""A hybrid inverter: the one way between its devices' DC side and the bus."""

from ...data.schema.devices import Inverter
from ..block import Block
from ..reserves import SIGNS, hold_reserve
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

    headroom = {"up": (most_kw * up - kw, ()), "down": (most_kw * up + kw, ())}
    for product, held_kw in hold_reserve(block, headroom).items():
        behind_kw = held_kw / efficiency ** SIGNS[product.direction]
        block.period.add_flow(block.name, product.carrier, block.name, -behind_kw)
        block.period.add_flow(block.name, product.carrier, "", held_kw)
