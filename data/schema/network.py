"""What a case says about its network."""

from typing import Self

from pydantic import Field, model_validator

from ..documents import Schema
from ..quantities import Amount, Name, Range

RATING_SIDES = 24
"""The circle of `max_kva` is held as the regular polygon inside it, at most 0.9% smaller."""


class Line(Schema):
    """A line, cable or transformer, with its impedance referred to `base_kv`."""

    from_bus: Name = Field(alias="from")
    """The bus at which a positive flow enters."""
    to_bus: Name = Field(alias="to")
    """The bus at which it leaves."""
    r_ohm: Amount
    """Resistance."""
    x_ohm: float
    """Reactance."""
    max_kw: Amount | None = None
    """Limit on active power, in either direction."""
    max_kva: Amount | None = None
    """Limit on apparent power, at either end: the rating of a cable or transformer."""
    ratio: float = Field(default=1.0, ge=0.5, le=2)
    """A transformer's off-nominal ratio: the voltage at `from` is divided by it."""

    @model_validator(mode="after")
    def _joins_two_buses(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"both ends are at bus {self.to_bus}. Change `from` or `to`.")
        if self.r_ohm == 0 and self.x_ohm == 0:
            raise ValueError("it has no impedance. Give r_ohm or x_ohm, or merge its two buses.")
        return self


class Network(Schema):
    """Buses joined by lines. It may be meshed. Without it, the case has one bus."""

    base_kv: float = Field(gt=0)
    """Nominal voltage, line to line."""
    voltage_pu: Range = (0.95, 1.05)
    """The band in which every bus must stay, `[low, high]`."""
    reference_voltage_pu: float | None = Field(default=None, gt=0)
    """Fixes the voltage of the reference bus: the grid's, else the first named."""
    losses: bool = False
    """Whether the lines lose power, which must then be supplied and paid for."""
    lines: dict[Name, Line] = Field(min_length=1)
    """The lines, by name."""

    @model_validator(mode="after")
    def _voltages_agree(self) -> Self:
        low, high = self.voltage_pu
        if low <= 0 or high > 2:
            raise ValueError("voltage_pu is not in per unit. Give a band such as [0.95, 1.05].")
        if self.reference_voltage_pu is not None and not low <= self.reference_voltage_pu <= high:
            raise ValueError(
                f"reference_voltage_pu is outside {low:g} to {high:g}. Change it or voltage_pu."
            )
        return self

    @property
    def buses(self) -> list[str]:
        """Every bus, in the order in which the lines name them."""
        ends = (bus for line in self.lines.values() for bus in (line.from_bus, line.to_bus))
        return list(dict.fromkeys(ends))

    @property
    def needs_ranges(self) -> bool:
        """Whether its model needs the ranges of the flows, for losses or for kVA ratings."""
        return self.losses or any(line.max_kva is not None for line in self.lines.values())

    def impedance_pu(self, line: Line) -> complex:
        """Return a line's impedance in per unit, on a base of 1 kVA."""
        return complex(line.r_ohm, line.x_ohm) / (1000 * self.base_kv**2)

    def cut_off_from(self, start: str) -> list[str]:
        """Return the buses that no path of lines joins to `start`."""
        neighbours: dict[str, set[str]] = {bus: set() for bus in self.buses}
        for line in self.lines.values():
            neighbours[line.from_bus].add(line.to_bus)
            neighbours[line.to_bus].add(line.from_bus)
        waiting = [start]
        while waiting:
            waiting.extend(neighbours.pop(waiting.pop(), ()))
        return list(neighbours)
