"""Monte Carlo horizons in continuous time, with no grid of surpluses."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats
from .model import Model
from .scheme import Policy

_MOST_PATHS = 20


@dataclass(frozen=True)
class Simulation:
    """Sampled horizons of one policy. Paths are kept for the first 20."""

    costs: Floats
    """Of shape (days,)."""
    outage_h: Floats
    """The time spent failed, of shape (days,)."""
    surplus_kwh: Floats
    """At each of the model's times, of shape (paths, steps + 1)."""


def simulate(policy: Policy, days: int = 2000, *, seed: int = 0) -> Simulation:
    """Sample failures and repairs at exact times, and integrate the cost exactly between them."""
    model, generator = policy.model, np.random.default_rng(seed)
    diesel, start = model.config.diesel, model.config.start
    mean_spell_h = np.array([1 / diesel.repairs_per_h, 1 / max(diesel.failures_per_h, 1e-200)])
    running = np.full(days, start.running)
    spell_h = generator.exponential(mean_spell_h[running.astype(int)])
    surplus_kwh, costs, outage_h = np.full(days, start.surplus_kwh), np.zeros(days), np.zeros(days)
    paths = [surplus_kwh[:_MOST_PATHS].copy()]
    for target_kwh, demand_kw in zip(policy.hedging_points_kwh, model.net_demand_kw, strict=True):
        active, left_h = np.arange(days), np.full(days, model.step_h)
        while len(active):
            stretch_h = np.minimum(left_h, spell_h[active])
            surplus_kwh[active], cost = _advance(
                model, surplus_kwh[active], running[active], stretch_h, target_kwh, demand_kw
            )
            costs[active] += cost
            outage_h[active] += stretch_h * ~running[active]
            spell_h[active] -= stretch_h
            switching = stretch_h < left_h
            active, left_h = active[switching], (left_h - stretch_h)[switching]
            running[active] = ~running[active]
            spell_h[active] = generator.exponential(mean_spell_h[running[active].astype(int)])
        paths.append(surplus_kwh[:_MOST_PATHS].copy())
    return Simulation(costs, outage_h, np.array(paths).T)


def _advance(
    model: Model,
    surplus_kwh: Floats,
    running: np.ndarray,
    duration_h: Floats,
    target_kwh: float,
    demand_kw: float,
) -> tuple[Floats, Floats]:
    """The surplus and the cost after a stretch in one mode: steer to the target, then hold."""
    diesel, gap_kwh = model.config.diesel, target_kwh - surplus_kwh
    drift_kw = running * np.where(gap_kwh > 0, diesel.maximum_kw, diesel.minimum_kw) - demand_kw
    arrives = running & (gap_kwh * drift_kw >= 0) & (drift_kw != 0)
    arrival_h = np.divide(gap_kwh, drift_kw, out=np.full(len(gap_kwh), np.inf), where=arrives)
    steering_h = np.minimum(arrival_h, duration_h)
    holding_h = duration_h - steering_h
    between_kwh = surplus_kwh + drift_kw * steering_h
    holding_kw = min(max(demand_kw, diesel.minimum_kw), diesel.maximum_kw)
    end_kwh = between_kwh + (holding_kw - demand_kw) * holding_h
    cost = steering_h * _mean_rate(model, surplus_kwh, between_kwh)
    return end_kwh, cost + holding_h * _mean_rate(model, between_kwh, end_kwh)


def _mean_rate(model: Model, first_kwh: Floats, last_kwh: Floats) -> Floats:
    """The mean cost rate along a straight path, which may cross zero."""
    first, last = model.cost_rate(first_kwh), model.cost_rate(last_kwh)
    rate = (first + last) / 2
    crossing = np.flatnonzero(first_kwh * last_kwh < 0)
    share = first_kwh[crossing] / (first_kwh[crossing] - last_kwh[crossing])
    rate[crossing] = (share * first[crossing] + (1 - share) * last[crossing]) / 2
    return rate
