"""The errors that a policy remembers, by name, as part of the state that users carry."""

from collections.abc import Mapping

import numpy as np

from ..data.uncertainty.tracker import Tracker

_SCORE = ".error_score"


class MemoryNames:
    """`<series>.error_score`, its moving averages `_1`, `_2`, ..., and `<device>.up`."""

    def __init__(self, tracker: Tracker, columns: list[str]) -> None:
        self._columns = columns
        self._places: dict[str, tuple[int, float]] = {}
        for place in np.flatnonzero(tracker.transition.any(axis=1)).tolist():
            layer, column = divmod(place, len(columns))
            name = f"{columns[column]}{_SCORE}{f'_{layer}' if layer else ''}"
            is_status = not layer and column in tracker.switches and columns[column].endswith(".up")
            self._places[columns[column] if is_status else name] = place, float(is_status)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def is_score(self, name: str) -> bool:
        """Whether a name is of an error that some policy for these series might remember."""
        series, marker, _ = name.partition(_SCORE)
        return bool(marker) and series in self._columns

    def named(self, memory: np.ndarray) -> dict[str, float]:
        return {
            name: float(memory[place]) + offset for name, (place, offset) in self._places.items()
        }

    def vector(self, given: Mapping[str, float], default: np.ndarray) -> np.ndarray:
        memory = default.copy()
        for name, (place, offset) in self._places.items():
            if name in given:
                memory[place] = given[name] - offset
        return memory
