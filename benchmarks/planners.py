"""Time the exact planners, and QuantEcon's DiscreteDP on the same problems.

Run as `OMP_NUM_THREADS=1 python benchmarks/planners.py`. QuantEcon's part takes about a minute
and 7 GB; `--quick` gives it smaller instances. Its models are built here from the config alone,
so they also serve the tests as an independent check.
"""

import argparse
import itertools
import math
import time
import tracemalloc
import warnings

import numpy as np
from scipy import sparse

from microdispatch.planners import diesel_outages, load_shedding, net_load_balancing, slow_ramping
from microdispatch.planners.diesel_outages.reference import smooth_day_instance
from microdispatch.planners.load_shedding.reference import priced_instance
from microdispatch.planners.net_load_balancing.reference import low_sale_instance
from microdispatch.planners.net_load_balancing.study import resized
from microdispatch.planners.slow_ramping.reference import (
    constant_forecast_instance,
    moving_forecast_instance,
)

PAPER_DECISION_S = 340


def discrete_dp(costs, moves, factor, states, actions):
    """QuantEcon's model, in the form with a row for each feasible state and action."""
    from quantecon.markov import DiscreteDP

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "infinite horizon solution methods")
        return DiscreteDP(-costs, moves, factor, states, actions)


def shedding_dp(config, scale_m_s, factor=1.0):
    """One hour of load shedding, for a constant demand and an ideal turbine."""
    step, wind, rule = config.step_kwh, config.wind, config.cost
    levels = np.arange(round(config.capacity_kwh / step) + 1)
    demand = round(config.demand_kw / step)
    states, draws = np.nonzero(levels <= np.minimum(levels, demand)[:, None])
    costs = np.maximum(rule.floor, rule.target_kwh - (states - draws) * step)
    costs += rule.shed_price_per_kwh * (demand - draws) * step
    costs *= np.where(draws < demand, rule.shedding_multiplier, 1)
    kw = 0.5 * wind.air_density_kg_m3 * math.pi * wind.rotor_radius_m**2 / 1000
    gain_kwh = np.maximum(levels - levels[:, None], 0) * step
    at_least = np.exp(-((np.cbrt(gain_kwh / kw) / scale_m_s) ** wind.shape))
    moves = -np.diff(at_least, axis=1, append=0)
    return discrete_dp(costs, moves[states - draws], factor, states, draws)


def shedding_by_quantecon(config):
    """The values of hour 1. Each hour has its own wind, and so its own model."""
    charges_kwh = np.arange(round(config.capacity_kwh / config.step_kwh) + 1) * config.step_kwh
    values = -np.maximum(config.cost.floor, config.cost.target_kwh - charges_kwh)
    for scale_m_s in config.wind.speed_m_s[-2::-1]:
        values = shedding_dp(config, scale_m_s).bellman_operator(values)
    return -values


def ramping_slot(config, forecast_kw, offset_kw):
    """One slot's expected cost, and its storage kernel, by the model's definition."""
    storage, law, hours = config.storage, config.wind.law, config.slot_h
    grid = np.linspace(0, storage.capacity_kwh, storage.levels)
    costs, kernel = np.zeros(len(grid)), np.zeros((len(grid), len(grid)))
    output_kw = max(config.demand_kw - forecast_kw + offset_kw, 0)
    for (row, stored), (error_kw, weight) in itertools.product(
        enumerate(grid), zip(law.errors_kw, law.weights, strict=True)
    ):
        actual_kw = min(max(forecast_kw + error_kw, 0), config.wind.largest_kw)
        lack = (config.demand_kw - output_kw - actual_kw) * hours
        if lack >= 0:
            after = stored - min(stored, lack, storage.discharge_kw * hours)
            cost = config.backup_weight * (lack - (stored - after))
        else:
            after = min(
                grid[-1], stored + storage.efficiency * min(storage.charge_kw * hours, -lack)
            )
            cost = (1 - config.backup_weight) * (-lack - (after - stored))
        chance = weight / sum(law.weights)
        costs[row] += chance * cost
        kernel[row] += chance * np.maximum(0, 1 - abs(grid - after) / grid[1])
    return costs, kernel


def ramping_dp(config):
    """A frame of slow ramping, with a sparse matrix: far smaller than the paper's dense one."""
    wind, slots, storage = config.wind, config.frame_slots, config.storage.levels
    forecasts_kw = np.linspace(0, wind.largest_kw, wind.levels)
    offsets_kw = np.linspace(-1, 1, config.offsets.levels) * config.offsets.largest_kw
    table = [[ramping_slot(config, w, u) for u in offsets_kw] for w in forecasts_kw]
    slot_costs, kernels = (
        np.array([[one[part] for one in row] for row in table]) for part in (0, 1)
    )
    costs, laws = np.zeros((1, storage, 1)), np.eye(storage)[None, :, None, :]
    for _ in range(slots):  # axes: forecast vector, storage, plan, next storage
        costs = costs[:, None, :, :, None] + np.einsum("vbpe,wae->vwbpa", laws, slot_costs)
        laws = np.einsum("vbpe,waen->vwbpan", laws, kernels, optimize=True)
        costs = costs.reshape(len(laws) * wind.levels, storage, -1)
        laws = laws.reshape(*costs.shape, storage)

    chain = np.array(wind.law.transitions or np.eye(wind.levels) * wind.law.stay)
    if wind.law.transitions is None:
        for level, move in itertools.product(range(wind.levels), (-1, 1)):
            chain[level, np.clip(level + move, 0, wind.levels - 1)] += (1 - wind.law.stay) / 2
    vectors = np.array(list(itertools.product(range(wind.levels), repeat=slots)))
    following = chain[:, vectors[:, 0]] * chain[vectors[:, :-1], vectors[:, 1:]].prod(axis=1)
    laws = laws.reshape(-1, storage)
    rows, ends = np.nonzero(laws)
    columns = vectors[rows // costs[0].size, -1] * storage + ends
    closing = sparse.csr_matrix(
        (laws[rows, ends], (rows, columns)), (len(laws), len(chain) * storage)
    )
    moves = closing @ sparse.kron(sparse.csr_matrix(following), sparse.eye(storage), format="csr")
    states, plans = np.divmod(np.arange(costs.size), costs.shape[2])
    return discrete_dp(costs.ravel(), moves, 1.0, states, plans)


def ramping_by_quantecon(config):
    """The values of the first frame, of shape (forecast vectors, storage)."""
    from quantecon.markov import backward_induction

    values, _ = backward_induction(ramping_dp(config), config.frames)
    return -values[0].reshape(-1, config.storage.levels)


def timed(function, *arguments):
    began = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - began


def peak_gb(function, *arguments):
    """The most memory allocated at once, from a separate call because tracing slows it."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e9


def compare(label, ours, theirs, config):
    policy, our_s = timed(ours, config)
    values, their_s = timed(theirs, config)
    difference = abs(policy.values[0] - values).max()
    print(
        f"{label}: {our_s:.3f} s against QuantEcon's {their_s:.1f} s, {their_s / our_s:,.0f} times "
        f"as fast; values differ by {difference:.0e}"
    )


def main(quick=False):
    policy, seconds = timed(load_shedding.solve, priced_instance(0.01))
    states, cost = policy.values.shape[1], policy.expected_cost(1, 0)
    print(f"load shedding, {states:,} states: {seconds:.2f} s, cost {cost:.6f}")

    config = moving_forecast_instance(5, 5)
    policy, seconds = timed(slow_ramping.solve, config)
    print(
        f"slow ramping, f = s = 5: {seconds:.2f} s, {peak_gb(slow_ramping.solve, config):.3f} GB "
        f"allocated at the peak, mean value {policy.values[0].mean():.6f}"
    )
    policy, seconds = timed(slow_ramping.solve_by_sweep, constant_forecast_instance(48))
    print(f"slow ramping, f = 48: {seconds:.2f} s, upper bound {policy.upper_bound:.6f}")

    _, seconds = timed(net_load_balancing.solve, resized(low_sale_instance(), 1000))
    print(
        f"net-load balancing, 1,000 kWh: {seconds:.3f} s, {PAPER_DECISION_S / seconds:,.0f} times "
        f"as fast as the {PAPER_DECISION_S} s that the paper reports on its own machine"
    )
    _, seconds = timed(net_load_balancing.solve, resized(low_sale_instance(), 10_000))
    print(f"net-load balancing, 10,000 kWh: {seconds:.2f} s")

    for step_kwh in (100, 25):
        config = smooth_day_instance().changed(
            grid={"step_kwh": step_kwh, "step_h": step_kwh / 5000}
        )
        policy, seconds = timed(diesel_outages.solve, config)
        print(
            f"diesel outages, {step_kwh} kWh steps: {seconds:.2f} s, cost {policy.start_cost:,.0f}"
        )

    # Compile QuantEcon's kernels before it is timed.
    shedding_by_quantecon(priced_instance(100))
    ramping_by_quantecon(moving_forecast_instance())
    # The full sizes are the largest of each family whose matrix fits in 5 GB.
    step_kwh, slots, levels = (5, 3, 5) if quick else (1, 4, 5)
    label = f"load shedding, {1000 // step_kwh + 1:,} states"
    compare(label, load_shedding.solve, shedding_by_quantecon, priced_instance(step_kwh))
    label, config = (
        f"slow ramping, f = {slots}, s = {levels}",
        moving_forecast_instance(slots, levels),
    )
    compare(label, slow_ramping.solve, ramping_by_quantecon, config)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the exact planners.")
    parser.add_argument("--quick", action="store_true", help="smaller instances for QuantEcon")
    main(parser.parse_args().quick)
