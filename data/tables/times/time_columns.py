"""Which columns tell the time, judged by their content and the words in their names."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..cells import Cells, folded, listed
from ..options import ReadOptions, option
from ..stamp_text import kind_of, read_fields, shape_of

_WORDS = {
    "year": "year yr yyyy jahr année annee año ano anno jaar år",
    "month": "month mo mm monat mois mes mese maand",
    "day": "day dy dd tag jour día dia giorno dag",
    "hour": "hour hours hr hh he hourending stunde heure heures hora ora uur timme godzina",
    "minute": "minute minutes min mn minuto",
    "period": "period periode période periodo sp interval intervall ptu isp mtu slot quarter",
    "time": "time timestamp datetime date stamp epoch unix unixtime ts utc zeit zeitstempel datum "
    "uhrzeit fecha data tid tijd start",
    "end": "end ending ended ends to until he bis ende fin fine hasta tot eind till slut",
    "start": "start starts starting begin beginning from von beginn anfang début debut inicio van",
    "aside": "publish published publication created creation modified updated issue issued run "
    "lastchanged exported reported",
    "change": "changed lastchanged",
}
UNIX_TIME = re.compile(r"[1-3][0-9]{9}(\.[0-9]+|([0-9]{3}){1,3}(\.0)?)?")
FLAG_SET = {"y", "yes", "true", "1"}
_FLAG_CLEAR = {"n", "no", "false", "0"}
_REPEAT_NAME = re.compile(r"dst[ _]?flag|repeat(ed)?[ _]?hour.*", re.IGNORECASE)
_PART = re.compile(r"([1-9]|1[0-2])([.,]0)?")
_ZONE_NAME = re.compile(r"time[ _]?zone|tz|zeitzone|utc[ _]?offset", re.IGNORECASE)
_ZONE = re.compile(r"[A-Z]{1,3}T|UTC|MES?Z|(UTC|GMT)?[+-]\d\d:\d\d")
_JOINED_WORDS = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?i:(?<=interval)(?=start|end)|(?<=\w)(?=time|(?:hour|interval|period)\b))"
)
_DIGITS_OF_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


@dataclass
class TimeColumns:
    """Positions of the columns that make up the time; None for those that the table lacks."""

    date: int | None = None
    """A date, or a whole stamp."""
    date_form: str = "text"
    """`text`, `epoch` or `serial`."""
    year: int | None = None
    month: int | None = None
    day: int | None = None
    clock: int | None = None
    number: int | None = None
    """An hour or a period of the day."""
    minute: int | None = None
    part: int | None = None
    """A numbered part of the hour."""
    end: int | None = None
    query_range: tuple[int, int] | None = None
    """The start and stop of a database query, which are the same in every row."""
    zone: int | None = None
    repeat: int | None = None
    """A flag on the second pass through the hour that repeats in autumn."""

    def used(self) -> list[int]:
        """All of them."""
        return sorted(value for value in vars(self).values() if isinstance(value, int))


def says(name: str, meaning: str) -> bool:
    """Whether a column's name has a word with this meaning."""
    words = re.findall(r"[^\W\d_]+", _JOINED_WORDS.sub(" ", name).lower())
    return not set(words).isdisjoint(_WORDS[meaning].split())


def find_time_columns(cells: Cells, options: ReadOptions) -> TimeColumns:
    """The columns named by `time_column`, or else the best ones."""
    if options.time_column is None:
        columns = list(range(len(cells.names)))
    elif cells.matches(options.time_column):
        columns = [cells.find(options.time_column)]
    else:
        columns = [cells.find(name.strip()) for name in options.time_column.split("+")]
    chosen = options.time_column is not None
    kinds = {column: _kind(cells, column, chosen) for column in columns}

    def ranked(*wanted: str) -> list[int]:
        found = [column for column in columns if kinds[column] in wanted]
        return sorted(found, key=lambda column: _rank(cells, column)) if found[1:] else found

    stamps, dates = ranked("stamp"), ranked("date")
    if not stamps and not dates:  # only then, as values can look like these
        stamps, dates = ranked("epoch", "serial") or ranked("epoch unnamed"), ranked("serial date")
    dates = _start_date_first(cells, dates)
    counts = [column for column in columns if kinds[column] == "count"]
    found = TimeColumns()
    if stamps and not (dates and says(cells.names[stamps[0]], "aside")):
        if pair := _start_and_end(cells, stamps):
            found.date, found.end = pair
        else:
            found.date = stamps[0]
            found.end = _end_beside(cells, stamps[0], ranked("stamp", "clock"))
            _warn_of_rivals(cells, stamps[0], stamps[1:])
            found.query_range = _query_range(cells, stamps[0])
    else:
        found.date = dates[0] if dates else None
        if found.date is None:
            _find_date_parts(found, cells, counts, chosen)
        if clocks := ranked("clock"):
            found.clock, found.end = clocks[0], _end_beside(cells, clocks[0], clocks)
        else:
            _find_counts(found, cells, [at for at in counts if at not in found.used()], chosen)
    if found.date is not None and kinds[found.date] not in ("stamp", "date"):
        found.date_form = str(kinds[found.date]).split()[0]
    for column, name in enumerate(cells.names):
        if _ZONE_NAME.match(name) and all(map(_ZONE.fullmatch, cells.sample(column))):
            found.zone = column
        elif _REPEAT_NAME.fullmatch(name):
            is_flag = set(map(str.lower, cells.sample(column))) <= FLAG_SET | _FLAG_CLEAR
            found.repeat = column if is_flag else None
    return found


def _kind(cells: Cells, column: int, chosen: bool) -> str | None:
    name = cells.names[column]
    raw = cells.columns[column]
    texts = cells.sample(column)
    if not texts:
        return None
    kinds = Counter(kind_of(shape_of(text)) for text in texts)
    if (kinds["stamp"] + kinds["date"]) * 2 > len(texts):
        fields = read_fields(texts)
        # A spreadsheet gives a date the time 00:00; the hour is then in another column.
        is_date = (fields.clock_s <= 0).all() and (raw[0] == raw[1:2]).any()
        return "date" if is_date or not kinds["stamp"] else "stamp"
    if kinds["clock"] * 2 > len(texts):
        return "clock"
    may_be_time = chosen or says(name, "time") or (column == 0 and not name)
    if may_be_time or says(name, "day"):
        if all(map(_DIGITS_OF_DATE.fullmatch, texts)):
            return "date" if len(texts[0]) == 8 else "stamp"
        if all(map(UNIX_TIME.fullmatch, texts)):
            return "epoch"
        if may_be_time and all(re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text) for text in texts):
            return "serial date" if all(map(str.isdecimal, texts)) else "serial"
    if all(UNIX_TIME.fullmatch(text) and int(text[:10]) % 60 == 0 for text in texts):
        # Values are hardly ever all whole minutes.
        return "epoch" if says(name, "end") else "epoch unnamed"
    if all(re.fullmatch(r"[0-9]{1,4}([ABabXx*]|[.,]0)?", text) for text in texts):
        return "count"
    is_dotted = all(re.fullmatch(r"[0-2]\d\.[0-5]\d", text) for text in texts)
    return "clock" if is_dotted and (says(name, "hour") or says(name, "time")) else None


def _rank(cells: Cells, column: int) -> tuple[bool, ...]:
    """Lowest for the time that the values are for, stated beyond doubt, at the interval's start."""
    name, texts = cells.names[column], cells.sample(column)
    is_absolute = re.search(r"utc|gmt", name.lower()) or re.search(
        r"(Z|:\d\d[+-][\d:]+)$", texts[0]
    )
    return says(name, "aside"), len(set(texts)) == 1, name != "time", not is_absolute, _is_end(name)


def _is_end(name: str) -> bool:
    return says(name, "end") and not says(name, "start")


def _start_date_first(cells: Cells, dates: list[int]) -> list[int]:
    """On a single day only the date of the ends changes, which would put it first."""
    if dates and _is_end(cells.names[dates[0]]) and len(set(cells.sample(dates[0]))) <= 2:
        return sorted(
            dates, key=lambda at: (says(cells.names[at], "aside"), _is_end(cells.names[at]))
        )
    return dates


def _start_and_end(cells: Cells, stamps: list[int]) -> tuple[int, int] | None:
    """The one start and the one end among the best stamps, in whatever order they stand."""
    best, variety = _rank(cells, stamps[0])[:-1], len(set(cells.sample(stamps[0])))
    equals = [
        at
        for at in stamps
        if _rank(cells, at)[:-1] == best and len(set(cells.sample(at))) >= variety - 1
    ]
    ends = [at for at in equals if _is_end(cells.names[at])]
    starts = [at for at in equals if says(cells.names[at], "start")]
    return (starts[0], ends[0]) if len(starts) == len(ends) == 1 else None


def _query_range(cells: Cells, time: int) -> tuple[int, int] | None:
    """The columns `start` and `stop`, as InfluxDB writes them, if they never change."""
    names = [folded(name).strip("_ ") for name in cells.names]
    bounds = [names.index(name) for name in ("start", "stop") if name in names]
    bounds = [at for at in bounds if at != time and len(set(cells.sample(at))) == 1]
    return (bounds[0], bounds[1]) if len(bounds) == 2 else None


def _warn_of_rivals(cells: Cells, column: int, others: list[int]) -> None:
    """Another column of other times, where only its position has put this one first."""
    rank = _rank(cells, column)
    for other in others:
        rival = _rank(cells, other)
        is_equal = rival[:2] + rival[3:] == rank[:2] + rank[3:]
        if is_equal and cells.sample(other) != cells.sample(column) and cells.names[other]:
            cells.warnings.append(
                f"The time is taken from {cells.label(column)}, not {cells.label(other)}. "
                f"To choose, set {option('time_column', cells.names[column] or column + 1)}."
            )


def _end_beside(cells: Cells, start: int, others: list[int]) -> int | None:
    """The column with the ends of the intervals, on the same clock as their starts."""
    if start + 1 not in others and start + 2 not in others:
        return None
    end = start + 1 if start + 1 in others else start + 2
    in_utc = [bool(re.search("utc|gmt", cells.names[at].lower())) for at in (start, end)]
    is_pair = says(cells.names[end], "end") and in_utc[0] == in_utc[1]
    is_start = says(cells.names[start], "start") or not says(cells.names[start], "end")
    return end if is_pair and is_start else None


def _find_date_parts(found: TimeColumns, cells: Cells, counts: list[int], chosen: bool) -> None:
    found.year, found.month, found.day = (
        next((at for at in counts if says(cells.names[at], part)), None)
        for part in ("year", "month", "day")
    )
    if found.month is not None and found.day is not None:
        return
    by_position = len(counts) >= 3 and (chosen or not any(cells.names))
    if by_position and all(re.fullmatch(r"(19|20)\d\d", text) for text in cells.sample(counts[0])):
        found.year, found.month, found.day = counts[:3]
        return
    first_row = [text for at in range(len(cells.names)) for text in cells.sample(at)[:1]]
    raise cells.error(
        f"No column holds dates; the first row is {listed(first_row, 6)}",
        "Add a column `time` with stamps such as 2025-01-31T14:00, or name yours with "
        f"{option('time_column', 'NAME')}.",
        0,
    )


def _find_counts(found: TimeColumns, cells: Cells, counts: list[int], chosen: bool) -> None:
    """The numbered hour or period, in a table that has several rows a day."""
    day = found.day if found.date is None else found.date
    assert day is not None

    def named(meaning: str) -> int | None:
        unused = (at for at in counts if at not in found.used())
        return next((at for at in unused if says(cells.names[at], meaning)), None)

    texts = cells.texts(day)
    hour = named("hour")
    is_daily = not chosen and len(set(texts)) == len(texts)
    # With so few rows, or with parts of hours, a row a day does not show that the table is daily.
    if is_daily and hour is not None and re.search(r"(?i)hours|heures", cells.names[hour]):
        return
    if is_daily and len(texts) > 2 and (hour is None or named("period") is None):
        if hour is not None:
            cells.warnings.append(
                f"Each date has one row, so {cells.label(hour)} is not read as its time. If it is, "
                f"set {option('time_column', f'{cells.names[day]}+{cells.names[hour]}')}."
            )
        return
    found.number = hour
    if found.number is not None:
        found.minute = named("minute")
        found.part = named("period") if found.minute is None else None
        if found.part is not None and not all(map(_PART.fullmatch, cells.sample(found.part))):
            found.part = None
        return
    if is_daily:
        found.number = named("period") if named("period") == day + 1 else None
        return
    # Without a telling name, it must follow the date and count in ones.
    after = cells.texts(day + 1)[:4] if day + 1 in counts else []
    counts_on = all(map(str.isdecimal, after)) and set(np.diff(list(map(int, after)))) in (
        {1},
        {-1},
    )
    beside = counts[0] if chosen and counts else day + 1 if counts_on else None
    found.number = next(
        (at for at in (named("period"), named("time"), beside) if at is not None), None
    )
