"""A case in memory: a plant with its tables, checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .devices import Part
from .documents import validate
from .errors import InputError
from .periods import local_times
from .plant import RESERVED_NAMES, Plant
from .screening import switches


def series_places(plant: Plant, extra_parts: Mapping[str, Part]) -> dict[str, str]:
    """Each series that the parts read, with the first field that names it."""
    places: dict[str, str] = {}
    for name, part in {**plant.parts, **extra_parts}.items():
        for field_name, series in part.series().items():
            places.setdefault(series, f"{plant.place_of(name)}.{field_name}")
    return places


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A plant with its series. Get one from `load_case` or `build_case`.

    Tables are indexed by the UTC start of each period. Public are `plant`, `step_h`, `forecast`,
    `history`, `notes`, `warnings`, `times`, `series`, `columns` and `with_plant`.
    """

    plant: Plant
    step_h: float
    forecast: pd.DataFrame | None = None
    history: pd.DataFrame | None = None
    scenarios: np.ndarray | None = None
    """The user's own scenarios, shaped (scenario, period, column)."""
    extra_parts: Mapping[str, Part] = field(default_factory=dict)
    """Devices and constraints written in Python."""
    day: str | None = None
    """The day of the history from which the forecast was taken, if it was."""
    file: Path | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, part in self.extra_parts.items():
            if name in self.plant.parts or name in RESERVED_NAMES:
                raise InputError(f'the name "{name}" is taken', "Choose another.", self.file)
            self.plant.check_bus(part, name)
        for name in ("uncertainty", "known_ahead"):
            for series in getattr(self.plant, name) or ():
                if series not in self.series:
                    raise InputError(
                        f'no device reads a series "{series}"',
                        f"Remove it, or use one of: {', '.join(self.series)}.",
                        self.file,
                        f"{name}.{series}",
                    )
        for series in self.plant.known_ahead:
            if series in (self.plant.uncertainty or {}):
                raise InputError(
                    f'"{series}" is both known ahead and uncertain',
                    "Remove it from known_ahead or from uncertainty.",
                    self.file,
                    f"uncertainty.{series}",
                )

    def __repr__(self) -> str:
        span = "no horizon" if self.forecast is None else f"{len(self.forecast)} periods"
        return f"<Case {self.plant.name}: {', '.join(self.parts)}; {span} of {self.step_h:g} h>"

    @property
    def parts(self) -> dict[str, Part]:
        """Every part by name, in the order in which their blocks are built."""
        parts = {**self.plant.parts, **self.extra_parts}
        return dict(sorted(parts.items(), key=lambda item: item[0] == "reserve"))

    @cached_property
    def series(self) -> list[str]:
        """The series that the parts name."""
        return sorted(series_places(self.plant, self.extra_parts))

    @cached_property
    def columns(self) -> list[str]:
        """A period's values: the series, then whether each fallible device is up."""
        return [*self.series, *self.plant.fallible]

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period of the horizon, in the plant's time zone."""
        return local_times(self._forecast(), self.plant.timezone)

    @property
    def forecast_values(self) -> np.ndarray:
        """The forecast, shaped (period, column)."""
        return self.values_of(self._forecast())

    def values_of(self, frame: pd.DataFrame) -> np.ndarray:
        """A table as an array (period, column). A device is up unless the table says otherwise."""
        return frame.reindex(columns=self.columns, fill_value=1.0).to_numpy(dtype=float, copy=True)

    def mean_of(self, profile: float | str) -> float:
        """A number, or the mean forecast of the series of that name."""
        if isinstance(profile, str):
            return float(self._forecast()[profile].to_numpy().mean())
        return profile

    def with_forecast(self, values: np.ndarray) -> "Case":
        """A copy with another forecast for the same horizon, shaped (period, column).

        The user's scenarios move with it.
        """
        forecast = pd.DataFrame(values, self._forecast().index, pd.Index(self.columns))
        if self.scenarios is None:
            return replace(self, forecast=forecast)
        moved = self.scenarios + values - self.forecast_values
        switching = np.isin(self.columns, switches(self.plant))
        moved[..., switching] = moved[..., switching].clip(0, 1)
        return replace(self, forecast=forecast, scenarios=moved)

    def with_plant(self, **changes: Any) -> "Case":
        """A copy with some top-level fields of the plant replaced, and checked again."""
        plant = validate({**dict(self.plant), **changes}, Plant)
        if not set(series_places(plant, self.extra_parts)) <= set(self.series):
            raise InputError("the change needs a series that is not loaded", "Use build_case.")
        changed = replace(self, plant=plant, scenarios=None)
        if self.scenarios is None:
            return changed
        table = pd.DataFrame(
            self.scenarios.reshape(-1, len(self.columns)), columns=pd.Index(self.columns)
        )
        shape = (*self.scenarios.shape[:2], -1)
        return replace(changed, scenarios=changed.values_of(table).reshape(shape))

    def _forecast(self) -> pd.DataFrame:
        if self.forecast is None:
            raise InputError(
                "the case has a history but no forecast, so it has no horizon",
                "Choose a day of the history with --day, run `backtest`, or add `forecast`.",
                self.file,
            )
        return self.forecast
