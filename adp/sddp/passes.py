"""SDDP's forward and backward passes, and the cuts of every stage that they work on.

In the notation of `chain/stages.py`, the backward pass solves each outcome w of stage t from a
trial state y. With the LP's dual g(w), the slope of Q_t(y, w) in y, each Markov state m gets

    V_{t-1}(m, s) >= sum over w of P_t(m, w) [Q_t(y, w) + g(w) . (s - y)].

The solves do not depend on m, so all Markov states share them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ...models.value_functions import ValueFunction
from ..limits import Clock
from .integers import RelaxedCuts
from .operations import (
    ADD_CUTS,
    ADVANCE,
    FORGET,
    MEASURE,
    POSE_OUTCOMES,
    POSE_PATHS,
    POSE_REACHABLE,
    SOLVE,
    SOLVE_INTEGRAL,
    WEIGH,
)
from .risk import RiskMeasure
from .runs import Run
from .stage_lps import SddpStage, StageLp

ExtraTrials = tuple[int, Callable[[np.ndarray], np.ndarray]]
"""A stage after which two further paths start, and their states given the first path's."""
BYTES_PER_CALL = 2e9
"""A call solves problems with so many bytes of tableau. The clock is read between calls."""


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """The costs along some paths."""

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
    """Each stage's cuts and trial states, with the forward and backward passes over them."""

    def __init__(
        self,
        stages: list[SddpStage],
        terminal: ValueFunction | None,
        risk: RiskMeasure,
        integers: RelaxedCuts,
        least_gain: float,
    ) -> None:
        self._stages, self.integers = stages, integers
        groups = [list(own) for _, own in groupby(stages[:-1], lambda stage: stage.model)]
        self._runs = [Run(own, risk, least_gain) for own in groups]
        self._runs.append(Run(stages[-1:], risk, least_gain, terminal))
        self._firsts = np.cumsum([0, *map(len, self._runs)]).tolist()
        self._places = [(at, own) for at, run in enumerate(self._runs) for own in range(len(run))]
        self._state_maps = [
            one.model.mapping_to(other.model) for one, other in pairwise(self._runs)
        ]
        self.work = 0.0
        """A count of the problems that were posed, each by its size, so that results repeat."""

    def forward(
        self,
        state: np.ndarray,
        paths: np.ndarray,
        extra_trials: ExtraTrials | None = None,
        *,
        measures_gap: bool = False,
        integral: bool = True,
    ) -> ForwardPass:
        """Follow the outcomes `paths` (stage, path), whose states become the trial states."""
        length, count = paths.shape
        steps = [POSE_PATHS, SOLVE_INTEGRAL if integral else SOLVE, ADVANCE]
        if measures_gap:  # a known path has ties, which dispatch meets cold
            cold = [FORGET] * (count == 1)
            steps = [POSE_REACHABLE, self._solving, WEIGH, MEASURE, *cold, *steps]
        for run in self._runs:
            run.allow(count + 2)
        self._runs[0].place(0, np.tile(state, (count, 1)))
        costs, residuals = [], []
        for number, (run, first) in enumerate(zip(self._runs, self._firsts, strict=False)):
            if (stop := min(len(run), length - first)) <= 0:
                break
            if number:
                self._hand_on(number - 1)
            run.paths.outcomes[:stop] = paths[first : first + stop, :1]
            run.paths.outcomes[:stop, :count] = paths[first : first + stop]
            operations = run.listed(steps, np.arange(stop))
            if extra_trials and 0 < (split := extra_trials[0] + 1 - first) <= stop:
                run.do(operations[:split])
                _branch(run, split, extra_trials[1](run.states(split)[0]))
                operations = operations[split:]
            run.do(operations)
            self._count(run, slice(stop), 1 + measures_gap, 0.45 * measures_gap)
            costs.append(run.paths.costs[:stop, :count])
            residuals.append(run.paths.residuals[:stop] * measures_gap)
        return ForwardPass(np.concatenate(costs), np.append(0, np.concatenate(residuals)[1:]))

    def backward(self, length: int, clock: Clock | None = None) -> int:
        """Add cuts at the trial states after the first `length` stages, the last of them first.

        Return how many of those stages are left without, since time ran out.
        """
        index = min(length, len(self._stages) - 1)
        while index > 0 and not (clock and clock.left_s <= 0):
            number, own = self._places[index]
            run = self._runs[number]
            size = run.resolver.tableau_bytes * len(run.batch.inputs)
            count = min(own, max(1, int(BYTES_PER_CALL // size))) or 1
            self._add_cuts(index, count)
            index -= count
        return index

    def spread(self, samples: dict[StageLp, np.ndarray]) -> None:
        """Take as the trial states after every stage the `samples` of its model."""
        for run in self._runs:
            run.allow(max(map(len, samples.values())))
        for number, run in enumerate(self._runs[:-1]):
            (low, high, afresh), resets = run.outcomes.levels, run.outcomes.resets[:, None]
            run.place(slice(1, None), np.where(resets, afresh, samples[run.model].clip(low, high)))
            self._hand_on(number)

    def replace_cuts(self, index: int, states: np.ndarray) -> None:
        """Drop the cuts of a stage, and make new ones at these trial `states`."""
        number, own = self._places[index]
        for run in self._runs:
            run.allow(len(states))
        run = self._runs[number]
        run.place(own + 1, states)
        run.pools.trial_counts[own] = 0
        if own + 1 == len(run):
            self._hand_on(number)
        self._add_cuts(index + 1, 1)

    def value_of(self, start: np.ndarray) -> float:
        """Return what the cuts say that all the stages cost from `start`."""
        run = self._runs[0]
        run.place(0, start[None])
        run.do(run.listed([POSE_OUTCOMES, self._solving, WEIGH], np.arange(1)))
        return float(run.batch.tangents[0, 0, 0])

    def states_after(self, index: int) -> np.ndarray:
        """Return the last forward pass's states (path, state) after a stage."""
        number, own = self._places[index]
        return self._runs[number].states(own + 1)

    def prune(self) -> None:
        """Keep only the cuts that are the highest at some trial state."""
        for run in self._runs:
            run.prune(np.arange(len(run)))

    def functions(self) -> list[ValueFunction]:
        """Return a compact copy of each stage's value function."""
        views = (self._runs[number].function(own) for number, own in self._places)
        return [
            ValueFunction(each.planes[:, :, : each.stops.max()].copy(), each.stops.copy())
            for each in views
        ]

    def set_inputs(self, index: int, inputs: np.ndarray) -> None:
        """Give a stage's outcomes other `inputs`."""
        number, own = self._places[index]
        self._runs[number].outcomes.inputs[own, : len(inputs)] = inputs

    def relaxed(
        self, index: int, inputs: np.ndarray, markov_states: np.ndarray, weights: np.ndarray
    ) -> Solved:
        """Return the optima of a stage's LP relaxation, with their products with `weights`."""
        number, own = self._places[index]
        run = self._runs[number]
        answers, resolver = run.solve(own, inputs, markov_states, integral=False), run.resolver
        later, read = resolver.cost_to_go(answers), resolver.read(inputs, answers, weights)
        return Solved(answers.objective - later, later, answers.after, read)

    def integrality_gap(self, state: np.ndarray, paths: np.ndarray) -> float:
        """Return the mean, over `paths`, of all that integrality adds to the stages' objectives."""
        self.forward(state, paths)
        gap, count = 0.0, paths.shape[1]
        for run in self._runs:
            objectives = run.paths.costs[:-1, :count] + run.paths.cost_to_go[1:, :count]
            for own, integral in enumerate(objectives):
                run.do(run.listed([POSE_PATHS, SOLVE], np.array([own])))
                gap += (integral - run.batch.answers.objective[:count]).mean()
        return float(gap)

    @property
    def _solving(self) -> int:
        """The operation that solves the problems from which cuts are made."""
        return SOLVE_INTEGRAL if self.integers.integral_cuts else SOLVE

    def _add_cuts(self, index: int, count: int) -> None:
        """Add cuts before `count` stages from `index` back. Only a run's first stands alone."""
        number, own = self._places[index]
        run, steps = self._runs[number], [POSE_OUTCOMES, self._solving, WEIGH]
        self._count(run, slice(own + 1 - count, own + 1), count=1, share=1.0)
        if own:
            run.make_room()
            operations = run.listed([*steps, ADD_CUTS], own - np.arange(count))
            operations[:, -1, 1] -= 1
            run.do(operations)
            return
        run.do(run.listed(steps, np.arange(1)))
        before, state_map = self._runs[number - 1], self._state_maps[number - 1]
        trial_count, width = run.batch.counts[1], run.outcomes.sizes[0, 0]
        tangents = run.batch.tangents[:trial_count, :width]
        if state_map is not None:
            tangents = np.concatenate([tangents[..., :1], tangents[..., 1:] @ state_map.T], axis=2)
        before.batch.counts[1] = trial_count
        before.batch.path_of_trial[:trial_count] = run.batch.path_of_trial[:trial_count]
        before.batch.tangents[:trial_count, :width] = tangents
        before.make_room()
        before.do(np.array([ADD_CUTS, len(before) - 1]))

    def _hand_on(self, number: int) -> None:
        """Start the next run's paths where those of run `number` end."""
        run, following = self._runs[number : number + 2]
        states = run.states(len(run))
        if (state_map := self._state_maps[number]) is not None:
            initial = following.model.initial_state
            states = np.where(state_map.any(axis=0), states @ state_map, initial)
        following.place(0, states)
        following.paths.markov_states[0, : len(states)] = run.paths.markov_states[-1, : len(states)]
        following.paths.cost_to_go[0, : len(states)] = run.paths.cost_to_go[-1, : len(states)]

    def _count(self, run: Run, stages: slice, count: int, share: float) -> None:
        """Add the work of `count` batches in those stages, which hold a `share` of all outcomes."""
        paths, outcomes = run.paths.counts[stages], run.outcomes.sizes[stages, 1]
        each = 1e-7 * len(run.resolver.rows.places) + 1e-8 * run.pools.planes.shape[3]
        self.work += 5e-5 * count * len(paths) + each * float(
            paths @ np.maximum(share * outcomes, 1)
        )


def _branch(run: Run, stage: int, states: np.ndarray) -> None:
    """Start further paths from `states` before a stage. They meet the first path's outcomes."""
    paths, count = run.paths, run.paths.counts[stage]
    added = slice(count, count + len(states))
    paths.states[stage, added], paths.counts[stage] = states, added.stop
    paths.markov_states[stage, added] = paths.markov_states[stage, 0]
    function = run.function(stage - 1)
    paths.cost_to_go[stage, added] = function.value(paths.markov_states[stage, added], states)
