"""Bounds on the power that blocks inject."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ...data.calendars.periods import Calendar
from ..block import Block
from ..declarations import Expression, Period


class Injections:
    """Estimates of the ranges and absolute values of the expressions that blocks inject."""

    def __init__(self, period: Period, block: Block) -> None:
        self._period, self._block = period, block
        self._readings = {id(variable): each for each, variable in period.readings.items()}
        self._timetables = {id(variable): each for each, variable in period.timetables}

    def ranges(self, expressions: list[Expression]) -> np.ndarray:
        """Return each expression's expected range (expression, 2), widened to include zero."""
        ranges = np.array([self._range(expression) for expression in expressions])
        known = np.where(np.isinf(ranges), 0, ranges)
        return np.where(np.isinf(ranges), np.sign(ranges) * np.abs(known).sum(axis=0).max(), ranges)

    def _range(self, expression: Expression) -> np.ndarray:
        terms: Any = generate_standard_repn(expression, quadratic=False)
        total, unbounded = _span(terms.constant, (1, 1)), []
        for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
            if np.isfinite(span := _span(factor, self._range_of(variable))).all():
                total += span
            else:
                unbounded.append((factor, variable, span))
        for factor, variable, span in unbounded:
            # One that runs against the rest only holds power back, as shedding does.
            if not (np.isfinite(span) & (total != 0)).any():
                total += _span(factor, self._implied_range(variable))
        return total

    def _implied_range(self, variable: Any) -> tuple[float, float]:
        """Return a variable's range, narrowed by each constraint of its block."""
        low, high = self._range_of(variable)
        for rule in variable.parent_block().component_data_objects(pyo.Constraint):
            terms: Any = generate_standard_repn(rule.body, quadratic=False)
            own, rest = 0.0, np.full(2, float(terms.constant))
            for factor, other in zip(terms.linear_coefs, terms.linear_vars, strict=True):
                if other is variable:
                    own = factor
                else:
                    rest += _span(factor, self._range_of(other))
            if own and terms.nonlinear_expr is None:
                sides = (
                    -np.inf if rule.lb is None else rule.lb,
                    np.inf if rule.ub is None else rule.ub,
                )
                ends = np.sort((sides - rest[::-1]) / own)
                low, high = max(low, ends[0]), min(high, ends[1])
        return low, high

    def gross(self, expression: Expression) -> Expression | None:
        """Return a linear upper bound on the expression's absolute value, or None if unknown."""
        terms: Any = generate_standard_repn(expression, quadratic=False)
        total = abs(terms.constant)
        for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
            if (size := self._absolute(variable)) is None:
                return None
            total += abs(factor) * size
        return total

    def _absolute(self, variable: Any) -> Expression | None:
        """Return a linear upper bound on a variable's absolute value, or None."""
        reading = self._readings.get(id(variable))
        low, high = (reading.low, reading.high) if reading else self._range_of(variable)
        if low >= 0 or high <= 0:
            return variable if low >= 0 else -variable
        if reading:
            series = self._period.case.columns[reading.column]
            return self._block.value(series, 0, high) - self._block.value(series, low, 0)
        return max(-low, high) if np.isfinite(high - low) else None

    @cached_property
    def _year(self) -> Calendar:
        zone = self._period.case.plant.timezone
        return Calendar.of(pd.date_range("2024", "2025", freq="15min", tz=zone), 0.25)

    def _range_of(self, variable: Any) -> tuple[float, float]:
        case = self._period.case
        if reading := self._readings.get(id(variable)):
            known = case.magnitudes.series_ranges.get(case.columns[reading.column], (0.0, 1.0))
            low, high = np.clip(known, reading.low, reading.high)
            return low, high
        if timetable := self._timetables.get(id(variable)):
            values = timetable(self._year)
            return np.min(values), np.max(values)
        low, high = variable.bounds
        return -np.inf if low is None else low, np.inf if high is None else high


def _span(factor: float, ends: tuple[float, float]) -> np.ndarray:
    """Return the range of `factor` times a value within `ends`, widened to include zero."""
    return np.sort(factor * np.array(ends, dtype=float)).clip([-np.inf, 0], [0, np.inf])
