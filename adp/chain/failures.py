"""Failures in the Markov chain. They are too rare to sample, so they are enumerated.

A *status* says which devices are down. They fail independently of each other and of the forecast
errors, so the transition probabilities are a Kronecker product of the two chains'.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...forecasts.model import StochasticProcess
from ...forecasts.sources import Failure
from ..problem import Problem
from .error_features import SWITCH_WEIGHT
from .markov_states import MarkovStates
from .stages import Stage

MOST_STATUSES = 16
"""Each repeats every outcome. With many devices there are two for each, so none is left out."""
NEGLIGIBLE_CHANCE = 1e-8
"""Of being in a status. Even at the dearest penalty, it would sway no decision."""


def likely_statuses(
    failures: list[Failure], errors: StochasticProcess, periods: int
) -> tuple[np.ndarray, bool]:
    """Return which devices are down (status, device), and whether that is every status.

    The present status comes first, then that with all up, and then the likeliest over `periods`.
    """
    now = tuple(each.is_down(errors.initial_filter_state) for each in failures)
    chances = np.array(
        [each.share_down(was, periods) for each, was in zip(failures, now, strict=True)]
    )
    statuses = dict.fromkeys([now, (False,) * len(now)])
    for probability, status in _by_probability(chances):
        if probability < NEGLIGIBLE_CHANCE:
            break
        if status not in statuses and len(statuses) >= max(MOST_STATUSES, 2 * len(now)):
            return np.array(list(statuses), dtype=bool), False
        statuses[status] = None
    return np.array(list(statuses), dtype=bool), True


def _by_probability(chances: np.ndarray) -> Iterator[tuple[float, tuple[bool, ...]]]:
    """Yield every status with its probability, the likeliest first, given each device's chance."""

    def entry(status: tuple[bool, ...]) -> tuple[float, tuple[bool, ...]]:
        return -float(np.where(status, chances, 1 - chances).prod()), status

    likeliest = tuple((chances > 0.5).tolist())
    waiting, seen = [entry(likeliest)], {likeliest}
    while waiting:
        negated, status = heapq.heappop(waiting)
        yield -negated, status
        for at, is_down in enumerate(status):
            if (other := (*status[:at], not is_down, *status[at + 1 :])) not in seen:
                seen.add(other)
                heapq.heappush(waiting, entry(other))


def with_failures(
    stages: list[Stage],
    markov_states: list[MarkovStates],
    problem: Problem,
    failures: list[Failure],
    down: np.ndarray,
) -> tuple[list[Stage], list[MarkovStates]]:
    """Return the product of a chain with that of the statuses, whose probabilities are exact.

    Where a backup or a band has an unbilled weight, a repair leads to one more status, in which
    all is up but that weight is off. Dispatch never picks it, as its twin comes first.
    """
    program, columns = problem.program, [each.column for each in failures]
    goes_down = np.where(
        down,
        [1 - each.repair_chance for each in failures],
        [each.failure_chance for each in failures],
    )[:, None]
    transitions = np.where(down, goes_down, 1 - goes_down).prod(axis=2)
    transitions /= transitions.sum(axis=1, keepdims=True)
    firmness, is_recovering = program.firmness, np.zeros(len(down), dtype=bool)
    if firmness and len(down) > 1 and firmness.weights[firmness.flags[1]].any():
        all_up = int(down.any(axis=1).argmin())
        twins = np.append(np.arange(len(down)), all_up)
        transitions, down = transitions[np.ix_(twins, twins)], down[twins]
        is_normal, is_recovering = (np.arange(len(down)) == at for at in (all_up, len(down) - 1))
        transitions[~is_normal, all_up] = transitions[all_up, -1] = 0
    signal = SWITCH_WEIGHT * np.eye(problem.errors.error_filter.state_size)[:, columns]

    joint_stages, joint_states = [], []
    for stage, own in zip(stages, markov_states, strict=True):
        inputs = np.tile(stage.inputs, (len(down), 1, 1))
        for place, reading in enumerate(stage.program.readings, stage.program.before.stop):
            if reading.column in columns:
                inputs[down[:, columns.index(reading.column)], :, place] = 0
        if stage.program.firmness:
            inputs[is_recovering, :, stage.program.firmness.flags[1]] = 1
        merged = round(stage.program.space.step_h / program.space.step_h)
        moves = np.linalg.matrix_power(transitions, merged) if joint_stages else transitions[:1]
        joint_stages.append(
            replace(
                stage,
                inputs=inputs.reshape(-1, inputs.shape[2]),
                probabilities=np.kron(moves, stage.probabilities),
                leads_to=(len(own) * np.arange(len(down))[:, None] + stage.leads_to).ravel(),
            )
        )
        statuses = np.repeat(-SWITCH_WEIGHT * down, len(own), axis=0)
        both = np.hstack([np.tile(own.centroids, (len(down), 1)), statuses])
        joint_states.append(MarkovStates(np.hstack([own.signal, signal]), both))
    return joint_stages, joint_states
