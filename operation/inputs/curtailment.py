"""A source's available power, when its sensor reads only what curtailment lets through."""

from collections.abc import Mapping

import numpy as np

from ...data.cases.case import Case
from ...models.program import Program

AT_LIMIT = 0.02
"""A reading within this share of the last available power from its limit is held down by that."""
FOLLOWS_LIMIT = 0.1
"""The same, as a share of the limit. Whichever is wider counts."""


def limits_of(case: Case, program: Program, x: np.ndarray) -> dict[str, tuple[float, float]]:
    """Return, by series that a solution curtails, what it lets through and what was available."""
    found, first = {}, program.before.stop
    for name in (each for each in program.column_names if each.endswith(".curtailed_kw")):
        given = program.column(name.replace("curtailed_kw", "kw"))
        for number in np.flatnonzero(given[first : first + len(program.readings)] > 0):
            series = case.columns[program.readings[number].column]
            limit, available = x @ given / given[first + number], x[first + number]
            if available - limit > 1e-6 and case.plant.power_weights.get(series, 0) < 0:
                found[series] = min(limit, found.get(series, (limit,))[0]), available
    return found


def uncurtailed(
    readings: Mapping[str, float],
    limits: Mapping[str, tuple[float, float]],
    drifts: Mapping[str, float],
) -> dict[str, float]:
    """Return an estimate for each reading that sits at its limit, and so is only a lower bound.

    That is what was available before, moved by the forecast's change since then, in `drifts`.
    """
    estimates = {}
    for name, (limit, available) in limits.items():
        margin = min(max(AT_LIMIT * available, FOLLOWS_LIMIT * limit), (available - limit) / 2)
        if name in readings and abs(readings[name] - limit) <= margin:
            estimates[name] = float(max(readings[name], available + drifts.get(name, 0.0)))
    return estimates
