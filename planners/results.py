"""What a planner hands to the command line and the report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Chart:
    """A plot, described without drawing it. `x`, `y` and `by` name columns of `table`.

    A line or bar chart has one line or bar group for each value of `by`. For a heatmap, `by`
    holds the cell values. The axis labels carry the units.
    """

    title: str
    table: DataFrame
    kind: Literal["line", "bar", "heatmap"]
    x: str
    y: str
    by: str | None = None
    x_label: str = ""
    y_label: str = ""
    note: str = ""


@dataclass(frozen=True)
class PlanResult:
    """A planner's answer in words, its figures and settings as JSON, its tables and charts."""

    name: str
    headline: str
    summary: dict[str, Any]
    tables: dict[str, DataFrame]
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
