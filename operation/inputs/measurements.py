"""Checking what a plant reports: its state, and the period's values."""

import datetime
import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...adp.policies.filter_names import FilterNames
from ...data.calendars.periods import DAY_S, at_clock
from ...data.cases.case import Case
from ...data.cases.reported_visits import EMPTY_KWH, SIGHTING_FIELDS
from ...data.cases.screening import LARGEST_VALUE, switches, usable_range
from ...data.errors import InputError
from ...data.quantities import is_clock_time, minutes_of, without_seconds
from ...data.tables import parse_time
from ...models.program import Program

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
LARGEST_SCORE = 1e6
FURTHEST_DEPARTURE_S = 366 * DAY_S
PLAUSIBLE_ENERGY = (-0.1, 1.5)
"""A reading outside these multiples of a storage's size is a wrong unit, not a measurement."""


def _number(value: Any, place: str, largest: float = LARGEST_VALUE) -> float:
    if not (isinstance(value, _NUMBERS) and -largest <= value <= largest):
        raise InputError(f"{str(value)[:40]!r} is not a usable number", "Give one.", place=place)
    return float(value)


def unknown_name(name: str, known: Iterable[str], section: str) -> InputError:
    known = list(known)
    close = difflib.get_close_matches(str(name)[:100], known, 1)
    remedy = f'Did you mean "{close[0]}"?' if close else f"Use: {', '.join(known) or 'nothing'}."
    return InputError("the name is unknown", remedy, place=f"{section}.{str(name)[:100]}")


def _sizes_kwh(case: Case) -> dict[str, float]:
    sizes_kwh = {name: storage.max_kwh for name, storage in case.plant.storages.items()}
    return sizes_kwh | {name: each.capacity_kwh for name, each in case.plant.vehicles.items()}


def _sighting_names(case: Case) -> list[str]:
    return [f"{name}.{field}" for name in case.plant.vehicles for field in SIGHTING_FIELDS]


def _take_sightings(case: Case, state: dict[str, Any], time: pd.Timestamp) -> dict[str, float]:
    """Remove from `state` what it says of vehicles' visits, and return that as numbers."""
    given = {}
    for name in _sighting_names(case):
        if (value := state.pop(name, None)) is None:
            continue
        (vehicle, _, field), place = name.rpartition("."), f"state.{name}"
        if field == "departure":
            given[name] = _departure_s(value, time, case.plant.timezone, place)
            continue
        given[name], most_kwh = _number(value, place), case.plant.vehicles[vehicle].capacity_kwh
        if field == "plugged_in" and given[name] not in (0, 1):
            raise InputError(f"it is {value:g}", "Give 0 or 1.", place=place)
        if field == "target_kwh" and not 0 <= given[name] <= most_kwh:
            raise InputError(f"it is {value:g}", f"Give 0 to {most_kwh:g} kWh.", place=place)
    return given


def _departure_s(value: Any, now: pd.Timestamp, timezone: str, place: str) -> float:
    text = value.isoformat() if isinstance(value, datetime.datetime) else value
    remedy = 'Give a stamp, or a clock time such as "07:30".'
    if not isinstance(text, str):
        if not abs((seconds := _number(value, place)) - now.timestamp()) < FURTHEST_DEPARTURE_S:
            raise InputError(
                f"{seconds:g} is not a time near now, in POSIX seconds", remedy, place=place
            )
        return seconds
    if is_clock_time(clock_time := without_seconds(text)):
        days = (now.date() + datetime.timedelta(later) for later in range(3))
        times_s = (at_clock(day, timezone, minutes_of(clock_time)) for day in days)
        return float(next(each for each in times_s if each > now.timestamp()))
    try:
        return _departure_s(parse_time(text, timezone).timestamp(), now, timezone, place)
    except InputError:
        raise InputError(f"{text[:40]!r} is not a time near now", remedy, place=place) from None


def in_kwh(case: Case, state: Mapping[str, Any]) -> dict[str, Any]:
    """With each `soc_percent` as energy. It is measured, so it wins over an energy handed back."""
    converted = dict(state)
    for name, size_kwh in _sizes_kwh(case).items():
        if (given := converted.pop(f"{name}.soc_percent", None)) is None:
            continue
        place = f"state.{name}.soc_percent"
        if not -0.05 <= (share := _number(given, place) / 100) <= 1.05:
            raise InputError(f"it is {given:g}", "Give 0 to 100.", place=place)
        converted[f"{name}.energy_kwh"] = share * size_kwh or EMPTY_KWH * (
            name in case.plant.vehicles
        )
    return converted


def check_state(
    case: Case,
    program: Program,
    filter_names: FilterNames,
    state: Mapping[str, Any],
    *,
    is_first: bool,
    time: pd.Timestamp,
) -> tuple[dict[str, float], list[str]]:
    """The entries of `state`, at `time`, that the policy uses, and a warning if one is missing."""
    needed = {each.name: each for each in program.space.states}
    state = in_kwh(case, state)
    given = _take_sightings(case, state, time)
    for name, value in state.items():
        is_score = isinstance(name, str) and filter_names.is_score(name)
        if name not in needed and name not in program.column_names and not is_score:
            raise unknown_name(name, [*needed, *_sighting_names(case)], "state")
        # Setpoints and scores that this policy has no use for may be handed back unharmed.
        if value is not None and (name in needed or name in filter_names):
            given[name] = _number(
                value, f"state.{name}", LARGEST_SCORE if is_score else LARGEST_VALUE
            )
    warnings = []
    for name in case.plant.generators:
        if f"{name}.on" in needed.keys() - given.keys() and state.get(f"{name}.kw") is not None:
            given[f"{name}.on"] = float(_number(state[f"{name}.kw"], f"state.{name}.kw") > 0)
            warnings.append(f"The state has no {name}.on, so it is taken from {name}.kw.")
    for name, size_kwh in _sizes_kwh(case).items():
        low, high = (share * size_kwh for share in PLAUSIBLE_ENERGY)
        if not low <= (energy_kwh := given.get(f"{name}.energy_kwh", 0)) <= high:
            raise InputError(
                f"{energy_kwh:g} kWh cannot be in a storage of {size_kwh:g} kWh",
                "Check the meter and its unit.",
                place=f"state.{name}.energy_kwh",
            )
    # A vehicle that is away has no state, and one that is seen says for itself what it lacks.
    spared = {f"{name}.forgone_kwh" for name in case.plant.vehicles}
    for name, diary in case.diaries.items():
        if f"{name}.plugged_in" in given or not diary.between(time.timestamp(), time.timestamp()):
            spared.add(f"{name}.energy_kwh")
    spared |= given.keys()
    missing = [
        name for name, each in needed.items() if name not in spared and not each.unless_given
    ]
    if not missing or (is_first and not given):
        return given, warnings
    return given, [
        *warnings,
        f"The state has no {', '.join(missing)}, so the initial value is used.",
    ]


class ValueCheck:
    """Turns a period's measured values into a vector."""

    def __init__(self, case: Case) -> None:
        self._ranges = {name: usable_range(case.plant, name) for name in case.columns}
        self._series, self._switches = case.series, switches(case.plant)

    def __call__(
        self, values: Mapping[str, Any], forecast: np.ndarray, state: Mapping[str, float]
    ) -> tuple[np.ndarray, list[str]]:
        """A missing series takes its forecast and a missing status its last, with a warning."""
        for name in values:
            if name not in self._ranges:
                raise unknown_name(name, self._ranges, "values")
        vector, warnings = forecast.copy(), []
        for index, (name, (low, high)) in enumerate(self._ranges.items()):
            value = values.get(name)
            if value is None or (isinstance(value, float) and np.isnan(value)):
                source = "its forecast" if name in self._series else "its last status"
                if name in state:
                    vector[index] = state[name] > 0.5
                warnings.append(
                    f'"{name}" was not measured, so {source}, {vector[index]:g}, is used.'
                )
                continue
            vector[index] = value = _number(value, f"values.{name}")
            if name in self._switches and value not in (0, 1):
                raise InputError(f"it is {value:g}", "Give 0 or 1.", place=f"values.{name}")
            if not low <= value <= high:
                warnings.append(
                    f'"{name}" is {value:g}, outside {low:g} to {high:g}; it is cut off.'
                )
        return vector, warnings
