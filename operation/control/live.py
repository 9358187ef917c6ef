"""Live dispatch, one period at a time. Nothing is kept between calls."""

import datetime
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...adp.policies.matching import aligned, check_policy, with_statuses_of
from ...adp.policies.policy import Policy, checked_policy
from ...data.calendars.periods import moment, stamp, step_length
from ...data.cases.case import Case
from ...data.cases.loading import as_case
from ...data.cases.statuses import StatusColumns
from ...data.errors import InputError
from ...data.tables import parse_time
from ...models.compiler import compile_case
from ...models.visits.part_periods import as_held
from ..accounting.ledger import costs_by_kind, prices_of, setpoints_of, shortfall_warnings
from ..inputs.checks import checked_mapping, checked_number
from ..inputs.measurements import ValueCheck, check_state
from .commands import commands_for
from .loop import PUNCTUAL_S
from .stepping import Stepper

Time = str | datetime.datetime
STEP_TIME_LIMIT_S = 10.0


def _moment_of(time: Time, times: pd.DatetimeIndex) -> pd.Timestamp:
    """Return `time` as a stamp. Without an offset, it is in the zone of `times`."""
    if not isinstance(time, str | datetime.date):
        remedy = 'Give a stamp such as "2026-01-15 18:00", or a datetime.'
        raise InputError(f"{time!r:.60} is no time", remedy, place="time")
    try:
        return parse_time(time if isinstance(time, str) else time.isoformat(), str(times.tz))
    except InputError as error:
        raise InputError(error.problem, error.remedy, place="time") from None


def period_at(times: pd.DatetimeIndex, step_h: float, time: Time) -> tuple[int, list[str]]:
    """Return the period in which `time` falls, and a warning if it is not that period's start."""
    step = step_length(step_h)
    period, late = divmod(_moment_of(time, times) - times[0], step)
    if not 0 <= period < len(times):
        raise InputError(
            f"{time} is outside the horizon, which runs from {stamp(times)} "
            f"until {(times[-1] + step).isoformat()}",
            "Give a time within it, or run `schedule` for the new horizon.",
            place="time",
        )
    if not late:
        return period, []
    return period, [f"{time} is within the period from {stamp(times, period)}, dispatched whole."]


def _late_time_s(times: pd.DatetimeIndex, period: int, step_h: float, time: Time) -> float | None:
    """Return `time` in POSIX seconds, or None if it counts as the start of its period."""
    time_s = _moment_of(time, times).timestamp()
    late_s = time_s - moment(times, period).timestamp()
    return time_s if late_s > min(PUNCTUAL_S, 3600 * step_h / 20) else None


@dataclass(frozen=True)
class Step:
    """One period's answer, from `step`."""

    time: str
    """The start of the period."""
    setpoints: dict[str, float]
    """The columns of `dispatch.csv`, but that a vehicle's powers are those while it is there."""
    cost: float
    marginal_price: float | None
    """None for a fallback."""
    state: dict[str, float]
    """The whole state after the period. Hand it back with the next period's values."""
    warnings: list[str]
    status: str
    """`optimal`; `time_limit` for the best dispatch found in time; or `fallback` without one."""
    method: str = ""
    """The method that decided. It is not the policy's own where another had to stand in."""
    commands: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By storage, the rule by which its inverter should follow the meter until the next step."""


class Controller:
    """A case and a policy, compiled once, for many calls of `step` from any number of threads."""

    def __init__(
        self, case: Case, policy: Policy, *, time_limit_s: float = STEP_TIME_LIMIT_S
    ) -> None:
        case, policy = as_case(case), checked_policy(policy)
        check_policy(case, policy)
        if not time_limit_s > 0:
            raise InputError(f"the time limit is {time_limit_s:g} s", "Give more than zero.")
        program = compile_case(case := with_statuses_of(case, policy))
        self.case, self.policy = case, aligned(policy, case, program.space)
        self._stepper = Stepper(case, self.policy, program, time_limit_s)
        self._stepper.warm_up()
        self._check_values = ValueCheck(case)
        self._statuses = set(StatusColumns(case.parts, case.series).statuses) - set(case.statuses)
        self._with_statuses = lru_cache(maxsize=16)(
            lambda statuses: Controller(
                case.with_statuses(statuses), policy, time_limit_s=time_limit_s
            )
        )

    def step(
        self,
        time: Time,
        values: Mapping[str, float | None] | None = None,
        state: Mapping[str, float | str | None] | None = None,
    ) -> Step:
        """Return the setpoints for the period at `time`, given its values and the state before."""
        case, policy, program = self.case, self.policy, self._stepper.program
        values, state = checked_mapping(values, "values"), checked_mapping(state, "state")
        if statuses := frozenset(self._statuses.intersection([*values, *state])):
            return self._with_statuses(statuses).step(time, values, state)
        period, late = period_at(policy.times, case.step_h, time)
        given, unknown = check_state(
            program,
            self._stepper.filter_names,
            state,
            is_first=not period,
            time=moment(policy.times, period),
        )
        last = {
            name: checked_number(state[name], f"state.{name}")
            for name in case.statuses
            if state.get(name) is not None
        }
        measured, missing = self._check_values(values, policy.forecast[period], last | given)
        now_s = _late_time_s(policy.times, period, case.step_h, time)
        found = self._stepper.decide(period, measured, given, now_s=now_s)
        setpoints = setpoints_of(program, found.x[None])
        shortfalls = shortfall_warnings(program, policy.times[period : period + 1], setpoints)
        # A policy that knows no failure of a device does not remember its status, so this does.
        is_up = np.fmax(measured, 1 - policy.forecast[period]).tolist()
        statuses = {name: is_up[case.columns.index(name)] for name in case.statuses}
        failed = np.isnan(found.marginal_price)
        means = {name: float(column[0]) for name, column in setpoints.items()}
        return Step(
            time=stamp(policy.times, period),
            setpoints=as_held(program, found.x, means),
            cost=float(sum(costs_by_kind(program, found.x[None]).values(), np.zeros(1))[0]),
            marginal_price=None
            if failed
            else float(prices_of(program, found.x, found.marginal_price)),
            state=statuses | found.state,
            warnings=[
                *policy.training.warnings,
                *late,
                *unknown,
                *missing,
                *found.warnings,
                *shortfalls,
            ],
            status=found.status,
            method=found.method,
            commands={name: asdict(each) for name, each in commands_for(program, found).items()},
        )


def step(
    case: Case,
    policy: Policy,
    time: Time,
    values: Mapping[str, float | None] | None = None,
    state: Mapping[str, float | str | None] | None = None,
) -> Step:
    """Return one period's setpoints. For many calls, make a `Controller` once."""
    return Controller(case, policy).step(time, values, state)
