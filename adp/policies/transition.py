"""The transition: from a state, what is seen and a decision, to the cost and the next state.

Sampled days, live steps, backtests, custom policies and the environment all step a site here.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ...models.firmness.enforcing import firmest_rows
from ...models.period import Decisions
from ...models.program import Program
from ...models.recovery import is_outside, recover
from ...models.value_functions import ValueFunction
from .decision_rules import StageModel
from .policy import Policy


class Dispatcher(ABC):
    """Decides a period for many days at once. Each array has a row for each day."""

    def __init__(self, model: StageModel) -> None:
        self.model = model

    @abstractmethod
    def decide(
        self, period: int, states: np.ndarray, values: np.ndarray, filter_states: np.ndarray
    ) -> Decisions:
        """Return the decisions from `states` within their bounds. The filter has seen `values`."""

    def steering(
        self, period: int, filter_states: np.ndarray, usual_after: np.ndarray
    ) -> tuple[ValueFunction, np.ndarray, np.ndarray | None]:
        """Return what guides `recover`: a value function, Markov states, and states to keep near.

        `usual_after` is where `decide` went from the band's edge.
        """
        zero = ValueFunction.zero(len(self.model.program.space))
        return zero, np.zeros(len(filter_states), dtype=np.int64), usual_after


class PolicyDispatcher(Dispatcher):
    """Decides by a trained policy. If its model is `live`, threads may share it."""

    def __init__(self, policy: Policy, model: StageModel) -> None:
        super().__init__(model)
        self._policy = policy
        self._solvers = {model.program: policy.rule.solver(policy, model)}

    def decide(
        self, period: int, states: np.ndarray, values: np.ndarray, filter_states: np.ndarray
    ) -> Decisions:
        def solve(program: Program, rows: np.ndarray | slice) -> Decisions:
            if program not in self._solvers:
                model = replace(self.model, program=program)
                self._solvers[program] = self._policy.rule.solver(self._policy, model)
            return self._solvers[program](period, states[rows], values[rows], filter_states[rows])

        return firmest_rows(self.model.program, solve)

    def steering(
        self, period: int, filter_states: np.ndarray, usual_after: np.ndarray
    ) -> tuple[ValueFunction, np.ndarray, np.ndarray | None]:
        function, markov_states = self._policy.cost_to_go(period, filter_states)
        return function, markov_states, None if self._policy.rule.prices_states else usual_after


@dataclass(frozen=True, eq=False)
class Transition:
    """What one period led to, on each day."""

    decisions: Decisions
    cost: np.ndarray
    """(day,): as it is billed."""
    states: np.ndarray
    """(day, state): those that the next period starts from."""


def transition(
    dispatcher: Dispatcher,
    period: int,
    states: np.ndarray,
    values: np.ndarray,
    filter_states: np.ndarray,
) -> Transition:
    """Step each day through a period. A storage that is outside its band is steered back."""
    model, program = dispatcher.model, dispatcher.model.program
    inside = program.within_bounds(states)
    found = dispatcher.decide(period, inside, values, filter_states)
    outside = np.flatnonzero(is_outside(program, states)) if (inside != states).any() else []
    if len(outside):
        inputs = model.inputs(period, states[outside], values[outside])
        guides = dispatcher.steering(period, filter_states[outside], found.after[outside])
        steered = recover(program, inputs, *guides)
        found = found.replacing(np.array(outside), steered, np.ones(len(outside), dtype=bool))
    if model.live:
        x = program.cleaned(found.x)
        found = replace(found, x=x, after=program.rounded(x[:, program.after]))
        after, cost = found.after, program.costs_of(x) - program.deterrent_of(x)
    else:
        after, cost = program.within_bounds(found.after), found.cost - found.deterrent
        after[outside] = found.after[outside]
    return Transition(found, cost, program.reset(after, model.timeline.resets[period]))
