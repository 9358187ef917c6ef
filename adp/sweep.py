"""One backward pass that sets every slope, for a case whose state is one number.

In each period every outcome is solved at every level. The mean value and slope at a level give a
tangent, and the highest of the tangents is the curve. As tangents lie below a convex function,
the same pass yields a lower bound.
"""

import numpy as np

from ..models.future import Curves
from ..models.period import PeriodSolver
from ..models.state import State
from .far_value import FarValue
from .lattice import Stage
from .problem import Problem
from .settings import Clock, Learned, Progress, Settings

SEGMENTS = 40
PROBLEMS_PER_PERIOD = 1500
"""With few outcomes the curve is made finer, up to this much work."""
FAR_SEGMENTS = 12


def sweep(
    problem: Problem,
    stages: list[Stage],
    settings: Settings,
    clock: Clock,
    progress: Progress,
    down_to: int = 0,
) -> Learned:
    """Value every period from the last to `down_to`."""
    program, timeline = problem.program, problem.timeline
    (state,) = program.space.states
    solver = PeriodSolver(program, curve_state=0)
    most_outcomes = max(len(stage.values) for stage in stages)
    segments = settings.segments or max(SEGMENTS, min(600, PROBLEMS_PER_PERIOD // most_outcomes))

    def solve(period: int, levels: np.ndarray, after: Curves) -> list[np.ndarray]:
        """The value and slope (node before, level) of entering `period`."""
        stage = stages[period]
        inputs = program.inputs(
            np.tile(levels, len(stage.values))[:, None],
            np.repeat(stage.values, len(levels), axis=0),
            timeline.timetables[period],
        )
        found = solver.solve(inputs, after, np.repeat(stage.nodes, len(levels)), integral=False)
        values, slopes = (
            each.reshape(-1, len(levels)) for each in (found.objective, found.gradient)
        )
        return settings.risk.average(stage.chances, values, slopes)

    def carried(period: int, levels: np.ndarray) -> np.ndarray:
        return program.carry(levels[:, None], timeline.resets[period])[:, 0]

    last = len(stages) - 1
    far, levels = FarValue(problem), _middles(state, FAR_SEGMENTS)
    tangents = [far.tangent(level[None]) for level in carried(last, levels)]
    values = np.tile([value for value, _ in tangents], (len(stages[last].node_map.centres), 1))
    slopes = np.tile([slope[0] for _, slope in tangents], (len(values), 1))
    futures = [_envelope(state, levels, values, slopes * ~timeline.resets[last])]
    stopped_by = "one pass sets every slope"
    for period in range(last, down_to, -1):
        began_s = clock.elapsed_s
        if clock.left_s > 0:
            levels = _middles(state, segments)
            values, slopes = solve(period, carried(period - 1, levels), futures[-1])
        else:
            stopped_by, count = "time limit", len(stages[period].chances)
            values, slopes = (np.tile(each.mean(axis=0), (count, 1)) for each in (values, slopes))
        futures.append(_envelope(state, levels, values, slopes * ~timeline.resets[period - 1]))
        if (clock.elapsed_s - began_s) * period > 4 * clock.left_s and last - period > 2:
            segments = max(4, segments // 2)  # a coarse curve everywhere beats none in the morning
        progress("Training", last - period + 1, last - down_to)

    futures += [futures[-1]] * down_to
    bound = None
    if down_to == 0 and stopped_by != "time limit":
        bound = float(solve(0, problem.state, futures[-1])[0][0, 0])
    node_maps = [stage.node_map for stage in stages]
    return Learned([*reversed(futures)], node_maps, "backward sweep", stopped_by, bound)


def _middles(state: State, count: int) -> np.ndarray:
    """Levels clear of the bounds, where the slope would be one-sided."""
    return state.low + (state.high - state.low) * (np.arange(count) + 0.5) / count


def _envelope(state: State, levels: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> Curves:
    """The highest of the tangents with `values` and `slopes` (node, level) at `levels`."""
    slopes = np.maximum.accumulate(slopes, axis=1)
    bend, gaps = np.diff(slopes), np.diff(levels)
    lead = slopes[:, 1:] * gaps - np.diff(values)
    to_crossing = np.where(bend > 1e-12, lead / np.maximum(bend, 1e-12), gaps / 2)
    inner = levels[:-1] + np.clip(to_crossing, 0, gaps)
    knots = np.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (state.low, state.high)))
    return Curves.of(0, 1, knots, slopes, values[:, 0] - slopes[:, 0] * (levels[0] - state.low))
