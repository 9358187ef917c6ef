"""A machine that turns one carrier into others. It is switched and ramped as a generator is."""

from collections.abc import Mapping

from ...data.schema.carriers import HIGHEST_EFFICIENCY, Converter
from ...data.schema.parts import ELECTRICITY
from ..block import Block
from ..declarations import Expression
from ..merit_order import BACKUP_RANK, LAST_RESORT_RANK, RECONVERSION_RANK, STORED_RANK
from ..reserves import sold_products
from .common import connect, is_switched_off
from .machine import Running, add_machine, limit_ramp, pay_for_running


def add_converter(converter: Converter, block: Block) -> None:
    running = add_machine(converter, block)
    limit_ramp(converter, block, running)
    kw = _input_kw(converter, block, running)
    pay_for_running(converter, block, running, kw)
    block.report(kw=kw, on=running.on)
    block.count_as_fuel(kw)
    if converter.input == ELECTRICITY:
        connect(block, converter, -kw, running.on)
    else:
        block.inject(-kw, carrier=converter.input)
    outputs_kw = {
        carrier: _output_kw(converter, block, carrier, kw, "output")
        for carrier in converter.outputs
    }
    for carrier, output_kw in outputs_kw.items():
        block.report(**{f"{carrier}_output_kw": output_kw})
        if carrier == ELECTRICITY:
            _generate(converter, block, running, output_kw)
        else:
            block.inject(output_kw, carrier=carrier)
    _rank(converter, block, running, kw, outputs_kw)


def _input_kw(converter: Converter, block: Block, running: Running) -> Expression:
    """Return what it takes. That falls short of what it must run at only if there is too little."""
    if not converter.min_kw and converter.ramp_kw_per_h is None:
        return running.kw
    kw, short_kw = block.variable("input_kw", 0, converter.max_kw), block.variable("shortfall_kw")
    block.require(kw + short_kw == running.kw)
    block.penalise("converter_shortfall", converter, "shortfall_cost", short_kw * block.step_h)
    for carrier in converter.outputs:  # or falling short would be a cheaper way to spill
        lost_kwh = _output_kw(converter, block, carrier, short_kw, "lost") * block.step_h
        block.penalise("converter_shortfall", block.plant, "spill_cost", lost_kwh, carrier=carrier)
    block.report_shortfall(shortfall_kw=short_kw)
    return kw


def _output_kw(
    converter: Converter, block: Block, carrier: str, kw: Expression, name: str
) -> Expression:
    """Return what `kw` of input gives of a carrier, as a linear expression."""
    efficiency = converter.outputs[carrier]
    if isinstance(efficiency, float):
        return efficiency * kw
    highest = 1.0 if carrier == ELECTRICITY else HIGHEST_EFFICIENCY
    output_kw = block.variable(f"{carrier}_{name}_kw", 0, highest * converter.max_kw)
    block.require(output_kw == block.value(efficiency, 0, highest) * kw)
    return output_kw


def _generate(converter: Converter, block: Block, running: Running, made_kw: Expression) -> None:
    """Connect its electricity, with a generator's spill, reserve and control of the voltage."""
    spill_kw = block.variable("spill_kw")
    block.require(spill_kw <= made_kw)
    block.penalise("spill", block.plant, "spill_cost", spill_kw * block.step_h)
    block.rank(BACKUP_RANK * spill_kw * block.step_h)
    block.report_shortfall(spill_kw=spill_kw)
    connect(block, converter, made_kw - spill_kw, running.on)
    if block.plant.reserve or sold_products(block.plant):
        _offer_reserve(converter, block, running)
    stated = converter.outputs[ELECTRICITY]

    def limits_kw(row: Mapping[str, float]) -> tuple[float, float, float]:
        kw, given_kw, spilled_kw, is_on = (
            row[f"{block.name}.{at}"] for at in ("kw", "electricity_output_kw", "spill_kw", "on")
        )
        efficiency = stated if isinstance(stated, float) else given_kw / kw if kw else 0.0
        return given_kw - spilled_kw, 0.0, efficiency * converter.max_kw * is_on

    block.offer_voltage_control(0, limits_kw, converter.kvar)


def _offer_reserve(converter: Converter, block: Block, running: Running) -> None:
    """Offer its headroom. With no pipe behind it, the fuel in store must keep that up."""
    own, on = block.plant.only(converter.input), running.on

    def electric_kw(name: str, most_kw: Expression) -> Expression:
        input_kw = block.variable(f"{name}_input_kw")
        block.require(input_kw <= most_kw)
        return _output_kw(converter, block, ELECTRICITY, input_kw, name)

    stored_kwh = []
    if not any(each.is_steady for each in own.supplies.values()):
        fuel_kwh = sum(
            (block.column(f"{name}.energy_kwh") - each.min_kwh) * each.discharge_efficiency
            for name, each in own.storages.items()
            if not is_switched_off(block, block.site.prefix + name)
        )
        stored_kwh = [block.value(converter.outputs[ELECTRICITY], 0) * fuel_kwh]
    block.offer_reserve(
        electric_kw("up", converter.max_kw * on - running.kw),
        down_kw=electric_kw("down", running.kw - converter.min_kw * on),
        stored_kwh=stored_kwh,
    )


def _rank(
    converter: Converter,
    block: Block,
    running: Running,
    kw: Expression,
    outputs_kw: dict[str, Expression],
) -> None:
    """State its place under `rule`. One that takes electricity is ranked by that alone."""
    step_h = block.step_h
    if converter.input == ELECTRICITY:
        block.rank(0.0)
    elif ELECTRICITY not in outputs_kw:
        block.rank(BACKUP_RANK * sum(outputs_kw.values()) * step_h)
    elif len(outputs_kw) == 1:
        rank = RECONVERSION_RANK if block.plant.makes(converter.input) else LAST_RESORT_RANK
        block.rank(rank * outputs_kw[ELECTRICITY] * step_h)
    else:  # heat-led: it runs whenever its heat has a use, even on fuel from a store
        block.rank(-STORED_RANK * kw * step_h, leads=kw)
        if running.status and converter.commitment and converter.commitment.start_cost:
            # More than its electricity can earn, so it waits until a boiler would have to run.
            efficiency = converter.outputs[ELECTRICITY]
            earned = (efficiency if isinstance(efficiency, float) else 0.5) + 2 * STORED_RANK
            block.rank(earned * converter.max_kw * step_h * running.status.start)
