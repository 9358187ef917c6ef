"""Local search for the plan of a frame that is too long to list."""

import numpy as np

from ..common.arrays import TIE_TOLERANCE, Floats, Integers
from .model import Model

_BLOCK_CELLS = 1_000_000


def sweep(
    model: Model, starts: Integers, levels: Integers, future: Floats
) -> tuple[Floats, Integers]:
    """Good plans and their exact costs, which are upper bounds on the least.

    Each case has a storage level in `starts` (cases,), forecast `levels` (cases, slots) and a
    cost of the last storage in `future` (cases, storage). From the offsets nearest zero, pairs
    of adjacent offsets are re-chosen until none improves.
    """
    storage = len(model.storage_kwh)
    per_case = storage * (model.choices * storage + levels.shape[1]) + model.choices**2
    block = max(1, _BLOCK_CELLS // per_case)
    plans = np.full(levels.shape, (model.choices - 1) // 2)
    values = np.empty(len(starts))
    for first in range(0, len(starts), block):
        active = np.arange(first, min(first + block, len(starts)))
        while len(active):
            to_go = costs_to_go(model, levels[active], plans[active], future[active])
            values[active] = to_go[0, np.arange(len(active)), starts[active]]
            better = _improved(model, starts[active], levels[active], plans[active], to_go)
            changed = (better != plans[active]).any(axis=1)
            plans[active] = better
            active = active[changed]
    return values, plans


def costs_to_go(model: Model, levels: Integers, plans: Integers, future: Floats) -> Floats:
    """The expected cost of the rest of each plan, of shape (slots + 1, cases, storage)."""
    kernels, costs = model.slot
    to_go = [future]
    for slot in reversed(range(levels.shape[1])):
        chosen = (levels[:, slot], plans[:, slot])
        to_go.append(costs[chosen] + (kernels[chosen] @ to_go[-1][..., None])[..., 0])
    return np.array(to_go[::-1])


def _improved(
    model: Model, starts: Integers, levels: Integers, plans: Integers, to_go: Floats
) -> Integers:
    """One pass through the frame, carrying the law of the storage forward."""
    kernels, costs = (part[:, : model.choices] for part in model.slot)
    plans, cases, slots = plans.copy(), np.arange(len(starts)), levels.shape[1]
    law = np.eye(len(model.storage_kwh))[starts]
    for slot in range(max(slots - 1, 1)):
        here = levels[:, slot]
        onward = (law[:, None, None, :] @ kernels[here])[:, :, 0]
        if slot + 1 < slots:
            then = levels[:, slot + 1]
            rest = costs[then] + (kernels[then] @ to_go[slot + 2][:, None, :, None])[..., 0]
        else:  # a frame of one slot: its second offset is a dummy with a single choice
            rest = to_go[1][:, None, :]
        totals = costs[here] @ law[..., None] + onward @ rest.swapaxes(1, 2)
        pair = plans[:, slot : slot + 2]
        current = totals[cases, pair[:, 0], pair[:, -1] % totals.shape[2]]
        flat = totals.reshape(len(cases), -1)
        gains = flat.min(axis=1) < current - TIE_TOLERANCE * np.maximum(1, abs(current))
        best = np.stack(np.divmod(flat.argmin(axis=1), totals.shape[2]), axis=1)
        pair[gains] = best[gains, : pair.shape[1]]
        law = onward[cases, pair[:, 0]]
    return plans
