"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), for a state of any size.

Each iteration follows one sampled path forward under the integer rules, then walks back along it,
adding to every node's value function the tangent of the LP relaxation at the state it reached.
"""

from dataclasses import dataclass

import numpy as np

from ..models.future import Cuts, Future, Surfaces
from ..models.period import PeriodSolver
from ..models.program import Program
from .effort import Effort
from .far_value import FarValue
from .lattice import Stage
from .problem import Problem
from .settings import Clock, Learned, Progress, Settings

FLAT_SLOPE = 2e-7
"""A slope below this comes from tie-breaking costs alone, and would sway later ties."""


@dataclass(frozen=True, eq=False)
class Guide:
    """A charge, never billed, that is linear in the state after a period."""

    intercept: float
    slopes: np.ndarray


@dataclass(frozen=True)
class Stall:
    """The stopping rule: the bound has all but stopped rising."""

    window: int = 30
    share: float = 2e-4

    def is_met(self, bounds: list[float], costs: list[float]) -> bool:
        if len(bounds) <= self.window:
            return False
        # Where paths hardly differ, as with no errors, the bound can and should be exact.
        size = min(abs(bounds[-1]), 10 * float(np.std(costs[-self.window :])))
        return bounds[-1] - bounds[-1 - self.window] <= self.share * size + 1e-9


class NodeValue:
    """One node's cuts in one period, and the solver that holds them."""

    def __init__(self, program: Program, known: Cuts | None = None) -> None:
        known = known or Cuts.zero(len(program.space))
        self._program, self._intercepts, self._slopes = program, known.intercepts, known.slopes
        self.follow(Guide(0.0, np.zeros(len(program.space))))

    def follow(self, guide: Guide) -> None:
        """From now on, put this charge on top of every cut."""
        self._guide = guide
        self._solver: PeriodSolver | None = None

    @property
    def cuts(self) -> Cuts:
        guide = self._guide
        return Cuts.of(self._intercepts + guide.intercept, self._slopes + guide.slopes)

    @property
    def solver(self) -> PeriodSolver:
        self._solver = self._solver or PeriodSolver(self._program, self.cuts, reuse=False)
        return self._solver

    def add(self, state: np.ndarray, value: float, gradient: np.ndarray) -> None:
        """Add the tangent at `state`, unless the cuts already reach it."""
        known = (self._intercepts + self._slopes @ state).max(initial=-np.inf)
        if value <= known + 1e-9 * (1 + abs(value)):
            return
        gradient = np.where(np.abs(gradient) < FLAT_SLOPE, 0, gradient)
        intercept = float(value - gradient @ state)
        if self._solver and len(self._intercepts):
            self._solver.relaxation.add_cut(
                intercept + self._guide.intercept, gradient + self._guide.slopes
            )
        else:
            self._solver = None
        self._intercepts = np.append(self._intercepts, intercept)
        self._slopes = np.vstack([self._slopes, gradient])


class CuttingPlanes:
    """The cuts of every period and node, and the two passes that add to them."""

    def __init__(
        self,
        problem: Problem,
        stages: list[Stage],
        settings: Settings,
        effort: Effort,
        generator: np.random.Generator,
        progress: Progress,
        end: Future | None = None,
    ) -> None:
        """With `end`, that is the value after the last stage, in place of the far value."""
        self.problem, self.stages, self.settings, self.effort = problem, stages, settings, effort
        self.generator, self._progress = generator, progress
        self._far = None if end else FarValue(problem)
        self._values = [
            [NodeValue(problem.program) for _ in stage.node_map.centres] for stage in stages
        ]
        if end:
            nodes = range(len(self._values[-1]))
            self._values[-1] = [NodeValue(problem.program, end.cuts(node)) for node in nodes]
        self._members = [
            [np.flatnonzero(stage.nodes == node) for node in range(len(stage.node_map.centres))]
            for stage in stages
        ]

    def forward(self, state: np.ndarray, explore: bool) -> tuple[list[np.ndarray], float]:
        """The state after each period of a sampled path, and the cost within the horizon."""
        program, timeline = self.problem.program, self.problem.timeline
        states, cost, node = [], 0.0, 0
        for period, stage in enumerate(self.stages):
            chances = stage.chances[node]
            if explore:  # rare nodes, such as a failure, need cuts of their own too
                chances = np.sqrt(chances)
            totals = np.cumsum(chances)
            outcome = np.searchsorted(totals, self.generator.random() * totals[-1], side="right")
            node = stage.nodes[outcome]
            inputs = program.inputs(state, stage.values[outcome, None], timeline.timetables[period])
            found = self._values[period][node].solver.solve(inputs)
            state = program.carry(found.after[0], timeline.resets[period])
            states.append(state)
            cost += found.cost[0] if period < self.problem.periods else 0.0
        return states, cost

    def backward(self, states: list[np.ndarray], clock: Clock) -> bool:
        """Add cuts at `states`, last first. False if time ran out on the way."""
        resets = self.problem.timeline.resets
        if self._far:
            value, gradient = self._far.tangent(states[-1])
            for node_value in self._values[-1]:
                node_value.add(states[-1], value, gradient * ~resets[-1])
        for period in range(len(states) - 2, -1, -1):
            if clock.left_s <= 0:
                return False
            values, gradients = self.entering(period + 1, states[period])
            for node_value, value, gradient in zip(
                self._values[period], values, gradients, strict=True
            ):
                node_value.add(states[period], value, gradient * ~resets[period])
        return True

    def entering(self, period: int, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node before `period`, the value and gradient of entering it in `state`."""
        stage, problem = self.stages[period], self.problem
        inputs = problem.program.inputs(state, stage.values, problem.timeline.timetables[period])
        values, gradients = np.empty(len(inputs)), np.empty((len(inputs), len(state)))
        for node_value, members in zip(self._values[period], self._members[period], strict=True):
            found = node_value.solver.solve(inputs[members], integral=False)
            values[members], gradients[members] = found.objective, found.gradient
        weights = self.settings.risk.weigh(stage.chances, values)
        return weights @ values, weights @ gradients

    def follow(self, guides: list[Guide]) -> None:
        """Train on with these charges. They only add cost, so the cuts so far stay valid."""
        for nodes, guide in zip(self._values, guides, strict=False):
            for node_value in nodes:
                node_value.follow(guide)

    def train(self, clock: Clock) -> Learned:
        """Iterate until the bound stalls, or the iterations or the time run out."""
        start, stall, asked = self.problem.state, Stall(), self.settings.iterations
        per_iteration = sum(len(stage.values) + 2 for stage in self.stages)
        iterations = asked or max(
            self.effort.fewest_iterations, self.effort.solves // per_iteration
        )
        costs, bounds, stopped_by = [], [], "iteration limit"
        for iteration in range(iterations):
            states, cost = self.forward(start, explore=iteration % 2 == 1)
            if not self.backward(states, clock):
                stopped_by = "time limit"
                break
            costs.append(float(cost))
            bounds.append(float(self.entering(0, start)[0][0]))
            if not len(start) or (not asked and stall.is_met(bounds, costs)):
                stopped_by = "the bound stopped rising"
                break
            self._progress("Training", iteration + 1, iterations)
        self._progress("Training", iterations, iterations)
        return Learned(
            [Surfaces([each.cuts for each in nodes]) for nodes in self._values],
            [stage.node_map for stage in self.stages],
            "cutting planes",
            stopped_by,
            bounds[-1] if bounds else None,
            {"cost": costs, "lower_bound": bounds},
        )
