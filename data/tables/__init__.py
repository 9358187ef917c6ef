"""One reader for every table that the product takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .options import ReadOptions, SeriesSource, TableSource
from .zones import parse_time

__all__ = [
    "ReadOptions",
    "SeriesSource",
    "Table",
    "TableSource",
    "load_scenarios",
    "load_table",
    "parse_time",
    "read_series",
]


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    step_h: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    file: Path | None = None


def load_table(
    source: TableSource | Path | str | pd.DataFrame,
    *,
    folder: Path = Path(),
    timezone: str = "UTC",
    columns: Sequence[str] | None = None,
    optional: Sequence[str] = (),
    allow_gaps: bool = False,
) -> Table:
    file = None
    if not isinstance(source, pd.DataFrame):
        file = folder / ((source.file or "") if isinstance(source, TableSource) else source)
        if not file.is_file():
            raise InputError("There is no such file", "Check the name and the folder.", file)
        source = pd.read_csv(file)
    stamps = source["time"] if "time" in source else source.index
    index = pd.DatetimeIndex([parse_time(str(each), timezone) for each in stamps], name="time")
    names = list(source.select_dtypes("number")) if columns is None else list(columns)
    if missing := [name for name in names if name not in source]:
        raise InputError(
            f"There is no column {missing[0]!r}", f"The columns are {list(source)}.", file
        )
    names += [name for name in optional if name in source and name not in names]
    frame = source[names].astype(float).set_axis(index.as_unit("ns"))
    if not allow_gaps and frame.isna().to_numpy().any():
        raise InputError("A value is missing", "Fill it in.", file)
    return Table(
        frame, (index[1] - index[0]).total_seconds() / 3600 if len(index) > 1 else None, file=file
    )


def load_scenarios(
    source: Path | str | pd.DataFrame,
    *,
    timezone: str = "UTC",
    columns: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> dict[str, pd.DataFrame]:
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    return {
        str(name): load_table(rows, timezone=timezone, columns=columns, optional=optional).frame
        for name, rows in frame.groupby("scenario", sort=False)
    }


def read_series(
    path: Path | str,
    column: str | int,
    options: ReadOptions | None = None,
    *,
    unit: str | None = None,
    step_minutes: float | None = None,
) -> Table:
    return load_table(path, timezone=(options and options.timezone) or "UTC", columns=[str(column)])
