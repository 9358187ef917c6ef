"""Scenario files: many tables in one, told apart by a column `scenario`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import Cells
from .files import read_cells
from .options import ReadOptions
from .stamp_text import Stamps
from .times.clocks import index_of
from .times.durations import Durations
from .times.stamps import read_stamps
from .times.timeline import Timeline, build_timeline, shown
from .values.measures import MeasureReader, Request


def load_scenarios(
    source: Path | str | pd.DataFrame,
    *,
    timezone: str = "UTC",
    columns: Sequence[str] = (),
    optional: Sequence[str] = (),
    check_header: Callable[[Cells], None] = lambda _: None,
) -> dict[str, pd.DataFrame]:
    """Each scenario's frame, as `load_table` would give it, by name and in the file's order."""
    options = ReadOptions()
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    cells = read_cells(source, options, ["scenario", *columns])
    check_header(cells)
    labels = np.array(cells.texts(cells.find("scenario")), dtype=object)
    if (labels == "").any():
        raise cells.error("The scenario has no name", "Give it one.", (labels == "").argmax())
    durations = Durations(cells, read_stamps(cells, options, timezone))
    stamps = durations.stamps_with(durations.column_for(labels != ""))
    names = pd.Index(list(dict.fromkeys([*columns, *filter(cells.matches, optional)])))
    wanted = [cells.find(name, by_position=False) for name in names]
    reader = MeasureReader(cells, stamps, options, wanted)
    values, is_energy = np.empty((len(labels), len(names))), np.zeros(len(names), bool)
    for at, name in enumerate(names):
        measure = reader.read(wanted[at], Request(name, name))
        values[:, at] = measure.values * (measure.unit.factor if measure.unit else 1.0)
        is_energy[at] = measure.is_energy and measure.unit is not None
        if (missing := np.isnan(values[:, at])).any():
            raise cells.error(f"The value of {name!r} is missing", "Fill it in.", missing.argmax())
    codes, scenarios = pd.factorize(labels)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    local_s = stamps.midnight_s + stamps.clock_s
    known: dict[bytes, tuple[Timeline, pd.DatetimeIndex]] = {}
    frames = {}
    for scenario, rows in zip(scenarios, groups, strict=True):
        key = local_s[rows].tobytes() + stamps.offset_s[rows].tobytes()  # most share their stamps
        if key not in known:
            try:
                timeline = _even_timeline(stamps.take(rows), cells.take(rows), any(is_energy))
                known[key] = timeline, index_of(timeline.start_s)
            except InputError as error:
                raise InputError(
                    f"Scenario {scenario!r}: {error.problem}",
                    "Give each scenario one row for each period, with offsets from UTC if need be.",
                    error.file,
                    error.place,
                ) from None
        timeline, index = known[key]
        own = values[rows[timeline.rows]]
        own[:, is_energy] *= 3600 / max(timeline.length_s[0], 1)
        frames[scenario] = pd.DataFrame(own, index, names)
    return frames


def _even_timeline(stamps: Stamps, cells: Cells, needs_step: bool) -> Timeline:
    timeline = build_timeline(stamps, cells, ReadOptions(), np.zeros(len(cells.lines), bool))
    broken = timeline.uneven()
    broken[1:] |= np.diff(timeline.start_s) != timeline.length_s[:-1]
    if broken.any():
        at = broken.argmax()
        time = shown(timeline.start_s[at], stamps.zone)
        raise cells.error(f"There is a gap or a change of step at {time}", "", timeline.rows[at])
    if needs_step and not timeline.length_s.all():
        raise cells.error("One row of energy does not tell the step", "", 0)
    return timeline
