"""From the readings of a cumulative meter to mean power."""

import numpy as np

from ..cells import Cells
from ..options import ReadOptions, option
from ..times.timeline import Timeline

_STEPS_OF_A_REST = 6


def meter_power(
    readings: np.ndarray,
    timeline: Timeline,
    cells: Cells,
    options: ReadOptions,
    longest_s: float,
    allow_gaps: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and the mean power between them. A reading holds at its stamp or its period's end."""
    read = ~np.isnan(readings)
    if read.sum() < 2:
        raise cells.error("A meter needs at least two readings", "Check the column.")
    if timeline.readings_are_at_ends:
        cells.notes.append("Each reading of the meter is that of the end of its interval.")
    edges_s = (timeline.start_s + timeline.length_s * timeline.readings_are_at_ends)[read]
    energy, spans_s = np.diff(readings[read]), np.diff(edges_s)
    is_silent = (np.diff(np.flatnonzero(read)) == 1) & timeline.are_changes
    if (resets := is_silent & _are_resets(readings[read])).any():
        energy[resets] = 0.0
        cells.notes.append(f"The meter starts again from zero {resets.sum():,} time(s).")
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
    if options.gaps in ("hold", "zero", "interpolate") and not allow_gaps:
        if long.any():
            cells.warnings.append(
                f"The meter's rise over {long.sum():,} gap(s) in its readings is spread evenly."
            )
        return edges_s, power
    step_s = int(np.median(timeline.length_s))
    rests = np.flatnonzero(long & _are_rests(power, spans_s, long, is_silent, step_s))
    power[long] = np.nan  # a history takes nothing from later readings
    if len(rests):
        (cells.notes if is_silent[rests].all() else cells.warnings).append(
            f"Over {len(rests):,} gap(s) in its readings the meter rose no more than in one step, "
            "so it is taken to have stood still until the last step of each."
        )
    power[rests] = energy[rests] * 3600 / step_s
    return np.insert(edges_s, rests + 1, edges_s[rests + 1] - step_s), np.insert(power, rests, 0.0)


def _are_resets(readings: np.ndarray) -> np.ndarray:
    """Falls to zero, as a daily total has. After a dropout the meter leaps back instead."""
    following = np.append(readings[2:], 0.0)
    return (readings[1:] == 0) & (following < readings[:-1])


def _are_rests(
    power: np.ndarray, spans_s: np.ndarray, long: np.ndarray, is_silent: np.ndarray, step_s: int
) -> np.ndarray:
    """Whether the rise over each span is too small to hide any real use, as in a solar night.

    A log of changes is silent at rest, so there any rise that one step has shown will do.
    Elsewhere a gap may be lost rows, and must be long with no more than the usual rise.
    """
    rise = power * spans_s
    usual = rise[~long & (rise > 0)]
    if not len(usual):
        return rise == 0
    is_small = (rise <= np.median(usual) * (1 + 1e-6)) & (spans_s >= _STEPS_OF_A_REST * step_s)
    highest_power = np.quantile(power[~long & (rise > 0)], 0.99)
    return (rise == 0) | is_small | (is_silent & (rise <= highest_power * step_s))
