"""From a horizon's LP relaxation to a dispatch that is integral and overstates no line loss."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .program import Program
from .solving.branching import Fixings, Relaxed, branch, sides, solve_milp
from .solving.highs import Highs
from .solving.tight_plans import MOST_COLUMNS, Relaxation, TightPlan
from .systems import Integrality, System
from .value_functions import Cuts

NODE_LIMIT = 40
"""The nodes of a short search, such as branching on the warm LP."""
DEAR_ROUNDING = 0.02
"""A rounding is too costly if it adds this share of the sum of the periods' absolute costs."""
CLOSING_NODES = 20
"""The node limit once rounding has come within `Search.good_gap` of the bound."""
FEW_VIOLATIONS = 8
"""With no more integrality violations than this, branching on the warm LP is the quicker."""
VIOLATIONS_PER_SCENARIO, NODES_PER_SCENARIO = 2, 4
"""Each further scenario adds these to both limits, as it slows HiGHS's MILP far more."""


@dataclass(frozen=True)
class Search:
    """The limits and options of the MILP search, for when the LP relaxation is not integral."""

    relative_gap: float = 1e-8
    time_limit_s: float = np.inf
    node_limit: int = 2**31 - 1
    propose: Callable[[], np.ndarray | None] | None = None
    """Returns a MIP start (period, column), or None. It is called only if one is needed."""
    proves: bool = True
    """Whether to prove optimality. If not, a MIP start's integers stay and an LP sets the rest.

    With no MIP start and no binaries, the SOS1 pairs are then rounded.
    """
    good_gap: float = 0.0
    """If rounding the SOS1 pairs comes within this relative gap, only a short search follows."""
    tightens: bool = True
    """Whether losses are held on their curves. If not, the plan is good only as a lower bound."""


class HorizonSearch(ABC):
    """The search of `HorizonSolver`, which states the problem and solves its LPs."""

    _program: Program
    _system: System
    _cost: np.ndarray
    _integrality: Integrality
    _highs: Highs
    _absolute_gap: float
    _is_slow_warm: bool
    _rolling: bool
    _length: int
    _terminals: list[Cuts]
    """The terminal value of each scenario."""
    _tight: np.ndarray
    """The first column of each period that will be carried out, whose losses must be exact."""
    _accounting: np.ndarray
    """(pair,): whether an SOS1 pair only keeps accounts, so that its nearer side is feasible."""

    @abstractmethod
    def _relax(self, held: Fixings) -> Relaxed:
        """Return the LP relaxation's optimum with the `held` columns fixed."""

    def _optimum(self, search: Search, deadline_s: float) -> tuple[Relaxed, float]:
        """Return the best dispatch found, and a lower bound, which is inf if it is optimal."""
        root, first = self._root(), search
        if len(self._cost) > MOST_COLUMNS and self._is_slack(root):  # no proof is in reach
            first = replace(search, propose=search.propose or (lambda: root[1]), proves=False)
        found, bound = self._integral(root, first, deadline_s)
        if search.tightens and self._is_slack(found):
            return self._tightened(found, bound, search, deadline_s)
        return found, bound

    def _root(self) -> Relaxed:
        """Return the optimum of the root LP relaxation, or raise if it has none."""
        if not np.isfinite((root := self._relax(frozenset()))[0]):
            raise self._highs.failure()
        return root

    def _integral(self, root: Relaxed, search: Search, deadline_s: float) -> tuple[Relaxed, float]:
        """Return the best integral solution, and a lower bound, which is inf if it is optimal."""
        if not (violations := len(self._integrality.violated(root[1]))):
            return root, np.inf
        others = len(self._terminals) - 1
        is_few = violations <= FEW_VIOLATIONS + VIOLATIONS_PER_SCENARIO * others
        is_easy = is_few and not self._is_slow_warm
        node_limit = NODE_LIMIT + NODES_PER_SCENARIO * others
        if is_easy and (found := branch(self._relax, self._integrality, root, node_limit)):
            return found, np.inf
        return self._search(root, search, deadline_s)

    def _is_slack(self, found: Relaxed) -> bool:
        """Return whether a loss lies above its curve in a period that will be carried out."""
        epigraphs = self._program.epigraphs
        return bool(
            epigraphs.is_slack(found[1][self._tight[:, None, None] + epigraphs.columns]).any()
        )

    def _tightened(
        self, found: Relaxed, bound: float, search: Search, deadline_s: float
    ) -> tuple[Relaxed, float]:
        """Return a solution with every loss on its curve, and a lower bound, or inf if optimal."""
        program, plain, starts = self._program, self._cost, self._tight
        columns = starts[:, None, None] + program.epigraphs.columns
        columns = np.unique(columns).astype(np.int32)

        def at(cost: np.ndarray) -> "HorizonSearch":
            self._cost = cost
            self._highs.set_costs(columns, cost[columns])
            return self

        def search_from(cost: np.ndarray, x: np.ndarray) -> Relaxed:
            own = replace(search, propose=lambda: x, node_limit=min(search.node_limit, NODE_LIMIT))
            return self._integral(at(cost)._root(), own, deadline_s)[0]

        given = self._system, plain, self._integrality, starts
        relaxation = Relaxation(*given, lambda cost, x: at(cost)._polish(x), search_from)
        costs = plain[starts[:, None] + np.arange(program.input_count, program.width)]
        try:
            plan = TightPlan(relaxation, program.epigraphs, found[1], costs)
            bound = min(bound, found[0])
            if search.proves and not self._rolling:
                bound = max(bound, plan.prove(search.relative_gap, deadline_s))
        finally:
            at(plain)
        is_proved = plan.best[0] - bound <= 1e-5 + max(search.relative_gap, 1e-6) * abs(bound)
        return plan.best, np.inf if is_proved else bound

    def _search(self, root: Relaxed, search: Search, deadline_s: float) -> tuple[Relaxed, float]:
        """Solve the MILP by HiGHS, with binaries only for the SOS1 pairs that have needed one.

        Returns the best solution, and a lower bound if the search was cut short, or else inf.
        """
        integrality, bound = self._integrality, root[0]
        binary_count, best = len(integrality.binaries), (np.inf, root[1])

        def is_proved() -> bool:
            return best[0] - bound <= max(self._absolute_gap, search.relative_gap * abs(bound))

        if not binary_count:
            best = self._dive(frozenset())
            if not (search.proves or search.propose) and np.isfinite(best[0]):
                return best, bound
            if best[0] - bound < search.good_gap * abs(bound):
                search = replace(search, node_limit=CLOSING_NODES)
        if not is_proved() and search.propose and (x := search.propose()) is not None:
            best = min(best, self._polish(x.ravel()), key=lambda each: each[0])
            if not search.proves and np.isfinite(best[0]):
                return best, bound

        result, finished = root[1], True
        per_period = max(len(self._program.integrality.pairs), 1)
        needed = np.zeros(len(integrality.pairs), dtype=bool).reshape(-1, per_period)
        is_accounting = self._accounting.reshape(needed.shape)
        while finished and not is_proved() and len(violated := integrality.violated(result)):
            # A pair that is stopped in one period tends to turn up in the next.
            pairs = np.isin(binary_count + np.arange(needed.size), violated).reshape(needed.shape)
            needed |= is_accounting & (pairs & is_accounting).any()
            for shift in range(-3, 4):
                needed |= np.roll(pairs & ~is_accounting, shift, axis=0)
            kept = needed.ravel()
            held, proved, finished = solve_milp(
                self._system,
                self._cost,
                Integrality(
                    integrality.binaries, integrality.pairs[kept], integrality.pair_limits[kept]
                ),
                best[1] if np.isfinite(best[0]) else None,
                mip_rel_gap=search.relative_gap,
                mip_max_nodes=search.node_limit,
                mip_abs_gap=self._absolute_gap,
                time_limit=max(deadline_s - time.monotonic(), 1e-3),
            )
            bound, finished = max(bound, proved), finished and held is not None
            result = self._relax(held or frozenset())[1]
            if held is not None or not np.isfinite(best[0]):
                best = min(best, self._dive(held or frozenset()), key=lambda each: each[0])
        if not np.isfinite(best[0]):
            raise self._highs.failure()
        return best, np.inf if finished or is_proved() else bound

    def _polish(self, x: np.ndarray) -> Relaxed:
        """Return a dispatch with the commitment of `x`, and its flow directions if they help."""
        integrality = self._integrality
        held = {(column, float(x[column] > 0.5)) for column in integrality.binaries.tolist()}
        first, second = x[integrality.pairs.T]
        idle = np.where(first > second, *integrality.pairs.T[::-1])
        if self._program.only_switches_loads:  # they hem the pairs in, so a dive would take hours
            return self._relax(frozenset(held | {(column, 0.0) for column in idle.tolist()}))
        idle = idle[first + second > 0]
        found = self._dive(frozenset(held))
        if found[0] > self._relax(frozenset(held))[0] + self._absolute_gap:
            directed = self._dive(frozenset(held | {(column, 0.0) for column in idle.tolist()}))
            found = min(found, directed, key=lambda each: each[0])
        return found

    def _roundings(self, held: Fixings, pairs: list[int], now: Relaxed) -> list[set]:
        """Return the sets of fixings to try, in order, for the violated SOS1 `pairs`.

        All go to their nearer sides, or if that is costly the first half do, and so on. A single
        pair may go either way: rounding a charger down can miss a target, where rounding up costs
        next to nothing.
        """
        objective, result = now
        size = self._length * self._program.width
        by_period = (self._cost[:size] * result[:size]).reshape(self._length, -1).sum(axis=1)
        most = objective + DEAR_ROUNDING * np.abs(by_period).sum() + self._absolute_gap
        while len(pairs) > 1:
            nearer = {sides(self._integrality, each, result)[0] for each in pairs}
            if self._relax(held | nearer)[0] <= most:
                return [nearer]
            pairs = pairs[: len(pairs) // 2]
        both = [{side} for side in sides(self._integrality, pairs[0], result)]
        return sorted(both, key=lambda side: max(self._relax(held | side)[0], most))

    def _dive(self, held: Fixings) -> Relaxed:
        """Return an integral solution by diving, so that a search cut short still has one."""
        integrality = self._integrality
        objective, result = self._relax(held)
        while np.isfinite(objective) and len(violated := integrality.violated(result)):
            if violated[0] < len(integrality.binaries):
                choices = [{side} for side in sides(integrality, int(violated[0]), result)]
            elif len(own := violated[self._accounting[violated - len(integrality.binaries)]]):
                choices = [{sides(integrality, each, result)[0] for each in own.tolist()}]
            else:
                choices = self._roundings(held, violated.tolist(), (objective, result))
            for choice in choices:
                objective, result = self._relax(held | choice)
                if np.isfinite(objective):
                    held |= choice
                    break
        return objective, result
