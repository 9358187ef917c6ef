"""Checking that a policy belongs to a case, and lining the two up."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.calendars.periods import stamp, step_length
from ...data.cases.case import Case
from ...data.errors import InputError
from ...forecasts.point import case_for_day
from ...models.state import StateSpace, same_states
from ..problem import Problem
from .policy import Policy, describe_plant

_REMEDY = "Use the case that it was made for, or run `schedule` for this one."


def day_of_history(case: Case, policy: Policy) -> str | None:
    """The day of the case's history that the policy plans, if it plans one."""
    return None if case.history is None else policy.day


def check_plant(case: Case, policy: Policy) -> None:
    """Refuse a policy for another plant, saying what differs."""
    ours, theirs = describe_plant(case), policy.plant
    differences = [
        f"{name} is {theirs.get(name, 'not set')!s:.80} in the policy and "
        f"{ours.get(name, 'not set')!s:.80} in the case"
        for name in sorted(ours.keys() | theirs.keys())
        if ours.get(name) != theirs.get(name)
    ]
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
    covered = _reaching(case, policy).times[-len(policy.times) :] if policy.revised else times
    if not (same_step and len(covered) == len(policy.times) and covered[0] == policy.times[0]):
        raise InputError(
            f"the policy is for another horizon: {_span(policy.times, policy.step_h)}, "
            f"and the case has {_span(times, case.step_h)}",
            _REMEDY,
            case.file,
        )


def _reaching(case: Case, policy: Policy) -> Case:
    """The case with its horizon extended to the policy's end."""
    more = (policy.times[-1] - case.times[-1]) // step_length(case.step_h)
    return case.lengthened(more) if more > 0 else case


def _span(times: pd.DatetimeIndex, step_h: float) -> str:
    return f"{len(times)} periods of {step_h * 60:g} minutes from {stamp(times)}"


def aligned(policy: Policy, case: Case, space: StateSpace) -> Policy:
    """The policy with its states in the case's order, which follows the order of its devices."""
    if policy.columns != case.columns:
        raise InputError("the policy is for other series than the case's", _REMEDY, case.file)
    names = [state.name for state in space.states]
    if names == policy.state_names:
        return policy
    # Only the flag of an unknown starting output may come and go: after one period it is zero.
    ours, theirs = Counter(names), Counter(policy.state_names)
    if any(not name.endswith(".ramp_free") for name in (ours - theirs) + (theirs - ours)):
        raise InputError("the policy remembers other states than the case", _REMEDY, case.file)
    mapping = same_states(policy.state_names, names)
    functions = [each.moved(mapping) for each in policy.value_functions]
    terminal = replace(policy.terminal, function=policy.terminal.function.moved(mapping))
    return replace(policy, state_names=names, value_functions=functions, terminal=terminal)


def problem_for(case: Case, policy: Policy) -> tuple[Problem, Policy]:
    """The problem that a policy faces in a case, and the policy lined up with it.

    It starts from the case's own state, unless the policy was revised from another.
    """
    check_policy(case, policy)
    if (day := day_of_history(case, policy)) and day != case.day:
        case = case_for_day(case, day)
    case = _reaching(case, policy)
    first = len(case.times) - len(policy.times)
    if policy.revised:
        forecast = case.forecast_values
        forecast[first:] = policy.forecast
        case = case.with_forecast(forecast)
    elif not np.allclose(case.forecast_values, policy.forecast):
        warning = "The policy was trained on another forecast than the case now has."
        case = replace(case, warnings=(*case.warnings, warning))
    problem = Problem.of(case, first)
    if policy.revised:
        filter_state = policy.initial_filter_state
        fits = len(filter_state) == problem.errors.error_filter.state_size
        problem = problem.starting(first, policy.initial_state, filter_state if fits else None)
    return problem, aligned(policy, case, problem.program.space)
