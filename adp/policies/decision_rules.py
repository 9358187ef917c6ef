"""Decision rules: the ways in which a policy turns what it sees into a period's decision."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...data.cases.case import Case
from ...models.period import Decisions, PeriodSolver
from ...models.program import Program, Timeline
from ..problem import Problem

if TYPE_CHECKING:
    from .policy import Policy

Solve = Callable[[int, np.ndarray, np.ndarray, np.ndarray], Decisions]
"""Returns the decisions, given a period and each day's state, values and filter state."""


@dataclass(frozen=True, eq=False)
class StageModel:
    """The model on which decisions are solved, and the options of those solves."""

    case: Case
    program: Program
    timeline: Timeline
    live: bool = False
    """Whether solutions hold every column, and no earlier call can affect a tie."""
    time_limit_s: float = np.inf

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
            detailed=model.live,
            time_limit_s=model.time_limit_s,
            by_highs=model.live and policy.first_format == 1,
        )
        return lambda period, states, values, filter_states: solver.solve(
            model.inputs(period, states, values), *policy.cost_to_go(period, filter_states)
        )

    def periods_per_second(self, policy: "Policy", program: Program) -> int:
        """Return roughly how many periods it simulates in a second, by which work is divided."""
        return 20_000 if policy.value_functions[0].table else 240_000

    def for_problem(self, problem: Problem, seed: int) -> "DecisionRule":
        """Return the same rule for another horizon."""
        return self


@dataclass(frozen=True, eq=False)
class Myopic(DecisionRule):
    """Minimise the period's cost alone. Its value functions are zero, whatever is to come."""


STAGE_PROBLEM = DecisionRule()
