"""How a policy would have answered a step, had the net load been another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data.cases.case import Case
from ...data.cases.members import Member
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
    weights: Mapping[str, np.ndarray]
    """By site, as in `Response`. With only one row there are none."""
    left_h: float
    islanded: frozenset[str]
    """The sites that have no grid."""

    def of(self, name: str) -> Response:
        program, x, index = self.program, self.x, self.program.storages[name].index
        charging_kw = -x @ program.power_of(name)
        return Response(
            net_import_kw(program, x, program.site_of(name)) - charging_kw,
            charging_kw,
            self.weights.get(program.site_of(name), np.ones(1)),
            x[0, program.before][index],
            x[0, program.after[index]],
            self.left_h,
            bool(program.timing and f"{name}.kw" in program.timing.names),
        )


def net_import_kw(program: Program, x: np.ndarray, site: str = "") -> np.ndarray:
    """Return a site's import less its export in solutions (..., column). An island's is zero."""
    weights = (
        sign * program.column(f"{meter}.{way}_kw")
        for meter in program.meters
        if program.site_of(meter) == site
        for way, sign in (("import", 1), ("export", -1))
    )
    return x @ sum(weights, np.zeros(program.width))


def islanded_sites(case: Case, values: np.ndarray) -> frozenset[str]:
    """Return the members that have no grid in a period with these values (column,)."""
    down = {name for name in case.switches if values[case.columns.index(name)] < 0.5}
    return frozenset(
        name
        for name, site in case.members.items()
        if not (grid := site.plant.grid) or down & {f"{site.meter}.up", str(grid.online)}
    )


def explored(
    likeliest: Responses,
    case: Case,
    respond: Respond,
    values: np.ndarray,
    forecast: np.ndarray,
    *,
    is_slow: bool,
) -> Responses:
    """Return the response to the likeliest `values` (column,), with those to other net loads.

    The net loads of all sites that have a storage move at once, so that more sites need no more
    solves.
    """
    sites = dict.fromkeys(map(case.member_of, likeliest.program.electric_storages))
    found = {site: _shifts_of(likeliest, site, is_slow) for site in sites}
    count = max(len(shifts_kw) for shifts_kw, _ in found.values())
    rows, weights = np.tile(values, (count - 1, 1)), {}
    for site, (shifts_kw, own) in found.items():
        shifts_kw = np.pad(shifts_kw, (0, count - len(shifts_kw)))
        moved = shifted(case, values, forecast, shifts_kw[1:], site)
        rows = np.where(moved == values, rows, moved)
        weights[site.name] = np.pad(own, (0, count - len(own)))
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    solutions = np.vstack([likeliest.x, respond(distinct)[places.ravel()]])
    return replace(likeliest, x=solutions, weights=weights)


def _shifts_of(likeliest: Responses, site: Member, is_slow: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the kW by which to move a site's net load, and the weights of the first of them."""
    program, (x,) = likeliest.program, likeliest.x
    storages = site.own(program.electric_storages)
    power_kw = max(max(each.charge_kw, each.discharge_kw) for each in storages.values())
    given_kw = sum(x @ program.power_of(at) for at in storages if at in program.devices)
    net_kw, near_kw = float(net_import_kw(program, x, site.name) + given_kw), NEAR * power_kw
    shifts_kw = np.array([0, -near_kw, near_kw, -near_kw - net_kw, near_kw - net_kw])
    weights = np.exp(-np.abs(shifts_kw) / (power_kw or np.inf))
    is_limited = site.charges or net_kw + 3 * power_kw > site.magnitudes.import_kw
    if is_limited and site.name not in likeliest.islanded:
        count = RUNGS // 4 if is_slow else RUNGS
        shifts_kw = np.append(shifts_kw, np.linspace(-1, 3, count) * power_kw)
    return shifts_kw, weights


def shifted(
    case: Case, values: np.ndarray, forecast: np.ndarray, shifts_kw: np.ndarray, site: Member
) -> np.ndarray:
    """Return the values (shift, column) with a site's net load moved, as far as its series go."""
    rows, left_kw, plant = np.tile(values, (len(shifts_kw), 1)), shifts_kw.copy(), site.plant
    for name, weight in sorted(plant.net_load_weights.items(), key=lambda item: -item[1]):
        if not weight:
            continue
        column = case.columns.index(name)
        low = -np.inf if name in plant.net_meters else 0.0
        high = np.inf if weight > 0 else BRIGHTEST * max(values[column], forecast[column], 0.0)
        rows[:, column] = np.clip(values[column] + left_kw / weight, low, high)
        left_kw -= weight * (rows[:, column] - values[column])
    return rows
