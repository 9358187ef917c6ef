"""A plant as a flat mapping, which a policy file keeps to say what it was trained for."""

from typing import Any

from ..schema.parts import DEVICE_GROUPS, ELECTRICITY
from .case import Case

CUSTOM_PREFIX = "extra_parts."
_NOT_OF_THE_PLANT = {
    "format",
    "name",
    "currency",
    "known_ahead",
    "uncertainty",
    "after_horizon",
    "published_at",
}
_STARTING_STATE = {
    "initial_kwh",
    "initial_kw",
    "initially_on",
    "billed_kw",
    "initial_owed_kwh",
    "past_peaks_kw",
    "initial_c",
    "initial_used_kwh",
}


def describe_plant(case: Case) -> dict[str, Any]:
    """Return the fields that a policy depends on, by dotted name.

    Defaults are left out, so that a field added in a later release changes no description.
    """
    left_out: dict[str, Any] = dict.fromkeys(_NOT_OF_THE_PLANT, True)
    if case.plant.sites:  # its own groups of devices only repeat theirs
        left_out |= dict.fromkeys(DEVICE_GROUPS, True) | {"sites": {"__all__": _NOT_OF_THE_PLANT}}
    fields = case.plant.model_dump(
        mode="json", by_alias=True, exclude_defaults=True, exclude=left_out
    )
    for name, part in case.extra_parts.items():
        own = part.model_dump(mode="json")
        if own.get("carrier") == ELECTRICITY:  # earlier releases had no such field
            del own["carrier"]
        fields[CUSTOM_PREFIX + name] = {"type": type(part).__name__, **own}
    return _flattened("", fields)


def _flattened(prefix: str, mapping: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in mapping.items():
        if isinstance(value, dict):
            flat |= {prefix + key: "present"} | _flattened(f"{prefix}{key}.", value)
        elif key not in _STARTING_STATE:
            flat[prefix + key] = value
    return flat
