"""Unit commitment of a generator. Its states are its status and its remaining up or down time."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...data.calendars.periods import periods_in
from ...data.schema.generators import Commitment
from ..block import Block, Expression
from ..roles import Countdown, Mode


@dataclass(frozen=True)
class Status:
    """A generator's commitment variables in one period."""

    on: Expression
    start: Expression
    stop: Expression


def add_commitment(commitment: Commitment, block: Block, working: Expression) -> Status:
    """Add the on-off decision, its costs and minimum times, and return its variables."""
    was_on, is_on = block.state("on", float(commitment.initially_on), 0, 1, role=Mode("kw"))
    on = block.variable("on", binary=True)
    start, stop = block.variable("start", 0, 1), block.variable("stop", 0, 1)
    block.require(is_on == on, start - stop == on - was_on, start <= 1 - was_on, stop <= was_on)
    failed = None
    if not isinstance(working, float):
        failed = 1 - working
        block.require(on <= working)
    _hold(block, "must_run_h", commitment.min_up_h, on, start, failed)
    _hold(block, "must_rest_h", commitment.min_down_h, 1 - on, stop, None)
    block.pay("start", commitment.start_cost * start)
    block.pay("fuel", commitment.no_load_cost_per_h * on * block.step_h)

    def countdown_fits_status(state: Mapping[str, float]) -> dict[str, float]:
        other = f"{block.name}.{'must_rest_h' if state[f'{block.name}.on'] else 'must_run_h'}"
        return {other: 0.0} if other in state else {}

    block.reconcile(countdown_fits_status)
    return Status(on, start, stop)


def _hold(
    block: Block,
    name: str,
    duration_h: float,
    holds: Expression,
    begins: Expression,
    excused: Expression | None,
) -> None:
    """Keep `holds` at 1 for `duration_h` from each time that it `begins`, unless `excused`.

    State k says that it must still hold k + 1 periods on. This is the formulation of Rajan and
    Takriti (2005) carried as a state, so its relaxation is as tight.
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
