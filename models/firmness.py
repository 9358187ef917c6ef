"""A penalty that the user has left out is billed at its default, but is never worth paying.

Two things see to that. Where the tariff makes supply dearer than the penalty, an unbilled deterrent
is added, which training plans on. And a dispatch that still falls short is solved again with a far
higher one, since a start cost, a tariff's step or a price spike can make a little load dear.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from .block import Expression, Payment, Period
from .period import Decisions
from .program import DETERRENT, Program
from .roles import Temperature
from .visits.store import VisitingEnergy

DEFAULT_PENALTY = 10.0
INSISTENCE = 1e4
"""The deterrent of the second solve, as a multiple of the penalties."""
SHEDDING_RANK = 64.0
SHORT_FROM = 1e-5
Found = TypeVar("Found")


def add_deterrents(period: Period) -> None:
    firmness, rank = period.case.magnitudes.firmness, _rank_of_shedding(period)
    if firmness == rank == 1:
        return
    # No load is cut off to meet a target or a reserve, unless its own price has that so.
    stated = [each.price for each in period.penalties if each.kind == "shedding" and each.is_stated]
    lesser = np.clip(0.9 * min(stated, default=np.inf) / DEFAULT_PENALTY, 1, firmness)
    deterrent = sum(
        float((firmness * rank if each.kind == "shedding" else lesser) - 1)
        * each.price
        * each.amount
        for each in period.penalties
        if not each.is_stated
    )
    period.payments.append(Payment(DETERRENT, deterrent, False))


def firm_costs(period: Period) -> tuple[Expression, Expression]:
    """What firm shortfalls weigh, and the bill for those that the user has priced as highly."""
    high = [each for each in period.penalties if each.price >= DEFAULT_PENALTY]
    ranks = {("shedding", False): _rank_of_shedding(period)}
    firm, outranking = (
        sum(
            ranks.get((each.kind, is_stated), 1) * each.price * each.amount
            for each in high
            if each.is_stated == is_stated
        )
        for is_stated in (False, True)
    )
    return firm, outranking


def _rank_of_shedding(period: Period) -> float:
    """A penalty by the hour adds up, and a little load shed can free a charger's least power."""
    has_backup = any(each.kind == "backup_shortfall" for each in period.penalties)
    has_target = any(
        isinstance(state.role, VisitingEnergy | Temperature) for state, *_ in period.states
    )
    return SHEDDING_RANK if has_target or has_backup else 1.0


@lru_cache(maxsize=32)
def with_firm_weights(program: Program) -> Program:
    """The program of the second solve. Penalties keep their order."""
    deterrent = INSISTENCE / 10 * program.costs.get(DETERRENT, np.zeros_like(program.bill))
    deterrent[0] += INSISTENCE * (program.firm + program.outranking)
    return replace(program, costs=program.costs | {DETERRENT: deterrent})


def firmest(
    program: Program, solve: Callable[[Program], Found], x_of: Callable[[Found], np.ndarray]
) -> tuple[Found, Found]:
    """The first solution, and the one to keep: that of the second solve if it falls less short."""
    first = solve(program)
    if (short := (x_of(first) @ program.firm).sum()) <= SHORT_FROM:
        return first, first
    again = solve(with_firm_weights(program))
    return first, again if (x_of(again) @ program.firm).sum() < short - SHORT_FROM else first


def firmest_rows(
    program: Program, solve: Callable[[Program, np.ndarray | slice], Decisions]
) -> Decisions:
    """Like `firmest` for many problems, of which `solve` is given the rows that it is to solve.

    The marginal prices stay those of the first solve.
    """
    found = solve(program, slice(None))
    if not len(short := np.flatnonzero(found.firm_shortfall > SHORT_FROM)):
        return found
    again = solve(with_firm_weights(program), short)
    is_better = again.firm_shortfall < found.firm_shortfall[short] - SHORT_FROM
    again = replace(again, marginal_price=found.marginal_price[short])
    return found.replacing(short, again, is_better)
