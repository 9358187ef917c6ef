"""What every slow-ramping policy can be asked."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...data.errors import InputError
from ..common.arrays import Floats, Integers, check_within
from .model import Model
from .sampling import Sampler

Forecasts = Sequence[float] | Floats


class Policy(ABC):
    """A frame's offsets for any stored energy and forecasts. Frames count from 1.

    A state off the grid gets the plan of the nearest state on it.
    """

    def __init__(self, name: str, model: Model, sampler: Sampler, frames: int) -> None:
        self.name = name
        self.model = model
        self.sampler = sampler
        self.frames = frames

    @abstractmethod
    def choose(self, frame: int, storage_levels: Integers, forecast_levels: Integers) -> Integers:
        """Offset indices (runs, slots) for storage (runs,) and forecast (runs, slots) levels."""

    def offsets_kw(self, stored_kwh: float, forecasts_kw: Forecasts, frame: int = 1) -> Floats:
        """How far above the forecast need to plan in each slot of the frame."""
        model = self.model
        check_within(frame, 1, self.frames, "frame")
        check_within(stored_kwh, 0, model.config.storage.capacity_kwh, "stored_kwh")
        storage = np.array([round(stored_kwh / model.storage_kwh[1])])
        plan = self.choose(frame, storage, self.forecast_levels(forecasts_kw))[0]
        corrected_kw = model.wind.corrected_kw(np.asarray(forecasts_kw, dtype=float))
        return model.feasible_offset_kw(model.offsets_kw[plan], corrected_kw)

    def output_kw(self, stored_kwh: float, forecasts_kw: Forecasts, frame: int = 1) -> Floats:
        """The output to commit: demand, minus the corrected forecast, plus the offset."""
        offsets_kw = self.offsets_kw(stored_kwh, forecasts_kw, frame)
        corrected_kw = self.model.wind.corrected_kw(np.asarray(forecasts_kw, dtype=float))
        return np.maximum(self.model.config.demand_kw - corrected_kw + offsets_kw, 0.0)

    def forecast_levels(self, forecasts_kw: Forecasts) -> Integers:
        """One frame's forecasts as levels, of shape (1, slots)."""
        values, slots = np.asarray(forecasts_kw, dtype=float), self.model.config.frame_slots
        if values.shape != (slots,) or not np.isfinite(values).all():
            raise InputError(
                f"A frame needs {slots} forecasts",
                "Give one number for each slot.",
                place="forecasts_kw",
            )
        return self.model.wind.level_of(values)[None]
