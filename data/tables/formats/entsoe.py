"""The XML of ENTSO-E's Transparency Platform (IEC 62325).

A TimeSeries holds Periods, in which each Point has a position on a grid of equal steps.
"""

import re
from pathlib import Path

import numpy as np

from ...documents.xml_text import Element, parse_xml
from ...errors import InputError
from ..cells import Cells, check_shape
from ..times.durations import duration_s
from ..units import is_unit
from ..zones import parse_time
from .xml_tables import Labels, Run, damaged, tables_of, whole_number

_MARK = re.compile(r"<[\w:]{1,60}_MarketDocument\b", re.IGNORECASE)
_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh", "GWH": "GWh"}
_EVERY_POINT, _ONLY_CHANGES = "A01", "A03"


def is_entsoe(text: str) -> bool:
    """Whether XML holds a market document."""
    return bool(_MARK.search(text))


def read_entsoe(text: str, file: Path) -> list[Cells]:
    """A table for each kind of TimeSeries, with a column for each value in its Points."""
    root = parse_xml(text, file)
    runs, rows, cells = [], 0, 0
    for series in (each for each in root.walk() if each.name.lower() == "timeseries"):
        curve = series.text_at("curveType").upper() or _EVERY_POINT
        if curve not in (_EVERY_POINT, _ONLY_CHANGES):
            raise InputError(
                f"The curve type {curve[:20]!r} is not read, only A01 and A03",
                "Export the series as CSV.",
                file,
                f"line {series.line}",
            )
        labels = _labels(series)
        for period in series.find_all("Period"):
            if not (names := _value_names(period)):
                continue
            times_s = _grid_s(period, file)
            rows, cells = rows + len(times_s), cells + len(times_s) * len(names)
            check_shape(rows, len(names), file, cells)  # a few Points can stand for very many rows
            lines, columns = _points(period, names, len(times_s), curve, file)
            runs.append(
                Run(
                    labels,
                    period.text_at("resolution"),
                    np.arange(times_s.start, times_s.stop, times_s.step),
                    np.full(len(times_s), times_s.step),
                    lines,
                    columns,
                    {name: unit for name in names if (unit := _unit(name, labels))},
                )
            )
    if not runs:
        reason = root.text_at("Reason", "text")
        raise InputError(
            "The ENTSO-E document has no values" + f", and says {reason[:300]!r}" * bool(reason),
            "Check the request, and download it again.",
            file,
        )
    return tables_of(runs, file, "ENTSO-E XML")


def _labels(series: Element) -> Labels:
    """What a series says of itself, each under the first word of its name."""
    labels = {}
    for child in series.children:
        if child.name.lower() not in ("period", "mrid", "curvetype"):
            for each in (each for each in child.walk() if each.text):
                name = re.split(r"[_.]", each.name)[0]
                name = each.name if name in labels else name
                labels[name] = each.text[:80]
    return labels


def _value_names(period: Element) -> list[str]:
    values = (each for point in period.find_all("Point") for each in point.children if each.text)
    return list(dict.fromkeys(each.name for each in values if each.name.lower() != "position"))


def _unit(name: str, labels: Labels) -> str | None:
    """That of a price or a quantity, if the series states it."""
    stated = {label.lower(): text.upper() for label, text in labels.items()}
    unit = ""
    if name.lower().endswith("price.amount"):
        unit = f"{stated.get('currency', '')}/{_UNITS.get(stated.get('price', ''))}"
    elif name.lower() == "quantity":
        unit = _UNITS.get(stated.get("quantity", ""), "")
    return unit if is_unit(unit) else None


def _grid_s(period: Element, file: Path) -> range:
    """The start of each of a Period's steps."""
    resolution = period.text_at("resolution")
    if not (step_s := duration_s(resolution)):
        raise InputError(
            f"The resolution {resolution[:20]!r} is not in hours, minutes or seconds",
            "Download a series with one such as PT15M.",
            file,
            f"line {period.line}",
        )
    try:
        start_s, stop_s = (
            int(parse_time(period.text_at("timeInterval", edge)).timestamp())
            for edge in ("start", "end")
        )
    except InputError as error:
        raise damaged(period, f"In the timeInterval, {error.problem}", file) from None
    if stop_s <= start_s or (stop_s - start_s) % step_s:
        raise damaged(period, f"The timeInterval is not whole steps of {resolution}", file)
    return range(start_s, stop_s, step_s)


def _points(
    period: Element, names: list[str], count: int, curve: str, file: Path
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each step's line and values. Under A03 a Point holds until the next, or the Period's end."""
    points, at = period.find_all("Point"), np.full(count, -1)
    for number, point in enumerate(points):
        position = whole_number(point, ("position",), range(1, count + 1), file)
        if at[position - 1] >= 0:
            raise damaged(point, f"The position {position} is repeated", file)
        at[position - 1] = number
    if curve == _ONLY_CHANGES:
        at = at[np.maximum.accumulate(np.where(at < 0, 0, np.arange(count)))]
    # A step that has no Point is at -1, and so gets the entry that is added last.
    lines = np.array([*(point.line for point in points), period.line])[at]
    return lines, {
        name: np.array([*(point.text_at(name)[:1000] for point in points), ""], dtype=object)[at]
        for name in names
    }
