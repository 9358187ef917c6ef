"""Solving one period, for many states and outcomes at once: its cost plus the cost to come."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from .future import Curves, Cuts, Future
from .program import Program, Rules
from .solving.branching import Fixings, branch, solve_milp
from .solving.relaxation import Relaxation

NODE_LIMIT = 64
"""Past this many branches of one problem, HiGHS's own MILP solver is the quicker."""


@dataclass(frozen=True, eq=False)
class Decisions:
    """The optimum of each problem. Every array has the problem as its first axis."""

    cost: np.ndarray
    future_cost: np.ndarray
    after: np.ndarray
    """(problem, state)"""
    unserved_kw: np.ndarray
    gradient: np.ndarray
    """(problem, state): the slope of cost plus future cost in the state before."""
    marginal_price: np.ndarray
    x: np.ndarray
    """(problem, column), if the solver is `detailed`."""

    @property
    def objective(self) -> np.ndarray:
        return self.cost + self.future_cost


def _or_first(nodes: np.ndarray | None, inputs: np.ndarray) -> np.ndarray:
    return np.zeros(len(inputs), dtype=np.int64) if nodes is None else nodes


class PeriodSolver:
    """Solves period problems against fixed `cuts`, or against curves on the state `curve_state`.

    `time_limit_s` is for all of its solves together.
    """

    def __init__(
        self,
        program: Program,
        cuts: Cuts | None = None,
        *,
        curve_state: int | None = None,
        reuse: bool = True,
        detailed: bool = False,
        time_limit_s: float = np.inf,
    ) -> None:
        cuts = cuts or Cuts.zero(len(program.space))
        rules = program.rules
        self._program, self._time_limit_s = program, time_limit_s
        ruled = np.append(rules.binaries, rules.pairs).astype(int)
        self._watched = np.concatenate(
            [ruled, program.after, np.arange(program.width if detailed else 0)]
        )
        self._billing = np.flatnonzero(program.bill.any(axis=1))

        # Each result after the first is a row here. The rules are renumbered to match.
        watched = np.zeros((len(self._watched), program.width))
        watched[np.arange(len(watched)), self._watched] = 1
        readouts = np.vstack([watched, program.bill[self._billing], program.unserved])
        readouts = np.pad(readouts, ((0, 1), (0, cuts.group_count)))
        readouts[-1, program.width :] = 1
        places = 1 + np.arange(len(ruled))
        binary_count = len(rules.binaries)
        self._rules = Rules(
            places[:binary_count], places[binary_count:].reshape(-1, 2), rules.pair_limits
        )
        self._after = slice(1 + len(ruled), 1 + len(ruled) + len(program.space))
        self._bills = slice(1 + len(watched), 1 + len(watched) + len(self._billing))
        level = None if curve_state is None else int(program.after[curve_state])
        self.relaxation = Relaxation(program, cuts, level, readouts, reuse, time_limit_s)

    def restarted(self) -> "PeriodSolver":
        """A copy that has solved nothing, and shares nothing that solving changes."""
        other = copy(self)
        other.relaxation = self.relaxation.restarted()
        return other

    def solve(
        self,
        inputs: np.ndarray,
        curves: Curves | None = None,
        nodes: np.ndarray | None = None,
        *,
        integral: bool = True,
    ) -> Decisions:
        """Solve `inputs` (problem, input). With curves, `nodes` says which each problem has."""
        solve = self._enforce if integral else self._relax
        objectives, results = solve(inputs, curves, _or_first(nodes, inputs), frozenset())
        if not np.isfinite(objectives).all():
            raise self.relaxation.highs.failure()

        after, rest = results[:, self._after], self._bills.stop
        future_cost = results[:, 0] + results[:, rest + 1]
        return Decisions(
            cost=self._bill(inputs, results),
            future_cost=future_cost,
            after=self._program.rounded(after) if integral else after,
            unserved_kw=results[:, rest],
            gradient=results[:, rest + 2 : -1],
            marginal_price=results[:, -1] / self._program.space.step_h,
            x=results[:, self._after.stop : self._bills.start],
        )

    def solve_choice(
        self,
        binaries: np.ndarray,
        inputs: np.ndarray,
        curves: Curves | None = None,
        nodes: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and states after, with the binaries set. Inf where that is infeasible."""
        held = frozenset(zip(self._program.rules.binaries.tolist(), binaries.tolist(), strict=True))
        objectives, results = self._enforce(inputs, curves, _or_first(nodes, inputs), held)
        return objectives, self._program.rounded(results[:, self._after])

    def _enforce(
        self, inputs: np.ndarray, curves: Curves | None, nodes: np.ndarray, held: Fixings
    ) -> tuple[np.ndarray, np.ndarray]:
        def relax(problems: np.ndarray, more: Fixings) -> tuple[np.ndarray, np.ndarray]:
            chosen = slice(None) if len(problems) == len(inputs) else problems
            columns = {(int(self._watched[place - 1]), value) for place, value in more}
            return self._relax(inputs[chosen], curves, nodes[chosen], held | columns)

        objectives, results, unproved = branch(relax, self._rules, len(inputs), NODE_LIMIT)
        for problem in unproved:
            one = slice(problem, problem + 1)
            system, cost = self.relaxation.whole(inputs[problem], curves, int(nodes[problem]), held)
            found, _, finished = solve_milp(
                system, cost, self._program.rules, mip_rel_gap=1e-9, time_limit=self._time_limit_s
            )
            objectives[one] = np.inf
            if found is not None and finished:
                objectives[one], results[one] = self._relax(inputs[one], curves, nodes[one], found)
        return objectives, results

    def _relax(
        self, inputs: np.ndarray, curves: Curves | None, nodes: np.ndarray, held: Fixings
    ) -> tuple[np.ndarray, np.ndarray]:
        results = self.relaxation.solve(inputs, curves, nodes, held)
        future_cost = results[:, 0] + results[:, self._bills.stop + 1]
        return self._bill(inputs, results) + future_cost, results

    def _bill(self, inputs: np.ndarray, results: np.ndarray) -> np.ndarray:
        return np.einsum("pi,pi->p", inputs[:, self._billing], results[:, self._bills])


class BatchSolver:
    """Solves problems against any value function, keeping the bases that later periods can use."""

    def __init__(self, program: Program, *, detailed: bool = False) -> None:
        self._program, self._detailed = program, detailed
        self._lasting: dict[int | None, PeriodSolver] = {}

    def solve(
        self, inputs: np.ndarray, future: Future, nodes: np.ndarray, *, integral: bool = True
    ) -> Decisions:
        if isinstance(future, Curves):
            return self._lasting_solver(future.state).solve(
                inputs, future, nodes, integral=integral
            )
        groups = [np.flatnonzero(nodes == node) for node in np.unique(nodes)]
        parts = []
        for group in groups:
            cuts = future.cuts(int(nodes[group[0]]))
            solver = self._lasting_solver(None)
            if cuts.group_count:
                solver = PeriodSolver(
                    self._program, cuts, reuse=len(group) >= 16, detailed=self._detailed
                )
            parts.append(solver.solve(inputs[group], integral=integral))
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate(groups))
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return Decisions(*(np.concatenate(pieces)[order] for pieces in fields))

    def _lasting_solver(self, curve_state: int | None) -> PeriodSolver:
        if curve_state not in self._lasting:
            self._lasting[curve_state] = PeriodSolver(
                self._program, curve_state=curve_state, detailed=self._detailed
            )
        return self._lasting[curve_state]
