"""The plant, its grids, and what one slot does to them."""

from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Floats, Integers
from ..common.series import SeriesReader
from .config import SlowRampingConfig
from .wind import Record, check_record, counted_law, stated_law


class Model:
    """Grids and the wind's law. Building it checks the config and takes no time."""

    def __init__(self, config: SlowRampingConfig, record: Record | None = None) -> None:
        self.config = config
        self.warnings: list[str] = []
        self.reader = SeriesReader(config, config.slot_h, self.warnings)
        storage, offsets, wind = config.storage, config.offsets, config.wind
        cells = wind.levels * (offsets.levels + 1) * storage.levels**2
        config.check_size(32 * cells, cells, "Use fewer storage levels", "storage.levels")
        self.storage_kwh = np.linspace(0, storage.capacity_kwh, storage.levels)
        self.choices = offsets.levels
        choices_kw = np.linspace(-1, 1, self.choices) * offsets.largest_kw * (self.choices > 1)
        # The baseline's zero follows the choices, because an even grid lacks it.
        self.offsets_kw = np.append(choices_kw, 0.0)
        self.record = record
        if wind.history is not None:
            self.record = record or self._read_record()
            check_record(self.record, config.frame_slots)
            self.wind = counted_law(wind, wind.history, self.record, self.warnings)
        elif wind.law is not None:
            self.wind = stated_law(wind, wind.law)

    def variant(self, **changes: Any) -> "Model":
        """The model of a changed config, without reading the history again."""
        return Model(self.config.changed(**changes), self.record)

    def feasible_offset_kw(self, offset_kw: Floats, forecast_kw: Floats | float) -> Floats:
        """An offset, raised where it would plan an output below zero."""
        return np.maximum(offset_kw, forecast_kw - self.config.demand_kw)

    def settle(self, stored_kwh: Floats, mismatch_kw: Floats) -> tuple[Floats, Floats]:
        """The energy stored after one slot, and the slot's cost. A positive mismatch is a lack."""
        config, storage = self.config, self.config.storage
        lack_kwh = np.maximum(mismatch_kw, 0) * config.slot_h
        excess_kwh = np.maximum(-mismatch_kw, 0) * config.slot_h
        drawn = np.minimum(np.minimum(lack_kwh, storage.discharge_kw * config.slot_h), stored_kwh)
        kept = storage.efficiency * np.minimum(excess_kwh, storage.charge_kw * config.slot_h)
        kept = np.minimum(kept, storage.capacity_kwh - stored_kwh)
        weight = config.backup_weight
        cost = weight * (lack_kwh - drawn) + (1 - weight) * (excess_kwh - kept)
        return stored_kwh - drawn + kept, cost

    def neighbours(self, stored_kwh: Floats) -> tuple[Integers, Floats]:
        """The level below each energy, and the chance of the one above that keeps the mean."""
        position = stored_kwh / self.storage_kwh[1]
        below = np.clip(position.astype(np.intp), 0, len(self.storage_kwh) - 2)
        share = np.clip(position - below, 0, 1)
        return below, np.where(abs(share - share.round()) < 1e-12, share.round(), share)

    def storage_law(self, stored_kwh: Floats, chances: Floats) -> Floats:
        """Outcomes of shape (..., n), with their n chances, as laws of shape (..., levels)."""
        count = len(self.storage_kwh)
        below, share = self.neighbours(stored_kwh.reshape(-1, len(chances)))
        cells = (below + count * np.arange(len(below))[:, None]).ravel()
        law = np.bincount(cells, ((1 - share) * chances).ravel(), count * len(below))
        law = law + np.bincount(cells + 1, (share * chances).ravel(), len(law))
        return law.reshape(*stored_kwh.shape[:-1], count).astype(float)

    @cached_property
    def slot(self) -> tuple[Floats, Floats]:
        """Kernels of shape (forecasts, offsets, storage, storage), and their expected costs."""
        count = len(self.storage_kwh)
        kernels = np.empty((len(self.wind.levels_kw), len(self.offsets_kw), count, count))
        costs = np.empty(kernels.shape[:-1])
        for level, (shortfall_kw, chances) in enumerate(self.wind.shortfalls):
            offsets_kw = self.feasible_offset_kw(self.offsets_kw, self.wind.levels_kw[level])
            for choice, offset_kw in enumerate(offsets_kw):
                after_kwh, cost = self.settle(self.storage_kwh[:, None], shortfall_kw - offset_kw)
                kernels[level, choice] = self.storage_law(after_kwh, chances)
                costs[level, choice] = cost @ chances
        return kernels, costs

    def _read_record(self) -> Record:
        history = self.config.wind.history
        assert history is not None
        names = [history.forecast_column, history.actual_column]
        frame = self.reader.columns(history, list(dict.fromkeys(names)), "wind.history")
        forecast_kw, actual_kw = (frame[name].to_numpy() for name in names)
        counted = round(len(frame) * (1 - history.holdout_share))
        return Record(frame.index, forecast_kw, actual_kw, counted)
