"""Step charts for the live page, as plain numbers that a template draws."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...data.calendars.periods import DAY_S, local
from ...operation.timing import Periods
from ..report.formats import number
from ..report.power import VISIBLE_KW

WIDTH, HEIGHT = 1000, 100
Values = Mapping[int, float | None]
"""By the start of their period."""
Extents = dict[int, tuple[float, float]]
"""By the start of a period, the value that a series is drawn from, and the one it is drawn to."""


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    values: Values
    style: Literal["line", "dashed", "area"] = "line"
    """Areas are stacked, upwards where they are positive and downwards where they are negative."""


@dataclass(frozen=True)
class Chart:
    title: str
    paths: list[tuple[Series, str]]
    """Each with its SVG path, in the order of drawing."""
    levels: list[tuple[float, str]]
    """Per cent from the top, and a label."""
    times: list[tuple[float, str]]
    """Per cent from the left, and a label."""
    now: float


def _extents(series: list[Series]) -> Iterator[tuple[Series, Extents]]:
    """Yield each series that has something to draw. A line's extents have no height."""
    stacks: dict[tuple[int, bool], float] = {}
    for each in series:
        extents = {}
        for start_s, value in each.values.items():
            if value is None:
                continue
            if each.style != "area":
                extents[start_s] = value, value
            elif abs(value) > VISIBLE_KW:
                base = stacks.get((start_s, value > 0), 0.0)
                stacks[start_s, value > 0] = base + value
                extents[start_s] = base, base + value
        if extents:
            yield each, extents


def chart_of(
    title: str, series: list[Series], periods: Periods, span_s: range, now_s: float
) -> Chart | None:
    """Return the chart, or None if it would be empty."""
    if not (drawn := list(_extents(series))):
        return None
    values = [value for _, extents in drawn for _, value in extents.values()]
    ticks, step_s = _round_levels(min(*values, 0), max(*values, 0)), periods.step_s

    def across(time_s: float) -> float:
        return round((time_s - span_s.start) / (span_s.stop - span_s.start) * WIDTH, 1)

    def down(value: float) -> float:
        return round((ticks[-1] - value) / (ticks[-1] - ticks[0]) * HEIGHT, 2)

    def line(extents: Extents) -> str:
        return "".join(
            (f"V{down(value)}" if at - step_s in extents else f"M{across(at)} {down(value)}")
            + f"H{across(at + step_s)}"
            for at, (_, value) in extents.items()
        )

    def area(extents: Extents) -> str:
        return "".join(
            f"M{across(at)} {down(base)}V{down(value)}H{across(at + step_s)}V{down(base)}Z"
            for at, (base, value) in extents.items()
        )

    hours = 12 if span_s.stop - span_s.start < 3.5 * DAY_S else 24
    clocks = [
        (at, local(at, periods.timezone))
        for at in range(span_s.start // 900 * 900 + 900, span_s.stop, 900)
    ]
    return Chart(
        title,
        [(each, (area if each.style == "area" else line)(extents)) for each, extents in drawn],
        [(down(tick), number(tick)) for tick in ticks],
        [
            (100 * across(at) / WIDTH, f"{clock:%H:%M}" if clock.hour else f"{clock:%a}")
            for at, clock in clocks
            if not clock.minute and not clock.hour % hours
        ],
        100 * across(now_s) / WIDTH,
    )


def _round_levels(low: float, high: float) -> list[float]:
    span = high - low if high - low > 1e-6 else 1.0
    unit = 10 ** np.floor(np.log10(span / 4))
    step = next(each * unit for each in (1, 2, 5, 10) if each * unit >= span / 5)
    first = int(np.floor(low / step + 1e-6))
    last = max(int(np.ceil(high / step - 1e-6)), first + 1)
    return [float(step * number) for number in range(first, last + 1)]
