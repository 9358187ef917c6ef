"""Stochastic dual dynamic programming (Pereira and Pinto, 1991) on a Markov chain.

Each V_t(m, .) of `stages.py` is the highest of some cuts, and so a lower approximation. A forward
pass follows a few sampled paths. The backward pass then adds, to every Markov state's value
function, a cut at each trial state that they reached. The value of the start is the lower bound.

The stopping rule uses the Bellman residuals along the policy's own paths (m_t, x_t):

    expected cost - lower bound = E sum over t of [(B V_{t+1})(m_t, x_t) - V_t(m_t, x_t)],

where B is the Bellman operator. Estimating the gap that way cancels the noise of the costs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...models.program import Program
from ...models.value_functions import ValueFunction
from ..chain.stages import Stage, sample_outcomes
from ..limits import CONVERGED, ITERATION_LIMIT, TIME_LIMIT, Limits
from .passes import Passes

PATHS = 8
"""In each forward pass."""
SEED_LEVELS = 24
GAPS, KNOWN_GAPS = (1e-3, 4e-3), (1e-9, 1e-4)
"""Shares of the turnover: the gap aimed at while work is cheap, and that which counts as closed."""
NOISE_MULTIPLE = 12
"""So many standard deviations of a path's cost stand in for a smaller turnover, in the test."""
LATER_WEIGHT = 0.25
"""Of tomorrow's residuals, which reach the policy only through the terminal value."""
LEAST_WORK, CHEAP_WORK, MOST_WORK = 0.02, 0.3, 12.0
"""Below the least, training goes on, since a few paths can miss a branch of a small tree."""
MOST_ITERATIONS = 1000
Ranges = Mapping[str, tuple[float, float]]
"""The lowest and highest value of some states, by name."""


@dataclass(frozen=True, eq=False)
class Trained:
    """A value function for each stage, and how their training went."""

    functions: list[ValueFunction]
    stopped_by: str
    bounds: list[float]
    """By iteration, the value of the start."""
    costs: list[float]
    """By iteration, the mean cost of its paths within the horizon."""
    turnover: float
    """The mean sum of the horizon's costs and earnings: the scale for tolerances."""
    tolerance: float = 0.0
    """The gap that counted as closed."""
    is_bound: bool = True
    """Whether `bounds` are lower bounds for the chain."""


@dataclass(frozen=True)
class Horizon:
    """Where the horizon ends, in stages that go on past it."""

    periods: int
    measured_stages: int
    """The later ones change slowly, and are left out of the passes that measure the gap."""
    reference: np.ndarray
    emptied: Callable[[np.ndarray], np.ndarray]
    """What is left at the end is valued against the reference and emptied states, so those need
    cuts too."""
    least_cost_scale: float = 0.0
    """It stands in for a smaller turnover in the test, as on days that cost nothing."""


class Sddp:
    """Training on some stages. Unless `integral`, forward passes too follow the LP relaxation."""

    def __init__(
        self,
        stages: list[Stage],
        generator: np.random.Generator,
        terminal: ValueFunction | None = None,
        aversion: float = 0.0,
        *,
        integral: bool = True,
    ) -> None:
        self._stages, self._generator, self._integral = stages, generator, integral
        self._is_random = any(len(stage.inputs) > 1 for stage in stages)
        self._gaps = np.array(GAPS if self._is_random else KNOWN_GAPS)
        self._passes = Passes(stages, terminal, aversion, self._gaps[0] / 10 / len(stages))
        self._sampled = np.zeros((len(stages), 0), dtype=np.int64)

    def train(
        self,
        state: np.ndarray,
        limits: Limits,
        horizon: Horizon | None = None,
        likely: Ranges | None = None,
    ) -> Trained:
        """Iterate from `state` until the gap closes. The first cuts are in any `likely` ranges."""
        passes, count = self._passes, len(self._stages)
        periods, measured_stages, extra_trials = count, count, None
        if horizon and horizon.periods < count:
            periods, measured_stages = horizon.periods, horizon.measured_stages
            extra_trials = (
                periods - 1,
                lambda reached: np.array([horizon.reference, horizon.emptied(reached)]),
            )
        weights = np.where(np.arange(count) < periods, 1, LATER_WEIGHT)
        self._seed(limits, likely or {})
        bounds, costs, totals, stopped_by = [], [], [], TIME_LIMIT
        bound, turnovers, is_near = self._value_of(state), np.zeros(count), False
        tolerance = 0.0
        while limits.clock.left_s > 0:
            is_last = len(bounds) + 1 >= (limits.iterations or MOST_ITERATIONS)
            is_last |= passes.work > MOST_WORK and not limits.iterations
            # Measuring the gap costs half a backward pass, so it waits until the bound slows.
            measures_gap = is_last or (is_near and not limits.iterations)
            if measures_gap and not self._is_random:  # on the very cuts that dispatch will have
                for pool in passes.pools:
                    pool.prune()
            length = measured_stages if measures_gap and self._is_random else count
            paths = self._paths(PATHS)[:length]
            forward = passes.forward(
                state, paths, extra_trials, measures_gap=measures_gap, integral=self._integral
            )
            turnovers[:length] = np.abs(forward.costs).mean(axis=1)
            gap = weights[:length] @ forward.residuals
            if length == count:
                totals.append(forward.costs.sum(axis=0))
            noise = NOISE_MULTIPLE * np.std(totals[-4:]) if self._is_random and totals else 0.0
            noise = max(noise, horizon.least_cost_scale if horizon and self._is_random else 0.0)
            target_gap, tolerance = (
                self._gaps * [turnovers.sum(), max(turnovers.sum(), noise)] + 1e-9
            )
            target_gap = target_gap if passes.work < CHEAP_WORK else tolerance
            may_stop = measures_gap and (passes.work > LEAST_WORK or not self._is_random)
            is_done = may_stop and gap <= target_gap
            if not is_done and not self._backward(forward.states, limits):
                break
            rise = self._value_of(state) - bound
            bounds.append(bound := bound + rise)
            costs.append(float(forward.costs[:periods].mean(axis=1).sum()))
            limits.progress("Training", len(bounds), limits.iterations or 2 * len(bounds) + 4)
            if is_last or is_done:
                stopped_by = CONVERGED if gap <= tolerance else ITERATION_LIMIT
                break
            is_near = rise <= target_gap and gap <= 3 * target_gap
        limits.progress("Training", 1, 1)
        functions = [pool.finished() for pool in passes.pools]
        turnover = float(turnovers[:periods].sum())
        is_bound = not passes.cuts_are_integral
        return Trained(functions, stopped_by, bounds, costs, turnover, float(tolerance), is_bound)

    def use_integral_cuts(self, state: np.ndarray, least_gap: float) -> bool:
        """Take later cuts at integral optima, if the relaxation misjudges paths by that much."""
        self._passes.cuts_are_integral = (
            self._passes.relaxation_gap(state, self._paths(4 * PATHS)) > least_gap
        )
        return self._passes.cuts_are_integral

    def typical_states(self, state: np.ndarray, periods: int) -> np.ndarray:
        """The start, and then the mean state that each of the first `periods` stages hands on."""
        forward = self._passes.forward(state, self._paths(4 * PATHS)[:periods])
        return np.array([state, *(each.mean(axis=0) for each in forward.states)])

    def _value_of(self, start: np.ndarray) -> float:
        return float(self._passes.backup(0, start[None])[0][0, 0])

    def _paths(self, count: int) -> np.ndarray:
        """Outcomes (stage, path). One path in each pass explores the rare ones."""
        if not self._is_random:
            return np.zeros((len(self._stages), 1), dtype=np.int64)
        if self._sampled.shape[1] < count:
            exploring = np.arange(12 * PATHS) % PATHS == PATHS - 1
            probability = min(0.5, 3 / len(self._stages))
            self._sampled = sample_outcomes(self._stages, self._generator, probability * exploring)
        paths, self._sampled = self._sampled[:, :count], self._sampled[:, count:]
        return paths

    def _seed(self, limits: Limits, likely: Ranges) -> None:
        """A backward pass over states spread across their ranges, so that every stage has cuts."""
        programs = dict.fromkeys(stage.program for stage in self._stages)
        samples = {
            program: self._latin_hypercube(program, limits.segments, likely) for program in programs
        }
        for index in range(len(self._stages) - 2, -1, -1):
            stage = self._stages[index]
            states = samples[stage.program]
            if limits.clock.left_s <= 0:  # one cut everywhere beats none in the morning
                states = states[len(states) // 2, None]
            self._passes.add_cuts(index, stage.carry(states))

    def _latin_hypercube(
        self, program: Program, segments: int | None, likely: Ranges
    ) -> np.ndarray:
        """A Latin hypercube of the stocks, clear of the bounds, where a slope is one-sided."""
        space = program.space
        stocks = np.flatnonzero(space.gather("stock"))
        count = {0: 1, 1: segments or SEED_LEVELS}.get(len(stocks), 6 if likely else 4)
        shares = np.tile((np.arange(count)[:, None] + 0.5) / count, len(stocks))
        shares[:, 1:] = self._generator.permuted(shares[:, 1:], axis=0)
        ranges = [
            likely.get(each.name, each.usual or (each.low, each.high)) for each in space.states
        ]
        low, high = np.reshape(ranges, (-1, 2))[stocks].T
        states = np.tile(program.initial_state, (count, 1))
        states[:, stocks] = low + shares * (high - low)
        if not likely:
            return states
        # Past the last cut a peak would look free to raise, so each also gets one far above.
        is_peak = np.array(
            [each.name in likely and likely[each.name][1] > 0 for each in space.states]
        )
        raised = np.eye(len(space), dtype=bool)[is_peak]
        middle, top = states.mean(axis=0), space.gather("high")
        above = np.minimum(1.15 * middle, top)
        return np.vstack([states, np.where(raised, above, middle), np.where(is_peak, top, middle)])

    def _backward(self, states: list[np.ndarray], limits: Limits) -> bool:
        """Add cuts at `states`, last first. False if time ran out on the way."""
        for index in range(min(len(states), len(self._stages) - 1) - 1, -1, -1):
            if limits.clock.left_s <= 0:
                return False
            self._passes.add_cuts(index, states[index])
        return True
