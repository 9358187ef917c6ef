"""From the fields of dates to days, settling their order and year."""

import numpy as np

from .cells import Cells
from .options import ReadOptions, option
from .stamp_text import Fields
from .zones import FIRST_YEAR, LAST_YEAR

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_days(fields: Fields, texts: list[str], cells: Cells, options: ReadOptions) -> np.ndarray:
    """Days since 1970."""
    if (fields.year < 0).any() and options.year is None:
        raise cells.error(
            "The dates have no year",
            f"Give one, as in {option('year', 2025)}.",
            fields.year.argmin(),
        )
    if options.year is not None:
        cells.notes.append(f"The first row is taken to be in {options.year}.")
    readings = {order: _days(fields, order, options.year) for order in _orders(fields, options)}
    possible = {order: days for order, (days, valid) in readings.items() if valid.all()}
    if not possible:
        order = max(readings, key=lambda each: readings[each][1].argmin())
        row = readings[order][1].argmin()
        how = f", read {_ORDER_WORDS[order]}" if fields.first[row] >= 0 else ""
        raise cells.error(
            f"{texts[row]!r} is not a date from {FIRST_YEAR} to {LAST_YEAR}{how}",
            "Correct it, and write all dates in one order.",
            row,
        )
    order, days = next(iter(possible.items()))
    differs = np.any([other != days for other in possible.values()], axis=0)
    if differs.any():
        order = _order_without_jumps(possible)
        choices = " or ".join(option("date_order", each) for each in possible)
        if order is None:
            words = " or ".join(_ORDER_WORDS[each] for each in possible)
            row = differs.argmax()
            raise cells.error(
                f"The date in {texts[row]!r} is ambiguous: it may be {words}",
                f"Set {choices}.",
                row,
            )
        cells.warnings.append(
            f"Dates such as {texts[0]!r} are ambiguous, and are read {_ORDER_WORDS[order]} "
            f"because only then do the days follow one another. To be sure, set {choices}."
        )
    elif (fields.first >= 0).any():
        cells.notes.append(f"Dates are read {_ORDER_WORDS[order]}.")
    return possible[order]


def _orders(fields: Fields, options: ReadOptions) -> list[str]:
    unordered = fields.first >= 0
    short_years = ((fields.year[unordered] >= 0) & (fields.year[unordered] < 100)).all()
    if options.date_order and (options.date_order != "ymd" or short_years):
        return [options.date_order]
    # Dotted dates are day first wherever they are written, unless that cannot be.
    if not unordered.any() or (fields.marks == {"."} and (fields.second <= 12).all()):
        return ["dmy"]
    return ["dmy", "mdy", "ymd"] if short_years and fields.marks == {"-"} else ["dmy", "mdy"]


def _days(fields: Fields, order: str, first_year: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's day, and whether the calendar has it."""
    stated = {
        "dmy": (fields.year, fields.second, fields.first),
        "mdy": (fields.year, fields.first, fields.second),
        "ymd": (fields.first, fields.second, fields.year),
    }[order]
    year, month, day = np.where(fields.first >= 0, stated, (fields.year, fields.month, fields.day))
    if first_year is not None:
        turns = np.diff(month, prepend=month[0])
        year = first_year + np.cumsum(turns == -11) - np.cumsum(turns == 11)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    edges = (months, months + np.timedelta64(1, "M"))
    start, stop = (each.astype("datetime64[D]").astype(np.int64) for each in edges)
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    return start + day - 1, valid & (day >= 1) & (day <= stop - start)


def _order_without_jumps(possible: dict[str, np.ndarray]) -> str | None:
    """The one order in which several days, of several rows each, run on without a break."""
    running = [
        order
        for order, days in possible.items()
        if np.ptp(days) + 1 == len(np.unique(days)) and 0 < np.ptp(days) < len(days) / 2
    ]
    return running[0] if len(running) == 1 else None
