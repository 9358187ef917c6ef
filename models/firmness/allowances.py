"""What a period's supply could not serve, and where firm targets therefore give way."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..period import PeriodSolver
from ..program import Program
from ..value_functions import ValueFunction

RECOVERY_H = 24.0
"""For so long after a scarce period, a backup or a tank may refill at its billed penalty."""
SHORT_FROM = 1e-5


def unavoidable_kwh(program: Program, inputs: np.ndarray, *, integral: bool = False) -> np.ndarray:
    """Return the least firm load that each of `inputs` (problem, input) must shed."""
    zero = ValueFunction.zero(len(program.space))
    return _least_shedding(program).solve(inputs, zero, integral=integral).firm_shed_kwh


def with_allowances(program: Program, inputs: np.ndarray, *, any_state: bool = False) -> np.ndarray:
    """Return `inputs` (problem, input) with each one's allowance, and flagged if it is scarce.

    The allowance is what must be shed with every stock empty. With `any_state` it also covers
    machines that are at rest or must ramp up, so that no state meets the barrier.
    """
    if (firmness := program.firmness) is None:
        return inputs
    inputs, allowances = inputs.copy(), [np.zeros(len(inputs))]
    for state in _poorest_states(program)[: 1 + any_state] if firmness.shed_kwh.any() else ():
        inputs_there = inputs.copy()
        inputs_there[:, program.before] = state
        allowances.append(unavoidable_kwh(program, inputs_there))
    is_scarce = allowances[:2][-1] > SHORT_FROM
    is_scarce |= (inputs[:, firmness.statuses] < 0.5).any(axis=1)
    most_kwh = np.max(allowances, axis=0)
    inputs[:, firmness.allowance] = np.where(most_kwh > SHORT_FROM, most_kwh, 0)
    inputs[:, firmness.flags] = is_scarce[:, None]
    return inputs


def along_path(program: Program, inputs: np.ndarray) -> np.ndarray:
    """Return `with_allowances` of consecutive periods, with a recovery after each scarce one."""
    inputs = with_allowances(program, inputs)
    if firmness := program.firmness:
        scarce, recovering = firmness.flags
        inputs[:, recovering] = is_recovering(inputs[:, scarce] > 0, program.space.step_h)
    return inputs


def is_recovering(is_scarce: np.ndarray, step_h: float) -> np.ndarray:
    """Return whether each period is scarce, or within `RECOVERY_H` after one that is."""
    periods = np.arange(len(is_scarce))
    latest = np.maximum.accumulate(np.where(is_scarce, periods, -np.inf))
    return (periods - latest) * step_h <= RECOVERY_H


@lru_cache(maxsize=32)
def _least_shedding(program: Program) -> PeriodSolver:
    assert program.firmness is not None
    cost = np.zeros_like(program.bill)
    cost[0] = program.firmness.shed_kwh
    return PeriodSolver(replace(program, costs={"shedding": cost}))


@lru_cache(maxsize=32)
def _poorest_states(program: Program) -> list[np.ndarray]:
    """Return the initial state with every stock empty; and then with every machine at rest too."""
    space, (low, high) = program.space, program.state_bounds
    empty = np.where((space.gather("stock") > 0) & np.isfinite(low), low, program.initial_state)
    is_machine = np.array([each.role.follows_dispatch for each in space.states], dtype=bool)
    if not is_machine.any():
        return [empty]
    is_countdown = space.gather("countdown") > 0
    is_free = np.array([each.unless_given is not None for each in space.states], dtype=bool)
    free = np.where(is_countdown, low, np.where(is_free, high, empty))
    resting = np.where(is_countdown, high, np.where(is_machine, low, empty))
    return [space.vector(space.named(each))[0] for each in (free, resting)]
