"""What a live state says of cars, and of any other store that comes and goes."""

import datetime
from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from ...data.calendars.periods import DAY_S, at_clock
from ...data.errors import InputError
from ...data.quantities import is_clock_time, minutes_of, without_seconds
from ...data.schema.visits import Stay
from ...data.tables.zones import parse_time
from ...models.program import Program
from ...models.visits.reports import REPORT_FIELDS, VisitReports, has_left, read_reports
from ..site import Site
from .checks import checked_number

FURTHEST_DEPARTURE_S = 366 * DAY_S


def report_names(program: Program) -> list[str]:
    """Return the names under which a state may report visits."""
    return [f"{name}.{field}" for name in program.visitors for field in REPORT_FIELDS]


def take_reports(program: Program, state: dict[str, Any], time: pd.Timestamp) -> dict[str, float]:
    """Remove from `state` what it reports of visits, and return that as checked numbers."""
    given = {}
    for name in report_names(program):
        if (value := state.pop(name, None)) is None:
            continue
        (device, _, field), place = name.rpartition("."), f"state.{name}"
        schedule = program.visitors[device]
        if field == "departure":
            given[name] = _departure_s(value, time, schedule.timezone, place)
            continue
        given[name], most_kwh = checked_number(value, place), schedule.capacity_kwh
        if field == "plugged_in" and given[name] not in (0, 1):
            raise InputError(f"it is {value:g}", "Give 0 or 1.", place=place)
        if field == "target_kwh" and not 0 <= given[name] <= most_kwh:
            raise InputError(f"it is {value:g}", f"Give 0 to {most_kwh:g} kWh.", place=place)
    return given


def _departure_s(value: Any, now: pd.Timestamp, timezone: str, place: str) -> float:
    """Return a departure in POSIX seconds, given those, a stamp, or the next such clock time."""
    text = value.isoformat() if isinstance(value, datetime.datetime) else value
    remedy = 'Give a stamp, or a clock time such as "07:30".'
    if not isinstance(text, str):
        seconds = checked_number(value, place)
        if not abs(seconds - now.timestamp()) < FURTHEST_DEPARTURE_S:
            problem = f"{seconds:g} is not a time near now, in POSIX seconds"
            raise InputError(problem, remedy, place=place)
        return seconds
    if is_clock_time(clock_time := without_seconds(text)):
        days = (now.date() + datetime.timedelta(later) for later in range(3))
        times_s = (at_clock(day, timezone, minutes_of(clock_time)) for day in days)
        return float(next(each for each in times_s if each > now.timestamp()))
    try:
        return _departure_s(parse_time(text, timezone).timestamp(), now, timezone, place)
    except InputError:
        raise InputError(f"{text[:40]!r} is not a time near now", remedy, place=place) from None


def optional_states(program: Program, given: Mapping[str, float], time_s: float) -> set[str]:
    """Return the states that need not be given: those of a store that is away, or is reported."""
    optional = {f"{name}.forgone_kwh" for name in program.visitors}
    for name, schedule in program.visitors.items():
        if f"{name}.plugged_in" in given or not schedule.between(time_s, time_s):
            optional.add(f"{name}.energy_kwh")
    return optional


def without_absent(program: Program, state: dict[str, float]) -> dict[str, float]:
    """Return `state` with no energy in a store that is away, though it may report some."""
    away = [name for name in program.visitors if state.get(f"{name}.plugged_in") == 0]
    return state | {f"{name}.energy_kwh": 0.0 for name in away}


def reports_at(
    program: Program, start_s: int, time_s: float, state: Mapping[str, float]
) -> VisitReports:
    """Return what `state` says of visits at `time_s`, in the period from `start_s`."""
    start = cast(pd.Timestamp, pd.Timestamp(start_s, unit="s", tz="UTC"))
    return read_reports(program, start, state, now_s=time_s)


def after_departures(
    program: Program, start_s: int, then_s: float, state: Mapping[str, float], now_s: float
) -> dict[str, float]:
    """Return the state of `then_s` with each reported store unplugged that has left by `now_s`."""
    state, entries = dict(state), reports_at(program, start_s, then_s, state).entries
    for name in program.visitors:
        plugged_in, departure, target = (f"{name}.{field}" for field in REPORT_FIELDS)
        if departure in entries and has_left(entries[departure], now_s):
            state = {key: value for key, value in state.items() if key not in (departure, target)}
            state |= {plugged_in: 0.0} if plugged_in in entries else {}
    return state


def fresh_stays(
    program: Program,
    start_s: int,
    time_s: float,
    state: Mapping[str, float],
    earlier: Mapping[str, float],
) -> dict[str, Stay]:
    """Return the stays that count only from `time_s` on, in a period whose first step is then.

    They are all but those that were there in the `earlier` state and last to the period's end.
    """
    end_s = start_s + 3600 * program.space.step_h
    return {
        name: stay._replace(arrive_s=max(stay.arrive_s, time_s))
        for name, stay in reports_at(program, start_s, time_s, state).stays.items()
        if stay.leave_s < end_s or not earlier.get(f"{name}.energy_kwh")
    }


def reports_in(site: Site, start_s: int, state: Mapping[str, float]) -> dict[str, float]:
    """Return what `state` reports of visits, as far as a change in it is worth a new plan.

    Each departure is rounded down to a period, or one that drifts would bring a plan at every step.
    """
    entries, step_s = reports_at(site.program, start_s, start_s, state).entries, site.periods.step_s
    return {
        name: value - (value - start_s) % step_s if name.endswith(".departure") else value
        for name, value in entries.items()
    }


def arrivals_as_in(
    site: Site, start_s: int, real: Mapping[str, float], own: Mapping[str, float]
) -> dict[str, float]:
    """Return the visit reports that make the stores of a simulation come and go as in `real`.

    `own` is the simulation's state. Each store arrives with the real one's energy, and is then
    charged in its own way.
    """
    energies = [f"{name}.energy_kwh" for name in site.program.visitors]
    arriving = {name: real[name] for name in energies if name in real and not own.get(name)}
    return reports_at(site.program, start_s, start_s, real).entries | arriving


def expecting_visits(
    program: Program, start_s: int, state: Mapping[str, float]
) -> dict[str, float]:
    """Return `state` for a look-ahead, in which an absent store still makes its later visits.

    It misses only a visit that is due at `start_s`.
    """
    coming = {
        f"{name}.plugged_in"
        for name, schedule in program.visitors.items()
        if state.get(f"{name}.plugged_in") == 0 and not schedule.between(start_s, start_s + 1)
    }
    return {name: value for name, value in state.items() if name not in coming}
