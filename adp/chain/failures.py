"""Failures in the Markov chain. They are too rare to sample, so they are enumerated.

A *status* says which devices are down. They fail independently of each other and of the forecast
errors, so the transition probabilities are a Kronecker product of the two chains'.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...forecasts.model import StochasticProcess
from ...forecasts.sources import Failure
from ..problem import Problem
from .error_features import SWITCH_WEIGHT
from .markov_states import MarkovStates
from .stages import Stage

MOST_STATUSES = 16
"""The most joint statuses of the devices. Past it, those with the most down are left out."""


def likely_statuses(failures: list[Failure], errors: StochasticProcess) -> tuple[np.ndarray, bool]:
    """Return which devices are down (status, device), and whether every status is listed.

    The present status comes first.
    """
    devices = range(len(failures))
    now = [at for at in devices if failures[at].is_down(errors.initial_filter_state)]
    statuses = [tuple(now)]
    for count in range(len(failures) + 1):
        more = [each for each in combinations(devices, count) if each not in statuses]
        if count > 1 and len(statuses) + len(more) > MOST_STATUSES:
            break
        statuses += more
    down = np.array([[at in status for at in devices] for status in statuses], dtype=bool)
    return down, len(statuses) == 2 ** len(failures)


def with_failures(
    stages: list[Stage],
    markov_states: list[MarkovStates],
    problem: Problem,
    failures: list[Failure],
    down: np.ndarray,
) -> tuple[list[Stage], list[MarkovStates]]:
    """Return the product of a chain with that of the statuses, whose probabilities are exact."""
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

    joint_stages, joint_states = [], []
    for stage, own in zip(stages, markov_states, strict=True):
        merged = round(stage.program.space.step_h / program.space.step_h)
        moves = np.linalg.matrix_power(transitions, merged) if joint_stages else transitions[:1]
        joint_stages.append(
            replace(
                stage,
                inputs=(working[:, None] * stage.inputs).reshape(-1, program.input_count),
                probabilities=np.kron(moves, stage.probabilities),
                leads_to=(len(own) * np.arange(len(down))[:, None] + stage.leads_to).ravel(),
            )
        )
        statuses = np.repeat(-SWITCH_WEIGHT * down, len(own), axis=0)
        both = np.hstack([np.tile(own.centroids, (len(down), 1)), statuses])
        joint_states.append(MarkovStates(np.hstack([own.signal, signal]), both))
    return joint_stages, joint_states
