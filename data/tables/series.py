"""Values on a timeline: repeats, gaps, meters and resampling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .cells import Cells, check_shape
from .options import ReadOptions, option
from .timeline import Timeline, duration, shown
from .units import Unit

_FILLS = {"hold": "hold the last value", "zero": "are zero", "interpolate": "are interpolated"}


@dataclass
class Series:
    """A mean value over each span between two edges; NaN in a gap."""

    edges_s: np.ndarray
    values: np.ndarray
    step_s: int
    """The usual step; 0 for a lone stamp."""


def build_series(
    values: np.ndarray,
    timeline: Timeline,
    cells: Cells,
    column: int | None,
    options: ReadOptions,
    *,
    unit: Unit | None = None,
    resample_s: int | None = None,
    allow_gaps: bool = False,
) -> Series:
    """A column's values in kW or per kWh, with its gaps settled as the options say."""
    values = _one_each(values, timeline, options)
    rows = timeline.rows[timeline.firsts]
    is_meter = unit is not None and unit.kind == "meter"
    uneven = timeline.uneven()
    if uneven.any() and resample_s is None:
        at = uneven.argmax()
        raise cells.error(
            f"The step is mostly {duration(np.median(timeline.length_s))}, but not around "
            f"{shown(timeline.start_s[at], timeline.zone)}",
            f"Correct the stamp, or resample, as in {option('step_minutes', 60)}.",
            rows[at],
        )
    if not timeline.length_s.all() and (resample_s or (unit and unit.kind in ("energy", "meter"))):
        raise cells.error("One row does not tell the step", "Give at least two.")
    step_s = int(np.median(timeline.length_s))
    if is_meter:
        longest_s = max(step_s * 1.5, resample_s or 0)
        series = _from_meter(values, timeline, cells, options, longest_s, allow_gaps)
    else:
        if unit is not None and unit.kind == "energy":
            values = values * 3600 / timeline.length_s
        series = _with_gaps(values, timeline, bool(uneven.any()))
    series.step_s = step_s
    if not uneven.any() and step_s:
        check_shape(int(np.ptp(series.edges_s)) // step_s, 1, cells.file)
        if len(series.values) * step_s != np.ptp(series.edges_s):
            series = resampled(series, step_s, int(series.edges_s[0]))
    _settle_gaps(series, timeline, cells, column, options, allow_gaps)
    series.values = series.values * (unit.factor if unit else 1.0)
    return series


def _one_each(values: np.ndarray, timeline: Timeline, options: ReadOptions) -> np.ndarray:
    values = values[timeline.rows]
    if len(timeline.firsts) == len(values):
        return values
    intervals = np.searchsorted(timeline.firsts, np.arange(len(values)), side="right")
    groups = pd.Series(values).groupby(intervals)
    if options.repeats == "sum":  # a sum with a part missing is itself missing
        return np.add.reduceat(values, timeline.firsts)
    return np.array(groups.agg(options.repeats), dtype=float)


def _with_gaps(values: np.ndarray, timeline: Timeline, is_uneven: bool) -> Series:
    """The intervals, and an empty one wherever rows are missing."""
    start_s, stop_s = timeline.start_s, timeline.start_s + timeline.length_s
    gaps_s = start_s[1:] - stop_s[:-1]
    # Among uneven samples, a wait of under half a step is no missing row.
    after = np.flatnonzero(gaps_s > (timeline.length_s[:-1] / 2 if is_uneven else 0))
    edges_s = np.insert(np.append(start_s, stop_s[-1]), after + 1, stop_s[after])
    return Series(edges_s, np.insert(values, after + 1, np.nan), 0)


def _from_meter(
    readings: np.ndarray,
    timeline: Timeline,
    cells: Cells,
    options: ReadOptions,
    longest_s: float,
    allow_gaps: bool,
) -> Series:
    """Mean power between readings, each of which holds at its stamp."""
    read = ~np.isnan(readings)
    if read.sum() < 2:
        raise cells.error("A meter needs at least two readings", "Check the column.")
    edges_s = (timeline.start_s + timeline.length_s * timeline.were_ends)[read]
    energy, spans_s = np.diff(readings[read]), np.diff(edges_s)
    power = energy * 3600 / spans_s
    if (energy < 0).any():
        row = timeline.rows[timeline.firsts][read][(energy < 0).argmax() + 1]
        if not allow_gaps and options.gaps in (None, "refuse", "drop"):
            raise cells.error(
                "The meter runs backwards here",
                f"If it was reset, set {option('gaps', 'interpolate')}. If the column is energy "
                "per interval, leave `cumulative` out of its unit.",
                row,
            )
        cells.warnings.append(f"The meter runs backwards at {cells.place(row)}; that is a gap.")
        # After a dropout, the leap back to the true reading is no consumption either.
        peak = np.maximum.accumulate(readings[read])[:-1]
        power[(energy < 0) | ((readings[read][:-1] < peak / 2) & (energy >= peak / 2))] = np.nan
    long = spans_s > longest_s
    if options.gaps not in _FILLS or allow_gaps:  # a history takes nothing from later readings
        power[long] = np.nan
    elif long.any():
        cells.warnings.append(
            f"The meter's rise over {long.sum():,} gap(s) in its readings is spread evenly."
        )
    return Series(edges_s, power, 0)


def _settle_gaps(
    series: Series,
    timeline: Timeline,
    cells: Cells,
    column: int | None,
    options: ReadOptions,
    allow_gaps: bool,
) -> None:
    missing = np.isnan(series.values)
    if not missing.any():
        return
    what = "The table" if column is None else cells.label(column).replace("c", "C", 1)
    first_s = series.edges_s[missing.argmax()]
    extent = f"{missing.sum():,} missing value(s), the first at {shown(first_s, timeline.zone)}"
    if options.gaps in _FILLS:
        known = pd.Series(series.values, index=(series.edges_s[1:] + series.edges_s[:-1]) / 2)
        if options.gaps == "interpolate":
            known = known.interpolate("index", limit_area="inside")
        else:
            known = known.ffill() if options.gaps == "hold" else known.fillna(0.0)
        series.values = known.to_numpy(float)
        cells.warnings.append(f"{what} has {extent}; they {_FILLS[options.gaps]}.")
        missing = np.isnan(series.values)
        if missing.any() and not allow_gaps:
            raise cells.error(
                f"{what} has missing values at an end, which `gaps: {options.gaps}` cannot fill",
                f"Remove those rows, or set {option('gaps', 'drop')} or {option('gaps', 'zero')}.",
            )
        return
    at = min(int(np.searchsorted(timeline.start_s, first_s)), len(timeline.start_s) - 1)
    has_row = timeline.start_s[at] == first_s
    hint = ""
    if not has_row and timeline.is_local and timeline.start_s[at] - first_s == 3600:
        hint = (
            f" If the clocks changed then, check the `timezone` (--timezone), now {timeline.zone}."
        )
    if allow_gaps and options.gaps != "refuse":
        cells.warnings.append(f"{what} has {extent}; they are left empty.{hint}")
        return
    raise cells.error(
        f"{what} has a gap{'' if has_row else ' before this row'}: {extent}",
        f"Fill it, or set {option('gaps', 'hold')}; other choices are interpolate, zero, drop "
        f"(rows without a value) and, for a history or to look at a file, keep.{hint}",
        int(timeline.rows[timeline.firsts[at]]),
    )


def resampled(series: Series, step_s: int, origin_s: int) -> Series:
    """Means over the whole steps that the series covers, so that energy is conserved."""
    first = -((origin_s - series.edges_s[0]) // step_s)
    last = (series.edges_s[-1] - origin_s) // step_s
    check_shape(int(last - first), 1, None)
    edges_s = origin_s + np.arange(first, max(first, last) + 1) * step_s
    inner_s = series.edges_s[(series.edges_s > edges_s[0]) & (series.edges_s < edges_s[-1])]
    cuts_s = np.union1d(edges_s, inner_s)
    pieces = series.values[np.searchsorted(series.edges_s, cuts_s[:-1], side="right") - 1]
    starts = np.searchsorted(cuts_s, edges_s[:-1])
    if not len(starts):
        return Series(edges_s, pieces, step_s)
    means = np.add.reduceat(pieces * np.diff(cuts_s), starts) / step_s
    # Rounding must not move a value that is the same throughout the step.
    lowest, highest = np.minimum.reduceat(pieces, starts), np.maximum.reduceat(pieces, starts)
    return Series(edges_s, np.clip(means, lowest, highest), step_s)
