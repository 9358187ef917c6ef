"""The penalty for foresight (Brown, Smith and Sun, 2010, doi:10.1287/opre.1090.0796).

A plan that knows the day is charged, in each period,

    -(g - E g) . (s - the guide's s).

Here s is the state before the period, g the gradient in s of the guide's stage problem at the
period's values, and E g its mean given the earlier periods. A nonanticipative policy has settled s
before those values are drawn, so it pays nothing on average, however poor the guide is.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...forecasts.alternatives import alternatives, spread_points
from ...forecasts.model import StochasticProcess
from ...forecasts.sources import Listed, Normal
from ...models.charged_horizon import can_be_charged
from ...models.firmness.allowances import SHORT_FROM, with_allowances
from ...models.period import PeriodSolver
from ...models.state import TOLERANCE
from ...models.value_functions import Cuts, ValueFunction
from ..policies.decision_rules import STAGE_PROBLEM
from ..policies.policy import Policy
from ..policies.rollout import final_markov_states, terminal_value, transitions
from ..problem import Problem

TABLE_SEGMENTS = 16
"""A table's slopes are taken over so many segments, which smooths its ripples."""


@dataclass(frozen=True, eq=False)
class PenalisedDays:
    """Some days with their penalties. Every array has the day as its first axis."""

    values: np.ndarray
    """(day, period, column)"""
    prices: np.ndarray
    """(day, period, state): the charge for each unit of a state above the guide's."""
    states: np.ndarray
    """(day, period, state): the guide's, before each period."""
    net_costs: np.ndarray
    """The guide's bills, less the terminal value."""
    has_target_weights: np.ndarray
    """Whether the guide missed a firm target at an unbilled weight."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """The penalty by the value functions of a `guide`. The errors must have known steps."""

    problem: Problem
    guide: Policy
    terminal_policy: Policy
    """The policy whose terminal value function prices the final states."""

    nearby_states: ClassVar[int] = 8
    draws: ClassVar[int] = 8
    """At each nearby state. Noise lowers the bound, but twice as many would gain little."""
    reach: ClassVar[float] = 0.04
    """Gradients are averaged over states within this share of each range from the guide's.

    A policy stops at kinks, where one gradient says nothing of the other side.
    """
    short_reach: ClassVar[float] = 5e-3
    """The same for a state that is no stock, upwards only: a machine's power has a hard floor."""
    margin: ClassVar[float] = 1e-3
    """About this share of a range is kept from its ends, where a gradient is not unique."""
    most_columns: ClassVar[int] = 400_000
    """Of the stage problems that are solved together. More would only take memory."""

    @property
    def is_affordable(self) -> bool:
        """Whether the compiled solver takes the stage problem. HiGHS would be far too slow."""
        resolver = PeriodSolver(self.problem.program).resolver(self.guide.value_functions[0])
        return resolver.is_compiled

    @property
    def most_days(self) -> int:
        """The most days to price at once, which keeps to `most_columns`."""
        count = self.nearby_states * (self.draws + 1)
        return max(1, self.most_columns // (count * self.problem.program.width))

    def on(self, scores: np.ndarray, generator: np.random.Generator) -> PenalisedDays:
        """Run the guide through the days of `scores` (day, period, column), and price them."""
        problem, guide, end = self.problem, self.guide, self.terminal_policy
        values = problem.errors.error_filter.values(scores.copy())
        run = list(transitions(replace(guide, rule=STAGE_PROBLEM), problem, values))
        start = np.tile(problem.state, (len(values), 1))
        states = np.stack([start, *(each.states for each in run[:-1])], axis=1)
        credits = terminal_value(end, problem, final_markov_states(end, values), run[-1].states)
        weights = np.sum([each.decisions.target_weights for each in run], axis=0)
        return PenalisedDays(
            values,
            self._prices(scores, values, states, generator),
            states,
            np.sum([each.cost for each in run], axis=0) - credits,
            weights > SHORT_FROM,
        )

    def _prices(
        self,
        scores: np.ndarray,
        values: np.ndarray,
        states: np.ndarray,
        generator: np.random.Generator,
    ) -> np.ndarray:
        """Return E g - g (day, period, state), which is zero where the state is given."""
        problem, guide, sets = self.problem, self.guide, self.nearby_states
        program, errors, prices = problem.program, self._varied_errors(), np.zeros_like(states)
        timeline = problem.with_nominations(guide.nominations).timeline
        solver = PeriodSolver(program, detailed=True)
        filter_states = np.tile(guide.initial_filter_state, (len(values), 1))
        for period in range(1, problem.periods):
            filter_states = guide.error_filter.observe(
                period - 1, filter_states, values[:, period - 1]
            )
            now = scores[:, period]
            others, weights = alternatives(
                errors, scores[:, period - 1], now, generator, sets, self.draws
            )
            # Axes: day, nearby state, and what happened followed by its alternatives.
            both = np.concatenate([np.tile(now[:, None, None], (1, sets, 1, 1)), others], axis=2)
            count = both.shape[2]
            seen = errors.error_filter[period:].values(both.reshape(-1, 1, now.shape[1]))[:, 0]
            later = guide.error_filter.observe(period, filter_states.repeat(sets * count, 0), seen)
            is_priced = self._is_priced(states[:, period]) & ~timeline.resets[period - 1]
            nearby = self._nearby(states[:, period], is_priced, sets, generator).repeat(count, 0)
            inputs = program.inputs(nearby, seen, timeline.timetables[period])
            gradients = self._gradients(solver, period, inputs, later)
            gradients = gradients.reshape(len(now), sets, count, -1).mean(axis=1)
            changes = np.einsum("da,das->ds", weights, gradients[:, 1:] - gradients[:, :1])
            prices[:, period] = changes * is_priced
        return prices

    def _varied_errors(self) -> StochasticProcess:
        """Return the errors without those of a coefficient, such as a COP, which stay as they came.

        Each new coefficient would need a cold solve. Sources are independent, so this is fair too.
        """
        program, errors = self.problem.program, self.problem.errors
        readings = enumerate(program.readings, program.before.stop)
        held = {each.column for at, each in readings if at in program.coefficient_inputs}
        rest, failures = errors.apart_from_failures()
        stated = [each for each in rest.sources if isinstance(each, Normal | Listed)]
        varied = [each for each in stated if each.column not in held]
        return replace(errors, sources=[*varied, *failures])

    def _is_priced(self, states: np.ndarray) -> np.ndarray:
        """Return (day, state) whether each of the guide's states gets a price.

        An integer has no gradient, and nor has the power of a machine that is off.
        """
        program = self.problem.program
        is_stock, is_whole = (program.space.gather(each) > 0 for each in ("stock", "whole"))
        may_move = is_stock | (states > program.state_bounds[0] + TOLERANCE)
        return can_be_charged(program, self.problem.periods) & ~is_whole & may_move

    def _nearby(
        self, states: np.ndarray, is_priced: np.ndarray, count: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Return `count` random states around each of `states`, shaped (day x count, state).

        Being random, they lie on no kink, so a gradient does not depend on the solver's last basis.
        """
        program = self.problem.program
        low, high = program.state_bounds
        ranges = np.where(is_priced, high - low, 0)[:, None]
        shares = spread_points(generator, len(states), count, len(low))
        margins = self.margin * (0.5 + shares) * ranges
        is_stock = program.space.gather("stock") > 0
        steps = np.where(is_stock, self.reach * (2 * shares - 1), self.short_reach * shares)
        moved = states[:, None] + steps * ranges
        return moved.clip(low + margins, high - margins).reshape(-1, len(low))

    def _gradients(
        self, solver: PeriodSolver, period: int, inputs: np.ndarray, filter_states: np.ndarray
    ) -> np.ndarray:
        """Return the stage problems' gradients (problem, state), without any unbilled barrier."""
        function, markov_states = self.guide.cost_to_go(period, filter_states)
        function = _convex(function)
        found = solver.solve(inputs, function, markov_states, integral=False)
        gradients = found.gradient.copy()
        if len(short := np.flatnonzero(found.firm_shed_kwh > SHORT_FROM)):
            allowed = with_allowances(self.problem.program, inputs[short], any_state=True)
            again = solver.solve(allowed, function, markov_states[short], integral=False)
            gradients[short] = again.gradient
        return gradients


def _convex(function: ValueFunction) -> ValueFunction:
    """Return it with cuts in place of any table: the slopes of its best modes, in rising order.

    A table's own gradients jump with each commitment, and take far longer to find.
    """
    if (table := function.table) is None:
        return function
    knots = np.linspace(table.levels[0], table.levels[-1], TABLE_SEGMENTS + 1)
    by_markov_state = []
    for markov_state, heights in enumerate(table.values.min(axis=1)):
        slopes = np.sort(np.diff(np.interp(knots, table.levels, heights)) / np.diff(knots))
        parts = [function.cuts(markov_state), Cuts.through(table.direction, knots, slopes)]
        by_markov_state.append(Cuts.sum_of(parts, len(table.direction)))
    return ValueFunction.of(by_markov_state)
