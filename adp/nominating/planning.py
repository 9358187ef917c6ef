"""Promises from a plan: of the expected values, or the first stage of a two-stage program."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...forecasts.model import training_generator
from ...models.horizon import HorizonSolver, Plan
from ...models.horizon_search import Search
from ...models.solving.highs import TimeLimitError
from ...models.value_functions import Cuts
from ..decomposition.partition import part_units
from ..limits import training_clock
from ..policies.learned import TerminalValue
from ..problem import Problem
from ..settings import Settings
from ..tabular.mip_start import KnownPath

NOMINATION_SCENARIOS = 30
"""Of a two-stage program. It is solved once a day, so it can have more than a rolling window."""
SCENARIOS_WITH_MANY_STORES = 6
"""Its time grows faster than the square of its size, and these have most of the gain."""

RELATIVE_GAP, NODE_LIMIT = 1e-6, 500
TIME_LIMIT_S = 60.0
"""A gate does not wait for a proof."""
OUT_OF_TIME = (
    "The two-stage program ran out of time, so the nomination is the plan for the expected "
    "values, and is not hedged. Give a longer --time-limit."
)


def planned_amounts(
    problem: Problem, settings: Settings, end: TerminalValue | None, scenario_count: int = 0
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return what a plan promises, shaped (period, nominated column), and any warnings.

    With scenarios, each keeps the commitment of the plan for the expected values, which leaves an
    LP. They have no failures, as a few could not tell how rare those are.
    """
    program, periods, expected = problem.program, problem.periods, problem.planned_values
    timeline, limit_s = problem.timeline[:periods], _limit_s(settings)
    (terminal,) = _terminals(problem, end, expected[None])
    path = KnownPath(problem.case, program, problem.state, expected, timeline, terminal).steered()
    search = replace(path.search(limit_s, RELATIVE_GAP, proves=False), node_limit=NODE_LIMIT)
    plan, errors = path.plan(search), problem.errors.apart_from_failures()[0]
    if part_units(program):
        scenario_count = min(scenario_count, SCENARIOS_WITH_MANY_STORES)
    is_unhedged = bool(scenario_count and errors.sources)
    if is_unhedged and (limit_s := _limit_s(settings)) > 0:
        generator, switches = training_generator(settings.seed), errors.error_filter.switches
        days = errors.sample(generator, scenario_count, periods, mirrored=True)
        days[..., switches] = expected[:, switches]
        with suppress(TimeLimitError):  # the plan for the expected values is a promise too
            plan = _two_stage(path, plan, days, _terminals(problem, end, days), limit_s)
            is_unhedged = False
    amounts = plan.x[:periods, [each.amount for each in program.nominated]]
    return amounts, (OUT_OF_TIME,) * is_unhedged


def _limit_s(settings: Settings) -> float:
    """Return the seconds that the next plan may take."""
    if settings.time_limit_s:
        return min(training_clock().share(0.5).left_s, settings.time_limit_s)
    return TIME_LIMIT_S


def _two_stage(
    path: KnownPath, plan: Plan, days: np.ndarray, terminals: list[Cuts], limit_s: float
) -> Plan:
    solver = HorizonSolver(
        path.program, len(path.values), terminals, sees_first=False, lp_limit_s=limit_s
    )
    binaries = np.setdiff1d(path.program.integrality.binaries, list(path.program.settled_by))
    held = np.tile(plan.x[:, binaries], (len(days), 1))
    solver.limit(binaries, held, held)
    values, search = np.concatenate(days), Search(tightens=False)
    return solver.solve(path.state, values, path.timeline, integral=False, search=search)


def _terminals(problem: Problem, end: TerminalValue | None, days: np.ndarray) -> list[Cuts]:
    """Return the terminal value of each of `days` (day, period, column)."""
    if end is None:
        return [Cuts.zero(len(problem.state))] * len(days)
    errors = problem.errors
    filter_states = errors.error_filter.final_states(days, errors.initial_filter_state)
    return [end.function.cuts(each) for each in end.markov_states.classify(filter_states)]
