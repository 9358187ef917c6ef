"""Columns that state how long each row lasts, such as PT15M or 60min."""

import re
from dataclasses import replace

import numpy as np

from ..cells import Cells
from ..stamp_text import NO_END, Stamps

_ISO = re.compile(r"PT(?=.)(?:([0-9]{1,4})H)?(?:([0-9]{1,4})M)?(?:([0-9]{1,6})S)?", re.IGNORECASE)
_SPELLED = re.compile(
    r"(?:([0-9]{1,4}) ?(?:h|hrs?|hours?|std))?"
    r" ?(?:([0-9]{1,4})[ -]?(?:m|mins?|minut\w{0,4})\.?)?"
    r" ?(?:([0-9]{1,6}) ?(?:s|secs?|seconds?))?",
    re.IGNORECASE,
)
_NAME = re.compile(r"period|duration|resolution|interval", re.IGNORECASE)


def duration_s(text: str) -> int:
    """The seconds in a duration such as PT1H or 15 min; 0 for any other text."""
    if not (found := _ISO.fullmatch(text) or _SPELLED.fullmatch(text)):
        return 0
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return hours * 3600 + minutes * 60 + seconds


class Durations:
    """A table's columns of durations, found by their values."""

    def __init__(self, cells: Cells, stamps: Stamps) -> None:
        self._cells, self._stamps = cells, stamps
        self._lengths_s: dict[int, np.ndarray] = {}
        self._too_short: list[int] = []
        for column, name in enumerate(cells.names):
            if stamps.length_s.any() or column in stamps.columns:
                continue
            if not cells.holds_mostly(column, duration_s):
                continue
            texts = cells.texts(column)
            by_text = {text: duration_s(text) or NO_END for text in set(texts)}
            length_s = np.array([by_text[text] for text in texts])
            fits, is_short = _against_stamps(length_s, stamps)
            # Lead times and outages are durations too, but they do not lead to the next stamp.
            if fits or (_NAME.fullmatch(name) and all(map(_ISO.fullmatch, by_text))):
                self._lengths_s[column] = length_s
            elif is_short:
                self._too_short.append(column)

    def column_for(self, has_value: np.ndarray) -> int | None:
        """The column of durations that is filled in most nearly the same rows as the values."""
        filled = {column: length_s > 0 for column, length_s in self._lengths_s.items()}
        covering = [at for at in filled if (filled[at] & has_value).sum() * 2 > has_value.sum()]
        return min(covering, key=lambda at: (filled[at] != has_value).sum(), default=None)

    def stamps_with(self, column: int | None, is_energy: bool = False) -> Stamps:
        """The stamps, with the lengths that this column states."""
        cells = self._cells
        if column is not None:
            cells.notes.append(f"The length of each interval is in {cells.label(column)}.")
            return replace(self._stamps, length_s=self._lengths_s[column])
        if is_energy and self._too_short:
            cells.warnings.append(
                f"The durations in {cells.label(self._too_short[0])} are shorter than the step, "
                "and are not used. If they are the lengths of the intervals, add the missing rows."
            )
        return self._stamps


def _against_stamps(length_s: np.ndarray, stamps: Stamps) -> tuple[bool, bool]:
    """Whether most durations reach the neighbouring stamp, and whether most fall short of it."""
    stated = length_s > 0
    times_s, firsts = np.unique(stamps.rough_s()[stated], return_index=True)
    steps_s, length_s = np.diff(times_s), length_s[stated][firsts]
    if not len(steps_s):
        return True, False
    ratios = (length_s[1:] if stamps.are_ends else length_s[:-1]) / steps_s
    return bool(np.mean(abs(ratios - 1) < 0.05) >= 0.5), bool(np.mean(ratios < 1) > 0.5)
