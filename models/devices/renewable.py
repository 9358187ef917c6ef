"""A source that can only be curtailed."""

from collections.abc import Mapping

from ...data.schema.devices import Renewable
from ..block import Block
from ..declarations import Expression
from .common import connect


def add_renewable(source: Renewable, block: Block) -> None:
    most = source.capacity_kw / source.scale if source.scale else 0.0
    available_kw = source.scale * block.value(source.available, 0, most)
    if not isinstance(up := block.up, float):
        lost_kw = block.variable("lost_kw")  # all or nothing, and no curtailment
        block.require(lost_kw <= source.capacity_kw * (1 - up))
        available_kw = available_kw - lost_kw
        block.require(available_kw <= source.capacity_kw * up)
    curtailed_kw, spill_kw = _curtailed_kw(source, block, available_kw), 0.0
    kw = available_kw - curtailed_kw
    block.pay("maintenance", source.om_cost * kw * block.step_h)
    block.pay("curtailment", source.curtailment_cost * curtailed_kw * block.step_h)
    block.report(kw=kw, curtailed_kw=curtailed_kw)
    block.report_range("kw", 0.0, source.capacity_kw)
    if source.curtailment == "none":
        spill_kw = block.variable("spill_kw")
        block.require(spill_kw <= kw)
        block.penalise("spill", block.plant, "spill_cost", spill_kw * block.step_h)
        block.report_shortfall(spill_kw=spill_kw)
    connect(block, source, kw - spill_kw, up)

    def limits_kw(row: Mapping[str, float]) -> tuple[float, float, float]:
        given_kw = row[f"{block.name}.kw"]
        return given_kw, 0.0, given_kw + row[f"{block.name}.curtailed_kw"]

    block.offer_voltage_control(2, limits_kw, source.kvar, source.inverter)


def _curtailed_kw(source: Renewable, block: Block, available_kw: Expression) -> Expression:
    if source.curtailment == "on_off":  # it costs nothing to switch, so it needs no binary
        most_kw = source.capacity_kw
        used_kw, curtailed_kw = block.exclusive("used_kw", most_kw, "curtailed_kw", most_kw)
        block.require(used_kw + curtailed_kw == available_kw)
        block.period.has_semicontinuous = True
        return curtailed_kw
    curtailed_kw = block.variable("curtailed_kw", 0, 0 if source.curtailment == "none" else None)
    block.require(curtailed_kw <= available_kw)
    return curtailed_kw
