"""Reading a table of a vehicle's visits."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..calendars.periods import DAY_S
from ..documents import validate
from ..errors import InputError
from ..quantities import is_clock_time, without_seconds
from ..schema.vehicles import MOST_VISITS, Visit
from ..tables import ReadOptions
from ..tables.cells import Cells
from ..tables.dates import read_days
from ..tables.files import read_cells
from ..tables.numbers import read_numbers
from ..tables.stamp_text import read_fields

TIMES, ENERGIES = ["arrive", "leave"], ["arrival_kwh", "target_kwh"]
_EXAMPLE = "2026-06-10 18:00,2026-06-11 07:00,30,45"


@dataclass(frozen=True, eq=False)
class VisitTable:
    visits: list[Visit]
    places: list[str]
    """Where each stands in the file."""
    warnings: list[str]


def read_visits(path: Path) -> VisitTable:
    try:
        cells = read_cells(path, ReadOptions(), TIMES + ENERGIES)
    except InputError as error:
        if "no rows" not in error.problem:
            raise
        remedy = f"Under the header {','.join(TIMES + ENERGIES)}, add a row such as {_EXAMPLE}."
        raise InputError("There is no visit", remedy, path) from None
    if len(cells.lines) > MOST_VISITS:
        raise cells.error(f"There are more than {MOST_VISITS:,} visits", "Keep fewer.")
    columns: dict[str, Any] = dict(zip(TIMES, _times(cells), strict=True))
    for name in ENERGIES:
        values = read_numbers(cells, cells.find(name, by_position=False), None)[0]
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise cells.error(f"{name} is empty", "Give it in kWh.", row)
        columns[name] = values.tolist()
    if cells.matches("days", by_position=False):
        columns["days"] = list(map(_days, cells.texts(cells.find("days", by_position=False))))
    visits = []
    for row, fields in enumerate(zip(*columns.values(), strict=True)):
        try:
            visits.append(validate(dict(zip(columns, fields, strict=True)), Visit))
        except InputError as error:
            problem = ": ".join(filter(None, [error.place, error.problem]))
            raise cells.error(problem, error.remedy, row) from None
    return VisitTable(visits, [cells.place(row) for row in range(len(visits))], cells.warnings)


def _days(text: str) -> str | list[str] | None:
    """Return a cell's days as `Visit.days` takes them, or None if it is empty."""
    names = text.lower().replace(",", " ").split()
    return names[0] if names in (["weekdays"], ["weekends"]) else names or None


def _times(cells: Cells) -> list[list[str]]:
    """Return the `arrive` and `leave` columns, with dates in local formats turned into ISO 8601.

    The two share one order of day and month.
    """
    count = len(cells.lines)
    texts = [
        without_seconds(each) for name in TIMES for each in cells.texts(cells.find(name, False))
    ]
    local = [at for at, text in enumerate(texts) if not (is_clock_time(text) or text[4:5] == "-")]
    if local:
        fields = read_fields([texts[at] for at in local])
        is_plain = fields.valid & (fields.clock_s >= 0) & np.isnan(fields.offset_s)
        local = [
            at for at, plain in zip(local, is_plain & (fields.labels == ""), strict=True) if plain
        ]
    if local:
        own, fields = cells.take(np.array(local) % count), read_fields([texts[at] for at in local])
        try:
            days = read_days(fields, [texts[at] for at in local], own, ReadOptions())
        except InputError as error:
            remedy = "Write the dates as 2026-06-10."
            raise InputError(error.problem, remedy, error.file, error.place) from None
        stamps = (DAY_S * days + fields.clock_s).astype("datetime64[s]").astype(str)
        for at, stamp in zip(local, stamps.tolist(), strict=True):
            texts[at] = stamp
    return [texts[:count], texts[count:]]
