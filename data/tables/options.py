"""What a user can say about a table: where it is, and how to settle what is in doubt."""

import codecs
import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..documents import Schema
from ..quantities import SignedAmount
from .cells import folded
from .units import parse_unit
from .zones import find_zone


class ReadOptions(Schema):
    """How to read a file. Without an option the file decides, and a doubt is an error."""

    timezone: str | None = None
    """Zone of stamps that have no offset, such as Europe/Berlin or +10:00."""
    stamps: Literal["start", "end", "within"] | None = None
    """Whether a stamp marks the start of its interval, its end, or some moment within it."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Order of day, month and year in dates such as 01/02/2024."""
    year: int | None = Field(default=None, ge=1900, le=2200)
    """Year of the first row, for a file that has none or is a typical year."""
    time_column: str | None = None
    """Name or position of the column of stamps; several are joined by +, as in Date+Hour."""
    period_minutes: int | None = Field(default=None, ge=1, le=1440)
    """Length of the periods, where those of a day are numbered from 1."""
    block: int | None = Field(default=None, ge=1)
    """Which of several tables stacked in the file to read, from 1."""
    sheet: str | None = None
    """Name or position of the sheet in a workbook."""
    table: str | None = None
    """Which of several tables: a path in JSON or XML, such as data.today, or the NMI in NEM12."""
    header_line: int | None = Field(default=None, ge=0)
    """Line that holds the column names; 0 if there is none."""
    where: dict[str, str | Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    """Keep only the rows with this value, or one of these, by column: for a row per meter."""
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    """Character between columns, or `tab` or `space`."""
    decimal: Literal["point", "comma"] | None = None
    """Decimal mark, for numbers such as 1,234."""
    encoding: str | None = None
    """Text encoding, such as cp1250."""
    gaps: Literal["refuse", "keep", "drop", "hold", "zero", "interpolate"] | None = None
    """Missing values: refuse, keep empty, drop their rows, hold the last, zero, interpolate."""
    repeats: Literal["refuse", "first", "last", "mean", "sum"] | None = None
    """Rows with the same time: refuse them, or take the first, the last, their mean or sum."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            find_zone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            codecs.lookup(name or "utf-8")
            "a".encode(name or "utf-8")  # refuses codecs that are not for text
        except (LookupError, UnicodeError):
            raise ValueError(f"{name!r} is not an encoding. Give one such as cp1252.") from None
        return name

    @field_validator("decimal", "separator", mode="before")
    @classmethod
    def _sign_or_word(cls, value: Any, info: Any) -> Any:
        if info.field_name == "decimal":
            spellings = {".": "point", ",": "comma"}
        else:
            spellings = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
        return spellings.get(value, value) if isinstance(value, str) else value

    @field_validator("sheet", "table", "time_column", mode="before")
    @classmethod
    def _position_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("where", mode="before")
    @classmethod
    def _from_pairs(cls, value: Any) -> Any:
        """Take the command line's `NAME=VALUE` too."""
        pairs = [value] if isinstance(value, str) else value
        if not isinstance(pairs, list | tuple):
            return {} if value is None else value
        if not all(isinstance(pair, str) and "=" in pair for pair in pairs):
            raise ValueError("A filter needs a column and a value. Write NAME=VALUE.")
        values: dict[str, list[str]] = {}
        names: dict[str, str] = {}
        for name, text in (pair.split("=", 1) for pair in pairs):
            values.setdefault(names.setdefault(folded(name), name), []).append(text)
        return {name: texts if texts[1:] else texts[0] for name, texts in values.items()}

    def over(self, defaults: "ReadOptions") -> "ReadOptions":
        """These options, with `defaults` for those that are not given."""
        given = {
            name: value
            for options in (defaults, self)
            for name in ReadOptions.model_fields
            if (value := getattr(options, name)) not in (None, {})
        }
        return ReadOptions.model_construct(**given)


class SeriesSource(ReadOptions):
    """Where one series comes from. What it leaves out is taken from its table."""

    file: Path | None = None
    """Its file, relative to the case."""
    column: str | int | None = None
    """Name of its column, or its position from 1; A+B for a sum. By default, the series' name."""
    unit: str | None = None
    """Unit in the file, such as MW, kWh (per interval), EUR/MWh, ct/kWh or `cumulative kWh`."""
    scale: SignedAmount | None = None
    """A factor on every value, such as -1 to reverse the sign."""

    @model_validator(mode="before")
    @classmethod
    def _from_column_name(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None:
            parse_unit(unit)
        return unit


class TableSource(ReadOptions):
    """A table of series: a path, or a mapping with a file, options and series from elsewhere."""

    file: Path | None = None
    """The file, relative to the case."""
    series: dict[str, SeriesSource] = Field(default_factory=dict)
    """Series that have their own file, column, unit or options."""
    step_minutes: float | None = Field(default=None, ge=1 / 60, le=44_640)
    """Resample every series to this step, conserving energy."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        if isinstance(value, int | float | list):
            raise ValueError("This is not a table. Give a path, or a mapping with `file`.")
        return {"file": value} if isinstance(value, str | Path) else value

    @model_validator(mode="after")
    def _has_files(self) -> Self:
        if self.file is None and not self.series:
            raise ValueError("No file is named. Give `file`, or `series` with a file for each.")
        for name, series in self.series.items():
            if self.file is None and series.file is None:
                raise ValueError(f"The series {name!r} has no file. Give it a `file`.")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": "string"}, handler(core_schema)]}


def option(name: str, value: object) -> str:
    """An option as a case and as the command line spell it, for messages."""
    return f"`{name}: {value}` (--{name.replace('_', '-')} {shlex.quote(str(value))})"
