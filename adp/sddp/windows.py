"""A look-ahead's window by nested Benders decomposition, which is SDDP on known paths.

The compiled passes solve a window with few states several times as fast as HiGHS does from cold.
"""

from dataclasses import replace

import numpy as np

from ...models.horizon import IMPATIENCE
from ...models.period import Decisions, PeriodSolver
from ...models.program import Program
from ...models.value_functions import ValueFunction
from .cut_pool import enlarged
from .operations import (
    ADD_OWN_CUTS,
    ADVANCE,
    POSE_PATHS,
    POSE_REACHABLE,
    SOLVE,
    SOLVE_INTEGRAL,
    WEIGH,
)
from .risk import RISK_NEUTRAL
from .runs import Run
from .stage_lps import SddpStage, StageLp, lp_of

MOST_STATES = 4
"""With more, the iterations take longer than HiGHS."""
MOST_STATES_IF_LARGE, LARGE_COLUMNS = 6, 1000
"""HiGHS slows far more once a period has so many columns, in all its scenarios together."""
ROUNDS = (8, 3, 3, 4, 4, 6, 8, 12, 16)
"""The iterations between tests of the gap."""
CLOSED_SHARE = 1e-9
"""A gap below this share of the costs is rounding."""


def suits(program: Program, scenario_count: int) -> bool:
    """Return whether a window of this program is a chain of small LPs, but for its SOS1 pairs."""
    is_tied = program.nominated or len(program.nettings)
    is_plain = not (len(program.integrality.binaries) or program.epigraphs or is_tied)
    is_large = scenario_count > 1 and scenario_count * program.width >= LARGE_COLUMNS
    most_states = MOST_STATES_IF_LARGE if is_large else MOST_STATES
    return is_plain and program.coarse is program and len(program.space) <= most_states


class NestedWindow:
    """Solves windows of one program, and returns their first periods. Threads may share it."""

    def __init__(self, program: Program, relative_gap: float, time_limit_s: float) -> None:
        self._program, self._relative_gap = program, relative_gap
        self._priced = np.setdiff1d(
            np.flatnonzero(program.bill.any(axis=0)), range(program.input_count)
        )
        self._first = PeriodSolver(
            program, detailed=True, time_limit_s=time_limit_s, surcharged=self._priced
        )

    def solve(
        self, inputs: np.ndarray, resets: np.ndarray, ends: ValueFunction
    ) -> Decisions | None:
        """Return the first period's optimum, or None if HiGHS is needed.

        `inputs` (period, scenario, input) begin with the state, and `ends` has a Markov state for
        each scenario. Ties go to the first period, as they do in `HorizonSolver`.
        """
        program, priced = self._program, self._priced
        surcharges = np.zeros((*inputs.shape[:2], len(priced)))
        surcharges[0] = IMPATIENCE * np.abs(inputs[0] @ program.bill[:, priced])
        inputs, model = np.dstack([inputs, surcharges]), lp_of(program, tuple(priced.tolist()))
        if (cuts := _cost_to_go(model, inputs, resets, ends, self._relative_gap)) is None:
            return None
        found = self._first.solve(inputs[0, :1], cuts)
        return replace(found, cost=program.costs_of(found.x))


def _cost_to_go(
    model: StageLp, inputs: np.ndarray, resets: np.ndarray, ends: ValueFunction, relative_gap: float
) -> ValueFunction | None:
    """Return cuts on the state after the first period, which are exact at the window's optimum.

    Return None if the gap stays open, or if a single path cannot be made integral within the
    `relative_gap`.
    """
    length, count, _ = inputs.shape
    own, apart = np.arange(count), np.eye(count)
    stages = [SddpStage(model, inputs[0, :1], apart[:1, :1], own[:1], resets[0])]
    for period in range(1, length):
        chances = apart if period > 1 else np.full((1, count), 1 / count)
        stages.append(SddpStage(model, inputs[period], chances, own, resets[period]))
    run = Run(stages, RISK_NEUTRAL, 0.0, ends)
    run.place(0, inputs[0, :, 1 : 1 + len(model.space)])
    run.paths.outcomes[1:] = own
    run.pools, periods = enlarged(run.pools, sum(ROUNDS), count), np.arange(length)
    forward = run.listed([POSE_PATHS, SOLVE, ADVANCE], periods).reshape(-1, 2)
    backward = run.listed([POSE_REACHABLE, SOLVE, WEIGH, ADD_OWN_CUTS], periods[:0:-1])
    backward[:, -1, 1] -= 1
    iteration, paths = np.vstack([backward.reshape(-1, 2), forward]), run.paths

    def gap_share() -> float:
        later = paths.costs[1:length].sum() + paths.cost_to_go[length].sum()
        size = np.abs(paths.costs).sum() + np.abs(paths.cost_to_go[length]).sum() + 1
        return float((later - paths.cost_to_go[1].sum()) / size)

    run.do(forward)
    for iterations in ROUNDS:
        run.do(np.tile(iteration, (iterations, 1)))
        if gap_share() <= CLOSED_SHARE:
            break
    else:
        return None
    bound = paths.costs[0, 0] + paths.cost_to_go[1, 0]
    integral = periods if count == 1 else periods[:1]  # scenarios relax their later periods
    run.do(run.listed([POSE_PATHS, SOLVE_INTEGRAL, ADVANCE], integral))
    cost = paths.costs[integral, 0].sum() + paths.cost_to_go[len(integral), 0]
    allowed = 1e-7 + (relative_gap if count == 1 else CLOSED_SHARE) * abs(bound)
    return run.function(0) if cost - bound <= allowed else None
