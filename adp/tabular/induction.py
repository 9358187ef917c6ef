"""Backward induction on a table of modes and levels of one store. It assumes no convexity.

In the notation of `chain/stages.py`, with s made up of a mode d, a level e and further states z:

    V_t(m, s) = table_t[m, d](e) + slice_t(m, z)

A table is shaped (Markov state, mode, level), and is linear between levels. `cost_curves.py` gives
each stage's cost, and `bellman.py` takes the minimum. The further states are held on the path that
SDDP's policy takes, and valued by a slice through SDDP's cuts. The grid is refined until halving
it no longer changes the value of the start.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ...data.cases.case import Case
from ...models.program import Program
from ...models.table_search import dearest_price
from ...models.value_functions import Cuts, Table, ValueFunction
from ..chain.stages import Stage
from ..limits import CONVERGED, GRID_LIMIT, TIME_LIMIT, Limits
from ..sddp.risk import RISK_NEUTRAL, RiskMeasure
from .bellman import interpolate_gaps, minimise
from .cost_curves import CostCurves, CurveTracer
from .layout import Layout
from .modes import find_modes


@dataclass(frozen=True, eq=False)
class Guide:
    """A convex approximation from SDDP, which values the states that the table leaves out."""

    functions: list[ValueFunction]
    """Convex. The last is the terminal value."""
    states: np.ndarray
    """(stage + 1, state): the start, and then a typical state after each stage."""


class Tabular:
    """The tabular trainer of a plant, for any stages with these `inputs` (outcome, input)."""

    first_segments: ClassVar[int] = 64
    """The first grid's segments, over the levels that the store can reach. It seldom needs more."""
    coarse_segments: ClassVar[int] = 16
    """The segments of the other levels, to which only a measurement can take the store."""
    most_segments: ClassVar[int] = 1024
    most_points: ClassVar[float] = 4e7
    """Curves times levels. Past either limit, a finer grid would take minutes."""
    most_availabilities: ClassVar[int] = 256
    """Each needs its own costs of switching, and a continuous series would give thousands."""
    points_at_once: ClassVar[int] = 200_000
    """Curves times levels that are traced in one batch, which bounds the memory."""

    def __init__(self, case: Case, program: Program, inputs: np.ndarray, state: np.ndarray) -> None:
        layout = Layout.of(program, inputs)
        self._switching = layout.switching_inputs(case)
        distinct, firsts = np.unique(inputs[:, self._switching], axis=0, return_index=True)
        if len(distinct) > self.most_availabilities:
            raise TooManyModesError
        self._availabilities = {row.tobytes(): number for number, row in enumerate(distinct + 0.0)}
        starts = np.array([state, program.initial_state])
        resetting = np.array([each.resets is not None for each in program.space.states], dtype=bool)
        starts = np.vstack([starts, program.carry(starts, resetting)])
        availabilities = inputs[firsts]
        modes = find_modes(layout, availabilities, starts)
        if modes is None:
            modes = find_modes(layout := layout.without_countdowns(), availabilities, starts)
        if modes is None:
            raise TooManyModesError
        self.layout, self._modes, self._tracer = layout, modes, CurveTracer(layout)

    def train(
        self,
        stages: list[Stage],
        guide: Guide,
        limits: Limits,
        tolerance: float | None,
        risk: RiskMeasure = RISK_NEUTRAL,
    ) -> tuple[list[ValueFunction], str]:
        """Return a value function for each stage, and what stopped the training.

        With no `tolerance`, the first grid is kept.
        """
        curves = sum(len(stage.inputs) for stage in stages) * len(self.layout.choices)
        segments, functions = limits.segments or self.first_segments, None
        slices = [
            self._slice(*each) for each in zip(guide.functions, guide.states[1:], strict=True)
        ]
        while True:
            levels = self._levels(stages, guide, segments)
            grids = [np.arange(len(levels))]
            if tolerance is not None:
                grids.append(np.union1d(grids[0][::2], grids[0][-1]))
            found = self._backward_induction(stages, guide, slices, levels, grids, limits, risk)
            if found is None:
                return functions or guide.functions, TIME_LIMIT
            functions, at_start = found
            if tolerance is None or np.ptp(at_start) <= tolerance:
                return functions, CONVERGED
            segments *= 2
            if (
                limits.segments
                or segments > self.most_segments
                or segments * curves > self.most_points
            ):
                return functions, GRID_LIMIT

    def _backward_induction(
        self,
        stages: list[Stage],
        guide: Guide,
        slices: list[ValueFunction],
        levels: np.ndarray,
        grids: list[np.ndarray],
        limits: Limits,
        risk: RiskMeasure,
    ) -> tuple[list[ValueFunction], np.ndarray] | None:
        """Return the functions on the first grid, and the start's value on each of `grids`.

        Returns None if time runs out.
        """
        layout, modes = self.layout, self._modes.states
        table = Table(layout.direction, levels, layout.discrete, modes, np.zeros(0))
        points = np.tile(guide.states[-1] * (1 - layout.direction), (len(modes), len(levels), 1))
        points += levels[:, None] * layout.direction
        points[:, :, layout.discrete] = modes[:, None]
        points, terminal = points.reshape(len(modes) * len(levels), -1), guide.functions[-1]
        at_end = np.array([terminal.cuts(each).value(points) for each in range(len(terminal))])
        values = [at_end.reshape(len(terminal), len(modes), -1)[:, :, grid] for grid in grids]

        functions, waiting = [], []
        for index in range(len(stages) - 1, -1, -1):
            if limits.clock.left_s <= 0:
                return None
            waiting = waiting or self._trace(stages[: index + 1], guide, slices, levels)
            curves, stage, own = waiting.pop(), stages[index], slices[index]
            if len(layout.others):  # the slice's share of the value is not the table's
                reference = np.tile(guide.states[index + 1], (len(own), 1))
                share = own.value(np.arange(len(own)), reference)[:, None, None]
                values = [each - share for each in values]
            if stage.resets[layout.discrete].any():
                carried = table.mode_of(stage.carry(points[:: len(levels)]))
                values = [each.take(carried, axis=1) for each in values]
            functions.append(replace(own, table=replace(table, values=values[0])))
            values = [
                self._backup(stage, curves, levels, grid, later, risk)
                for grid, later in zip(grids, values, strict=True)
            ]
            limits.progress("Tabulating", len(stages) - index, len(stages))
        mode, level = table.mode_of(guide.states[:1])[0], guide.states[0] @ layout.direction
        at_start = [
            np.interp(level, levels[grid], each[0, mode])
            for grid, each in zip(grids, values, strict=True)
        ]
        # The end stays convex, so that the MILP and every policy can be given the same.
        return [*functions[:0:-1], terminal], np.array(at_start)

    def _backup(
        self,
        stage: Stage,
        curves: CostCurves,
        levels: np.ndarray,
        grid: np.ndarray,
        later: np.ndarray,
        risk: RiskMeasure,
    ) -> np.ndarray:
        """Return a stage's Bellman operator, as values (Markov state before, mode, level)."""
        modes, mode_count = self._modes, len(self._modes.states)
        availability = [
            self._availabilities[row.tobytes()] for row in stage.inputs[:, self._switching] + 0.0
        ]
        values = np.full((len(stage.inputs), mode_count + 1, len(grid)), np.inf)
        own = slice(curves.starts[0], curves.starts[-1])
        minimise(
            levels[grid],
            curves.starts - own.start,
            curves.before[own].take(grid, axis=1),
            curves.cost[own].take(grid, axis=1),
            modes.costs[availability],
            modes.leads_to[availability],
            later.take(stage.leads_to, axis=0),
            values,
        )
        values = values[:, :-1].reshape(len(values), -1)
        if (unreached := np.isinf(values)).any():  # a custom device may bar a state
            values[unreached] = 2 * np.abs(values[~unreached]).max(initial=1)
        mean = risk.adjust(stage.probabilities, values.T)[0]
        return np.ascontiguousarray(mean.T).reshape(-1, mode_count, len(grid))

    def _trace(
        self, stages: list[Stage], guide: Guide, slices: list[ValueFunction], levels: np.ndarray
    ) -> list[CostCurves]:
        """Return the curves of the last few stages. They need no table, so one batch serves."""
        layout, choice_count = self.layout, len(self.layout.choices)
        count = max(1, self.points_at_once // (len(stages[-1].inputs) * choice_count * len(levels)))
        chosen = range(max(0, len(stages) - count), len(stages))
        inputs = np.vstack([stages[at].from_states(guide.states[at, None]) for at in chosen])
        function, markov_states = slices[0], np.zeros(len(inputs), dtype=np.int64)
        if len(layout.others):
            firsts = np.cumsum([0, *(len(slices[at]) for at in chosen)])
            function = ValueFunction.of(
                [slices[at].cuts(each) for at in chosen for each in range(len(slices[at]))]
            )
            markov_states = np.concatenate(
                [stages[at].leads_to + first for at, first in zip(chosen, firsts, strict=False)]
            )
        traced = self._tracer.trace(
            self._with_choices(inputs),
            function,
            np.repeat(markov_states, choice_count),
            levels,
            dearest_price(inputs, layout.program, guide.functions[-1]),
        )
        interpolate_gaps(traced.before, levels)
        interpolate_gaps(traced.cost, levels)
        ends = choice_count * np.cumsum([0, *(len(stages[at].inputs) for at in chosen)])
        return [
            replace(traced, starts=traced.starts[first : last + 1])
            for first, last in pairwise(ends)
        ]

    def _with_choices(self, inputs: np.ndarray) -> np.ndarray:
        """Return each row of `inputs` once for every choice, with that choice appended."""
        choices, given = self.layout.choices, self.layout.given(inputs, self.layout.others)
        return np.hstack(
            [np.repeat(given, len(choices), axis=0), np.tile(choices, (len(given), 1))]
        )

    def _slice(self, function: ValueFunction, state: np.ndarray) -> ValueFunction:
        """Return `function` over the further states alone, with the rest as in `state`."""
        if not len(self.layout.others):
            return ValueFunction.zero(len(state), len(function))
        is_other = np.isin(np.arange(len(state)), self.layout.others)
        return ValueFunction.of(
            [
                Cuts(
                    cuts.intercepts + cuts.slopes @ (state * ~is_other),
                    cuts.slopes * is_other,
                    cuts.groups,
                )
                for cuts in map(function.cuts, range(len(function)))
            ]
        )

    def _levels(self, stages: list[Stage], guide: Guide, segments: int) -> np.ndarray:
        """Return the grid: fine at reachable levels from which the store can run full or empty."""
        layout, (low, high) = self.layout, self.layout.level_range
        if not layout.direction.any():
            return np.array([low, high])
        some = np.vstack([stage.inputs[[0, -1]] for stage in stages[:: 1 + len(stages) // 12]])
        given, middle = self._with_choices(some), (low + high) / 2
        steep = dearest_price(some, layout.program, guide.functions[-1])
        ends = np.repeat([[middle, steep], [middle, -steep]], len(given), axis=0)
        before, cost = self._tracer.solve(
            np.hstack([np.tile(given, (2, 1)), ends]),
            ValueFunction.zero(len(layout.direction)),
            np.zeros(len(ends), dtype=np.int64),
        )
        rises = len(stages) * (middle - before[np.isfinite(cost)])
        up, down = rises.max(initial=0), -rises.min(initial=0)
        start = guide.states[0] @ layout.direction
        first, last = max(low, start - down), min(high, start + up)
        spans = [(first, min(last, low + 2 * down)), (max(first, high - 2 * up), last)]
        if spans[0][1] >= spans[1][0]:
            spans = [(first, last)]
        spans = [(bottom, top) for bottom, top in spans if top > bottom]
        levels = np.linspace(low, high, self.coarse_segments + 1)
        for bottom, top in spans:
            fine = np.linspace(bottom, top, max(2, segments // len(spans)) + 1)
            levels = np.union1d(levels[(levels < bottom) | (levels > top)], fine)
        return levels[np.diff(levels, prepend=-np.inf) > 1e-9 * (high - low)]


class TooManyModesError(Exception):
    """The plant's discrete states cannot be listed."""
