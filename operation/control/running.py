"""Running a policy through its horizon, by the same steps as live dispatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...adp.policies.policy import Policy
from ...adp.policies.rollout import final_markov_states, leftover_value, terminal_value
from ...adp.problem import Problem
from ...models.solving.threads import one_thread
from ..accounting.ledger import Ledger, ledger_of
from .loop import DeployedPolicy, LoopState


@dataclass(frozen=True, eq=False)
class Run:
    """One pass of a policy through its horizon, or through the first periods of it."""

    x: np.ndarray
    ledger: Ledger
    markov_states: np.ndarray
    statuses: list[str]
    """As in `Step`, for each period."""
    states: np.ndarray
    """(period, state): after each period."""
    final_state: dict[str, float]
    leftover_value: float
    terminal_value: float
    warnings: list[str]


@one_thread
def run_through(problem: Problem, policy: Policy, values: np.ndarray) -> Run:
    """Chain `step` through `values` (period, column), from the problem's starting state."""
    program = problem.program
    loop, steps = LoopState(problem.named_state).through(
        DeployedPolicy(problem.case, policy), values
    )
    x = np.array([each.x for each in steps])
    markov_states = np.array([each.markov_state for each in steps])
    prices = np.array([each.marginal_price for each in steps])
    ledger = ledger_of(
        problem.case,
        program,
        pd.DatetimeIndex(policy.times[: len(x)]),
        x,
        prices,
        problem.reported_visits,
    )
    states = x[:, program.after]
    end = policy, problem, final_markov_states(policy, values[None]), states[-1:]
    return Run(
        x=x,
        ledger=ledger,
        markov_states=markov_states,
        statuses=[each.status for each in steps],
        states=states,
        final_state={name: loop.state[name] for name in policy.state_names},
        leftover_value=float(leftover_value(*end)[0]),
        terminal_value=float(terminal_value(*end)[0]),
        warnings=[*(warning for each in steps for warning in each.warnings), *ledger.warnings],
    )
