"""What a case says about a generator, and about switching any machine on and off."""

from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..documents import Schema
from ..errors import InputError
from ..quantities import Amount
from .parts import (
    FallibleDevice,
    Profile,
    check_within,
)


class Commitment(Schema):
    """Lets a machine stop and start."""

    start_cost: Amount = 0.0
    """Cost of each start."""
    no_load_cost_per_h: Amount = 0.0
    """Cost of each hour on, whatever the output."""
    min_up_h: float = Field(default=0.0, ge=0, le=168)
    """Shortest run. Rounded up to whole steps."""
    min_down_h: float = Field(default=0.0, ge=0, le=168)
    """Shortest rest. Rounded up to whole steps."""
    initially_on: bool = False
    """Whether it is on before the first period, free to stop or start at once."""


class FuelPoint(Schema):
    """A point of a fuel curve. It may be written as a pair, `[kw, cost_per_h]`."""

    kw: Amount
    """The output."""
    cost_per_h: Amount
    """The cost of an hour at that output."""


def _named_point(point: Any) -> Any:
    """Return a pair `[kw, cost_per_h]` as a mapping of those fields, and anything else as it is."""
    is_pair = isinstance(point, list | tuple) and len(point) == 2
    return dict(zip(FuelPoint.model_fields, point, strict=True)) if is_pair else point


_Point = Annotated[FuelPoint, BeforeValidator(_named_point, FuelPoint | tuple[float, float])]


class Generator(FallibleDevice):
    """A dispatchable generator. It is always on unless it has `commitment`."""

    min_kw: Amount = 0.0
    """Least output while on."""
    max_kw: Amount
    """Greatest output."""
    ramp_kw_per_h: Amount | None = None
    """Fastest change of output between two periods on."""
    initial_kw: Amount | None = None
    """Output before the first period. Without it, the first period is free of the ramp."""
    fuel_cost: Profile = 0.0
    """Cost of fuel, per kWh of output."""
    om_cost: Amount = 0.0
    """Cost of operation and maintenance, per kWh of output."""
    commitment: Commitment | None = None
    """Start costs and minimum up and down times."""
    fuel_curve: list[_Point] = Field(default=[], max_length=32)
    """Cost per hour while on, from `min_kw` to `max_kw`, convex or not. It adds to `fuel_cost`."""
    kg_co2_per_kwh: Amount = 0.0
    """Emissions of each kWh of output."""
    standby: bool = False
    """Whether it may run only while the grid is out."""

    @property
    def fuel_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The fuel curve's outputs and costs per hour, from `min_kw` to `max_kw`."""
        points = [(each.kw, each.cost_per_h) for each in self.fuel_curve] or [(0.0, 0.0)]
        stated_kw, costs = np.transpose(points)
        outputs_kw = np.unique(np.clip(stated_kw, self.min_kw, self.max_kw))
        return outputs_kw, np.interp(outputs_kw, stated_kw, costs)

    @model_validator(mode="after")
    def _curve_covers_its_range(self) -> Self:
        outputs_kw = [point.kw for point in self.fuel_curve]
        if any(lower >= higher for lower, higher in pairwise(outputs_kw)):
            remedy = "List the points as [kw, cost_per_h], from the least output up."
            raise InputError("the outputs do not rise", remedy, place="fuel_curve")
        if outputs_kw and (outputs_kw[0] > self.min_kw or outputs_kw[-1] < self.max_kw):
            raise InputError(
                f"it runs from {outputs_kw[0]:g} to {outputs_kw[-1]:g} kW, and the generator "
                f"from {self.min_kw:g} to {self.max_kw:g}",
                "Add a point at each end, or change min_kw and max_kw.",
                place="fuel_curve",
            )
        return self

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        check_within("min_kw", self.min_kw, 0, self.max_kw)
        if self.commitment is None or self.commitment.initially_on:
            check_within("initial_kw", self.initial_kw, self.min_kw, self.max_kw)
        elif self.initial_kw:
            raise ValueError(
                f"initial_kw is {self.initial_kw:g}, but the generator starts off. "
                "Set commitment.initially_on to true, or remove initial_kw."
            )
        return self
