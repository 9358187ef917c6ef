"""Kushner's upwind scheme for the two HJB equations, in one backward sweep."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ..common.arrays import Floats, check_within, steps_down
from .config import DieselOutagesConfig
from .model import Model


@dataclass(frozen=True)
class Policy:
    """Run at the maximum below the hedging point, at the minimum above it, and hold it there."""

    name: str
    model: Model
    hedging_points_kwh: Floats
    """One for each time step."""
    fixed_kwh: float | None
    """The hedging point, if it was given and not optimised."""
    checkpoints: dict[int, Floats]
    """Values of shape (2, surpluses), running then failed, at some of the time steps."""

    def hedging_point_kwh(self, time_h: float) -> float:
        """The surplus to steer for."""
        return float(self.hedging_points_kwh[min(self._step(time_h), self.model.steps - 1)])

    def power_kw(self, time_h: float, surplus_kwh: float, running: bool = True) -> float:
        """The generator's output. Within half a grid step of the hedging point it holds."""
        if not math.isfinite(surplus_kwh):
            raise InputError("The surplus is not a number", "Give one.", place="surplus_kwh")
        diesel, gap_kwh = self.model.config.diesel, self.hedging_point_kwh(time_h) - surplus_kwh
        if not running:
            return 0.0
        if abs(gap_kwh) > self.model.step_kwh / 2:
            return diesel.maximum_kw if gap_kwh > 0 else diesel.minimum_kw
        return float(
            np.clip(self.model.net_demand_at(time_h), diesel.minimum_kw, diesel.maximum_kw)
        )

    def values(self, time_h: float) -> Floats:
        """The expected cost to the horizon, of shape (2, surpluses): running, then failed."""
        step = self._step(time_h)
        kept = min(later for later in self.checkpoints if later >= step)
        values, rates = self.checkpoints[kept], self.model.cost_rate(self.model.surplus_kwh)
        for earlier in reversed(range(step, kept)):
            values = _step_back(self.model, earlier, values, rates, self.fixed_kwh)
        return values

    def expected_cost(self, time_h: float, surplus_kwh: float, running: bool = True) -> float:
        """The expected cost to the horizon, linear between grid points."""
        self.model.check_surplus(surplus_kwh, "surplus_kwh")
        values = self.values(time_h)[0 if running else 1]
        return float(np.interp(surplus_kwh, self.model.surplus_kwh, values))

    @property
    def start_cost(self) -> float:
        """The expected cost from the config's start."""
        start = self.model.config.start
        return self.expected_cost(start.time_h, start.surplus_kwh, start.running)

    def _step(self, time_h: float) -> int:
        model = self.model
        check_within(time_h, model.times_h[0], model.times_h[-1], "time_h")
        return int(np.clip(steps_down(time_h - model.times_h[0], model.step_h), 0, model.steps))


def solve(config: DieselOutagesConfig) -> Policy:
    """The optimal hedging points and values. Errors are of first order in the grid's steps."""
    return sweep_back(Model(config), None)


def fixed_point_policy(config: DieselOutagesConfig, hedging_point_kwh: float = 0.0) -> Policy:
    """Steer for one surplus, the nearest on the grid. Zero follows the load and catches up."""
    return sweep_back(Model(config), hedging_point_kwh)


def sweep_back(model: Model, fixed_kwh: float | None) -> Policy:
    """Optimise, or cost a fixed hedging point, on a model that is already built."""
    if fixed_kwh is not None:
        model.check_surplus(fixed_kwh, "hedging_point_kwh")
        fixed_kwh = round(fixed_kwh / model.step_kwh) * model.step_kwh
    rates = model.cost_rate(model.surplus_kwh)
    values, points_kwh = np.zeros((2, len(rates))), np.empty(model.steps)
    # All steps would not fit in memory on a fine grid; those between are worked out again.
    checkpoints: dict[int, Floats] = {model.steps: values}
    spacing = math.isqrt(model.steps)
    for step in reversed(range(model.steps)):
        values = _step_back(model, step, values, rates, fixed_kwh)
        points_kwh[step] = model.surplus_kwh[values[0].argmin()] if fixed_kwh is None else fixed_kwh
        if step % spacing == 0:
            checkpoints[step] = values
    name = "optimal" if fixed_kwh is None else f"fixed at {fixed_kwh:g} kWh"
    return Policy(name, model, points_kwh, fixed_kwh, checkpoints)


def _step_back(
    model: Model, step: int, values: Floats, rates: Floats, fixed_kwh: float | None
) -> Floats:
    """V(t) = V(t + dt) + dt [g + drift x upwind difference + switching], all at t + dt."""
    diesel, demand_kw = model.config.diesel, float(model.net_demand_kw[step])
    slopes = np.zeros((2, len(rates) + 1))  # a difference that reaches off the grid stays zero
    slopes[:, 1:-1] = (values[:, 1:] - values[:, :-1]) / model.step_kwh

    def transport(mode: int, power_kw: float) -> Floats:
        drift_kw = power_kw - demand_kw
        return drift_kw * (slopes[mode, 1:] if drift_kw >= 0 else slopes[mode, :-1])

    # The term is linear in the power on each side of the demand, so three powers suffice.
    holding_kw = min(max(demand_kw, diesel.minimum_kw), diesel.maximum_kw)
    full, held, low = (
        transport(0, kw) for kw in (diesel.maximum_kw, holding_kw, diesel.minimum_kw)
    )
    if fixed_kwh is None:
        steering = np.minimum(np.minimum(full, held), low)
    else:
        surplus_kwh = model.surplus_kwh
        steering = np.where(
            surplus_kwh < fixed_kwh, full, np.where(surplus_kwh > fixed_kwh, low, held)
        )
    outage = values[1] - values[0]
    change = np.empty_like(values)
    change[0] = rates + steering + diesel.failures_per_h * outage
    change[1] = rates + transport(1, 0.0) - diesel.repairs_per_h * outage
    return values + model.step_h * change
