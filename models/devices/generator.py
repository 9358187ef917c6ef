"""A dispatchable generator: a machine whose power is electricity."""

from collections.abc import Mapping

from ...data.schema.generators import Generator
from ..block import Block
from .common import connect
from .machine import add_machine, limit_ramp, pay_for_running


def add_generator(generator: Generator, block: Block) -> None:
    running = add_machine(generator, block)
    kw, on, working = running.kw, running.on, block.up
    spill_kw = block.variable("spill_kw")
    block.require(spill_kw <= kw)
    limit_ramp(generator, block, running)

    pay_for_running(generator, block, running, kw)
    block.penalise("spill", block.plant, "spill_cost", spill_kw * block.step_h)
    block.offer_reserve(generator.max_kw * on - kw, down_kw=kw - generator.min_kw * on)
    block.report(kw=kw)
    block.report_shortfall(spill_kw=spill_kw)
    block.report(on=on)
    if not isinstance(working, float):
        block.report(up=working)
    connect(block, generator, kw - spill_kw, on)

    def limits_kw(row: Mapping[str, float]) -> tuple[float, float, float]:
        made_kw, spilled_kw, is_on = (row[f"{block.name}.{at}"] for at in ("kw", "spill_kw", "on"))
        return made_kw - spilled_kw, 0.0, generator.max_kw * is_on

    block.offer_voltage_control(0, limits_kw, generator.kvar)
