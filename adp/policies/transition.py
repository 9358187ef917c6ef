"""The transition: from a state, what is seen and a decision, to the cost and the next state.

Sampled days, live steps, backtests, custom policies and the environment all step a site here. It
alone decides what a decision may see, so no policy can see more than the case allows.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ...forecasts.sight import Sight
from ...models.firmness.enforcing import firmest_rows, with_firm_weights
from ...models.period import Decisions
from ...models.program import Program, Round
from ...models.recovery import is_outside, recover
from ...models.value_functions import ValueFunction
from .decision_rules import Blind, StageModel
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

    def hedge(self, blind: Blind) -> np.ndarray:
        """Return a round's setpoints (day, decision). By default they suit the expected values."""
        return blind.guess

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
        self._hedge = policy.rule.hedger(policy, model)

    def decide(
        self, period: int, states: np.ndarray, values: np.ndarray, filter_states: np.ndarray
    ) -> Decisions:
        def solve(program: Program, rows: np.ndarray | slice) -> Decisions:
            if program not in self._solvers:
                whole = self.model.whole and with_firm_weights(self.model.whole)
                model = replace(self.model, program=program, whole=whole)
                self._solvers[program] = self._policy.rule.solver(self._policy, model)
            return self._solvers[program](period, states[rows], values[rows], filter_states[rows])

        return firmest_rows(self.model.program, solve)

    def hedge(self, blind: Blind) -> np.ndarray:
        return self._hedge(blind)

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
    dispatcher: Dispatcher, states: np.ndarray, sight: Sight, setpoints: np.ndarray | None = None
) -> Transition:
    """Step each day through a period. A storage that is outside its band is steered back.

    Any `setpoints` (day, decision) are those of the decisions that have been fixed already.
    """
    model, program = dispatcher.model, dispatcher.model.program
    if timing := program.timing:
        seen = sight.without(timing.hidden_prices)
        if setpoints is None:
            setpoints = np.full((len(states), len(timing.names)), np.nan)
        for each in timing.rounds:
            setpoints = fixed_ahead(dispatcher, states, sight, each, setpoints)
        values = np.hstack([seen.values, setpoints])
        found, outside = _decide(dispatcher, states, seen, values)
        if timing.hidden_prices:
            found = _billed_at(program, found, model.inputs(sight.period, states, sight.values))
    else:
        found, outside = _decide(dispatcher, states, sight, sight.values)
    if model.live:
        x = program.cleaned(found.x)
        found = replace(found, x=x, after=program.rounded(x[:, program.after]))
        after, cost = found.after, program.costs_of(x) - program.deterrent_of(x)
    else:
        after, cost = program.within_bounds(found.after), found.cost - found.deterrent
        after[outside] = found.after[outside]
    return Transition(found, cost, program.reset(after, model.timeline.resets[sight.period]))


def fixed_ahead(
    dispatcher: Dispatcher, states: np.ndarray, sight: Sight, own: Round, setpoints: np.ndarray
) -> np.ndarray:
    """Return `setpoints` with those of a round, which are decided without its unseen series."""
    program = dispatcher.model.program
    assert program.timing is not None
    if not np.isnan(setpoints[:, own.decisions]).any():
        return setpoints
    seen, decided = sight.without(own.unseen), program.timing.decided[own.decisions]
    values, is_binary = np.hstack([seen.values, setpoints]), program.timing.is_binary[own.decisions]

    def find_guess() -> np.ndarray:
        guess = _decide(dispatcher, states, seen, values)[0].x[:, decided]
        return np.where(is_binary, guess.round(), guess)

    setpoints = setpoints.copy()
    inside, outside = _brought_inside(program, states)
    blind = Blind(inside, seen, own, setpoints, find_guess)
    setpoints[:, own.decisions] = dispatcher.hedge(blind)
    if len(outside):
        setpoints[np.ix_(outside, own.decisions)] = blind.guess[outside]  # which steers it back
    return setpoints


def _decide(
    dispatcher: Dispatcher, states: np.ndarray, sight: Sight, values: np.ndarray
) -> tuple[Decisions, np.ndarray]:
    """Return the decisions on `values`, and the days on which a storage is steered back."""
    model, program, period = dispatcher.model, dispatcher.model.program, sight.period
    inside, outside = _brought_inside(program, states)
    found = dispatcher.decide(period, inside, values, sight.filter_states)
    if len(outside):
        inputs = model.inputs(period, states[outside], values[outside])
        guides = dispatcher.steering(period, sight.filter_states[outside], found.after[outside])
        steered = recover(program, inputs, *guides)
        found = found.replacing(outside, steered, np.ones(len(outside), dtype=bool))
    return found, outside


def _brought_inside(program: Program, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the states within their bounds, and the days on which a storage is outside them."""
    inside = program.within_bounds(states)
    if (inside == states).all():  # the usual case, and far quicker to tell
        return inside, np.zeros(0, dtype=int)
    return inside, np.flatnonzero(is_outside(program, states))


def _billed_at(program: Program, found: Decisions, inputs: np.ndarray) -> Decisions:
    """Return decisions that were taken on expected prices, with the prices of `inputs`."""
    x, readings = found.x.copy(), program.before.stop + np.arange(len(program.readings))
    x[:, readings] = inputs[:, readings]
    return replace(found, x=x, cost=program.costs_of(x), tallies=program.tallies_of(x))
