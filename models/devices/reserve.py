"""Spinning reserve, drawn from what the other devices offer."""

from ...data.schema.devices import Reserve
from ..block import Block


def add_reserve(reserve: Reserve, block: Block) -> None:
    required_kw, plant = block.value(reserve.requirement_kw, 0), block.plant.electric
    if reserve.load_share:
        demands_kw = (each.scale * block.value(each.demand, 0) for each in plant.loads.values())
        required_kw += reserve.load_share * sum(demands_kw)
    if reserve.renewable_share:
        outputs_kw = (block.column(f"{name}.kw") for name in plant.renewables)
        required_kw += reserve.renewable_share * sum(outputs_kw)
    short_kw = block.variable("shortfall_kw")
    block.require(block.offered_reserve_kw + short_kw >= required_kw)
    block.penalise("reserve_shortfall", reserve, "shortfall_cost", short_kw * block.step_h)
    block.prefer_less(short_kw)
    block.report(kw=required_kw - short_kw)
    block.report_shortfall(shortfall_kw=short_kw)
