"""Fuel or heat that is bought."""

import numpy as np

from ...data.calendars.schedules import numbers_in
from ...data.schema.carriers import Supply
from ...data.schema.parts import ELECTRICITY
from ..block import Block
from ..merit_order import BACKUP_RANK
from .common import connect, grid_outages


def add_supply(supply: Supply, block: Block) -> None:
    kw = block.variable("kw", 0, supply.max_kw if isinstance(supply.max_kw, float) else None)
    if isinstance(supply.max_kw, str | list):
        block.require(kw <= block.value(supply.max_kw, 0))
    if not supply.in_outages and block.plant.grid:
        most_kw = max(numbers_in(supply.max_kw or ""), default=None)
        for is_out in grid_outages(block):
            if not isinstance(is_out, float) or is_out:  # with no bound it is slower to solve
                block.require(kw <= most_kw * (1 - is_out) if most_kw else kw * is_out == 0)
    # With no limit, a sampled price below zero would pay for spilling without end.
    price = block.value(supply.price, 0 if supply.max_kw is None else -np.inf)
    block.pay("fuel", price * kw * block.step_h)
    if supply.kg_co2_per_kwh:
        block.emit(block.value(supply.kg_co2_per_kwh, 0) * kw * block.step_h)
    block.prefer_less(kw)
    block.report(kw=kw)
    block.count_as_fuel(kw)
    connect(block, supply, kw)

    # `rule` fills a store of fuel when it can. A pipe only backs up what the site makes itself.
    is_made = supply.carrier == ELECTRICITY or block.plant.makes(supply.carrier)
    block.rank(BACKUP_RANK * (is_made and supply.is_steady) * kw * block.step_h)
