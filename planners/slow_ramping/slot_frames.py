"""Frames whose errors are independent across slots: products of small slot kernels."""

import math

import numpy as np
from scipy import sparse

from ..common.arrays import Floats, Integers, first_tied
from .model import Model
from .sampling import SlotSampler

_BLOCK_CELLS = 100_000  # keeps the tables of plan costs in cache
TOO_LARGE = "Use shorter frames or fewer levels, set method: sweep for an upper bound"


class SlotFrames:
    """Every forecast vector, with the transition matrix kept as its factors.

    The next frame depends on a vector only through its last level: that is the vector's link,
    and `successors[link]` is the law of the next vector.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.sampler = SlotSampler(model)
        config, count = model.config, len(model.wind.levels_kw)
        slots, storage = config.frame_slots, len(model.storage_kwh)
        states, plans = power(count, slots) * storage, power(model.choices, slots)
        config.check_size(
            8
            * (4 * storage * plans + states * (config.frames * (slots + 4) + 6 * storage + count)),
            config.frames * (states * plans * max(1, storage / 20) + 10_000),
            TOO_LARGE,
            "frame_slots",
        )
        self.vectors = digits(np.arange(count**slots), count, slots)
        self.links = self.vectors[:, -1]
        moves = model.wind.transitions
        within = moves[self.vectors[:, :-1], self.vectors[:, 1:]].prod(axis=1)
        self.successors = sparse.csr_array(moves[:, self.vectors[:, 0]] * within)

    def index_of(self, levels: Integers) -> Integers:
        """The row of `vectors` for each row of forecast levels."""
        return levels @ len(self.model.wind.levels_kw) ** np.arange(levels.shape[-1])[::-1]

    def best(self, future: Floats) -> tuple[Floats, Integers]:
        """The least costs (vectors, storage) and their plans, given `future` (links, storage).

        Plans and vectors grow from the last slot backwards, so a common ending is priced once.
        """
        model, count = self.model, len(self.model.wind.levels_kw)
        values = np.empty((len(self.vectors), len(model.storage_kwh)))
        plans = np.empty(values.shape, dtype=np.intp)

        def grow(tails: Floats, endings: Integers, length: int) -> None:
            if length == model.config.frame_slots:
                values[endings], plans[endings] = first_tied(tails)
                return
            size = tails.size * model.choices
            if size > _BLOCK_CELLS and len(tails) > 1:
                for part in np.array_split(np.arange(len(tails)), 2):
                    grow(tails[part], endings[part], length)
                return
            batches = min(count, math.ceil(size * count / _BLOCK_CELLS))
            for levels in np.array_split(np.arange(count), batches):
                longer = (levels[:, None] * count**length + endings).ravel()
                grow(prepend_slot(model, levels, tails), longer, length + 1)

        last = [prepend_slot(model, np.array([n]), future[n, None, :, None]) for n in range(count)]
        grow(np.concatenate(last), np.arange(count), 1)
        return values, digits(plans, model.choices, model.config.frame_slots)

    def outcome(self, plans: Integers) -> tuple[Floats, Floats]:
        """For plans (vectors, storage, slots): the frame's cost and the law of its last storage."""
        kernels, costs = self.model.slot
        laws = np.tile(np.eye(plans.shape[1]), (len(plans), 1, 1))
        totals = np.zeros(plans.shape[:2])
        for slot in range(plans.shape[2]):
            cases = self.vectors[:, slot, None] * kernels.shape[1] + plans[..., slot]
            for case in np.unique(cases):
                rows, kernel = cases == case, divmod(case, kernels.shape[1])
                totals[rows] += laws[rows] @ costs[kernel]
                laws[rows] = laws[rows] @ kernels[kernel]
        return totals, laws


def prepend_slot(model: Model, levels: Integers, tails: Floats) -> Floats:
    """Put one slot, at each of `levels` and with each offset, before the priced plan endings.

    `tails` has shape (endings, storage, plans), and the result (levels x endings, storage,
    offsets x plans), so that plans stay in lexicographic order.
    """
    kernels, costs = (part[levels, : model.choices].swapaxes(1, 2) for part in model.slot)
    storage = tails.shape[1]
    longer = kernels.reshape(len(levels), 1, -1, storage) @ tails
    longer += costs.reshape(len(levels), 1, -1, 1)
    return longer.reshape(len(levels) * len(tails), storage, -1)


def digits(numbers: Integers, base: int, count: int) -> Integers:
    """The `count` digits of each number along a new last axis, the most significant first."""
    return numbers[..., None] // base ** np.arange(count)[::-1] % base


def power(base: int, exponent: int) -> float:
    """A count of combinations, capped so that products of two stay finite."""
    return float(min(base**exponent, 10**100))
