"""Decision rules: the ways in which a policy turns what it sees into a period's decision."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...data.cases.case import Case
from ...forecasts.sight import Sight
from ...models.hedging import Hedger, Outcomes
from ...models.period import Decisions, PeriodSolver
from ...models.program import Program, Round, Timeline
from ...models.value_functions import ValueFunction
from ..chain.surprises import Surprises, hedging_solves
from ..problem import Problem

if TYPE_CHECKING:
    from .policy import Policy

_hedger = lru_cache(maxsize=32)(Hedger)

Solve = Callable[[int, np.ndarray, np.ndarray, np.ndarray], Decisions]
"""Returns the decisions, given a period and each day's state, values and filter state."""


@dataclass(frozen=True, eq=False)
class Blind:
    """A round of decisions that must be fixed before some series are seen, on each of some days."""

    states: np.ndarray
    sight: Sight
    """Without those series."""
    round: Round
    setpoints: np.ndarray
    """(day, any decision): those that are fixed already, and NaN for the others."""
    find_guess: Callable[[], np.ndarray]
    """It takes a solve, which a rule that has no use for the guess is spared."""

    @cached_property
    def guess(self) -> np.ndarray:
        """(day, decision of the round): what would be best if those series came as expected."""
        return self.find_guess()


Hedge = Callable[[Blind], np.ndarray]
"""Returns the setpoints of a round, shaped as its guess."""


@dataclass(frozen=True, eq=False)
class StageModel:
    """The model on which decisions are solved, and the options of those solves."""

    case: Case
    program: Program
    timeline: Timeline
    live: bool = False
    """Whether solutions hold every column, and no earlier call can affect a tie."""
    time_limit_s: float = np.inf
    whole: Program | None = None
    """The program of later periods, if `program` is for only the `share` that is left of this."""
    share: float = 1.0
    is_watched: bool = False
    """Whether the caller reads whole solutions, even if it is not `live`."""

    @property
    def detailed(self) -> bool:
        """Whether solutions must hold every column."""
        return self.live or self.is_watched or self.program.timing is not None

    def inputs(self, period: int, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.program.inputs(states, values, self.timeline.timetables[period])


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """Minimise the period's cost plus the value function. The other rules refine this one."""

    prices_states: ClassVar[bool] = True
    """Whether each value function is a cost-to-go in money, and all that the rule sees ahead."""

    @property
    def window(self) -> int:
        """The periods that are solved together."""
        return 1

    @property
    def sampled_days(self) -> np.ndarray | None:
        """(scenario, period, column): any days whose errors it hedges against."""
        return None

    def solver(self, policy: "Policy", model: StageModel) -> Solve:
        """Return the function that decides a period under this rule, for many days at once."""
        solver = PeriodSolver(
            model.program,
            detailed=model.detailed,
            time_limit_s=model.time_limit_s,
            by_highs=model.live and policy.first_format == 1,
        )
        return lambda period, states, values, filter_states: solver.solve(
            model.inputs(period, states, values), *policy.cost_to_go(period, filter_states)
        )

    def hedger(self, policy: "Policy", model: StageModel) -> Hedge:
        """Return the function that fixes decisions ahead: here, at the least expected objective."""
        return stage_hedge(model, policy.surprises, policy.cost_to_go)

    def periods_per_second(self, policy: "Policy", program: Program) -> int:
        """Return roughly how many periods it simulates in a second, by which work is divided."""
        slowdown = hedging_solves(program, policy.surprises) * program.slowdown
        return max(1, int((20_000 if policy.value_functions[0].table else 240_000) / slowdown))

    def for_problem(self, problem: Problem, seed: int) -> "DecisionRule":
        """Return the same rule for another horizon."""
        return self


@dataclass(frozen=True, eq=False)
class Myopic(DecisionRule):
    """Minimise the period's cost alone. Its value functions are zero, whatever is to come."""


STAGE_PROBLEM = DecisionRule()


def stage_hedge(
    model: StageModel,
    surprises: Surprises | None,
    cost_to_go: Callable[[int, np.ndarray], tuple[ValueFunction, np.ndarray]],
) -> Hedge:
    """Return the hedge against `surprises`, given the `Policy.cost_to_go` that follows each."""
    program, timing = model.program, model.program.timing
    if surprises is None or timing is None:
        return lambda blind: blind.guess

    def hedge(blind: Blind) -> np.ndarray:
        sight, period, unseen = blind.sight, blind.sight.period, blind.round.unseen
        values, probabilities = surprises.outcomes(
            sight.error_filter, period, sight.earlier, unseen
        )
        days, count, width = values.shape
        # Even the dispatch that follows will not have seen a hidden price.
        is_drawn = np.isin(range(width), unseen) & ~np.isin(range(width), timing.hidden_prices)
        values, observed = (
            np.where(is_drawn, values, each[:, None]).reshape(-1, width)
            for each in (sight.values, sight.observed)
        )
        states, earlier, setpoints = (
            each.repeat(count, axis=0) for each in (blind.states, sight.earlier, blind.setpoints)
        )
        later = sight.error_filter.observe(period, earlier, observed)
        function, markov_states = cost_to_go(period, later)
        inputs = model.inputs(period, states, np.hstack([values, setpoints]))
        outcomes = Outcomes(
            inputs.reshape(days, count, -1), probabilities, markov_states.reshape(days, count)
        )
        expected = model.inputs(period, blind.states, np.hstack([sight.values, blind.setpoints]))
        hedger = _hedger(program, tuple(blind.round.decisions), model.time_limit_s)
        return hedger.solve(expected, blind.guess, outcomes, function)

    return hedge
