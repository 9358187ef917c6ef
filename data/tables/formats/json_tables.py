"""JSON as tables of cells, with the time zone and units that are stated beside them."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...documents.json_text import parse_json
from ...errors import InputError
from ...limits import MAX_JSON_TABLE_BYTES, MAX_TABLES
from ..cells import Cells, check_shape, folded, listed
from ..zones import find_zone
from .json_shapes import Found, Place, find_shapes, scalars_of

# JSON under a comment or a code fence is refused as JSON, and not tried as delimited text.
_START = re.compile(r'(?:\s*+(?://|/\*|```)[^\n]*\n)*+\s*+(\{|\[\s*([\[\]{"]|(-?[\d.]+|null)\s*,))')
_NEXT_DOCUMENT = re.compile(r"(?<=[\]}])(?=[ \t]*\n\s*(?<=\n)[\[{])")
_OFFSET_KEY = re.compile(r"(?:utc|gmt|tz|timezone)offset(seconds|minutes|hours)?")
_ZONE_KEY = re.compile(r"(timezone|tz)(id|name)?")
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_UNIT_KEYS = ("unitofmeasurement", "unit", "units", "uom")  # the most telling first


def is_json(text: str) -> bool:
    """Whether a text starts as JSON does, and as no delimited table does."""
    return bool(_START.match(text))


def read_json(text: str, file: Path, wanted: list[str | int]) -> list[Cells]:
    """The tables in a document, or in several that each start a line, as in JSON Lines."""
    text, breaks = _NEXT_DOCUMENT.subn(",", text)
    document = parse_json(
        f"[{text}]" if breaks else text, file, limit_bytes=MAX_JSON_TABLE_BYTES, nan_is_null=True
    )
    try:
        shapes = _shapes_in(document)
    except InputError as error:
        raise InputError(error.problem, error.remedy, file) from None
    for found in shapes:
        _check_lengths(found, wanted, file)
    return [_cells_of(found, file) for found in shapes]


def _shapes_in(document: Any) -> list[Found]:
    timed, others = [], []
    for found in find_shapes(document, Place()):
        if found.has_time():
            timed.append(found)
        elif not others and any(found.columns.values()):
            others.append(found)  # its time may be in parts, such as year, month and day
        if len(timed) > MAX_TABLES:
            raise InputError(
                f"The JSON holds more than {MAX_TABLES:,} tables",
                "Cut it down to the span and series that you need.",
            )
    if not timed and isinstance(document, dict):  # a lone record
        timed = [each for each in islice(find_shapes([document], Place()), 1) if _is_row(each)]
    if not (timed or others):
        keys = f"; it has {listed(list(document))}" if isinstance(document, dict) else ""
        raise InputError(
            f"The JSON holds no table with times{keys if document else ''}",
            'Give records such as [{"time": "2025-01-31T14:00Z", "price": 0.2}], arrays such as '
            '{"time": [...], "price": [...]}, or values keyed by time. If a service sent this, '
            "see whether it reports an error.",
        )
    return timed or others


def _is_row(found: Found) -> bool:
    return found.has_time() and not any("." in name for name in found.columns)


def _check_lengths(found: Found, wanted: list[str | int], file: Path) -> None:
    count, asked = len(next(iter(found.columns.values()))), {folded(str(each)) for each in wanted}
    for name, length in found.misfits.items():
        if not asked.isdisjoint(map(folded, [name, *_shorter_names(name)])):
            raise InputError(
                f"{name!r} has {length:,} values for {count:,} times",
                "Give one for each time, with null for any that is missing.",
                file,
            )


def _cells_of(found: Found, file: Path) -> Cells:
    names, place = list(found.columns), found.place
    count = len(found.columns[names[0]])
    check_shape(count, len(names), file)
    cells = Cells(
        names=[name.strip() for name in names],
        columns=[_column(values) for values in found.columns.values()],
        lines=np.arange(1, count + 1),
        file=file,
        line_word="entry",
        separator=",",  # so that "1.234" has a decimal point
        other_names={at: _shorter_names(name) for at, name in enumerate(names)},
        path=".".join(place.path),
        owner=place.owner,
        units=_units_beside(found),
        misfits=dict(found.misfits),
    )
    if len(names) == 2 and names[0] == "time" and (names[1],) == place.path[-1:]:
        cells.other_names[1] += ["value", *place.path[:-1]]  # as in price.today
    cells.notes.append("JSON.")
    cells.zone = _zone_beside(place, cells)
    if any(str(scope.get("next"))[:4] == "http" for scope in place.around):
        cells.warnings.append("The JSON names a `next` page, so it may be only a part.")
    return cells


def _shorter_names(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[at:]) for at in range(1, min(len(parts), 10))]


def _column(values: list[Any]) -> np.ndarray:
    return np.array([_cell(value) for value in values], dtype=object)


def _cell(value: Any) -> str | float:
    if value is None:
        return ""
    if isinstance(value, str):
        return value[:1000]
    if isinstance(value, bool | dict | list) or abs(value) >= 1e15:  # floats would lose digits
        return str(value)[:1000].lower()
    return float(value)


def _letters(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())


def _zone_beside(place: Place, cells: Cells) -> str | None:
    """The nearest. An offset goes before a name: services keep it across a change of the clocks."""
    for scope in reversed(place.around):
        offsets, names = set(), set()
        for name, value in scalars_of(scope).items():
            key = _letters(name.rpartition(".")[2])
            offset = _OFFSET_KEY.fullmatch(key)
            if offset and offset[1] and re.fullmatch(r"[-+]?[0-9]{1,5}(\.[0-9]+)?", str(value)):
                value = float(value)
                hours, minutes = divmod(round(abs(value) * _SECONDS[offset[1]] / 60), 60)
                offsets.add(f"UTC{'-' if value < 0 else '+'}{hours:02}:{minutes:02}")
            elif value and isinstance(value, str) and (offset or _ZONE_KEY.fullmatch(key)):
                (offsets if offset else names).add(value[:60])
        if stated := sorted(offsets or names):
            if len(stated) == 1 and _is_zone(stated[0]):
                return stated[0]
            cells.warnings.append(f"The time zone in the JSON, {listed(stated)}, is not used.")
            break
    return None


def _is_zone(name: str) -> bool:
    try:
        find_zone(name)
    except InputError:
        return False
    return True


def _units_beside(found: Found) -> dict[str, str]:
    """By column; under "" for all of them."""
    units = {}
    own_keys = {"units", *(_letters(f"{key}units") for key in found.place.path[-1:])}
    for scope in found.place.around:
        stated = {_letters(key): value for key, value in scope.items()}
        texts = [stated[key] for key in _UNIT_KEYS if isinstance(stated.get(key), str)]
        units |= {"": texts[0]} if texts else {}
        for key in sorted(own_keys):
            if isinstance(stated.get(key), dict):
                units |= {name: str(unit) for name, unit in stated[key].items()}
    return units


def units_of(cells: Cells, column: int) -> list[str]:
    """The units that JSON states for a column, in its records or else beside them."""
    if cells.path is None:
        return []
    name = cells.names[column]
    keys = [_letters(each.rpartition(".")[2]) for each in cells.names]
    for key in (f"{keys[column]}unit", *_UNIT_KEYS):
        if key in keys:
            return sorted(set(cells.texts(keys.index(key))) - {""})
    return [unit] if (unit := cells.units.get(name, cells.units.get(""))) else []
