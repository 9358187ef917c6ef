"""How each policy is shown, the same on every page."""

import zlib
from typing import Any

from .plots import AMBER, BLUE, BROWN, GREY, INK, PINK, PURPLE, RED, TEAL

_POLICIES = {
    "adp": (BLUE, "Learns what stored energy is worth, allowing for the errors of the forecast."),
    "mpc": (AMBER, "Plans again in every period, as if the latest forecast were right."),
    "scenario_mpc": (BROWN, "Plans again in every period, against ten sampled futures at once."),
    "rule": (PINK, "What installers set up: self-consumption, with a cap on the month's peak."),
    "adped": (TEAL, "Learns what stored energy is worth by the method of Shuai et al."),
    "spar": (PURPLE, "An older way to learn it, with which Shuai et al. compare theirs."),
    "myopic": (RED, "Takes the cheapest dispatch of each period, with no regard for later ones."),
    "milp": (INK, "Perfect foresight: the least cost with the future known. No site can run it."),
    "no_storage": (GREY, "Perfect foresight too, but with the storage idle."),
}
_OTHER_COLOURS = ("#2f7d32", "#7a8b00", "#00778f", "#9c2f6b", "#4f46b8", "#a35200", "#456173")


def policy_colour(name: str) -> str:
    """A name of the user's own has the same colour on every page."""
    if name in _POLICIES:
        return _POLICIES[name][0]
    return _OTHER_COLOURS[zlib.crc32(name.encode()) % len(_OTHER_COLOURS)]


def glossary(summary: dict[str, Any]) -> dict[str, str]:
    """What each policy in a result's summary does."""
    figures = summary.get("policies", {})
    methods = {summary["method"]: summary["method"]} if summary.get("method") else {}
    methods |= {name: each.get("method", name) for name, each in figures.items()}
    meanings = {method: meaning for method, (_, meaning) in _POLICIES.items()}
    meanings["custom"] = "A policy of your own. What it leaves unset is dispatched at least cost."
    return {
        name: meaning if name == method or method == "custom" else f"{method}: {meaning}"
        for method, meaning in meanings.items()
        for name in methods
        if methods[name] == method
    }
