"""What the time columns say, on the file's own clock."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ..cells import MISSING, Cells, spread
from ..dates import read_days
from ..options import ReadOptions, option
from ..stamp_text import DAY_S, NO_END, Fields, Stamps, read_fields
from ..zones import HOUR_MARKS, find_zone, is_out_of_season, offset_of_label, zone_in_name
from .numbered import add_numbers, read_counts
from .time_columns import FLAG_SET, UNIX_TIME, TimeColumns, find_time_columns, says

_SERIAL_OF_1970 = 25_569


def read_stamps(cells: Cells, options: ReadOptions, timezone: str | None) -> Stamps:
    """The table's stamps. `timezone` is the last resort, after the file and the options."""
    columns = find_time_columns(cells, options)
    fields, days = _read_dates(cells, columns, options)
    if columns.clock is not None:
        fields = _valid_fields(cells, columns.clock, cells.texts(columns.clock), with_date=False)
    elif (fields.clock_s < 0).any() and len(np.unique(fields.clock_s)) > 1:
        _check_bare_dates(cells, days, fields.clock_s)
    elif len(days) == 1 and fields.clock_s[0] < 0 and columns.number is None:
        cells.warnings.append(
            "The one row has no time of day, and is read as midnight. If a column has it, set "
            f"{option('time_column', 'DATE+HOUR')}."
        )
    names = " ".join(cells.names[at] for at in columns.used() if at != columns.end)
    zone_name = zone_in_name(names, options.timezone) or cells.zone or options.timezone or timezone
    stamps = Stamps(
        midnight_s=days * DAY_S,
        clock_s=fields.clock_s.clip(0),
        offset_s=_offsets_s(cells, columns, fields, days, zone_name),
        length_s=_lengths_s(cells, columns, fields, days, options),
        zone=find_zone(zone_name or "UTC"),
        columns=columns.used(),
        are_changes=says(names, "change"),
    )
    if columns.repeat is not None:
        stamps.is_repeat = np.array(
            [text.lower() in FLAG_SET for text in cells.texts(columns.repeat)]
        )
    stamps.clock_s[_late_midnights(days, stamps.clock_s)] = DAY_S
    marks = options.stamps
    if marks is None and says(names, "start") != says(names, "end"):
        marks = "start" if says(names, "start") else "end"
    if marks is None and columns.query_range:
        marks = _marks_in_range(cells, columns)
    if columns.number is not None:
        add_numbers(stamps, cells, columns, options, marks)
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
    _note_zone(cells, stamps, zone_name, options)
    _compare_with_title(cells, stamps, zone_name)
    _compare_with_unix_times(cells, stamps, options)
    return stamps


def _marks_in_range(cells: Cells, columns: TimeColumns) -> str | None:
    """A query's range includes its start and not its stop, so only an end can be on the stop."""
    assert columns.date is not None and columns.query_range is not None
    times = set(cells.texts(columns.date))
    has_start, has_stop = (cells.sample(at)[0] in times for at in columns.query_range)
    if has_start != has_stop:
        return "start" if has_start else "end"
    cells.warnings.append(
        f"The stamps in {cells.label(columns.date)} are read as starts, but InfluxDB stamps a "
        f"window with its end. Set {option('stamps', 'end')} or {option('stamps', 'start')}."
    )
    return None


def _read_dates(
    cells: Cells, columns: TimeColumns, options: ReadOptions
) -> tuple[Fields, np.ndarray]:
    if columns.date is None:
        assert columns.month is not None and columns.day is not None
        months, days = read_counts(cells, columns.month), read_counts(cells, columns.day)
        years = np.full(len(days), -1) if columns.year is None else read_counts(cells, columns.year)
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
    if not re.fullmatch(r"[0-9]{5,19}([.,][0-9]+)?", text):
        return text
    number = float(text.replace(",", "."))
    if form == "serial":
        # Five decimals of a day, as spreadsheets often show, are good to a second.
        return str(np.datetime64(round((number - _SERIAL_OF_1970) * DAY_S / 5) * 5, "s"))
    while number > 1e11:  # milliseconds, microseconds or nanoseconds
        number /= 1000
    return f"{np.datetime64(round(number), 's')}Z"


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


def _lengths_s(
    cells: Cells, columns: TimeColumns, fields: Fields, days: np.ndarray, options: ReadOptions
) -> np.ndarray:
    start_s = fields.clock_s.clip(0)
    if columns.end is None:
        return np.where(fields.end_clock_s < 0, 0, (fields.end_clock_s - start_s) % DAY_S)
    texts = cells.texts(columns.end)
    is_open = np.array([text.lower() in MISSING for text in texts])
    any_end = texts[is_open.argmin()]
    texts = [any_end if blank else text for text, blank in zip(texts, is_open, strict=True)]
    if columns.date_form == "epoch" and columns.clock is None:
        texts = [_number_as_stamp(text, "epoch") for text in texts]
    ends = read_fields(texts)
    if not ends.valid[0]:
        ends = read_fields(texts, with_date=False)
    elif ends.valid.all() and not np.isnan(shift_s := _ahead_s(fields) - _ahead_s(ends)).any():
        # Instants need no guess at the day or the clock, so they may lie far apart.
        end_days = read_days(ends, texts, replace(cells, notes=[], warnings=[]), options)
        apart_s = (end_days - days) * DAY_S + ends.clock_s - start_s
        length_s = (apart_s + shift_s).astype(np.int64)
        if (length_s[~is_open] > 0).all():
            return np.where(is_open, NO_END, length_s)
    return np.select([is_open, ends.clock_s < 0], [NO_END, 0], (ends.clock_s - start_s) % DAY_S)


def _ahead_s(fields: Fields) -> np.ndarray:
    return np.where(fields.labels == "z", 0, fields.offset_s)


def _note_zone(cells: Cells, stamps: Stamps, zone_name: str | None, options: ReadOptions) -> None:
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
        if zone_name == cells.zone and options.timezone not in (None, zone_name):
            cells.warnings.append(f"The file is in {zone_name}, so {options.timezone} is not used.")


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


def _compare_with_unix_times(cells: Cells, stamps: Stamps, options: ReadOptions) -> None:
    """A Unix time beside a clock time shows whether the zone is right."""
    if options.time_column or not np.isnan(stamps.offset_s[0]):
        return
    clock = datetime.fromtimestamp(int(stamps.midnight_s[0] + stamps.clock_s[0]), UTC)
    read_s = clock.replace(tzinfo=stamps.zone).timestamp()
    first_row = cells.take(np.array([0]))
    for column, name in enumerate(cells.names):
        (text,) = first_row.texts(column)
        if UNIX_TIME.fullmatch(text) and not (says(name, "aside") or says(name, "end")):
            off_s = datetime.fromisoformat(_number_as_stamp(text, "epoch")).timestamp() - read_s
            if 0 < abs(off_s) <= 14 * 3600 and off_s % 900 == 0:
                cells.warnings.append(
                    f"The stamps, read in {stamps.zone}, differ by {abs(off_s) / 3600:g} hour(s) "
                    f"from the Unix times in {name!r}. To use those, set "
                    f"{option('time_column', name)}."
                )
                return
