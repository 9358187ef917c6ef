"""Zip archives, workbooks and Parquet files, which are measured before they are unpacked."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...limits import MAX_FILE_BYTES, MAX_UNPACKED_BYTES
from ..cells import Cells, cells_of_frame, check_shape, folded, listed, text_of
from ..options import ReadOptions
from .delimited import split_text
from .layout import find_tables
from .nem12 import is_nem12, read_nem12

_FILLED_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,7})([0-9]{1,10})["'][^<>/]*>""")
_SHARED_TEXT_USE = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>([0-9]{1,10})<""")
_CHUNK_BYTES = 1 << 22


def unzipped(content: bytes, file: Path) -> bytes:
    """The one file in a zip archive, or all its NEM12 files; any other content as it is."""
    if not content.startswith(b"PK\x03\x04"):
        return content
    with _damage_reported(file, "archive or workbook"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if "xl/workbook.xml" in archive.namelist():
            return content
        members = [
            each
            for each in archive.infolist()
            if not each.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", each.filename)
        ]
        _check_unpacked(sum(each.file_size for each in members), file, MAX_FILE_BYTES)
        parts = []
        for member in members:
            with archive.open(member) as stream:  # no more than it declares, whatever it holds
                parts.append(stream.read(member.file_size))
    if len(parts) == 1:
        return parts[0]
    if parts and all(is_nem12(part[:20_000].decode("utf-8-sig", "replace")) for part in parts):
        return b"\n".join(parts)
    raise InputError(
        f"This is a zip archive of {len(parts)} files, or a workbook of a kind that is not read: "
        + listed([each.filename for each in members], 6),
        "Unpack the one that you need, or save it as xlsx or CSV.",
        file,
    )


def read_workbook(
    content: bytes, file: Path, options: ReadOptions, wanted: list[str | int]
) -> list[Cells]:
    """The tables on the sheet asked for, or on every sheet."""
    from python_calamine import CalamineWorkbook

    with _damage_reported(file, "workbook"):
        if content.startswith(b"PK"):
            _measure_workbook(zipfile.ZipFile(io.BytesIO(content)), file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _sheets_wanted(workbook.sheet_names, options.sheet, file)
        }
    tables = []
    for name, raw in sheets.items():
        rows = [[_cell(value) for value in row] for row in raw]
        if is_nem12(_as_text(rows[:50])):
            return read_nem12(_as_text(rows), file, options, wanted)
        if rows and len(rows[0]) == 1:  # a CSV file that was opened with the wrong separator
            found = split_text("\n".join(str(row[0]) for row in rows), file, options)
        else:
            found = find_tables(rows, range(1, len(rows) + 1), file, options, sheet=name)
        for cells in found:
            cells.sheet = name
            cells.notes.insert(0, f"Sheet {name!r} of a workbook.")
        tables += found
    return tables


def _as_text(rows: list[list[str | float]]) -> str:
    return "\n".join(",".join(map(text_of, row)) for row in rows)


def _sheets_wanted(names: list[str], sheet: str | None, file: Path) -> list[str]:
    if sheet is None:
        return names
    found = [name for name in names if folded(name) == folded(sheet)]
    found = found or [name for at, name in enumerate(names, start=1) if str(at) == sheet]
    if not found:
        raise InputError(f"There is no sheet {sheet!r}", f"The sheets are {listed(names)}.", file)
    return found


def _cell(value: Any) -> str | float:
    if isinstance(value, str):
        return value
    if value == date(1900, 1, 1):
        value = datetime(1900, 1, 1)  # a whole number of days arrives as a date
    if isinstance(value, datetime) and value.date() <= date(1900, 1, 1):
        # A time of day in a date's format; 24:00 is the first day of the spreadsheet's calendar.
        value = value - datetime.combine(min(value.date(), date(1899, 12, 31)), time())
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date) else float(value)


def _measure_workbook(archive: zipfile.ZipFile, file: Path) -> None:
    names = archive.namelist()
    if "xl/workbook.xml" not in names:
        raise InputError("This is an archive within an archive", "Unpack it first.", file)
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    _check_unpacked(unpacked_bytes, file, MAX_UNPACKED_BYTES)
    shared = [name for name in names if name.lower() == "xl/sharedstrings.xml"]
    text_bytes = [len(text) for name in shared for text in archive.read(name).split(b"si>")[1::2]]
    cells = 0
    for name in names:
        # A sheet is held as a full rectangle, so that one far cell can take all memory.
        rows = columns = 0
        with archive.open(name) as stream:
            while chunk := stream.read(_CHUNK_BYTES) + stream.readline(200):
                if places := _FILLED_CELL.findall(chunk):
                    rows = max(rows, *(int(row) for _, row in places))
                    columns = max(columns, *map(_column_number, {each for each, _ in places}))
                    check_shape(rows, columns, file, cells + rows * columns)
                uses = map(int, _SHARED_TEXT_USE.findall(chunk))
                unpacked_bytes += sum(text_bytes[at] for at in uses if at < len(text_bytes))
                _check_unpacked(unpacked_bytes, file, MAX_UNPACKED_BYTES)
        cells += rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))


def read_parquet(content: bytes, file: Path) -> list[Cells]:
    """The table in a Parquet file."""
    import pyarrow.parquet as parquet

    with _damage_reported(file, "Parquet file"):
        metadata = parquet.read_metadata(io.BytesIO(content))
        groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
        check_shape(sum(group.num_rows for group in groups), metadata.num_columns, file)
        _check_unpacked(sum(group.total_byte_size for group in groups), file, MAX_UNPACKED_BYTES)
        schema = metadata.schema.to_arrow_schema()
        flat = [column.name for column in schema if not column.type.num_fields]
        # As a dictionary, a text that fills a column is held once.
        table = parquet.ParquetFile(io.BytesIO(content), read_dictionary=flat).read(
            flat, use_threads=False
        )
        frame = table.to_pandas(use_threads=False)
    cells = cells_of_frame(frame, file)
    cells.notes.append("A Parquet file.")
    return [cells]


def _check_unpacked(size_bytes: int, file: Path, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise InputError(
            f"The file unpacks to more than the limit of {limit_bytes / 1e6:g} MB",
            "Cut it down to the span and columns that you need.",
            file,
        )


@contextmanager
def _damage_reported(file: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many types, none of them promised
        raise InputError(
            f"The {kind} is damaged or protected by a password ({str(error)[:100]})",
            "Download it again, or save it as CSV.",
            file,
        ) from None
