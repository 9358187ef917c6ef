"""The cuts of a run of stages while they are being trained: making room, and pruning.

    V_t(m, s) = max over cuts k of  planes[t, m, 0, k] + planes[t, m, 1:, k] . s

The first `stops[t, m, 0]` cuts are in use. A function is zero until its first cuts. When it is
full, it keeps only those that are the highest at some trial state, which is level 1 dominance.
"""

import numpy as np

from ...data.compiling import kernel
from ...models.value_functions import ValueFunction
from .operations import Pools


def new_pools(function: ValueFunction, stage_count: int, least_gain: float) -> Pools:
    """Return the pools of so many stages, each of which starts as `function`."""
    planes, stops = (np.stack([each] * stage_count) for each in (function.planes, function.stops))
    trials = np.empty((stage_count, 0, planes.shape[2] - 1))
    return Pools(planes, stops, trials, np.zeros(stage_count, dtype=np.int64), least_gain)


def full_stages(pools: Pools, needed: int) -> np.ndarray:
    """Return the stages that have no room for so many more cuts."""
    return np.flatnonzero(pools.stops.max(axis=(1, 2)) + needed > pools.planes.shape[3])


def enlarged(pools: Pools, needed: int, trials_per_cut: int = 1) -> Pools:
    """Return the pools with room for so many more cuts and their trial states, and some spare."""
    used, tried = int(pools.stops.max()), int(pools.trial_counts.max())
    if used + needed + used // 4 > pools.planes.shape[3]:
        planes = np.zeros((*pools.planes.shape[:3], used + max(used // 2, needed, 32) + 16))
        planes[..., :used] = pools.planes[..., :used]
        pools = pools._replace(planes=planes)
    if (wanted := tried + needed * trials_per_cut) > pools.trials.shape[1]:
        trials = np.empty((len(pools.trials), 2 * wanted, pools.trials.shape[2]))
        trials[:, :tried] = pools.trials[:, :tried]
        pools = pools._replace(trials=trials)
    return pools


def prune(pools: Pools, stages: np.ndarray) -> None:
    """Keep in those stages only the cuts that are the highest at some trial state."""
    _keep_dominant(
        pools, stages[pools.trial_counts[stages] > 0], np.empty((2, pools.planes.shape[3]))
    )


@kernel
def _keep_dominant(pools: Pools, stages: np.ndarray, scratch: np.ndarray) -> None:
    heights, wins = scratch[0], scratch[1]
    for stage in stages:
        trials = pools.trials[stage]
        for markov_state in range(pools.planes.shape[1]):
            own = pools.planes[stage, markov_state]
            count = pools.stops[stage, markov_state, 0]
            kept = 0
            for cut in range(count):
                wins[cut] = count == 1
            for trial in range(pools.trial_counts[stage] if count > 1 else 0):
                for cut in range(count):
                    heights[cut] = own[0, cut]
                for state in range(trials.shape[1]):
                    for cut in range(count if trials[trial, state] != 0 else 0):
                        heights[cut] += own[state + 1, cut] * trials[trial, state]
                highest, top = 0, heights[0]
                for cut in range(count):
                    if heights[cut] > top:
                        highest, top = cut, heights[cut]
                wins[highest] = 1
            for cut in range(count):
                if wins[cut]:
                    for row in range(len(own)):
                        own[row, kept] = own[row, cut]
                    kept += 1
            pools.stops[stage, markov_state, 0] = kept
