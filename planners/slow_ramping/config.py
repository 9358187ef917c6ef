"""The settings of the slow-ramping planner."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from ...data.documents import Schema
from ..common.config import PlannerConfig
from ..common.series import Series, TableSpan

Share = Annotated[float, Field(ge=0, le=1)]


class Storage(Schema):
    """The store, and the grid of its energies."""

    capacity_kwh: PositiveFloat
    levels: int = Field(ge=2)
    charge_kw: NonNegativeFloat
    discharge_kw: NonNegativeFloat
    efficiency: float = Field(default=1.0, gt=0, le=1)
    """The share of the charged energy that is kept."""
    start_kwh: NonNegativeFloat

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        if self.start_kwh > self.capacity_kwh:
            raise ValueError("start_kwh is above capacity_kwh. Lower it")
        return self


class Offsets(Schema):
    """The choices: evenly spaced from minus to plus the largest. An even count lacks zero."""

    largest_kw: NonNegativeFloat
    levels: int = Field(ge=1, le=10_000)


class Law(Schema):
    """Errors that are independent across slots, and a Markov chain of forecast levels."""

    errors_kw: list[float] = Field(min_length=1)
    """Actual minus forecast, before the actual wind is clipped to its range."""
    weights: list[NonNegativeFloat]
    """In proportion to the chance of each error."""
    stay: Share | None = None
    """The chance that the level stays; else it moves one up or down, if it can."""
    transitions: list[list[Share]] | None = None
    """In place of `stay`: a row of chances for each level."""

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        if len(self.weights) != len(self.errors_kw) or not any(self.weights):
            raise ValueError("The weights do not fit. Give one for each error, not all zero")
        if self.stay is not None and self.transitions is not None:
            raise ValueError("Both stay and transitions are given. Keep one")
        for number, row in enumerate(self.transitions or [], start=1):
            if abs(sum(row) - 1) > 1e-6:
                raise ValueError(f"Row {number} of transitions sums to {sum(row):g}. Make it 1")
        return self


class History(TableSpan):
    """Past forecasts and outcomes in kW, a row for each slot. Frames start at the first row."""

    forecast_column: str
    actual_column: str
    counting: Literal["frame", "slot"] = "frame"
    """Count whole frames, which keeps correlated errors, or single slots, which needs less data."""
    correct_forecasts: bool = True
    """Replace forecasts by the least-squares line of outcomes on forecasts."""
    holdout_share: float = Field(default=0.0, ge=0, lt=1)
    """This last share of the history is not counted, and the replay runs on it alone."""


class Wind(Schema):
    """The forecast levels, and either a law or a history."""

    largest_kw: PositiveFloat
    levels: int = Field(ge=1, le=1000)
    """Evenly spaced from 0 to the largest; a single level lies half-way."""
    forecasts_kw: list[NonNegativeFloat] | None = None
    """The levels themselves, rising, if they are not evenly spaced."""
    law: Law | None = None
    history: History | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.law is None) == (self.history is None):
            raise ValueError("The wind needs either a law or a history. Give exactly one")
        given = self.forecasts_kw
        if given is not None and (
            len(given) != self.levels or given != sorted(set(given)) or given[-1] > self.largest_kw
        ):
            raise ValueError(
                f"forecasts_kw does not fit. Give {self.levels} rising values up to largest_kw"
            )
        if self.law is not None:
            rows = self.law.transitions
            if rows is None and self.law.stay is None and self.levels > 1:
                raise ValueError(
                    "The law does not say how forecasts move. Give stay or transitions"
                )
            if rows is not None and {len(rows), *map(len, rows)} != {self.levels}:
                raise ValueError(f"transitions does not fit. Give {self.levels} rows of as many")
        return self


class Experiments(Schema):
    """Each listed value is one more solve."""

    runs: int = Field(default=1000, ge=2)
    """Simulated horizons for each policy."""
    look_aheads: tuple[PositiveInt, ...] = ()
    """Numbers of frames to look ahead, besides 1 and `frames`."""
    frame_slots: tuple[PositiveInt, ...] = ()
    levels: tuple[Annotated[int, Field(ge=2, le=1000)], ...] = ()
    """Each is used for storage, forecasts and offsets at once, with every frame length."""
    backup_weights: tuple[Share, ...] = ()


class SlowRampingConfig(PlannerConfig):
    """A slow plant, wind, storage and a fast backup."""

    slot_h: PositiveFloat
    frame_slots: int = Field(ge=1, le=672)
    """How many slots are committed at once."""
    frames: PositiveInt
    demand_kw: NonNegativeFloat
    """It matters only where it keeps the planned output from going below zero."""
    backup_weight: Share
    """Fast price / (fast price + slow price). A kWh of backup costs this; a kWh lost, the rest."""
    storage: Storage
    offsets: Offsets
    wind: Wind
    method: Literal["exact", "sweep"] = "exact"
    """`sweep` searches locally, for frames whose plans cannot be listed: an upper bound."""
    first_forecasts_kw: Series | None = None
    """The coming frame's forecasts, to be told what to commit."""
    known_forecasts_kw: Series | None = None
    """For `sweep`: the forecasts of all frames, if they are known at the start."""
    experiments: Experiments = Experiments()

    @model_validator(mode="after")
    def _forecasts_fit_method(self) -> Self:
        if self.known_forecasts_kw is not None and self.method != "sweep":
            raise ValueError("known_forecasts_kw is for long frames. Set method: sweep")
        if self.known_forecasts_kw is not None and self.first_forecasts_kw is not None:
            raise ValueError("known_forecasts_kw includes the first frame. Drop first_forecasts_kw")
        return self
