"""Energy to be taken within a daily window. It remembers what is still owed."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from ...data.calendars.periods import DAY_S, Calendar, periods_in, step_length
from ...data.errors import InputError
from ...data.quantities import minutes_of
from ...data.schema.appliances import FlexibleLoad
from ..block import Block
from ..declarations import Expression
from ..roles import Owed
from .commitment import add_load_switch
from .common import connect
from .one_block import add_one_block

MOST_GAPS = 12


@dataclass(frozen=True)
class Window:
    """Where each period of a calendar stands in the daily window."""

    is_open: np.ndarray
    periods_left: np.ndarray
    """Open periods that follow this one, within the horizon or past it."""


def _seconds(clock_time: str) -> int:
    return 60 * minutes_of(clock_time)


def window_ends_h(load: FlexibleLoad) -> tuple[float, float]:
    """Return the clock times, in hours, at which the load's window opens and closes."""
    return _seconds(load.opens) / 3600, _seconds(load.closes) / 3600


def window_of(load: FlexibleLoad, name: str, calendar: Calendar) -> Window:
    margin, step = periods_in(26, calendar.step_h), step_length(calendar.step_h)
    times = pd.date_range(
        calendar.times[0] - margin * step, periods=len(calendar) + 2 * margin, freq=step
    )
    clock = times.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    day, since_opening = np.divmod(clock - _seconds(load.opens), DAY_S)
    length = (_seconds(load.closes) - _seconds(load.opens)) % DAY_S or DAY_S
    is_open = since_opening < length
    if not is_open.any():
        raise InputError(
            f"no period starts from {load.opens} until {load.closes}",
            "Widen the window, or use shorter steps.",
            place=f"flexible_loads.{name}",
        )
    order = np.argsort(day, kind="stable")  # a clock that goes back can return to the day before
    so_far, left = np.cumsum(is_open[order]), np.empty(len(day), dtype=np.int64)
    left[order] = so_far[np.searchsorted(day[order], day[order], side="right") - 1] - so_far
    return Window(is_open[margin:-margin], left[margin:-margin])


def add_flexible_load(load: FlexibleLoad, block: Block) -> None:
    window = lru_cache(maxsize=1)(partial(window_of, load, block.name))  # each timetable asks

    def closes(calendar: Calendar) -> np.ndarray:
        now = window(calendar)
        return now.is_open & (now.periods_left == 0)

    daily = {"resets": closes, "waits": lambda calendar: ~window(calendar).is_open}
    if load.is_one_block:
        add_one_block(load, block, window, daily)
        return

    def most_owed_kwh(calendar: Calendar) -> np.ndarray:
        """Return what the rest of the window could deliver. Owing more is a shortfall."""
        now = window(calendar)
        deliverable_kwh = now.periods_left * load.max_kw * calendar.step_h
        return np.where(now.is_open, deliverable_kwh, load.energy_kwh)

    before_kwh, owed_kwh = block.state(
        "owed_kwh",
        load.energy_kwh if load.initial_owed_kwh is None else load.initial_owed_kwh,
        0,
        load.energy_kwh,
        role=Owed(),
        reset_to=load.energy_kwh,
        **daily,
    )
    kw, short_kwh = block.variable("kw"), block.variable("shortfall_kwh")
    block.require(
        kw <= load.max_kw * block.timetable("is_open", lambda calendar: window(calendar).is_open),
        owed_kwh == before_kwh - kw * block.step_h - short_kwh,
        owed_kwh <= block.timetable("most_owed_kwh", most_owed_kwh, steady=False),
    )
    if not isinstance(up := block.up, float):
        block.require(kw <= load.max_kw * up)
    block.penalise("flexible_shortfall", load, "shortfall_cost", short_kwh)
    block.prefer_less(-owed_kwh)  # or a shortfall could be recorded before it is certain
    block.report(kw=kw)
    block.report_range("kw", 0.0, load.max_kw)
    block.report_shortfall(shortfall_kwh=short_kwh)
    if status := add_load_switch(load, block, kw, up):
        _leave_whole_runs(load, block, owed_kwh, status.on)
    connect(block, load, -kw, up)


def _leave_whole_runs(
    load: FlexibleLoad, block: Block, owed_kwh: Expression, on: Expression
) -> None:
    """Keep what is still owed out of the gaps between the amounts that whole periods can take.

    The relaxation does not see them, so a policy would otherwise leave a sliver.
    """
    least_kwh, most_kwh = load.min_kw * block.step_h, load.max_kw * block.step_h
    up_h = load.commitment.min_up_h if load.commitment else 0.0
    shortest = max(periods_in(up_h, block.step_h), 1)
    if not least_kwh:
        return
    next_run_kwh = least_kwh * (shortest - (shortest - 1) * on)
    block.avoid("gap0", owed_kwh, (0.0, next_run_kwh), (load.energy_kwh, shortest * least_kwh))
    for count in range(1, MOST_GAPS) if least_kwh < most_kwh else ():
        low_kwh, high_kwh = count * most_kwh, (count + 1) * least_kwh
        if low_kwh < min(high_kwh, load.energy_kwh) - 1e-9:
            farthest_kwh = load.energy_kwh - low_kwh, high_kwh
            block.avoid(f"gap{count}", owed_kwh, (low_kwh, high_kwh), farthest_kwh)
