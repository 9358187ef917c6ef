"""Switching a machine on and off. Its states are its status and its remaining up or down time."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...data.calendars.periods import periods_in
from ...data.schema.appliances import FlexibleLoad, ThermalLoad
from ...data.schema.generators import Commitment
from ..block import Block
from ..declarations import Expression, Penalty
from ..firmness.stating import DEFAULT_PENALTY
from ..roles import Countdown, Mode


@dataclass(frozen=True)
class Status:
    """A machine's commitment variables in one period."""

    on: Expression
    start: Expression
    stop: Expression
    periods_left: Expression = 0.0
    """What is left of its minimum run, after this period."""


def add_commitment(
    commitment: Commitment, block: Block, working: Expression, cut_short: Expression | None = None
) -> Status:
    """Add the on-off decision, its costs and minimum times, and return its variables.

    A failure ends a minimum run, and so does `cut_short` when it is 1.
    """
    was_on, is_on = block.state("on", float(commitment.initially_on), 0, 1, role=Mode("kw"))
    on = block.variable("on", binary=True)
    start, stop = block.variable("start", 0, 1), block.variable("stop", 0, 1)
    block.require(is_on == on, start - stop == on - was_on, start <= 1 - was_on, stop <= was_on)
    excused = cut_short
    if not isinstance(working, float):
        excused = 1 - working + (0 if cut_short is None else cut_short)
        block.require(on <= working)
    left = _hold(block, "must_run_h", commitment.min_up_h, on, start, excused)
    _hold(block, "must_rest_h", commitment.min_down_h, 1 - on, stop, None)
    block.pay("start", commitment.start_cost * start)
    block.pay("fuel", commitment.no_load_cost_per_h * on * block.step_h)

    def countdown_fits_status(state: Mapping[str, float]) -> dict[str, float]:
        other = f"{block.name}.{'must_rest_h' if state[f'{block.name}.on'] else 'must_run_h'}"
        return {other: 0.0} if other in state else {}

    block.reconcile(countdown_fits_status)
    return Status(on, start, stop, left)


def add_load_switch(
    load: FlexibleLoad | ThermalLoad, block: Block, kw: Expression, available: Expression
) -> Status | None:
    """Let a load run only from its `min_kw` up, under its commitment. It may have neither.

    A load cannot always take power, so its minimum run is a firm demand and no hard limit.
    """
    if not load.min_kw and not load.commitment:
        return None
    commitment, cut_short = load.commitment or Commitment(), None
    if periods_in(commitment.min_up_h, block.step_h) > 1:
        cut_short = block.variable("short_runs", 0, 1)
        price, run_kwh = DEFAULT_PENALTY, max(load.max_kw * commitment.min_up_h, 1.0)
        block.pay("short_run", price * run_kwh * cut_short, penalty=True)
        block.period.penalties.append(Penalty("short_run", price, run_kwh * cut_short, False))
        block.report_shortfall(short_runs=cut_short)
    status = add_commitment(commitment, block, available, cut_short)
    block.require(kw >= load.min_kw * status.on, kw <= load.max_kw * status.on)
    block.prefer_less(status.on)
    block.report(on=status.on)
    as_load_switch(block, status.on)
    return status


def as_load_switch(block: Block, binary: Expression) -> None:
    """Have training take a binary by its relaxation, and not enumerate it."""
    block.period.load_switches.append(binary)


def _hold(
    block: Block,
    name: str,
    duration_h: float,
    holds: Expression,
    begins: Expression,
    excused: Expression | None,
) -> Expression:
    """Keep `holds` at 1 for `duration_h` from each time that it `begins`, unless `excused`.

    State k says that it must still hold k + 1 periods on. This is the formulation of Rajan and
    Takriti (2005) carried as a state, so its relaxation is as tight. Return the periods left.
    """
    steps = [
        block.state(name, 0.0, 0, 1, role=Countdown())
        for _ in range(periods_in(duration_h, block.step_h) - 1)
    ]
    owed = [before + begins for before, _ in steps] + [begins]
    block.require(holds >= owed[0] - (0 if excused is None else excused))
    for index, (_, after) in enumerate(steps):
        if excused is None:
            block.require(after == owed[index + 1])
        else:
            forgiven = block.variable(f"forgiven{index}", 0, 1)
            block.require(after == owed[index + 1] - forgiven, forgiven <= excused, after <= holds)
    return sum((after for _, after in steps), 0.0)
