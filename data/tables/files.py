"""From a file to the one table in it that is meant."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..documents.text import read_bytes
from ..errors import InputError
from ..limits import MAX_FILE_BYTES
from .cells import Cells, cells_of_frame, listed
from .formats.choosing import choose_table
from .formats.delimited import read_text
from .formats.packed import read_parquet, read_workbook, unzipped
from .formats.wide import unfold_days
from .options import ReadOptions, option
from .times.timeline import stacked_blocks


def read_cells(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    columns: Sequence[str | int],
    optional: Sequence[str | int] = (),
) -> Cells:
    """The table's cells. Of several tables, the options choose, or else the columns wanted."""
    if isinstance(source, pd.DataFrame):
        return cells_of_frame(source).where(options.where)
    names = [*columns, *optional]
    names += [part.strip() for name in columns if "+" in str(name) for part in str(name).split("+")]
    tables = [unfold_days(cells) for cells in _read_tables(source, options, names)]
    if not tables:
        raise InputError(
            "There are no rows with a time and values",
            "A table needs a header, then a row for each period, such as 2025-01-31T14:00,120.5.",
            source,
        )
    columns = [term for name in columns for term in _terms(name, tables)]
    if tables[0].path is not None:
        return choose_table(tables, options, columns, optional).where(options.where)
    fitting = [cells for cells in tables if all(map(cells.matches, columns))] or tables[:1]
    sheets = list(dict.fromkeys(str(cells.sheet) for cells in fitting))
    if len(sheets) > 1:
        raise InputError(
            f"Several sheets hold such a table: {listed(sheets)}",
            f"Choose one, as in {option('sheet', sheets[0])}.",
            source,
        )
    if options.block is None:
        cells = _joined(fitting)
        for other in tables:
            if other.sheet == cells.sheet and not any(other is each for each in fitting):
                cells.warnings.append(
                    f"The rows from {other.place(0)} are under another header, and are not read."
                )
        return cells.where(options.where)
    blocks = [cells for cells in tables if cells.sheet == fitting[0].sheet]
    if options.block > len(blocks):
        raise InputError(
            f"There is no block {options.block}", f"The file has {len(blocks)}.", source
        )
    cells = blocks[options.block - 1]
    cells.notes.append(f"Block {options.block} of {len(blocks)}, from {cells.place(0)}.")
    return cells.where(options.where)


def _terms(name: str | int, tables: list[Cells]) -> list[str | int]:
    """The names in a sum of columns, unless some table has a column of that very name."""
    return min(filter(None, (cells.terms(name) for cells in tables)), key=len, default=[name])


def _read_tables(file: Path, options: ReadOptions, wanted: list[str | int]) -> list[Cells]:
    """By content, since downloads are often misnamed."""
    content = read_bytes(file, MAX_FILE_BYTES)
    content = unzipped(content, file)
    if content.startswith(b"PAR1"):
        return read_parquet(content, file)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, file, options, wanted)
    if content.startswith(b"\x1f\x8b"):
        raise InputError("This is a gzip archive", "Unpack it first.", file)
    return read_text(content, file, options, wanted)


def _joined(blocks: list[Cells]) -> Cells:
    """Pages under the same header are one table, unless their times turn out to repeat."""
    first = blocks[0]
    if len(blocks) == 1:
        return first
    cells = replace(first, block_lines=[int(block.lines[0]) for block in blocks])
    if any(block.names != first.names for block in blocks):
        raise stacked_blocks(cells)
    cells.columns = [
        np.concatenate(parts) for parts in zip(*(block.columns for block in blocks), strict=True)
    ]
    cells.lines = np.concatenate([block.lines for block in blocks])
    cells.warnings = [warning for block in blocks for warning in block.warnings]
    cells.notes.append(f"{len(blocks)} blocks under the same header are read as one table.")
    return cells
