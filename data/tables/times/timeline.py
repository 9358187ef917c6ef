"""Putting rows in order of time, and finding their step."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from ...errors import InputError
from ..cells import Cells, listed
from ..numbers import is_number
from ..options import ReadOptions, option
from ..stamp_text import DAY_S, NO_END, Stamps, kind_of, shape_of
from .clocks import to_utc, usual_step_s

_RUN_OF_A_STEP = 6  # so many equal distances in a row are a step of their own, not gaps


@dataclass
class Timeline:
    """The distinct intervals of a table, in order."""

    start_s: np.ndarray
    length_s: np.ndarray
    """0 for a lone stamp."""
    rows: np.ndarray
    """The table's rows in order of time."""
    firsts: np.ndarray
    """Where each interval starts in `rows`; it has several if repeats are allowed."""
    zone: tzinfo
    is_local: bool
    readings_are_at_ends: bool
    """Whether a meter's reading in a row is that of the end of its interval."""
    is_open: bool
    """Whether the last row leaves its end empty."""
    are_assumed_starts: bool
    """Whether nothing shows that the stamps are starts, not even lengths that fit."""
    are_changes: bool
    """Whether a row is written only when its value changes."""

    def uneven(self) -> np.ndarray:
        """Which intervals are off the table's one step."""
        step_s = max(usual_step_s(self.length_s), 1)
        off_grid = np.diff(self.start_s, prepend=self.start_s[0]) % step_s != 0
        return off_grid | (self.length_s != usual_step_s(self.length_s))


def shown(utc_s: int | np.integer, zone: tzinfo) -> str:
    """An instant for a message."""
    stamp = datetime.fromtimestamp(int(utc_s), zone)
    return stamp.isoformat(" ", "seconds" if stamp.second else "minutes")


def duration(length_s: float | np.integer) -> str:
    """A length of time for a message."""
    return f"{length_s / 60:g} minutes" if length_s >= 120 else f"{length_s:g} seconds"


def build_timeline(
    stamps: Stamps, cells: Cells, options: ReadOptions, empty: np.ndarray, is_energy: bool = False
) -> Timeline:
    """`empty` marks the rows without values, which publishers leave in the hour that is skipped."""
    instants = to_utc(stamps)
    is_void = instants.absent | (stamps.length_s == NO_END) | (options.gaps == "drop")
    kept = np.flatnonzero(~(empty & is_void))
    if not len(kept):
        raise cells.error("No row has a value", "Check the column.")
    if len(kept) < len(empty):
        cells.notes.append(f"{len(empty) - len(kept):,} row(s) without a value are left out.")
    if instants.absent[kept].any():
        raise _absent_time(stamps, cells, kept[instants.absent[kept].argmax()])
    rows = kept[np.argsort(instants.start_s[kept], kind="stable")]
    start_s = _without_jitter(instants.start_s[rows], stamps.length_s[rows], cells)
    is_new = np.diff(start_s, prepend=start_s[0] - 1) > 0
    if not is_new.all() and options.repeats in (None, "refuse"):
        at = is_new.argmin()
        raise _repeated_time(stamps, cells, rows[at - 1], rows[at], shown(start_s[at], stamps.zone))
    if instants.unsure[kept].any():
        raise cells.error(
            f"This time occurs twice in {stamps.zone} as the clocks go back, and the order of "
            "the rows does not tell which is meant",
            "Add the offset from UTC to the stamps, or keep the rows in order of time.",
            instants.unsure.argmax(),
        )
    if not is_new.all():
        cells.notes.append(f"Of rows with the same time, the {options.repeats} is taken.")
    if (np.diff(rows) < 0).any():
        cells.notes.append("The rows were not oldest first, and are sorted.")
    start_s = start_s[is_new]
    stated_s = stamps.length_s[rows[is_new]]
    # A run of long steps may be gaps to fill, but filling them would multiply an energy.
    is_filled = options.gaps in ("hold", "interpolate")
    keeps_runs = options.gaps in (None, "refuse", "drop") or (is_energy and is_filled)
    if stamps.are_ends:
        # An end closes the span since the stamp before it, so time is read backwards.
        stop_s = start_s + instants.shift_s
        length_s = _lengths_s(-stop_s[::-1], stated_s[::-1], stamps, keeps_runs)[::-1]
        if not length_s.any():
            raise cells.error("One stamp of an end does not tell the start", "Give a second row.")
        start_s = stop_s - length_s
    else:
        length_s = _lengths_s(start_s, stated_s, stamps, keeps_runs)
    if options.stamps == "within" and length_s.all():
        start_s = start_s - _clock_s(stamps, rows[is_new]) % length_s
    is_open = stated_s[-1] == NO_END and not stamps.are_ends and length_s.all()
    if is_open:
        end = shown(start_s[-1] + length_s[-1], stamps.zone)
        cells.warnings.append(
            f"{cells.place(rows[-1]).capitalize()} has no end. A power or price in it holds as "
            f"long as the other series run, or else until {end}, which gives it the length of the "
            "row before. To choose, write its end in the file."
        )
    timeline = Timeline(
        start_s,
        length_s,
        rows,
        np.flatnonzero(is_new),
        stamps.zone,
        np.isnan(stamps.offset_s[0]),
        stamps.are_ends or _are_periods(stamps, options),
        bool(is_open),
        stamps.are_assumed_starts and not (length_s == stated_s).all(),
        stamps.are_changes,
    )
    if stamps.are_assumed_starts and length_s.all() and not timeline.uneven().any():
        _question_starts(stamps, cells, rows, int(length_s[0]))
    return timeline


def _are_periods(stamps: Stamps, options: ReadOptions) -> bool:
    """Whether each row is about a stated period, and not about the moment of its start."""
    is_stated = bool((stamps.length_s > 0).any()) and not stamps.count_from_zero
    return is_stated and options.stamps != "start"


def _clock_s(stamps: Stamps, rows: np.ndarray) -> np.ndarray:
    return stamps.clock_s[rows] % DAY_S


def _without_jitter(start_s: np.ndarray, stated_s: np.ndarray, cells: Cells) -> np.ndarray:
    """Loggers stamp a few seconds late, and spreadsheets a second early."""
    rounded_s = (start_s + 30) // 60 * 60
    steps_s = np.diff(rounded_s)
    step_s = np.gcd.reduce(steps_s) if len(steps_s) else stated_s[0]
    off_s = np.abs(start_s - rounded_s).max()
    if not 0 < off_s <= step_s / 20 or not steps_s.all():
        return start_s
    cells.notes.append(f"Stamps are rounded to the minute, by up to {off_s} seconds.")
    return rounded_s


def _lengths_s(
    start_s: np.ndarray, stated_s: np.ndarray, stamps: Stamps, keeps_runs: bool
) -> np.ndarray:
    steps_s = np.diff(start_s)
    if len(steps_s) and (stated_s > 0).any():
        stated_s = np.where(stated_s == NO_END, np.append(steps_s, NO_END), stated_s)
        stated_s[-1] = stated_s[-2 if stated_s[-1] == NO_END else -1]
    if (stated_s > 0).all():
        # Ends are also written as 00:14 or 00:14:59, and on another clock when the clocks change.
        stated_s = -(-stated_s // 60) * 60 if (stated_s >= 59).all() else stated_s
        stated_s = stated_s + 60 * (stated_s % 300 == 240) * (usual_step_s(steps_s) % 300 == 0)
        length_s = np.append(np.minimum(stated_s[:-1], steps_s), stated_s[-1])
        if len(steps_s) and np.isnan(stamps.offset_s).any() and length_s[-1] not in length_s[:-1]:
            length_s[-1] = length_s[-2]
        return length_s
    step_s = usual_step_s(steps_s)
    length_s = np.full(len(start_s), step_s)
    if not step_s:
        return length_s
    if keeps_runs:
        edges = np.flatnonzero(np.diff(steps_s, prepend=0, append=0))
        for at in np.flatnonzero(np.diff(edges) >= _RUN_OF_A_STEP):
            length_s[edges[at] : edges[at + 1] + 1] = steps_s[edges[at]]
    return np.append(np.minimum(length_s[:-1], steps_s), length_s[-1])


def _question_starts(stamps: Stamps, cells: Cells, rows: np.ndarray, step_s: int) -> None:
    first_s, last_s = _clock_s(stamps, rows[[0, -1]])
    if cells.file is None:
        return
    # Stamps in UTC say nothing about where the local day begins.
    if first_s == step_s and last_s == 0 and (np.isnan(stamps.offset_s[0]) or stamps.offset_s[0]):
        cells.warnings.append(
            "The stamps run from one step after midnight to midnight, as interval ends do, but "
            f"are read as starts. Set {option('stamps', 'end')} or {option('stamps', 'start')}."
        )
    elif step_s % 900 == 0 and first_s % 900:
        cells.warnings.append(
            f"The stamps are {duration(first_s % step_s)} off the round times, and are read as "
            f"interval starts. If they are sample times, set {option('stamps', 'within')}."
        )


def _absent_time(stamps: Stamps, cells: Cells, row: int) -> InputError:
    if stamps.are_numbered:
        problem = f"This period does not exist on its day in {stamps.zone}"
    else:
        problem = f"This time does not exist in {stamps.zone}, as the clocks go forward"
    return cells.error(
        problem,
        f"Check the time zone. If the file ignores summer time, give a fixed offset, as in "
        f"{option('timezone', 'UTC+1')}; if its stamps are ends, set {option('stamps', 'end')}.",
        row,
    )


def _repeated_time(stamps: Stamps, cells: Cells, one: int, other: int, time: str) -> InputError:
    blocks = np.searchsorted(cells.block_lines, cells.lines[[one, other]], side="right")
    if blocks[0] != blocks[1]:
        return stacked_blocks(cells)
    problem = f"The time {time} is repeated from {cells.place(one)}"
    pair = cells.take(np.array([one, other]))
    labelled = []
    for column, name in enumerate(cells.names):
        first, second = pair.texts(column)
        are_labels = all(
            text and not is_number(text) and not kind_of(shape_of(text)) for text in (first, second)
        )
        if are_labels and first != second and column not in stamps.columns:
            labelled.append((name or str(column + 1), column, first))
    if labelled:
        # Best is the column that leaves the fewest times repeated.
        times = (stamps.midnight_s + stamps.clock_s).tolist()
        name, column, value = max(
            labelled, key=lambda each: len(set(zip(times, cells.texts(each[1]), strict=True)))
        )
        return cells.error(
            f"{problem}, with another {name!r}",
            f"Choose one of {listed(list(dict.fromkeys(cells.texts(column))))}, as in "
            f"`where: {{{name}: {value}}}` (--where '{name}={value}'). To keep several, list "
            "them, or repeat the flag.",
            other,
        )
    remedy = f"Remove one, choose rows with `where`, or set {option('repeats', 'last')}."
    if not np.ptp(stamps.clock_s):
        remedy += (
            f" If another column has the time of day, set {option('time_column', 'DATE+TIME')}."
        )
    elif stamps.clock_s.min() == 3600 and 12 * 3600 <= stamps.clock_s.max() < 13 * 3600:
        remedy = "The hours run from 1 to 12: add AM and PM, or use the 24-hour clock."
    elif np.isnan(stamps.offset_s[other]) and stamps.clock_s[other] <= 4 * 3600:
        remedy = (
            f"If the clocks went back then, give the zone, as in "
            f"{option('timezone', 'Europe/Berlin')}. Otherwise r{remedy[1:]}"
        )
    return cells.error(problem, remedy, other)


def stacked_blocks(cells: Cells) -> InputError:
    """The error for tables that cannot be joined."""
    starts = ", ".join(map(str, cells.block_lines[:12]))
    return cells.error(
        f"The file holds {len(cells.block_lines)} stacked blocks, from {cells.line_word}s {starts}",
        f"Choose one, as in {option('block', 1)}.",
    )
