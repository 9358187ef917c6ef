"""From the file's clock to UTC, through repeated and missing hours."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from ..stamp_text import DAY_S, Stamps


@dataclass
class Instants:
    """Interval starts in UTC seconds, a row each."""

    start_s: np.ndarray
    absent: np.ndarray
    """Rows whose clock time does not exist."""
    unsure: np.ndarray
    """Rows in a repeated hour whose order does not say which of the two they are in."""
    shift_s: int = 0
    """What was taken off stamps that are ends."""

    def misfit(self) -> tuple[int, int]:
        """Rows that cannot be right, then breaks in the rhythm."""
        steps_s = np.diff(np.sort(self.start_s[~self.absent]))
        faults = self.absent.sum() + self.unsure.sum() + (steps_s == 0).sum()
        return int(faults), int((steps_s != usual_step_s(steps_s)).sum())


def usual_step_s(steps_s: np.ndarray) -> int:
    """The commonest positive step, the shortest if several are; 0 if there is none."""
    values, counts = np.unique(steps_s[steps_s > 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else 0


def to_utc(stamps: Stamps) -> Instants:
    """Publishers label clock-change days in two ways; the one that fits the rows is taken."""
    local_s = stamps.midnight_s + stamps.clock_s
    readings = [_localized(local_s, stamps)]
    if stamps.are_ends:
        first = readings[0]
        step_s = usual_step_s(np.diff(np.sort(first.start_s)))
        first.start_s = first.start_s - step_s
        # An end is either the clock at that instant, or the start's label plus a step.
        readings.append(_localized(local_s - step_s, stamps))
        first.shift_s = readings[1].shift_s = step_s
    elif stamps.are_numbered:
        # A number either names a clock time, or counts on from midnight to 23 or 25 hours.
        start_s, stop_s = (
            np.where(
                np.isnan(stamps.offset_s),
                _both_ways_s(midnight_s, stamps.zone)[0],
                midnight_s - np.nan_to_num(stamps.offset_s).astype(np.int64),
            )
            for midnight_s in (stamps.midnight_s, stamps.midnight_s + DAY_S)
        )
        readings[0].absent |= stamps.clock_s >= DAY_S
        # Some give the extra hour the number of the hour before it: 1, 2, 2A, 3.
        early_s, late_s, _ = _both_ways_s(local_s + 3600, stamps.zone)
        if (extra := pd.Index(local_s).duplicated() & (early_s != late_s)).any():
            readings.append(_localized(local_s + 3600 * extra, stamps))
        elapsed_s = start_s + stamps.clock_s
        readings.append(Instants(elapsed_s, elapsed_s >= stop_s, np.zeros(len(local_s), bool)))
    return min(readings, key=Instants.misfit) if readings[1:] else readings[0]


def _both_ways_s(local_s: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The earlier and later instant with each clock time, and whether there is none."""
    if (fixed := zone.utcoffset(None)) is not None:
        utc_s = local_s - int(fixed.total_seconds())
        return utc_s, utc_s, np.zeros(len(local_s), bool)
    # Offsets a day before and after bracket any change, and converting from UTC is quick and sure.
    hours, positions = np.unique(local_s // 3600, return_inverse=True)
    one, other = (
        local_s - _offset_s(hours * 3600 + shift_s, zone)[positions] for shift_s in (-DAY_S, DAY_S)
    )
    near = np.flatnonzero(one != other)
    fits_one, fits_other = (
        each[near] + _offset_s(each[near], zone) == local_s[near] for each in (one, other)
    )
    absent = np.zeros(len(local_s), bool)
    absent[near] = ~fits_one & ~fits_other
    one[near] = np.where(fits_one | ~fits_other, one[near], other[near])
    other[near] = np.where(fits_other, other[near], one[near])
    return one, other, absent


def _offset_s(utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    local = index_of(utc_s).tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype("datetime64[s]").astype(np.int64) - utc_s


def index_of(utc_s: np.ndarray) -> pd.DatetimeIndex:
    """UTC seconds as the index of a table."""
    stamps = utc_s.astype("datetime64[s]").astype("datetime64[ns]")
    return pd.DatetimeIndex(stamps, name="time").tz_localize("UTC")


def _localized(local_s: np.ndarray, stamps: Stamps) -> Instants:
    offset_s, zone, flagged = stamps.offset_s, stamps.zone, stamps.is_repeat
    naive = np.isnan(offset_s)
    start_s = local_s - np.nan_to_num(offset_s).astype(np.int64)
    instants = Instants(start_s, np.zeros(len(naive), bool), np.zeros(len(naive), bool))
    if not naive.any():
        return instants
    early_s, late_s, absent = _both_ways_s(local_s, zone)
    start_s[naive], instants.absent = early_s[naive], absent & naive
    twice = np.flatnonzero((early_s != late_s) & naive)
    # A flag that is also set outside the repeated hour means something else, such as summer.
    if flagged is not None and flagged.sum() == flagged[twice].sum():
        by_flag_s = np.where(flagged, late_s, start_s)
        if not pd.Index(by_flag_s[twice]).has_duplicates or flagged.any():
            instants.start_s = by_flag_s
            return instants
    nights = early_s[twice] // (7 * DAY_S)
    for night in np.unique(nights):
        rows = twice[nights == night]
        later = _later_pass(local_s, rows)
        if later is None:
            instants.unsure[rows] = True
            later = rows[pd.Index(local_s[rows]).duplicated()]
        start_s[later] = late_s[later]
    return instants


def _later_pass(local_s: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """Of the rows in a repeated hour, those after the clocks went back; None if none can say."""
    if (np.diff(rows) != 1).any():
        return None
    around = [at for at in (rows[0] - 1, rows[-1] + 1) if 0 <= at < len(local_s)]
    rising = {bool((local_s[at] < local_s[rows[0]]) == (at < rows[0])) for at in around}
    if len(rising) != 1:
        return None
    rows = rows if rising.pop() else rows[::-1]
    turns = np.flatnonzero(np.diff(local_s[rows]) <= 0)
    if len(turns) == 1:
        return rows[turns[0] + 1 :]
    if len(turns) > 1:  # sorted by the clock: 02:00, 02:00, 02:15, 02:15
        return rows[pd.Index(local_s[rows]).duplicated()]
    # The hour is there once: the second pass if the file starts in it, else the first.
    return rows if local_s.min() == local_s[rows[0]] else rows[:0]
