"""An appliance that runs once in its window, without a break. It remembers how long is left.

This is the time-indexed formulation, carried as a state, so its relaxation is the convex hull.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.calendars.periods import Calendar
from ...data.schema.appliances import FlexibleLoad
from ..block import Block
from ..roles import Countdown, Waiting
from .commitment import as_load_switch
from .common import connect

if TYPE_CHECKING:
    from .flexible_load import Window


def add_one_block(
    load: FlexibleLoad, block: Block, window: Callable[[Calendar], "Window"], daily: dict[str, Any]
) -> None:
    """Add the run. `daily` are the options by which a state starts afresh with each window."""
    run_kw = load.run_kw(block.step_h).tolist()

    def can_start(calendar: Calendar) -> np.ndarray:
        now = window(calendar)
        return now.is_open & (now.periods_left >= len(run_kw) - 1)

    def is_late(calendar: Calendar) -> np.ndarray:
        now = window(calendar)
        return now.is_open & (now.periods_left < len(run_kw))

    role, initial = Waiting(kwh_per_unit=-load.energy_kwh), float(load.initial_owed_kwh != 0)
    waited, waits = block.state("waiting", initial, 0, 1, role=role, reset_to=1.0, **daily)
    start, skipped = block.variable("start", binary=True), block.variable("skipped", 0, 1)
    is_last_chance = block.timetable("is_late", is_late, steady=False)
    block.require(
        start <= block.timetable("can_start", can_start, steady=False),
        waits == waited - start - skipped,
        waits <= 1 - is_last_chance,
        skipped <= is_last_chance,
    )
    as_load_switch(block, start)

    # Step k of the countdown is 1 while the run has more than k periods to go.
    steps = [block.state("run_left_h", 0.0, 0, 1, role=Countdown()) for _ in run_kw[1:]]
    left = [*(before for before, _ in steps), 0.0]
    block.require(*(after == left[at + 1] + start for at, (_, after) in enumerate(steps)))
    block.require(start + left[0] <= 1)
    going_kw = (kw * (left[at] - left[at + 1]) for at, kw in enumerate(reversed(run_kw[1:])))
    kw, lost_kw = block.variable("kw", 0, load.max_kw), block.variable("lost_kw")
    block.require(kw + lost_kw == run_kw[0] * start + sum(going_kw))
    if not isinstance(up := block.up, float):
        block.require(kw <= load.max_kw * up)
    short_kwh = load.energy_kwh * skipped + lost_kw * block.step_h
    block.penalise("flexible_shortfall", load, "shortfall_cost", short_kwh)
    block.report(kw=kw, on=start + left[0])
    block.report_shortfall(shortfall_kwh=short_kwh)
    connect(block, load, -kw, up)
