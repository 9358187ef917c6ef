"""The settings of the net-load-balancing planner."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...data.documents import Schema
from ..common.config import PlannerConfig
from ..common.series import Series


class NetLoad(Schema):
    """Load minus solar in each interval."""

    unit: Literal["kw", "kwh"]
    """Mean power, or energy per interval."""
    forecast: Series
    """Its length sets the number of intervals."""
    actual: Series | None = None
    """What happened; by default the forecast."""
    variance_kwh2: NonNegativeFloat
    """The variance that an interval's energy gains for each interval of lead time."""


class Storage(Schema):
    """A battery without losses."""

    capacity_kwh: PositiveFloat
    rate_kwh_per_interval: PositiveFloat
    start_kwh: NonNegativeFloat
    charge_from: Literal["anything", "surplus"] = "anything"
    """With `surplus`, nothing is bought in order to charge."""


class Reserve(Schema):
    """What must be in store after the last interval."""

    energy_kwh: NonNegativeFloat
    penalty: NonNegativeFloat | None = None
    """Paid once for ending below the reserve. Without it the reserve is hard."""


class Experiments(Schema):
    """Each listed value is one more solve."""

    days: int = Field(default=2000, ge=2)
    """Simulated days for each policy."""
    penalties: tuple[NonNegativeFloat, ...] = ()
    """The points of the curve of cost against the chance of a shortfall."""
    variances_kwh2: tuple[NonNegativeFloat, ...] = ()
    starts_kwh: tuple[NonNegativeFloat, ...] = ()
    """With the variances, the cases in which rolling control meets the clairvoyant."""
    timed_capacities_kwh: tuple[PositiveFloat, ...] = ()
    """Time one decision with a rate of 10% and a reserve of 90% of each, starting half full."""


class NetLoadBalancingConfig(PlannerConfig):
    """A solar microgrid with a battery and a market."""

    interval_h: PositiveFloat
    step_kwh: PositiveFloat = 1.0
    """The spacing of stored energies and of forecast errors."""
    net_load: NetLoad
    buy_price_per_kwh: Series
    sell_price_per_kwh: Series | None = None
    """By default the purchase price."""
    storage: Storage
    reserve: Reserve
    experiments: Experiments = Experiments()

    @model_validator(mode="after")
    def _energies_fit(self) -> Self:
        for name, energy_kwh in [
            ("storage.start_kwh", self.storage.start_kwh),
            ("reserve.energy_kwh", self.reserve.energy_kwh),
            ("experiments.starts_kwh", max(self.experiments.starts_kwh, default=0)),
        ]:
            if energy_kwh > self.storage.capacity_kwh:
                raise ValueError(
                    f"{name} ({energy_kwh:g}) is above storage.capacity_kwh "
                    f"({self.storage.capacity_kwh:g}). Lower it"
                )
        return self
