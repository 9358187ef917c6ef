"""Charts along the site's local time."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.calendars.periods import clock_hours, local_days, step_length
from .content import Plot
from .formats import counted, number
from .plots import Trace, axis, line, plot

LONGEST_RELABELLED = pd.Timedelta(days=8)
_TICK_FORMATS = [
    {"dtickrange": [None, 86_399_999], "value": "%H:%M\n%-d %b"},
    {"dtickrange": [86_400_000, None], "value": "%-d %b\n%Y"},
]


def date_axis(title: str, **options: Any) -> dict[str, Any]:
    usual = {"type": "date", "tickformatstops": _TICK_FORMATS, "hoverformat": "%a %-d %b %Y"}
    return axis(title, tickangle=0, **usual | options)


class Clock:
    """The edges of a run of periods, on an axis.

    Plotly knows no time zones. So where the clocks change within a few days, the axis keeps the
    first offset, which keeps every period its true width, and is labelled in local time. Over a
    longer span it follows the clock, and the repeated hour has no width.
    """

    def __init__(self, starts: Any, step_h: float, *, by_day: bool = False) -> None:
        """With `by_day`, `steps` draws each local day's mean."""
        starts = pd.DatetimeIndex(starts)
        days = local_days(starts)
        self._firsts = np.unique(days, return_index=True)[1] if by_day else np.arange(len(days))
        end = starts[-1:] + step_length(step_h)
        self._edges = edges = pd.DatetimeIndex(starts.take(self._firsts).append(end))
        self._step_h = step_h
        on_clock = edges.tz_localize(None).to_numpy()
        evenly = on_clock[0] + (edges - edges[0]).to_numpy()
        is_short = edges[-1] - edges[0] <= LONGEST_RELABELLED
        self._is_relabelled = is_short and bool((on_clock != evenly).any())
        places = evenly if is_short else np.maximum.accumulate(on_clock)
        self.x: list[str] = np.datetime_as_string(places, unit="s").tolist()

    @property
    def scope(self) -> str:
        first, *_, last = self._edges
        length = number(60 * self._step_h, "min") if self._step_h < 1 else number(self._step_h, "h")
        return (
            f"{first.day} {first:%b %Y, %H:%M} to {last.day} {last:%b %Y, %H:%M} ({first.tz}) · "
            f"{counted(len(self.x) - 1, 'period')} of {length}"
        )

    def steps(
        self, name: str, values: Any, colour: str, style: Trace | None = None, **options: Any
    ) -> Trace:
        """A value that holds through each period."""
        sums = np.add.reduceat(np.asarray(values, dtype=float), self._firsts)
        means = sums / np.diff(self._firsts, append=len(values))
        held = np.append(means, means[-1])
        return line(name, self.x, held, colour, {"shape": "hv", **(style or {})}, **options)

    def levels(self, name: str, first: float, at_ends: Any, colour: str, **options: Any) -> Trace:
        """A value at the start, then at each period's end."""
        return line(name, self.x, np.append(first, at_ends), colour, **options)

    def plot(
        self, traces: list[Trace], y: dict[str, Any], height: int = 340, **layout: Any
    ) -> Plot:
        x = date_axis(
            f"Local time ({self._edges.tz})",
            range=[self.x[0], self.x[-1]],
            hoverformat="%a %-d %b, %H:%M",
            anchor="y2" if "yaxis2" in layout else "y",
        )
        if self._is_relabelled:
            x |= self._local_ticks()
            traces = [self._with_local_hover(trace) for trace in traces]
        hover = "closest" if traces[0]["type"] == "heatmap" else "x unified"
        return plot(traces, x, y, height, hovermode=hover, **layout)

    def _local_ticks(self) -> dict[str, Any]:
        span_h = self._step_h * (len(self.x) - 1)
        every_h = next((hours for hours in (1, 3, 6, 12) if span_h <= 5 * hours), 24)
        chosen = np.flatnonzero(clock_hours(self._edges) % every_h == 0).tolist() or [0]
        style = "%H:%M<br>%Z" if every_h < 24 else "%d<br>%b"
        return {
            "tickvals": [self.x[edge] for edge in chosen],
            "ticktext": self._edges.strftime(style)[chosen].tolist(),
            "hoverformat": " ",
        }

    def _with_local_hover(self, trace: Trace) -> Trace:
        times = self._edges.strftime("%H:%M %Z").tolist()
        if trace["type"] == "heatmap":
            hover = trace["hovertemplate"].replace("%{x}", "%{customdata}")
            return trace | {"customdata": [times[1:]] * len(trace["z"]), "hovertemplate": hover}
        hover = trace.get("hovertemplate", "%{y}").replace("%{y}", "%{y} at %{customdata}")
        return trace | {"customdata": times, "hovertemplate": hover}
