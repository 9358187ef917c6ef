"""Days that training has not seen, and what policies and perfect foresight cost on them."""

import numpy as np
from scipy.special import stdtrit

from ..forecasts.model import ErrorModel
from ..models.horizon import HorizonSolver, Search
from .policy import as_policy
from .problem import Problem
from .rollout import final_markov_states, roll, terminal_value
from .settings import Learned, Settings

FEWEST_DAYS, MOST_DAYS = 24, 400
NODE_LIMIT = 100
PERIODS = 6000
FORESIGHT_COLUMNS = 30_000
"""Of all the days that are solved with perfect foresight together."""
MOST_FORESIGHT_BINARIES = 24
"""With more, the bound takes the LP relaxation of each day."""


class FreshDays:
    """Costs are net of the terminal value that `valuer` has. Days come in mirrored pairs."""

    def __init__(
        self, problem: Problem, valuer: Learned, generator: np.random.Generator, share: float = 1.0
    ) -> None:
        """`share` scales their number."""
        self._problem, self._valuer = problem, as_policy(problem, "adp", Settings(), valuer)
        wanted = max(share * min(PERIODS / problem.periods, MOST_DAYS), FEWEST_DAYS)
        count = 4 * int(wanted / 4) if problem.errors.sources else 1
        self._values, self.weights = sample_with_failures(
            problem.errors, generator, count, problem.periods
        )
        self.has_deterred = False
        """Whether costs have held deterrents, so that they are no longer bills."""
        self.markov_states = final_markov_states(self._valuer, self._values)

    def costs(self, learned: Learned) -> np.ndarray:
        return np.subtract(*self.bills_and_credits(learned))

    def bills_and_credits(self, learned: Learned) -> tuple[np.ndarray, np.ndarray]:
        """Each day's bill, and the terminal value of what it leaves."""
        problem = self._problem
        days = roll(as_policy(problem, "adp", Settings(), learned), problem, self._values)
        self.has_deterred |= bool(np.any(days.deterrent))
        return days.cost + days.deterrent, terminal_value(
            self._valuer, problem, self.markov_states, days.final_states
        )

    def mean(self, costs: np.ndarray) -> float:
        return float(self.weights @ costs)

    def error(self, costs: np.ndarray) -> float:
        """The standard error of the mean."""
        if len(costs) == 1:
            return 0.0
        pairs = (self.weights * (costs - self.mean(costs))).reshape(-1, 2).sum(axis=1)
        return float(pairs.std(ddof=1) * np.sqrt(len(pairs)))

    def foresight_bound(self, costs: np.ndarray, time_limit_s: float) -> float:
        """The lower 97.5% confidence limit of the mean cost with perfect foresight.

        Only a few days are solved. A policy's `costs` on all of them are the control variate.
        """
        problem, program = self._problem, self._problem.program
        count = int(np.clip(FORESIGHT_COLUMNS / problem.periods / program.width, 6, 24))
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
        problem, program, solvers = self._problem, self._problem.program, {}
        integral = (
            0 < problem.periods * len(program.integrality.binaries) <= MOST_FORESIGHT_BINARIES
        )
        emptied, costs = problem.reference_state[None], []
        for values, markov_state in zip(self._values[days], self.markov_states[days], strict=True):
            end = self._valuer.terminal.function.cuts(markov_state)
            if markov_state not in solvers:
                solvers[markov_state] = HorizonSolver(program, problem.periods, end)
            plan = solvers[markov_state].solve(
                problem.state,
                values,
                problem.timeline[: problem.periods],
                integral=integral,
                search=Search(time_limit_s=time_limit_s, node_limit=NODE_LIMIT, tightens=False),
            )
            costs.append(plan.objective - plan.mip_gap - end.value(emptied)[0])
        return np.array(costs)


def sample_with_failures(
    errors: ErrorModel, generator: np.random.Generator, count: int, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """Days, and their weights. By importance sampling, every other pair is likely to see a failure.

    Otherwise a few days would meet no rare one, and a reserve against it would seem a waste.
    """
    rest, failures = errors.apart_from_failures()
    values = rest.sample(generator, count, periods, mirrored=True)
    is_unlucky, odds = np.arange(count) // 2 % 2 == 1, np.ones(count)
    for failure in failures:
        usual = failure.failure_chance
        raised = max(failure.failure_chance, 1 / (periods * len(failures) + 1))
        chances = np.where(is_unlucky, raised, usual)
        down = np.full(count, errors.initial_filter_state[failure.column] < -0.5)
        for period, luck in enumerate(generator.random((periods, count))):
            was_down, down = down, luck < np.where(down, 1 - failure.repair_chance, chances)
            if raised > usual:
                odds *= np.where(
                    was_down,
                    1,
                    np.where(down, raised / max(usual, 1e-30), (1 - raised) / (1 - usual)),
                )
            values[down, period, failure.column] = 0
    weights = 1 / (1 + odds)
    return values, weights / weights.sum()
