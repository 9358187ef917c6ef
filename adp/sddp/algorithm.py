"""Stochastic dual dynamic programming (Pereira and Pinto, 1991) on a Markov chain.

Each V_t(m, .) of `chain/stages.py` is the highest of some cuts, and so a lower approximation. A
forward pass follows a few sampled paths. The backward pass then adds, to every Markov state's value
function, a cut at each trial state that they reached. The value of the start is the lower bound.

The stopping rule, the risk measure and the treatment of integers are arguments.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...models.value_functions import ValueFunction
from ..chain.stages import sample_outcomes
from ..limits import CONVERGED, ITERATION_LIMIT, TIME_LIMIT, Limits
from .integers import RELAXED_CUTS, IntegralCuts, RelaxedCuts
from .passes import ForwardPass, Passes
from .risk import RISK_NEUTRAL, RiskMeasure
from .seeding import Ranges, seed_states
from .stage_lps import SddpStage
from .stopping import Convergence, GapTest


@dataclass(frozen=True, eq=False)
class SddpResult:
    """A value function for each stage, and how their training went."""

    functions: list[ValueFunction]
    stopped_by: str
    bounds: list[float]
    """By iteration, the value of the start."""
    costs: list[float]
    """By iteration, the mean cost of its paths within the horizon."""
    cost_scale: float
    """The mean sum of the horizon's absolute costs, of which tolerances are shares."""
    tolerance: float = 0.0
    """The gap that counted as closed."""
    is_bound: bool = True
    """Whether `bounds` are lower bounds for the chain."""


@dataclass(frozen=True)
class Horizon:
    """Where the horizon ends, in stages that go on past it."""

    periods: int
    reference: np.ndarray
    """Final states are credited against this one, so it needs cuts of its own."""
    least_cost_scale: float = 0.0


class Sddp:
    """The cuts of some stages, which `train` improves."""

    paths_per_pass: ClassVar[int] = 8
    """Of a pass that measures the gap. With fewer, noise would often pass for convergence."""
    early_passes: ClassVar[int] = 3
    """These have as many, to find the states that matter. Later, half of them do as much."""
    later_weight: ClassVar[float] = 0.25
    """Of later days' residuals, which reach the policy only through the terminal value."""

    def __init__(
        self,
        stages: list[SddpStage],
        generator: np.random.Generator,
        terminal: ValueFunction | None = None,
        *,
        stopping: GapTest,
        risk: RiskMeasure = RISK_NEUTRAL,
        integers: RelaxedCuts = RELAXED_CUTS,
    ) -> None:
        self._stages = stages
        self._generator, self._stopping = generator, stopping
        self._is_random = any(len(stage.inputs) > 1 for stage in stages)
        least_gain = stopping.shares(self._is_random)[0] / 10 / len(stages)
        self._passes = Passes(stages, terminal, risk, integers, least_gain)
        self._sampled = np.zeros((len(stages), 0), dtype=np.int64)

    def train(
        self,
        state: np.ndarray,
        limits: Limits,
        horizon: Horizon | None = None,
        likely: Ranges | None = None,
    ) -> SddpResult:
        """Iterate from `state` until the gap closes. The first cuts are in any `likely` ranges."""
        passes, count, likely = self._passes, len(self._stages), likely or {}
        own = [likely[at.name] for at in self._stages[0].model.space.states if at.name in likely]
        stopping = self._stopping.for_open_peaks(sum(low < high for low, high in own))
        horizon = horizon or Horizon(count, state)
        weights = np.where(np.arange(count) < horizon.periods, 1, self.later_weight)
        self._seed(limits, likely)
        now = Convergence(self._is_random, count, horizon.least_cost_scale)
        bounds, costs, totals, stopped_by = [], [], [], TIME_LIMIT
        bound, cost_scales, is_near, tolerance = passes.value_of(state), np.zeros(count), False, 0.0
        while limits.clock.left_s > 0:
            is_last = stopping.is_last(replace(now, work=passes.work))
            forward = self._forward(
                state, horizon, now.iterations, stopping, measures_gap=is_last or is_near
            )
            typical = stopping.typical_paths(forward.costs)
            cost_scales = np.abs(typical).mean(axis=1)
            totals.append(typical.sum(axis=0))
            now.work, now.cost_scale = passes.work, float(cost_scales.sum())
            now.cost_spread = float(np.std(np.concatenate(totals[-4:])))
            now.unmeasured += 1
            if is_last or is_near:
                now.gap, now.unmeasured = float(weights @ forward.residuals), 0
            is_done, tolerance = (
                (is_last or is_near) and stopping.is_met(now),
                stopping.tolerance(now),
            )
            if not is_done and passes.backward(count, limits.clock):
                break
            now.rise, now.iterations = passes.value_of(state) - bound, now.iterations + 1
            bounds.append(bound := bound + now.rise)
            costs.append(float(forward.costs[: horizon.periods].mean(axis=1).sum()))
            limits.progress("Training", now.iterations, stopping.expected_iterations(now))
            if is_last or is_done:
                stopped_by = CONVERGED if now.gap <= tolerance else ITERATION_LIMIT
                break
            is_near = stopping.is_near(now)
        limits.progress("Training", 1, 1)
        passes.prune()
        functions = passes.functions()
        cost_scale = float(cost_scales[: horizon.periods].sum())
        is_bound = not passes.integers.integral_cuts
        return SddpResult(functions, stopped_by, bounds, costs, cost_scale, tolerance, is_bound)

    def switch_to_integral_cuts(self, state: np.ndarray, so_far: SddpResult) -> bool:
        """Switch if the relaxation badly misjudges sampled paths, and return whether it does."""
        integers, paths = IntegralCuts(), self._paths(4 * self.paths_per_pass)
        least_gap = max(
            integers.least_gap_share * so_far.cost_scale,
            integers.least_gap_tolerances * so_far.tolerance,
        )
        if is_wide := self._passes.integrality_gap(state, paths) > least_gap:
            self._passes.integers = integers
        return is_wide

    def typical_states(self, state: np.ndarray, periods: int) -> np.ndarray:
        """Return the start, and then the mean state after each of the first `periods` stages."""
        self._passes.forward(state, self._paths(4 * self.paths_per_pass)[:periods])
        reached = map(self._passes.states_after, range(periods))
        return np.array([state, *(each.mean(axis=0) for each in reached)])

    def _forward(
        self,
        state: np.ndarray,
        horizon: Horizon,
        iteration: int,
        stopping: GapTest,
        *,
        measures_gap: bool,
    ) -> ForwardPass:
        passes, extra_trials = self._passes, None
        if horizon.periods < len(self._stages):
            emptied = self._stages[0].model.space.emptied
            extra_trials = (
                horizon.periods - 1,
                lambda reached: np.array([horizon.reference, emptied(reached)]),
            )
        if measures_gap and not self._is_random:  # on the very cuts that dispatch will have
            passes.prune()
        is_early = iteration < max(self.early_passes, stopping.least_iterations)
        paths = self._paths(self.paths_per_pass // (1 if measures_gap or is_early else 2))
        integral = passes.integers.is_integral(iteration, measures_gap=measures_gap)
        return passes.forward(
            state, paths, extra_trials, measures_gap=measures_gap, integral=integral
        )

    def _seed(self, limits: Limits, likely: Ranges) -> None:
        """Make a backward pass over states that are spread across their ranges."""
        samples = {
            model: seed_states(model, self._generator, limits.segments, likely)
            for model in dict.fromkeys(stage.model for stage in self._stages)
        }
        self._passes.spread(samples)
        if left := self._passes.backward(len(self._stages), limits.clock):
            # One cut everywhere beats none in the morning.
            self._passes.spread({key: each[len(each) // 2, None] for key, each in samples.items()})
            self._passes.backward(left)

    def _paths(self, count: int) -> np.ndarray:
        """Return sampled outcomes (stage, path). One in every eight explores the rare ones."""
        if not self._is_random:
            return np.zeros((len(self._stages), 1), dtype=np.int64)
        if self._sampled.shape[1] < count:
            per_pass = self.paths_per_pass
            exploring = np.arange(12 * per_pass) % per_pass == per_pass - 1
            probability = min(0.5, 3 / len(self._stages))
            self._sampled = sample_outcomes(self._stages, self._generator, probability * exploring)
        paths, self._sampled = self._sampled[:, :count], self._sampled[:, count:]
        return paths
