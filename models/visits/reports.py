"""Live reports of a store that comes and goes, which replace the visit that was expected.

A state may hold `<device>.plugged_in`, `.departure` (in POSIX seconds) and `.target_kwh`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.calendars.periods import DAY_S, Calendar, local, periods_in
from ...data.schema.visits import PlacedStay, ReportedVisit, Stay, VisitSchedule
from ..program import Program

REPORT_FIELDS = ("plugged_in", "departure", "target_kwh")
EMPTY_KWH = 1e-9
"""Stands for an empty store, since an energy of zero means that it is away or not known."""
ReportedVisits = Mapping[str, ReportedVisit]


@dataclass(frozen=True, eq=False)
class VisitReports:
    """A state, split into what it says of visits and the rest."""

    visits: dict[str, ReportedVisit]
    """By device, for a calendar's `reported_visits`."""
    state: dict[str, float]
    """Without the entries of `REPORT_FIELDS`."""
    entries: dict[str, float]
    """Those entries, completed from the visits that were expected."""
    warnings: list[str]
    stays: dict[str, Stay]
    """By each device that is there in what is left of the period, its stay."""


def read_reports(
    program: Program,
    time: pd.Timestamp,
    state: Mapping[str, float],
    earlier: ReportedVisits | None = None,
    now_s: float | None = None,
) -> VisitReports:
    """Return what `state` says of visits in the period at `time`, at its start or at `now_s`.

    The `earlier` reports stand wherever it says nothing.
    """
    found, step_h = VisitReports(dict(earlier or {}), dict(state), {}, [], {}), program.space.step_h
    start_s = time.timestamp()
    left = _Left(start_s, now_s or start_s, start_s + 3600 * step_h)
    for name, schedule in program.visitors.items():
        said = {field: found.state.pop(f"{name}.{field}", None) for field in REPORT_FIELDS}
        stays = schedule.between(left.now_s, left.now_s + DAY_S)
        current = stays[0] if stays and stays[0].arrive_s <= left.now_s else None
        energy = f"{name}.energy_kwh"
        if said["plugged_in"] == 0:
            found.entries[f"{name}.plugged_in"] = 0.0
            _report_away(found, schedule, left)
            if current:
                found.warnings.append(f"{name} is expected now, but is not plugged in.")
        elif said["plugged_in"] or (current and {said["departure"], said["target_kwh"]} != {None}):
            stay = _present_stay(found, schedule, said, left, stays)
            found.visits[name] = ReportedVisit(stay.leave_s, stay)
            if said["plugged_in"] or said["departure"]:  # or else later visits come as expected
                found.entries[f"{name}.plugged_in"] = 1.0
        elif stay := _beginning(schedule, start_s, step_h, found.visits.get(name)):
            # From here on its energy is a state, which a measurement may replace.
            found.state[energy] = found.state.get(energy) or stay.arrival_kwh
            found.visits[name] = _as_expected(stay)
        if own := _holder(schedule, start_s, step_h, found.visits.get(name)):
            if has_left(own.stay.leave_s, left.now_s):
                _report_away(found, schedule, left)
                found.state[energy] = 0.0
            else:
                found.stays[name] = own.stay
        _reduce_forgone(found, schedule, time, step_h, left)
    return found


class _Left(NamedTuple):
    """A period, and the time from which it is still to come."""

    start_s: float
    now_s: float
    end_s: float


def has_left(departure_s: float, now_s: float) -> bool:
    """Return whether a departure is past. Less than a second is no time to set a power for."""
    return departure_s - now_s < 1


def _holder(
    schedule: VisitSchedule, start_s: float, step_h: float, reported: ReportedVisit | None
) -> PlacedStay | None:
    """Return the stay that the period from `start_s` is given to, if any."""
    placed = schedule.placed(start_s, step_h, 1, reported)
    return next((each for each in placed if 0 in each.periods), None)


def _report_away(found: VisitReports, schedule: VisitSchedule, left: _Left) -> None:
    """Drop the visits of this period. One that is yet to arrive may still come in the next."""
    found.visits.pop(schedule.name, None)
    for stay in schedule.between(left.start_s, left.end_s)[-1:]:
        is_coming = left.now_s < stay.arrive_s and left.end_s < stay.leave_s
        later = stay._replace(arrive_s=left.end_s) if is_coming else None
        found.visits[schedule.name] = ReportedVisit(stay.leave_s, later)


def _as_expected(stay: Stay) -> ReportedVisit:
    """Return a report that confirms an expected stay, whose energy is now in the state."""
    return ReportedVisit(stay.leave_s, stay._replace(is_in_state=True))


def _beginning(
    schedule: VisitSchedule, start_s: float, step_h: float, earlier: ReportedVisit | None
) -> Stay | None:
    """Return the expected stay whose first period this is, unless a report has replaced it."""
    own = _holder(schedule, start_s, step_h, earlier)
    if own is None or own.periods.start or own.stay.visit < 0:
        return None
    # Its report must not let it into an earlier period, which another stay was given.
    return own.stay._replace(arrive_s=max(own.stay.arrive_s, start_s))


def _present_stay(
    found: VisitReports,
    schedule: VisitSchedule,
    said: dict[str, float | None],
    left: _Left,
    stays: list[Stay],
) -> Stay:
    """Return the reported stay, completed from the one that is expected now or within a day."""
    name, state, (start_s, now_s, end_s) = schedule.name, found.state, left
    like = stays[0] if stays else Stay(0.0, 0.0, 0.0, schedule.capacity_kwh)
    target_kwh = like.target_kwh if said["target_kwh"] is None else said["target_kwh"]
    if not state.get(f"{name}.energy_kwh"):  # zero is what a step returns while it is away
        state[f"{name}.energy_kwh"] = like.arrival_kwh
        found.warnings.append(
            f"{name} is plugged in, but its energy is not given, so {like.arrival_kwh:g} kWh is "
            "assumed."
        )
    if has_left(leave_s := said["departure"] or 0.0, now_s):
        needed_h = (target_kwh - state[f"{name}.energy_kwh"]) / (schedule.storing_kw or np.inf)
        step_s, full_h = end_s - start_s, (now_s - start_s) / 3600 + needed_h
        leave_s = like.leave_s or start_s + step_s * max(1, periods_in(full_h, step_s / 3600))
        if said["departure"] or not stays or like.arrive_s > now_s:
            leaves = local(leave_s, schedule.timezone)
            found.warnings.append(
                f"{name} is plugged in, but has no departure to come, so it is "
                + (f"taken to leave at {leaves:%Y-%m-%d %H:%M}." if stays else "charged at once.")
            )
    found.entries.update({f"{name}.departure": leave_s, f"{name}.target_kwh": target_kwh})
    return Stay(0.0, leave_s, like.arrival_kwh, target_kwh)


def _reduce_forgone(
    found: VisitReports, schedule: VisitSchedule, time: pd.Timestamp, step_h: float, left: _Left
) -> None:
    """Lower `forgone_kwh` if a measurement or more time has put more of the target in reach."""
    name = schedule.name
    if forgone_kwh := found.state.get(f"{name}.forgone_kwh"):
        now = replace(Calendar.of(pd.DatetimeIndex([time]), step_h), reported_visits=found.visits)
        reached_kwh = found.state.get(f"{name}.energy_kwh", 0.0)
        if stay := found.stays.get(name):
            reached_kwh += schedule.storing_kw * stay.seconds_within(left.now_s, left.end_s) / 3600
        lacking_kwh = schedule.presence(now).due_kwh[0] - reached_kwh
        found.state[f"{name}.forgone_kwh"] = float(np.clip(lacking_kwh, 0, forgone_kwh))


def with_reports(
    state: Mapping[str, float],
    entries: Mapping[str, float],
    start: pd.Timestamp,
    reached: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Return `state` with the reports' `entries`, for the period that begins at `start`.

    A device that has left by then is away. It keeps the energy that it has `reached` for one period
    more, in case it lingers.
    """
    state = dict(state)
    for device in dict.fromkeys(name.rpartition(".")[0] for name in entries):
        plugged_in, departure, target = (f"{device}.{field}" for field in REPORT_FIELDS)
        energy = f"{device}.energy_kwh"
        if not has_left(entries.get(departure, 0.0), start.timestamp()):
            kept = (plugged_in, departure, target) if plugged_in in entries else (target,)
            state |= {name: entries[name] for name in kept}
            state[energy] = state[energy] or EMPTY_KWH
        elif plugged_in in entries:
            state[plugged_in] = 0.0
            state |= {energy: reached[energy]} if reached else {}
    return state
