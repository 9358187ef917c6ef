"""A vehicle as it is seen live, which overrides its expected visit.

A state may hold `<vehicle>.plugged_in`, `.departure` (in POSIX seconds) and `.target_kwh`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..calendars.periods import DAY_S, Calendar, local, periods_in
from ..schema.visits import ReportedVisit, Stay
from .case import Case

SIGHTING_FIELDS = ("plugged_in", "departure", "target_kwh")
EMPTY_KWH = 1e-9


@dataclass(frozen=True, eq=False)
class Sighted:
    case: Case
    """With its sightings. It is the very same case if nothing has changed."""
    state: dict[str, float]
    """Without the entries of the sightings."""
    entries: dict[str, float]
    """Those entries, completed."""
    warnings: list[str]


def sighted(
    case: Case, time: pd.Timestamp, state: Mapping[str, float], share: float = 1.0
) -> Sighted:
    """What `state` says of the vehicles in the period at `time`, of which `share` is left."""
    if not case.plant.vehicles:
        return Sighted(case, dict(state), {}, [])
    found, sightings = Sighted(case, dict(state), {}, []), dict(case.sightings)
    for name in case.plant.vehicles:
        said = {field: found.state.pop(f"{name}.{field}", None) for field in SIGHTING_FIELDS}
        diary, now_s = case.expected_diaries[name], time.timestamp()
        stays = diary.between(now_s, now_s + DAY_S)
        current = stays[0] if stays and stays[0].arrive_s <= now_s else None
        if said["plugged_in"] == 0:
            found.entries[f"{name}.plugged_in"] = 0.0
            sightings.pop(name, None)
            if current:
                sightings[name] = ReportedVisit(current.leave_s, None)
                found.warnings.append(f"{name} is expected now, but is not plugged in.")
        elif said["plugged_in"] or (current and {said["departure"], said["target_kwh"]} != {None}):
            stay = _present_stay(found, name, said, now_s, stays)
            sightings[name] = ReportedVisit(stay.leave_s, stay)
            if said["plugged_in"] or said["departure"]:  # or else later visits come as expected
                found.entries[f"{name}.plugged_in"] = 1.0
        elif current and _begins(current, now_s, case.step_h, sightings.get(name)):
            # From here on its energy is a state, which a measurement may replace.
            energy = f"{name}.energy_kwh"
            found.state[energy] = found.state.get(energy) or current.arrival_kwh
            sightings[name] = _as_expected(current)
    if sightings != dict(case.sightings):
        found = replace(found, case=replace(case, sightings=tuple(sightings.items())))
    for name in case.plant.vehicles:
        _forgo_no_more(found, name, time, share)
    return found


def _as_expected(stay: Stay) -> ReportedVisit:
    return ReportedVisit(stay.leave_s, stay._replace(arrive_s=0.0))


def _begins(stay: Stay, now_s: float, step_h: float, earlier: ReportedVisit | None) -> bool:
    """Whether this period is the first of an expected stay that no earlier sighting has voided."""
    is_first = now_s - 3600 * step_h < stay.arrive_s and now_s + 3600 * step_h <= stay.leave_s
    is_void = earlier and earlier.until_s > stay.arrive_s and earlier != _as_expected(stay)
    return is_first and not is_void


def _present_stay(
    found: Sighted, name: str, said: dict[str, float | None], now_s: float, stays: list[Stay]
) -> Stay:
    """What is not said is taken from the visit that is expected now, or next within a day."""
    case, state = found.case, found.state
    vehicle, step_s = case.plant.vehicles[name], 3600 * case.step_h
    like = stays[0] if stays else Stay(0.0, 0.0, 0.0, vehicle.capacity_kwh)
    target_kwh = like.target_kwh if said["target_kwh"] is None else said["target_kwh"]
    if not state.get(f"{name}.energy_kwh"):  # zero is what a step returns while it is away
        state[f"{name}.energy_kwh"] = like.arrival_kwh
        found.warnings.append(
            f"{name} is plugged in, but its energy is not given, so {like.arrival_kwh:g} kWh is "
            "assumed."
        )
    if (leave_s := said["departure"] or 0.0) <= now_s:
        needed_h = (target_kwh - state[f"{name}.energy_kwh"]) / (
            vehicle.charge_kw * vehicle.charge_efficiency or np.inf
        )
        leave_s = like.leave_s or now_s + step_s * max(1, periods_in(needed_h, case.step_h))
        if said["departure"] or not stays or like.arrive_s > now_s:
            leaves = local(leave_s, case.plant.timezone)
            found.warnings.append(
                f"{name} is plugged in, but has no departure to come, so it is "
                + (f"taken to leave at {leaves:%Y-%m-%d %H:%M}." if stays else "charged at once.")
            )
    leave_s = max(leave_s, now_s + step_s)
    found.entries.update({f"{name}.departure": leave_s, f"{name}.target_kwh": target_kwh})
    return Stay(0.0, leave_s, like.arrival_kwh, target_kwh)


def _forgo_no_more(found: Sighted, name: str, time: pd.Timestamp, share: float) -> None:
    """Energy that was given up is wanted again, if a measurement or more time puts it in reach."""
    if forgone_kwh := found.state.get(f"{name}.forgone_kwh"):
        vehicle, step_h = found.case.plant.vehicles[name], found.case.step_h
        diary = found.case.diaries[name]
        due_kwh = diary.presence(Calendar.of(pd.DatetimeIndex([time]), step_h)).due_kwh[0]
        reached_kwh = found.state.get(f"{name}.energy_kwh", 0.0)
        reached_kwh += vehicle.charge_kw * vehicle.charge_efficiency * step_h * share
        found.state[f"{name}.forgone_kwh"] = float(np.clip(due_kwh - reached_kwh, 0, forgone_kwh))


def handed_on(
    state: Mapping[str, float],
    entries: Mapping[str, float],
    until: pd.Timestamp,
    reached: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """The state for the period that ends at `until`. A vehicle that leaves by then is away.

    It keeps the energy that it has `reached` for one period more, in case it lingers.
    """
    state = dict(state)
    for vehicle in dict.fromkeys(name.rpartition(".")[0] for name in entries):
        plugged_in, departure, target = (f"{vehicle}.{field}" for field in SIGHTING_FIELDS)
        energy = f"{vehicle}.energy_kwh"
        if entries.get(departure, 0.0) >= until.timestamp():
            kept = (plugged_in, departure, target) if plugged_in in entries else (target,)
            state |= {name: entries[name] for name in kept}
            state[energy] = state[energy] or EMPTY_KWH  # zero would be read as unknown
        elif plugged_in in entries:
            state[plugged_in] = 0.0
            state |= {energy: reached[energy]} if reached else {}
    return state
