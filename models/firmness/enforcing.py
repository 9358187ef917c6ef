"""The second solve, for a dispatch that falls short of a firm demand.

A start cost, a tariff's step or a price spike can make the last kWh dearer than any barrier. So
such a dispatch is solved again with firm demands first, and replaced if that falls less short.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ..period import Decisions
from ..program import DETERRENT, Program
from .allowances import SHORT_FROM

FIRST_MULTIPLE = 1e4
"""Of the penalties, in the second solve. It only orders the demands, and enters no figure."""
Found = TypeVar("Found")


@lru_cache(maxsize=32)
def with_firm_weights(program: Program) -> Program:
    """Return the program of the second solve."""
    if (firmness := program.firmness) is None:
        return program
    deterrent = program.costs[DETERRENT].copy()
    deterrent[:, : firmness.ranked.shape[1]] += FIRST_MULTIPLE * firmness.ranked
    return replace(program, costs=program.costs | {DETERRENT: deterrent})


def firmest(
    program: Program, solve: Callable[[Program], Found], x_of: Callable[[Found], np.ndarray]
) -> tuple[Found, Found]:
    """Return the first solution of some periods, and the one to keep."""
    first = solve(program)
    if program.firmness is None:
        return first, first
    short = program.firmness.avoidable(x_of(first))
    if (short <= SHORT_FROM).all():
        return first, first
    again = solve(with_firm_weights(program))
    return first, again if _is_less_short(program.firmness.avoidable(x_of(again)), short) else first


def firmest_rows(
    program: Program, solve: Callable[[Program, np.ndarray | slice], Decisions]
) -> Decisions:
    """Return the decisions to keep for many problems. `solve` is told which rows to solve.

    The marginal prices stay those of the first solve.
    """
    found = solve(program, slice(None))
    if not len(rows := np.flatnonzero((found.firm_shortfalls > SHORT_FROM).any(axis=1))):
        return found
    again = solve(with_firm_weights(program), rows)
    is_better = _is_less_short(again.firm_shortfalls.T, found.firm_shortfalls[rows].T)
    again = replace(again, marginal_price=found.marginal_price[rows])
    return found.replacing(rows, again, is_better)


def _is_less_short(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Compare shortfalls (2, ...): first of load, and where those are equal of the targets."""
    load, targets = new - old
    return (load < -SHORT_FROM) | ((load <= SHORT_FROM) & (targets < -SHORT_FROM))
