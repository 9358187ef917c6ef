"""How a policy would have answered a step, had the net load been another."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...data.cases.case import Case
from ...models.program import Program

Respond = Callable[[np.ndarray], np.ndarray]
"""Returns the solutions (row, column) for other values (row, series), in the same state."""

NEAR = 0.1
"""The net loads that a rule is fitted to lie this share of the storages' power from its kinks."""
RUNGS = 32
"""The higher net loads at which a cap is looked for. A look-ahead is slow, and gets a quarter."""
BRIGHTEST = 2.0
"""A source is tried at up to this multiple of its reading or forecast, so never at night."""


@dataclass(frozen=True, eq=False)
class Response:
    """One storage's charging power at some net loads. The first is the likeliest."""

    net_kw: np.ndarray
    """The net import without this storage."""
    charging_kw: np.ndarray
    weights: np.ndarray
    """How much each matters. Those that only look for a cap have none."""
    energy_kwh: float
    final_kwh: float
    """At the period's end, under the likeliest net load."""
    left_h: float
    is_fixed_ahead: bool

    def cap_kw(self, tolerance_kw: float) -> float | None:
        """Return the lowest import above zero that the storage gives way for, if there is one."""
        order = np.argsort(self.net_kw)
        kw, import_kw = self.charging_kw[order], (self.net_kw + self.charging_kw)[order]
        yields = (import_kw[:-1] > tolerance_kw) & (np.diff(kw) < -tolerance_kw)
        return float(import_kw[1:][yields][0]) if yields.any() else None


@dataclass(frozen=True, eq=False)
class Responses:
    """The solutions (row, column) of one step at some net loads. The first is the likeliest."""

    program: Program
    x: np.ndarray
    weights: np.ndarray
    left_h: float
    is_islanded: bool

    def of(self, name: str) -> Response:
        program, x, index = self.program, self.x, self.program.storages[name].index
        charging_kw = -x @ program.power_of(name)
        return Response(
            net_import_kw(program, x) - charging_kw,
            charging_kw,
            self.weights,
            x[0, program.before][index],
            x[0, program.after[index]],
            self.left_h,
            bool(program.timing and f"{name}.kw" in program.timing.names),
        )


def net_import_kw(program: Program, x: np.ndarray) -> np.ndarray:
    """Return the import less the export of solutions (..., column). An island's is zero."""
    weights = (
        sign * program.column(f"{meter}.{way}_kw")
        for meter in program.meters
        for way, sign in (("import", 1), ("export", -1))
    )
    return x @ sum(weights, np.zeros(program.width))


def is_islanded(case: Case, program: Program, values: np.ndarray) -> bool:
    """Return whether the site has no grid in a period with these values (column,)."""
    own = (switch for switch, device in case.switches.items() if device in program.meters)
    return not program.meters or any(values[case.columns.index(each)] < 0.5 for each in own)


def explored(
    likeliest: Responses,
    case: Case,
    respond: Respond,
    values: np.ndarray,
    forecast: np.ndarray,
    *,
    is_slow: bool,
) -> Responses:
    """Return the response to the likeliest `values` (column,), with those to other net loads."""
    program, (x,) = likeliest.program, likeliest.x
    storages = program.electric_storages
    power_kw = max(max(each.charge_kw, each.discharge_kw) for each in storages.values())
    given_kw = sum(x @ program.power_of(at) for at in storages if at in program.devices)
    net_kw, near_kw = float(net_import_kw(program, x) + given_kw), NEAR * power_kw
    shifts_kw = np.array([0, -near_kw, near_kw, -near_kw - net_kw, near_kw - net_kw])
    weights = np.exp(-np.abs(shifts_kw) / (power_kw or np.inf))
    is_limited = case.charges or net_kw + 3 * power_kw > case.magnitudes.import_kw
    if is_limited and not likeliest.is_islanded:
        count = RUNGS // 4 if is_slow else RUNGS
        shifts_kw = np.append(shifts_kw, np.linspace(-1, 3, count) * power_kw)
    rows = shifted(case, values, forecast, shifts_kw[1:])
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    solutions = np.vstack([x, respond(distinct)[places.ravel()]])
    return replace(
        likeliest, x=solutions, weights=np.pad(weights, (0, len(shifts_kw) - len(weights)))
    )


def shifted(
    case: Case, values: np.ndarray, forecast: np.ndarray, shifts_kw: np.ndarray
) -> np.ndarray:
    """Return the values (shift, column) with the net load moved, as far as its series can go."""
    rows, left_kw, plant = np.tile(values, (len(shifts_kw), 1)), shifts_kw.copy(), case.plant
    for name, weight in sorted(plant.net_load_weights.items(), key=lambda item: -item[1]):
        if not weight:
            continue
        column = case.columns.index(name)
        low = -np.inf if name in plant.net_meters else 0.0
        high = np.inf if weight > 0 else BRIGHTEST * max(values[column], forecast[column], 0.0)
        rows[:, column] = np.clip(values[column] + left_kw / weight, low, high)
        left_kw -= weight * (rows[:, column] - values[column])
    return rows
