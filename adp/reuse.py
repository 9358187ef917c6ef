"""A trained policy on other days than its own, with its value functions by the time of day."""

from collections.abc import Mapping

import numpy as np

from ..data.calendars.periods import clock_hours
from ..data.cases.case import Case
from ..data.errors import InputError
from ..forecasts.model import training_generator
from .chain.markov_states import MarkovStates
from .learned import Learned
from .policies.matching import aligned, check_plant
from .policies.policy import Policy, as_policy
from .problem import Problem
from .training import PreparedTraining

SHORTEST_DAY_H = 23


def check_reusable(case: Case, policy: Policy) -> None:
    check_plant(case, policy)
    hours = len(policy.times) * policy.step_h
    if abs(policy.step_h - case.step_h) > 1e-9 or hours < SHORTEST_DAY_H:
        raise InputError(
            f"the policy covers {hours:g} hours in steps of {60 * policy.step_h:g} minutes",
            f"A backtest needs a whole day in steps of {60 * case.step_h:g}. Train it on a day of "
            "the history, or give its method's name.",
        )


def reused(policy: Policy, problem: Problem) -> PreparedTraining:
    """What the policy has learned, beside the problem's own forecast and errors."""
    policy, times = aligned(policy, problem.case, problem.program.space), problem.calendar.times
    apart_h = np.abs(clock_hours(times)[:, None] - clock_hours(policy.times))
    own = policy.times.get_indexer(times)
    rows = np.where(own >= 0, own, apart_h.argmin(axis=1)).tolist()

    markov_states, size = policy.markov_states, problem.errors.error_filter.state_size
    if size != policy.error_filter.state_size:  # it cannot read these errors, so it expects none
        markov_states = [
            MarkovStates(np.zeros((size, each.signal.shape[1])), each.centroids)
            for each in markov_states
        ]
    settings, scenarios = policy.training.settings, None
    if policy.scenarios is not None:
        generator, count = training_generator(settings.seed), len(policy.scenarios)
        scenarios = problem.errors.sample(generator, count, problem.periods, mirrored=True)
    learned = Learned(
        [policy.value_functions[row] for row in rows],
        [markov_states[row] for row in rows],
        policy.training.algorithm,
        policy.training.stopped_by,
        lookahead=policy.lookahead,
        scenarios=scenarios,
    )
    return PreparedTraining(problem, policy.method, settings, learned=learned)


def finish_reused(groundwork: PreparedTraining, state: Mapping[str, float] | None) -> Policy:
    """Like `finish_training`, which would train again if a vehicle has just arrived."""
    assert groundwork.learned is not None
    problem = groundwork.problem.starting_in(state)
    return as_policy(problem, groundwork.method, groundwork.settings, groundwork.learned)
