"""What a live state says of cars, and of any other store that comes and goes."""

import datetime
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...data.calendars.periods import DAY_S, at_clock
from ...data.errors import InputError
from ...data.quantities import is_clock_time, minutes_of, without_seconds
from ...data.tables.zones import parse_time
from ...models.program import Program
from ...models.visits.reports import REPORT_FIELDS, read_reports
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


def reports_in(site: Site, start_s: int, state: Mapping[str, float]) -> dict[str, float]:
    """Return what `state` reports of visits, with each departure rounded down to a period."""
    if not site.program.visitors:
        return {}
    entries = read_reports(site.program, site.periods.moment_of(start_s), state).entries
    step_s = site.periods.step_s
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
    return reports_in(site, start_s, real) | arriving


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
