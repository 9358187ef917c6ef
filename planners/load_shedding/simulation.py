"""Monte Carlo days, with wind speeds drawn from the Weibull law itself."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, steps_down
from .discounted import DiscountedPolicy
from .policies import Policy, level_of
from .wind import power_kw, weibull_scale

_NEGLIGIBLE_WEIGHT = 1e-7


@dataclass(frozen=True)
class Simulation:
    """Sampled days of one policy."""

    costs: Floats
    """Of shape (days,)."""
    shed_kwh: Floats
    """Of shape (days,); like the cost, discounted if the policy is."""
    charges_kwh: Floats
    """The first days' charge at the start of each hour, of shape (at most 10, hours)."""


def simulate(
    policy: Policy | DiscountedPolicy, start_kwh: float, days: int = 1000, *, seed: int = 0
) -> Simulation:
    """Run a policy. A discounted "day" lasts until the discount has fallen to 1e-7."""
    model, wind = policy.model, policy.model.config.wind
    endless = model.config.discounted if isinstance(policy, DiscountedPolicy) else None
    if endless is None:
        factor, terminal = 1.0, model.terminal_cost
        hours = zip(policy.draws, model.demands, model.speed_m_s, strict=False)
    else:
        factor, terminal = endless.factor, np.zeros(model.top + 1)
        count = int(np.log(_NEGLIGIBLE_WEIGHT) / np.log(factor)) + 1
        hours = [(policy.draws, model.endless_demand, endless.speed_m_s)] * count

    generator = np.random.default_rng(seed)
    levels = np.full(days, level_of(model, start_kwh))
    costs, shed_kwh, paths = np.zeros(days), np.zeros(days), [levels[:10].copy()]
    for hour, (rule, demand, speed_m_s) in enumerate(hours):
        draws = rule[levels]
        costs += factor**hour * model.hourly_cost(levels, draws, demand)
        shed_kwh += factor**hour * (demand - draws) * model.step_kwh
        speeds = weibull_scale(wind, speed_m_s) * generator.weibull(wind.shape, days)
        energy_kwh = np.minimum(power_kw(wind, speeds), model.config.capacity_kwh)
        levels = np.minimum(levels - draws + steps_down(energy_kwh, model.step_kwh), model.top)
        paths.append(levels[:10].copy())
    return Simulation(costs + terminal[levels], shed_kwh, model.charges_kwh[np.array(paths).T])
