"""Telling a measurement from a fault. What cannot be true is left out, and never recorded."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...adp.policies.filter_names import FilterNames
from ...data.calendars.periods import local_times, stamp
from ...data.cases.case import Case
from ...data.cases.history import forecast_column
from ...data.cases.members import series_places
from ...data.cases.quantile_columns import quantiles_among
from ...data.cases.screening import most_supply_kw, usable_range
from ...data.errors import InputError
from ...models.program import Program
from ...models.roles import Mode, StoredEnergy
from .checks import unknown_name
from .measurements import check_state

LARGEST = 1e6
"""The limit on a series whose usual size is not yet known."""
UNUSUAL = 200.0
"""A value this many times its usual size is in the wrong unit. Real price spikes stay below."""
LEAST_USUAL = 0.05
"""A floor on the usual size, or a first day of tiny values would shut out true ones for good."""
ODD = 10.0
"""A series whose median is this many times its usual size gets a warning."""
USUAL_PRICE = 0.5
"""The usual size of a price that has no history yet."""
OVERLOAD = 1.5
"""The highest plausible multiple of a source's capacity, or of all that could supply a load."""
NOISE = 0.05
"""How far a power may read below zero, as a share of its upper limit."""
TEMPERATURES_C = (-100.0, 200.0)
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
Ranges = dict[str, tuple[float, float]]


def usual_sizes(case: Case, tables: list[pd.DataFrame]) -> dict[str, float]:
    """Return the 98th percentile of each series' nonzero magnitudes, if it has a day of them."""
    found = {}
    for name in case.series:
        sizes = np.abs(np.concatenate([[], *(each[name] for each in tables if name in each)]))
        if len(sizes := sizes[sizes > 0]) * case.step_h >= 24:
            found[name] = float(np.quantile(sizes, 0.98))
    return found


def plausible_ranges(case: Case, usual: Mapping[str, float]) -> Ranges:
    """Return, by series, the range outside which a value is taken to be a fault."""
    plant, ranges = case.plant, {}
    limits_kw = case.magnitudes.import_kw, case.magnitudes.export_kw
    supplies = [
        (plant.only(carrier).power_weights, most_supply_kw(plant, *limits_kw, carrier))
        for carrier in plant.carriers
        if not case.extra_parts  # nothing says what they can supply
    ]
    for name in case.columns:
        low, high = usable_range(plant, name)
        most = UNUSUAL * max(usual[name], LEAST_USUAL) if name in usual else LARGEST
        most = OVERLOAD * high if 0 < high < np.inf else most
        for weights, supply_kw in supplies:
            if (scale := weights.get(name, 0.0)) > 0:
                most = min(most, OVERLOAD * supply_kw / scale or most)
        ranges[name] = max(low - NOISE * most, -most), most
    for part in case.parts.values():
        ranges |= {
            name: TEMPERATURES_C
            for at, name in part.series().items()
            if at.endswith("_c") and not at.endswith("_per_c")
        }
    return ranges


def _columns_of(case: Case, table: pd.DataFrame, series: str) -> list[str]:
    """Return the table's columns that are in a series' unit: itself, its forecast and quantiles."""
    own = [name for name in (series, forecast_column(series)) if name in table]
    return [*own, *quantiles_among(table, case.series).get(series, ())]


def check_table(case: Case, table: pd.DataFrame, ranges: Ranges) -> None:
    """Refuse a table with a value that cannot be true, since its others are then in doubt too."""
    for name, (low, high) in ranges.items():
        for column in _columns_of(case, table, name):
            values = table[column].to_numpy()
            if (wrong := (values < low) | (values > high)).any():
                raise InputError(
                    f'"{column}" is {values[wrong][0]:g}, outside {low:.3g} to {high:.3g}',
                    "Power is in kW, and prices are per kWh. Correct it, or state its `unit`.",
                    place=stamp(local_times(table, case.plant.timezone), int(wrong.argmax())),
                )


def price_series(case: Case) -> set[str]:
    """Return the names of the series that are prices, fees or fuel costs."""
    places = series_places(case.plant, {}).items()
    return {name for name, place in places if place.endswith(("price", "_fee", "fuel_cost"))}


def unit_warnings(case: Case, table: pd.DataFrame, usual: Mapping[str, float]) -> list[str]:
    """Warn of each series that could be true, but looks like cents or a unit converted twice."""
    warnings = []
    for name, size in (dict.fromkeys(price_series(case), USUAL_PRICE) | dict(usual)).items():
        for column in _columns_of(case, table, name):
            sizes = np.abs(table[column].to_numpy())
            if len(sizes := sizes[sizes > 0]) and (
                np.median(sizes) > ODD * size or sizes.max() < size / UNUSUAL
            ):
                warnings.append(
                    f'"{column}" is about {np.median(sizes):.3g}, where up to {size:.3g} is usual. '
                    "Power is in kW, and prices are per kWh. If it is in another `unit`, state "
                    "that and send it again."
                )
    return warnings


@dataclass(frozen=True, eq=False)
class Readings:
    """The plausible values and state of one request, and a fault for each entry left out."""

    values: dict[str, float] = field(default_factory=dict)
    state: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def reject(self, place: str, problem: str) -> None:
        self.faults.append(f"{place} is ignored: {problem.rstrip('.')}.")


def plausible_readings(
    case: Case,
    program: Program,
    ranges: Ranges,
    filter_names: FilterNames,
    values: Mapping[str, Any],
    state: Mapping[str, Any],
    time: pd.Timestamp,
) -> Readings:
    """Return the plausible part of a request's values and state.

    A wrong value is left out with a warning. A wrong name raises, since it will never mend itself.
    """
    readings = Readings()
    statuses = {name: state[name] for name in case.statuses if name in state}
    for name, value in (statuses | dict(values)).items():
        if name not in ranges:
            raise unknown_name(name, ranges, "values")
        if value is None:
            continue
        number, (low, high) = _as_number(value, name in case.switches), ranges[name]
        if not isinstance(number, float):
            readings.reject(f"values.{name}", f"{str(value)[:40]!r} is not a number")
        elif name in case.switches and number not in (0, 1):
            readings.reject(f"values.{name}", f"{number:g} is neither 0 nor 1")
        elif not low <= number <= high:
            readings.reject(f"values.{name}", f"{number:g} is outside {low:.3g} to {high:.3g}")
        else:
            readings.values[name] = number
    modes = {program.space.states[index].name for index in program.space.having(Mode)}
    kept = {
        name: _as_number(value, name in modes or name.endswith((".on", ".plugged_in")))
        for name, value in state.items()
        if name not in statuses and not filter_names.is_score(name)
    }
    _add_plausible_state(case, program, filter_names, kept, time, readings)
    return readings


def as_status(value: Any) -> Any:
    """Return a status as a number, if it is one or a word for one."""
    return _as_number(value, is_switch=True)


def _as_number(value: Any, is_switch: bool) -> Any:
    """Return `value` as a float if it is one, and otherwise unconverted.

    Templates send numbers and switches as text.
    """
    if (word := str(value).lower()) in _SWITCH_WORDS:
        return _SWITCH_WORDS[word] if is_switch else word
    with suppress(TypeError, ValueError, OverflowError):
        if np.isfinite(number := float(value)):
            return number
    return value


def _add_plausible_state(
    case: Case,
    program: Program,
    filter_names: FilterNames,
    state: dict[str, Any],
    time: pd.Timestamp,
    readings: Readings,
) -> None:
    """Add each plausible entry of `state` to `readings`, and a fault for each other one."""
    given = None
    while given is None:
        try:
            given = check_state(program, filter_names, state, is_first=True, time=time)[0]
            program.space.vector(given)
        except InputError as error:
            given, name = None, str(error.place).removeprefix("state.")
            if error.problem == unknown_name(name, [], "state").problem or name not in state:
                raise
            readings.reject(str(error.place), error.problem)
            del state[name]
    space = program.space
    lows, highs = space.named(space.gather("low")), space.named(space.gather("high"))
    lows |= {space.states[at].name: -np.inf for at in space.having(StoredEnergy)}  # checked above
    for meter in program.meters:
        most = case.member_of(meter).magnitudes
        imported = f"{meter}.import_kw"
        exported = f"{meter}.export_kw"
        given |= {name: state[name] for name in (imported, exported) if state.get(name) is not None}
        lows |= {imported: -most.export_kw, exported: 0.0}
        highs |= {imported: most.import_kw, exported: max(most.export_kw, most.import_kw)}
    for name, value in given.items():
        low, high = lows.get(name, -np.inf), highs.get(name, np.inf)
        margin = high - low
        if isinstance(value, float) and low - NOISE * margin <= value <= high + margin / 2:
            readings.state[name] = value
        else:
            readings.reject(f"state.{name}", f"{str(value)[:40]} is outside {low:g} to {high:g}")
