"""Columns that state the unit of each row, and which numbers they speak of."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from statistics import mode

from ..cells import Cells, folded
from ..numbers import is_number
from ..units import is_price, names_a_price, unit_in_cell, unit_in_name

_UNIT_NAME = re.compile(r"unit|uom|einheit|enhe[dt]|eenheid|unidad|yksikk|jedno[st]")
_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])((id|index|duration|interval|length|minutes|quality|status|flag)$|temp|volt)"
)
_IDENTIFIER = re.compile(  # also as a spreadsheet shows it
    r"0\d+|\d{5,}([.,]0+)?|\d{1,3}(\D\d{3}){2,}([.,]0+)?|\d[.,]\d+[eE]\+\d+"
)


@dataclass(frozen=True)
class UnitColumn:
    """The column with the units of some numbers."""

    column: int
    units: list[str]
    """Those in a sample of its rows."""
    is_sure: bool
    """False if it may as well speak of other numbers, or hold no units at all."""


def find_unit_columns(
    cells: Cells, time_columns: Collection[int], wanted: Collection[int]
) -> dict[int, UnitColumn]:
    """For each column of numbers, the column that has its unit, if there is one.

    A unit speaks of the numbers that its name repeats, as `load_unit` does. Otherwise it follows
    its numbers, unless the table's first unit stands before them all.
    """
    others = [at for at in range(len(cells.names)) if at not in time_columns]
    units = [at for at in others if cells.holds_mostly(at, unit_in_cell)]
    if not units:
        return {}
    measures = [at for at in others if _is_measure(cells, at, at in wanted)]
    do_lead = not measures or units[0] < measures[0]
    found = {}
    for before, unit, after in zip([-1, *units], units, [*units[1:], others[-1] + 1], strict=False):
        stated = {each for text in cells.sample(unit) if (each := unit_in_cell(text))}
        name = folded(cells.names[unit])
        start, stop = (unit, after) if do_lead else (before, unit)
        named = [at for at in measures if _is_named_after(name, folded(cells.names[at]))]
        fitting = named or [at for at in measures if _may_be_in(cells.names[at], stated)]
        owners = named or [at for at in fitting if start < at < stop]
        for other in fitting or measures:
            found.setdefault(other, UnitColumn(unit, sorted(stated), is_sure=False))
        # A lone W is also a direction, a zone and a weekday.
        if len(owners) == 1 and (stated - {"W", "w"} or _UNIT_NAME.search(name)):
            found[owners[0]] = UnitColumn(unit, sorted(stated), is_sure=True)
    return found


def _is_measure(cells: Cells, column: int, is_wanted: bool) -> bool:
    """Whether it holds numbers that neither name a meter nor count the rows."""
    if is_wanted:
        return True
    texts = cells.sample(column)
    usual = mode(texts or [""])
    if texts.count(usual) * 2 > len(texts) and _IDENTIFIER.fullmatch(usual):
        return False
    is_count = column == 0 and all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)
    return not is_count and cells.holds_mostly(column, is_number)


def _may_be_in(name: str, units: set[str]) -> bool:
    """Whether a column's name leaves room for these units."""
    if unit_in_name(name) or _OTHER_QUANTITY.search(folded(name)):
        return False
    return any(map(is_price, units)) or not names_a_price(name)


def _is_named_after(unit_name: str, name: str) -> bool:
    rest = unit_name.replace(name, "", 1).strip(" _.-") if name else unit_name
    return rest != unit_name and bool(_UNIT_NAME.match(rest))
