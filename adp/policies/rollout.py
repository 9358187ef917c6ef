"""Rolling a policy through many days."""

from dataclasses import dataclass

import numpy as np

from ...models.firmness.allowances import SHORT_FROM
from ..problem import Problem
from .decision_rules import StageModel
from .policy import Policy
from .transition import PolicyDispatcher, transition


@dataclass(frozen=True, eq=False)
class Days:
    """How some days went. Every array has the day as its first axis."""

    cost: np.ndarray
    unserved_kwh: np.ndarray
    final_states: np.ndarray
    """(day, state)"""
    states: np.ndarray
    """(day, period, state): after each period, for as many days as were traced."""
    penalties: np.ndarray
    """The part of `cost` that is paid to no one."""
    has_target_weights: bool = False
    """Whether a firm target went short at an unbilled weight."""


def roll(policy: Policy, problem: Problem, values: np.ndarray, traced: int = 0) -> Days:
    """Run a policy from the problem's start through each day of `values` (day, period, column)."""
    (count, periods, _), program, timeline = values.shape, problem.program, problem.timeline
    dispatcher = PolicyDispatcher(policy, StageModel(problem.case, program, timeline))
    states = np.tile(problem.state, (count, 1))
    filter_states = np.tile(policy.initial_filter_state, (count, 1))
    cost, unserved_kw, penalties, weights = np.zeros((4, count))
    trace = np.empty((min(count, traced), periods, len(program.space)))
    remembers = policy.rule.window > 1 or max(map(len, policy.markov_states)) > 1
    for period, now in enumerate(np.ascontiguousarray(values.transpose(1, 0, 2))):
        if remembers:
            filter_states = policy.error_filter.observe(period, filter_states, now)
        moved = transition(dispatcher, period, states, now, filter_states)
        found, states = moved.decisions, moved.states
        cost += moved.cost
        penalties += found.penalties
        weights += found.target_weights
        unserved_kw += found.unserved_kw
        trace[:, period] = found.after[:traced]
    return Days(
        cost, unserved_kw * policy.step_h, states, trace, penalties, weights.max() > SHORT_FROM
    )


def final_markov_states(policy: Policy, values: np.ndarray) -> np.ndarray:
    """Return the Markov state in which each day of `values` ends."""
    if len(policy.terminal.markov_states) == 1:
        return np.zeros(len(values), dtype=np.int64)
    filter_states = policy.error_filter.final_states(values, policy.initial_filter_state)
    return policy.terminal.markov_states.classify(filter_states)


def terminal_value(
    policy: Policy, problem: Problem, markov_states: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Return V_T(reference) - V_T(state) for each of the final `states`."""
    end = policy.terminal.function
    reference = np.tile(problem.reference_state, (len(states), 1))
    return end.value(markov_states, reference) - end.value(markov_states, states)


def leftover_value(
    policy: Policy, problem: Problem, markov_states: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Return V_T(state with every storage empty) - V_T(state) for each of the final `states`."""
    end, emptied = policy.terminal.function, problem.program.space.emptied(states)
    return end.value(markov_states, emptied) - end.value(markov_states, states)
