"""Tables as the rest of the product takes them: series from one or more files on one step."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..documents import validate
from ..errors import InputError
from .cells import Cells, check_shape, folded
from .options import ReadOptions, SeriesSource, TableSource, option
from .times.clocks import index_of
from .times.timeline import duration, shown
from .values.measures import Request
from .values.reading import Reading, read_file
from .values.series import Series, held_until, resampled
from .zones import find_zone

_FORECAST_ENDING = "_forecast(_p[0-9]+)?"


@dataclass(frozen=True)
class Table:
    """Series on one step."""

    frame: pd.DataFrame
    """Float columns, on a regular UTC index `time` of interval starts."""
    step_h: float | None
    """None for a single row that does not state its length."""
    notes: tuple[str, ...] = ()
    """What was understood, in plain words."""
    warnings: tuple[str, ...] = ()
    file: Path | None = None
    """For messages: the main file, if there is one."""
    files: Mapping[str, Path] = field(default_factory=dict)
    """For messages: the file of each series."""


@dataclass(frozen=True)
class LoadedTable(Table):
    """A table, with what its files hold besides."""

    unread: tuple[tuple[Path | None, str], ...] = ()
    """The file and the heading of each column that holds something and was not used."""


def load_table(
    source: TableSource | Path | str | pd.DataFrame,
    *,
    folder: Path = Path(),
    timezone: str = "UTC",
    columns: Sequence[str] | None = None,
    optional: Sequence[str] = (),
    more: Callable[[Cells], Sequence[str]] | None = None,
    stand_ins: Mapping[str, str] | None = None,
    allow_gaps: bool = False,
    check_header: Callable[[Cells], None] = lambda _: None,
) -> LoadedTable:
    """Read `columns`, and those of `optional` that exist; with None, every column of numbers.

    `more` finds further series in the main file's header. One of `columns` may be missing if the
    series that `stand_ins` names for it is there.
    With `allow_gaps`, as for a history, missing values are NaN and never filled from later ones.
    `check_header` sees the main file's cells, and may refuse a column that was not asked for.
    """
    frame = source if isinstance(source, pd.DataFrame) else None
    if not isinstance(source, TableSource):
        source = TableSource(file=Path() if isinstance(source, pd.DataFrame) else Path(source))
    step_s = _step_s(source.step_minutes)
    plan = _plan(source, columns, optional, stand_ins or {})
    names = [*(columns or ()), *optional]

    def more_requests(cells: Cells) -> list[Request]:
        found = [name for name in dict.fromkeys(more(cells) if more else ()) if name not in names]
        names.extend(found)
        return [Request(name, name) for name in found]

    needs_stamps = not any(request.required for entry in plan for request in entry[2])
    readings = []
    for file, options, requests, is_main in plan:
        if not (requests or needs_stamps or columns is None):
            continue  # every series has a file or options of its own
        path = _path(folder, file)
        if allow_gaps and options.gaps == "interpolate":
            raise InputError(
                "Interpolating would fill a history from later values",
                "Set `gaps: hold`, or leave the gaps empty.",
                path,
            )
        readings.append(
            read_file(
                path if frame is None else frame,
                options,
                requests,
                timezone=timezone,
                every_column=is_main and columns is None,
                more=more_requests if is_main else lambda _: (),
                needs_stamps=needs_stamps,
                resample_s=step_s,
                allow_gaps=allow_gaps,
            )
        )
        if is_main:
            check_header(readings[-1].cells)
    table = _combined([each for each in readings if each.series], step_s, timezone, allow_gaps)
    _check_forecast_units(source, table)
    table = LoadedTable(**vars(table), unread=_unread(readings))
    asked = [name for name in dict.fromkeys(names) if name in table.frame]
    return table if columns is None else replace(table, frame=table.frame.loc[:, asked])


def read_series(
    path: Path | str,
    column: str | int,
    options: ReadOptions | None = None,
    *,
    unit: str | None = None,
    step_minutes: float | None = None,
    scale: float | None = None,
) -> Table:
    """One column, by name or position from 1, or a sum such as `A+B`, times `scale`.

    It is converted from `unit`. Without that it stays in the file's unit, unless the file's
    format defines one, or its rows state an energy or several units.
    """
    validate({"scale": scale}, SeriesSource)
    source = validate({"file": path, "step_minutes": step_minutes}, TableSource)
    options, step_s = options or ReadOptions(), _step_s(source.step_minutes)
    reading = read_file(
        Path(path),
        options,
        [Request(str(column), column, unit, scale, by_position=True)],
        timezone=None,
        resample_s=step_s,
        allow_gaps=options.gaps == "keep",
        expects_kw=False,
    )
    return _combined([reading], step_s, options.timezone or "UTC", options.gaps == "keep")


def _step_s(step_minutes: float | None) -> int | None:
    return None if step_minutes is None else round(step_minutes * 60)


def _path(folder: Path, file: Path) -> Path:
    """A case written on Windows may name its files with backslashes."""
    path = folder / file
    portable = folder / str(file).replace("\\", "/")
    return portable if portable != path and not path.exists() else path


def _plan(
    source: TableSource,
    columns: Sequence[str] | None,
    optional: Sequence[str],
    stand_ins: Mapping[str, str],
) -> list[tuple[Path, ReadOptions, list[Request], bool]]:
    """What to read from each file with each set of options, and whether it is the main table."""
    own = {folded(name): series for name, series in source.series.items()}
    needed = list(source.series if columns is None else columns)
    if not needed and source.file is None:
        needed = list(source.series)  # only the stamps are wanted, and these have them
    needed = [name for name in needed if folded(stand_ins.get(name, "")) not in own]
    defaults = ReadOptions().over(source)
    plan = []
    if source.file is not None:
        plan.append((source.file, defaults, [], True))
    for name in dict.fromkeys([*(columns or ()), *needed, *optional]):
        series = own.get(folded(name))
        file = (series and series.file) or source.file
        if file is None:
            if name in needed:
                raise InputError(
                    f"The series {name!r} has no source",
                    f"Add it under `series`, beside {', '.join(source.series)}.",
                )
            continue
        options = series.over(defaults) if series else defaults
        request = Request(name, name, required=name in needed, stand_in=stand_ins.get(name))
        if series:
            column = name if series.column is None else series.column
            by_position = series.column is not None
            request = Request(name, column, series.unit, series.scale, by_position=by_position)
        if not any(entry[:2] == (file, options) for entry in plan):
            plan.append((file, options, [], False))
        next(entry[2] for entry in plan if entry[:2] == (file, options)).append(request)
    return plan


def _unread(readings: list[Reading]) -> tuple[tuple[Path | None, str], ...]:
    """The columns that no reading used. A file may be read more than once, with other options."""
    columns = [
        ((each.cells.file, name or str(at + 1)), at in each.used or not each.cells.sample(at))
        for each in readings
        for at, name in enumerate(each.cells.names)
    ]
    columns += [((at.cells.file, name), False) for at in readings for name in at.cells.misfits]
    used = {column for column, is_used in columns if is_used}
    return tuple(dict.fromkeys(column for column, _ in columns if column not in used))


def _check_forecast_units(source: TableSource, table: Table) -> None:
    """A series in MW, or with a scale, is likely to have its forecast and quantiles so too."""
    listed = {folded(name) for name in source.series}
    for name, series in source.series.items():
        stem = re.escape(re.sub(f"{_FORECAST_ENDING}$", "", name))
        beside = [each for each in table.frame if re.fullmatch(stem + _FORECAST_ENDING, str(each))]
        forecast = next((each for each in map(str, beside) if folded(each) not in listed), None)
        in_main_file = series.file in (None, source.file)
        given = series.model_dump(include={"unit", "scale"}, exclude_none=True)
        if in_main_file and given and forecast:
            words = " and ".join(f"the {field} {value}" for field, value in given.items())
            fields = ", ".join(f"{field}: {value}" for field, value in given.items())
            raise InputError(
                f"{name!r} has {words}, but {forecast!r} beside it has none",
                f"List it under `series` too, as in `{forecast}: {{{fields}}}`.",
                table.file,
            )


def _combined(
    readings: list[Reading], step_s: int | None, timezone: str, allow_gaps: bool
) -> Table:
    file, zone = readings[0].cells.file, find_zone(timezone)
    series = {name: each for reading in readings for name, each in reading.series.items()}
    if len(series) > 1:
        series.pop("", None)
    if ends_s := [int(each.edges_s[-1]) for each in series.values() if not each.is_open]:
        for name in [name for name, each in series.items() if each.is_open]:
            series[name] = held_until(series[name], max(ends_s), keeps_step=step_s is None)
    notes, warnings = [], []
    for cells in (reading.cells for reading in readings):
        prefix = f"{cells.file.name}: " if cells.file and len(readings) > 1 else ""
        notes += [prefix + note for note in cells.notes]
        warnings += [prefix + warning for warning in cells.warnings]
    if step_s is None:
        step_s = _common_step_s(series, file)
    else:
        latest = datetime.fromtimestamp(max(int(each.edges_s[0]) for each in series.values()), zone)
        origin_s = int(latest.replace(hour=0, minute=0, second=0).timestamp())
        for name, before in series.items():
            check_shape(int(np.ptp(before.edges_s)) // step_s, len(series), file)
            series[name] = after = resampled(before, step_s, origin_s)
            if before.step_s != step_s:
                notes.append(
                    f"{name or 'time'!r} is resampled from {duration(before.step_s)} to "
                    f"{duration(step_s)}, conserving energy."
                )
            if np.ptp(after.edges_s) < np.ptp(before.edges_s):
                warnings.append(f"Part of a step at an end of {name or 'time'!r} is left out.")
    spans = {name: (int(each.edges_s[0]), int(each.edges_s[-1])) for name, each in series.items()}
    starts, stops = zip(*spans.values(), strict=True)
    described = "; ".join(
        f"{name!r} runs from {shown(start, zone)} to {shown(stop, zone)}"
        for name, (start, stop) in spans.items()
    )
    if max(starts) >= min(stops) and (step_s or len(set(starts)) > 1):
        raise InputError(
            f"The series share no whole step: {described}",
            "Check the files' dates and time zones, and `step_minutes`.",
            file,
        )
    start_s, stop_s = (min(starts), max(stops)) if allow_gaps else (max(starts), min(stops))
    if len(set(spans.values())) > 1:
        outcome = "the rest is left empty" if allow_gaps else "only what they share is kept"
        warnings.append(f"The series cover different times, and {outcome}: {described}.")
    check_shape((stop_s - start_s) // (step_s or 1), len(series), file)
    index_s = np.arange(start_s, stop_s, step_s) if step_s else np.array([start_s])
    frame = pd.DataFrame(
        {name: _on(index_s, each) for name, each in series.items() if name}, index_of(index_s)
    )
    pace = f" of {duration(step_s)}" if step_s else ""
    notes.append(
        f"{len(frame):,} period(s){pace}, the first starting at {shown(index_s[0], zone)} "
        f"and the last at {shown(index_s[-1], zone)}."
    )
    step_h = step_s / 3600 if step_s else None
    files = {name: each.cells.file for each in readings if each.cells.file for name in each.series}
    return Table(
        frame, step_h, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)), file, files
    )


def _common_step_s(series: dict[str, Series], file: Path | None) -> int:
    remedy = f"Resample them to one step, as in {option('step_minutes', 60)}."
    (first_name, first), *others = series.items()
    for name, other in others:
        if other.step_s != first.step_s:
            raise InputError(
                f"The steps differ: {duration(first.step_s)} for {first_name!r}, and "
                f"{duration(other.step_s)} for {name!r}",
                remedy,
                file,
            )
        if first.step_s and (shift_s := (other.edges_s[0] - first.edges_s[0]) % first.step_s):
            raise InputError(
                f"The intervals of {name!r} start {duration(shift_s)} after those of "
                f"{first_name!r}",
                f"{remedy} For sample times, set `stamps: within`.",
                file,
            )
    return first.step_s


def _on(index_s: np.ndarray, series: Series) -> np.ndarray:
    positions = (index_s - series.edges_s[0]) // (series.step_s or 1)
    inside = (positions >= 0) & (positions < len(series.values))
    return np.where(inside, series.values[np.where(inside, positions, 0)], np.nan)
