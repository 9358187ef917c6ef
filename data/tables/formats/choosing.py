"""Choosing among tables that have a path: the lists in JSON, and the series in XML or NEM12."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ..cells import Cells, check_shape, folded, listed, no_column
from ..options import ReadOptions, option
from ..times.clocks import to_utc
from ..times.stamps import read_stamps

Names = Sequence[str | int]


def choose_table(
    tables: list[Cells], options: ReadOptions, columns: Names, optional: Names
) -> Cells:
    """The table that has the columns. Several are one if they follow one another in time."""
    tables = _named(tables, options.table)
    wanted = [*columns, *optional]
    fitting = [cells for cells in tables if all(map(cells.matches, columns))]
    if not fitting and any(cells.names != tables[0].names for cells in tables):
        raise _none_fits(tables, columns)
    if wanted:
        fitting = [cells for cells in fitting if any(map(cells.matches, wanted))] or tables[:1]
    # Tomorrow's list is often there before its values are.
    fitting = [cells for cells in fitting if _has_values(cells, wanted)] or fitting
    fitting = [cells for cells in fitting if not _is_wrapper(cells, fitting, wanted)]
    chosen = fitting[0]
    if len(fitting) > 1:
        may_join = options.table or len({cells.owner for cells in fitting}) == 1
        chosen = _in_sequence(fitting, options, wanted) if may_join else None
        if chosen is None:
            raise _several_fit(fitting, options, wanted)
    if chosen.path:
        chosen.notes.append(f"The table is {chosen.path!r}.")
    for name in optional:
        other = next((cells for cells in tables if cells.matches(name)), None)
        if other is not None and not chosen.matches(name):
            chosen.warnings.append(
                f"{name!r} is in another table, {_path(other)!r}, and is not read."
            )
    return chosen


def _named(tables: list[Cells], name: str | None) -> list[Cells]:
    """By a whole path or some of its keys. Several names are joined by +."""

    def answering(part: str) -> list[Cells]:
        whole = [cells for cells in tables if folded(_path(cells)) == folded(part)]
        return whole or [
            each for each in tables if f".{folded(part)}." in f".{folded(_path(each))}."
        ]

    if name is None:
        return tables
    groups = [found] if (found := answering(name)) else list(map(answering, name.split("+")))
    if not all(groups):
        remedy = f"The file has {_listed(tables)}."
        raise InputError(f"There is no table {name!r}", remedy, tables[0].file)
    return list({id(cells): cells for group in groups for cells in group}.values())


def _is_wrapper(cells: Cells, others: list[Cells], wanted: Names) -> bool:
    """Whether it has the columns only by a record, such as `current`, beside tables within it."""
    names = [cells.names[at] for name in wanted for at in cells.matches(name)]
    prefix = f"{cells.path}." if cells.path else ""
    inner = (
        each for each in others if each.path != cells.path and str(each.path).startswith(prefix)
    )
    return bool(names) and all("." in name for name in names) and any(inner)


def _path(cells: Cells) -> str:
    return cells.path or "."  # the top of the document


def _has_values(cells: Cells, wanted: Names) -> bool:
    return any(any(cells.texts(at)) for name in wanted for at in cells.matches(name))


def _in_sequence(parts: list[Cells], options: ReadOptions, wanted: Names) -> Cells | None:
    """The parts as one table, or None if their times overlap or their forms differ."""
    first = parts[0]
    by_name = []
    for part in parts:
        asked = {at: str(name) for name in wanted for at in part.matches(name, by_position=False)}
        names = [asked.get(at, name) for at, name in enumerate(part.names)]
        by_name.append(dict(zip(names, part.columns, strict=True)))
        is_alike = set(asked.values()) == set(map(str, wanted)) & set(by_name[0])
        is_alike &= (part.zone, part.units) == (first.zone, first.units)
        if not is_alike or len(by_name[-1]) < len(names):
            return None
    names = list(dict.fromkeys(name for columns in by_name for name in columns))
    counts = [len(part.lines) for part in parts]
    check_shape(sum(counts), len(names), first.file)
    blanks = [np.full(count, "", dtype=object) for count in counts]
    lines = np.concatenate([part.lines for part in parts])
    joined = replace(
        first,
        names=names,
        columns=[
            np.concatenate([each.get(name, blanks[at]) for at, each in enumerate(by_name)])
            for name in names
        ],
        lines=np.arange(1, len(lines) + 1) if first.line_word == "entry" else lines,
        path="+".join(_shortened(list(map(_path, parts)))),
        warnings=[warning for part in parts for warning in part.warnings],
    )
    try:
        start_s = to_utc(read_stamps(replace(joined, notes=[], warnings=[]), options, None)).start_s
    except InputError:
        if all(part.names == first.names for part in parts):
            raise
        return None  # each has its times under another name
    spans = sorted((each.min(), each.max()) for each in np.split(start_s, np.cumsum(counts)[:-1]))
    return joined if all(one[1] < other[0] for one, other in pairwise(spans)) else None


def _shortened(paths: list[str]) -> list[str]:
    return paths if len(paths) <= 4 else [paths[0], "...", paths[-1]]


def _listed(tables: list[Cells]) -> str:
    return listed(list(map(_path, tables)), longest=200)


def _several_fit(fitting: list[Cells], options: ReadOptions, wanted: Names) -> InputError:
    run = fitting[:1]
    for cells in fitting[1:4]:
        if cells.owner == run[0].owner and _in_sequence([*run, cells], options, wanted):
            run.append(cells)
    example = "+".join(map(_path, run))
    return InputError(
        f"Several tables fit: {_listed(fitting)}",
        f"Choose one, or join some that follow one another with +, as in "
        f"{option('table', example)}.",
        fitting[0].file,
    )


def _none_fits(tables: list[Cells], columns: Names) -> InputError:
    contents = "; ".join(f"{_path(cells)!r} has {listed(cells.names, 20)}" for cells in tables[:8])
    absent = [name for name in columns if not any(cells.matches(name) for cells in tables)]
    if absent:
        return InputError(no_column(absent[0]), f"{contents}.", tables[0].file)
    path = next(_path(cells) for cells in tables if cells.matches(columns[0]))
    return InputError(
        f"The columns are in different tables: {contents}",
        f"Give each series its own, as in `series: {{NAME: {{table: {path}}}}}`.",
        tables[0].file,
    )
