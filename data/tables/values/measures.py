"""A column's numbers and their unit, from what the file states and what the user gives."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..cells import MISSING, Cells, folded
from ..formats.json_tables import units_of
from ..numbers import read_numbers
from ..options import ReadOptions
from ..stamp_text import Stamps
from ..units import (
    BASE_UNITS,
    Unit,
    energy_in_words,
    is_native,
    is_price,
    is_unit,
    names_a_price,
    parse_stated_unit,
    parse_unit,
    unit_in_cell,
    unit_in_name,
)
from .doubts import looks_cumulative, question_values
from .unit_columns import find_unit_columns


@dataclass(frozen=True)
class Request:
    """A series that is wanted from a file."""

    name: str
    column: str | int
    unit: str | None = None
    scale: float | None = None
    required: bool = True
    by_position: bool = False
    """Whether a number may be the position of the column, and not only its name."""
    stand_in: str | None = None
    """Another series. If the table has that one, this one is not required."""


@dataclass(frozen=True)
class Measure:
    """A column's numbers, a row each."""

    column: int
    """-1 for the zeros that stand in where only the stamps are wanted."""
    values: np.ndarray
    unit: Unit | None = None
    """The unit to convert them from."""
    left_in: str | None = None
    """The unit that the file states, if they are not converted from it."""

    @property
    def is_energy(self) -> bool:
        """Whether each is the energy of its interval."""
        unit = parse_unit(self.left_in) if self.left_in else self.unit
        return unit is not None and unit.kind == "energy"


class MeasureReader:
    """Reads the `wanted` columns of a table.

    Without `expects_kw`, as for a look at a file, a column may stay in its one unit.
    """

    def __init__(
        self,
        cells: Cells,
        stamps: Stamps,
        options: ReadOptions,
        wanted: Collection[int],
        expects_kw: bool = True,
    ) -> None:
        self._cells, self._stamps, self._expects_kw = cells, stamps, expects_kw
        self._decimal = options.decimal
        self._unit_columns = find_unit_columns(cells, stamps.columns, wanted)
        self._order = np.argsort(stamps.rough_s(), kind="stable")

    @property
    def unit_columns(self) -> set[int]:
        """The columns that hold the units of others."""
        return {each.column for each in self._unit_columns.values()}

    def read(self, column: int, request: Request) -> Measure:
        """The column's numbers, and the unit to convert them from."""
        cells = self._cells
        values, units = read_numbers(cells, column, self._decimal)
        question_values(cells, self._stamps, column, values, request.unit, request.scale)
        measure = Measure(column, values)
        if cells.has_sure_units and (stated := cells.units.get(cells.names[column])):
            return self._in_sure_unit(measure, request, stated)
        if cells.has_sure_units and not request.unit:
            cells.warnings.append(
                f"The file has no known unit for {cells.label(column)}. Give its `unit` (--unit)."
            )
        if units is not None:
            return self._in_units_of_rows(measure, request, units)
        stated = _declared_unit(cells, column)
        beside = None if stated else self._unit_columns.get(column)
        # Lists of prices often give the energy that a price is for as their unit.
        may_be_price = (
            beside and names_a_price(request.name) and not any(map(is_price, beside.units))
        )
        if beside and beside.is_sure and not may_be_price:
            units = self._units_beside(measure, request, beside.column)
            return self._in_units_of_rows(measure, request, units)
        if beside and not request.unit and not all(map(is_native, beside.units)):
            cells.warnings.append(
                f"The {cells.label(beside.column)} says {' and '.join(beside.units)}, which may be "
                f"the unit of {cells.label(column)}, but is not applied. Give its `unit` (--unit)."
            )
        return self._as_asked(measure, request, stated)

    def _in_sure_unit(self, measure: Measure, request: Request, stated: str) -> Measure:
        """In the file's unit. The user's only says whether an energy is cumulative."""
        unit = parse_unit(stated)
        given = parse_unit(request.unit) if request.unit else unit
        if {unit.kind, given.kind} <= {"energy", "meter"}:
            unit = replace(unit, kind=given.kind)
        elif given != unit and (given.kind != "energy" or unit.kind == "price"):
            self._cells.warnings.append(
                f"The file states its units, so {request.unit} is not used."
            )
        return self._converted(measure, request, stated, unit)

    def _units_beside(self, measure: Measure, request: Request, column: int) -> np.ndarray:
        """The unit of each row. If the column holds only one, that fills its empty cells."""
        cells = self._cells
        texts = cells.texts(column)
        by_text = {text: unit_in_cell(text) or "" for text in set(texts)}
        units = np.array([by_text[text] for text in texts], dtype=object)
        unstated = (units == "") & ~np.isnan(measure.values)
        first = (units != "").argmax()
        strays = (row for row in np.flatnonzero(unstated) if texts[row].lower() not in MISSING)
        if not request.unit and (row := next(strays, None)) is not None:
            raise cells.error(
                f"{texts[row][:60]!r} in {cells.label(column)} is no known unit",
                f"Correct it, or choose rows, as in `where: {{{cells.names[column] or column + 1}: "
                f"{texts[first]}}}`.",
                row,
            )
        if len({parse_stated_unit(each) for each in by_text.values() if each}) == 1:
            units[unstated] = units[first]
        return units

    def _in_units_of_rows(self, measure: Measure, request: Request, units: np.ndarray) -> Measure:
        """`units` has that of each row, and is empty where a row states none."""
        texts = sorted(set(units[~np.isnan(measure.values)]) - {""})
        bare = (units == "") & (np.nan_to_num(measure.values) != 0)
        if not texts:
            return self._as_asked(measure, request, None)
        stated, unit = texts[0], parse_unit(texts[0])
        if set(map(parse_stated_unit, texts)) != {unit}:
            return self._in_several_units(measure, request, units, texts, bare)
        if request.unit or bare.any():
            return self._as_asked(measure, request, stated, may_be_unseen=True)
        if self._expects_kw or (unit.kind == "energy" and not self._looks_cumulative(measure)):
            return self._converted(measure, request, stated, unit)
        measure = replace(measure, left_in=stated)
        if not is_native(stated):
            self._cells.warnings.append(
                f"The {self._cells.label(measure.column)} is left in {stated}. To convert it, "
                f"give --unit {shlex.quote(str(self.advised_unit(measure)))}."
            )
        return measure

    def _in_several_units(
        self,
        measure: Measure,
        request: Request,
        units: np.ndarray,
        texts: list[str],
        bare: np.ndarray,
    ) -> Measure:
        """Each row is converted from its own unit, one of `texts`. `bare` marks those with none."""
        cells, label = self._cells, self._cells.label(measure.column)
        by_text = {text: parse_stated_unit(text) for text in texts}
        unit = by_text[texts[0]]
        mixed = " and ".join(by_text)
        if bare.any():
            raise cells.error(
                f"This value in {label} has no unit, and others are in {mixed}",
                "Add its unit.",
                bare.argmax(),
            )
        if len({each.kind for each in by_text.values()}) > 1:
            raise _mixed_units(cells, measure.column, list(by_text))
        factors = np.array([by_text[text].factor if text in by_text else 1.0 for text in units])
        base = BASE_UNITS[unit.kind]
        cells.notes.append(f"The rows of {label} are in {mixed}, and are put in {base}.")
        measure = replace(measure, values=measure.values * factors)
        if request.unit and parse_unit(request.unit).kind == unit.kind:
            request = replace(request, unit=None)
        return self._in_sure_unit(measure, request, base)

    def _as_asked(
        self, measure: Measure, request: Request, stated: str | None, may_be_unseen: bool = False
    ) -> Measure:
        """In the unit that the user gives, or as it stands. A stated unit is only checked."""
        cells = self._cells
        name, label = cells.names[measure.column], cells.label(measure.column)
        if request.unit:
            unit = parse_unit(request.unit)
            as_stated = replace(unit, kind="energy") if unit.kind == "meter" else unit
            is_same = stated in request.unit.split() or (stated and parse_unit(stated) == as_stated)
            if stated and not is_same:
                cells.warnings.append(f"The {label} says {stated}, but is read as {request.unit}.")
            return self._converted(measure, request, request.unit, unit)
        if stated and self._expects_kw and not is_native(stated):
            problem = f"The {label} is in {stated}, but power is read as kW and prices per kWh"
            advised = self.advised_unit(replace(measure, left_in=stated))
            remedy = f"Give its unit, as in `series: {{{request.name}: {{unit: {advised}}}}}`."
            if (
                may_be_unseen
                or folded(name) != folded(str(request.column))
                or not unit_in_name(name)
            ):
                raise cells.error(problem, remedy)
            cells.warnings.append(f"{problem}. {remedy}")
        elif self._expects_kw and not stated and (energy := energy_in_words(name)):
            advised = self.advised_unit(replace(measure, left_in=energy))
            cells.warnings.append(
                f"The {label} seems to be in {energy}, but is read as kW. Give its `unit`, as "
                f"{advised} or as kW."
            )
        elif folded(name) != folded(request.name):
            cells.notes.append(f"{request.name!r} is {label}.")
        return replace(measure, left_in=stated)

    def _converted(self, measure: Measure, request: Request, text: str, unit: Unit) -> Measure:
        cells, label = self._cells, self._cells.label(measure.column)
        target = "a price per kWh" if unit.kind == "price" else "kW"
        if request.unit or not is_native(text):
            cells.notes.append(f"{request.name!r} is {label}, from {text} to {target}.")
        if unit.kind == "energy" and self._looks_cumulative(measure):
            cells.warnings.append(
                f"The {label} keeps rising, but is read as the energy of each interval. If it is "
                f"a meter, its unit is `cumulative {text}`."
            )
        return replace(measure, unit=unit)

    def advised_unit(self, measure: Measure) -> str | None:
        """The unit to give for a column that is left as it stands."""
        is_meter = measure.is_energy and self._looks_cumulative(measure)
        return f"cumulative {measure.left_in}" if is_meter else measure.left_in

    def _looks_cumulative(self, measure: Measure) -> bool:
        return looks_cumulative(measure.values[self._order])


def _declared_unit(cells: Cells, column: int) -> str | None:
    """The unit in a column's name, or else the one under a key of JSON such as `unit`."""
    if in_name := unit_in_name(cells.names[column]):
        return in_name
    units = list(filter(is_unit, units_of(cells, column)))
    if len(set(map(parse_unit, units))) > 1:
        raise _mixed_units(cells, column, units)
    return units[0] if units else None


def _mixed_units(cells: Cells, column: int, units: list[str]) -> InputError:
    return cells.error(
        f"The values in {cells.label(column)} mix the units {' and '.join(units)}",
        "Convert them to one, or choose rows with `where`.",
    )
