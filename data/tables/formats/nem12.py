"""NEM12, the Australian file of interval meter data.

It follows AEMO's Meter Data File Format Specification. A 200 record names a connection (its NMI)
and a channel, each 300 record below it is a day, and 400 records give the quality of parts of it.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..cells import Cells, check_shape, folded, text_of
from ..numbers import read_numbers
from ..options import ReadOptions, option
from ..zones import FIRST_YEAR, LAST_YEAR, find_zone, offsets_of

_OPENING = re.compile(
    r'^[ "]*(?:100(?:\.0)?[ "]*([,;\t|])[ "]*NEM1[23]\b'
    r'|200(?:\.0)?[ "]*([,;\t|])'
    r'[^\n]*\2[ "]*[km]?(?:w|var?)h?[ "]*\2[ "]*\d+\b[^\n]*\n\s*"?300\b)',
    re.IGNORECASE | re.MULTILINE,
)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)
_UNIT = re.compile(r"([km]?)(?:w|var?)(h?)")
_KILOS = {"": 1e-3, "k": 1.0, "m": 1e3}
_MARKET_TIME = "UTC+10"
_DAY_MINUTES = 1440


@dataclass
class _Channel:
    nmi: str
    suffix: str
    meter: str
    unit: str
    minutes: int


@dataclass
class _Day:
    channel: _Channel
    date: date
    texts: list[str]
    quality: np.ndarray
    """A letter for each interval."""
    updated: str
    line: int


def is_nem12(text: str) -> bool:
    """By its header record or, since portals leave that out, by a channel and its first day."""
    return bool(_OPENING.search(text[:20_000]))


def read_nem12(
    text: str, file: Path, options: ReadOptions, wanted: Sequence[str | int]
) -> list[Cells]:
    """A table for each NMI, with a column of mean kW for each channel that is wanted."""
    opening = _OPENING.search(text)
    assert opening is not None
    separator = opening[1] or opening[2]
    check_shape(text.count("\n"), 1, file, cells=text.count(separator))
    # A title may stand above the first record, but no record is passed over.
    first = re.search(rf'(?m)^[ "]*[1-5]00(\.0)?[ "]*{re.escape(separator)}', text) or opening
    records = list(_records(text, first.start(), separator, file))
    by_nmi: dict[str, list[_Day]] = {}
    asked, tables = {folded(str(name)) for name in wanted}, []
    for day in _days(records, file):
        if _UNIT.fullmatch(day.channel.unit.lower()):  # not volts, amperes or a power factor
            by_nmi.setdefault(day.channel.nmi, []).append(day)
        elif not day.channel.unit and folded(day.channel.suffix) in asked:
            problem = f"The 200 record above gives channel {day.channel.suffix} no unit"
            raise InputError(problem, "Add it, such as kWh.", file, f"line {day.line}")
    if not by_nmi:
        raise InputError("The NEM12 file has no readings of energy", "Download it again.", file)
    is_known = asked & {folded(day.channel.suffix) for days in by_nmi.values() for day in days}
    for nmi, days in by_nmi.items():
        cells = Cells([], [], np.array([]), file, separator=separator, path=nmi, owner=nmi)
        if is_known:  # the others may have another step or span
            days = [day for day in days if folded(day.channel.suffix) in asked] or days
        _fill(cells, days, options)
        _set_zone(cells, options.timezone)
        if records[-1][1][0] != "900":
            cells.warnings.append("The file has no end record (900), so it may be cut short.")
        tables.append(cells)
    return tables


def _records(text: str, start: int, separator: str, file: Path) -> Iterator[tuple[int, list[str]]]:
    for line, record in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        try:
            row = next(csv.reader([record], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            raise InputError("A field is far too long", "Check it.", file, f"line {line}") from None
        row = [text_of(cell).removesuffix(".0") for cell in row]  # as pandas saves whole numbers
        if any(row) and not row[0].startswith("#"):
            yield line, row


def _days(records: Iterable[tuple[int, list[str]]], file: Path) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    for line, row in records:
        try:
            if row[0] == "250" or (row[0] == "100" and "NEM13" in map(str.upper, row)):
                raise InputError(
                    "This is NEM13, which has a meter's total for each bill and no intervals",
                    "Ask for interval data, in NEM12.",
                )
            if row[0] == "200":
                channel = _channel(row)
            elif row[0] == "300" and channel:
                days.append(_day(row, channel, line))
            elif row[0] == "400" and days and days[-1].channel is channel:
                _mark_quality(row, days[-1])
            elif row[0] in ("100", "900"):
                channel = None
            elif row[0] != "500":  # the service order of a manual reading
                raise InputError(f"A record that starts with {row[0][:20]!r} cannot stand here")
        except InputError as error:
            remedy = error.remedy or "Download the file again, and do not edit or sort it."
            raise InputError(error.problem, remedy, file, f"line {line}") from None
    return days


def _channel(row: list[str]) -> _Channel:
    _, nmi, _, register, suffix, _, meter, unit, minutes = (*row, *[""] * 9)[:9]
    if not re.fullmatch(r"[0-9]{1,4}", minutes) or _DAY_MINUTES % (int(minutes) or 7):
        raise InputError(f"{minutes[:20]!r} is not an interval length in minutes, such as 30")
    if not (suffix or register):
        raise InputError("The 200 record lacks its channel")
    return _Channel(nmi.upper(), (suffix or register).upper(), meter, unit, int(minutes))


def _day(row: list[str], channel: _Channel, line: int) -> _Day:
    count, stated = _DAY_MINUTES // channel.minutes, (*row, "")[1]
    try:
        day = date.fromisoformat(stated)
    except ValueError:
        day = date.min
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"{stated[:20]!r} is not a date such as 20250131")
    texts, rest = row[2 : 2 + count], [*row[2 + count :], *[""] * 4]
    if not _QUALITY.fullmatch(rest[0]):
        flags = (at for at, cell in enumerate(row[2:]) if _QUALITY.fullmatch(cell))
        found = next(flags, max(at for at, cell in enumerate(row) if cell) - 1)
        if found != count:
            raise InputError(
                f"The day has {found} values, but intervals of {channel.minutes} minutes "
                f"need {count}"
            )
    updated = rest[3].ljust(14, "0") if re.fullmatch(r"[0-9]{12,14}", rest[3]) else ""
    return _Day(channel, day, texts, np.full(count, rest[0][:1].upper() or "A"), updated, line)


def _mark_quality(row: list[str], day: _Day) -> None:
    found = re.fullmatch(
        rf"(\d{{1,4}}),(\d{{1,4}}),({_QUALITY.pattern})", ",".join(row[1:4]).upper()
    )
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= len(day.quality):
        raise InputError("The 400 record does not give intervals of its day, and their quality")
    day.quality[int(found[1]) - 1 : int(found[2])] = found[3][0]


def _fill(cells: Cells, days: list[_Day], options: ReadOptions) -> None:
    """Give `cells` a row for each of the shortest intervals, on each day that has readings."""
    minutes = math.gcd(*(day.channel.minutes for day in days))
    count = _DAY_MINUTES // minutes
    dates = {each: at for at, each in enumerate(sorted({day.date for day in days}))}
    by_suffix: dict[str, list[_Day]] = {}
    for day in days:
        by_suffix.setdefault(day.channel.suffix, []).append(day)
    check_shape(len(dates) * count, len(by_suffix) + 1, cells.file)
    starts = np.array(list(dates), "datetime64[m]")[:, None] + np.arange(count) * np.timedelta64(
        minutes, "m"
    )
    cells.names, cells.columns = ["start"], [starts.ravel().astype(str).astype(object)]
    lines = {day.date: day.line for day in reversed(days)}
    cells.lines = np.repeat([lines[each] for each in dates], count)
    cells.units, cells.has_sure_units = dict.fromkeys(by_suffix, "kW"), True
    cells.notes.append("A NEM12 file.")
    if any(day.channel.minutes != minutes for day in days):
        cells.notes.append(f"Longer intervals are split into {minutes} minutes of equal power.")
    for suffix, own in by_suffix.items():
        versions: dict[date, list[tuple[_Day, np.ndarray]]] = {}
        for day, power_kw in zip(own, _powers_kw(own, cells, options), strict=True):
            versions.setdefault(day.date, []).append((day, power_kw.repeat(count // len(power_kw))))
        column, estimated = np.full((len(dates), count), np.nan), 0
        for each, found in versions.items():
            day, column[dates[each]] = _latest(found, cells, options)
            estimated += np.isin(day.quality, list("EFS")).sum()
        cells.names.append(suffix)
        cells.columns.append(column.ravel())
        units = " and ".join(sorted({day.channel.unit for day in own}))
        cells.notes.append(f"Channel {suffix} is in {units}, and is read as mean kW.")
        if len(versions) < len(own):
            cells.notes.append(f"Channel {suffix} has days that are given more than once.")
        if estimated:
            cells.warnings.append(
                f"Channel {suffix} has {estimated:,} estimated or substituted value(s), which are "
                "read as they stand."
            )


def _powers_kw(days: list[_Day], cells: Cells, options: ReadOptions) -> Iterator[np.ndarray]:
    counts = [len(day.texts) for day in days]
    texts = np.array([text for day in days for text in day.texts], dtype=object)
    lines = np.repeat([day.line for day in days], counts)
    column = Cells([days[0].channel.suffix], [texts], lines, cells.file, separator=cells.separator)
    values, _ = read_numbers(column, 0, options.decimal)
    for day, own in zip(days, np.split(values, np.cumsum(counts)[:-1]), strict=True):
        unit = _UNIT.fullmatch(day.channel.unit.lower())
        assert unit is not None
        factor = _KILOS[unit[1]] * (60 / day.channel.minutes if unit[2] else 1)
        yield np.where(day.quality == "N", np.nan, own * factor)  # null data is sent as zeros


def _latest(
    versions: list[tuple[_Day, np.ndarray]], cells: Cells, options: ReadOptions
) -> tuple[_Day, np.ndarray]:
    """Of a day that is given several times, the latest revision; `repeats` settles a tie."""
    days = [day for day, _ in versions]
    if all(day.updated and day.channel.meter == days[0].channel.meter for day in days):
        latest = max(day.updated for day in days)
        versions = [(day, power_kw) for day, power_kw in versions if day.updated == latest]
    (first, first_kw), *others = versions
    rivals = [day for day, kw in others if not np.array_equal(kw, first_kw, equal_nan=True)]
    if not rivals or options.repeats == "first":
        return versions[0]
    if options.repeats == "last":
        return versions[-1]
    if options.repeats in ("mean", "sum"):
        combine = np.mean if options.repeats == "mean" else np.sum
        return first, combine([power_kw for _, power_kw in versions], axis=0)
    raise InputError(
        f"Channel {first.channel.suffix} has other values for {first.date} in line {first.line}, "
        "and neither is a later revision from the same meter",
        f"Remove one, or set {option('repeats', 'last')}, or {option('repeats', 'sum')}.",
        cells.file,
        f"line {rivals[0].line}",
    )


def _set_zone(cells: Cells, given: str | None) -> None:
    """Every day has 24 hours, so only a zone without summer time can replace the market's."""
    cells.zone = _MARKET_TIME
    if given and len(offsets_of(given)) == 1:
        cells.zone = given
        if offsets_of(given) != {find_zone(_MARKET_TIME).utcoffset(None)}:
            cells.warnings.append(f"NEM12 is usually in {_MARKET_TIME}, but is read in {given}.")
