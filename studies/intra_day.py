"""Intra-day dispatch: a policy rolled through what happened."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..adp.matching import day_of_history, problem_for
from ..adp.policy import Policy
from ..adp.problem import Problem
from ..adp.rollout import leftover_value
from ..data.case import Case
from ..data.errors import InputError
from ..data.history import actual_values, history_of
from ..data.loading import TableLike, load_actual
from ..models.solving.threads import one_thread
from .ledger import Dispatch, Ledger, ledger_of
from .results import money, summary_of
from .stepping import Stepper

PERIOD_TIME_LIMIT_S = 60.0


@dataclass(frozen=True, eq=False)
class Run:
    """One pass of a policy through its horizon."""

    x: np.ndarray
    ledger: Ledger
    nodes: np.ndarray
    states: np.ndarray
    """(period, state): after each period."""
    final_state: dict[str, float]
    leftover_value: float
    warnings: list[str]


@one_thread
def run_through(problem: Problem, policy: Policy, values: np.ndarray) -> Run:
    """Chain `step` through `values` (period, column), from the problem's starting state."""
    program = problem.program
    stepper = Stepper(problem.case, policy, program, PERIOD_TIME_LIMIT_S)
    state: Mapping[str, float] = problem.named_state
    steps = []
    for period, now in enumerate(values):
        steps.append(stepper.advance(period, now, state))
        state = steps[-1].state
    x, nodes = np.array([each.x for each in steps]), np.array([each.node for each in steps])
    ledger = ledger_of(program, policy.times, x, np.array([each.marginal_price for each in steps]))
    states = x[:, program.after]
    return Run(
        x,
        ledger,
        nodes,
        states,
        {name: state[name] for name in policy.state_names},
        float(leftover_value(policy, nodes[-1:], states[-1:], problem.emptied_state)[0]),
        [*(warning for each in steps for warning in each.warnings), *ledger.warnings],
    )


def dispatch(case: Case, policy: Policy, actual: TableLike | None = None) -> Dispatch:
    """Operate a policy through `actual`. A day of the history needs no table."""
    problem, policy = problem_for(case, policy)
    if actual is not None:
        values, warnings = load_actual(problem.case, actual, problem.first)
    elif day_of_history(case, policy):
        values, warnings = actual_values(case, problem.case)
        values = values[problem.first :]
        if history_of(case).index[-1] < problem.calendar.times[0]:
            raise InputError(f"the history ends before {policy.day}", "Give --actual.", case.file)
    else:
        raise InputError("there is nothing to dispatch", "Give what happened, with --actual.")
    run = run_through(problem, policy, values)
    ledger, warnings = run.ledger, [*problem.case.warnings, *warnings, *run.warnings]
    return Dispatch(
        case=problem.case,
        headline=f"Under {policy.method}, the horizon cost {money(case, ledger.total_cost)}.",
        warnings=warnings,
        summary=summary_of(
            case,
            "dispatch",
            warnings,
            method=policy.method,
            **ledger.figures(case),
            leftover_value=run.leftover_value,
            final_state=run.final_state,
            seed=policy.training.settings.seed,
            settings=policy.training.settings.model_dump(),
        ),
        table=ledger.table,
        total_cost=ledger.total_cost,
        leftover_value=run.leftover_value,
        cost_by_kind=ledger.cost_by_kind,
    )
