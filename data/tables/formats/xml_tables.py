"""From the periods that an XML document holds to tables of cells."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...documents.xml_text import Element
from ...errors import InputError
from ...limits import MAX_TABLES
from ..cells import Cells, check_shape

Labels = dict[str, str]


@dataclass
class Run:
    """Rows that stand together in the document."""

    labels: Labels
    """What it measures. Runs with the same labels and resolution are one table."""
    resolution: str
    start_s: np.ndarray
    length_s: np.ndarray
    lines: np.ndarray
    columns: dict[str, np.ndarray]
    units: dict[str, str]


def tables_of(runs: list[Run], file: Path, note: str) -> list[Cells]:
    """A table for each kind of run, whose path is what tells it from the others."""
    groups: dict[tuple[frozenset[tuple[str, str]], str], list[Run]] = {}
    for run in runs:
        groups.setdefault((frozenset(run.labels.items()), run.resolution), []).append(run)
    if len(groups) > MAX_TABLES:
        remedy = "Download only the span and series that you need."
        raise InputError(f"The XML holds more than {MAX_TABLES:,} tables", remedy, file)
    kinds = [own[0].labels | {"resolution": own[0].resolution} for own in groups.values()]
    names = list(dict.fromkeys(name for kind in kinds for name in kind if name != "resolution"))
    check_shape(len(kinds), len(names), file)
    telling = [name for name in (*names, "resolution") if len({k.get(name) for k in kinds}) > 1]
    tables = []
    for kind, own in zip(kinds, groups.values(), strict=True):
        cells = _joined(own, file)
        cells.path = ".".join(f"{name}={kind.get(name) or 'none'}" for name in telling)
        cells.owner = repr(sorted(own[0].labels.items()))
        said = ", ".join(f"{name}={text}" for name, text in own[0].labels.items())
        cells.notes.append(f"{note}, with {said}." if said else f"{note}.")
        tables.append(cells)
    return tables


def _joined(runs: list[Run], file: Path) -> Cells:
    names = list(dict.fromkeys(name for run in runs for name in run.columns))
    start_s = np.concatenate([run.start_s for run in runs])
    check_shape(len(start_s), len(names) + 2, file)
    stop_s = start_s + np.concatenate([run.length_s for run in runs])
    stamps = [
        np.datetime_as_string(each.astype("datetime64[s]"), timezone="UTC").astype(object)
        for each in (start_s, stop_s)
    ]
    values = [
        np.concatenate([run.columns.get(name, np.full(len(run.lines), "", object)) for run in runs])
        for name in names
    ]
    return Cells(
        names=["start", "end", *names],
        columns=[*stamps, *values],
        lines=np.concatenate([run.lines for run in runs]),
        file=file,
        separator=",",  # so that "1.234" has a decimal point
        units={name: unit for run in runs for name, unit in run.units.items()},
        has_sure_units=True,
    )


def whole_number(element: Element, path: tuple[str, ...], allowed: range, file: Path) -> int:
    """The number at a path below an element, which must be there and within the range."""
    text = element.text_at(*path)
    found = re.fullmatch(r"([-+]?[0-9]{1,12})(\.0*)?", text)
    if not found or int(found[1]) not in allowed:
        problem = (
            f"This {element.name} needs a {'/'.join(path)} from {allowed[0]:,} to {allowed[-1]:,}, "
            f"and has {repr(text[:30]) if text else 'none'}"
        )
        raise damaged(element, problem, file)
    return int(found[1])


def damaged(element: Element, problem: str, file: Path) -> InputError:
    """The error for an element that its format does not allow."""
    remedy = "Correct it, or download the file again."
    return InputError(problem, remedy, file, f"line {element.line}")
