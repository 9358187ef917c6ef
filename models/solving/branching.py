"""Enforcing the integer rules only where a relaxation breaks them."""

from collections.abc import Callable

import numpy as np

from ..program import Rules, System
from .highs import Highs, sparse_rows

BREACH_TOLERANCE = 1e-7
Fixings = frozenset[tuple[int, float]]
"""Columns held at a value."""
Relax = Callable[[np.ndarray, Fixings], tuple[np.ndarray, np.ndarray]]
"""For some problems under some fixings: their objectives (inf if infeasible) and results."""


def sides(rules: Rules, rule: int, x: np.ndarray) -> list[tuple[int, float]]:
    """The two ways to keep a rule, numbered as in `Rules.breaches`. That nearer to `x` is first."""
    if rule < len(rules.binaries):
        column = int(rules.binaries[rule])
        nearer = float(x[column] > 0.5)
        return [(column, nearer), (column, 1 - nearer)]
    pair = rules.pairs[rule - len(rules.binaries)].tolist()
    return [(column, 0.0) for column in sorted(pair, key=lambda column: x[column])]


def branch(
    relax: Relax, rules: Rules, count: int, node_limit: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Branch and bound, on `count` problems at once. `rules` number the columns of the results.

    Returns the best objectives and results, and the problems that `node_limit` left unproved.
    """
    everyone = np.arange(count)
    root, results = relax(everyone, frozenset())
    broken = rules.breaches(results) > BREACH_TOLERANCE
    unproved = np.zeros(count, dtype=bool)
    if not broken.any():
        return root, results, everyone[unproved]
    best = np.where(broken.any(axis=1), np.inf, root)
    nodes = np.zeros(count, dtype=int)

    def may_improve(problems: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        return bounds + 1e-12 * np.abs(bounds) + 1e-10 < best[problems]

    def split(
        problems: np.ndarray, bounds: np.ndarray, x: np.ndarray, broken: np.ndarray, held: Fixings
    ) -> None:
        first_broken = broken.argmax(axis=1)
        for rule in np.unique(first_broken):
            group = np.flatnonzero(first_broken == rule)
            for side in sides(rules, rule, x[group[0]]):
                alive = problems[group][may_improve(problems[group], bounds[group])]
                unproved[alive[nodes[alive] >= node_limit]] = True
                if len(alive := alive[~unproved[alive]]):
                    explore(alive, held | {side})

    def explore(problems: np.ndarray, held: Fixings) -> None:
        nodes[problems] += 1
        bounds, x = relax(problems, held)
        useful = np.isfinite(bounds) & may_improve(problems, bounds)
        broken = rules.breaches(x) > BREACH_TOLERANCE
        kept = useful & ~broken.any(axis=1)
        best[problems[kept]], results[problems[kept]] = bounds[kept], x[kept]
        if (rest := useful & ~kept).any():
            split(problems[rest], bounds[rest], x[rest], broken[rest], held)

    rest = broken.any(axis=1)
    split(everyone[rest], root[rest], results[rest], broken[rest], frozenset())
    return best, results, everyone[unproved]


def with_pair_binaries(system: System, pairs: np.ndarray, limits: np.ndarray) -> System:
    """Add a column for each pair: 1 lets its first flow, and 0 its second."""
    width = len(system.low) + len(pairs)
    choices = np.arange(len(system.low), width)
    rows = sparse_rows(
        np.column_stack([pairs.T.ravel(), np.tile(choices, 2)]),
        np.column_stack([np.ones(pairs.size), np.concatenate([-limits[:, 0], limits[:, 1]])]),
        width,
    )
    return system.extended(rows, -np.inf, np.append(np.zeros(len(pairs)), limits[:, 1]), 0, 1)


def solve_milp(
    system: System, cost: np.ndarray, rules: Rules, **options: float
) -> tuple[Fixings | None, float, bool]:
    """Hand the rules to HiGHS: the fixings of its best point, its bound, and if it finished."""
    extended = with_pair_binaries(system, rules.pairs, rules.pair_limits)
    choices = np.arange(len(cost), len(extended.low))
    cost = np.append(cost, np.zeros(len(choices)))
    x, bound, finished = Highs(
        extended, cost, np.append(rules.binaries, choices), **options
    ).run_milp()
    if x is None:
        return None, bound, finished
    every_rule = range(len(rules.binaries) + len(rules.pairs))
    return frozenset(sides(rules, rule, x)[0] for rule in every_rule), bound, finished


def held_bounds(system: System, held: Fixings) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on the columns under some fixings."""
    low, high = system.low.copy(), system.high.copy()
    for column, value in held:
        low[column] = high[column] = value
    return low, high
