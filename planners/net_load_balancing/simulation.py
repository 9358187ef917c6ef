"""Running a policy through the actual day, or through sampled ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..common.reporting import table_of
from .policies import Policy


@dataclass(frozen=True)
class Simulation:
    """Sampled days of one policy; each array has shape (days,)."""

    market_costs: Floats
    short: np.ndarray
    """Whether the day ended below the reserve."""
    costs: Floats
    """With the penalty, if the reserve has one."""


def operate(policy: Policy) -> pd.DataFrame:
    """The dispatch along the actual net load: a row for each interval, energies at its end."""
    model = policy.model
    stored_kwh, rows = model.config.storage.start_kwh, []
    for interval, net_load_kwh in enumerate(model.actual_kwh):
        discharge_kwh = policy.discharge_kwh(interval + 1, stored_kwh, net_load_kwh)
        stored_kwh = round((stored_kwh - discharge_kwh) / model.step_kwh) * model.step_kwh
        bought_kwh = net_load_kwh - discharge_kwh
        cost = float(model.market_cost(interval, bought_kwh))
        rows.append((interval + 1, net_load_kwh, discharge_kwh, bought_kwh, stored_kwh, cost))
    columns = ["interval", "net_load_kwh", "discharge_kwh", "bought_kwh", "stored_kwh", "cost"]
    return table_of(rows, columns)


def simulate(policy: Policy, days: int = 2000, *, seed: int = 0) -> Simulation:
    """Sample net loads with the errors that are expected in interval 1."""
    model, generator = policy.model, np.random.default_rng(seed)
    levels, market_costs = np.full(days, model.start), np.zeros(days)
    for interval in range(model.intervals):
        deviation = np.sqrt(interval * model.config.net_load.variance_kwh2) / model.step_kwh
        limit = np.ceil(4 * deviation)
        errors = np.clip(generator.normal(0, deviation, days).round(), -limit, limit)
        net_load_kwh = model.forecast_kwh[interval] + errors * model.step_kwh
        discharges = policy.stage(interval + 1).discharges(levels, net_load_kwh)
        market_costs += model.market_cost(interval, net_load_kwh - discharges * model.step_kwh)
        levels = levels - discharges
    short = levels < model.reserve
    return Simulation(
        market_costs, short, market_costs + short * (model.config.reserve.penalty or 0)
    )
