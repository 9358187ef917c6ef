"""The settings of the load-shedding planner."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from ...data.documents import Schema
from ..common.config import PlannerConfig
from ..common.series import Series


class Wind(Schema):
    """A Weibull wind speed for each hour, and the turbine."""

    speed_m_s: Series
    """One value for each hour."""
    speed_is: Literal["scale", "mean"] = "scale"
    """Whether speeds are Weibull scales or true means."""
    shape: float = Field(default=2.0, ge=0.1, le=50)
    rotor_radius_m: PositiveFloat
    air_density_kg_m3: PositiveFloat = 1.2235
    efficiency: float = Field(default=1.0, gt=0, le=1)
    """The share of the wind's power that the turbine delivers."""
    cut_in_m_s: NonNegativeFloat = 0.0
    cut_out_m_s: PositiveFloat | None = None
    rated_kw: PositiveFloat | None = None

    @model_validator(mode="after")
    def _cuts_in_order(self) -> Self:
        if self.cut_out_m_s is not None and self.cut_out_m_s <= self.cut_in_m_s:
            raise ValueError("The turbine never runs. Put cut_out_m_s above cut_in_m_s")
        return self


class Surcharge(Schema):
    """An extra cost for small draws at one charge."""

    charge_kwh: NonNegativeFloat
    draw_up_to_kwh: NonNegativeFloat
    cost: float


class Cost(Schema):
    """An hour costs max(floor, per_kwh_short x (target - charge left)), plus the shed load."""

    floor: float = 0.0
    target_kwh: NonNegativeFloat = 0.0
    per_kwh_short: NonNegativeFloat = 1.0
    shed_price_per_kwh: NonNegativeFloat = 0.0
    shedding_multiplier: PositiveFloat = 1.0
    """A factor on the whole cost of any hour that sheds."""
    surcharges: tuple[Surcharge, ...] = ()
    table: list[list[float]] | None = None
    """In place of the max(...) term: a row for each charge, a column for each draw, from 0 up."""
    terminal: list[float] | None = None
    """In place of the max(...) term in the last hour: a cost for each charge, from 0 up."""


class Discounted(Schema):
    """The problem without an end, in which every hour is alike."""

    factor: float = Field(gt=0, lt=1)
    speed_m_s: NonNegativeFloat
    demand_kw: NonNegativeFloat | None = None
    """Needed only if the day's demand varies."""


class Rules(Schema):
    """The two comparison policies."""

    business_hours: tuple[PositiveInt, PositiveInt] = (8, 18)
    """Policy A serves all it can in these hours, both included."""
    keep_share: float = Field(default=0.4, ge=0, le=1)
    """Outside them it keeps this share of the capacity."""
    shed_up_to_share: float = Field(default=0.3, ge=0, le=1)
    """Policy B sheds everything at or below this share of the capacity, else serves all it can."""

    @model_validator(mode="after")
    def _hours_in_order(self) -> Self:
        if self.business_hours[0] > self.business_hours[1]:
            raise ValueError("The business hours end before they start. Give [first, last]")
        return self


class Experiments(Schema):
    """Each listed value is one more solve, with only that setting changed."""

    days: int = Field(default=1000, ge=2)
    """Simulated days for each policy and starting charge."""
    speed_shifts_m_s: tuple[float, ...] = ()
    demands_kw: tuple[NonNegativeFloat, ...] = ()
    shedding_multipliers: tuple[PositiveFloat, ...] = ()
    shed_prices_per_kwh: tuple[NonNegativeFloat, ...] = ()
    steps_kwh: tuple[PositiveFloat, ...] = ()


class LoadSheddingConfig(PlannerConfig):
    """A battery that wind charges, and a load that may be shed. Steps last one hour."""

    capacity_kwh: PositiveFloat
    step_kwh: PositiveFloat
    """The spacing of charges, draws and wind energies."""
    start_kwh: NonNegativeFloat = 0.0
    hours: int = Field(default=24, ge=2)
    """The last hour has no decision, only the terminal cost."""
    demand_kw: Series
    wind: Wind
    cost: Cost
    discounted: Discounted | None = None
    rules: Rules = Rules()
    experiments: Experiments = Experiments()

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        if self.start_kwh > self.capacity_kwh:
            raise ValueError("start_kwh is above capacity_kwh. Lower it")
        return self
