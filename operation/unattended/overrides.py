"""Taking an override from a request, and saying how it fares."""

from collections.abc import Mapping
from typing import Any

from ...data.calendars.periods import DAY_S
from ...data.cases.overrides import Override
from ...data.errors import InputError, blaming
from ...data.tables import parse_time
from ...models.program import Program
from ...models.setpoints import column_ranges
from ..inputs.checks import checked_number, unknown_name
from ..inputs.setpoints import OPPOSITES, check_column, checked_setpoints
from ..timing import Periods

LONGEST_DAYS = 31
MISSED_FROM = 1e-3
_OUTCOMES = (".shed_kw", ".spill_kw")


def checked_override(
    program: Program,
    periods: Periods,
    now_s: float | None,
    until: str | None,
    setpoints: Mapping[str, Any],
    backup_kwh: Mapping[str, Any],
) -> Override:
    """Return the override that a request states, or refuse one that is impossible or expired."""
    if until is None:
        raise InputError(
            "the override has no end", "Give the time until which it holds.", place="until"
        )
    with blaming("until"):
        until_s = parse_time(until, periods.timezone).timestamp()
    if now_s is not None and not now_s < until_s <= now_s + LONGEST_DAYS * DAY_S:
        problem = "has passed" if until_s <= now_s else f"is over {LONGEST_DAYS} days away"
        remedy = f"Give a time soon after {periods.stamp(now_s)}."
        raise InputError(f"{periods.stamp(until_s)} {problem}", remedy, place="until")
    if not setpoints and not backup_kwh:
        remedy = "Give `setpoints` or `backup_kwh`. To end an override, send {}."
        raise InputError("the override asks for nothing", remedy)
    return Override(until_s, _setpoints(program, setpoints), _floors_kwh(program, backup_kwh))


def _setpoints(program: Program, given: Mapping[str, Any]) -> dict[str, float]:
    ranges = {
        name: each
        for name, each in column_ranges(program).items()
        if name.endswith(("kw", ".on")) and not name.endswith(_OUTCOMES)
    }
    for name, value in given.items():
        with blaming(place := f"setpoints.{name[:100]}"):
            check_column(name, list(ranges))
        number, (low, high) = checked_number(value, place), ranges[name]
        if name.endswith(".on") and number not in (0, 1):
            raise InputError(f"it is {number:g}", "Give 0 or 1.", place=place)
        if not low <= number <= high:
            raise InputError(f"it is {number:g}", f"Give {low:g} to {high:g}.", place=place)
    for name, value in given.items():
        device, _, flow = name.rpartition(".")
        if value and given.get(opposite := f"{device}.{OPPOSITES.get(flow)}"):
            problem = f"it cannot be met together with {opposite}"
            raise InputError(problem, "Give one of them.", place=f"setpoints.{name}")
    return checked_setpoints(given, program)


def _floors_kwh(program: Program, given: Mapping[str, Any]) -> dict[str, float]:
    for name, value in given.items():
        if name not in program.storages:
            raise unknown_name(name, program.storages, "backup_kwh")
        place, most_kwh = f"backup_kwh.{name}", program.storages[name].max_kwh
        if not 0 <= checked_number(value, place) <= most_kwh:
            raise InputError(f"it is {value:g}", f"Give 0 to {most_kwh:g} kWh.", place=place)
    return {name: float(value) for name, value in given.items()}


def fits(override: Override, program: Program) -> bool:
    """Return whether a program, of a case that may have been edited, has all that it names."""
    columns, storages = set(program.column_names), program.storages.keys()
    return override.setpoints.keys() <= columns and override.backup_kwh.keys() <= storages


def document_of(override: Override | None, periods: Periods) -> dict[str, Any]:
    """Return an override as it is requested. It is empty for none."""
    if override is None:
        return {}
    until = periods.stamp(override.until_s)
    return {"until": until, "setpoints": override.setpoints, "backup_kwh": override.backup_kwh}


def override_warnings(override: Override | None, setpoints: Mapping[str, float]) -> list[str]:
    """Return a warning for each setpoint of an override that an answer misses."""
    return [
        f"The override of {name} to {wanted:g} cannot be met now, so it is {setpoints[name]:g}."
        for name, wanted in (override.setpoints.items() if override else ())
        if abs(setpoints[name] - wanted) > MISSED_FROM * max(1.0, abs(wanted))
    ]
