"""Checking what a plant reports: its state, and the period's values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...adp.policies.filter_names import FilterNames
from ...data.cases.case import Case
from ...data.cases.screening import LARGEST_VALUE, usable_range
from ...data.errors import InputError
from ...models.program import Program
from ...models.roles import Mode
from ...models.state import State
from ...models.visits.reports import EMPTY_KWH
from .checks import checked_number, unknown_name
from .visits import optional_states, report_names, take_reports

LARGEST_SCORE = 1e6
"""The largest forecast-error score that a state may hold."""
PLAUSIBLE_ENERGY = (-0.1, 1.5)
"""A reading outside these multiples of a storage's size is a wrong unit, not a measurement."""


def _convert_percentages(program: Program, state: dict[str, Any]) -> None:
    """Replace each `soc_percent` in `state` by energy. Being measured, it overrides any energy."""
    own = {*program.column_names, *(each.name for each in program.space.states)}
    for each in program.space.states:
        name = f"{each.device}.soc_percent"
        if not each.role.holds_energy or name in own or (given := state.pop(name, None)) is None:
            continue
        if not -0.05 <= (share := checked_number(given, f"state.{name}") / 100) <= 1.05:
            raise InputError(f"it is {given:g}", "Give 0 to 100.", place=f"state.{name}")
        state[each.name] = share * each.high or EMPTY_KWH * (each.device in program.visitors)


def check_state(
    program: Program,
    filter_names: FilterNames,
    state: Mapping[str, Any],
    *,
    is_first: bool,
    time: pd.Timestamp,
) -> tuple[dict[str, float], list[str]]:
    """Return the entries of `state` that the policy uses, and a warning if one is missing."""
    needed, state = {each.name: each for each in program.space.states}, dict(state)
    _convert_percentages(program, state)
    given = take_reports(program, state, time)
    for name, value in state.items():
        is_score = isinstance(name, str) and filter_names.is_score(name)
        is_known = name in needed or name in program.column_names or name in filter_names
        if not is_known and not is_score:
            raise unknown_name(name, [*needed, *report_names(program)], "state")
        # Setpoints and scores that this policy has no use for may be handed back unharmed.
        if value is not None and (name in needed or name in filter_names):
            largest = LARGEST_SCORE if is_score else LARGEST_VALUE
            given[name] = checked_number(value, f"state.{name}", largest)
    warnings = []
    for name, each in needed.items():
        if isinstance(each.role, Mode) and each.role.shown_by and name not in given:
            if state.get(column := f"{each.device}.{each.role.shown_by}") is not None:
                given[name] = float(checked_number(state[column], f"state.{column}") > 0)
                warnings.append(f"The state has no {name}, so it is taken from {column}.")
        elif each.role.holds_energy and name in given:
            _check_energy(each, given[name])
    optional = optional_states(program, given, time.timestamp()) | given.keys()
    optional |= {name for name, each in needed.items() if not each.role.is_measured}
    missing = [
        name for name, each in needed.items() if name not in optional and not each.unless_given
    ]
    if missing and (given or not is_first):
        warnings.append(f"The state has no {', '.join(missing)}, so the initial value is used.")
    return given, warnings


def _check_energy(state: State, energy_kwh: float) -> None:
    empty_kwh = min(state.low, 0.0)
    low, high = (empty_kwh + share * (state.high - empty_kwh) for share in PLAUSIBLE_ENERGY)
    if not low <= energy_kwh <= high:
        raise InputError(
            f"{energy_kwh:g} kWh cannot be in a storage of {state.high:g} kWh",
            "Check the meter and its unit.",
            place=f"state.{state.name}",
        )


class ValueCheck:
    """Turns a period's measured values into a vector."""

    def __init__(self, case: Case) -> None:
        self._ranges = {name: usable_range(case.plant, name) for name in case.columns}
        self._series, self._switches = case.series, case.switches
        self._late = case.plant.seen_after

    def __call__(
        self, values: Mapping[str, Any], forecast: np.ndarray, state: Mapping[str, float]
    ) -> tuple[np.ndarray, list[str]]:
        """Return the values (column,), and warnings.

        A missing series takes its forecast, and a missing status its last value, each with a
        warning. One that is seen after its period is NaN.
        """
        for name in values:
            if name not in self._ranges:
                raise unknown_name(name, self._ranges, "values")
        vector, warnings = forecast.copy(), []
        for index, (name, (low, high)) in enumerate(self._ranges.items()):
            value = values.get(name)
            is_missing = value is None or (isinstance(value, float) and np.isnan(value))
            if is_missing and name in self._late:
                vector[index] = np.nan
                continue
            if is_missing:
                source = "its forecast" if name in self._series else "its last status"
                if name in state and vector[index]:  # a planned outage stands
                    vector[index] = state[name] > 0.5
                warnings.append(
                    f'"{name}" was not measured, so {source}, {vector[index]:g}, is used.'
                )
                continue
            vector[index] = value = checked_number(value, f"values.{name}")
            if name in self._switches and value not in (0, 1):
                raise InputError(f"it is {value:g}", "Give 0 or 1.", place=f"values.{name}")
            if not low <= value <= high:
                warnings.append(
                    f'"{name}" is {value:g}, outside {low:g} to {high:g}; it is cut off.'
                )
        return vector, warnings
