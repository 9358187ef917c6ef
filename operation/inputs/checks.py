"""Refusing a number or a name that a plant reports."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.cases.screening import LARGEST_VALUE
from ...data.errors import InputError

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)


def checked_number(value: Any, place: str, largest: float = LARGEST_VALUE) -> float:
    """Return `value` as a float, or raise unless it is a number within `largest` of zero."""
    if not (isinstance(value, _NUMBERS) and -largest <= value <= largest):
        raise InputError(f"{str(value)[:40]!r} is not a usable number", "Give one.", place=place)
    return float(value)


def checked_mapping(given: Any, place: str) -> dict[Any, Any]:
    """Return values by name as a dict, from a mapping, a pandas row, or None for none."""
    if isinstance(given, pd.DataFrame) and len(given) == 1:
        given = given.iloc[0]
    if isinstance(given, pd.Series):  # a table's row also has its time
        return dict(given.drop("time", errors="ignore").items())
    if not isinstance(given, Mapping | None):
        remedy = 'Give a dict by name, such as {"load": 3.5}, or one row of a table.'
        raise InputError(f"a {type(given).__name__} has no values by name", remedy, place=place)
    return dict(given or {})


def unknown_name(name: str, known: Iterable[str], section: str) -> InputError:
    """Return the error for an unknown name, which suggests the nearest known one."""
    known = list(known)
    close = difflib.get_close_matches(str(name)[:100], known, 1)
    remedy = f'Did you mean "{close[0]}"?' if close else f"Use: {', '.join(known) or 'nothing'}."
    return InputError("the name is unknown", remedy, place=f"{section}.{str(name)[:100]}")
