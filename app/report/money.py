"""Money apart from penalties. A result with no penalties shows neither."""

from typing import Any

from ...data.cases.case import Case
from ...models.compiler import compile_case
from .content import KeyFigure
from .formats import Format, fixed, labelled, words


def kind_label(case: Case, kind: str) -> str:
    """Return a kind of cost in words, marked if it is a penalty."""
    return words(kind) + " (penalty)" * (kind in compile_case(case).penalty_kinds)


def money_figures(figures: dict[str, Any], currency: str, prefix: str = "") -> list[KeyFigure]:
    if not round(penalties := figures[f"{prefix}penalties"], 2):
        return []
    paid = fixed(figures[f"{prefix}money_paid"], unit=currency)
    label = f"{prefix}money paid".replace("_", " ").capitalize()
    return [KeyFigure(label, paid, f"the rest, {fixed(penalties)}, is penalties")]


def money_columns(policies: dict[str, dict], currency: str) -> list[tuple[str, str, Format]]:
    if not any(round(each["penalties"], 2) for each in policies.values()):
        return []
    return [
        (labelled("Money paid", currency), "money_paid", fixed),
        (labelled("Penalties", currency), "penalties", fixed),
    ]
