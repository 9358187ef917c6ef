"""Series in a config: one number, a list, or a column of a table."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, PositiveInt, Tag

from ...data.documents import Schema
from ...data.errors import InputError
from ...data.tables import SeriesSource, TableSource, load_table, parse_time
from .arrays import Floats
from .config import PlannerConfig


class TableSpan(Schema):
    """Rows of a table file."""

    table: TableSource
    """The file, relative to the config."""
    start: datetime | date | None = None
    """The first interval to use; by default the table's first."""
    periods: PositiveInt | None = None
    """How many intervals to use; by default all that follow."""
    scale: float = 1.0
    """A factor on every value."""


class Column(TableSpan):
    """One column of a table file."""

    column: str

    def in_unit(self, unit: str) -> "Column":
        """The column, to be converted from `unit` unless its table already gives it one."""
        stated = {name.casefold(): source for name, source in self.table.series.items()}
        source = stated.get(self.column.casefold(), SeriesSource())
        stated[self.column.casefold()] = source.model_copy(update={"unit": source.unit or unit})
        return self.model_copy(update={"table": self.table.model_copy(update={"series": stated})})


def _form(value: Any) -> str:
    if isinstance(value, dict | Column):
        return "from a table"
    return (
        "as a list" if isinstance(value, list | tuple | np.ndarray | pd.Series) else "as a number"
    )


Series = Annotated[
    Annotated[float, Tag("as a number")]
    | Annotated[list[float], Field(min_length=1), Tag("as a list")]
    | Annotated[Column, Tag("from a table")],
    Discriminator(_form),
]


@dataclass(frozen=True)
class SeriesReader:
    """Reads the series of one config at one time step, and keeps the tables' warnings."""

    config: PlannerConfig
    step_h: float
    warnings: list[str]

    def columns(self, span: TableSpan, names: list[str], place: str) -> pd.DataFrame:
        """The named columns of `span`, scaled."""
        folder = self.config.file.parent if self.config.file else Path.cwd()
        table = load_table(span.table, folder=folder, timezone=self.config.timezone, columns=names)
        self.warnings.extend(table.warnings)
        if table.step_h is not None and not np.isclose(table.step_h, self.step_h):
            raise InputError(
                f"The table has a step of {table.step_h:g} h, and the plan of {self.step_h:g} h",
                "Make them equal. To resample, write the table as "
                f"`{{file: ..., step_minutes: {60 * self.step_h:g}}}`.",
                place=place,
            )
        frame = table.frame.iloc[self._first_row(span, table.frame, place) :]
        if span.periods is not None and span.periods > len(frame):
            raise InputError(
                f"The table has only {len(frame)} intervals from the start, not {span.periods}",
                "Ask for fewer periods, or start earlier.",
                place=f"{place}.periods",
            )
        return frame.iloc[: span.periods][names] * span.scale

    def values(
        self, series: Series, place: str, length: int | None = None, lowest: float = -np.inf
    ) -> Floats:
        """The series as an array, of `length` if that is given. A number is repeated."""
        if isinstance(series, Column):
            values = self.columns(series, [series.column], place).to_numpy()[:, 0]
        elif isinstance(series, list):
            values = np.array(series, dtype=float)
        else:
            values = np.full(length or 1, float(series))
        if length is not None and len(values) != length:
            raise InputError(
                f"There are {len(values)} values where {length} are needed",
                "Give one for each interval, or one number for all; "
                "`start` and `periods` pick rows of a table.",
                place=place,
            )
        if values.min() < lowest:
            raise InputError(
                f"Value number {values.argmin() + 1} is {values.min():g}",
                f"Give values of {lowest:g} or more.",
                place=place,
            )
        return values

    def _first_row(self, span: TableSpan, frame: pd.DataFrame, place: str) -> int:
        if span.start is None:
            return 0
        try:
            start = parse_time(span.start.isoformat(), self.config.timezone)
        except InputError as error:
            raise InputError(error.problem, error.remedy, place=f"{place}.start") from None
        rows = np.flatnonzero(frame.index == start)
        if not len(rows):
            raise InputError(
                f"No interval starts at {span.start}",
                f"The table runs from {frame.index[0]} to {frame.index[-1]}.",
                place=f"{place}.start",
            )
        return int(rows[0])
