"""Step charts for the live page, as plain numbers that a template draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.calendars.periods import DAY_S, local
from ...operation.timing import Periods

WIDTH, HEIGHT = 1000, 100
COLOURS = ("#2a6fb0", "#2e9a6b", "#e09f3e", "#444d57", "#b0508f", "#c8553d", "#3aa6b9", "#8a7b3c")
Line = Mapping[int, float | None]
"""Values by the start of their period."""


@dataclass(frozen=True)
class Chart:
    title: str
    lines: list[tuple[str, str, str]]
    """The name, the colour and an SVG path."""
    levels: list[tuple[float, str]]
    """Per cent from the top, and a label."""
    times: list[tuple[float, str]]
    """Per cent from the left, and a label."""
    now: float


def chart_of(
    title: str,
    lines: Mapping[str, Line],
    periods: Periods,
    span_s: range,
    now_s: float,
    names: list[str],
) -> Chart | None:
    """A line has the same colour in every chart, by its place among `names`."""
    known = {
        name: {start_s: value for start_s, value in line.items() if value is not None}
        for name, line in lines.items()
    }
    if not (values := [value for line in known.values() for value in line.values()]):
        return None
    ticks = _round_levels(min(*values, 0), max(*values, 0))

    def across(time_s: float) -> float:
        return round((time_s - span_s.start) / (span_s.stop - span_s.start) * WIDTH, 1)

    def down(value: float) -> float:
        return round((ticks[-1] - value) / (ticks[-1] - ticks[0]) * HEIGHT, 2)

    def path(line: Mapping[int, float]) -> str:
        return "".join(
            (f"V{down(value)}" if at - periods.step_s in line else f"M{across(at)} {down(value)}")
            + f"H{across(at + periods.step_s)}"
            for at, value in line.items()
        )

    hours = 12 if span_s.stop - span_s.start < 3.5 * DAY_S else 24
    clocks = [
        (at, local(at, periods.timezone))
        for at in range(span_s.start // 900 * 900 + 900, span_s.stop, 900)
    ]
    return Chart(
        title,
        [
            (name, COLOURS[names.index(name) % len(COLOURS)], path(line))
            for name, line in known.items()
            if line
        ],
        [(down(tick), f"{tick + 0.0:g}") for tick in ticks],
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
