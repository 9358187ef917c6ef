"""The grammar of dates and times.

A column's stamps have few shapes, such as `99.99.9999 99:99`. Each shape is parsed once, and the
digits of all its rows are then read together from the places found.
"""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

DAY_S = 86_400
NO_END = -1
"""The length of a row whose end or duration is left empty."""

_MONTH_NAMES = [
    "january januar jänner janvier janv enero ene gennaio gen januari janeiro jan jän",
    "february februar février févr fév febrero febbraio februari fevereiro feb fev",
    "march märz mars marzo maart marts março mar mär mrz mrt",
    "april avril abril aprile apr avr abr",
    "may mai mayo maggio mag mei maj maio",
    "june juni juin junio giugno giu junho jun",
    "july juli juillet juil julio luglio lug julho jul",
    "august août agosto augustus augusti aug ago",
    "september septembre septiembre settembre setembro sept sep set",
    "october oktober octobre octubre ottobre outubro oct okt ott out",
    "november novembre noviembre novembro nov",
    "december dezember décembre diciembre dicembre dezembro desember dec dez déc dic des",
]
_MONTHS = {name: at for at, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_NAME = rf"(?P<name>{'|'.join(sorted(_MONTHS, key=len, reverse=True))})\.?"
_DAY = r"(?P<day>99?)(?:st|nd|rd|th|\.)?"
_EITHER_ORDER = r"(?P<first>99?)(?P<mark>[-/.]) ?(?P<second>99?)"
_DATES = [
    r"(?P<year>9999)[-/.年] ?(?P<month>99?)[-/.月] ?(?P<day>99?)[.日]?",
    rf"{_EITHER_ORDER}[-/.] ?(?P<year>9999|99(?!:))\.?",
    rf"{_DAY}[- /]?(?:de )?{_NAME}(?:[- /,]*(?:de )?(?P<year>9999|99(?![9:])))?",
    rf"{_NAME}[- /]?{_DAY}(?:[-/, ]+(?P<year>9999))?",
    rf"(?P<year>9999)[- /]{_NAME}[- /]{_DAY}",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    rf"{_EITHER_ORDER}\.?(?= +99?:)",
]
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? +)??"
_CLOCK = (
    r"(?P<hour>99?)[ab]?"
    r"(?:[:.h]?(?P<minute>99)(?:[:.]?(?P<seconds>99)(?:[.,](?P<tenths>9)9*)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?:uhr|h))?"
    r" ?\(?(?P<label>[a-z]{1,5}|\*)??"
    # A minus after a bare hour is a range, as in 00-01.
    r"(?: ?(?P<sign>\+|(?(minute)-|(?!)))(?P<offset_hour>99?)(?::?(?P<offset_minute>99))?)?\)?"
    r"(?(sign)(?: ?[(\[][^)\]]*[)\]]| [a-z]{3,4})?)"
)
_BETWEEN = r"(?:,? +(?:at |kl\.? |- (?=99?:))?|[t_:,-]|(?<=9{8})|(?<=日))"
_STAMPS = [re.compile(rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_CLOCK})?") for date in _DATES]
_CLOCK_ONLY = re.compile(_CLOCK)
_RANGE = re.compile(r" *[-~/] *| (?:to|bis|till|tot|à|a) ")
_PLAIN = str.maketrans("012345678\xa0\u202f\t\u2013\u2014\u2212", "999999999   ---")
_NUMBERS = ("year", "month", "day", "first", "second", "hour", "minute", "seconds", "tenths")
_LONGEST = 100


@dataclass
class Fields:
    """What the stamps of a column say, a row each; -1 where they do not say."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    first: np.ndarray
    """With `second`: the day and month of a date that does not show their order."""
    second: np.ndarray
    clock_s: np.ndarray
    offset_s: np.ndarray
    """NaN where none is given."""
    end_clock_s: np.ndarray
    """Of a `from - to` interval."""
    labels: np.ndarray
    """Words after the time, such as `cest`."""
    valid: np.ndarray
    marks: set[str]
    """The signs between `first` and `second`."""


@dataclass
class Stamps:
    """A row each, in seconds."""

    midnight_s: np.ndarray
    clock_s: np.ndarray
    offset_s: np.ndarray
    """NaN where the zone decides."""
    length_s: np.ndarray
    """Of the interval, where the file states it; otherwise 0 or `NO_END`."""
    zone: tzinfo
    columns: list[int]
    are_ends: bool = False
    are_numbered: bool = False
    """If so, `clock_s` may instead be time elapsed since midnight."""
    count_from_zero: bool = False
    """Whether the numbers of the periods may be clock hours, as 0 to 23 are."""
    are_assumed_starts: bool = False
    are_changes: bool = False
    is_repeat: np.ndarray | None = None
    """The rows that a column flags as the second pass through the repeated hour."""

    def rough_s(self) -> np.ndarray:
        """Seconds that put the rows in order of time, except where local clocks change."""
        return self.midnight_s + self.clock_s - np.nan_to_num(self.offset_s).astype(np.int64)

    def take(self, rows: np.ndarray) -> Self:
        """Only these rows."""
        arrays = ("midnight_s", "clock_s", "offset_s", "length_s")
        arrays += () if self.is_repeat is None else ("is_repeat",)
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})


def shape_of(text: str) -> str:
    """Lower case, with 9 for each digit."""
    return text[: _LONGEST + 1].translate(_PLAIN).lower()


def shapes_of(texts: list[str]) -> list[str]:
    """The shapes of a whole column, several times quicker than one by one."""
    shapes = "\0".join(texts).translate(_PLAIN).lower().split("\0")
    return shapes if len(shapes) == len(texts) else [shape_of(text) for text in texts]


@lru_cache(maxsize=4096)
def kind_of(shape: str) -> str | None:
    """`stamp`, `date` or `clock`. Bare numbers are none of them, as they may be values."""
    if re.fullmatch(r"[9.,]*", shape) and not re.fullmatch(r"(99?|9999)\.99?\.9+\.?", shape):
        return None
    if found := _parse(shape, with_date=True):
        return "stamp" if found[0]["hour"] else "date"
    found = _parse(shape, with_date=False)
    if found and (found[1] or found[0]["half"] or re.match(r"99?[ab]?[:h]99", shape)):
        return "clock"
    return None


@lru_cache(maxsize=4096)
def _parse(shape: str, with_date: bool) -> tuple[re.Match[str], re.Match[str] | None] | None:
    """The start, and the end if it is an interval."""

    def match(patterns: list[re.Pattern[str]], start: int, stop: int) -> re.Match[str] | None:
        return next(filter(None, (each.fullmatch(shape, start, stop) for each in patterns)), None)

    if len(shape) > _LONGEST:
        return None
    patterns = _STAMPS if with_date else [_CLOCK_ONLY]
    if whole := match(patterns, 0, len(shape)):
        return whole, None
    for dash in _RANGE.finditer(shape):
        start = match(patterns, 0, dash.start())
        if start and (end := match([*_STAMPS, _CLOCK_ONLY], dash.end(), len(shape))):
            return start, end
    return None


def read_fields(texts: list[str], *, with_date: bool = True) -> Fields:
    """Split stamps, or clock times, into their fields."""
    count = len(texts)
    numbers = {name: np.full(count, -1) for name in (*_NUMBERS[:5], "clock_s", "end_clock_s")}
    fields = Fields(
        **numbers,
        offset_s=np.full(count, np.nan),
        labels=np.full(count, "", dtype=object),
        valid=np.zeros(count, bool),
        marks=set(),
    )
    codes, distinct = pd.factorize(np.array(shapes_of(texts), dtype=object))
    order = np.argsort(codes, kind="stable")
    cells = np.array(texts, dtype=object)
    for shape, rows in zip(distinct, np.split(order, np.cumsum(np.bincount(codes))), strict=False):
        if not (found := _parse(shape, with_date)):
            break  # shapes come in file order, so this is the first bad row
        start, end = found
        digits = cells[rows].astype(f"U{len(shape)}").view(np.int32).reshape(len(rows), -1) - 48
        for name in _NUMBERS[:5]:
            numbers[name][rows] = _number(start, name, digits)
        words = start.groupdict()
        if words.get("name"):
            fields.month[rows] = _MONTHS[words["name"]]
        if words.get("mark"):
            fields.marks.add(words["mark"])
        fields.clock_s[rows], fields.valid[rows] = _clock_s(start, digits)
        fields.labels[rows] = start["label"] or ""
        if start["sign"]:
            hours = _number(start, "offset_hour", digits)
            minutes = _number(start, "offset_minute", digits).clip(0)
            fields.offset_s[rows] = int(f"{start['sign']}1") * (hours * 3600 + minutes * 60)
            fields.valid[rows] &= minutes < 60
        if end:
            fields.end_clock_s[rows] = _clock_s(end, digits)[0]
    _mend_tight_ranges(fields)
    fields.valid &= ~(np.abs(fields.offset_s) > 14 * 3600)
    return fields


def _number(match: re.Match[str], name: str, digits: np.ndarray) -> np.ndarray:
    start, stop = match.span(name) if name in match.re.groupindex else (-1, -1)
    if start < 0:
        return np.full(len(digits), -1)
    return digits[:, start:stop] @ 10 ** np.arange(stop - start)[::-1]


def _clock_s(match: re.Match[str], digits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds since midnight, and whether they are a time of day."""
    hour, minute, seconds, tenths = (_number(match, name, digits).clip(0) for name in _NUMBERS[5:])
    valid = (minute < 60) & (seconds < 60)
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    clock_s = hour * 3600 + minute * 60 + seconds + (tenths >= 5)
    return clock_s if match["hour"] else np.full(len(digits), -1), valid & (clock_s <= DAY_S)


def _mend_tight_ranges(fields: Fields) -> None:
    """`00:00-01:00` looks like an offset, until the next row has `01:00-02:00`."""
    end_s = -fields.offset_s
    if not (end_s >= 0).all() or len(np.unique(end_s)) < 2:
        return
    length_s = (end_s - fields.clock_s) % DAY_S
    if len(np.unique(end_s)) > 3 or (length_s == length_s[0]).all():
        fields.end_clock_s[:] = end_s
        fields.offset_s[:] = np.nan
