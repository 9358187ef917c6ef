"""Many periods as one MILP, for perfect foresight and for MPC: copies of the period, in a chain."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .future import Cuts
from .program import Program, Rules, System, Timeline
from .solving.branching import BREACH_TOLERANCE, Fixings, branch, held_bounds, sides, solve_milp
from .solving.highs import Highs, sparse_rows

IMPATIENCE = 1e-5
NODE_LIMIT = 40
FEW_BREACHES = 8
"""With no more broken rules than this, branching on the warm LP beats starting a MILP solve."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A dispatch of several periods."""

    x: np.ndarray
    """(period, column)"""
    cost: np.ndarray
    """(period,)"""
    marginal_price: np.ndarray
    future_cost: float
    """The terminal value of the last state."""
    gradient: np.ndarray
    """(state,): the slope of the objective in the first state."""
    unproved: float = 0.0
    """How much cheaper the optimum could be, where time ran out."""

    @property
    def objective(self) -> float:
        return float(self.cost.sum()) + self.future_cost


class HorizonSolver:
    """The MILP of `length` periods, compiled once and solved for any values and starting state."""

    def __init__(
        self, program: Program, length: int, terminal: Cuts | None = None, *, rolling: bool = False
    ) -> None:
        """With `rolling`, only the first period is sure, so ties go in its favour.

        Otherwise a plan would gladly waste a surplus now and count on storing a later one.
        """
        self._program, self._length = program, length
        self._terminal = terminal or Cuts.zero(len(program.space))
        one, rules = program.system, program.rules
        starts = program.width * np.arange(length)[:, None]
        system = System(
            sparse.csr_array(sparse.kron(sparse.eye_array(length), one.matrix, format="csr")),
            *(np.tile(bounds, length) for bounds in (one.row_low, one.row_high, one.low, one.high)),
        )
        before = np.arange(program.input_count)[program.before]
        ends = np.column_stack(
            [(starts[:-1] + program.after).ravel(), (starts[1:] + before).ravel()]
        )
        self._links = len(system.row_low) + np.arange(len(ends), dtype=np.int32)
        system = system.extended(sparse_rows(ends, np.array([1, -1]), len(system.low)), 0, 0)
        self._system = self._terminal.added_to(system, starts[-1] + program.after)
        self._rules = Rules(
            (starts + rules.binaries).ravel(),
            (starts[:, :, None] + rules.pairs).reshape(-1, 2),
            np.tile(rules.pair_limits, (length, 1)),
        )
        self._inputs = (starts + np.arange(program.input_count)).ravel().astype(np.int32)
        self._ruled = np.append(self._rules.binaries, self._rules.pairs).astype(np.int32)
        self._weights, tie_weights = np.ones((2, length, 1))
        if rolling:
            self._weights[0], tie_weights[0] = 1 + IMPATIENCE, 3
        tie_breaks = tie_weights * program.tie_break
        self._cost = np.append(
            self._weights * program.bill[0] + tie_breaks, np.ones(self._terminal.group_count)
        )
        priced = np.flatnonzero(program.bill[1:].any(axis=0))
        self._priced = (starts + priced).ravel().astype(np.int32)
        self._prices, self._tie_breaks = program.bill[:, priced], tie_breaks[:, priced]
        # Where ties are weighted or carried in by a value function, gaps of their size are noise.
        noise = (np.abs(tie_breaks[:, rules.pairs]) * rules.pair_limits).sum()
        self._absolute_gap = 1e-7 + noise * (rolling or self._terminal.group_count > 0)
        self._held: Fixings = frozenset()
        self._highs = Highs(self._system, self._cost)

    def solve(
        self,
        state: np.ndarray,
        values: np.ndarray,
        timeline: Timeline,
        *,
        integral: bool = True,
        relative_gap: float = 1e-8,
        time_limit_s: float = np.inf,
    ) -> Plan:
        """The cheapest dispatch from `state` through `values` (period, series)."""
        self._set(state, values, timeline)
        objective, result = self._relax(frozenset())
        if not np.isfinite(objective):
            raise self._highs.failure()
        bound = np.inf
        breaches = (self._rules.breaches(result) > BREACH_TOLERANCE).sum()
        if integral and breaches:
            root, proved = (objective, result), False
            if breaches <= FEW_BREACHES:
                objective, result, proved = self._branch(root)
            if not proved:
                objective, result, bound = self._search(root, relative_gap, time_limit_s)

        program = self._program
        x = result[: self._length * program.width].reshape(self._length, program.width)
        if integral:
            x = program.cleaned(x)
        duals = result[len(self._cost) :]
        return Plan(
            x=x,
            cost=np.einsum("pc,pc->p", x[:, : program.input_count] @ program.bill, x),
            marginal_price=duals[: self._length] / self._weights[:, 0] / program.space.step_h,
            future_cost=float(self._terminal.value(x[-1:, program.after])[0]),
            gradient=duals[self._length :],
            unproved=max(0.0, objective - bound),
        )

    def _set(self, state: np.ndarray, values: np.ndarray, timeline: Timeline) -> None:
        """Fix the inputs. A later state is left to its link, unless it starts afresh."""
        program, system, resets = self._program, self._system, timeline.resets[:-1]
        inputs = program.inputs(program.space.gather("reset_to"), values, timeline.timetables)
        inputs[0, program.before] = state
        slack = np.zeros_like(inputs)
        slack[1:, program.before] = np.where(resets, 0, np.inf)
        low, high = (inputs - slack).ravel(), (inputs + slack).ravel()
        system.low[self._inputs], system.high[self._inputs] = low, high
        self._highs.set_bounds(self._inputs, low, high)
        loose = np.where(resets, np.inf, 0).ravel()
        if (loose != system.row_high[self._links]).any():
            system.row_low[self._links], system.row_high[self._links] = -loose, loose
            self._highs.set_row_bounds(self._links, -loose, loose)
        self._cost[self._priced] = (
            self._weights * inputs @ self._prices + self._tie_breaks
        ).ravel()
        self._highs.set_costs(self._priced, self._cost[self._priced])

    def _relax(self, held: Fixings) -> tuple[float, np.ndarray]:
        """The LP's objective, and its solution followed by its prices and its gradient."""
        program, highs = self._program, self._highs
        if held != self._held:
            low, high = held_bounds(self._system, held)
            highs.set_bounds(self._ruled, low[self._ruled], high[self._ruled])
            self._held = held
        if not highs.run():
            return np.inf, np.zeros(len(self._cost) + self._length + len(program.space))
        solution, height = highs.solution(), len(program.system.row_low)
        prices = solution.row_dual[program.balance_row : height * self._length : height]
        result = np.array(solution.col_value + prices + solution.col_dual[program.before])
        return highs.objective(), result

    def _branch(self, root: tuple[float, np.ndarray]) -> tuple[float, np.ndarray, bool]:
        def relax(_: np.ndarray, held: Fixings) -> tuple[np.ndarray, np.ndarray]:
            objective, result = self._relax(held) if held else root
            return np.array([objective]), result[None].copy()

        objectives, results, unproved = branch(relax, self._rules, 1, NODE_LIMIT)
        return objectives[0], results[0], not len(unproved) and np.isfinite(objectives[0])

    def _search(
        self, root: tuple[float, np.ndarray], relative_gap: float, time_limit_s: float
    ) -> tuple[float, np.ndarray, float]:
        """Use HiGHS's MILP solver, with a binary for only those pairs that have needed one.

        The last number is a lower bound if time ran out, and inf if it did not.
        """
        rules, deadline = self._rules, time.monotonic() + time_limit_s
        if not len(rules.binaries):
            objective, result = self._dive(frozenset())
            if objective - root[0] <= max(self._absolute_gap, relative_gap * abs(objective)):
                return objective, result, np.inf
        (bound, result), held, finished = root, frozenset(), True
        objective, needed = bound, np.zeros(len(rules.pairs), dtype=bool)
        while finished and (broken := rules.breaches(result) > BREACH_TOLERANCE).any():
            # A pair that is stopped in one period tends to turn up in the next.
            pairs = broken[len(rules.binaries) :].reshape(self._length, -1)
            for shift in range(-3, 4):
                needed |= np.roll(pairs, shift, axis=0).ravel()
            found, proved, finished = solve_milp(
                self._system,
                self._cost,
                replace(rules, pairs=rules.pairs[needed], pair_limits=rules.pair_limits[needed]),
                mip_rel_gap=relative_gap,
                mip_abs_gap=self._absolute_gap,
                time_limit=max(deadline - time.monotonic(), 1e-3),
            )
            bound = max(bound, proved)
            if found is not None:
                held = found
                objective, result = self._relax(held)
        if finished and np.isfinite(objective):
            return objective, result, np.inf
        return *self._dive(held), bound

    def _dive(self, held: Fixings) -> tuple[float, np.ndarray]:
        """Round until no rule is broken, so that even a search cut short gives a dispatch."""
        rules = self._rules
        objective, result = self._relax(held)
        while len(broken := np.flatnonzero(rules.breaches(result) > BREACH_TOLERANCE)):
            if broken[0] < len(rules.binaries):
                choices = [{side} for side in sides(rules, int(broken[0]), result)]
            else:
                choices = [{sides(rules, rule, result)[0] for rule in broken.tolist()}]
            for choice in choices:
                objective, result = self._relax(held | choice)
                if np.isfinite(objective):
                    held |= choice
                    break
        if not np.isfinite(objective):
            raise self._highs.failure()
        return objective, result
