"""What generators and converters share: a status, a range of power, a ramp and running costs.

A machine remembers its power where its ramp can bind.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ...data.schema.generators import Generator
from ..block import Block
from ..declarations import Expression
from ..roles import Output
from .commitment import Status, add_commitment
from .common import grid_outages
from .fuel_curve import add_fuel_curve


@dataclass(frozen=True)
class Running:
    """How a machine runs in one period."""

    kw: Expression
    on: Expression
    status: Status | None
    """None if it has no commitment."""


def add_machine(generator: Generator, block: Block) -> Running:
    """Add its status and its power, within their range, and return them."""
    working = available = block.up
    if generator.standby:
        available = _in_outages(block, working)
    status = None
    if generator.commitment:
        status = add_commitment(generator.commitment, block, available)
        if generator.standby:  # implied, but it shows which inputs bar the binary
            block.require(status.on <= sum(grid_outages(block)))
    on = status.on if status else available

    always_on = isinstance(on, float) and on == 1
    kw = block.variable("kw", generator.min_kw if always_on else 0, generator.max_kw)
    if not always_on:
        block.require(kw >= generator.min_kw * on, kw <= generator.max_kw * on)
    return Running(kw, on, status)


def pay_for_running(generator: Generator, block: Block, running: Running, kw: Expression) -> None:
    """Add the costs and the emissions of `kw`, and those of its fuel curve."""
    block.pay("fuel", block.value(generator.fuel_cost) * kw * block.step_h)
    if generator.fuel_curve:
        add_fuel_curve(generator, block, running.kw, running.on)
    if generator.kg_co2_per_kwh:
        block.emit(generator.kg_co2_per_kwh * kw * block.step_h)
    block.pay("maintenance", generator.om_cost * kw * block.step_h)


def _in_outages(block: Block, working: Expression) -> Expression:
    """Return 1 while the machine works and the grid is out, and else 0."""
    outages = grid_outages(block)
    if any(isinstance(each, float) and each for each in outages):
        return working
    available = block.variable("available", 0, 1)
    block.require(available <= working, available <= sum(outages))
    block.require(*(available >= working + each - 1 for each in outages))
    return available


def limit_ramp(generator: Generator, block: Block, running: Running) -> None:
    """Add its ramp, and the states that this needs."""
    kw, on, status = running.kw, running.on, running.status
    least_kw, most_kw = generator.min_kw, generator.max_kw
    if generator.ramp_kw_per_h is None:
        return
    ramp_kw = generator.ramp_kw_per_h * block.step_h
    if ramp_kw >= most_kw - least_kw:
        return

    starts_on = generator.commitment is None or generator.commitment.initially_on
    unknown = starts_on and generator.initial_kw is None
    initial_kw = least_kw if unknown else generator.initial_kw or 0.0
    before_kw, after_kw = block.state("kw", initial_kw, 0, most_kw, role=Output())
    block.require(after_kw == kw)

    # Free of the ramp: at the start if the output is not known, and on return from a failure.
    free = 0.0
    follows_failures = status is None and not (isinstance(on, float) and on == 1)
    if unknown or follows_failures:
        free, free_after = block.state(
            "ramp_free",
            float(unknown),
            0,
            1,
            role=Output(),
            whole=True,
            unless_given=f"{block.name}.kw",
        )
        block.require(free_after == (1 - on if follows_failures else 0))

    start, stop = (status.start, status.stop) if status else (0.0, 1 - on)
    allowance_kw = ramp_kw * (on - start) + most_kw * free
    block.require(
        kw - before_kw <= allowance_kw + most_kw * start - (least_kw * stop if status else 0),
        before_kw - kw <= allowance_kw + most_kw * stop - least_kw * start,
    )

    def output_fits_status(state: Mapping[str, float]) -> dict[str, float]:
        output_kw = state[f"{block.name}.kw"]
        if status and not state[f"{block.name}.on"]:
            return {f"{block.name}.kw": 0.0}
        if follows_failures and output_kw < least_kw / 2:
            return {f"{block.name}.ramp_free": 1.0}
        return {f"{block.name}.kw": max(output_kw, least_kw)}

    block.reconcile(output_fits_status)
