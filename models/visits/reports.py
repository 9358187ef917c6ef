"""Live reports of a store that comes and goes, which replace the visit that was expected.

A state may hold `<device>.plugged_in`, `.departure` (in POSIX seconds) and `.target_kwh`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import DAY_S, Calendar, local, periods_in
from ...data.schema.visits import ReportedVisit, Stay, VisitSchedule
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


def read_reports(
    program: Program,
    time: pd.Timestamp,
    state: Mapping[str, float],
    earlier: ReportedVisits | None = None,
    share: float = 1.0,
) -> VisitReports:
    """Return what `state` says of visits in the period at `time`, of which `share` is left.

    The `earlier` reports stand wherever it says nothing.
    """
    found, step_h = VisitReports(dict(earlier or {}), dict(state), {}, []), program.space.step_h
    for name, schedule in program.visitors.items():
        said = {field: found.state.pop(f"{name}.{field}", None) for field in REPORT_FIELDS}
        now_s = time.timestamp()
        stays = schedule.between(now_s, now_s + DAY_S)
        current = stays[0] if stays and stays[0].arrive_s <= now_s else None
        if said["plugged_in"] == 0:
            found.entries[f"{name}.plugged_in"] = 0.0
            found.visits.pop(name, None)
            if current:
                found.visits[name] = ReportedVisit(current.leave_s, None)
                found.warnings.append(f"{name} is expected now, but is not plugged in.")
        elif said["plugged_in"] or (current and {said["departure"], said["target_kwh"]} != {None}):
            stay = _present_stay(found, schedule, said, now_s, step_h, stays)
            found.visits[name] = ReportedVisit(stay.leave_s, stay)
            if said["plugged_in"] or said["departure"]:  # or else later visits come as expected
                found.entries[f"{name}.plugged_in"] = 1.0
        elif current and _begins(current, now_s, step_h, found.visits.get(name)):
            # From here on its energy is a state, which a measurement may replace.
            energy = f"{name}.energy_kwh"
            found.state[energy] = found.state.get(energy) or current.arrival_kwh
            found.visits[name] = _as_expected(current)
        _reduce_forgone(found, schedule, time, step_h, share)
    return found


def _as_expected(stay: Stay) -> ReportedVisit:
    """Return a report that confirms an expected stay, as one that has already begun."""
    return ReportedVisit(stay.leave_s, stay._replace(arrive_s=0.0))


def _begins(stay: Stay, now_s: float, step_h: float, earlier: ReportedVisit | None) -> bool:
    """Return whether this is the first period of an expected stay that no report has replaced."""
    is_first = now_s - 3600 * step_h < stay.arrive_s and now_s + 3600 * step_h <= stay.leave_s
    is_replaced = earlier and earlier.until_s > stay.arrive_s and earlier != _as_expected(stay)
    return is_first and not is_replaced


def _present_stay(
    found: VisitReports,
    schedule: VisitSchedule,
    said: dict[str, float | None],
    now_s: float,
    step_h: float,
    stays: list[Stay],
) -> Stay:
    """Return the reported stay, completed from the one that is expected now or within a day."""
    name, state, step_s = schedule.name, found.state, 3600 * step_h
    like = stays[0] if stays else Stay(0.0, 0.0, 0.0, schedule.capacity_kwh)
    target_kwh = like.target_kwh if said["target_kwh"] is None else said["target_kwh"]
    if not state.get(f"{name}.energy_kwh"):  # zero is what a step returns while it is away
        state[f"{name}.energy_kwh"] = like.arrival_kwh
        found.warnings.append(
            f"{name} is plugged in, but its energy is not given, so {like.arrival_kwh:g} kWh is "
            "assumed."
        )
    if (leave_s := said["departure"] or 0.0) <= now_s:
        needed_h = (target_kwh - state[f"{name}.energy_kwh"]) / (schedule.storing_kw or np.inf)
        leave_s = like.leave_s or now_s + step_s * max(1, periods_in(needed_h, step_h))
        if said["departure"] or not stays or like.arrive_s > now_s:
            leaves = local(leave_s, schedule.timezone)
            found.warnings.append(
                f"{name} is plugged in, but has no departure to come, so it is "
                + (f"taken to leave at {leaves:%Y-%m-%d %H:%M}." if stays else "charged at once.")
            )
    leave_s = max(leave_s, now_s + step_s)
    found.entries.update({f"{name}.departure": leave_s, f"{name}.target_kwh": target_kwh})
    return Stay(0.0, leave_s, like.arrival_kwh, target_kwh)


def _reduce_forgone(
    found: VisitReports, schedule: VisitSchedule, time: pd.Timestamp, step_h: float, share: float
) -> None:
    """Lower `forgone_kwh` if a measurement or more time has put more of the target in reach."""
    name = schedule.name
    if forgone_kwh := found.state.get(f"{name}.forgone_kwh"):
        now = replace(Calendar.of(pd.DatetimeIndex([time]), step_h), reported_visits=found.visits)
        reached_kwh = found.state.get(f"{name}.energy_kwh", 0.0)
        reached_kwh += schedule.storing_kw * step_h * share
        lacking_kwh = schedule.presence(now).due_kwh[0] - reached_kwh
        found.state[f"{name}.forgone_kwh"] = float(np.clip(lacking_kwh, 0, forgone_kwh))


def with_reports(
    state: Mapping[str, float],
    entries: Mapping[str, float],
    until: pd.Timestamp,
    reached: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Return `state` with the reports' `entries`, for the period that ends at `until`.

    A device that leaves by then is away. It keeps the energy that it has `reached` for one period
    more, in case it lingers.
    """
    state = dict(state)
    for device in dict.fromkeys(name.rpartition(".")[0] for name in entries):
        plugged_in, departure, target = (f"{device}.{field}" for field in REPORT_FIELDS)
        energy = f"{device}.energy_kwh"
        if entries.get(departure, 0.0) >= until.timestamp():
            kept = (plugged_in, departure, target) if plugged_in in entries else (target,)
            state |= {name: entries[name] for name in kept}
            state[energy] = state[energy] or EMPTY_KWH
        elif plugged_in in entries:
            state[plugged_in] = 0.0
            state |= {energy: reached[energy]} if reached else {}
    return state
