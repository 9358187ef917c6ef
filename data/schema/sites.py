"""How the sites of a case become one plant: what they must agree on, and what they inherit.

A site is a namespace. Within it, devices have their own names. Outside it, and so in results and
states, each name follows the site's, as in `school.battery`.
"""

from collections.abc import Container, Iterator
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from .plant import Plant

LINK, SHARING = "link", "sharing"
"""How the names of the links' columns begin, and those of sharing."""
RESERVED_SITE_NAMES = ("grid", "reserve", "bus", "line", "carrier", LINK, SHARING)
COMMON_FIELDS = ("timezone", "holidays", "currency")
"""All sites have the same."""
INHERITED_FIELDS = ("spill_cost", "carbon_price")
"""The case's value holds for each site that states none."""
_REASONS = {
    "timezone": "Sites share one clock. Give them one `timezone`; a table can state its own zone.",
    "holidays": "Sites share one calendar. Give them the same `holidays`.",
    "currency": "Their costs are added up. Convert its prices, and give the same `currency`.",
}


def prefix_of(site: str) -> str:
    """Return how the names within a site begin. The only site of a case has no name."""
    return f"{site}." if site else ""


def site_among(sites: Container[str], name: str) -> str:
    """Return the one of `sites` with which a name begins, or "" if there is none."""
    site, is_within, _ = name.partition(".")
    return site if is_within and site in sites else ""


def check_names(plant: "Plant") -> None:
    """Refuse a site's name that cannot begin a column, and a link to a site that is not there."""
    for name in plant.sites:
        if "." in name or name in RESERVED_SITE_NAMES:
            problem = "has a dot" if "." in name else "is taken by the results' own columns"
            raise InputError(f'the name "{name}" {problem}', "Choose another.", place="sites")
    for field in ("links", SHARING):
        if getattr(plant, field) and not plant.sites:
            remedy = "Put each plant under `sites`, or remove it."
            raise InputError("the case has no sites to join", remedy, place=field)
    for name, link in plant.links.items():
        for field, site in zip(("from", "to"), link.ends, strict=True):
            if site not in plant.sites:
                close = get_close_matches(site, plant.sites, 1)
                remedy = f"Add it under `sites`, or use one of: {', '.join([*plant.sites][:20])}."
                remedy = f'Did you mean "{close[0]}"?' if close else remedy
                raise InputError(
                    f'there is no site "{site}"', remedy, place=f"links.{name}.{field}"
                )


def joined_fields(plant: "Plant", sites: "dict[str, Plant]") -> dict[str, Any]:
    """Check that the sites fit together, and return the fields that the case takes from them.

    What a site says of its series and of timing moves up to the case, so `sites` is among them.
    """
    for name, site in sites.items():
        if site.sites:
            remedy = "List its sites here, beside the others."
            raise InputError("a site cannot have sites of its own", remedy, place=f"sites.{name}")
        for device in site.parts:
            if device.startswith(prefix_of(LINK)):
                problem = f'the name "{device}" is taken by the results\' own columns'
                raise InputError(problem, "Choose another.", place=f"sites.{name}")
    _check_buses(plant, sites)
    _check_gates(sites)
    changes = dict(_common_fields(plant, sites)) | dict(_series_fields(plant, sites))
    moved = ("known_ahead", "seen_after", "decided_ahead", "published_at", "uncertainty")
    defaults = type(plant).model_fields
    cleared = {name: defaults[name].get_default() for name in (*moved, "after_horizon")}
    return changes | {"sites": {name: at.model_copy(update=cleared) for name, at in sites.items()}}


def _check_buses(plant: "Plant", sites: "dict[str, Plant]") -> None:
    for name, link in plant.links.items():
        for field, (site, bus) in zip(("from", "to"), link.ends.items(), strict=True):
            buses = network.buses if (network := sites[site].network) else []
            if bus is not None and bus not in buses:
                remedy = f"Use one of the buses {', '.join(buses[:20])}."
                remedy = remedy if buses else f"It has no network, so write just {site}."
                raise InputError(
                    f'{site} has no bus "{bus}"', remedy, place=f"links.{name}.{field}"
                )


def _check_gates(sites: "dict[str, Plant]") -> None:
    gates = {name: each.gate_minutes for name, each in sites.items()}
    gates = {name: minutes for name, minutes in gates.items() if minutes is not None}
    for name, minutes in gates.items():
        if minutes != gates[first := next(iter(gates))]:
            raise InputError(
                f"its gate is not that of {first}",
                "All sites are planned at once. Give each a `nomination` with the earliest gate.",
                place=f"sites.{name}.grid.nomination",
            )


def _common_fields(plant: "Plant", sites: "dict[str, Plant]") -> Iterator[tuple[str, Any]]:
    """Yield each common field that is stated anywhere, or refuse a site that differs."""
    for field in COMMON_FIELDS:
        stated = [
            (name, sorted(set(value)) if isinstance(value, list) else value)
            for name, each in [("the case", plant), *sites.items()]
            if field in each.model_fields_set and (value := getattr(each, field)) != ""
        ]
        for name, value in stated:
            if value != stated[0][1]:
                problem = f'it is "{value}", and that of {stated[0][0]} is "{stated[0][1]}"'
                if isinstance(value, list):
                    odd = min(set(value) ^ set(stated[0][1]))
                    problem = f"{odd} is a holiday in only one of {name} and {stated[0][0]}"
                raise InputError(problem, _REASONS[field], place=f"sites.{name}.{field}")
        if stated:
            yield field, stated[0][1]


def _series_fields(plant: "Plant", sites: "dict[str, Plant]") -> Iterator[tuple[str, Any]]:
    """Yield each field on series or timing that some site adds to, with all that is stated."""
    for field in ("known_ahead", "seen_after"):
        if added := [series for each in sites.values() for series in getattr(each, field)]:
            yield field, list(dict.fromkeys([*getattr(plant, field), *added]))
    if added := [prefix_of(name) + at for name, each in sites.items() for at in each.decided_ahead]:
        yield "decided_ahead", list(dict.fromkeys([*plant.decided_ahead, *added]))
    for field in ("published_at", "uncertainty"):
        merged = dict(getattr(plant, field) or {})
        for name, site in sites.items():
            for series, value in (getattr(site, field) or {}).items():
                if merged.setdefault(series, value) != value:
                    problem = f'"{series}" has another {field} elsewhere in the case'
                    raise InputError(problem, "State it once.", place=f"sites.{name}.{field}")
        if any(getattr(each, field) not in (None, {}) for each in sites.values()):
            yield field, merged
    if plant.uncertainty is None and all(each.uncertainty == {} for each in sites.values()):
        yield "uncertainty", {}
    if "after_horizon" not in plant.model_fields_set:
        for site in sites.values():
            if site.after_horizon != plant.after_horizon:
                yield "after_horizon", site.after_horizon
