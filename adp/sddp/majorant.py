"""A convex majorant of a non-convex period, which touches it along a plan.

The LP relaxation allows fractional commitment, and import and export at once, so cuts from it
expect gains that do not exist. For each binary b that the plan sets to b*, a surcharge of

    commitment cost x |b - b*|,    which is linear since b* is 0 or 1,

takes those gains away, as does one on the side of each SOS1 pair that the plan leaves idle. It is
never billed, and dispatch does not see it.
"""

from dataclasses import replace

import numpy as np

from ...models.horizon import HorizonSolver, Plan
from ...models.value_functions import ValueFunction
from ..chain.stages import Stage, reach_probabilities
from ..problem import Problem
from ..tabular.layout import pair_gains, paying_pairs
from ..tabular.mip_start import KnownPath

RELATIVE_GAP, NODE_LIMIT = 1e-6, 500


def expected_plan(
    problem: Problem, stages: list[Stage], terminal: ValueFunction, time_limit_s: float
) -> Plan:
    """The MILP's plan for the expected values."""
    program, errors, periods = problem.program, problem.errors, problem.periods
    values = errors.error_filter.expect(-1, errors.initial_filter_state[None], periods)[0]
    end = terminal.cuts(int(reach_probabilities(stages).argmax()))
    known = problem.state, values, problem.timeline[:periods]
    search = KnownPath(problem.case, program, *known, end).search(
        time_limit_s, RELATIVE_GAP, proves=False
    )
    return HorizonSolver(program, periods, end).solve(
        *known, search=replace(search, node_limit=NODE_LIMIT)
    )


def around_plan(problem: Problem, stages: list[Stage], plan: Plan) -> list[Stage]:
    """The horizon's stages, surcharged around a plan."""
    program = problem.program
    binaries, commitment_costs = program.integrality.binaries, _commitment_costs(problem)
    paying = paying_pairs(program, np.vstack([stage.inputs for stage in stages]))
    pairs, surcharged = program.integrality.pairs[paying], []
    for stage, x in zip(stages, plan.x, strict=True):
        gains = pair_gains(program, stage.inputs)[:, paying]
        is_second = x[pairs[:, 1]] > x[pairs[:, 0]]
        off_plan = np.tile(commitment_costs * (1 - 2 * x[binaries]), (len(gains), 1))
        inputs = np.hstack([stage.inputs, off_plan, gains * is_second, gains * ~is_second])
        surcharged.append(replace(stage, inputs=inputs, surcharged=np.append(binaries, pairs.T)))
    return surcharged


def _commitment_costs(problem: Problem) -> np.ndarray:
    """What setting each binary costs for a period. A generator then runs at its minimum."""
    case, program = problem.case, problem.program
    commitment_costs = np.abs(program.bill[0])
    for name, unit in case.plant.generators.items():
        if unit.commitment:
            is_on = program.column_matrix[[program.column_names.index(f"{name}.on")]].indices
            commitment_costs[is_on] += (
                unit.min_kw * abs(case.mean_of(unit.fuel_cost) + unit.om_cost) * case.step_h
            )
    return commitment_costs[program.integrality.binaries]
