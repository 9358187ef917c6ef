"""Finding the header and body of each table among titles, footers and blank rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ..cells import MISSING, Cells, check_shape, spread, text_of
from ..numbers import is_number
from ..options import ReadOptions, option
from ..stamp_text import kind_of, shape_of, shapes_of

Row = Sequence[Any]

_SUMMARY = re.compile(
    r"#|.*\b(\w*total\w*|sum|summe|somme|suma|gesamt\w*|min|max|minimum|maximum|mean|average|avg"
    r"|mittel\w*|durchschnitt|moyenne|peak|base|baseload)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|(\S{1,5}/)?[kmg]?(wh?|varh?|va)(/\S+)?|[%v°-]c?|(dd|mm|yy|hh).*", re.IGNORECASE
)


@dataclass
class _Block:
    above: list[int]
    """Rows that may be its header."""
    body: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    """Rows among and below the body that have no stamp."""


def find_tables(
    rows: Sequence[Row],
    lines: Sequence[int],
    file: Path,
    options: ReadOptions,
    *,
    separator: str | None = None,
    sheet: str | None = None,
) -> list[Cells]:
    """The tables in a file or a sheet, from the top.

    A row is data if it has a date (or, where no column has dates, a number) in the column that
    most often has one. A row of words that is about as full as the data starts a new table.
    """
    skipped = sum(line <= options.header_line for line in lines) if options.header_line else 0
    anchor, is_data = _anchor(rows[skipped:])
    # Most rows are settled by the shape of one cell, which is quick to find for all at once.
    shapes = shapes_of([str(row[anchor]) if anchor < len(row) else "" for row in rows])
    dated = {shape for shape in set(shapes) if kind_of(shape) in ("stamp", "date")}
    flags = [at >= skipped and (shapes[at] in dated or is_data(row)) for at, row in enumerate(rows)]
    body = np.flatnonzero(flags)
    if not len(body):
        return []
    filled = int(np.median([_filled(rows[at]) for at in body[spread(len(body))]]))
    blocks = _blocks(rows, flags, anchor, filled)
    largest = max(blocks[::-1], key=lambda block: len(block.body))
    if options.header_line is not None:
        blocks[0].above = [skipped - 1] if skipped else []

    def is_table(block: _Block) -> bool:
        """A line or two that give the dates of an export are part of its title."""
        if len(block.body) > 2 or block.body[0] >= largest.body[0]:
            return True
        return bool(block.above and largest.above) and (
            rows[block.above[-1]] == rows[largest.above[-1]]
        )

    tables = []
    for block in filter(is_table, blocks):
        cells = Cells([], [], np.array([lines[at] for at in block.body]), file)
        cells.separator, cells.sheet, cells.line_word = separator, sheet, "row" if sheet else "line"
        top = min(block.above[-1:] + block.body[:1])
        cells.title = " ".join(
            text_of(cell) for row in rows[max(0, top - 40) : top] for cell in row
        )
        _fill(cells, [rows[at] for at in block.above], [rows[at] for at in block.body])
        _check_strays(cells, [(lines[at], rows[at]) for at in block.strays], anchor)
        tables.append(cells)
    return tables


def _kind(row: Row, column: int) -> str | None:
    if column >= len(row) or not isinstance(row[column], str):
        return None
    return kind_of(shape_of(text_of(row[column])))


def _filled(row: Row) -> int:
    return sum(bool(text_of(cell)) for cell in row)


def _anchor(rows: Sequence[Row]) -> tuple[int, Callable[[Row], bool]]:
    """The column that tells data from the rest, and the test of a row."""
    dates, numbers = Counter(), Counter()
    for at in spread(len(rows)):
        for column, cell in enumerate(rows[at][:30]):
            if _kind(rows[at], column) in ("stamp", "date"):
                dates[column] += 1
            elif _kind(rows[at], column) == "clock" and _kind(rows[at], column - 1) is None:
                # Merged cells: the date is only on a day's first row.
                dates[column - 1] += column > 0 and not text_of(rows[at][column - 1])
            elif is_number(cell):
                numbers[column] += 1
    has_dates = max(dates.values(), default=0) * 4 > max(numbers.values(), default=0)
    counts = dates if has_dates else numbers
    most = max(counts.values(), default=0)
    anchor = min((column for column in counts if counts[column] * 2 > most), default=0)

    def has_date(row: Row) -> bool:
        return _kind(row, anchor) in ("stamp", "date") or (
            _kind(row, anchor + 1) == "clock"
            and _kind(row, anchor + 12) != "clock"  # not a header of clock times
            and not text_of(row[anchor])
        )

    def has_number(row: Row) -> bool:
        return anchor < len(row) and is_number(row[anchor])

    return anchor, has_date if has_dates else has_number


def _blocks(rows: Sequence[Row], flags: list[bool], anchor: int, filled: int) -> list[_Block]:
    blocks: list[_Block] = []
    between: list[int] = []
    for at, is_data in enumerate(flags):
        if not is_data:
            if _filled(rows[at]):
                between.append(at)
            continue
        if between or not blocks:
            headers = [each for each in between if _is_header(rows[each], anchor, filled)]
            if blocks and headers:
                # Among data, a line of remarks is no header: that has a name for most columns.
                headers = [each for each in headers if _filled(rows[each]) >= max(2, filled - 1)]
            if headers or not blocks:
                blocks.append(_Block(headers[-3:]))
                between = [each for each in between if each > max(headers, default=-1)]
            blocks[-1].strays += between
            between = []
        blocks[-1].body.append(at)
    blocks[-1].strays += between
    return blocks


def _is_header(row: Row, anchor: int, filled: int) -> bool:
    texts = [text for cell in row if (text := text_of(cell))]
    numbers = [text for text in texts if is_number(text)]
    if (len(numbers) + sum(text.lower() in MISSING for text in texts)) * 2 >= len(
        texts
    ):  # unless they number the periods of a day
        return len(numbers) > 20 and numbers[:3] in (["0", "1", "2"], ["1", "2", "3"])
    only_a_title = len(texts) == 1 < filled and bool(text_of(row[min(anchor, len(row) - 1)]))
    return len(texts) * 2 >= filled and not only_a_title


def _are_units(row: list[str], above: list[str]) -> bool:
    """`time,kW` under a title is a header; `time,kW` under `,load` gives units."""
    return all(_UNIT.fullmatch(text) for text in row[not above[0] :] if text)


def _fill(cells: Cells, above: list[Row], body: list[Row]) -> None:
    """Give `cells` its names and columns."""
    headers = [[text_of(cell) for cell in row] for row in above]
    units = []
    if len(headers) > 1 and _are_units(headers[-1], headers[-2]):
        units = headers.pop()
    names = headers[-1] if headers else []
    lengths = np.array([len(row) for row in body])
    width = max(len(names), int(lengths.max()))
    check_shape(len(body), width, cells.file)
    if (lengths < width).any():
        body = [[*row, *[""] * (width - len(row))] for row in body]
    grid = np.array(body, dtype=object)
    cells.columns = list(grid.T)
    cells.names = names + [""] * (width - len(names))
    for header in headers[:-1]:
        for column, (upper, name) in enumerate(zip(header, names, strict=False)):
            if upper and len(header) == len(names):
                cells.other_names.setdefault(column, []).extend([upper, f"{upper} {name}"])
    for column, unit in enumerate(units[:width]):
        if unit:
            name = cells.names[column]
            cells.names[column] = f"{name} [{unit.strip('()[]')}]" if name else unit
    if cells.separator:
        _check_widths(cells, lengths, len(names))


def _check_widths(cells: Cells, lengths: np.ndarray, named: int) -> None:
    """A row with a cell too many or too few has its values under the wrong names."""
    usual = int(np.bincount(lengths).argmax())
    for column in range(named or usual, len(cells.columns)):
        if extra := [row for row, text in enumerate(cells.texts(column)) if text]:
            raise cells.error(
                f"This line has {lengths[extra[0]]} cells, but the table has {named or usual} "
                "columns",
                "If numbers hold a decimal comma or a thousands separator, quote them or separate "
                f"the columns by semicolons. Otherwise set {option('header_line', 'N')} or "
                f"{option('separator', 'SIGN')}.",
                extra[0],
            )
    last = len(cells.names) - 1
    is_unnamed = cells.separator == "," and any(cells.names) and not cells.names[last]
    if is_unnamed and any(map(str.isdecimal, cells.sample(last))):
        cells.warnings.append(
            f"Column {last + 1} has numbers but no name. If numbers hold unquoted decimal commas, "
            "they are split and misread: separate the columns by semicolons."
        )
    short = lengths < min(usual, named or usual)
    if short.any():
        cells.warnings.append(
            f"{short.sum():,} line(s), from {cells.place(short.argmax())}, have fewer cells than "
            "the others; their last columns are taken to be empty."
        )


def _check_strays(cells: Cells, strays: list[tuple[int, Row]], anchor: int) -> None:
    """Remarks and totals are passed over; values whose stamp is damaged are not."""
    for line, row in strays:
        texts = [text_of(cell) for cell in row]
        stamp = texts[anchor] if anchor < len(texts) else ""
        if any(_SUMMARY.match(text[:200]) for text in texts[: anchor + 1]):
            continue
        has_values = any(map(is_number, texts[:anchor] + texts[anchor + 1 :]))
        like_a_stamp = bool(re.match(r"\W*\d", stamp)) and sum(map(str.isdigit, stamp)) >= 4
        inside = cells.lines[0] < line < cells.lines[-1]
        if (has_values and (inside or like_a_stamp)) or (inside and like_a_stamp):
            raise InputError(
                f"{stamp[:60]!r} is not a date and time" if stamp else "The time is missing",
                "Write it like the other rows, or remove the row.",
                cells.file,
                f"{cells.line_word} {line}",
            )
        if has_values or like_a_stamp:
            cells.warnings.append(f"{cells.line_word.title()} {line} has no time, and is not read.")
