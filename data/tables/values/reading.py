"""Reading chosen columns of one file as series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..cells import Cells, folded
from ..files import read_cells
from ..formats.json_tables import units_of
from ..numbers import MISSING, is_number, read_numbers
from ..options import ReadOptions, option
from ..times.stamps import read_stamps
from ..times.timeline import build_timeline
from ..units import energy_in_words, is_native, is_unit, parse_unit, unit_in_name
from .series import Series, build_series

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0)
_PRECEDING = re.compile(
    r"(^|\.)((shortwave|direct|diffuse|terrestrial)_radiation|(direct_normal|global_tilted)"
    r"_irradiance|watt_hours_period)(?!_instant|_sum)"
)
"""Open-Meteo's and Forecast.Solar's names for a value over the interval before its stamp."""


@dataclass(frozen=True)
class Request:
    """A series that is wanted from a file."""

    name: str
    column: str | int
    unit: str | None = None
    required: bool = True
    by_position: bool = False
    """Whether a number may be the position of the column, and not only its name."""


@dataclass
class Reading:
    """What came of one file."""

    series: dict[str, Series]
    """Under the name "" if only the stamps were wanted."""
    cells: Cells


def read_file(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    requests: Sequence[Request],
    *,
    timezone: str | None,
    every_column: bool = False,
    needs_stamps: bool = True,
    resample_s: int | None = None,
    allow_gaps: bool = False,
    expects_kw: bool = True,
) -> Reading:
    """The requested series and, with `every_column`, all others that are numbers."""
    required = [each.column for each in requests if each.required]
    optional = [each.column for each in requests if not each.required]
    cells = read_cells(source, options, required, optional)
    if cells.is_in_kw:
        requests = [_without_unit(request, cells) for request in requests]
    found = [
        (request, cells.find(request.column, request.by_position))
        for request in requests
        if request.required or cells.matches(request.column, request.by_position)
    ]
    if not (found or every_column or needs_stamps):
        return Reading({}, cells)
    stamps = read_stamps(cells, options, timezone)
    if every_column:
        taken = {*stamps.columns, *(column for _, column in found)}
        names = [name or str(at + 1) for at, name in enumerate(cells.names)]
        found += [
            (Request(name, name), cells.find(name))
            for at, name in enumerate(names)
            if at not in taken and name not in [each.name for each in requests]
            if _holds_numbers(cells, at)
        ]
    for _, column in found:
        if stamps.are_assumed_starts and _PRECEDING.search(cells.names[column]):
            cells.warnings.append(
                f"The {cells.label(column)} usually covers the interval before its stamp, but the "
                f"stamps are read as starts. Set {option('stamps', 'end')} or "
                f"{option('stamps', 'start')}."
            )
    values = [read_values(cells, column, request, options, expects_kw) for request, column in found]
    empty = np.full(len(cells.lines), bool(values))
    for numbers in values:
        empty &= np.isnan(numbers)
    timeline = build_timeline(stamps, cells, options, empty)
    series = {
        request.name: build_series(
            numbers,
            timeline,
            cells,
            column,
            options,
            unit=parse_unit(request.unit) if request.unit else None,
            resample_s=resample_s,
            allow_gaps=allow_gaps,
        )
        for (request, column), numbers in zip(found, values, strict=True)
    }
    if not series:
        zeros = np.zeros(len(cells.lines))
        series[""] = build_series(
            zeros, timeline, cells, None, options, resample_s=resample_s, allow_gaps=allow_gaps
        )
    return Reading(series, cells)


def _without_unit(request: Request, cells: Cells) -> Request:
    if request.unit and parse_unit(request.unit).kind != "energy":
        cells.warnings.append(f"The file states its units, so {request.unit} is not used.")
    return replace(request, unit=None)


def stated_unit(cells: Cells, column: int) -> str | None:
    """The unit in a column's name, or else the one that the file states beside it."""
    if in_name := unit_in_name(cells.names[column]):
        return in_name
    units = list(filter(is_unit, units_of(cells, column)))
    if len(set(map(parse_unit, units))) > 1:
        raise cells.error(
            f"The values in {cells.label(column)} mix the units {' and '.join(units)}",
            "Convert them to one, or choose rows with `where`.",
        )
    return units[0] if units else None


def _holds_numbers(cells: Cells, column: int) -> bool:
    texts = [text for text in cells.sample(column) if text.lower() not in MISSING]
    return sum(map(is_number, texts)) * 2 > len(texts)


def read_values(
    cells: Cells, column: int, request: Request, options: ReadOptions, expects_kw: bool = True
) -> np.ndarray:
    """A column's numbers, with the unit that the file states held against the one asked."""
    values, unit_in_cells = read_numbers(cells, column, options.decimal)
    label = cells.label(column)
    stated = unit_in_name(unit_in_cells) if unit_in_cells else stated_unit(cells, column)
    if request.unit:
        unit = parse_unit(request.unit)
        target = "a price per kWh" if unit.kind == "price" else "kW"
        cells.notes.append(f"{request.name!r} is {label}, from {request.unit} to {target}.")
        if stated and stated not in request.unit.split() and parse_unit(stated) != unit:
            cells.warnings.append(f"The {label} says {stated}, but is read as {request.unit}.")
        rises = np.diff(values[~np.isnan(values)])
        if unit.kind == "energy" and (rises >= 0).all() and (rises > 0).sum() >= 12:
            cells.warnings.append(
                f"The {label} only ever rises. If it is a meter, its unit is "
                f"`cumulative {request.unit}`."
            )
    elif stated and expects_kw and not is_native(stated):
        problem = f"The {label} is in {stated}, but power is read as kW and prices per kWh"
        remedy = f"Give its unit, as in `series: {{{request.name}: {{unit: {stated}}}}}`."
        name = cells.names[column]
        if folded(name) != folded(str(request.column)) or unit_in_cells or not unit_in_name(name):
            raise cells.error(problem, remedy)  # the user may not have seen the unit
        cells.warnings.append(f"{problem}. {remedy}")
    elif expects_kw and not stated and (energy := energy_in_words(cells.names[column])):
        cells.warnings.append(
            f"The {label} seems to be in {energy}, but is read as kW. Give its `unit`, as "
            f"{energy} or as kW."
        )
    elif folded(cells.names[column]) != folded(request.name):
        cells.notes.append(f"{request.name!r} is {label}.")
    suspect = np.isin(values, _PLACEHOLDERS)
    if suspect.any():
        cells.warnings.append(
            f"The {label} has {values[suspect][0]:g} at {cells.place(suspect.argmax())}, which "
            "is read as a value. If it stands for a missing one, empty those cells."
        )
    return values
