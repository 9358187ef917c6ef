"""A site as a member of its case: its own plant, magnitudes and tariff, and its namespace."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from ..schema.parts import Part
from ..schema.plant import Plant
from ..schema.sites import prefix_of
from ..tariffs.tariff import GRID_METER, Charge, Tariff, tariff_of
from .magnitudes import Magnitudes

Entry = TypeVar("Entry")


def series_places(plant: Plant, extra_parts: Mapping[str, Part]) -> dict[str, str]:
    """Return each series that the parts read, with the first field that names it."""
    places: dict[str, str] = {}
    for name, part in {**plant.parts, **extra_parts}.items():
        for field_name, series in part.series().items():
            places.setdefault(series, f"{plant.place_of(name)}.{field_name}")
    return places


@dataclass(frozen=True, eq=False)
class Member:
    """One site of a case. A case without `sites` is its own only member, which has no name."""

    name: str
    plant: Plant
    """Its devices have the names that they have within the site."""
    magnitudes: Magnitudes

    @property
    def prefix(self) -> str:
        """How the names of its blocks, states and columns begin."""
        return prefix_of(self.name)

    @property
    def meter(self) -> str:
        """The name of its meter, which an island does not have."""
        return self.prefix + GRID_METER

    @cached_property
    def tariff(self) -> Tariff | None:
        grid, usual = self.plant.grid, self.magnitudes
        return grid and tariff_of(grid, usual.usual_kwh, usual.usual_kw, self.meter)

    @property
    def charges(self) -> list[Charge]:
        """Its demand charges."""
        return self.tariff.charges if self.tariff else []

    def own(self, by_name: Mapping[str, Entry]) -> dict[str, Entry]:
        """Return the entries whose names it `owns`."""
        return {name: each for name, each in by_name.items() if self.owns(name)}

    def owns(self, name: str) -> bool:
        """Return whether a device, a state or a column of the case is this site's."""
        return name.startswith(self.prefix)
