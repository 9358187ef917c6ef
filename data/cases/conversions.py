"""What a kWh of one carrier can become, through a plant's converters."""

from collections.abc import Callable

import numpy as np

from ..schema.parts import Profile
from ..schema.plant import Plant

LONGEST_CHAIN = 4
"""No real site passes energy through more converters, and longer chains are slow to list."""
LEAST_EFFICIENCY = 0.05
"""A series that falls below this is taken to mean that the output stops."""

Values = Callable[[Profile], np.ndarray]
"""Returns every value that a field is known to take."""
Yields = dict[str, tuple[float, float]]


def yields_of(plant: Plant, source: str, values: Values) -> Yields:
    """Return, by each carrier that a kWh of `source` can become, the least and the most kWh."""
    steps: dict[tuple[str, str], list[float]] = {}
    for converter in plant.converters.values():
        for carrier, efficiency in converter.outputs.items():
            known = values(efficiency)
            known = known[known >= LEAST_EFFICIENCY]
            ends = [known.min(), known.max()] if len(known) else [1.0]
            steps.setdefault((converter.input, carrier), []).extend(map(float, ends))
    found: Yields = {}

    def follow(chain: list[str], least: float, most: float) -> None:
        low, high = found.get(chain[-1], (least, most))
        found[chain[-1]] = min(low, least), max(high, most)
        for (taken, given), each in steps.items():
            if taken == chain[-1] and given not in chain and len(chain) <= LONGEST_CHAIN:
                follow([*chain, given], least * min(each), most * max(each))

    follow([source], 1.0, 1.0)
    return found


def most_input_per_kwh(plant: Plant, source: str, values: Values) -> float:
    """Return the most of `source` that a kWh of any carrier can take. It is at least 1."""
    return 1 / min(least for least, _ in yields_of(plant, source, values).values())


def exchange_ratio(plant: Plant, values: Values) -> float:
    """Return the most kWh of one carrier's load that shedding a kWh of another's could serve."""
    loaded = {each.carrier for each in plant.loads.values()}
    ratios = [1.0]
    for source in plant.carriers if plant.converters else ():
        found = yields_of(plant, source, values)
        ratios += [
            most / found[shed][0]
            for shed in loaded & found.keys()
            for served, (_, most) in found.items()
            if served != shed and plant.only(served).has_demand
        ]
    return max(ratios)
