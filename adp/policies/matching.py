"""Checking that a policy belongs to a case, and lining the two up."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar, stamp, step_length
from ...data.cases.case import Case
from ...data.cases.description import CUSTOM_PREFIX, describe_plant
from ...data.errors import InputError
from ...forecasts.point import case_for_day
from ...models.compiler import compile_case
from ...models.roles import Output, Tally
from ...models.state import StateSpace, same_states
from ..problem import Problem
from .added_statuses import with_statuses
from .policy import Policy

_REMEDY = "Use the case that it was made for, or run `schedule` for this one."
_UNSTATED_RATES = {("failure_rate_per_h", 1e-9), ("repair_rate_per_h", 1e3)}
"""Some policies of formats 1 and 2 have these for a device whose outages were only recorded."""


def day_of_history(case: Case, policy: Policy) -> str | None:
    """Return the day of the case's history that the policy plans, if it plans one."""
    return None if case.history is None else policy.day


def plant_differences(case: Case, policy: Policy) -> list[str]:
    """Return, in words, each field in which the case's plant is not the policy's.

    A field that only sets the starting state makes no other plant.
    """
    ours = describe_plant(case)
    theirs = {
        name: value
        for name, value in policy.plant.items()
        if name in ours
        or not any(name.endswith(end) and value == rate for end, rate in _UNSTATED_RATES)
    }
    return [
        f"{name} is {theirs.get(name, 'not set')!s:.80} in the policy and "
        f"{ours.get(name, 'not set')!s:.80} in the case"
        for name in sorted(ours.keys() | theirs.keys())
        if ours.get(name) != theirs.get(name) and not _only_sets_start(case, policy, name)
    ]


def _only_sets_start(case: Case, policy: Policy, dotted_name: str) -> bool:
    """Return whether the policy's value in a custom part's field would change only the start."""
    name, _, field = dotted_name.removeprefix(CUSTOM_PREFIX).rpartition(".")
    part, value = case.extra_parts.get(name), policy.plant.get(dotted_name)
    if part is None or field not in type(part).model_fields or isinstance(value, str | list):
        return False
    try:
        theirs = compile_case(case.with_part(name, part.model_copy(update={field: value})))
    except Exception:  # the user's own code may fail in any way on a value that it did not expect
        return False
    ours, calendar = compile_case(case), Calendar.of(policy.times, case.step_h)
    one, other = (each.timeline(calendar).defaults for each in (ours, theirs))
    return ours.digest(calendar) == theirs.digest(calendar) and not np.array_equal(one, other)


def check_plant(case: Case, policy: Policy) -> None:
    """Refuse a policy for another plant, saying what differs."""
    differences = plant_differences(case, policy)
    if differences:
        more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
        problem = f"the policy is for another plant: {'; '.join(differences[:3])}{more}"
        raise InputError(problem, _REMEDY, case.file)


def check_policy(case: Case, policy: Policy) -> None:
    """Refuse a policy for another plant or horizon."""
    check_plant(case, policy)
    same_step = abs(policy.step_h - case.step_h) < 1e-9
    if day_of_history(case, policy) and same_step:
        return
    times = case.times
    # A policy revised during the day covers only the rest of it, and what a longer forecast added.
    covered = (
        _extended_to_policy(case, policy).times[-len(policy.times) :] if policy.revised else times
    )
    if not (same_step and len(covered) == len(policy.times) and covered[0] == policy.times[0]):
        raise InputError(
            f"the policy is for another horizon: {_span(policy.times, policy.step_h)}, "
            f"and the case has {_span(times, case.step_h)}",
            _REMEDY,
            case.file,
        )


def _extended_to_policy(case: Case, policy: Policy) -> Case:
    """Return the case with its horizon extended to the policy's end."""
    more = (policy.times[-1] - case.times[-1]) // step_length(case.step_h)
    return case.lengthened(more) if more > 0 else case


def _span(times: pd.DatetimeIndex, step_h: float) -> str:
    return f"{len(times)} periods of {step_h * 60:g} minutes from {stamp(times)}"


def with_statuses_of(case: Case, policy: Policy) -> Case:
    """Return the case with the statuses that the policy met in its own tables."""
    return case.with_statuses(f"{name}.up" for name in case.parts if f"{name}.up" in policy.columns)


def aligned(policy: Policy, case: Case, space: StateSpace) -> Policy:
    """Return the policy with its states in the case's order, which is that of its devices."""
    if policy.columns != case.columns:
        kept = [each for each in case.columns if each in policy.columns or each in case.series]
        if kept != policy.columns:
            raise InputError("the policy is for other series than the case's", _REMEDY, case.file)
        policy = with_statuses(policy, case.columns)
    names = [state.name for state in space.states]
    if names == policy.state_names:
        return policy
    # The flag of an unknown starting output may come and go: after one period it is zero. And a
    # policy may be older than the billing of net metering, whose credits it then does not value.
    ours, theirs = Counter(names), Counter(policy.state_names)
    ramping = {space.states[index].device for index in space.having(Output)}
    tallies = {names[index] for index in space.having(Tally)}
    if any(
        name.rpartition(".")[0] not in ramping and name not in tallies
        for name in (ours - theirs) + (theirs - ours)
    ):
        raise InputError("the policy remembers other states than the case", _REMEDY, case.file)
    mapping = same_states(policy.state_names, names)
    functions = [each.moved(mapping) for each in policy.value_functions]
    terminal = replace(policy.terminal, function=policy.terminal.function.moved(mapping))
    return replace(policy, state_names=names, value_functions=functions, terminal=terminal)


def problem_for(case: Case, policy: Policy) -> tuple[Problem, Policy]:
    """Return the problem that a policy faces in a case, and the policy lined up with it.

    It starts from the case's own state, unless the policy was revised from another.
    """
    check_policy(case, policy)
    case = with_statuses_of(case, policy)
    policy = aligned(policy, case, compile_case(case).space)
    if (day := day_of_history(case, policy)) and day != case.day:
        case = case_for_day(case, day)
    case = _extended_to_policy(case, policy)
    first = len(case.times) - len(policy.times)
    if policy.revised:
        forecast = case.forecast_values
        forecast[first:] = policy.forecast
        case = case.with_forecast(forecast)
    elif not np.allclose(case.forecast_values, policy.forecast):
        warning = "The policy was trained on another forecast than the case now has."
        case = replace(case, warnings=(*case.warnings, warning))
    scores = zip(case.columns, policy.initial_filter_state.tolist(), strict=False)
    down = [name for name, score in scores if name in case.switches and score < -0.5]
    problem = Problem.of(case, first, down)
    if policy.revised:
        filter_state = policy.initial_filter_state
        fits = len(filter_state) == problem.errors.error_filter.state_size
        problem = problem.starting(first, policy.initial_state, filter_state if fits else None)
    return problem.with_nominations(policy.nominations), policy
