"""Live dispatch, one period at a time. Nothing is kept between calls."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..adp.matching import aligned, check_policy
from ..adp.memory import MemoryNames
from ..adp.policy import Policy
from ..adp.rollout import Dispatcher
from ..data.case import Case
from ..data.errors import InputError
from ..data.periods import Calendar, step_length
from ..data.tables import parse_time
from ..models.compiler import compile_case
from ..models.solving.highs import SolverError
from .ledger import costs_by_kind, setpoints_of, shortfall_warnings
from .measurements import ValueCheck, check_state
from .recovery import recover, stand_in, widened

Time = str | datetime.datetime
STEP_TIME_LIMIT_S = 10.0


def period_at(times: pd.DatetimeIndex, step_h: float, time: Time) -> tuple[int, list[str]]:
    """The period in which `time` falls, and a warning if it is not that period's start."""
    try:
        moment = parse_time(time if isinstance(time, str) else time.isoformat(), str(times.tz))
    except InputError as error:
        raise InputError(error.problem, error.remedy, place="time") from None
    step = step_length(step_h)
    period, late = divmod(moment - times[0], step)
    if not 0 <= period < len(times):
        raise InputError(
            f"{time} is outside the horizon, which runs from {times[0].isoformat()} "
            f"until {(times[-1] + step).isoformat()}",
            "Give a time within it, or run `schedule` for the new horizon.",
            place="time",
        )
    if not late:
        return period, []
    return period, [
        f"{time} is within the period from {times[period].isoformat()}, dispatched whole."
    ]


@dataclass(frozen=True)
class Step:
    """One period's answer, from `step`."""

    time: str
    """The start of the period."""
    setpoints: dict[str, float]
    """The columns of `dispatch.csv`."""
    cost: float
    marginal_price: float | None
    """None for a fallback."""
    state: dict[str, float]
    """Complete: hand it back with the next period's values."""
    warnings: list[str]
    status: str
    """`optimal`, or `fallback` where the solver failed or ran out of time."""


@dataclass(frozen=True, eq=False)
class Advance:
    """A period's solution before it is put into words."""

    x: np.ndarray
    marginal_price: float
    state: dict[str, float]
    node: int
    warnings: list[str]


class Controller:
    """A case and a policy, compiled once, for many calls of `step` from any number of threads."""

    def __init__(
        self, case: Case, policy: Policy, *, time_limit_s: float = STEP_TIME_LIMIT_S
    ) -> None:
        check_policy(case, policy)
        if not time_limit_s > 0:
            raise InputError(f"the time limit is {time_limit_s:g} s", "Give more than zero.")
        self._program = compile_case(case)
        self.case, self.policy = case, aligned(policy, case, self._program.space)
        self._timeline = self._program.timeline(Calendar.of(policy.times, case.step_h))
        self._dispatcher = Dispatcher(self.policy, self._program, self._timeline, time_limit_s)
        self._memory = MemoryNames(policy.tracker, case.columns)
        self._check_values = ValueCheck(case)

    def step(
        self,
        time: Time,
        values: Mapping[str, float | None] | None = None,
        state: Mapping[str, float | None] | None = None,
    ) -> Step:
        """The setpoints for the period at `time`, given its measured values and the state before."""
        case, policy, program = self.case, self.policy, self._program
        period, late = period_at(policy.times, case.step_h, time)
        given, unknown = check_state(case, program, self._memory, state or {}, is_first=not period)
        measured, missing = self._check_values(values or {}, policy.forecast[period], given)
        found = self._advance(period, measured, given)
        setpoints = setpoints_of(program, found.x[None])
        shortfalls = shortfall_warnings(program, [start := policy.times[period]], setpoints)
        failed = np.isnan(found.marginal_price)
        return Step(
            time=start.isoformat(),
            setpoints={name: float(column[0]) for name, column in setpoints.items()},
            cost=float(sum(costs_by_kind(program, found.x[None]).values(), np.zeros(1))[0]),
            marginal_price=None if failed else found.marginal_price,
            state=found.state,
            warnings=[*late, *unknown, *missing, *found.warnings, *shortfalls],
            status="fallback" if failed else "optimal",
        )

    def _advance(self, period: int, values: np.ndarray, given: Mapping[str, float]) -> Advance:
        """The decision itself. `dispatch` calls this too, so the two agree exactly."""
        policy, timeline = self.policy, self._timeline
        physical: dict[str, Any] = {
            name: value for name, value in given.items() if name not in self._memory
        }
        if policy.first_period and not physical:
            physical = policy.initial_state
        before = policy.initial_memory if period == 0 else np.zeros_like(policy.initial_memory)
        before = self._memory.vector(given, before)
        memory = policy.tracker.observe(period, before[None], values[None])[0]
        node = int(policy.node_maps[period].nodes(memory[None])[0])

        case, warnings = widened(self.case, physical)
        program = self._program if case is self.case else compile_case(case)
        state, moved = program.space.vector(physical)
        inputs = program.inputs(state, values[None], timeline.timetables[period])
        try:
            if case is self.case:
                found = self._dispatcher.decide_afresh(period, state, values, memory)
            else:
                found = recover(self._program, program, inputs, policy.futures[period].cuts(node))
            x, price = found.x[0], float(found.marginal_price[0])
        except SolverError as error:
            x, price = stand_in(program, inputs[0]), np.nan
            warnings.append(
                f"Fallback at {policy.times[period].isoformat()}: this is the cheapest dispatch of "
                f"the period alone, with no regard for later ones. {error}"
            )
        after = program.carry(program.rounded(x[program.after]), timeline.resets[period])
        named = program.space.named(after) | self._memory.named(memory)
        return Advance(x, price, named, node, warnings + moved)


def step(
    case: Case,
    policy: Policy,
    time: Time,
    values: Mapping[str, float | None] | None = None,
    state: Mapping[str, float | None] | None = None,
) -> Step:
    """One period's setpoints. For many calls, make a `Controller` once."""
    return Controller(case, policy).step(time, values, state)
