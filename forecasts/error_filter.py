"""The forecast-error filter: what the errors seen so far say about those to come.

A value is `centre + scale * shape(z)`. The score z is standard normal for a continuous error, and
`shape` gives it the error's own tails. The *filter state* holds each column's latest score and its
moving averages. The scores follow a vector autoregression: the next are expected at
`filter_state @ transition`.
"""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import kernels
from .kernels import SCORES, dense

__all__ = ["SCORES", "ErrorFilter"]

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()
_NO_WEIGHTS, _NO_SIGNALS = np.empty((0, 0)), np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class ErrorFilter:
    """Turns values into scores, and remembers them. States are shaped (path, layer x column)."""

    centre: np.ndarray
    """(period, column)"""
    scale: np.ndarray
    """(period, column); zero where the value is certain."""
    transition: np.ndarray
    """(layer x column, column)"""
    smoothing: np.ndarray
    """(layer,): the weight of the newest score in each layer. The first is 1."""
    shapes: dict[int, np.ndarray]
    """By column, the shape at `SCORES`. A column without one has the identity."""
    covariance: np.ndarray
    """(column, column): of one step's residual in the scores. Only shapes need it."""
    lowest: np.ndarray
    """(column,): values are cut off below this."""
    switches: list[int]
    """The columns that are only ever 0 or 1."""

    def __getitem__(self, periods: slice) -> "ErrorFilter":
        return replace(self, centre=self.centre[periods], scale=self.scale[periods])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Only the fields travel: what is cached is larger, and may arrive read-only."""
        return type(self), tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def state_size(self) -> int:
        return len(self.transition)

    def values(self, scores: np.ndarray, skipped: Container[int] = ()) -> np.ndarray:
        """Return the values of `scores` (path, period, column), which it may overwrite.

        The `skipped` columns hold values already.
        """
        scores = dense(scores)
        self._check(0, scores)
        columns = np.array([at for at in range(len(self.lowest)) if at not in skipped], np.int64)
        kernels.place_values(scores, columns, 0, *self._marginals, *self._limits)
        return scores

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return the scores of values (..., period, column), and zero for a certain one."""
        scores = (values - self.centre) / np.where(self.scale > 0, self.scale, np.inf)
        for column, shape in self.shapes.items():
            scores[..., column] = np.interp(scores[..., column], shape, SCORES)
        return scores * (self.scale > 0)

    @property
    def sizes(self) -> np.ndarray:
        """(period, column): the size of an error of one standard score."""
        units = np.ones(len(self.lowest))
        for column, shape in self.shapes.items():
            units[column] = np.ptp(np.interp([-1.5, 1.5], SCORES, shape)) / 3
        return self.scale * units

    def observe(self, period: int, filter_state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the filter state after a period's values (path, column). NaN is as expected."""
        return self._follow(period, filter_state, values[:, None], _NO_WEIGHTS, _NO_SIGNALS)

    def final_states(self, values: np.ndarray, initial_filter_state: np.ndarray) -> np.ndarray:
        """Return the filter states after `values` (path, period, column), from period 0 on."""
        return self._follow(0, initial_filter_state, values, _NO_WEIGHTS, _NO_SIGNALS)

    def signals(
        self, values: np.ndarray, initial_filter_state: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return the filter state after each period, times its `weights` (state, dimension).

        `values` are shaped (path, period, column), and the result (period, path, dimension).
        """
        count, periods, _ = values.shape
        if len(weights) < periods or weights.shape[1] != self.state_size:
            raise ValueError(f"weights shaped {weights.shape} do not fit the values and the filter")
        signals = np.empty((periods, count, weights.shape[2]))
        rows = dense(weights.transpose(0, 2, 1).reshape(-1, self.state_size))
        self._follow(0, initial_filter_state, values, rows, signals)
        return signals

    def expect(self, period: int, filter_state: np.ndarray, steps: int) -> np.ndarray:
        """Return the expected values (path, step, column) of the `steps` periods after `period`.

        A device that is down is expected to stay down for about its median time to repair.
        """
        width = len(self.lowest)
        expected = filter_state @ self._flat_predictors[:, : steps * width]
        expected = expected.reshape(len(filter_state), steps, width)
        self._check(period + 1, expected)
        centre, scale, shapes, is_shaped = self._marginals
        if self.shapes:
            kernels.average_shapes(expected, self._spread, _NODES, _WEIGHTS, shapes, is_shaped)
        columns, unshaped = np.arange(width), np.zeros(width, dtype=bool)
        kernels.place_values(
            expected, columns, period + 1, centre, scale, shapes, unshaped, *self._limits
        )
        return expected

    def expect_all(self, initial_filter_state: np.ndarray, forecast: np.ndarray) -> np.ndarray:
        """Return the values (period, column) that are expected of the periods of a `forecast`."""
        (expected,) = self.expect(-1, initial_filter_state[None], len(forecast))
        expected[:, self.switches] = np.minimum(expected, forecast)[:, self.switches]
        return expected

    def corrected(self, period: int, filter_state: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the filter state after `period`, had it seen `values` (column,) that came late.

        The columns that are NaN stay as they were.
        """
        width, is_late = len(values), ~np.isnan(values) & (self.scale[period] > 0)
        scores = self.observe(period, filter_state[None], values[None])[0, :width]
        return filter_state + ((scores - filter_state[:width]) * is_late) @ self._entry

    @cached_property
    def companion(self) -> np.ndarray:
        """The matrix that takes a filter state to the next one expected."""
        kept = np.repeat(1 - self.smoothing, len(self.lowest))
        return np.diag(kept) + self.transition @ self._entry

    @cached_property
    def predictors(self) -> np.ndarray:
        """Maps from a filter state to the scores 1, 2, ... steps on: (step, state, column)."""
        maps = np.empty((len(self.centre), *self.transition.shape))
        latest = self.transition
        for step in range(len(maps)):
            maps[step], latest = latest, self.companion @ latest
        return maps

    @cached_property
    def dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        """The transposed transition and the smoothing, as kernels take them."""
        return dense(self.transition.T), dense(self.smoothing)

    def _follow(
        self,
        first: int,
        filter_state: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        signals: np.ndarray,
    ) -> np.ndarray:
        """Fill `signals`, and return the filter states after `values` from period `first` on."""
        self._check(first, values)
        count, size = len(values), len(self.transition)
        work = np.empty((size + len(self.lowest) + signals.shape[2], min(count, kernels.LANES)))
        states = np.empty((count, size))
        states[:] = filter_state
        kernels.follow(
            dense(values), first, states, weights, signals, work, *self._marginals, *self.dynamics
        )
        return states

    def _check(self, first: int, paths: np.ndarray) -> None:
        """Raise if `paths` do not fit the filter, since kernels do not check their indices."""
        (_, count, columns), (periods, width) = paths.shape, self.centre.shape
        if first < 0 or first + count > periods or columns != width:
            raise ValueError(
                f"{count} periods of {columns} columns from period {first} on do not fit a filter "
                f"of {periods} periods and {width} columns"
            )

    @cached_property
    def _marginals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        columns = range(len(self.lowest))
        shapes = np.array([self.shapes.get(column, SCORES) for column in columns], dtype=float)
        is_shaped = np.isin(columns, list(self.shapes))
        return dense(self.centre), dense(self.scale), shapes.reshape(-1, len(SCORES)), is_shaped

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        return dense(self.lowest), np.isin(range(len(self.lowest)), self.switches)

    @cached_property
    def _entry(self) -> np.ndarray:
        """(column, state): how a period's scores enter the filter state."""
        return np.kron(self.smoothing, np.eye(len(self.lowest)))

    @cached_property
    def _flat_predictors(self) -> np.ndarray:
        """(state, step x column), so that one product gives every step."""
        return np.concatenate(list(self.predictors), axis=1)

    @cached_property
    def _spread(self) -> np.ndarray:
        """(step, column): the standard deviation of the scores about what is expected."""
        first = np.eye(len(self.lowest))[None]
        responses = np.concatenate([first, self._entry @ self.predictors[:-1]])
        variances = (responses * (self.covariance @ responses)).sum(axis=1)
        return np.sqrt(np.maximum(np.cumsum(variances, axis=0), 0))
