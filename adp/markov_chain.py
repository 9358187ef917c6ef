"""The error model as a finite Markov chain, on which value functions are trained.

Sampled paths are clustered twice in each period. *Markov states* gather those that expect like
errors, and each has its own value function. *Outcomes* split them by the period's own values, and
each is replaced by its centroid. Failures are too rare to sample, so they are enumerated.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import cast

import numpy as np
import pandas as pd

from ..data.periods import periods_in
from ..forecasts.error_filter import SCORES
from ..forecasts.model import ErrorModel
from ..forecasts.sources import Failure, Listed, Normal
from .clustering import centroids, split
from .coarsening import Steps, periods_to_merge
from .markov_states import MarkovStates
from .problem import Problem
from .stages import Stage

EXACT_OUTCOMES = 256
"""Listed errors with no more combinations than this are not sampled but enumerated."""
MOST_VALUES = 8_000_000
MOST_STATUSES = 16
"""Of the fallible devices together. Past it, those with the most devices down are left out."""
PATHS_PER_OUTCOME = 80
TOMORROW_STEP_H = 1.0
LEADS_H = ((0.0, 1.0), (2.0, 4.0, 6.0, 9.0))
"""A signal holds the mean error expected at each of these sets of leads."""
SWITCH_WEIGHT = 100.0
"""Large enough that a device's being down always means another Markov state."""


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """A stage for each period of the horizon, and for each hour of tomorrow if that is valued."""

    stages: list[Stage]
    markov_states: list[MarkovStates]
    is_optimistic: bool
    """Whether its least expected cost is sure to be no higher than the error model's."""


def build_chain(
    problem: Problem, outcome_count: int, generator: np.random.Generator
) -> MarkovChain:
    """With about `outcome_count` outcomes in each period."""
    errors = problem.errors
    rest, failures = errors.apart_from_failures()
    down, is_whole = _statuses(failures, errors)
    outcome_count = max(4, round(outcome_count / np.sqrt(max(len(down) / 2, 1))))
    chain = _enumerated(problem, rest) or _clustered(problem, rest, outcome_count, generator)
    if len(problem.program.coefficient_inputs) and rest.sources:  # cost is not convex in them
        chain = replace(chain, is_optimistic=False)
    if not failures:
        return chain
    chain = _with_failures(chain, problem, failures, down)
    return replace(chain, is_optimistic=chain.is_optimistic and is_whole)


def _steps(problem: Problem) -> list[tuple[slice, Steps, int]]:
    """For each stage: its periods, its run of steps, and its place in that run."""
    periods = problem.periods
    today = Steps(1, problem.program, problem.calendar.times, problem.timeline)
    steps = [(slice(period, period + 1), today, period) for period in range(periods)]
    if problem.tomorrow is None:
        return steps
    start = cast(pd.Timestamp, problem.calendar.following(1).times[0])
    length = len(problem.tomorrow.forecast)
    merged = periods_to_merge(problem.case, start, length, TOMORROW_STEP_H)
    priced, error_filter = problem.program.priced_columns, problem.errors.error_filter
    prices = problem.tomorrow.forecast[:, priced].reshape(length // merged, merged, len(priced))
    if error_filter.scale[periods:, priced].any() or (np.ptp(prices, axis=1) > 1e-9).any():
        merged = 1  # a store earns from those very swings
    tomorrow = Steps.of_days(problem.case, merged, start, 1, length)
    for at, is_merged in enumerate(tomorrow.keeps_visits(problem.case)):
        own = range(periods + at * merged, periods + (at + 1) * merged)
        singly = [(slice(period, period + 1), today, period) for period in own]
        steps += [(slice(own.start, own.stop), tomorrow, at)] if is_merged else singly
    return steps


def _stage(
    steps: Steps, step: int, values: np.ndarray, probabilities: np.ndarray, leads_to: np.ndarray
) -> Stage:
    inputs, resets = steps.inputs(step, values), steps.timeline.resets[step]
    # Each new matrix takes a cold start, so the outcomes of one Markov state share theirs.
    if len(coefficients := steps.program.coefficient_inputs):
        for markov_state in np.unique(leads_to):
            own = np.ix_(leads_to == markov_state, coefficients)
            weights = probabilities.sum(axis=0)[leads_to == markov_state]
            inputs[own] = np.average(inputs[own], axis=0, weights=weights).round(9)
    return Stage(steps.program, inputs, probabilities, leads_to, resets)


def _enumerated(problem: Problem, errors: ErrorModel) -> MarkovChain | None:
    if problem.tomorrow and problem.tomorrow.deviations.any():
        return None
    if (listed := errors.every_outcome(EXACT_OUTCOMES)) is None:
        return None
    alike, first = np.full((1, len(listed)), 1 / len(listed)), np.zeros(len(listed), np.int64)
    stages = [
        _stage(steps, step, listed[:, periods].mean(axis=1), alike, first)
        for periods, steps, step in _steps(problem)
    ]
    return MarkovChain(stages, [MarkovStates.single(errors.error_filter)] * len(stages), True)


def _clustered(
    problem: Problem, errors: ErrorModel, outcome_count: int, generator: np.random.Generator
) -> MarkovChain:
    error_filter = errors.error_filter
    length = len(problem.timeline)
    width = len(problem.case.columns)
    deviations = np.zeros((1, length, width))
    if problem.tomorrow:
        deviations = np.pad(problem.tomorrow.deviations, ((0, 0), (problem.periods, 0), (0, 0)))
    sizes = error_filter.scale * [_typical(error_filter.shapes.get(at)) for at in range(width)]
    sizes[:, [each.column for each in problem.errors.sources if isinstance(each, Failure)]] = 0
    today, later = slice(problem.periods), slice(problem.periods, None)
    channels = _channels(
        problem, sizes[today], np.hypot(sizes[later], deviations[:, later].std(axis=0))
    )[(np.arange(length) >= problem.periods).astype(int)]
    weights = _expected_errors(problem, channels, error_filter.predictors, sizes)
    announced = _expected_errors(problem, channels, None, deviations)
    announced[today] = 0  # that day's forecast is not yet out

    count = int(np.clip(PATHS_PER_OUTCOME * outcome_count, 1536, 8192))
    count = min(count, max(64, MOST_VALUES // (length * width)))
    paths = errors.sample(generator, count, length, mirrored=True)
    way, none = np.arange(count) % len(deviations), np.zeros(count, dtype=np.int64)
    signals = None
    if weights.any():
        signals = error_filter.signals(paths, errors.initial_filter_state, weights)
    single = MarkovStates.single(error_filter)
    if len(deviations) > 1:
        paths[:, later] += deviations[way, later]
    # Series by series, as NumPy is slow along a short last axis.
    by_series = problem.program.clipped(paths.transpose(2, 1, 0).copy().T).T
    stages, markov_states, before = [], [], none
    for periods, steps, step in _steps(problem):
        period = periods.stop - 1
        values = (by_series[:, periods].sum(axis=1) / steps.merged).T
        signal = None if signals is None else signals[period]
        if period >= problem.periods and len(deviations) > 1:
            signal = announced[period, way] + (0 if signal is None else signal)
        after, own = none, single
        if signal is not None and signal.any():
            signal = np.asfortranarray(signal)
            after = split(signal, none, round(0.45 * outcome_count))
            own = MarkovStates(weights[period], centroids(signal, after))
        outcomes = split((channels[period].T @ values.T).T, after, outcome_count)
        size = outcomes.max() + 1
        counts = np.bincount(before * size + outcomes, minlength=(before.max() + 1) * size)
        counts = counts.reshape(-1, size)
        leads_to = np.zeros(size, dtype=np.int64)
        leads_to[outcomes] = after
        means = centroids(values, outcomes)
        means[:, error_filter.switches] = means[:, error_filter.switches].round()
        probabilities = counts / counts.sum(axis=1, keepdims=True)
        stages.append(_stage(steps, step, means, probabilities, leads_to))
        markov_states.append(own)
        before = after

    # Centroids lower a convex cost (Jensen). But cost is concave in a price, and Markov states
    # forget some of what persistent errors tell.
    is_independent = all(isinstance(each, Normal | Listed) for each in errors.sources)
    is_optimistic = (
        is_independent
        and signals is None
        and not deviations.any()
        and not sizes[:, problem.program.priced_columns].any()
    )
    return MarkovChain(stages, markov_states, is_optimistic)


def _statuses(failures: list[Failure], errors: ErrorModel) -> tuple[np.ndarray, bool]:
    """Which devices are down (status, device), the present first; and if that is every status."""
    devices = range(len(failures))
    now = [at for at in devices if errors.initial_filter_state[failures[at].column] < -0.5]
    statuses = [tuple(now)]
    for count in range(len(failures) + 1):
        more = [each for each in combinations(devices, count) if each not in statuses]
        if count > 1 and len(statuses) + len(more) > MOST_STATUSES:
            break
        statuses += more
    down = np.array([[at in status for at in devices] for status in statuses], dtype=bool)
    return down, len(statuses) == 2 ** len(failures)


def _with_failures(
    chain: MarkovChain, problem: Problem, failures: list[Failure], down: np.ndarray
) -> MarkovChain:
    """The product of a chain with that of the devices' statuses, whose probabilities are exact."""
    program, columns = problem.program, [each.column for each in failures]
    goes_down = np.where(
        down,
        [1 - each.repair_chance for each in failures],
        [each.failure_chance for each in failures],
    )[:, None]
    transitions = np.where(down, goes_down, 1 - goes_down).prod(axis=2)
    transitions /= transitions.sum(axis=1, keepdims=True)
    working = np.ones((len(down), program.input_count))
    for place, reading in enumerate(program.readings, program.before.stop):
        if reading.column in columns:
            working[:, place] = ~down[:, columns.index(reading.column)]
    signal = SWITCH_WEIGHT * np.eye(problem.errors.error_filter.state_size)[:, columns]

    stages, markov_states = [], []
    for stage, own in zip(chain.stages, chain.markov_states, strict=True):
        merged = round(stage.program.space.step_h / program.space.step_h)
        moves = np.linalg.matrix_power(transitions, merged) if stages else transitions[:1]
        stages.append(
            replace(
                stage,
                inputs=(working[:, None] * stage.inputs).reshape(-1, program.input_count),
                probabilities=np.kron(moves, stage.probabilities),
                leads_to=(len(own) * np.arange(len(down))[:, None] + stage.leads_to).ravel(),
            )
        )
        statuses = np.repeat(-SWITCH_WEIGHT * down, len(own), axis=0)
        both = np.hstack([np.tile(own.centroids, (len(down), 1)), statuses])
        markov_states.append(MarkovStates(np.hstack([own.signal, signal]), both))
    return replace(chain, stages=stages, markov_states=markov_states)


def _typical(shape: np.ndarray | None) -> float:
    """The size of an error of one score."""
    return 1.0 if shape is None else float(np.ptp(np.interp([-1.5, 1.5], SCORES, shape)) / 3)


def _channels(problem: Problem, *sizes: np.ndarray) -> np.ndarray:
    """For each day's `sizes` of error, weights (column, channel) that make errors comparable.

    Series of power act through the net load, so they share a channel. Others have one each.
    """
    case, switches = problem.case, problem.errors.error_filter.switches
    net_load = np.array([case.plant.net_load_weights.get(name, 0.0) for name in case.columns])
    plain = np.column_stack([net_load, np.eye(len(net_load))[:, net_load == 0]])
    spreads = np.sqrt([(own**2 @ plain**2).sum(axis=0) / max(len(own), 1) for own in sizes])
    inverse = np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 0)
    weights = plain * inverse[:, None]
    weights[:, switches] = SWITCH_WEIGHT * (weights[:, switches] != 0)
    if case.plant.network:
        # On a network it also matters where the power is.
        weights = np.concatenate([weights, 0.3 * np.diag(net_load) * inverse[:, :1, None]], axis=2)
    return weights[:, :, weights.any(axis=(0, 1))]


def _expected_errors(
    problem: Problem, channels: np.ndarray, predictors: np.ndarray | None, sizes: np.ndarray
) -> np.ndarray:
    """Each channel's mean error at each set of leads, shaped (period, row, dimension).

    With `predictors` there is a row for each entry of the filter's state. Without, `sizes` are
    the errors themselves, shaped (way, period, column), and there is a row for each way.
    """
    length, parts = len(channels), []
    for leads_h in LEADS_H:
        rows = len(sizes) if predictors is None else predictors.shape[1]
        errors = np.zeros((length, rows, channels.shape[1]))
        for lead in (max(1, periods_in(hours, problem.case.step_h)) for hours in leads_h):
            if lead < length and predictors is None:
                errors[:-lead] += sizes[:, lead:].transpose(1, 0, 2)
            elif lead < length and predictors is not None:
                errors[:-lead] += predictors[lead - 1] * sizes[lead:, None]
        parts.append(errors @ channels / len(leads_h))
    return np.concatenate(parts, axis=2)
