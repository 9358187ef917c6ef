"""What a decision sees of its period."""

from dataclasses import dataclass, replace

import numpy as np

from .error_filter import ErrorFilter


@dataclass(frozen=True, eq=False)
class Sight:
    """One period on some days. Each array has a row for each day."""

    error_filter: ErrorFilter
    period: int
    earlier: np.ndarray
    """The filter states before the period."""
    values: np.ndarray
    """(day, column): those that are decided on. One that is unseen is as expected."""
    observed: np.ndarray
    """(day, column): what the filter is shown, with NaN for what is unseen."""
    filter_states: np.ndarray
    """After that."""

    @classmethod
    def of(
        cls,
        error_filter: ErrorFilter,
        period: int,
        earlier: np.ndarray,
        values: np.ndarray,
        observed: np.ndarray | None = None,
    ) -> "Sight":
        """Return the sight of `values`, NaN where unknown. The filter sees any `observed`."""
        observed = values if observed is None else observed
        if (is_unseen := np.isnan(values)).any():
            values = np.where(is_unseen, error_filter.expect(period - 1, earlier, 1)[:, 0], values)
        filter_states = error_filter.observe(period, earlier, observed)
        return cls(error_filter, period, earlier, values, observed, filter_states)

    def without(self, columns: list[int]) -> "Sight":
        """Return it as it is before these columns are seen."""
        if not columns:
            return self
        values, observed = self.values.copy(), self.observed.copy()
        values[:, columns] = observed[:, columns] = np.nan
        return Sight.of(self.error_filter, self.period, self.earlier, values, observed)

    def __getitem__(self, days: np.ndarray | slice) -> "Sight":
        arrays = ("earlier", "values", "observed", "filter_states")
        return replace(self, **{name: getattr(self, name)[days] for name in arrays})
