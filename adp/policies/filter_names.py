"""The forecast-error filter's state, by name, as part of the state that users carry."""

from collections.abc import Mapping

import numpy as np

from ...forecasts.error_filter import ErrorFilter

_SCORE = ".error_score"
LAST_VALUE = ".last_value"
"""After a series' name, a state's entry for its value in the period before, if that came late."""


class FilterNames:
    """The names of the error filter's state.

    They are `<series>.error_score`, its averages `_1`, `_2`, ..., and `<device>.up`.
    """

    def __init__(self, error_filter: ErrorFilter, columns: list[str]) -> None:
        self._columns, self._late = columns, [name + LAST_VALUE for name in columns]
        self._places: dict[str, tuple[int, float]] = {}
        for place in np.flatnonzero(error_filter.transition.any(axis=1)).tolist():
            layer, column = divmod(place, len(columns))
            name = f"{columns[column]}{_SCORE}{f'_{layer}' if layer else ''}"
            is_status = (
                not layer and column in error_filter.switches and columns[column].endswith(".up")
            )
            self._places[columns[column] if is_status else name] = place, float(is_status)

    def __contains__(self, name: str) -> bool:
        return name in self._places or name in self._late

    def late_values(self, given: Mapping[str, float]) -> np.ndarray:
        """Return the last period's values (column,) that a state reports, and else NaN."""
        return np.array([given.get(name, np.nan) for name in self._late])

    def is_score(self, name: str) -> bool:
        """Return whether a name is that of an error score, even one that this filter lacks."""
        series, marker, _ = name.partition(_SCORE)
        return bool(marker) and series in self._columns

    def named(self, filter_state: np.ndarray) -> dict[str, float]:
        return {
            name: float(filter_state[place]) + offset
            for name, (place, offset) in self._places.items()
        }

    def vector(self, given: Mapping[str, float], default: np.ndarray) -> np.ndarray:
        filter_state = default.copy()
        for name, (place, offset) in self._places.items():
            if name in given:
                filter_state[place] = given[name] - offset
        return filter_state
