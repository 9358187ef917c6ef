"""Net metering: each month's use is netted by time-of-use period, and a surplus is a credit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..calendars.schedules import ClockTable

_TELLING_MIN = 60 * np.array([0, 5, 11, 17])
"""The times of a weekday by which SAM matches one month's periods with the next's, in order."""


@dataclass(frozen=True, eq=False)
class Netting:
    """The time-of-use periods of a meter whose kWh credits roll over until a yearly true-up."""

    meter: str
    periods: ClockTable
    """The number of the period that applies."""
    prices: np.ndarray
    """(month, period): what a kWh of net use costs."""
    true_up_month: int

    @property
    def numbers(self) -> list[int]:
        """Of the periods that ever apply."""
        return np.unique(self.periods.values).tolist()

    def prefix(self, number: int) -> str:
        """Return how the names of a period's states and columns begin."""
        return self.meter if len(self.numbers) == 1 else f"{self.meter}.period_{number}"

    def states(self, name: str) -> dict[int, str]:
        """Return each period's state `net_kwh` or `credit_kwh`."""
        return {number: f"{self.prefix(number)}.{name}" for number in self.numbers}

    def window(self, number: int) -> ClockTable:
        return ClockTable(self.periods.starts_min, self.periods.values == number)

    @cached_property
    def transfers(self) -> dict[tuple[int, int], np.ndarray]:
        """By (source, target), whether a credit passes between them as each month begins.

        It goes to the period that then applies at its time of day, as when the season changes.
        """
        values, found = self.periods.values, {}
        slots = np.searchsorted(self.periods.starts_min, _TELLING_MIN, "right") - 1
        ordered = np.hstack([values[:, 0, slots], values.reshape(12, -1)])
        for month in range(12):
            sources, first = np.unique(ordered[month - 1], return_index=True)
            for source, target in zip(
                sources.tolist(), ordered[month, first].tolist(), strict=True
            ):
                if source != target and month != self.true_up_month % 12:
                    found.setdefault((source, target), np.zeros(12))[month] = 1
        return found
