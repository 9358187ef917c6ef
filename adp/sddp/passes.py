"""SDDP's forward and backward passes, and the cuts of every stage that they work on.

In the notation of `chain/stages.py`, the backward pass solves each outcome w of stage t from a
trial state y. With the LP's dual g(w), the slope of Q_t(y, w) in y, each Markov state m gets

    V_{t-1}(m, s) >= sum over w of P_t(m, w) [Q_t(y, w) + g(w) . (s - y)].

The solves do not depend on m, so all Markov states share them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...models.program import Program
from ...models.solving.resolver import Resolver
from ...models.solving.simplex import Answers
from ...models.value_functions import ValueFunction
from ..chain.stages import Stage
from .cut_pool import CutPool
from .integers import RelaxedCuts
from .risk import RiskMeasure

MOST_BASIS_BYTES = 200e6
"""The memory for warm starts. Stages past it start cold."""
ExtraTrials = tuple[int, Callable[[np.ndarray], np.ndarray]]
"""A stage after which further paths start, and their states given the first path's."""


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """The trial states and the costs along some paths."""

    states: list[np.ndarray]
    """By stage, the trial states that the paths carried on: (path, state)."""
    costs: np.ndarray
    """(stage, path)"""
    residuals: np.ndarray
    """(stage,): the mean Bellman residual on entering it, if the pass measures the gap."""


class Solved(NamedTuple):
    """Some optima of one stage. Each array has a row for each problem."""

    cost: np.ndarray
    cost_to_go: np.ndarray
    after: np.ndarray
    read: np.ndarray


class Passes:
    """Each stage's cuts and solver, with the forward and backward passes over them."""

    def __init__(
        self,
        stages: list[Stage],
        terminal: ValueFunction | None,
        risk: RiskMeasure,
        integers: RelaxedCuts,
        least_gain: float,
    ) -> None:
        self._stages, self._risk, self.integers = stages, risk, integers
        firsts = {stage.program: stage for stage in reversed(stages)}
        resolvers = {program: Resolver(stage.problem()) for program, stage in firsts.items()}
        self._resolvers = [resolvers[stage.program] for stage in stages]
        if terminal and (group_count := terminal.stops.shape[1]) > 1:
            self._resolvers[-1] = Resolver(stages[-1].problem(), group_count)
        self._state_maps = [
            _state_map(one.program, other.program) for one, other in pairwise(stages)
        ]
        self.pools: list[CutPool] = []
        room_bytes = MOST_BASIS_BYTES
        for stage, resolver in zip(stages, self._resolvers, strict=True):
            count = stage.markov_state_count
            function = ValueFunction.zero(len(stage.program.space), count)
            if terminal and stage is stages[-1]:
                function = terminal if len(terminal) == count else terminal.repeated(count)
            room_bytes -= count * resolver.tableau_bytes
            start = resolver.cold_start(count) if room_bytes > 0 else None
            self.pools.append(CutPool(function, start, least_gain))
        self.work = 0.0
        """Roughly in seconds, but counted from the problems solved, so that results repeat."""

    def forward(
        self,
        state: np.ndarray,
        paths: np.ndarray,
        extra_trials: ExtraTrials | None = None,
        *,
        measures_gap: bool = False,
        integral: bool = True,
    ) -> ForwardPass:
        """Follow the outcomes `paths` (stage, path) through as many stages as they have."""
        count = paths.shape[1]
        forward = ForwardPass([], np.empty(paths.shape), np.zeros(len(paths)))
        states, markov_states, expected = np.tile(state, (count, 1)), paths[0], np.zeros(count)
        for index, stage in enumerate(self._stages[: len(paths)]):
            if index:
                states = self._in_next_stage(index - 1, states)
            if index and measures_gap:
                residuals = self._backup_along_paths(index, states, markov_states) - expected
                forward.residuals[index] = residuals.sum() / len(residuals)
            inputs, markov_states = stage.inputs.take(paths[index], 0), stage.leads_to[paths[index]]
            inputs[:, stage.program.before] = states
            if measures_gap and count == 1:  # a known path has ties, which dispatch meets cold
                self.pools[index].forget()
            answers = self._solve(index, inputs, markov_states, integral=integral)
            expected = self._resolvers[index].cost_to_go(answers)
            forward.costs[index] = (answers.objective - expected)[:count]
            states = stage.carry(answers.after)
            if extra_trials and extra_trials[0] == index:
                extra = extra_trials[1](states[0])
                states = np.vstack([states, extra])
                paths = np.hstack([paths, paths[:, [0] * len(extra)]])
                markov_states = stage.leads_to[paths[index]]
                own = self.pools[index].function.value(markov_states[count:], extra)
                expected = np.append(expected, own)
            forward.states.append(states)
        return forward

    def relaxed(
        self, index: int, inputs: np.ndarray, markov_states: np.ndarray, weights: np.ndarray
    ) -> Solved:
        """Return the optima of a stage's LP relaxation, with their products with `weights`."""
        answers = self._solve(index, inputs, markov_states, integral=False)
        resolver = self._resolvers[index]
        later, read = resolver.cost_to_go(answers), resolver.read(inputs, answers, weights)
        return Solved(answers.objective - later, later, answers.after, read)

    def integrality_gap(self, state: np.ndarray, paths: np.ndarray) -> float:
        """Return the mean, over `paths`, of all that integrality adds to the stages' objectives."""
        gap, start = 0.0, np.tile(state, (paths.shape[1], 1))
        carried = self.forward(state, paths).states
        for index, (stage, outcomes) in enumerate(zip(self._stages, paths, strict=False)):
            inputs = stage.inputs.take(outcomes, 0)
            states = self._in_next_stage(index - 1, carried[index - 1]) if index else start
            inputs[:, stage.program.before] = states
            integral_cost, relaxed_cost = (
                self._solve(index, inputs, stage.leads_to[outcomes], integral=integral).objective
                for integral in (True, False)
            )
            gap += (integral_cost - relaxed_cost).mean()
        return float(gap)

    def add_cuts(self, index: int, states: np.ndarray) -> None:
        """Add to stage `index`, for every Markov state, a cut at each of the trial `states`."""
        values, gradients = self.backup(index + 1, self._in_next_stage(index, states))
        if (state_map := self._state_maps[index]) is not None:
            gradients = gradients @ state_map.T
        if (stage := self._stages[index]).has_resets:
            gradients *= ~stage.resets
        self.pools[index].add(states, values, gradients)

    def backup(self, index: int, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply the Bellman operator of a stage at `states` (trial, state) before it.

        Returns values (trial, Markov state), and subgradients (trial, Markov state, state).
        """
        stage, shape = self._stages[index], (len(self._stages[index].inputs), len(states))
        leads_to = stage.leads_to.repeat(len(states))
        answers = self._solve(
            index, stage.from_states(states), leads_to, integral=self.integers.integral_cuts
        )
        objectives = answers.objective.reshape(shape).T
        values, weights = self._risk.adjust(stage.probabilities, objectives)
        return values, weights @ answers.gradient.reshape(*shape, states.shape[1]).swapaxes(0, 1)

    def _backup_along_paths(
        self, index: int, states: np.ndarray, markov_states: np.ndarray
    ) -> np.ndarray:
        """Return the values of `backup`, but each state's only in its own Markov state."""
        stage = self._stages[index]
        probabilities = stage.probabilities.take(markov_states, 0)
        paths, outcomes = probabilities.nonzero()
        inputs, objectives = stage.inputs.take(outcomes, 0), np.zeros(probabilities.shape)
        inputs[:, stage.program.before] = states.take(paths, 0)
        answers = self._solve(
            index, inputs, stage.leads_to[outcomes], integral=self.integers.integral_cuts
        )
        objectives[paths, outcomes] = answers.objective
        return self._risk.adjust(probabilities, objectives)[0].diagonal()

    def _in_next_stage(self, index: int, states: np.ndarray) -> np.ndarray:
        """Return the `states` after stage `index` in the state space of the next stage."""
        if (state_map := self._state_maps[index]) is None:
            return states
        initial = self._stages[index + 1].program.initial_state
        return np.where(state_map.any(axis=0), states @ state_map, initial)

    def _solve(
        self, index: int, inputs: np.ndarray, markov_states: np.ndarray, *, integral: bool
    ) -> Answers:
        pool, resolver = self.pools[index], self._resolvers[index]
        self.work += 5e-5 + len(inputs) * (
            1e-7 * resolver.variable_count + 1e-8 * pool.function.planes.shape[2]
        )
        return resolver.solve(inputs, pool.function, markov_states, pool.start, integral=integral)


def _state_map(one: Program, other: Program) -> np.ndarray | None:
    """Return the matrix (state, other's state) from one step length to another, or None.

    A countdown means something else at another step length, so it is dropped.
    """
    if one is other:
        return None
    return one.space.mapping_to(other.space) * (1 - one.space.gather("countdown"))[:, None]
