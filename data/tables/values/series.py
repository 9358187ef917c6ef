"""Values on a timeline: repeats, gaps, meters and resampling."""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta, tzinfo

import numpy as np
import pandas as pd

from ..cells import Cells, check_shape
from ..options import ReadOptions, option
from ..times.timeline import Timeline, duration, shown
from .measures import Measure
from .meters import meter_power

_FILLS = {"hold": "hold the last value", "zero": "are zero", "interpolate": "are interpolated"}
_ADDS_ENERGY = (
    " That adds energy to the file's total, which is wrong if the rows are intervals of several "
    "lengths. If so, add a column of durations such as PT1H."
)


@dataclass
class Series:
    """A mean value over each span between two edges; NaN in a gap."""

    edges_s: np.ndarray
    values: np.ndarray
    step_s: int
    """The usual step; 0 for a lone stamp."""
    is_open: bool = False
    """Whether the last value holds until further notice."""


def build_series(
    measure: Measure,
    timeline: Timeline,
    cells: Cells,
    options: ReadOptions,
    resample_s: int | None,
    *,
    allow_gaps: bool = False,
) -> Series:
    """A column's values in kW or per kWh, with its gaps settled as the options say."""
    values, unit = _one_each(measure.values, timeline, options), measure.unit
    rows = timeline.rows[timeline.firsts]
    is_meter = unit is not None and unit.kind == "meter"
    is_energy = unit is not None and unit.kind == "energy"
    uneven = timeline.uneven()
    if uneven.any() and resample_s is None:
        at = uneven.argmax()
        raise cells.error(
            f"The step is mostly {duration(np.median(timeline.length_s))}, but not around "
            f"{shown(timeline.start_s[at], timeline.zone)}",
            f"Correct the stamp, or resample, as in {option('step_minutes', 60)}.",
            rows[at],
        )
    if not timeline.length_s.all() and (is_energy or is_meter):
        raise cells.error(
            "One row does not tell the step", "Give at least two, or a column of durations."
        )
    if not timeline.length_s.all() and resample_s:
        timeline = replace(timeline, length_s=np.array([resample_s]))
        cells.warnings.append(
            f"A single row has no step of its own, so it is taken to last {duration(resample_s)}."
        )
    step_s = int(np.median(timeline.length_s))
    if is_meter:
        longest_s = max(step_s * 1.5, resample_s or 0)
        series = Series(*meter_power(values, timeline, cells, options, longest_s, allow_gaps), 0)
    elif timeline.are_changes and options.gaps is None and not is_energy:
        series = _until_changed(values, timeline, cells)
    else:
        if is_energy:
            values = values * 3600 / timeline.length_s
            if uneven.any() and timeline.are_assumed_starts:
                cells.warnings.append(
                    "The stamps are uneven, and are read as starts. If each value is the energy "
                    f"since the stamp before, set {option('stamps', 'end')}."
                )
        series = _with_gaps(values, timeline, bool(uneven.any()))
    series.step_s = step_s
    if not uneven.any() and step_s:
        check_shape(int(np.ptp(series.edges_s)) // step_s, 1, cells.file)
        if len(series.values) * step_s != np.ptp(series.edges_s):
            series = resampled(series, step_s, int(series.edges_s[0]))
    if options.gaps == "zero" and not is_meter:
        series = _with_outer_nights(series, timeline.zone, None if uneven.any() else step_s)
    _settle_gaps(series, timeline, cells, measure, options, allow_gaps)
    series.is_open = timeline.is_open and not (is_meter or measure.is_energy)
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


def _with_outer_nights(series: Series, zone: tzinfo, step_s: int | None) -> Series:
    """A table that leaves out every night, as solar forecasts do, also lacks its first and last."""
    first, last = (datetime.fromtimestamp(int(each), zone) for each in series.edges_s[[0, -1]])
    days = (first.date() + timedelta(at) for at in range((last.date() - first.date()).days + 2))
    midnights_s = np.array([int(datetime.combine(day, time(), zone).timestamp()) for day in days])
    known = np.flatnonzero(~np.isnan(series.values))
    starts_s, stops_s, inner_s = series.edges_s[known], series.edges_s[known + 1], midnights_s[1:-1]
    dawns = np.searchsorted(starts_s, inner_s)
    if not len(dawns) or dawns[0] == 0 or dawns[-1] == len(known):
        return series
    evenings_s, mornings_s = inner_s - stops_s[dawns - 1], starts_s[dawns] - inner_s
    if min(evenings_s.min(), mornings_s.min()) <= 0:
        return series
    # A table that starts or ends within the day is not padded there.
    before_s, after_s = series.edges_s[0] - midnights_s[0], midnights_s[-1] - series.edges_s[-1]
    before_s *= before_s <= mornings_s[0] + 3600
    after_s *= after_s <= evenings_s[-1] + 3600
    head_s, tail_s = (
        np.arange(step_s or each or 1, each + 1, step_s or each or 1)
        for each in (before_s, after_s)
    )
    edges_s = np.r_[series.edges_s[0] - head_s[::-1], series.edges_s, series.edges_s[-1] + tail_s]
    values = np.pad(series.values, (len(head_s), len(tail_s)), constant_values=np.nan)
    return Series(edges_s, values, series.step_s)


def _until_changed(values: np.ndarray, timeline: Timeline, cells: Cells) -> Series:
    waits_s = np.diff(timeline.start_s)
    if (waits_s > timeline.length_s[:-1]).any():
        cells.warnings.append(
            f"The rows are changes, so each value holds until the next, for up to "
            f"{duration(waits_s.max())}. If rows are missing, set {option('gaps', 'keep')}."
        )
    edges_s = np.append(timeline.start_s, timeline.start_s[-1] + timeline.length_s[-1])
    return Series(edges_s, values, 0)


def _settle_gaps(
    series: Series,
    timeline: Timeline,
    cells: Cells,
    measure: Measure,
    options: ReadOptions,
    allow_gaps: bool,
) -> None:
    missing = np.isnan(series.values)
    if not missing.any():
        return
    what = "The table" if measure.column < 0 else cells.label(measure.column).replace("c", "C", 1)
    first_s = series.edges_s[missing.argmax()]
    extent = f"{missing.sum():,} missing value(s), the first at {shown(first_s, timeline.zone)}"
    if options.gaps in _FILLS:
        known = pd.Series(series.values, index=(series.edges_s[1:] + series.edges_s[:-1]) / 2)
        if options.gaps == "interpolate":
            known = known.interpolate("index", limit_area="inside")
        else:
            known = known.ffill() if options.gaps == "hold" else known.fillna(0.0)
        series.values = known.to_numpy(float)
        adds = _ADDS_ENERGY if measure.is_energy and options.gaps != "zero" else ""
        cells.warnings.append(f"{what} has {extent}; they {_FILLS[options.gaps]}.{adds}")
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
    if measure.is_energy:
        remedy = (
            "If the rows are intervals of several lengths, add a column of durations such as PT1H. "
            f"Otherwise fill it, or set {option('gaps', 'zero')}, which keeps the total energy; "
            "other choices are"
        )
    else:
        remedy = f"Fill it, or set {option('gaps', 'hold')}; other choices are interpolate, zero,"
    raise cells.error(
        f"{what} has a gap{'' if has_row else ' before this row'}: {extent}",
        f"{remedy} drop (rows without a value) and, for a history or to look at a file, "
        f"keep.{hint}",
        int(timeline.rows[timeline.firsts[at]]),
    )


def summed(terms: list[Series]) -> Series:
    """The sum, over the time that the terms share."""
    edges_s = np.unique(np.concatenate([each.edges_s for each in terms]))
    edges_s = edges_s[edges_s >= max(each.edges_s[0] for each in terms)]
    edges_s = edges_s[edges_s <= min(each.edges_s[-1] for each in terms)]
    if len(edges_s) == 1:  # a lone stamp
        return replace(terms[0], values=np.sum([each.values for each in terms], axis=0))
    values = [
        each.values[np.searchsorted(each.edges_s, edges_s[:-1], side="right") - 1] for each in terms
    ]
    step_s = min(each.step_s for each in terms)
    return Series(edges_s, np.sum(values, axis=0), step_s, all(each.is_open for each in terms))


def held_until(series: Series, stop_s: int, keeps_step: bool) -> Series:
    """The series with its last value lasting until then, if that is after its start."""
    if stop_s <= series.edges_s[-2]:
        return series
    held = replace(series, edges_s=np.append(series.edges_s[:-1], stop_s))
    return resampled(held, held.step_s, int(held.edges_s[0])) if keeps_step else held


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
