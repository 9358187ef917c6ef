"""Green Button XML, the North American download of meter data (NAESB ESPI).

It is an Atom feed. An IntervalBlock holds readings, and links lead from it through a MeterReading
to the ReadingType that gives their unit and direction.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...documents.xml_text import Element, parse_xml
from ...errors import InputError
from ..cells import Cells
from ..numbers import read_numbers
from .xml_tables import Run, damaged, tables_of, whole_number

_MARK = re.compile(r"naesb\.org/espi|[<:]IntervalBlock\b", re.IGNORECASE)
_UNITS = {"72": "Wh", "38": "W"}
_ELECTRICITY = ("", "0", "1", "2")
_REGISTERS = ("1", "3", "9")  # bulk quantity, cumulative and summation
_FLOWS = {"": "unstated", "0": "unstated", "1": "delivered", "4": "net", "19": "received"}
_ESTIMATED = ("8", "9", "10", "12")  # by a reference day or a line, questionable, and projected
_TIMES_S = range(7_258_118_400)  # from 1970 to 2200
_LENGTHS_S = range(1, 366 * 86_400 + 1)


@dataclass(eq=False)
class _Resource:
    """An element in an entry of the feed, with the entry's links."""

    element: Element
    own: list[str]
    """Its address, and that of the collection it is in."""
    related: list[str]


def is_green_button(text: str) -> bool:
    """Whether XML has that format's namespace, or its blocks of readings."""
    return bool(_MARK.search(text))


def read_green_button(text: str, file: Path) -> list[Cells]:
    """A table with the column `value` for each meter, direction and unit of electricity."""
    root = parse_xml(text, file)
    types, meter_readings, blocks = (
        _resources(root, name) for name in ("ReadingType", "MeterReading", "IntervalBlock")
    )
    links = _Links(types, meter_readings, file)
    runs, estimated = [], set()
    for block in blocks:
        if not (readings := block.element.find_all("IntervalReading")):
            continue
        kind = links.reading_type(block)
        if not kind.text_at("uom"):
            raise damaged(kind, "The ReadingType has no unit (uom)", file)
        if kind.text_at("uom") in _UNITS and kind.text_at("commodity") in _ELECTRICITY:
            runs.append(_run(block, readings, kind, file))
            estimated |= {
                each.line
                for each in readings
                if each.text_at("ReadingQuality", "quality") in _ESTIMATED
            }
    if not runs:
        raise InputError(
            "The Green Button file has no readings of electricity in Wh or W",
            "Download the interval data of an electricity meter.",
            file,
        )
    tables = tables_of(runs, file, "Green Button XML")
    for cells in tables:
        if (is_estimated := np.isin(cells.lines, list(estimated))).any():
            cells.warnings.append(
                f"The file has estimated or questionable values, from "
                f"{cells.place(is_estimated.argmax())}, which are read as they stand."
            )
    return tables


def _resources(root: Element, name: str) -> list[_Resource]:
    found = []
    for entry in root.find_all("entry") or [root]:
        links = [each.attributes or {} for each in entry.find_all("link")]
        addresses = [(each.get("rel"), each.get("href", "").strip().rstrip("/")) for each in links]
        own = [address for role, address in addresses if role in ("self", "up") and address]
        related = [address for role, address in addresses if role == "related"]
        elements = entry.find_all("content", name) or entry.find_all(name)
        found += [_Resource(element, own, related) for element in elements]
    return found


class _Links:
    """The way from a block to its ReadingType."""

    def __init__(self, types: list[_Resource], meter_readings: list[_Resource], file: Path) -> None:
        self._file, self._all = file, _distinct([each.element for each in types])
        self._types: dict[str, list[Element]] = {}
        for each in types:
            for address in each.own:
                self._types.setdefault(address, []).append(each.element)
        self._related: dict[str, list[str]] = {}
        for each in meter_readings:
            for address in (*each.own, *each.related):
                self._related.setdefault(address, []).extend(each.related)

    def reading_type(self, block: _Resource) -> Element:
        """The one that the links lead to, or else the file's only one."""
        if len(self._all) == 1:
            return self._all[0]
        # Many feeds leave out the link to the blocks, whose addresses extend the MeterReading's.
        addresses = [*block.own, *(each.partition("/IntervalBlock")[0] for each in block.own)]
        related = {
            *block.related,
            *(to for each in addresses for to in self._related.get(each, ())),
        }
        found = _distinct([kind for address in related for kind in self._types.get(address, ())])
        if len(found) != 1:
            problem = "This IntervalBlock is not linked to one ReadingType, so its unit is unknown"
            raise damaged(block.element, problem, self._file)
        return found[0]


def _distinct(types: list[Element]) -> list[Element]:
    return list({tuple((e.name, e.text) for e in each.walk()): each for each in types}.values())


def _run(block: _Resource, readings: list[Element], kind: Element, file: Path) -> Run:
    def number(element: Element, *path: str, allowed: range) -> int:
        return whole_number(element, path, allowed, file)

    start_s, length_s = [], []
    for reading in readings:
        if reading.find_all("timePeriod"):
            start_s.append(number(reading, "timePeriod", "start", allowed=_TIMES_S))
            length_s.append(number(reading, "timePeriod", "duration", allowed=_LENGTHS_S))
            continue
        if start_s:
            start_s.append(start_s[-1] + length_s[-1])
        else:
            start_s.append(number(block.element, "interval", "start", allowed=_TIMES_S))
        length_s.append(number(kind, "intervalLength", allowed=_LENGTHS_S))
    lines = np.array([each.line for each in readings])
    texts = np.array([each.text_at("value")[:1000] for each in readings], dtype=object)
    values, _ = read_numbers(Cells(["value"], [texts], lines, file, separator=","), 0, None)
    if kind.text_at("powerOfTenMultiplier"):
        values = values * 10.0 ** number(kind, "powerOfTenMultiplier", allowed=range(-12, 13))
    unit, flow = _UNITS[kind.text_at("uom")], kind.text_at("flowDirection")
    if unit == "Wh" and kind.text_at("accumulationBehaviour") in _REGISTERS:
        unit = "cumulative Wh"
    meter = re.search(r"UsagePoint/([^/ ]+)", " ".join(block.own))
    labels = {"meter": meter[1][:80]} if meter else {}
    labels |= {"flow": _FLOWS.get(flow, flow[:20]), "unit": unit}
    seconds = kind.text_at("intervalLength")
    resolution = f"PT{seconds[:20]}S" if seconds else ""
    starts_s, lengths_s = np.array(start_s), np.array(length_s)
    return Run(labels, resolution, starts_s, lengths_s, lines, {"value": values}, {"value": unit})
