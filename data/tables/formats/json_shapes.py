"""Finding the tables in parsed JSON: records, rows, parallel arrays and values keyed by time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..cells import check_shape
from ..stamp_text import kind_of, shape_of
from ..times.time_columns import UNIX_TIME, says

Columns = dict[str, list[Any]]

_NAMING_KEYS = [
    re.compile(pattern)
    for pattern in (r"(.*_)?id|.*[a-z]Id", r"(?i).*(name|label|title|area|zone|channel|type|code)")
]


@dataclass(frozen=True)
class Place:
    """Where a value stands in the document."""

    path: tuple[str, ...] = ()
    around: tuple[dict[str, Any], ...] = ()
    """The objects that enclose it, outermost first."""
    owner: str = ""
    """The names of the list items that enclose it, such as meters or homes."""

    def under(self, key: str, parent: dict[str, Any]) -> "Place":
        return Place((*self.path, key), (*self.around, parent), self.owner)


@dataclass
class Found:
    """Columns of one length. Those from nested objects have dotted names."""

    place: Place
    columns: Columns
    misfits: dict[str, int] = field(default_factory=dict)
    """The length of each array beside them that has another."""

    def has_time(self) -> bool:
        return any(map(_are_times, self.columns.values()))


def find_shapes(node: Any, place: Place) -> Iterator[Found]:
    """Everything that is laid out as a table, in the document's order."""
    node = _as_list(node)
    if isinstance(node, list):
        yield from _in_list(node, place)
    elif _is_keyed_by_time(node):
        yield from _in_keyed(node, place)
    elif isinstance(node, dict) and not _are_scalars(node.values()):
        yield from _in_object(node, place)


def scalars_of(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """An object's own values and those of the objects in it, by dotted name."""
    flat = {}
    for key, value in record.items():
        if not isinstance(value, dict | list):
            flat[prefix + key] = value
        elif isinstance(_as_list(value), dict) and not _is_keyed_by_time(value):
            flat |= scalars_of(value, f"{prefix}{key}.")  # pyright: ignore[reportArgumentType]
    return flat


def _in_list(items: list[Any], place: Place) -> Iterator[Found]:
    filled = [item for item in items if item not in (None, [], {})]
    if filled and all(isinstance(item, dict) for item in filled):
        if not _is_keyed_by_time(filled[0]):
            yield from _records([scalars_of(item) for item in filled], place)
        elif all(len(item) == 1 for item in filled):  # [{time: value}, {time: value}]
            pairs = [pair for item in filled for pair in item.items()]
            yield from _keyed_records(pairs, place)
            return
    elif filled and all(isinstance(item, list) and _are_scalars(item) for item in filled):
        yield from _rows(filled, place)
        return
    if all(_is_plain(item) for item in filled):
        return
    names = _names_of(items)
    for at, item in enumerate(items):
        name = names[at] if names else str(at + 1)
        owner = place.owner + (name if names else "")
        yield from find_shapes(item, Place((*place.path, name), place.around, owner))


def _records(records: list[dict[str, Any]], place: Place) -> Iterator[Found]:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_shape(len(records), len(names), None)
    if names:
        found = Found(place, {name: [record.get(name) for record in records] for name in names})
        if not found.has_time() and (day := _day_around(place)):
            found.columns = {"date": [day] * len(records)} | found.columns
        yield found


def _day_around(place: Place) -> str | None:
    """The date of the day that holds these records, which may then give only their hours."""
    beside = place.around[-1].values() if place.around else ()
    days = {each for each in (*place.path[-2:], *beside) if _kind(each) == "date"}
    return days.pop() if len(days) == 1 else None


def _rows(rows: list[list[Any]], place: Place) -> Iterator[Found]:
    width = len(rows[0])
    if any(len(row) != width for row in rows):
        return
    check_shape(len(rows), width, None)
    names = ["time", _value_name(place)] if width == 2 else [str(at + 1) for at in range(width)]
    if all(isinstance(cell, str) and not _is_time(cell) for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    elif width == 2 and not _is_time(rows[0][0]):
        names.reverse()
    if rows and len(set(names)) == width:
        yield Found(place, dict(zip(names, map(list, zip(*rows, strict=True)), strict=True)))


def _in_keyed(node: dict[str, Any], place: Place) -> Iterator[Found]:
    yield from _keyed_records(list(node.items()), place)
    for key, value in node.items():
        if isinstance(value, dict | list):
            yield from find_shapes(value, replace(place, path=(*place.path, key)))


def _keyed_records(pairs: list[tuple[str, Any]], place: Place) -> Iterator[Found]:
    records = []
    for _, value in pairs:
        if isinstance(value, list):  # the numbered periods of a day
            value = {f"period {at}": each for at, each in enumerate(value, start=1)}
            value = value if _are_scalars(value.values()) else {}
        if not isinstance(value, dict):
            value = {} if value is None else {_value_name(place): value}
        records.append({} if _is_keyed_by_time(value) else scalars_of(value))
    keys = [key for key, _ in pairs]
    for found in _records(records, replace(place, path=(), around=())):
        yield Found(place, {"key" if "time" in found.columns else "time": keys} | found.columns)


def _in_object(node: dict[str, Any], place: Place) -> Iterator[Found]:
    node = _with_rows_as_columns({key: _as_list(value) for key, value in node.items()})
    arrays = _own_arrays(node)
    if times := [key for key in arrays if _are_times(arrays[key])]:
        count = len(arrays[max(times, key=lambda key: says(key, "time"))])
        arrays |= _arrays_below(node)
        yield Found(
            replace(place, around=(*place.around, node)),
            {key: each for key, each in arrays.items() if len(each) == count},
            {key: len(each) for key, each in arrays.items() if len(each) != count},
        )
    elif len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
        yield Found(replace(place, around=(*place.around, node)), arrays)
    # Series that are keyed by the same times are columns of one table.
    keyed: dict[frozenset[str], Found] = {}
    for key, value in node.items():
        if _is_keyed_by_time(value) and _are_scalars(value.values()):
            table = keyed.setdefault(
                frozenset(value), Found(place.under(key, node), {"time": list(value)})
            )
            name = "value" if key == "time" else key
            table.columns[name] = [value[time] for time in table.columns["time"]]
        elif key not in arrays:
            yield from find_shapes(value, place.under(key, node))
    yield from keyed.values()


def _with_rows_as_columns(node: dict[str, Any]) -> dict[str, Any]:
    """Rows with their names beside them, as in `{"columns": [...], "data": [[...], ...]}`."""
    names = node.get("columns")
    if not (isinstance(names, list) and names and _are_scalars(names)):
        return node
    for key, rows in node.items():
        if isinstance(rows, list) and rows and isinstance(rows[0], list):
            if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
                return node
            columns = dict(zip(map(str, names), map(list, zip(*rows, strict=True)), strict=True))
            rest = {name: each for name, each in node.items() if name not in (key, "columns")}
            return rest | columns if len(columns) == len(names) else node
    return node


def _own_arrays(node: dict[str, Any]) -> Columns:
    arrays = {key: _as_list(value) for key, value in node.items()}
    return {
        key: each for key, each in arrays.items() if isinstance(each, list) and _are_scalars(each)
    }


def _arrays_below(node: dict[str, Any]) -> Columns:
    """Those in objects and in named list items, unless these have times of their own."""
    below = {key: value for key, value in node.items() if isinstance(value, dict)}
    for key, items in node.items():
        if isinstance(items, list) and items and all(isinstance(item, dict) for item in items):
            names = _names_of(items) or map(str, range(1, len(items) + 1))
            below |= {f"{key}.{name}": item for name, item in zip(names, items, strict=True)}
    arrays = {}
    for key, child in below.items():
        own = _own_arrays(child)
        if not any(map(_are_times, own.values())):
            own |= _arrays_below(child)
            is_named = key not in node and len(own) == 1
            arrays |= {key if is_named else f"{key}.{name}": each for name, each in own.items()}
    return arrays


def _names_of(items: list[Any]) -> list[str] | None:
    """What tells the items of a list apart. A list in it goes by its first record."""
    heads: list[Any] = [item[0] if isinstance(item, list) and item else item for item in items]
    if not all(isinstance(head, dict) for head in heads):
        return None
    for pattern in _NAMING_KEYS:
        for key in filter(pattern.fullmatch, heads[0]):
            names = [head.get(key) for head in heads]
            are_words = all(isinstance(name, str) and name and not _kind(name) for name in names)
            if are_words and len(set(names)) == len(names):
                return names
    return None


def _as_list(node: Any) -> Any:
    """An object that is keyed by row numbers, as a list."""
    if isinstance(node, dict) and node and all(len(key) < 8 and key.isdecimal() for key in node):
        return [node[key] for key in sorted(node, key=int)]
    return node


def _value_name(place: Place) -> str:
    last = place.path[-1] if place.path else "time"
    return "value" if last == "time" or last.isdecimal() or _is_time(last) else last


def _is_plain(item: Any) -> bool:
    """Whether an item cannot hold a table."""
    if isinstance(item, dict):
        is_record = _as_list(item) is item and not _is_keyed_by_time(item)
        return is_record and all(map(_is_plain, item.values()))
    return not isinstance(item, list)


def _are_scalars(values: Any) -> bool:
    return {dict, list}.isdisjoint(map(type, values))


def _is_keyed_by_time(node: Any) -> bool:
    if not isinstance(node, dict) or not node:
        return False
    return _is_time(next(iter(node))) or _is_time(next(reversed(node)))


def _are_times(values: list[Any]) -> bool:
    """By the first and the last, so that a bad stamp is later reported as one."""
    return any(map(_is_time, values[:1] + values[-1:]))


def _is_time(value: Any) -> bool:
    return _kind(value) in ("stamp", "date") or bool(UNIX_TIME.fullmatch(str(value)))


def _kind(value: Any) -> str | None:
    return kind_of(shape_of(value.strip())) if isinstance(value, str) else None
