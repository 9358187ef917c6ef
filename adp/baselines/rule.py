"""`rule`: what installers set up. It is self-consumption, with a cap on the month's peak.

A store takes any surplus, and covers any deficit. Under a demand charge it keeps back all that a
usual day's surplus would not refill, and spends that only to hold import at the cap. Flexible
loads and vehicles run as soon as they can within the cap. A thermostat holds the middle of its
band, and a surplus that no store takes drives it further. No price and no forecast plays a part.

These priorities are token costs, so that the plant's own model keeps the result feasible.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...data.calendars.periods import clock_hours, days_left_in_month
from ...data.schema.vehicles import Vehicle
from ...data.tariffs.tariff import Charge
from ...models.period import Decisions, PeriodSolver
from ...models.program import Program
from ...models.state import StateSpace
from ...models.value_functions import Cuts, ValueFunction
from ..chain.markov_states import MarkovStates
from ..learned import Learned
from ..problem import Problem
from ..terminal.steps import EDGE_MARGIN
from .rule_cap import cap_and_reserve

TOKEN = 1e-4
"""The token price of an imported kWh: far above the tie-breaks, and far below any penalty."""
CLOSING_DAYS = 3
"""In a month's last days, a higher cap would be paid for but hardly used."""
_IGNORED_COSTS = ("import", "export", "demand_charge", "maintenance", "curtailment", "carbon")
_SET_BY_TOKENS = (".energy_kwh", ".owed_kwh", ".temperature_c")


class Priority(NamedTuple):
    """A token cost of one state, whose slope changes at some levels."""

    state: str
    levels: tuple[float, ...]
    slopes: tuple[float, ...]

    def cuts(self, space: StateSpace) -> Cuts:
        knots = np.array([self.levels[0], *self.levels, self.levels[-1]])
        return Cuts.through(space.direction(self.state), knots, np.array(self.slopes))


def installers_rule(problem: Problem) -> Learned:
    """Its priorities, as a value function of the state."""
    case, space, plant = problem.case, problem.program.space, problem.case.plant
    cap_kw, kept_share = cap_and_reserve(problem)

    parts, dearest, state = [], TOKEN, space.named(problem.state)
    for name, store in plant.storages.items():
        kept_kwh = store.min_kwh + kept_share * (store.max_kwh - store.min_kwh)
        worth = np.array([2 / store.charge_efficiency, store.discharge_efficiency / 2]) * TOKEN
        knots = np.array([store.min_kwh, kept_kwh, store.max_kwh])
        first = int(not kept_share)
        parts.append(
            Cuts.through(space.direction(f"{name}.energy_kwh"), knots[first:], -worth[first:])
        )
        dearest = max(dearest, worth[0] / store.discharge_efficiency)
    for name in plant.flexible_loads:
        parts.append(Cuts.of(np.zeros(1), 1.5 * TOKEN * space.direction(f"{name}.owed_kwh")[None]))

    @cache
    def function(
        cap_kw: float, paces: tuple[float, ...], priorities: tuple[Priority, ...]
    ) -> ValueFunction:
        own = [*parts, *(each.cuts(space) for each in priorities)]
        for charge, pace in zip(case.charges, paces, strict=True):
            name, held_kw = _peak_to_hold(charge, state, cap_kw)
            peaks = [space.direction(name)]
            if pace:
                peaks.append(pace * space.direction(charge.interval_state))
            price = 2 * dearest * max(case.step_h, (charge.interval_minutes or 0) / 60)
            intercepts = np.append(0, np.full(len(peaks), -held_kw))
            own.append(Cuts.of(price * intercepts, price * np.vstack([0 * peaks[0], *peaks])))
        return ValueFunction.of([Cuts.sum_of(own, len(space))])

    is_closing = [days_left_in_month(each) <= CLOSING_DAYS for each in problem.calendar.times]
    paces = [_paces(charge, problem) for charge in case.charges]
    priorities = list(_priorities(problem))
    functions = [
        function(
            0.0 if closing else cap_kw,
            tuple(each[period] for each in paces),
            tuple(each[period] for each in priorities),
        )
        for period, closing in enumerate(is_closing)
    ]
    markov_states = [MarkovStates.single(problem.errors.error_filter)] * problem.periods
    return Learned(functions, markov_states, "none", "nothing to train")


def vehicle_priority(name: str, vehicle: Vehicle, target_kwh: float) -> Priority:
    """It is worth importing for, up to its target."""
    return Priority(
        f"{name}.energy_kwh", (target_kwh,), (-1.5 * TOKEN / vehicle.charge_efficiency, 0.0)
    )


def _priorities(problem: Problem) -> Iterator[list[Priority]]:
    """For each vehicle and thermal load, by period."""
    case, times = problem.case, problem.calendar.times
    for name, vehicle in case.plant.vehicles.items():
        targets_kwh = case.diaries[name].presence(problem.calendar).target_kwh
        yield [vehicle_priority(name, vehicle, target_kwh) for target_kwh in targets_kwh]
    for name, load in case.plant.thermal_loads.items():
        low_c, high_c, cops = (
            case.profile_at(each, times, problem.forecast)
            for each in (load.min_c, load.max_c, load.cop)
        )
        worths = TOKEN * load.capacity_kwh_per_c / np.maximum(cops, 0.1)
        shares = np.array([0, 0.25, 1.5] if load.cooling else [-1.5, -0.25, 0])
        yield [
            Priority(
                f"{name}.temperature_c",
                (low, (low + high) / 2) if load.cooling else ((low + high) / 2, high),
                tuple(worth * shares),
            )
            for low, high, worth in zip(low_c, high_c, worths, strict=True)
        ]


def _paces(charge: Charge, problem: Problem) -> list[float]:
    """By period, what turns the energy of the meter's interval into its mean power so far.

    A cap on the interval's whole mean would bind only in its last period, which is too late.
    """
    times, step_h = problem.calendar.times, problem.case.step_h
    if (interval_h := (charge.interval_minutes or 0) / 60) <= step_h + 1e-9:
        return [0.0] * len(times)
    elapsed_h = (clock_hours(times) + 1e-9) % interval_h + step_h
    return (charge.counts.at(times, problem.case.plant.holidays) / elapsed_h).round(6).tolist()


def _peak_to_hold(charge: Charge, state: dict[str, float], cap_kw: float) -> tuple[str, float]:
    """The state that a charge's cap is on, and the cap, raised to whatever is paid for anyway."""
    cap_kw = max(cap_kw, charge.floor_kw(state))
    if charge.steps:
        band = charge.band_of(max(cap_kw, state[charge.billed_state]))
        cap_kw = charge.steps[band].up_to_kw * (1 - EDGE_MARGIN)
    if charge.daily_peaks > 1:
        cap_kw = max(cap_kw, state[charge.peak_state])
    return charge.daily_peak_state, cap_kw


class RuleSolver:
    """Sets the stores and flexible loads by the token costs, and all else at least real cost."""

    def __init__(self, program: Program, *, detailed: bool, time_limit_s: float) -> None:
        columns = dict(zip(program.column_names, program.column_matrix.toarray(), strict=True))
        tokens = np.zeros_like(program.bill)
        tokens[0] = columns.get("grid.import_kw", 0) - columns.get("grid.export_kw", 0) / 100
        costs = {kind: each for kind, each in program.costs.items() if kind not in _IGNORED_COSTS}
        costs["tokens"] = TOKEN * program.space.step_h * tokens
        self._by_tokens = PeriodSolver(replace(program, costs=costs), time_limit_s=time_limit_s)
        self._held = np.flatnonzero(
            [state.name.endswith(_SET_BY_TOKENS) for state in program.space.states]
        )
        self._by_cost = PeriodSolver(
            program, detailed=detailed, time_limit_s=time_limit_s, held=program.after[self._held]
        )
        self._zero = ValueFunction.zero(len(program.space))

    def solve(self, inputs: np.ndarray, function: ValueFunction, _: np.ndarray) -> Decisions:
        after = self._by_tokens.solve(inputs, function).after
        return self._by_cost.solve(np.hstack([inputs, after[:, self._held]]), self._zero)
