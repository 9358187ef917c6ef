"""Demand that is served or shed. A net meter's surplus is used or curtailed."""

from math import acos, tan

from ...data.schema.devices import Load
from ...data.schema.parts import ELECTRICITY
from ..block import Block


def add_load(load: Load, block: Block) -> None:
    demand_kw = load.scale * block.value(load.demand, 0)
    shed_kw = block.variable("shed_kw")
    block.require(shed_kw <= demand_kw)
    kw = demand_kw - shed_kw
    kvar = (-1 if load.leading else 1) * tan(acos(load.power_factor)) * kw
    block.penalise("shedding", load, "shedding_cost", shed_kw * block.step_h)
    if load.net:
        offered_kw = -load.scale * block.value(load.demand, high=0)
        curtailed_kw = block.variable("curtailed_kw")
        block.require(curtailed_kw <= offered_kw)
        block.prefer_less(curtailed_kw)
        block.report(surplus_kw=offered_kw - curtailed_kw, curtailed_kw=curtailed_kw)
        block.count_as_generation(offered_kw - curtailed_kw)
        kw = kw - offered_kw + curtailed_kw
    block.inject(-kw, -kvar)
    block.report(kw=kw)
    block.report_shortfall(shed_kw=shed_kw, unserved=True)
    if block.plant.network and load.carrier == ELECTRICITY:
        block.report(kvar=kvar)
