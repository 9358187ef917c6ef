"""Reading chosen columns of one file as series."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..cells import Cells
from ..files import read_cells
from ..numbers import is_number
from ..options import ReadOptions, option
from ..stamp_text import Stamps
from ..times.durations import Durations
from ..times.stamps import read_stamps
from ..times.timeline import Timeline, build_timeline
from ..units import energy_in_words, parse_unit
from .measures import Measure, MeasureReader, Request
from .series import Series, build_series, summed


@dataclass
class Reading:
    """What came of one file."""

    series: dict[str, Series]
    """Under the name "" if only the stamps were wanted."""
    cells: Cells
    used: set[int]
    """The columns that gave values, times, units or durations, or that chose the rows."""


def read_file(
    source: Path | pd.DataFrame,
    options: ReadOptions,
    requests: Sequence[Request],
    *,
    timezone: str | None,
    every_column: bool = False,
    more: Callable[[Cells], Sequence[Request]] = lambda _: (),
    needs_stamps: bool = True,
    resample_s: int | None = None,
    allow_gaps: bool = False,
    expects_kw: bool = True,
) -> Reading:
    """The requested series and, with `every_column`, all others that are numbers.

    `more` gives the requests that can only be made once the header is known.
    """
    required = [each.column for each in requests if each.required]
    optional = [each.column for each in requests if not each.required]
    cells = read_cells(source, options, required, optional)
    requests = [
        replace(each, required=False) if each.stand_in and cells.matches(each.stand_in) else each
        for each in [*requests, *more(cells)]
    ]
    found = {
        request: cells.find_terms(request.column, request.by_position)
        for request in requests
        if request.required or cells.matches(request.column, request.by_position)
    }
    if not (found or every_column or needs_stamps):
        return Reading({}, cells, set())
    stamps = read_stamps(cells, options, timezone)
    if every_column:
        taken = {*stamps.columns, *(column for columns in found.values() for column in columns)}
        names = [name or str(at + 1) for at, name in enumerate(cells.names)]
        found |= {
            Request(name, name): [cells.find(name)]
            for at, name in enumerate(names)
            if at not in taken and name not in [each.name for each in requests]
            if cells.holds_mostly(at, is_number)
        }
    wanted = {column for columns in found.values() for column in columns}
    reader = MeasureReader(cells, stamps, options, wanted, expects_kw)
    terms = {request: [reader.read(at, request) for at in found[request]] for request in found}
    measures = [measure for each in terms.values() for measure in each]
    if resample_s and not expects_kw:
        _check_resampling(cells, measures, reader)
    timelines = _Timelines(cells, stamps, options, measures)

    def series_of(measure: Measure) -> Series:
        return build_series(
            measure, timelines.of(measure), cells, options, resample_s, allow_gaps=allow_gaps
        )

    series = {}
    for request, own in terms.items():
        total = _sum(cells, request, own, list(map(series_of, own)), resample_s)
        if request.scale is not None:
            cells.notes.append(f"{request.name!r} is multiplied by {request.scale:g}.")
            total = replace(total, values=total.values * request.scale + 0.0)  # no -0
        series[request.name] = total
    series = series or {"": series_of(Measure(-1, np.zeros(len(cells.lines))))}
    used = {*wanted, *stamps.columns, *reader.unit_columns, *timelines.duration_columns}
    return Reading(series, cells, used | {cells.find(name) for name in options.where})


class _Timelines:
    """A table's intervals. Columns may have durations of their own, and energy is stricter."""

    def __init__(
        self, cells: Cells, stamps: Stamps, options: ReadOptions, measures: list[Measure]
    ) -> None:
        self._cells, self._options, self._measures = cells, options, measures
        self._durations = Durations(cells, stamps)
        self._built: dict[tuple[int | None, bool], Timeline] = {}

    @property
    def duration_columns(self) -> set[int]:
        """Those that have been used so far."""
        return {column for column, _ in self._built if column is not None}

    def of(self, measure: Measure) -> Timeline:
        """The intervals of this column's rows."""
        column = self._duration_column(measure)
        is_energy = measure.is_energy and measure.unit is not None
        key = column, is_energy
        if key not in self._built:
            empty = np.full(len(measure.values), bool(self._measures))
            for other in self._measures:
                if self._duration_column(other) == column:
                    empty &= np.isnan(other.values)
            stamps = self._durations.stamps_with(column, is_energy)
            self._built[key] = build_timeline(stamps, self._cells, self._options, empty, is_energy)
        return self._built[key]

    def _duration_column(self, measure: Measure) -> int | None:
        return self._durations.column_for(~np.isnan(measure.values))


def _check_resampling(cells: Cells, measures: list[Measure], reader: MeasureReader) -> None:
    """The mean of energies that are left as they stand would not keep their total."""
    for measure in (each for each in measures if each.unit is None):
        stated = measure.left_in or energy_in_words(cells.names[measure.column])
        if (energy := replace(measure, left_in=stated)).is_energy:
            problem = (
                f"The {cells.label(measure.column)} {'is' if measure.left_in else 'seems to be'} "
                f"in {stated}, and energy cannot be resampled as if it were power"
            )
            advised = shlex.quote(str(reader.advised_unit(energy)))
            remedy = f"Give the unit, as in --unit {advised}, to get kW."
            if measure.left_in:
                raise cells.error(problem, remedy)
            cells.warnings.append(f"{problem}. {remedy}")


def _sum(
    cells: Cells,
    request: Request,
    measures: list[Measure],
    terms: list[Series],
    resample_s: int | None,
) -> Series:
    """The one term, or the sum of several that have one unit and one step."""
    if len(terms) == 1:
        return terms[0]
    labels = " and ".join(cells.label(each.column) for each in measures)
    units = {parse_unit(each.left_in) for each in measures if each.left_in}
    kinds = {each.unit.kind for each in measures if each.unit}
    units |= {parse_unit("per kWh" if kind == "price" else "kW") for kind in kinds}
    if len(units) > 1:
        raise cells.error(f"The units of {labels} differ", "Add only columns that have one unit.")
    if len({each.step_s for each in terms}) > 1 and not resample_s:
        remedy = f"Resample them to one step, as in {option('step_minutes', 60)}."
        raise cells.error(f"The steps of {labels} differ", remedy)
    if max(each.edges_s[0] for each in terms) > min(each.edges_s[-2] for each in terms):
        raise cells.error(f"The values of {labels} share no time", "Check the columns.")
    if len({(each.edges_s[0], each.edges_s[-1]) for each in terms}) > 1:
        cells.warnings.append(f"Only the time that {labels} share is kept.")
    cells.notes.append(f"{request.name!r} is the sum of {labels}.")
    return summed(terms)
