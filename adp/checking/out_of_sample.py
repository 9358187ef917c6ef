"""Out-of-sample evaluation: what policies and perfect foresight cost on days not trained on."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtrit

from ...models.horizon import HorizonSolver, Search
from ...models.recovery import widened
from ..limits import training_clock
from ..policies.learned import Learned
from ..policies.policy import as_policy
from ..policies.rollout import final_markov_states, roll, terminal_value
from ..problem import Problem
from ..settings import Settings
from .importance_sampling import sample_with_failures


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy on the fresh days. Each array is shaped (day,)."""

    bills: np.ndarray
    credits: np.ndarray
    """The terminal value of what each day leaves."""
    has_target_weights: bool
    """Whether a firm target went short, so that a bound would hold its unbilled weight."""

    @property
    def net_costs(self) -> np.ndarray:
        return self.bills - self.credits


class FreshDays:
    """Sampled days, in antithetic pairs. Every policy on them is credited by one terminal value."""

    periods: ClassVar[int] = 6000
    """The periods of all days together. Simulating them takes a small part of a training's time."""
    fewest_days: ClassVar[int] = 24
    """Fewer would give a poor standard error."""
    large_slowdown: ClassVar[float] = 200.0
    """A site that is slower still has half as many, or its check would outlast its training."""
    most_days: ClassVar[int] = 400
    """By then the standard error is below what the check acts on."""
    foresight_columns: ClassVar[int] = 30_000
    """The LP columns of all days that are solved with perfect foresight, which is far slower."""
    most_foresight_binaries: ClassVar[int] = 24
    """With more, the bound takes the LP relaxation of each day."""
    node_limit: ClassVar[int] = 100
    """A search that is cut short still gives a bound."""

    def __init__(
        self,
        problem: Problem,
        with_terminal: Learned,
        generator: np.random.Generator,
        share: float = 1.0,
    ) -> None:
        """Sample the days. `with_terminal` has the terminal value; `share` scales their number."""
        self._problem, self._terminal_policy = (
            problem,
            as_policy(problem, "adp", Settings(), with_terminal),
        )
        fewest = self.fewest_days // (2 if problem.program.slowdown > self.large_slowdown else 1)
        wanted = max(share * min(self.periods / problem.periods, self.most_days), fewest)
        count = 4 * int(wanted / 4) if problem.errors.sources else 1
        self._values, self.weights = sample_with_failures(
            problem.errors, generator, count, problem.periods
        )
        self.markov_states = final_markov_states(self._terminal_policy, self._values)

    def evaluate(self, learned: Learned) -> Evaluation:
        problem = self._problem
        policy = as_policy(problem, "adp", Settings(), learned)
        days = roll(policy, problem, self._values, clock=training_clock())
        credits = terminal_value(
            self._terminal_policy, problem, self.markov_states, days.final_states
        )
        return Evaluation(days.cost, credits, days.has_target_weights)

    def mean(self, costs: np.ndarray) -> float:
        return float(self.weights @ costs)

    def error(self, costs: np.ndarray) -> float:
        """Return the standard error of the mean."""
        if len(costs) == 1:
            return 0.0
        pairs = (self.weights * (costs - self.mean(costs))).reshape(-1, 2).sum(axis=1)
        return float(pairs.std(ddof=1) * np.sqrt(len(pairs)))

    def foresight_bound(self, costs: np.ndarray, time_limit_s: float) -> float:
        """Return the lower 97.5% confidence limit of the mean cost with perfect foresight.

        Only a few days are solved. A policy's `costs` on all of them are the control variate.
        """
        problem, program = self._problem, self._problem.program
        count = int(np.clip(self.foresight_columns / problem.periods / program.width, 6, 24))
        days = np.arange(len(costs))[: 2 * count : 2]
        regrets = costs[days] - self._foresight_costs(days, time_limit_s / len(days))
        weights = self.weights[days] / self.weights[days].sum()
        regret = float(weights @ regrets)
        if len(days) == 1:
            return self.mean(costs) - regret
        error = np.hypot(
            self.error(costs), (weights * (regrets - regret)).std(ddof=1) * np.sqrt(len(days))
        )
        return self.mean(costs) - regret - float(stdtrit(len(days) - 1, 0.975) * error)

    def _foresight_costs(self, days: np.ndarray, time_limit_s: float) -> np.ndarray:
        """Return a lower bound on the net cost of each of `days` with perfect foresight."""
        problem, solver, ending = self._problem, None, -1
        program = widened(problem.program.coarse, problem.state)
        integral = (
            0 < problem.periods * len(program.integrality.binaries) <= self.most_foresight_binaries
        )
        reference, costs = problem.reference_state[None], np.empty(len(days))
        for place in np.argsort(self.markov_states[days], kind="stable"):
            training_clock().check()
            markov_state = int(self.markov_states[days[place]])
            end = self._terminal_policy.terminal.function.cuts(markov_state)
            if solver is None or markov_state != ending:
                solver = HorizonSolver(program, problem.periods, end, like=solver)
                ending = markov_state
            plan = solver.solve(
                problem.state,
                self._values[days[place]],
                problem.timeline[: problem.periods],
                integral=integral,
                search=Search(
                    time_limit_s=time_limit_s, node_limit=self.node_limit, tightens=False
                ),
            )
            costs[place] = plan.objective - plan.mip_gap - end.value(reference)[0]
        return costs
