"""The LP relaxation of many period problems that share one shape of value function."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..future import Curves, Cuts
from ..program import Program, System
from .bases import Parametric, Pool
from .branching import Fixings, held_bounds
from .highs import Highs, sparse_rows

_FLAT = Curves.of(0, 1, np.zeros((1, 2)), np.zeros((1, 1)), np.zeros(1))
MOST_POOLS = 64


class Relaxation:
    """Solves problems by known optimal bases where one fits, and by HiGHS where none does.

    The value function is either `cuts`, held as rows, or curves on the column `level`, given
    with each call. Curves stay outside the bases, so one pool serves every period and node.

    A row of results holds: the curve's height, `primal_readouts @ x`, the objective's slopes in
    the state before, and the dual of the balance.
    """

    def __init__(
        self,
        program: Program,
        cuts: Cuts,
        level: int | None,
        primal_readouts: np.ndarray,
        reuse: bool,
        time_limit_s: float,
    ) -> None:
        self._program, self._level, self._readouts = program, level, primal_readouts
        self._system = cuts.added_to(program.system, program.after)
        self._objective = np.pad(program.objective, ((0, 0), (0, cuts.group_count)))
        self._objective[0, program.width :] = 1
        self._priced = np.flatnonzero(self._objective[1:].any(axis=0)).astype(np.int32)
        self._prices = self._objective[:, self._priced]
        self._inputs = np.arange(program.input_count, dtype=np.int32)
        self._ruled = np.append(program.rules.binaries, program.rules.pairs).astype(np.int32)
        self._parametric = None
        if reuse:
            self._parametric = Parametric(
                self._system,
                self._objective,
                level,
                primal_readouts,
                program.before,
                program.balance_row,
            )
        self._time_limit_s = time_limit_s
        self.pools: dict[Fixings, Pool] = {}
        self._load(0)

    @property
    def highs(self) -> Highs:
        self._highs = self._highs or Highs(*self._loaded, time_limit=self._time_limit_s)
        return self._highs

    def restarted(self) -> "Relaxation":
        """A copy that has solved nothing, for much less than building one."""
        other = copy(self)
        other.pools = {}
        other._load(0)
        return other

    def add_cut(self, intercept: float, slopes: np.ndarray) -> None:
        """Add a plane to the first group of cuts. It voids every basis, so reuse ends."""
        columns = np.append(self._program.after, self._program.width)
        self.highs.add_row(intercept, columns, np.append(-slopes, 1))
        self._parametric = None

    def solve(
        self, inputs: np.ndarray, curves: Curves | None, nodes: np.ndarray, held: Fixings
    ) -> np.ndarray:
        """The results (problem, result) for `inputs`. An infeasible problem's height is inf."""
        results = np.zeros((len(inputs), len(self._readouts) + len(self._program.space) + 2))
        if curves is not None and curves.slopes.shape[1] != len(self._segments):
            self._load(curves.slopes.shape[1])
        pool = None
        if self._parametric and (held in self.pools or len(self.pools) < MOST_POOLS):
            pool = self.pools.setdefault(held, Pool())
        problem = 0
        while True:
            if pool:
                problem = pool.scan(inputs, nodes, curves or _FLAT, problem, results)
            if problem == len(inputs):
                return results
            self._hold(held)
            x = self._run(inputs[problem], curves, nodes[problem], results[problem])
            if x is not None and pool and pool.is_paying:
                self._learn(pool, x)
            problem += 1

    def whole(
        self, inputs: np.ndarray, curves: Curves | None, node: int, held: Fixings
    ) -> tuple[System, np.ndarray]:
        """One problem written out, with its costs, for a MILP solver."""
        system, cost = self._system, inputs @ self._objective
        if curves is not None:
            system = curves.cuts(node).added_to(system, self._program.after)
            cost = np.append(cost, 1)
        low, high = held_bounds(system, held)
        low[: len(inputs)] = high[: len(inputs)] = inputs
        return replace(system, low=low, high=high), cost

    def _load(self, segment_count: int) -> None:
        """Set the problem for HiGHS, where the level is its lowest knot plus its segments."""
        system, width = self._system, len(self._system.low)
        self._segments = np.arange(width, width + segment_count, dtype=np.int32)
        if segment_count and self._level is not None:
            lowest = system.low[self._level]
            row = sparse_rows(
                np.append(self._level, self._segments)[None],
                np.append(1, -np.ones(segment_count)),
                width + segment_count,
            )
            system = system.extended(row, lowest, lowest, 0, 0)
            system.low[self._level], system.high[self._level] = -np.inf, np.inf
        cost = np.append(self._objective[0], np.zeros(segment_count))
        self._loaded, self._highs = (system, cost), None
        self._held: Fixings = frozenset()
        self._bounds = self._system.low, self._system.high

    def _hold(self, held: Fixings) -> None:
        if held != self._held:
            low, high = self._bounds = held_bounds(self._system, held)
            self.highs.set_bounds(self._ruled, low[self._ruled], high[self._ruled])
            self._held = held

    def _run(
        self, inputs: np.ndarray, curves: Curves | None, node: int, result: np.ndarray
    ) -> np.ndarray | None:
        """Solve one problem with HiGHS, fill in its `result`, and return its solution."""
        highs, program, width = self.highs, self._program, len(self._system.low)
        highs.set_bounds(self._inputs, inputs, inputs)
        if len(self._priced):
            highs.set_costs(self._priced, inputs @ self._prices)
        if curves is not None:
            widths = np.diff(curves.knots[node])
            highs.set_bounds(self._segments, np.zeros_like(widths), widths)
            highs.set_costs(self._segments, curves.slopes[node])
        if not highs.run():
            result[0] = np.inf
            return None
        solution = highs.solution()
        x = np.array(solution.col_value)
        if curves is not None:
            result[0] = curves.heights[node, 0] + curves.slopes[node] @ x[width:]
        duals = 1 + len(self._readouts)
        result[1:duals] = self._readouts @ x[:width]
        result[duals:-1] = solution.col_dual[program.before]
        result[-1] = solution.row_dual[program.balance_row]
        return x[:width]

    def _learn(self, pool: Pool, x: np.ndarray) -> None:
        """Add the basis that HiGHS has just found, less the curve's own columns and row."""
        assert self._parametric is not None
        width, height = len(x), len(self._system.row_low)
        variables = self.highs.basic_variables()
        basic, tight = np.zeros(width, dtype=bool), np.ones(height, dtype=bool)
        basic[variables[(variables >= 0) & (variables < width)]] = True
        tight[-1 - variables[(variables < 0) & (variables >= -height)]] = False
        if self._level is not None:
            # With no segment basic, the level sits at a knot, held there by the curve's row.
            basic[self._level] = False
            basic[self._level] = basic.sum() < tight.sum()
        if region := self._parametric.region(basic, tight, x, *self._bounds):
            pool.add(region)
