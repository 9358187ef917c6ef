"""An error model of the user's own, as a source of sampled values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, local_times
from ..data.cases.case import Case
from ..data.cases.forecasting import ErrorModel
from ..data.cases.loading import as_case
from ..data.cases.quantile_columns import overruled_quantiles
from ..data.cases.screening import usable_range
from ..data.errors import InputError
from .custom_forecasts import as_numbers, check_portable, check_protocol, uncertain_series
from .point import Record
from .sources import Start

_PLACE = "the error model"


def with_error_model(case: Case, error_model: ErrorModel) -> Case:
    """Return a copy of the case whose forecast errors are sampled by `error_model`."""
    check_protocol(error_model, "error model", "sample")
    check_portable(error_model, _PLACE)
    case = as_case(case)
    warnings = (*case.warnings, *overruled_quantiles(case.tables, case.series, "your error model"))
    return replace(case, error_model=error_model, scenarios=None, warnings=warnings)


@dataclass(frozen=True, eq=False)
class CustomErrors:
    """The source that calls the user's error model. It fills in values, and not scores."""

    error_model: ErrorModel
    forecast: pd.DataFrame
    past_errors: pd.DataFrame
    columns: list[int]
    """Those of `forecast` among the case's."""
    ranges: np.ndarray
    """(low or high, column of `forecast`)"""

    @classmethod
    def of(
        cls, error_model: ErrorModel, case: Case, forecast: np.ndarray, past: pd.DataFrame | None
    ) -> "CustomErrors":
        """Build it for a `forecast` (period, column) that starts with the case's horizon."""
        names, calendar = uncertain_series(case), Calendar.of(case.times, case.step_h)
        times = calendar.extended(len(forecast) - len(calendar)).times
        columns = [case.columns.index(name) for name in names]
        table = pd.DataFrame(forecast[:, columns], times, pd.Index(names))
        past_errors = table.iloc[:0]
        if past is not None:
            record = Record(case.plant, past)
            errors = {name: record.happened(name) - record.forecast(name) for name in names}
            past_errors = pd.DataFrame(errors, local_times(past, case.plant.timezone))
        ranges = np.array([usable_range(case.plant, name) for name in names]).reshape(-1, 2).T
        return cls(error_model, table, past_errors, columns, ranges)

    def draw(self, generator: np.random.Generator, scores: np.ndarray, start: Start) -> None:
        count, periods, _ = scores.shape
        tables = self.forecast.copy(), self.past_errors.copy()
        errors: Any = self.error_model.sample(*tables, count, generator)
        if not isinstance(errors, dict):
            problem = f"it returned a {type(errors).__name__}"
            raise InputError(problem, "Return a dict of arrays, by series.", place=_PLACE)
        values, names = np.tile(self.forecast.to_numpy(), (count, 1, 1)), list(self.forecast)
        for name, given in errors.items():
            if name not in names:
                remedy = f"Use any of: {', '.join(map(str, names))}."
                raise InputError(f'there is no uncertain series "{name}"', remedy, place=_PLACE)
            at = names.index(name)
            own = values[..., at] + as_numbers(given, values.shape[:2], name, _PLACE)
            if not np.isfinite(own).all():
                remedy = "Return numbers only. Past errors are NaN where the history has gaps."
                raise InputError(f'an error of "{name}" is not finite', remedy, place=_PLACE)
            values[..., at] = own.clip(*self.ranges[:, at])
        scores[..., self.columns] = values[:, start.period : start.period + periods]
