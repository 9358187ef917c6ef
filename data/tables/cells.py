"""A table's cells before anything is parsed, and finding its columns by name."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

MISSING = {
    *("", "-", "--", "---", ".", "?", "nan", "na", "n/a", "n/e", "n.a.", "n.v.", "nd", "n/d"),
    *("null", "none", "<na>", "#n/a", "#nv", "\\n", "unknown", "unavailable", "missing", "no data"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#wert!"),
}
_SAMPLE_ROWS = 200
_MOST_PLUS_SIGNS = 100
_UNIT_IN_BRACKETS = re.compile(r" ?[(\[].*")


@dataclass
class Cells:
    """Named columns of text or numbers, with where each row came from."""

    names: list[str]
    columns: list[np.ndarray]
    lines: np.ndarray
    file: Path | None = None
    line_word: str = "line"
    sheet: str | None = None
    separator: str | None = None
    title: str = ""
    """The text above the header."""
    other_names: dict[int, list[str]] = field(default_factory=dict)
    """From further header rows, by column."""
    block_lines: list[int] = field(default_factory=list)
    """First line of each stacked table that was joined into this one."""
    path: str | None = None
    """Where it is in a JSON document, the NMI of a NEM12 meter, or its name in XML."""
    owner: str = ""
    """The meter or site that it is listed under."""
    zone: str | None = None
    """The time zone that is stated beside it."""
    units: dict[str, str] = field(default_factory=dict)
    """Those stated beside it, by column; under "" for all."""
    has_sure_units: bool = False
    """Whether its format defines `units`, so that they are applied unasked."""
    misfits: dict[str, int] = field(default_factory=dict)
    """The length of each array beside it in JSON that is too long or too short to be a column."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, problem: str, remedy: str, row: int | np.integer | None = None) -> InputError:
        """An error in this table, or in one of its rows."""
        place = [f"sheet {self.sheet!r}"] if self.sheet else []
        place += [f"table {self.path!r}"] if self.path else []
        place += [] if row is None else [self.place(row)]
        return InputError(problem, remedy, self.file, ", ".join(place) or None)

    def place(self, row: int | np.integer) -> str:
        """A row as the user would look for it."""
        return f"{self.line_word} {self.lines[row]}"

    def label(self, column: int) -> str:
        """A column as the user would look for it."""
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def texts(self, column: int) -> list[str]:
        """A whole column as text."""
        return [text_of(cell) for cell in self.columns[column].tolist()]

    def sample(self, column: int) -> list[str]:
        """Filled cells from all over a column."""
        cells = self.columns[column][spread(len(self.lines))]
        return [text for cell in cells.tolist() if (text := text_of(cell))]

    def holds_mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether most of a column's values pass the test, going by a sample."""
        counts = Counter(self.sample(column))
        votes = (
            count if test(text) else -count
            for text, count in counts.items()
            if text.lower() not in MISSING
        )
        return sum(votes) > 0

    def take(self, rows: np.ndarray) -> Self:
        """Only these rows. Notes and warnings are shared."""
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def matches(self, name: str | int, by_position: bool = True) -> list[int]:
        """The columns that answer best to a name, or to a position from 1."""
        positions = range(len(self.names))
        if isinstance(name, str):
            wanted = folded(name)
            for answers in (
                lambda at: self.names[at] == name,
                lambda at: folded(self.names[at]) == wanted,
                lambda at: _words(self.names[at]) == _words(name),
                lambda at: wanted in map(folded, self.other_names.get(at, [])),
                lambda at: _words(without_unit(self.names[at])) == _words(name),
            ):
                if found := list(filter(answers, positions)):
                    return found
        return [at for at in positions if by_position and str(at + 1) == str(name)]

    def find(self, name: str | int, by_position: bool = True) -> int:
        """The one column with this name or position."""
        found = self.matches(name, by_position)
        if len(found) == 1:
            return found[0]
        if len({self.names[at] for at in found}) == len(found) > 1:
            choices = listed([self.names[at] for at in found])
            raise self.error(f"Several columns answer to {name!r}: {choices}", "Name one in full.")
        if found:
            raise self.error(
                f"Several columns are named {name!r}: those at positions "
                + ", ".join(str(at + 1) for at in found),
                "Rename all but one, or give the position as the `column`.",
            )
        if not any(self.names):
            raise self.error(
                f"There is no column {name!r}, as the table has no header",
                f"Add one, or give the `column` as a position from 1 to {len(self.names)}.",
            )
        named = [each for each in self.names if each]
        close = difflib.get_close_matches(str(name), named, n=1, cutoff=0.75)
        guess = f"Did you mean {close[0]!r}? " if close else ""
        if not by_position and re.fullmatch(r"-?[\d.,]+", str(name)):
            guess = "If a number is meant, write it in the case without quotes. "
        raise self.error(no_column(name), f"{guess}The table has {listed(named, 40)}.")

    def terms(self, name: str | int, by_position: bool = True) -> list[str | int]:
        """The names in a sum such as `A+B`; empty unless the table has them all.

        A column's own name is its only term, also if it has a plus sign.
        """
        if self.matches(name, by_position):
            return [name]
        parts, terms = str(name).split("+", _MOST_PLUS_SIGNS), []
        while parts:  # the longest name first, as in `A+ day+A+ night`
            heads = ("+".join(parts[:count]).strip() for count in range(len(parts), 0, -1))
            head = next((each for each in heads if each and self.matches(each, by_position)), None)
            if head is None:
                return []
            terms.append(head)
            del parts[: head.count("+") + 1]
        return terms

    def find_terms(self, name: str | int, by_position: bool = True) -> list[int]:
        """The one column with this name or position, or those of a sum."""
        parts = [part.strip() for part in str(name).split("+", _MOST_PLUS_SIGNS)]
        is_a_sum = all(parts) and any(self.matches(part, by_position) for part in parts)
        terms = self.terms(name, by_position) or (parts if is_a_sum else [name])
        return [self.find(term, by_position) for term in terms]

    def where(self, conditions: Mapping[str, str | list[str]]) -> Self:
        """The rows that hold, in each of these columns, one of its values."""
        cells = self
        for name, given in conditions.items():
            column, values = cells.find(name), [given] if isinstance(given, str) else given
            codes, distinct = pd.factorize(np.array(cells.texts(column), dtype=object))
            held = np.array([folded(text) for text in distinct], dtype=object)
            if absent := [value for value in values if folded(value) not in held]:
                raise self.error(
                    f"No row has {absent[0]!r} in {self.label(column)}",
                    f"It holds {listed(list(distinct))}.",
                )
            cells = cells.take(np.isin(held, [folded(value) for value in values])[codes])
            choices = " or ".join(map(repr, values))
            self.notes.append(f"Only rows with {choices} in {self.label(column)} are read.")
        return cells


def cells_of_frame(frame: pd.DataFrame, file: Path | None = None) -> Cells:
    """A DataFrame as cells, so that it gets the checks that a file gets."""
    check_shape(len(frame), len(frame.columns), file)
    if frame.index.nlevels > 1 or frame.index.name or frame.index.dtype.kind not in "iu":
        if frame.index.nlevels == 1 and not frame.index.name and "time" not in frame:
            frame = frame.rename_axis("time")
        if not set(frame.index.names) & set(frame.columns):
            frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError("The table has no rows", "Give it a row for each period.", file)
    return Cells(
        names=[str(name).strip() for name in frame.columns],
        columns=[_cells_of_column(column) for _, column in frame.items()],
        lines=np.arange(1, len(frame) + 1),
        file=file,
        line_word="row",
    )


def _cells_of_column(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    if isinstance(distinct, pd.DatetimeIndex):
        mark = "" if distinct.tz is None else "Z"
        stamps = (distinct.tz_convert(None) if mark else distinct).to_numpy()
        cells = np.char.add(np.datetime_as_string(stamps, unit="ms"), mark).tolist()
    else:
        cells = [cell if isinstance(cell, float) else str(cell)[:1000] for cell in distinct]
    return np.array([*cells, ""], dtype=object)[codes]  # the code of a missing cell is -1


def check_shape(rows: int, columns: int, file: Path | None, cells: int | None = None) -> None:
    """Refuse a table that is over a limit, before it is built."""
    for count, limit, word in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns if cells is None else cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"The table would have {count:,} {word}, over the limit of {limit:,}",
                "Cut it down to the span, step and columns that you need.",
                file,
            )


def spread(count: int) -> np.ndarray:
    """Positions for a sample, unevenly spaced so that no daily cycle hides in it."""
    if count <= _SAMPLE_ROWS:
        return np.arange(count)
    golden_ratio = 0.6180339887
    return np.unique((np.arange(_SAMPLE_ROWS) * golden_ratio % 1 * count).astype(int))


def text_of(cell: str | float) -> str:
    """A cell without padding, or the guard that keeps a spreadsheet from running it."""
    if not isinstance(cell, str):
        return "" if cell != cell else repr(cell).removesuffix(".0")
    text = cell.strip()
    if text[:1] == "'" and text.lstrip("'")[:1] in tuple("=+-@\t\r\n"):
        return text[1:]
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text


def no_column(name: str | int) -> str:
    return f"There is no column {name!r}"


def folded(text: str) -> str:
    """Text without its letter case and spacing, for comparing."""
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())


def _words(text: str) -> list[str]:
    return re.split(r"[ _]+|(?<=\w)-(?=\w)", folded(text))


def plain_name(heading: str) -> str:
    """A heading in lower case, with its words joined by underscores."""
    return "_".join(_words(heading))


def without_unit(heading: str) -> str:
    return _UNIT_IN_BRACKETS.sub("", heading)


def listed(texts: list[str], most: int = 12, longest: int = 80) -> str:
    """A short list for a message."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(repr(text[:longest]) for text in texts[:most]) + more
