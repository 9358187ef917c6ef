"""The page of an exact planner, which describes its own charts."""

import re
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...planners import Chart, PlanResult
from .content import KeyFigure, Page, Plot, Section
from .formats import TABLE_ROWS, cell, frame_table, number, words
from .plots import (
    PALETTE,
    Trace,
    axis,
    bars,
    heatmap,
    line,
    literal,
    name_axis,
    numbers,
    plot,
    thinned,
)

KEY_FIGURES = 4
LINE_POINTS = 2000
HEATMAP_CELLS = 300
MARKED_POINTS = 12
DASHES = ("solid", "8px,3px", "3px,3px")
"""Policies often agree for a while, and one line would hide another."""


def plan_page(result: PlanResult) -> Page:
    figures = [
        KeyFigure(words(name), number(value, digits=5))
        for name, value in sorted(
            result.summary.items(), key=lambda item: item[0] != "expected_cost"
        )
        if isinstance(value, float)
    ]
    sections: dict[str, Section] = {}
    for chart in result.charts:
        key = re.sub(r"\W+", "_", chart.title.lower()).strip("_")
        key += f"_{len(sections)}" * (key in sections)
        if len(chart.table):
            sections[key] = Section(key, chart.title, chart.note or _note(chart), _plot(chart))
    tables = [
        Section(
            name,
            words(name),
            f"The table {name}, in full.",
            table=frame_table(table),
            is_folded=True,
        )
        for name, table in result.tables.items()
        if 0 < len(table) <= TABLE_ROWS
    ]
    title = result.name.replace("-", " ").capitalize()
    return Page("Exact planner", title, "", figures[:KEY_FIGURES], [*sections.values(), *tables])


def _note(chart: Chart) -> str:
    if chart.kind == "heatmap":
        return f"The colour gives the {_lowered(words(chart.by or ''))}; darker is higher."
    note = f"{chart.y_label or words(chart.y)} by {_lowered(chart.x_label or words(chart.x))}"
    return (
        f"{note}, with a colour for each {_lowered(words(chart.by))}." if chart.by else f"{note}."
    )


def _lowered(label: str) -> str:
    return label[:1].lower() + label[1:]


def _places(values: Any) -> list[Any]:
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex):
        return index.strftime("%Y-%m-%d %H:%M:%S").tolist()
    if pd.api.types.is_numeric_dtype(index):
        return numbers(index)
    return [literal(value) for value in index]


def _plot(chart: Chart) -> Plot:
    table, across = chart.table, chart.table[chart.x]
    x_label, y = chart.x_label or words(chart.x), axis(chart.y_label or words(chart.y))
    if isinstance(across.dtype, pd.DatetimeTZDtype):
        x_label += f" ({across.dtype.tz})"
    if chart.kind == "heatmap":
        cells = table.groupby([chart.y, chart.x])[chart.by].mean().unstack()
        cells = cells.iloc[tuple(thinned(count, HEATMAP_CELLS) for count in cells.shape)]
        trace = heatmap(_places(cells.columns), _places(cells.index), cells, words(chart.by or ""))
        return plot([trace], axis(x_label), y)
    groups = table.groupby(chart.by, sort=False, dropna=False) if chart.by else [("", table)]
    traces = [
        _trace(chart, cell(name), rows, colour, dash)
        for (name, rows), colour, dash in zip(groups, cycle(PALETTE), cycle(DASHES))
    ]
    if traces[0].get("orientation") == "h":
        height = 110 + across.nunique() * (18 + 12 * len(traces))
        return plot(traces, y, name_axis(), int(height))
    x = axis(x_label, zeroline=False)
    if pd.api.types.is_integer_dtype(across) and np.ptp(across.to_numpy()) < MARKED_POINTS:
        x["dtick"] = 1
    drawn = plot(traces, x, y, 340, hovermode="x unified")
    if chart.by and pd.api.types.is_numeric_dtype(table[chart.by]):
        drawn["layout"]["legend"]["title"] = {"text": literal(words(chart.by))}
    return drawn


def _trace(chart: Chart, name: str, rows: pd.DataFrame, colour: str, dash: str) -> Trace:
    if chart.kind == "line":
        rows = rows.iloc[thinned(len(rows), LINE_POINTS)]
        mode = "lines+markers" if len(rows) <= MARKED_POINTS else "lines"
        return line(name, _places(rows[chart.x]), rows[chart.y], colour, {"dash": dash}, mode=mode)
    trace = bars(name, rows[chart.x], rows[chart.y], colour)
    if pd.api.types.is_numeric_dtype(rows[chart.x]):
        return trace | {"orientation": "v", "x": _places(rows[chart.x]), "y": trace["x"]}
    return trace
