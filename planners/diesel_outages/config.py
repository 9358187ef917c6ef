"""The settings of the diesel-outages planner."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...data.documents import Schema
from ..common.config import PlannerConfig
from ..common.series import Series


class Diesel(Schema):
    """A generator that fails and is repaired at constant rates."""

    minimum_kw: NonNegativeFloat
    maximum_kw: PositiveFloat
    failures_per_h: NonNegativeFloat
    repairs_per_h: PositiveFloat

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.minimum_kw > self.maximum_kw:
            raise ValueError("minimum_kw is above maximum_kw. Lower it")
        return self


class Cost(Schema):
    """The cost of each kWh banked or owed, for each hour that it stays so."""

    surplus_per_kwh_h: PositiveFloat
    backlog_per_kwh_h: PositiveFloat


class Start(Schema):
    """The state from which costs are read and days are simulated."""

    time_h: NonNegativeFloat = 0.0
    surplus_kwh: float = 0.0
    """Negative for a backlog."""
    running: bool = True


class Grid(Schema):
    """The grid of the scheme. What is left out is worked out, and given in the summary."""

    step_kwh: PositiveFloat
    step_h: PositiveFloat | None = None
    """By default the longest stable step that divides the horizon and, if it can, the series."""
    lowest_kwh: float | None = Field(default=None, lt=0)
    """By default beyond any backlog that can be reached."""
    highest_kwh: PositiveFloat | None = None
    """By default beyond any surplus that can be reached."""


class Experiments(Schema):
    """Each listed value is one more solve."""

    days: int = Field(default=2000, ge=2)
    """Simulated horizons for each policy."""
    hedging_points_kwh: tuple[float, ...] = ()
    """Fixed hedging points to compare with, besides zero."""
    costs: tuple[Cost, ...] = ()
    """The rows of the sensitivity table."""
    refinements: int = Field(default=0, ge=0, le=10)
    """How many times to halve both steps; the last two grids give an extrapolated cost."""
    long_run_net_demands_kw: tuple[PositiveFloat, ...] = ()
    """Constant net demands for the long-run formula; by default the horizon's mean."""


class DieselOutagesConfig(PlannerConfig):
    """An island with known demand, wind and solar, and one unreliable generator."""

    horizon_h: PositiveFloat
    series_step_h: PositiveFloat = 1.0
    """Each value of a series holds for this long, from time 0."""
    demand_kw: Series
    wind_kw: Series = 0.0
    solar_kw: Series = 0.0
    diesel: Diesel
    cost: Cost
    start: Start = Start()
    grid: Grid
    experiments: Experiments = Experiments()

    @model_validator(mode="after")
    def _starts_in_time(self) -> Self:
        if self.start.time_h >= self.horizon_h:
            raise ValueError("start.time_h is not before horizon_h. Start earlier")
        return self
