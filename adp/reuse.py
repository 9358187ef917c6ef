"""A trained policy on other days than its own, with its value functions by the time of day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.calendars.periods import Nominations, clock_hours, seconds_of
from ..data.cases.case import Case
from ..data.errors import InputError
from .chain.markov_states import MarkovStates
from .methods import method_named
from .policies.learned import Learned
from .policies.matching import aligned, check_plant
from .policies.policy import Policy, as_policy
from .problem import Problem
from .training import PreparedTraining

SHORTEST_DAY_H = 23
"""The length of the day on which the clocks go forward."""


@dataclass(frozen=True, eq=False)
class ReusedPolicy(PreparedTraining):
    """A training that is over. It is not run again, even for a car that has just arrived."""

    def finish(
        self, state: Mapping[str, float] | None, nominations: Nominations | None = None
    ) -> Policy:
        assert self.learned is not None
        learned = replace(
            self.learned, nominations={**self.learned.nominations, **(nominations or {})}
        )
        return as_policy(self.problem.starting_in(state), self.method.name, self.settings, learned)


def check_reusable(case: Case, policy: Policy) -> None:
    """Refuse a policy for another plant or step, or one that covers less than a day."""
    check_plant(case, policy)
    hours = len(policy.times) * policy.step_h
    if abs(policy.step_h - case.step_h) > 1e-9 or hours < SHORTEST_DAY_H:
        raise InputError(
            f"the policy covers {hours:g} hours in steps of {60 * policy.step_h:g} minutes",
            f"A backtest needs a whole day in steps of {60 * case.step_h:g}. Train it on a day of "
            "the history, or give its method's name.",
        )


def reused(policy: Policy, problem: Problem) -> ReusedPolicy:
    """Return the policy's value functions by time of day, for the problem's forecast and errors."""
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
    settings, promised = policy.training.settings, list(policy.nominations.values())
    learned = Learned(
        [policy.value_functions[row] for row in rows],
        [markov_states[row] for row in rows],
        policy.training.algorithm,
        policy.training.stopped_by,
        rule=policy.rule.for_problem(problem, settings.seed),
        nominations={
            at: promised[row] for at, row in zip(seconds_of(times), rows, strict=True) if promised
        },
    )
    return ReusedPolicy(problem, method_named(policy.method), settings, learned=learned)
