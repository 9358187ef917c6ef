"""What a report is made of. All text here is plain; only a `Plot` holds Plotly's markup."""

from dataclasses import dataclass, field
from typing import Any

Plot = dict[str, Any]
"""A Plotly figure as plain `data` and `layout`. Plotly's own classes are far slower to build."""


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Table:
    """The first column names each row."""

    header: list[str]
    rows: list[list[str]]
    remarks: dict[tuple[int, int], str] = field(default_factory=dict)
    """Small print, such as an interval, by row and column."""
    is_numeric: bool = True


@dataclass(frozen=True)
class Section:
    key: str
    """Its figure's name in `figures`."""
    title: str
    note: str
    """How to read it."""
    plot: Plot | None = None
    table: Table | None = None
    is_folded: bool = False
    """Shown only when the reader opens it."""


@dataclass(frozen=True)
class Page:
    """What differs between kinds of result. The headline and warnings are the result's own."""

    kind: str
    title: str
    scope: str
    key_figures: list[KeyFigure]
    sections: list[Section]
