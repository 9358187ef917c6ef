"""Text files: from bytes to rows of cells."""

import csv
import io
import re
from pathlib import Path

from ...documents.text import decode, is_guessed
from ...errors import InputError
from ..cells import Cells, check_shape, spread, text_of
from ..numbers import is_number
from ..options import ReadOptions, option
from ..stamp_text import kind_of, shape_of
from .entsoe import is_entsoe, read_entsoe
from .green_button import is_green_button, read_green_button
from .json_tables import is_json, read_json
from .layout import find_tables
from .nem12 import is_nem12, read_nem12

# In order of preference: a comma may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*$', re.IGNORECASE | re.MULTILINE)


def read_text(
    content: bytes, file: Path, options: ReadOptions, wanted: list[str | int]
) -> list[Cells]:
    """The tables in a text file."""
    text, encoding = decode(content, file, options.encoding)
    if text.lstrip()[:1] == "<":
        if is_entsoe(text):
            return read_entsoe(text, file)
        if is_green_button(text):
            return read_green_button(text, file)
        problem = "This is HTML, or XML that is neither Green Button nor ENTSO-E"
        raise InputError(problem, "Export it as CSV or JSON.", file)
    if is_json(text):
        return read_json(text, file, wanted)
    if is_nem12(text):
        return read_nem12(text, file, options, wanted)
    tables = split_text(text, file, options)
    for cells in tables:
        words = _SEPARATORS.get(cells.separator or "", repr(cells.separator))
        cells.notes.insert(0, f"Text in {encoding}, separated by {words}.")
        if options.encoding is None and is_guessed(encoding):
            cells.warnings.append(
                f"The text is not UTF-8, and is guessed to be {encoding}. If names look wrong, "
                f"set {option('encoding', 'NAME')}."
            )
    return tables


def split_text(text: str, file: Path, options: ReadOptions) -> list[Cells]:
    """The tables in decoded text."""
    check_shape(text.count("\n"), 1, file)
    lines = text.split("\n")
    sample = [lines[at][:20_000] for at in spread(len(lines))]
    declared = _DECLARED.match(text)
    separator = options.separator or (declared and declared[1]) or _separator_of(sample)
    if separator is None and sum(line[:1] == '"' for line in sample) > len(sample) / 2:
        # A spreadsheet that did not know the separator has saved each line as one quoted cell.
        lines = [line.strip('"').replace('""', "") for line in lines]
        text = "\n".join(lines)
        separator = _separator_of([lines[at][:20_000] for at in spread(len(lines))])
    separator = separator or ","
    if separator == " ":
        text = re.sub(r" +", " ", text).replace(" \n", "\n")
    widest = max(line.count(separator) for line in lines) if separator != " " else 1
    check_shape(len(lines), widest + 1, file, cells=text.count(separator) + len(lines))
    del lines
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, numbers = [], [1]
    try:
        for row in reader:
            # Names and remarks may wrap, but a quote that swallows a stamp was left open.
            if reader.line_num > numbers[-1] and _holds_rows(row, separator):
                raise csv.Error
            rows.append(tuple(row))  # unlike lists, these soon cost the collector nothing
            numbers.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            "A quotation mark is not closed, or a cell is far too long",
            "Check the quotes on this line.",
            file,
            f"line {numbers[-1]}",
        ) from None
    return find_tables(rows, numbers[:-1], file, options, separator=separator)


def _holds_rows(row: list[str], separator: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return _score(inner[:10], separator)[0] > 0


def _separator_of(lines: list[str]) -> str | None:
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS}
    if any(scores[separator] != (0, 0) for separator in "\t;|,"):
        spaces = scores.pop(" ")
        best = max(scores, key=lambda separator: scores[separator])
        # Between spaces, decimal commas pass for separators, but they set no stamp apart.
        return " " if spaces[0] and not scores[best][0] and best == "," else best
    only_stamps = any(kind_of(shape_of(text_of(line))) for line in lines[1:])
    return " " if any(scores[" "]) and not only_stamps else None


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines this separator splits so that a date, and a number, stands alone."""
    dates = numbers = 0
    for line in lines:
        if separator in line:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))[:30]
            has_number = len(row) > 1 and any(map(is_number, row))
            numbers += has_number
            if len(row) > 1 and (has_number or separator != " "):
                dates += any(kind_of(shape_of(text_of(cell))) in ("stamp", "date") for cell in row)
    # A few dates are those of a title, above a body whose dates are plain numbers.
    return dates if dates * 10 > len(lines) or dates * 2 > numbers else 0, numbers
