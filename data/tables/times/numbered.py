"""Times of day that are given as numbers: hours, periods, and parts of an hour."""

import numpy as np

from ..cells import Cells
from ..options import ReadOptions, option
from ..stamp_text import Stamps
from .time_columns import TimeColumns, says

_PERIODS_IN_A_DAY = {60: range(23, 26), 30: range(46, 51), 15: range(92, 101), 5: range(276, 301)}


def read_counts(cells: Cells, column: int) -> np.ndarray:
    """A column of whole numbers."""
    texts = [
        text.removesuffix(".0").removesuffix(",0").rstrip("ABabXx*") for text in cells.texts(column)
    ]
    for row, text in enumerate(texts):
        if not (text.isascii() and text.isdecimal() and len(text) <= 4):
            raise cells.error(
                f"{text[:60]!r} in {cells.label(column)} is not a whole number", "Correct it.", row
            )
    return np.array(texts).astype(np.int64)


def add_numbers(
    stamps: Stamps, cells: Cells, columns: TimeColumns, options: ReadOptions, marks: str | None
) -> None:
    """Set the clock from a column of hours or of numbered periods."""
    assert columns.number is not None
    numbers, label = read_counts(cells, columns.number), cells.label(columns.number)
    lowest, highest = int(numbers.min()), int(numbers.max())
    is_hour = says(cells.names[columns.number], "hour") and highest <= 25
    if columns.minute is not None:
        stamps.clock_s = numbers * 3600 + read_counts(cells, columns.minute) * 60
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
        remedy = (
            f"Set {option('stamps', 'start')} if hour 1 starts at 01:00, or "
            f"{option('stamps', 'end')} if it ends then."
        )
        if columns.part is None:
            raise cells.error(f"The hours in {label} may count from 0 or from 1", remedy)
        cells.warnings.append(
            f"The hours in {label} are taken to count from 1, as their parts do. {remedy}"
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
    stamps.are_numbered, stamps.count_from_zero = True, from_zero
    cells.notes.append(
        f"Number {int(not from_zero)} in {label} is the first {minutes} minutes of the day."
    )
    if columns.part is not None:
        parts = read_counts(cells, columns.part)
        minutes = options.period_minutes or _part_minutes(parts, numbers, cells, columns.part)
        stamps.length_s[:] = minutes * 60
        stamps.clock_s = stamps.clock_s + (parts - 1) * stamps.length_s


def _part_minutes(parts: np.ndarray, hours: np.ndarray, cells: Cells, column: int) -> int:
    """Only a table that runs from one hour into the next shows how many parts an hour has."""
    highest = int(parts.max())
    if highest == 12 or (np.ptp(hours) and parts.min() == 1 < highest):
        return 60 // highest
    minutes = 15 if highest <= 4 else 5
    cells.warnings.append(
        f"The parts of the hour in {cells.label(column)} are taken to last {minutes} minutes. "
        f"To be sure, set {option('period_minutes', minutes)}."
    )
    return minutes
