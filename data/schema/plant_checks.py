"""The checks that a plant's parts fit together, once each is valid alone."""

from typing import TYPE_CHECKING, Any

from ..calendars.schedules import check_not_above
from ..errors import InputError
from .parts import DEVICE_GROUPS, RESERVED_NAMES
from .visits import VisitSchedule

if TYPE_CHECKING:
    from .plant import Plant


def check_device_names(plant: "Plant") -> None:
    """Refuse a name that another device has, or one of the results' own columns."""
    taken = dict.fromkeys(RESERVED_NAMES, "the results' own columns")
    for group in DEVICE_GROUPS:
        for name in getattr(plant, group):
            if name.startswith("carrier.") and name[8:] in plant.carriers:
                taken[name] = "the results' own columns"
            if name in taken:
                raise InputError(
                    f'the name "{name}" is taken by {taken[name]}',
                    "Give each device a name of its own.",
                    place=f"{group}.{name}",
                )
            taken[name] = f"{group}.{name}"


def check_series_timing(plant: "Plant") -> None:
    """Refuse statements that disagree on when a series is known."""
    for series in plant.published_at:
        if series not in plant.known_ahead:
            raise InputError(
                f'"{series}" is not known ahead',
                "Add it to known_ahead, or remove it here.",
                place=f"published_at.{series}",
            )
    for series in set(plant.seen_after) & set(plant.known_ahead):
        problem = f'"{series}" is both known ahead and seen after'
        raise InputError(problem, "Remove it from one of the two.", place="seen_after")


def connect_devices(plant: "Plant") -> None:
    """Put one site's devices behind their inverters, and refuse any that is off its network."""
    if not plant.parts:
        raise InputError("the case has no device", "Add a grid, a generator or a load.")
    _join_inverters(plant)
    for name, part in plant.parts.items():
        plant.check_bus(part, plant.place_of(name))
    if plant.network and (lost := plant.network.cut_off_from(plant.reference_bus)):
        raise InputError(
            f"bus {', '.join(lost[:10])} is cut off from bus {plant.reference_bus}",
            "Add a line that connects it, or remove its lines and devices.",
            place="network.lines",
        )


def check_visits_and_bands(plant: "Plant") -> None:
    """Refuse a vehicle's impossible visits, and a band of temperatures that is upside down."""
    for name, vehicle in plant.vehicles.items():
        if isinstance(vehicle.visits, list):
            try:
                numbers = [f"visits.{number}" for number in range(len(vehicle.visits))]
                VisitSchedule.of(name, vehicle, plant.timezone, plant.holidays).check(numbers)
            except InputError as error:
                place = f"vehicles.{name}.visits.{error.place}"
                raise InputError(error.problem, error.remedy, place=place) from None
    for name, load in plant.thermal_loads.items():
        if not isinstance(load.min_c, str) and not isinstance(load.max_c, str):
            check_not_above(load.min_c, load.max_c, f"thermal_loads.{name}.min_c")


def _join_inverters(plant: "Plant") -> None:
    """Check each inverter's devices, and give it and them the bus that any of them states."""
    sharing: dict[str, list[tuple[dict[str, Any], str]]] = {name: [] for name in plant.inverters}
    for group in (plant.renewables, plant.storages):
        for name, device in group.items():
            if device.inverter in sharing:
                sharing[device.inverter].append((group, name))
            elif device.inverter is not None:
                known = f", or use one of: {', '.join(sharing)}" * bool(sharing)
                raise InputError(
                    f'there is no inverter "{device.inverter}"',
                    f"Add it under `inverters`{known}.",
                    place=f"{plant.place_of(name)}.inverter",
                )
    for inverter, members in sharing.items():
        if not members:
            remedy = f"Add `inverter: {inverter}` to its renewables and storages, or remove it."
            raise InputError("no device names it", remedy, place=f"inverters.{inverter}")
        members.append((plant.inverters, inverter))
        buses = sorted({group[name].bus for group, name in members} - {None})
        if len(buses) > 1 and plant.network:
            raise InputError(
                f"it and its devices are at different buses: {', '.join(buses)}",
                "Give them one bus.",
                place=f"inverters.{inverter}",
            )
        for group, name in members:
            if buses and group[name].bus is None:
                group[name] = group[name].model_copy(update={"bus": buses[0]})
