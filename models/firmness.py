"""A penalty that the user has left out is billed at its default, but is never worth paying.

Two things see to that. Where the tariff makes supply dearer than the penalty, an unbilled deterrent
is added, which training plans on. And a dispatch that still falls short is solved again with a far
higher one, since a start cost, a tariff's step or a price spike can make a little load dear.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..data.schema.plant import Plant
from .block import Expression, Period
from .program import DETERRENT, Program

DEFAULT_PENALTY = 10.0
INSISTENCE = 1e4
"""The deterrent of the second solve, as a multiple of the penalties."""
SHEDDING_RANK = 64.0
SHORT_FROM = 1e-5
Found = TypeVar("Found")


def add_deterrents(period: Period) -> None:
    firmness, rank = period.case.magnitudes.firmness, _rank_of_shedding(period.case.plant)
    if firmness == rank == 1:
        return
    # No load is cut off to meet a target or a reserve, unless its own price has that so.
    stated = [each.price for each in period.penalties if each.kind == "shedding" and each.is_stated]
    lesser = np.clip(0.9 * min(stated, default=np.inf) / DEFAULT_PENALTY, 1, firmness)
    period.costs[DETERRENT] = sum(
        float((firmness * rank if each.kind == "shedding" else lesser) - 1)
        * each.price
        * each.amount
        for each in period.penalties
        if not each.is_stated
    )


def firm_costs(period: Period) -> tuple[Expression, Expression]:
    """What firm shortfalls weigh, and the bill for those that the user has priced as highly."""
    high = [each for each in period.penalties if each.price >= DEFAULT_PENALTY]
    ranks = {("shedding", False): _rank_of_shedding(period.case.plant)}
    firm, outranking = (
        sum(
            ranks.get((each.kind, is_stated), 1) * each.price * each.amount
            for each in high
            if each.is_stated == is_stated
        )
        for is_stated in (False, True)
    )
    return firm, outranking


def _rank_of_shedding(plant: Plant) -> float:
    """A penalty by the hour adds up, and a little load shed can free a charger's least power."""
    has_backup = any(store.backup_kwh for store in plant.storages.values())
    return SHEDDING_RANK if plant.vehicles or plant.thermal_loads or has_backup else 1.0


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
