"""What the time columns say, on the file's own clock."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from .cells import Cells, spread
from .dates import read_days
from .options import ReadOptions, option
from .stamp_text import DAY_S, Fields, read_fields
from .time_columns import TimeColumns, find_time_columns, says
from .zones import HOUR_MARKS, find_zone, is_out_of_season, offset_of_label, zone_in_name

_SERIAL_OF_1970 = 25_569
_PERIODS_IN_A_DAY = {60: range(23, 26), 30: range(46, 51), 15: range(92, 101), 5: range(276, 301)}


@dataclass
class Stamps:
    """A row each, in seconds."""

    midnight_s: np.ndarray
    clock_s: np.ndarray
    offset_s: np.ndarray
    """NaN where the zone decides."""
    length_s: np.ndarray
    """Of the interval, where the file states it; otherwise 0."""
    zone: tzinfo
    columns: list[int]
    are_ends: bool = False
    are_numbered: bool = False
    """If so, `clock_s` may instead be time elapsed since midnight."""
    are_assumed_starts: bool = False

    def take(self, rows: np.ndarray) -> Self:
        """Only these rows."""
        arrays = ("midnight_s", "clock_s", "offset_s", "length_s")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})


def read_stamps(cells: Cells, options: ReadOptions, timezone: str | None) -> Stamps:
    """The table's stamps. `timezone` is the last resort, after the file and the options."""
    columns = find_time_columns(cells, options)
    fields, days = _read_dates(cells, columns, options)
    if columns.clock is not None:
        fields = _valid_fields(cells, columns.clock, cells.texts(columns.clock), with_date=False)
    elif (fields.clock_s < 0).any() and len(np.unique(fields.clock_s)) > 1:
        _check_bare_dates(cells, days, fields.clock_s)
    names = " ".join(cells.names[at] for at in columns.used() if at != columns.end)
    zone_name = zone_in_name(names, options.timezone) or options.timezone or timezone
    stamps = Stamps(
        midnight_s=days * DAY_S,
        clock_s=fields.clock_s.clip(0),
        offset_s=_offsets_s(cells, columns, fields, days, zone_name),
        length_s=_lengths_s(cells, columns, fields),
        zone=find_zone(zone_name or "UTC"),
        columns=columns.used(),
    )
    stamps.clock_s[_late_midnights(days, stamps.clock_s)] = DAY_S
    marks = options.stamps
    if marks is None and says(names, "start") != says(names, "end"):
        marks = "start" if says(names, "start") else "end"
    if columns.number is not None:
        _add_numbers(stamps, cells, columns, options, marks)
    if not stamps.length_s.any():
        # A day that runs to 24:00 and has no 00:00 can only be one of interval ends.
        runs_to_24 = (stamps.clock_s == DAY_S).any() and (stamps.clock_s > 0).all()
        stamps.are_ends = marks == "end" or (marks is None and bool(runs_to_24))
        stamps.are_assumed_starts = marks is None and not stamps.are_ends
    labels = ", ".join(cells.label(at) for at in stamps.columns)
    cells.notes.append(
        f"The time is in {labels}, and marks the {'end' if stamps.are_ends else 'start'} "
        "of each interval."
    )
    _note_zone(cells, stamps, zone_name)
    _compare_with_title(cells, stamps, zone_name)
    return stamps


def _read_dates(
    cells: Cells, columns: TimeColumns, options: ReadOptions
) -> tuple[Fields, np.ndarray]:
    if columns.date is None:
        assert columns.month is not None and columns.day is not None
        months, days = _counts(cells, columns.month), _counts(cells, columns.day)
        years = np.full(len(days), -1) if columns.year is None else _counts(cells, columns.year)
        texts = [f"month {month}, day {day}" for month, day in zip(months, days, strict=True)]
        fields = read_fields(["2000-01-01"] * len(days))
        fields.year, fields.month, fields.day = years, months, days
        return fields, read_days(fields, texts, cells, options)
    texts = cells.texts(columns.date)
    if columns.date_form != "text":
        texts = [_number_as_stamp(text, columns.date_form) for text in texts]
        kind = "Unix times" if columns.date_form == "epoch" else "a spreadsheet's day numbers"
        cells.notes.append(f"The stamps are {kind}.")
    if columns.clock is not None or columns.number is not None:
        for row in range(1, len(texts)):
            texts[row] = texts[row] or texts[row - 1]  # merged cells
    fields = _valid_fields(cells, columns.date, texts, with_date=True)
    if columns.number is not None:
        fields.offset_s[:] = np.nan  # that of midnight does not hold all day
    return fields, read_days(fields, texts, cells, options)


def _number_as_stamp(text: str, form: str) -> str:
    if not re.fullmatch(r"[0-9]{5,13}([.,][0-9]+)?", text):
        return text
    number = float(text.replace(",", "."))
    if form == "serial":
        # Five decimals of a day, as spreadsheets often show, are good to a second.
        return str(np.datetime64(round((number - _SERIAL_OF_1970) * DAY_S / 5) * 5, "s"))
    return f"{np.datetime64(round(number / 1000 if number > 1e11 else number), 's')}Z"


def _valid_fields(cells: Cells, column: int, texts: list[str], *, with_date: bool) -> Fields:
    fields = read_fields(texts, with_date=with_date)
    if not fields.valid.all():
        row = fields.valid.argmin()
        example = "2025-01-31T14:00" if with_date else "14:00"
        raise cells.error(
            f"{texts[row][:60]!r} in {cells.label(column)} is not a time",
            f"Write it like the other rows, or as {example}.",
            row,
        )
    return fields


def _check_bare_dates(cells: Cells, days: np.ndarray, clock_s: np.ndarray) -> None:
    """Spreadsheets leave out 00:00, so a bare date is midnight unless its day has one."""
    doubled = (clock_s < 0) & np.isin(days, days[clock_s == 0])
    if doubled.any():
        raise cells.error("This date has no time of day", "Add it.", doubled.argmax())


def _counts(cells: Cells, column: int) -> np.ndarray:
    texts = [text.rstrip("ABabXx*") for text in cells.texts(column)]
    for row, text in enumerate(texts):
        if not (text.isascii() and text.isdecimal() and len(text) <= 4):
            raise cells.error(
                f"{text[:60]!r} in {cells.label(column)} is not a whole number", "Correct it.", row
            )
    return np.array(texts).astype(np.int64)


def _offsets_s(
    cells: Cells, columns: TimeColumns, fields: Fields, days: np.ndarray, zone: str | None
) -> np.ndarray:
    labels = fields.labels
    if columns.zone is not None:
        labels = np.array([text.lower() for text in cells.texts(columns.zone)], dtype=object)
    offset_s = fields.offset_s.copy()
    distinct = sorted(set(labels.tolist()) - HOUR_MARKS)
    for label in distinct:
        rows = (labels == label) & np.isnan(fields.offset_s)
        if not rows.any():
            continue
        stated = offset_of_label(label, zone)
        if stated is not None:
            offset_s[rows] = stated
            if len(distinct) == 1 and is_out_of_season(label, zone, days[spread(len(days))]):
                cells.warnings.append(
                    f"The stamps say {label.upper()} on days when {zone} does not use it, and are "
                    "taken at their word. If they are local clock times, remove the label."
                )
        elif zone in (None, "UTC"):
            raise cells.error(
                f"The time zone {label.upper()!r} is unknown or means several zones",
                f"Name the zone, as in {option('timezone', 'America/Chicago')}.",
                rows.argmax(),
            )
        else:
            cells.warnings.append(f"{label.upper()!r} in the stamps is taken to mean {zone}.")
    return offset_s


def _late_midnights(days: np.ndarray, clock_s: np.ndarray) -> np.ndarray:
    """Rows where 00:00 follows the evening of its own date, and so stands for 24:00."""
    late = np.zeros(len(days), bool)
    evening = (clock_s[1:-1] >= 22 * 3600) & (clock_s[:-2] < clock_s[1:-1])
    late[2:] = (clock_s[2:] == 0) & (days[2:] == days[1:-1]) & evening
    # Where any 00:00 opens its day, the others start it anew, for another scenario or zone.
    return late & (late.sum() == (clock_s == 0).sum())


def _lengths_s(cells: Cells, columns: TimeColumns, fields: Fields) -> np.ndarray:
    end_s = fields.end_clock_s
    if columns.end is not None:
        texts = cells.texts(columns.end)
        ends = read_fields(texts)
        end_s = (ends if ends.valid[0] else read_fields(texts, with_date=False)).clock_s
    return np.where(end_s < 0, 0, (end_s - fields.clock_s.clip(0)) % DAY_S)


def _add_numbers(
    stamps: Stamps, cells: Cells, columns: TimeColumns, options: ReadOptions, marks: str | None
) -> None:
    """Set the clock from a column of hours or of numbered periods."""
    assert columns.number is not None
    numbers, label = _counts(cells, columns.number), cells.label(columns.number)
    lowest, highest = int(numbers.min()), int(numbers.max())
    is_hour = says(cells.names[columns.number], "hour") and highest <= 25
    if columns.minute is not None:
        stamps.clock_s = numbers * 3600 + _counts(cells, columns.minute) * 60
        return
    if highest > 300 and options.period_minutes is None and (numbers % 100 < 60).all():
        stamps.clock_s = numbers // 100 * 3600 + numbers % 100 * 60  # 1430 for 14:30
        return
    count = highest + (lowest == 0)
    usual = next((each for each, counts in _PERIODS_IN_A_DAY.items() if count in counts), None)
    minutes = 60 if is_hour else options.period_minutes or usual
    if minutes is None:
        raise cells.error(
            f"The periods in {label} run to {highest}, which does not tell their length",
            f"Give it, as in {option('period_minutes', 30)}.",
        )
    if is_hour and lowest > 0 and highest < 24 and marks is None:
        raise cells.error(
            f"The hours in {label} may count from 0 or from 1",
            f"Set {option('stamps', 'start')} if hour 1 starts at 01:00, or "
            f"{option('stamps', 'end')} if it ends then.",
        )
    is_guess = not is_hour and options.period_minutes is None and not np.ptp(stamps.midnight_s)
    if is_guess and minutes > 15:
        cells.warnings.append(
            f"The periods in {label} are taken to fill the day. If they are part of a day, set "
            f"their length, as in {option('period_minutes', 15)}."
        )
    if lowest == 0 and marks == "end":
        stamps.clock_s = numbers * minutes * 60
        return
    if minutes == 60:  # some publishers call the repeated hour 25, and list it where it occurs
        repeated = (numbers == 25) & np.isin(np.roll(numbers, 1), (2, 3))
        numbers = np.where(repeated, np.roll(numbers, 1), numbers)
    from_zero = lowest == 0 or (is_hour and highest < 24 and marks == "start")
    stamps.clock_s = (numbers - (not from_zero)) * minutes * 60
    stamps.length_s = np.full(len(numbers), minutes * 60)
    stamps.are_numbered = True
    cells.notes.append(
        f"Number {int(not from_zero)} in {label} is the first {minutes} minutes of the day."
    )
    if columns.part is not None:
        parts = _counts(cells, columns.part)
        stamps.length_s[:] = (options.period_minutes or 60 // max(parts.max(), 1)) * 60
        stamps.clock_s = stamps.clock_s + (parts - 1) * stamps.length_s


def _note_zone(cells: Cells, stamps: Stamps, zone_name: str | None) -> None:
    naive = np.isnan(stamps.offset_s)
    remedy = f"as in {option('timezone', 'Europe/Berlin')}."
    if not naive.any():
        cells.notes.append("The stamps state their offset from UTC.")
    elif zone_name in (None, "UTC") and (stamps.offset_s[~naive] != 0).any():
        raise cells.error(
            "This stamp has no offset from UTC, though others have",
            f"Add it, or give the time zone, {remedy}",
            naive.argmax(),
        )
    elif zone_name is None:
        cells.warnings.append(
            f"The stamps have no time zone, and are read as UTC. Otherwise give one, {remedy}"
        )
    else:
        cells.notes.append(f"The stamps are clock times in {zone_name}.")


def _compare_with_title(cells: Cells, stamps: Stamps, zone_name: str | None) -> None:
    """A title is too loose to obey, but not to warn of."""
    is_local = np.isnan(stamps.offset_s[0]) and zone_name not in (None, "UTC")
    if is_local and re.search(r"\b(UTC|GMT)\b(?! ?[+-])", cells.title):
        cells.warnings.append(
            f"The title mentions UTC, but the stamps are read in {zone_name}. If they are UTC, "
            f"set {option('timezone', 'UTC')}."
        )
    ending = re.search(r"(hour|interval|period)[ -]ending", cells.title, re.IGNORECASE)
    if ending and stamps.are_assumed_starts and not stamps.are_numbered:
        cells.warnings.append(
            f"The title says {ending[0]!r}, but the stamps are read as starts. If they are ends, "
            f"set {option('stamps', 'end')}."
        )
