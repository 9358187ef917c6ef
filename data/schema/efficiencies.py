"""An efficiency that depends on the power, stated as points `[kw, efficiency]`."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ..errors import InputError
from ..quantities import Amount, Efficiency


def _as_point(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 2:
        remedy = "Write each as [kw, efficiency], as in [[1, 0.9], [5, 0.95]]."
        raise InputError("this is no point of a curve", remedy)
    return given


_Point = Annotated[
    tuple[Amount, Annotated[float, Field(ge=0, le=1)]],
    BeforeValidator(_as_point),
    Field(title="[kw, efficiency]"),
]
EfficiencyCurve = Efficiency | Annotated[list[_Point], Field(min_length=1, max_length=32)]
"""One efficiency for every power, or some points."""


def conversion_points(
    efficiency: float | list[tuple[float, float]], most_kw: float, *, is_charge: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return powers at the bus from zero to `most_kw`, and the kW that each stores or draws.

    The second is linear in the first between them.
    """
    points = efficiency if isinstance(efficiency, list) else [(most_kw, efficiency)]
    stated = [(kw, kw * share if is_charge else kw / share) for kw, share in points if kw]
    stated_kw, inner_kw = np.transpose([(0.0, 0.0), *stated])
    bus_kw = np.append(stated_kw[stated_kw < most_kw * (1 - 1e-9)], most_kw)
    return bus_kw, np.interp(bus_kw, stated_kw, inner_kw)


def check_curve(way: str, points: list[tuple[float, float]], most_kw: float) -> None:
    """Refuse points that are no curve up to `most_kw`. `way` is "charge" or "discharge"."""
    place, is_charge, last_kw = f"{way}_efficiency", way == "charge", points[-1][0]
    if any(lower >= higher for (lower, _), (higher, _) in pairwise(points)):
        remedy = "List the points as [kw, efficiency], from the least power up."
        raise InputError("the powers do not rise", remedy, place=place)
    if lost := [kw for kw, share in points if kw and not share]:
        remedy = "Give an efficiency above 0 and up to 1."
        raise InputError(f"the efficiency at {lost[0]:g} kW is zero", remedy, place=place)
    if last_kw < most_kw or not last_kw:
        problem = f"it ends at {last_kw:g} kW, and {way}_kw is {most_kw:g}"
        remedy = "Add a point at full power. Powers are in kW, and not shares of the rating."
        raise InputError(problem, remedy, place=place)
    bus_kw, inner_kw = conversion_points(points, last_kw, is_charge=is_charge)
    for at in np.flatnonzero(np.diff(inner_kw) <= 0)[:1]:
        verb = "store" if is_charge else "draw"
        problem = f"{bus_kw[at + 1]:g} kW would {verb} no more energy than {bus_kw[at]:g} kW"
        remedy = "Check the efficiencies of those two points, each written as [kw, efficiency]."
        raise InputError(problem, remedy, place=place)
