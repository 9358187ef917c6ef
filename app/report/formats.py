"""Numbers and names as a reader wants them."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from .content import Table

MISSING = "\N{EN DASH}"
TABLE_ROWS = 30
# Longer endings come first.
_UNITS = {
    "_per_kwh_h": "per kWh and hour",
    "_m_s": "m/s",
    "_kwh2": "kWh²",
    "_per_kwh": "per kWh",
    "_per_h": "per hour",
    "_percent": "%",
    "_kwh": "kWh",
    "_kvar": "kvar",
    "_kw": "kW",
    "_pu": "pu",
    "_h": "h",
    "_s": "s",
}
Format = Callable[[Any], str]


def is_known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def fixed(value: float | None, decimals: int = 2, unit: str = "") -> str:
    if value is None or not is_known(value):
        return MISSING
    return (f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}") + f" {unit}").strip()


def number(value: float | None, unit: str = "", digits: int = 3) -> str:
    """That many significant digits or more, with no exponent and no trailing zeros."""
    if value is None or not is_known(value):
        return MISSING
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0), 6)
    text = fixed(value, decimals)
    return f"{text.rstrip('0').rstrip('.') if decimals else text} {unit}".strip()


def percent(fraction: float | None, decimals: int = 1) -> str:
    if fraction is None or not is_known(fraction):
        return MISSING
    return fixed(100 * fraction, decimals) + "%"


def fine_percent(fraction: float | None) -> str:
    return percent(fraction, 2)


def between(bounds: Sequence[float | None] | None, style: Format = fixed, lead: str = "") -> str:
    """An interval in words; nothing where it is unknown or has no width."""
    if not bounds or not all(map(is_known, bounds)) or style(bounds[0]) == style(bounds[1]):
        return ""
    return f"{lead}{style(bounds[0])} to {style(bounds[1])}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def labelled(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def words(name: str) -> str:
    """A field's name as a label: `shed_kwh` becomes "Shed (kWh)"."""
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    text = name.removesuffix(ending).replace("_", " ")
    return labelled(text[:1].upper() + text[1:], _UNITS.get(ending, ""))


def cell(value: Any) -> str:
    """Any value of a table or a summary."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M %Z}".strip()
    if isinstance(value, int):
        return f"{value:,}"
    if value is None or isinstance(value, Real):
        return number(None if value is None else float(value), digits=5)
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value[:TABLE_ROWS])) + ", …" * (len(value) > TABLE_ROWS)
    return str(value)


def frame_table(frame: pd.DataFrame) -> Table:
    columns = [_column_cells(frame[name].tolist()) for name in frame]
    return Table([words(str(name)) for name in frame], list(map(list, zip(*columns, strict=True))))


def _column_cells(values: list[Any]) -> list[str]:
    """Numbers share their decimals, so that they line up."""
    if not all(isinstance(value, float) for value in values):
        return list(map(cell, values))
    decimals = max(len(number(value, digits=4).partition(".")[2]) for value in values)
    return [fixed(value, decimals) for value in values]


def figures_table(
    first: str, figures: dict[str, dict[str, Any]], columns: list[tuple[str, str, Format]]
) -> Table:
    """A row for each entry of `figures`, with `<field>_interval` as small print under each field.

    `columns` gives each one's heading, field and format. One that no entry has is left out.
    """
    columns = [each for each in columns if any(each[1] in row for row in figures.values())]
    return Table(
        [first, *(heading for heading, _, _ in columns)],
        [
            [name, *(style(row.get(field)) for _, field, style in columns)]
            for name, row in figures.items()
        ],
        {
            (position, column): between(row.get(f"{field}_interval"), style)
            for position, row in enumerate(figures.values())
            for column, (_, field, style) in enumerate(columns, 1)
        },
    )
