"""Choosing the setpoints of decisions that are fixed ahead, against outcomes not yet seen.

With a the setpoints, the period's optimum Q(a, w) for an outcome w is convex in a, and its duals
give its slope. So the mean of Q is minimised by cutting planes (the L-shaped method of Van Slyke
and Wets), in which a *master problem* picks the next a that the devices can carry out. Where an
outcome stops a device short of its setpoint, Q turns flat, so the best a found may be only local.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar

import numpy as np

from .period import PeriodSolver
from .program import Program
from .solving.reduction import Parametric
from .solving.resolver import Resolver
from .value_functions import ValueFunction

AMPLE_ALLOWANCE_KWH = 1e6
MISSED_FROM = 1e-6


def master_problem(program: Program, on: np.ndarray) -> Parametric:
    """Return the period with no cost but that of missed setpoints, and with cuts `on` columns."""
    assert program.timing is not None
    bill = np.zeros_like(program.bill)
    bill[program.timing.is_set] = program.bill[program.timing.is_set]
    return replace(Parametric.of(program), bill=bill, after=on)


def excuse_outages(program: Program, inputs: np.ndarray) -> None:
    """Let firm load be shed at its billed price where a device is down, in `inputs`, in place.

    Or the barrier, times the chance of a failure, would outweigh every real cost.
    """
    if firmness := program.firmness:
        is_down = (inputs[:, firmness.statuses] < 0.5).any(axis=1)
        inputs[is_down, firmness.allowance] = AMPLE_ALLOWANCE_KWH


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The ways in which a period may turn out, for each of some problems."""

    inputs: np.ndarray
    """(problem, outcome, input)"""
    probabilities: np.ndarray
    """(problem, outcome)"""
    markov_states: np.ndarray
    """(problem, outcome): that which each leads to."""


class Hedger:
    """Finds the setpoints with the least expected cost plus cost-to-go. Threads may share it."""

    most_rounds: ClassVar[int] = 8
    """Of cutting planes, for each continuous decision and once more."""
    relative_gap: ClassVar[float] = 1e-5
    most_listed: ClassVar[int] = 5
    """With more binaries, only single changes to the first guess are tried, and not every way."""

    def __init__(self, program: Program, numbers: tuple[int, ...], time_limit_s: float) -> None:
        timing = program.timing
        assert timing is not None
        self._program, self._decisions = program, (decisions := np.array(numbers))
        self._timing = timing
        self._inputs, self._flags = timing.setpoints[decisions], timing.is_set[decisions]
        self._is_binary = timing.is_binary[decisions]
        self._master = Resolver(master_problem(program, timing.decided[decisions]))
        self._recourse = PeriodSolver(
            program, detailed=True, time_limit_s=time_limit_s, sensed=self._inputs
        )

    def solve(
        self, expected: np.ndarray, guess: np.ndarray, outcomes: Outcomes, function: ValueFunction
    ) -> np.ndarray:
        """Return the setpoints (problem, decision), which are never worse than the `guess`.

        The `expected` inputs (problem, input) say which setpoints are feasible. Those that they
        have set stay as they are.
        """
        owners, given, points = self._ways(expected, guess)
        rounds = self.most_rounds * (1 + np.count_nonzero(~self._is_binary))
        planes = np.zeros((len(owners), 1 + len(self._decisions), rounds))
        least, best = np.full(len(owners), np.inf), points.copy()
        rows, leading = np.arange(len(owners)), np.full(len(expected), np.inf)
        for count in range(1, rounds + 1):
            costs, slopes, sizes = self._evaluate(outcomes, owners[rows], points, function)
            margins = self.relative_gap * sizes + 1e-7
            is_better = costs < least[rows] - margins / 10
            least[rows[is_better]], best[rows[is_better]] = costs[is_better], points[is_better]
            if self._is_binary.all():
                break
            np.minimum.at(leading, owners, least)
            intercepts = costs - (slopes * points).sum(axis=1)
            planes[rows, :, count - 1] = np.column_stack([intercepts, slopes])
            cuts = ValueFunction(planes[rows], np.full((len(rows), 1), count))
            found = self._master.solve(given[rows], cuts, np.arange(len(rows)))
            is_open = found.objective < leading[owners[rows]] - margins
            rows, points = rows[is_open], found.after[is_open]
            if not len(rows):
                break
        is_changed = (best != guess[owners])[:, self._is_binary].any(axis=1)
        order = np.lexsort((least + 1e-7 * is_changed, owners))
        return best[order[np.searchsorted(owners[order], np.arange(len(expected)))]]

    def _ways(self, expected: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the problem, inputs and first point of each feasible way to set the binaries."""
        is_binary, count = self._is_binary, int(self._is_binary.sum())
        if not count:
            return np.arange(len(guess)), expected, guess
        flips = np.vstack([np.zeros(count), np.eye(count)])
        if count <= self.most_listed:
            flips = np.array(list(product((0.0, 1.0), repeat=count)))
        owners, flip = np.divmod(np.arange(len(guess) * len(flips)), len(flips))
        ways, given = np.abs(guess[owners][:, is_binary] - flips[flip]), expected[owners]
        keeps_given = ~(given[:, self._flags[is_binary]] * flips[flip]).any(axis=1)
        given[:, self._inputs[is_binary]], given[:, self._flags[is_binary]] = ways, 1
        zero = ValueFunction.zero(len(self._decisions))
        points = self._master.solve(given, zero, np.zeros(len(given), dtype=np.int64)).after
        is_kept = (np.abs(points[:, is_binary] - ways) < 1e-6).all(axis=1) & keeps_given
        points[:, is_binary], points[flip == 0] = ways, guess
        is_kept |= flip == 0
        return owners[is_kept], given[is_kept], points[is_kept]

    def _evaluate(
        self, outcomes: Outcomes, owners: np.ndarray, points: np.ndarray, function: ValueFunction
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mean objective at `points`, its slopes, and the mean size of the cost."""
        probabilities = outcomes.probabilities[owners]
        rows, own = np.nonzero(probabilities)
        inputs, weights = outcomes.inputs[owners[rows], own], probabilities[rows, own]
        inputs[:, self._inputs], inputs[:, self._flags] = points[rows], 1
        excuse_outages(self._program, inputs)
        found = self._recourse.solve(inputs, function, outcomes.markov_states[owners[rows], own])
        # A setpoint that cannot be met costs only what then happens, and a higher one no more.
        flags, bill = self._timing.is_set, self._program.bill
        is_missed = (inputs[:, flags] * found.x[:, self._timing.missed] > MISSED_FROM).any(axis=1)
        unbilled = is_missed * (inputs[:, flags] @ bill[flags] * found.x).sum(axis=1)
        sizes, slopes = np.abs(found.cost - found.deterrent), found.gradient * ~np.c_[is_missed]
        parts = np.column_stack([found.objective - unbilled, sizes, slopes])
        sums = np.add.reduceat(weights[:, None] * parts, np.searchsorted(rows, range(len(owners))))
        return sums[:, 0], sums[:, 2:], sums[:, 1]
