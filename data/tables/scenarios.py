"""Scenario files: many tables in one, told apart by a column `scenario`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import Cells
from .files import read_cells
from .options import ReadOptions
from .stamp_text import Stamps
from .times.clocks import index_of
from .times.stamps import read_stamps
from .times.timeline import build_timeline, shown
from .values.reading import Request, read_values


def load_scenarios(
    source: Path | str | pd.DataFrame,
    *,
    timezone: str = "UTC",
    columns: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> dict[str, pd.DataFrame]:
    """Each scenario's frame, as `load_table` would give it, by name and in the file's order."""
    options = ReadOptions()
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    cells = read_cells(source, options, ["scenario", *columns])
    labels = np.array(cells.texts(cells.find("scenario")), dtype=object)
    if (labels == "").any():
        raise cells.error("The scenario has no name", "Give it one.", (labels == "").argmax())
    stamps = read_stamps(cells, options, timezone)
    names = pd.Index(list(dict.fromkeys([*columns, *filter(cells.matches, optional)])))
    values = np.empty((len(labels), len(names)))
    for at, name in enumerate(names):
        values[:, at] = read_values(
            cells, cells.find(name, by_position=False), Request(name, name), options
        )
        if (missing := np.isnan(values[:, at])).any():
            raise cells.error(f"The value of {name!r} is missing", "Fill it in.", missing.argmax())
    codes, scenarios = pd.factorize(labels)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    local_s = stamps.midnight_s + stamps.clock_s
    known: dict[bytes, tuple[np.ndarray, pd.DatetimeIndex]] = {}
    frames = {}
    for scenario, rows in zip(scenarios, groups, strict=True):
        key = local_s[rows].tobytes() + stamps.offset_s[rows].tobytes()  # most share their stamps
        if key not in known:
            try:
                known[key] = _order_and_index(stamps.take(rows), cells.take(rows))
            except InputError as error:
                raise InputError(
                    f"Scenario {scenario!r}: {error.problem}",
                    "Give each scenario one row for each period, with offsets from UTC if need be.",
                    error.file,
                    error.place,
                ) from None
        order, index = known[key]
        frames[scenario] = pd.DataFrame(values[rows[order]], index, names)
    return frames


def _order_and_index(stamps: Stamps, cells: Cells) -> tuple[np.ndarray, pd.DatetimeIndex]:
    timeline = build_timeline(stamps, cells, ReadOptions(), np.zeros(len(cells.lines), bool))
    broken = timeline.uneven()
    broken[1:] |= np.diff(timeline.start_s) != timeline.length_s[:-1]
    if broken.any():
        at = broken.argmax()
        time = shown(timeline.start_s[at], stamps.zone)
        raise cells.error(f"There is a gap or a change of step at {time}", "", timeline.rows[at])
    return timeline.rows, index_of(timeline.start_s)
