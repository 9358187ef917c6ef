"""Amounts that are promised at a gate, such as a nomination or reserve that is sold.

A promise is too long a vector to be a state, so it is an input, which the calendar's `nominations`
give. In each period it is one of:

- *settled*: it is given, and deviations from it are paid for;
- *absent*: nothing was promised, as on a site's first day;
- *undecided*: its gate is still to come. Alone, the period promises what it does. A plan chooses it
  for whole blocks, and alike for all of its scenarios.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, Nominations, seconds_of, stamp
from ..data.errors import InputError
from .block import Block
from .declarations import Expression
from .program import Nominated, Program
from .ties import Ties


class Promise:
    """A nominated column in one period's Pyomo model, from `low` to `high`.

    Where it is absent it is zero, unless it `is_flow`: then it is whatever flows.
    """

    def __init__(
        self,
        block: Block,
        column: str,
        low: float,
        high: float,
        block_h: float | None,
        *,
        is_flow: bool = False,
    ) -> None:
        timetables = {
            "given_kw": lambda each: np.nan_to_num(each.nominated(column), posinf=0).clip(
                low, high
            ),
            "is_settled": lambda each: np.isfinite(each.nominated(column)),
            "is_undecided": lambda each: np.isinf(each.nominated(column)),
            "continues_block": lambda each: each.continues_block(block_h),
        }
        if is_flow:
            timetables["is_free"] = lambda each: ~np.isfinite(each.nominated(column))
        inputs = {
            name: block.timetable(name, each, steady=False) for name, each in timetables.items()
        }
        given_kw, is_free = inputs["given_kw"], inputs.setdefault("is_free", inputs["is_undecided"])
        self.amount, self.is_settled = block.variable("kw", low, high), inputs["is_settled"]
        block.require(
            self.amount >= given_kw + low * is_free, self.amount <= given_kw + high * is_free
        )
        block.period.columns[column] = self.amount
        self._block, self._column, self._inputs, self._is_flow = block, column, inputs, is_flow

    def settle(self, *deviations: Expression) -> None:
        """Name its deviations: that above it and that below, or a shortfall alone."""

        def read(columns: Any) -> Nominated:
            inputs = map(columns.index, self._inputs.values())
            own = np.array(list(map(columns.index, deviations)))
            return Nominated(self._column, self._is_flow, columns.index(self.amount), own, *inputs)

        self._block.period.promises.append(read)


def as_planned(program: Program, inputs: np.ndarray) -> None:
    """Change `inputs` (period, input) in place, so that a plan may deviate from its promises."""
    for each in program.nominated:
        inputs[:, each.is_settled] = np.maximum(
            inputs[:, each.is_settled], inputs[:, each.is_undecided]
        )


@dataclass(frozen=True, eq=False)
class OpenBlock:
    """Consecutive periods for which one amount is still to be chosen."""

    nominated: Nominated
    number: int
    """Its place among the program's nominated columns."""
    periods: range

    def is_speculative(self, program: Program, inputs: np.ndarray) -> bool:
        """Return whether, over equally likely `inputs`, some deviation is free or profitable."""
        prices = inputs[:, : program.input_count] @ program.bill[:, self.nominated.deviations]
        return bool(prices.mean(axis=0).min() <= 1e-9)


def open_blocks(program: Program, inputs: np.ndarray) -> list[OpenBlock]:
    """Return the blocks that are undecided, given the inputs (period, input) of one path."""
    blocks = []
    for number, each in enumerate(program.nominated):
        is_open = inputs[:, each.is_undecided] > 0
        goes_on = is_open & (inputs[:, each.continues_block] > 0) & np.append(False, is_open[:-1])
        firsts = np.flatnonzero(is_open & ~goes_on).tolist()
        lasts = np.flatnonzero(is_open & ~np.append(goes_on[1:], False)).tolist()
        blocks += [
            OpenBlock(each, number, range(first, last + 1))
            for first, last in zip(firsts, lasts, strict=True)
        ]
    return blocks


def promise_ties(program: Program, inputs: np.ndarray, periods: np.ndarray) -> Ties:
    """Return the rows by which a plan chooses each open block once, and never speculates.

    `inputs` (copy, input) are those of the plan's copies of the period, and `periods` (copy,) says
    which period each is. Where a deviation would not cost, those of a block must cancel.
    """
    ties = Ties(program.width)
    for block in open_blocks(program, inputs[: periods.max() + 1]):
        own = block.nominated
        copies = np.flatnonzero((periods >= block.periods.start) & (periods < block.periods.stop))
        ties.equate(copies, own.amount)
        if block.is_speculative(program, inputs[copies]):
            ties.cancel(copies, own.deviations, own.signs)
    return ties


def check_amounts(program: Program, times: pd.DatetimeIndex, amounts: np.ndarray) -> None:
    """Refuse `amounts` (period, nominated column) that the connection could never carry."""
    for each, own in zip(program.nominated, amounts.T, strict=True):
        low, high = program.system.low[each.amount], program.system.high[each.amount]
        if (is_wrong := ~((own >= low - 1e-5) & (own <= high + 1e-5))).any():
            raise InputError(
                f"{each.column} is {own[is_wrong][0]:g} at {stamp(times, int(is_wrong.argmax()))}",
                f"Give {low:zg} to {high:g} kW.",
            )


def nominations_in(program: Program, calendar: Calendar, amounts: np.ndarray) -> Nominations:
    """Return the calendar's nominations, with `amounts` (period, column) for the undecided ones."""
    names = [each.column for each in program.nominated]
    rows = (dict(zip(names, row, strict=True)) for row in (amounts.round(6) + 0.0).tolist())
    return dict(zip(seconds_of(calendar.times), rows, strict=True)) | dict(calendar.nominations)
