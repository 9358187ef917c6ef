"""Solving a parametric MILP many times: by the compiled simplex method, or failing that HiGHS."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..value_functions import Cuts, ValueFunction
from .branching import held_bounds, solve_milp
from .highs import Highs, TimeLimitError
from .reduction import Parametric, reduce
from .simplex import solve_all
from .tableau import INFEASIBLE, OPTIMAL, UNPROVED, Answers, Bases, Rows, Workspace

MOST_TABLEAU_BYTES = 32e6
"""Past this, dense algebra no longer pays, and HiGHS solves every problem."""

tally: Counter[str] = Counter()
"""How many problems this process has `solved`, and how many of them went `to_highs`."""


@dataclass(eq=False)
class WarmStart:
    """The bases that solves against one value function have left. For one thread at a time."""

    bases: Bases
    work: Workspace
    rows: Rows

    def make_room(self, cut_count: int) -> None:
        if self.work.by_cut.shape[1] < cut_count:
            self.work = self.work._replace(by_cut=np.empty((2, cut_count)))


def _solve_compiled(function: ValueFunction, start: WarmStart, *problems: Any) -> int:
    start.make_room(function.planes.shape[2])
    rows = start.rows
    if function.supports:
        rows = rows._replace(supports=rows.after[function.supports.states])
    return solve_all(rows, function.planes, function.stops, start.bases, start.work, *problems)


class Resolver:
    """Minimises a problem's cost plus cuts. It keeps nothing, so threads may share it."""

    def __init__(
        self,
        problem: Parametric,
        group_count: int = 1,
        *,
        compiled: bool = True,
        time_limit_s: float = np.inf,
    ) -> None:
        self.problem, self._reduction = problem, reduce(problem, group_count)
        self._group_count, self._time_limit_s = group_count, time_limit_s
        self.variable_count = len(self._reduction.from_variables)
        self._compiled = compiled
        self.rows = self._reduction.lean_rows or self._reduction.rows
        """What the compiled method tries first."""
        self.tableau_bytes = self.rows.by_variable.nbytes

    @property
    def is_compiled(self) -> bool:
        """Whether the compiled method gets the problems first."""
        return self._fits(self.rows)

    def _fits(self, rows: Rows) -> bool:
        return self._compiled and rows.by_variable.nbytes <= MOST_TABLEAU_BYTES

    def cold_start(self, markov_state_count: int, rows: Rows | None = None) -> WarmStart:
        """Return a `WarmStart` that has no basis yet."""
        rows = rows or self.rows
        size = len(rows.places)
        if len(rows.factors):  # which are written into these
            changing = ("by_variable", "by_input", "checksum", "probe", "rates")
            rows = rows._replace(**{name: getattr(rows, name).copy() for name in changing})
        shape = (markov_state_count * self._fits(rows), size)
        bases = Bases(
            is_built=np.zeros(markov_state_count, dtype=bool),
            active=np.empty(shape, dtype=np.uint32),
            sides=np.empty(shape),
            tableaux=np.empty((*shape, len(rows.low))),
            factors=np.zeros((markov_state_count, len(rows.factors))),
        )
        work = Workspace(
            by_row=np.empty((3, len(rows.low))),
            by_variable=np.empty((2, size)),
            by_cut=np.empty((2, 0)),
            inputs=np.empty(len(rows.by_input)),
            factors=np.zeros(len(rows.factors)),
            places=np.empty((2, len(rows.low)), dtype=np.uint32),
            slopes=np.empty(rows.rates.shape[1]),
            branches=np.empty((len(rows.binaries) + len(rows.pairs), 6)),
        )
        return WarmStart(bases, work, rows)

    def solve(
        self,
        inputs: np.ndarray,
        function: ValueFunction,
        markov_states: np.ndarray,
        start: WarmStart | None = None,
        *,
        integral: bool = True,
        may_be_infeasible: bool = False,
    ) -> Answers:
        """Solve `inputs` (problem, input) against the cuts of each problem's Markov state.

        An infeasible problem is an error, which HiGHS confirms, unless it `may_be_infeasible`.
        """
        start, answers = start or self.cold_start(len(function)), self.blank_answers(len(inputs))
        tally["solved"] += len(inputs)
        problems = np.ascontiguousarray(inputs), markov_states, integral, answers
        if not self.is_compiled or _solve_compiled(function, start, *problems):
            self.finish(function, *problems, may_be_infeasible=may_be_infeasible)
        return answers

    def blank_answers(self, count: int) -> Answers:
        return Answers(
            np.full(count, UNPROVED, dtype=np.int8),
            np.empty(count),
            np.zeros((count, len(self.rows.after))),
            np.zeros((count, len(self.problem.sensed))),
            np.zeros((count, self.variable_count)),
        )

    def finish(
        self,
        function: ValueFunction,
        inputs: np.ndarray,
        markov_states: np.ndarray,
        integral: bool,
        answers: Answers,
        *,
        may_be_infeasible: bool = False,
    ) -> None:
        """Fill in the `answers` that have no optimum yet: with every variable, or by HiGHS."""
        if self._reduction.lean_rows and self._fits(rows := self._reduction.rows):
            unproved = np.flatnonzero(answers.status == UNPROVED)
            start, found = self.cold_start(len(function), rows), self.blank_answers(len(unproved))
            problems = inputs[unproved], markov_states[unproved], integral, found
            _solve_compiled(function, start, *problems)
            for array, own in zip(answers, found, strict=True):
                array[unproved] = own
        doubtful = answers.status == UNPROVED if may_be_infeasible else answers.status != OPTIMAL
        for problem in np.flatnonzero(doubtful):
            own = Answers(*(each[problem : problem + 1] for each in answers))
            cuts = function.cuts(int(markov_states[problem]))
            highs = self._by_highs(inputs[problem], cuts, own, integral=integral)
            if own.status[0] == INFEASIBLE and not may_be_infeasible:
                raise highs.failure("Infeasible")

    def read(
        self, inputs: np.ndarray, answers: Answers, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the solutions (problem, column), or their first columns times `weights`."""
        variables, given = self._reduction.from_variables, self._reduction.from_inputs
        if weights is not None:
            variables = variables[:, : len(weights)] @ weights
            given = given[:, : len(weights)] @ weights
        return answers.variables @ variables + inputs @ given

    def cost_to_go(self, answers: Answers) -> np.ndarray:
        """Return each problem's cost-to-go, summed over the groups of cuts."""
        return answers.variables[:, -self._group_count :].sum(axis=1)

    def _by_highs(
        self, inputs: np.ndarray, cuts: Cuts, answer: Answers, *, integral: bool
    ) -> Highs:
        """Fill in one problem's `answer` by a cold solve, and return the solver."""
        tally["to_highs"] += 1
        problem, integrality = self.problem, self.problem.integrality
        system = cuts.added_to(problem.system, problem.after)
        system.low[problem.inputs] = system.high[problem.inputs] = inputs
        system = system.linear()
        bill = np.append(inputs @ problem.bill, np.ones(cuts.group_count))
        cost = bill + np.pad(problem.tie_break, (0, cuts.group_count))
        # Even an idle column sways how HiGHS breaks ties.
        kept = np.setdiff1d(np.arange(len(cost)), problem.idle)

        def run(low: np.ndarray, high: np.ndarray) -> tuple[Highs, np.ndarray | None]:
            own = replace(system, matrix=system.matrix[:, kept], low=low[kept], high=high[kept])
            highs, x = Highs(own, cost[kept], time_limit=self._time_limit_s), np.zeros(len(cost))
            if not highs.run():
                return highs, None
            x[kept] = highs.solution().col_value
            return highs, x

        highs, x = run(system.low, system.high)
        if x is not None and integral and len(integrality.violated(x)):
            began_s = time.monotonic()
            held, _, _ = solve_milp(
                system, cost, integrality, mip_rel_gap=1e-9, time_limit=self._time_limit_s
            )
            if time.monotonic() - began_s >= self._time_limit_s:
                raise TimeLimitError(f"HiGHS reached its time limit of {self._time_limit_s:g} s.")
            highs, x = (highs, None) if held is None else run(*held_bounds(system, held))
        answer.status[0], answer.objective[0] = INFEASIBLE, np.inf
        if x is not None:
            free = self._reduction.free
            duals = cost - np.array(highs.solution().row_dual) @ system.matrix
            answer.status[0], answer.objective[0] = OPTIMAL, bill @ x
            answer.after[0] = x[problem.after]
            answer.gradient[0] = duals[problem.inputs[problem.sensed]]
            answer.variables[0] = 0
            answer.variables[0, : len(free)] = x[free]
            answer.variables[0, -1] = x[problem.width :].sum()
        return highs
