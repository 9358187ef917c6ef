"""What a schedule says of its storages: how full they may be, and what their energy is worth."""

import numpy as np
import pandas as pd

from ..adp.policies.policy import Policy
from ..adp.problem import Problem
from ..models.firmness.allowances import SHORT_FROM, along_path
from ..models.period import PeriodSolver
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

    It is minus the value function's slope, with the other states as on the plan. It is NaN where
    it would hold the unbilled weight of a firm target.
    """
    rows = []
    for name, storage in problem.program.storages.items():
        if storage.max_kwh == storage.min_kwh:
            continue
        edges_kwh = np.linspace(storage.min_kwh, storage.max_kwh, VALUE_LEVELS + 1)
        middles_kwh = (edges_kwh[1:] + edges_kwh[:-1]) / 2
        states = np.repeat(plan.states[:, None], len(edges_kwh), axis=1)
        states[..., storage.index] = edges_kwh
        unbilled = np.abs(np.diff(_later_weights(problem, policy, plan, states, storage.index)))
        for period, function in enumerate(policy.value_functions):
            heights = function.value(
                np.full(len(edges_kwh), plan.markov_states[period]), states[period]
            )
            values = np.where(
                unbilled[period] > SHORT_FROM, np.nan, -np.diff(heights) / np.diff(edges_kwh)
            )
            time = policy.times[period]
            rows += [(time, name, *pair) for pair in zip(middles_kwh, values, strict=True)]
    return pd.DataFrame(rows, columns=pd.Index(["time", "storage", "energy_kwh", "value_per_kwh"]))


def _later_weights(
    problem: Problem, policy: Policy, plan: Run, states: np.ndarray, index: int
) -> np.ndarray:
    """Return the firm targets' weights that follow `states` (period, level, state) on the plan."""
    program, weights = problem.program, np.zeros(states.shape[:2])
    if not (program.firmness and program.firmness.weights.any() and policy.rule.prices_states):
        return weights
    solver, planned = PeriodSolver(program), along_path(program, plan.x[:, : program.input_count])
    for period in range(len(states) - 1, 0, -1):
        inputs = np.tile(planned[period], (states.shape[1], 1))
        inputs[:, program.before] = program.carry(
            states[period - 1], problem.timeline.resets[period - 1]
        )
        markov_states = np.full(len(inputs), plan.markov_states[period])
        found = solver.solve(inputs, policy.value_functions[period], markov_states)
        later = np.interp(found.after[:, index], states[period, :, index], weights[period])
        weights[period - 1] = found.target_weights + later
    return weights
