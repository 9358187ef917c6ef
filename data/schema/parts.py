"""What every part of a case has in common, and the fields that may name a series."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from ..calendars.schedules import Rule, Schedule, numbers_in
from ..documents import Schema
from ..errors import InputError
from ..quantities import Amount, Name, Range

DEVICE_GROUPS = (
    "generators",
    "renewables",
    "storages",
    "loads",
    "flexible_loads",
    "vehicles",
    "thermal_loads",
    "inverters",
    "supplies",
    "converters",
)
RESERVED_NAMES = ("grid", "reserve", "bus", "line")
"""No device may have these names, since columns of the results begin with them."""
ELECTRICITY = "electricity"
_ELECTRIC_FIELDS = ("kvar", "inverter", "power_factor", "may_export", "may_charge_from_grid")


class _MayNameSeries:
    """The marker of a field that may name a series.

    A class is pickled by its name, so workers see the same marker.
    """


def a_power(profile: Any) -> Any:
    """Return the profile, or refuse it if it states a negative or absurdly large power."""
    for value in numbers_in(profile):
        if value < 0:
            raise ValueError(f"{value:g} is negative. Give zero or more, or the name of a series.")
        if value > 1e9:
            raise ValueError(f"{value:g} kW is too much. Give at most 1e9.")
    return profile


def _number_if_it_is_one(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _zero_or_one(profile: Any) -> Any:
    for value in numbers_in(profile):
        if value not in (0, 1):
            raise ValueError(f"{value:g} is neither 0 nor 1. Give 0, 1 or the name of a series.")
    return profile


def _a_carrier(name: str) -> str:
    if "." in name:
        raise ValueError(f'"{name}" has a dot, as the names of columns do. Leave it out.')
    return name


Carrier = Annotated[Name, AfterValidator(_a_carrier)]
Profile = Annotated[float | str | Schedule, _MayNameSeries]
"""The type of a field that takes a number, the name of a series, or a schedule."""
OptionalProfile = Annotated[float | str | Schedule | None, _MayNameSeries]
PowerProfile = Annotated[Profile, AfterValidator(a_power)]
Limit = Annotated[PowerProfile, BeforeValidator(_number_if_it_is_one)]
Switch = Annotated[Profile, AfterValidator(_zero_or_one)]


def check_within(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ValueError(
            f"{name} is {value:g}, outside {low:g} to {high:g}. Change it or the limits."
        )


class Part(Schema):
    """Anything that adds a block to the model."""

    def series(self) -> dict[str, str]:
        """Return the series that this part reads, by the field that names each."""
        return {name: value for name, value in self._profiles() if isinstance(value, str)}

    def schedules(self) -> list[list[Rule]]:
        """Return the schedules that its fields hold in place of series."""
        return [value for _, value in self._profiles() if isinstance(value, list)]

    def with_series_prefix(self, prefix: str) -> Self:
        """Return a copy in which the name of each series that it reads follows `prefix`."""

        def renamed(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: renamed(each) for key, each in value.items()}
            return value.with_series_prefix(prefix) if isinstance(value, Part) else value

        changes = {}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            is_series = _MayNameSeries in field.metadata and isinstance(value, str)
            if (changed := prefix + value if is_series else renamed(value)) != value:
                changes[name] = changed
        return self.model_copy(update=changes)

    def _profiles(self) -> Iterator[tuple[str, Any]]:
        """Yield each field that may name a series, with those of the parts that it holds."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if _MayNameSeries in field.metadata:
                yield name, value
            inner = value.items() if isinstance(value, dict) else [(None, value)]
            for key, part in inner:
                if isinstance(part, Part):
                    prefix = name if key is None else f"{name}.{key}"
                    yield from ((f"{prefix}.{at}", each) for at, each in part._profiles())


class CustomPart(Part):
    """A part that a user writes. Its physics is declared by `models.CustomConstraint`."""


class Device(Part):
    """A part that is connected to a bus."""

    bus: Name | None = None
    """Its bus. Required where the case has a network, unless it has no electricity."""

    @property
    def main_carrier(self) -> str:
        """The carrier in which its power is counted."""
        return ELECTRICITY

    @property
    def carriers(self) -> list[str]:
        """Every carrier that it takes or gives."""
        return [self.main_carrier]


def check_no_electric_fields(device: Device) -> None:
    """Refuse a field that has a meaning only for electricity, on a device that has none."""
    fields = type(device).model_fields
    for name in () if ELECTRICITY in device.carriers else _ELECTRIC_FIELDS:
        if name in fields and getattr(device, name) != fields[name].default:
            problem = f"it is only for electricity, and this device has {device.main_carrier}"
            raise InputError(problem, "Remove it.", place=name)


class CarrierDevice(Device):
    """A device that may be of any one carrier."""

    carrier: Carrier = ELECTRICITY
    """What it takes or gives: `electricity`, or [any other name](carriers.md), such as `heat`."""

    @property
    def main_carrier(self) -> str:
        return self.carrier

    @model_validator(mode="after")
    def _fields_suit_the_carrier(self) -> Self:
        check_no_electric_fields(self)
        return self


class ReactiveDevice(Device):
    """A device that can give or take reactive power."""

    kvar: Range = (0.0, 0.0)
    """Reactive power that it may inject, `[low, high]`. Only a network uses it."""


class FallibleDevice(ReactiveDevice):
    """A device that may fail at random and be repaired."""

    failure_rate_per_h: Amount = 0.0
    """Failures per hour while it is up: one over the mean time to failure."""
    repair_rate_per_h: Amount = 0.0
    """Repairs per hour while it is down: one over the mean time to repair."""

    @model_validator(mode="after")
    def _repair_is_stated(self) -> Self:
        if self.failure_rate_per_h > 0 and "repair_rate_per_h" not in self.model_fields_set:
            raise ValueError(
                "it can fail, but has no repair_rate_per_h. Add one, or 0 if it is never repaired."
            )
        return self
