"""Commands that prepare a case: init, check, series, examples, schema and import."""

import json
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from .flags import DEFAULT_OUT, CaseName, Day, History, Out, checked, open_case, option
from .summaries import deliver, warn


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The site's folder.")],
    site: Annotated[
        str, option("home|commercial|island|chp|hydrogen|plain", "The kind of site to start from.")
    ] = "plain",
) -> None:
    """Write a home, a building, an island or a CHP site to edit, with made-up series."""
    from ..starter import init_site

    paths = init_site(folder, site)
    case = shlex.quote(str(paths[0]))
    typer.echo(
        f"Wrote to {folder}: {', '.join(path.name for path in paths)}\n"
        "The site and its series are made up. Edit them, then run:\n"
        f"  microdispatch check {case}\n  microdispatch schedule {case}"
        + "\nFor a fuller start, add --site home, commercial, island, chp or hydrogen."
        * (site == "plain")
    )


def check(case: CaseName, day: Day = None, history: History = None) -> None:
    """Validate a case, and say what was understood."""
    from ...data.cases.loading import NoTableError
    from ...operation.site import load_site
    from ..checking import check_case

    try:
        site = open_case(case, history, day)
    except NoTableError:
        if day is not None:
            raise
        site = load_site(case, None, None).case
    review = check_case(site)
    typer.echo(str(review))
    warn(review.warnings)


@dataclass(frozen=True)
class ReadFlags:
    """The fields of `data.ReadOptions`."""

    timezone: Annotated[str | None, option("ZONE", "Zone of stamps that have no offset.")] = None
    stamps: Annotated[
        str | None, option("start|end|within", "What a stamp marks of its interval.")
    ] = None
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "For dates like 01/02/2024.")] = None
    year: Annotated[int | None, option("N", "Year of the first row, if the file has none.")] = None
    time_column: Annotated[str | None, option("NAME", "The stamps; join several with +.")] = None
    period_minutes: Annotated[int | None, option("N", "Length of numbered periods.")] = None
    block: Annotated[int | None, option("N", "Which of several stacked tables, from 1.")] = None
    sheet: Annotated[str | None, option("NAME", "Name or position of a workbook's sheet.")] = None
    table: Annotated[str | None, option("PATH", "Which table of JSON, XML or NEM12.")] = None
    header_line: Annotated[int | None, option("N", "Line of the column names; 0 for none.")] = None
    where: Annotated[
        list[str] | None, option("NAME=VALUE", "Keep only these rows. Repeat it for more values.")
    ] = None
    separator: Annotated[str | None, option("SIGN", "Between columns; or tab, or space.")] = None
    decimal: Annotated[str | None, option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("NAME", "Text encoding, such as cp1250.")] = None
    gaps: Annotated[
        str | None, option("RULE", "Missing values: refuse, keep, drop, hold, zero or interpolate.")
    ] = None
    repeats: Annotated[
        str | None, option("RULE", "Rows with one time: refuse, first, last, mean or sum.")
    ] = None


def series(
    file: Annotated[Path, Argument(metavar="FILE", help="CSV, xlsx, Parquet, JSON, XML or NEM12.")],
    column: Annotated[
        str, option("NAME", "The column's name, or its position from 1; A+B for a sum.")
    ],
    *,
    unit: Annotated[
        str | None, option("NAME", "The file's unit, to convert to kW or a price per kWh.")
    ] = None,
    scale: Annotated[float | None, option("N", "Multiply the values, as by -1.")] = None,
    step_minutes: Annotated[float | None, option("N", "Resample, conserving energy.")] = None,
    reading: ReadFlags,
) -> None:
    """Print how a column of a file is read, as CSV in UTC."""
    from ...data import ReadOptions, read_series
    from ...data.csv_text import to_csv
    from ...data.documents import validate
    from ...data.errors import blaming
    from ...data.tables import SeriesSource, TableSource

    checked(SeriesSource, unit=unit, scale=scale)
    with blaming("--step-minutes"):
        validate({"file": file, "step_minutes": step_minutes}, TableSource)
    options = checked(ReadOptions, **asdict(reading))
    table = read_series(file, column, options, unit=unit, step_minutes=step_minutes, scale=scale)
    for note in table.notes:
        typer.echo(note, err=True)
    warn(table.warnings)
    typer.echo(to_csv(table.frame.reset_index(allow_duplicates=True)).encode(), nl=False)


def examples() -> None:
    """List the bundled examples, and where to copy them from."""
    from ...data.cases.loading import EXAMPLES, example_names

    names = example_names()
    for name in names:
        typer.echo(f"{name:<{max(map(len, names))}}  {EXAMPLES / name}.yaml")


def schema() -> None:
    """Print the JSON Schema of a case, for editors."""
    from ..starter import case_schema

    typer.echo(json.dumps(case_schema(), indent=2))


def pandapower(
    file: Annotated[Path, Argument(metavar="FILE", help="A network saved by to_json.")],
    out: Out = DEFAULT_OUT,
) -> None:
    """Make a case from a pandapower JSON network."""
    from ...data import import_pandapower
    from ...data.outputs import check_writable
    from ..extras import require_extra

    require_extra("pandapower", "`import pandapower`")
    check_writable(out)
    deliver(import_pandapower(file), out)
