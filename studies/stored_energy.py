"""What a schedule says of its storages: how full they may be, and what their energy is worth."""

import numpy as np
import pandas as pd

from ..adp.policies.policy import Policy
from ..adp.problem import Problem
from ..operation.control.running import Run

VALUE_LEVELS = 20
"""The number of equal segments of a storage's band, each of which gets a value."""


def energy_bands(problem: Problem, states: np.ndarray) -> pd.DataFrame:
    """Return the 5%, 50% and 95% quantiles of each storage's energy over the days, by period."""
    columns, rows = ["time", "storage", "low_kwh", "median_kwh", "high_kwh"], []
    for name, storage in problem.program.storages.items():
        energy_kwh = states[..., storage.index]
        bands = np.quantile(energy_kwh, [0.05, 0.5, 0.95], axis=0).T
        rows += [
            (time, name, *band) for time, band in zip(problem.calendar.times, bands, strict=True)
        ]
    return pd.DataFrame(rows, columns=pd.Index(columns))


def energy_values(problem: Problem, policy: Policy, plan: Run) -> pd.DataFrame:
    """Return the marginal value of each storage's energy, by period and level.

    It is minus the value function's slope, with the other states as on the plan.
    """
    rows = []
    for name, storage in problem.program.storages.items():
        if storage.max_kwh == storage.min_kwh:
            continue
        edges_kwh = np.linspace(storage.min_kwh, storage.max_kwh, VALUE_LEVELS + 1)
        middles_kwh = (edges_kwh[1:] + edges_kwh[:-1]) / 2
        for time, function, markov_state, state in zip(
            policy.times, policy.value_functions, plan.markov_states, plan.states, strict=True
        ):
            states = np.tile(state, (len(edges_kwh), 1))
            states[:, storage.index] = edges_kwh
            heights = function.value(np.full(len(states), markov_state), states)
            values = -np.diff(heights) / np.diff(edges_kwh)
            rows += [(time, name, *pair) for pair in zip(middles_kwh, values, strict=True)]
    return pd.DataFrame(rows, columns=pd.Index(["time", "storage", "energy_kwh", "value_per_kwh"]))
