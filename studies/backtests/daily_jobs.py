"""What the jobs of a replay do: forecast a day, operate it, or solve the whole span."""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import islice

import numpy as np

from ...adp.policies.filter_names import LAST_VALUE
from ...adp.problem import Problem
from ...adp.settings import Settings
from ...adp.training import PreparedTraining
from ...data.calendars.periods import Calendar, Nominations, moment, seconds_of
from ...data.cases.case import Case
from ...data.cases.history import history_of
from ...operation.accounting.ledger import prices_of
from ...operation.control.commands import Command, commands_for, fixed_powers
from ...operation.control.custom_nominations import nominated_for
from ...operation.control.episode import CustomPolicy, Episode
from ...operation.control.loop import DeployedPolicy, LoopState
from ...operation.control.observation import Observer
from ...operation.control.stepping import PeriodSolution
from ...operation.replanning.situations import (
    Situation,
    history_known_at,
    is_past_gate,
    late_switches,
    problem_in,
    reason_to_replan,
    settings_for,
    unforeseen_switches,
    unpromised,
)
from ...operation.timing import utc_index
from ..foresight import MILP_TIME_LIMIT_S, span_plan
from ..parallel.jobs import Arrays
from ..spans import Span
from .fine_steps import MeteredPeriod, first_readings, run_period

GOOD_GAP = 2e-3
"""The relative MIP gap at which a span's search may be cut short.

Closing the rest can take minutes, and shares of the saving use the solver's bound anyway.
"""


def days_of(span: Span) -> Iterator[tuple[list[int], np.ndarray]]:
    """Yield, for each day, the starts of its periods and their values (period, column)."""
    starts_s = iter(seconds_of(span.calendar.times))
    return ((list(islice(starts_s, len(values))), values) for values in span.values)


def problems_of(case: Case, starts_s: list[int], values: np.ndarray) -> list[Problem]:
    """Return a problem for the day's first plan, and one for each re-plan within the day."""
    watched = {name: case.columns.index(name) for name in unforeseen_switches(case)}
    problems, planned, seen = [], None, values.copy()
    if late := [watched[name] for name in late_switches(case)]:
        eve = history_of(case).reindex(utc_index([starts_s[0] - round(3600 * case.step_h)]))
        seen[:, late] = np.vstack([np.nan_to_num(case.values_of(eve), nan=1), values[:-1]])[:, late]
    for start_s, row in zip(starts_s, seen, strict=True):
        now = Situation(start_s, {name: row[column] for name, column in watched.items()})
        if planned is None or reason_to_replan(case, planned, now):
            known = history_known_at(case, start_s)
            is_first_or_changed = planned is None or planned.statuses != now.statuses
            # A publication calls for no new plan if the history ends with this day.
            if (goes_on := seconds_of(known.index[-1:]) > starts_s[-1:]) or is_first_or_changed:
                days = 1 + (is_past_gate(case, start_s) and goes_on)
                problems.append(problem_in(now, replace(case, history=known), days))
            planned = now
    return problems


def operate_day(
    values: np.ndarray,
    fine_values: np.ndarray | None,
    promised: Nominations,
    trainings: list[PreparedTraining],
    yesterday: Arrays | None = None,
) -> Arrays:
    """Finish each training of the day from the state reached by then, and dispatch `values`.

    What is `promised` holds for a first day. A later one has the promises of `yesterday`.
    """
    loop, x, prices, statuses, warnings, stand_ins = LoopState(), [], [], [], [], []
    commands, covariances = {}, []
    if yesterday:
        names, levels = yesterday["state_names"].tolist(), yesterday["final_state"].tolist()
        loop = LoopState(dict(zip(names, levels, strict=True)))
        promised = {int(at): row for at, row in json.loads(str(yesterday["nominations"])).items()}
        given = json.loads(str(yesterday.get("commands", "{}")))
        commands = {name: Command(**each) for name, each in given.items()}
    stops = [each.problem.first for each in trainings[1:]]
    parts = np.split(values if fine_values is None else fine_values, stops)
    for prepared, own in zip(trainings, parts, strict=True):
        deployed = DeployedPolicy(prepared.problem.case, prepared.finish(loop.state, promised))
        promised = deployed.policy.nominations
        if fine_values is None:
            loop, solutions = loop.through(deployed, own)
        else:
            loop, commands, solutions, periods = _under_commands(loop, commands, deployed, own)
            covariances += [each.covariances for each in periods]
        x.append(np.array([each.x for each in solutions]))
        duals = np.array([each.marginal_price for each in solutions])
        prices.append(prices_of(deployed.stepper.program, x[-1], duals))
        statuses += [each.status for each in solutions]
        stand_ins += [each.method for each in solutions if each.method != deployed.policy.method]
        warnings += deployed.policy.training.warnings
    return {
        "x": np.concatenate(x),
        "prices": np.concatenate(prices),
        "state_names": np.array(list(loop.state), dtype=str),
        "final_state": np.array(list(loop.state.values()), dtype=float),
        "nominations": np.array(json.dumps(promised)),
        "training_warnings": np.array(warnings, dtype=str),
        "stand_ins": np.unique(np.array(stand_ins, dtype=str)),
        "statuses": np.array(statuses, dtype=str),
        "commands": np.array(json.dumps({name: asdict(each) for name, each in commands.items()})),
        "covariances": np.array(covariances),
    }


def _under_commands(
    loop: LoopState, commands: dict[str, Command], deployed: DeployedPolicy, values: np.ndarray
) -> tuple[LoopState, dict[str, Command], list[PeriodSolution], list[MeteredPeriod]]:
    """Decide each period on its first readings, and run the plant through its fine `values`."""
    case, program, solutions, periods = deployed.case, deployed.program, [], []
    resets = program.timeline(Calendar.of(deployed.policy.times, case.step_h)).resets
    for period, (start, own) in enumerate(zip(deployed.policy.times, values, strict=False)):
        seen = first_readings(case, own)
        loop, solution = loop.step(deployed, deployed.starts_s[period], seen, loop.state)
        commands = commands_for(program, solution, commands)
        periods.append(run_period(case, program, start, solution.x, commands, seen, own))
        solutions.append(replace(solution, x=periods[-1].x))
        reached = program.reset(periods[-1].x[program.after], resets[period])
        means = {name + LAST_VALUE: at for name, at in zip(case.series, own.mean(0), strict=False)}
        loop = LoopState({**loop.state, **program.space.named(reached), **means})
    return loop, commands, solutions, periods


def operate_custom(
    policy: CustomPolicy, name: str, case: Case, span: Span, settings: Settings
) -> Arrays:
    """Run a custom policy through the span, with the forecasts that a trained one would have."""
    state, x, prices, moves, covariances = None, [], [], [], []
    promised = unpromised(case, next(days_of(span))[0])
    for day, (starts_s, values) in enumerate(days_of(span)):
        problems = problems_of(case, starts_s, values)
        values = span.fine_values[day] if span.fine_values else values
        stops = [each.first for each in problems[1:]]
        for planned, own in zip(problems, np.split(values, stops), strict=True):
            problem = planned.starting_in(state).with_nominations(promised)
            problem = nominated_for(policy, name, problem, settings_for(problem, settings))
            promised = problem.nominations
            seen = first_readings(case, own) if span.fine_values else own
            episode, results = Episode(problem, Observer(problem), seen), []
            for period, result in enumerate(episode.steps(policy, name)):
                if span.fine_values:
                    metered = _at_fixed_powers(problem, period, result.x, seen, own)
                    covariances.append(metered.covariances)
                    result, after = replace(result, x=metered.x), metered.x[problem.program.after]
                    episode.state = problem.program.reset(after, problem.timeline.resets[period])
                results.append(result)
            state = problem.program.space.named(episode.state)
            x.append(np.array([each.x for each in results]))
            duals = np.array([each.marginal_price for each in results])
            prices.append(prices_of(problem.program, x[-1], duals))
            moves += [each.moved for each in results]
    return {
        "x": np.concatenate(x),
        "prices": np.concatenate(prices),
        "moves": np.array(moves),
        "covariances": np.array(covariances),
    }


def _at_fixed_powers(
    problem: Problem, period: int, x: np.ndarray, seen: np.ndarray, values: np.ndarray
) -> MeteredPeriod:
    """Run a period with its setpoints held, since a custom policy gives no commands."""
    program, start = problem.program, moment(problem.calendar.times, period)
    commands = fixed_powers(program, x)
    return run_period(problem.case, program, start, x, commands, seen[period], values[period])


def solve_with_foresight(case: Case, calendar: Calendar, values: np.ndarray) -> Arrays:
    """Return the span's perfect-foresight solution, its marginal prices and its MIP gap."""
    plan = span_plan(case, calendar, values, MILP_TIME_LIMIT_S / 2, GOOD_GAP)
    return {
        "x": plan.x,
        "prices": plan.marginal_price,
        "mip_gap": np.array(plan.mip_gap),
        "penalty_gap": np.array(plan.penalty_gap),
        "serves_first": np.array(plan.serves_first),
    }
