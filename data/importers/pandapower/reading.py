"""A pandapower network's tables, read as data only.

`pandapower.from_json` imports whatever modules a file names, so it is never called.
"""

import json
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...documents.text import decode, read_bytes
from ...errors import InputError
from ...limits import MAX_FILE_BYTES

Net = Any
"""A `pandapowerNet`."""
Row = Mapping[str, Any]

SAVE_IT = "Save the network with pandapower.to_json."
LARGEST_KW = 1e9
"""A limit from here up is pandapower's way to say that there is none."""
_ABSURD = 1e30
_TRUTH_VALUES = ("in_service", "closed", "slack")
_EMPTY_TYPES = ("float64", "bool", "int32", "int64", "uint32")
_NUMBERS = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "parallel"),
    "impedance": ("rft_pu", "xft_pu", "sn_mva"),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "ext_grid": ("vm_pu",),
    "switch": ("element",),
    "poly_cost": ("element",),
}
_POSITIVE = ("vn_kv", "vn_hv_kv", "vn_lv_kv", "sn_mva", "parallel", "vm_pu")


def require_pandapower(purpose: str) -> Any:
    """Import and return pandapower, which is slow to load and may not be installed."""
    try:
        import pandapower
    except ImportError:
        raise InputError(
            f"{purpose} needs pandapower, which is not installed",
            'Install microdispatch[pandapower]: pip install ".[pandapower]" in its folder.',
        ) from None
    return pandapower


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's logging and warnings, which are about its own workings."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


def read_network(source: Path | str | Net) -> Net:
    """Return a checked copy of a network, or of its JSON file, in pandapower's present format."""
    pandapower = require_pandapower("importing a network")
    file = source if isinstance(source, Path | str) else None
    if file is None and not isinstance(source, pandapower.pandapowerNet):
        raise InputError(f"a {type(source).__name__} is not a pandapower network", SAVE_IT)
    entries: Any = source if file is None else _entries_of(Path(file))
    net = pandapower.create_empty_network()
    net["format_version"] = entries.get("version", net["format_version"])
    for key, entry in entries.items():
        if isinstance(entry, pd.DataFrame):
            if isinstance(net.get(key, entry), pd.DataFrame) and not key.startswith(("_", "res_")):
                net[key] = entry.copy()
        elif key in ("name", "f_hz", "sn_mva", "version", "format_version"):
            net[key] = entry
    if not number(net, "f_hz", 0) > 0 or not number(net, "sn_mva", 0) > 0:
        raise InputError("f_hz or sn_mva is not a positive number", "Correct it.", file)
    # Controllers are code. They are put back only so that they can be named as left out.
    controllers = net["controller"]
    net["controller"] = controllers.iloc[:0].copy()
    try:
        with quietly():
            pandapower.convert_format(net)
    except Exception as error:  # pandapower checks nothing first, so bad tables raise anything
        raise InputError(
            f"pandapower {pandapower.__version__} cannot read this network ({error})",
            "Upgrade pandapower, or save the network again with this version.",
            file,
        ) from None
    net["controller"] = controllers
    _check(net, file)
    if isinstance(profiles := entries.get("profiles"), dict):
        tables = {
            name: _table(each, Path(file), f"profiles.{name}") if file and _is_table(each) else each
            for name, each in profiles.items()
        }
        net["profiles"] = {
            key: each for key, each in tables.items() if isinstance(each, pd.DataFrame)
        }
    return net


def number(row: Row, column: str, default: float = np.nan) -> float:
    """Return a row's number in `column`, or `default` if it is missing, no number or absurd."""
    value = row.get(column)
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return default
    return float(value) if -_ABSURD < value < _ABSURD else default


def limit_of(row: Row, column: str) -> float:
    """Return a row's limit in kW, kvar or kWh, or NaN if it has none."""
    limit = 1000 * number(row, column)
    return limit if abs(limit) < LARGEST_KW else np.nan


def _entries_of(file: Path) -> dict[str, Any]:
    """Return the entries of a network's JSON file, with tables as DataFrames and no results."""
    document = _parse(decode(read_bytes(file, MAX_FILE_BYTES), file)[0], file)
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = document.get("_object")
        if isinstance(document, str):  # as early releases wrote it
            document = _parse(document, file)
    if not isinstance(document, dict) or not _is_table(document.get("bus")):
        raise InputError("this is not a pandapower network: it has no bus table", SAVE_IT, file)
    return {
        key: _table(entry, file, key) if _is_table(entry) else entry
        for key, entry in document.items()
        if not key.startswith("res_")
    }


def _parse(text: str, file: Path, table: str | None = None) -> Any:
    # Not our strict reader: pandapower writes NaN and Infinity.
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON ({error})", SAVE_IT, file, table) from None


def _is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame")


def _table(entry: dict[str, Any], file: Path, name: str) -> pd.DataFrame:
    if name.endswith("geodata"):
        return pd.DataFrame({"x": [], "y": [], "coords": []})
    content = entry.get("_object")
    content = _parse(content, file, name) if isinstance(content, str) else content
    try:
        if not isinstance(content, dict):
            raise TypeError("it has no rows")
        table = pd.DataFrame(content["data"], content["index"], content["columns"])
        table.index = table.index.astype(int) if table.empty else table.index
        for column, dtype in dict(entry.get("dtype") or {}).items():
            # A cast to bool or int would hide a missing or broken value from the checks.
            if column in table and dtype in (_EMPTY_TYPES if table.empty else ("float64",)):
                table[column] = table[column].astype(dtype)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the table is damaged ({error})", SAVE_IT, file, name) from None
    return table


def _check(net: Net, file: Path | str | None) -> None:
    for kind, numbers in _NUMBERS.items():
        table = net[kind]
        if table.empty:
            continue
        if not (
            table.index.is_unique and table.columns.is_unique and table.index.dtype.kind in "iu"
        ):
            raise InputError(
                "its indices or columns are repeated or not whole", SAVE_IT, file, kind
            )
        ends = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
        ends |= {"impedance": ends["line"], "bus": (), "poly_cost": ()}
        buses = ends.get(kind, ("bus",))
        others = {"switch": ("et", "closed"), "poly_cost": ("et",)}.get(kind, ("in_service",))
        if missing := [name for name in (*numbers, *buses, *others) if name not in table]:
            raise InputError(f"the column {missing[0]} is missing", SAVE_IT, file, kind)
        for index, row in table.to_dict("index").items():
            if problem := _problem_of(net, row, numbers, buses):
                raise InputError(problem, "Correct it in pandapower.", file, f"{kind} {index}")


def _problem_of(net: Net, row: Row, numbers: tuple[str, ...], buses: tuple[str, ...]) -> str | None:
    """Return what is wrong with a row, in words, or None."""
    for column in numbers:
        if not number(row, column) > (0 if column in _POSITIVE else -np.inf):
            wanted = "a positive number" if column in _POSITIVE else "a number"
            return f"{column} is {row[column]!r}, which is not {wanted}"
    for column in (*buses, *["element"] * (row.get("et") == "b")):
        if number(row, column) not in net["bus"].index:
            return f"{column} is {row[column]!r}, and there is no such bus"
    for column in _TRUTH_VALUES:
        if column in row and not (isinstance(row[column], int | float) and row[column] in (0, 1)):
            return f"{column} is {row[column]!r}, which is neither true nor false"
    return None
