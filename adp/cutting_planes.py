"""Stochastic dual dynamic programming (Pereira and Pinto, 1991), for a state of any size.

Each iteration follows one sampled path forward under the integer rules, then walks back along it,
adding to every node's value function the tangent of the LP relaxation at the state it reached.
"""

from dataclasses import dataclass

import numpy as np

from ..models.future import Cuts, Surfaces
from ..models.period import PeriodSolver
from ..models.program import Program
from .far_value import FarValue
from .lattice import Stage
from .problem import Problem
from .settings import Clock, Learned, Progress, Settings

DEFAULT_SOLVES = 150_000
"""Without a number of iterations, training ends after about this many period problems."""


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

    def __init__(self, program: Program) -> None:
        self._program = program
        self._intercepts = np.zeros(0)
        self._slopes = np.zeros((0, len(program.space)))
        self._solver: PeriodSolver | None = None

    @property
    def cuts(self) -> Cuts:
        return Cuts.of(self._intercepts, self._slopes)

    @property
    def solver(self) -> PeriodSolver:
        self._solver = self._solver or PeriodSolver(self._program, self.cuts, reuse=False)
        return self._solver

    def add(self, state: np.ndarray, value: float, gradient: np.ndarray) -> None:
        """Add the tangent at `state`, unless the cuts already reach it."""
        known = (self._intercepts + self._slopes @ state).max(initial=-np.inf)
        if value <= known + 1e-9 * (1 + abs(value)):
            return
        gradient = np.where(np.abs(gradient) < 1e-9, 0, gradient)
        intercept = value - gradient @ state
        if self._solver and len(self._intercepts):
            self._solver.relaxation.add_cut(intercept, gradient)
        else:
            self._solver = None
        self._intercepts = np.append(self._intercepts, intercept)
        self._slopes = np.vstack([self._slopes, gradient])


class CuttingPlanes:
    def __init__(self, problem: Problem, stages: list[Stage], settings: Settings) -> None:
        self._problem, self._stages, self._risk = problem, stages, settings.risk
        self._far = FarValue(problem)
        self.values = [
            [NodeValue(problem.program) for _ in stage.node_map.centres] for stage in stages
        ]
        self._members = [
            [np.flatnonzero(stage.nodes == node) for node in range(len(stage.node_map.centres))]
            for stage in stages
        ]

    def forward(
        self, generator: np.random.Generator, state: np.ndarray, explore: bool
    ) -> tuple[list[np.ndarray], float]:
        """The state after each period of a sampled path, and the cost within the horizon."""
        program, timeline = self._problem.program, self._problem.timeline
        states, cost, node = [], 0.0, 0
        for period, stage in enumerate(self._stages):
            chances = stage.chances[node]
            if explore:  # rare nodes, such as a failure, need cuts of their own too
                chances = np.sqrt(chances)
            totals = np.cumsum(chances)
            outcome = np.searchsorted(totals, generator.random() * totals[-1], side="right")
            node = stage.nodes[outcome]
            inputs = program.inputs(state, stage.values[outcome, None], timeline.timetables[period])
            found = self.values[period][node].solver.solve(inputs)
            state = program.carry(found.after[0], timeline.resets[period])
            states.append(state)
            cost += found.cost[0] if period < self._problem.periods else 0.0
        return states, cost

    def backward(self, states: list[np.ndarray], clock: Clock) -> bool:
        """Add cuts at `states`, last first. False if time ran out on the way."""
        resets = self._problem.timeline.resets
        value, gradient = self._far.tangent(states[-1])
        for node_value in self.values[-1]:
            node_value.add(states[-1], value, gradient * ~resets[-1])
        for period in range(len(states) - 2, -1, -1):
            if clock.left_s <= 0:
                return False
            values, gradients = self.entering(period + 1, states[period])
            for node_value, value, gradient in zip(
                self.values[period], values, gradients, strict=True
            ):
                node_value.add(states[period], value, gradient * ~resets[period])
        return True

    def entering(self, period: int, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node before `period`, the value and gradient of entering it in `state`."""
        stage, problem = self._stages[period], self._problem
        inputs = problem.program.inputs(state, stage.values, problem.timeline.timetables[period])
        values, gradients = np.empty(len(inputs)), np.empty((len(inputs), len(state)))
        for node_value, members in zip(self.values[period], self._members[period], strict=True):
            found = node_value.solver.solve(inputs[members], integral=False)
            values[members], gradients[members] = found.objective, found.gradient
        weights = self._risk.weigh(stage.chances, values)
        return weights @ values, weights @ gradients


def cutting_planes(
    problem: Problem,
    stages: list[Stage],
    settings: Settings,
    clock: Clock,
    progress: Progress,
    generator: np.random.Generator,
) -> Learned:
    planes, stall = CuttingPlanes(problem, stages, settings), Stall()
    per_iteration = sum(len(stage.values) + 2 for stage in stages)
    iterations = settings.iterations or max(20, DEFAULT_SOLVES // per_iteration)
    costs, bounds, stopped_by = [], [], "iteration limit"
    for iteration in range(iterations):
        states, cost = planes.forward(generator, problem.state, explore=iteration % 2 == 1)
        if not planes.backward(states, clock):
            stopped_by = "time limit"
            break
        costs.append(float(cost))
        bounds.append(float(planes.entering(0, problem.state)[0][0]))
        progress("Training", iteration + 1, iterations)
        if not len(problem.state) or (not settings.iterations and stall.is_met(bounds, costs)):
            stopped_by = "the bound stopped rising"
            progress("Training", iterations, iterations)
            break
    return Learned(
        [Surfaces([each.cuts for each in nodes]) for nodes in planes.values],
        [stage.node_map for stage in stages],
        "cutting planes",
        stopped_by,
        bounds[-1] if bounds else None,
        {"cost": costs, "lower_bound": bounds},
    )
