"""Actions and observations as vectors of about unit size, as learning agents take them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...adp.problem import Problem
from ...data.calendars.periods import periods_in
from ...data.errors import InputError
from ...models.setpoints import FARTHEST, column_ranges
from ...operation.control.observation import Observation, Observer
from ...operation.inputs.setpoints import check_column

LARGEST_FEATURE = 10.0
"""Features are clipped to this magnitude, which bounds the observation space."""


class Actions:
    """Turns action vectors into setpoints.

    From -1 to 1, an entry takes a store from full discharge to full charge, or a column over its
    range.
    """

    def __init__(self, problem: Problem, names: Sequence[str] | None) -> None:
        program, self._ranges = problem.program, column_ranges(problem.program)
        states, settable = program.space.states, self._ranges.keys()
        self._stores = [
            name
            for name in [*program.storages, *program.visitors]
            if settable >= {f"{name}.charge_kw", f"{name}.discharge_kw"}
        ]
        shifting = [f"{states[at].device}.kw" for at in program.space.shifting]
        shifting = [name for name in shifting if name in settable]
        supplies = [
            f"{name}.kw"
            for name in program.devices
            if f"{name}.kw" in settable
            and np.abs(self._ranges[f"{name}.kw"]).max() < FARTHEST
            and program.column(f"{name}.kw") @ program.power_of(name) > 0
        ]
        imports = [f"{meter}.import_kw" for meter in program.meters]
        usual = [*self._stores, *shifting] or supplies or imports
        self.names = usual if names is None else list(dict.fromkeys(names))
        if isinstance(names, str) or not self.names:
            raise InputError("it is no list of names", f"Give one, as {usual}.", place="actions")
        for name in self.names:
            check_column(name, [*self._stores, *self._ranges])
            if name not in self._stores and np.abs(self._ranges[name]).max() >= FARTHEST:
                remedy = "Choose another, or give `step` a dict of setpoints."
                raise InputError(f'"{name}" has no fixed range', remedy, place="actions")

    def setpoints(self, action: Any) -> dict[str, float]:
        try:
            shares = np.atleast_1d(np.asarray(action, dtype=float))
        except (TypeError, ValueError):
            shares = np.zeros(0)
        if shares.shape != (len(self.names),) or np.isnan(shares).any():
            remedy = f"Give a number from -1 to 1 for each of {self.names}."
            raise InputError(f"the action is {action!r:.60}", remedy)
        setpoints = {}
        for name, share in zip(self.names, shares.tolist(), strict=True):
            if name in self._stores:
                flows = {f"{name}.charge_kw": share, f"{name}.discharge_kw": -share}
                setpoints |= {at: max(each, 0) * self._ranges[at][1] for at, each in flows.items()}
            else:
                low, high = self._ranges[name]
                value = low + (high - low) * (share + 1) / 2
                setpoints[name] = float(value > 0.5) if name.endswith(".on") else value
        return setpoints


class Features:
    """Turns observations into vectors.

    They hold the time, the states as shares of their ranges, and the values as shares of their
    largest forecasts.
    """

    def __init__(self, problem: Problem, observer: Observer, lookahead_h: float) -> None:
        self._periods, self._space = problem.periods, problem.program.space
        ends = [self._space.named(self._space.gather(end)) for end in ("low", "high")]
        low, high = (np.array(list(each.values())) for each in ends)
        self._low = np.where(np.isfinite(low), low, 0)
        self._width = np.where(np.isfinite(high - low) & (high > low), high - low, 1)
        start = problem.forecast[0], problem.state, problem.errors.initial_filter_state
        expected = np.nan_to_num(observer.at(0, *start).forecast.to_numpy())
        sizes = np.abs(expected).max(axis=0)
        self._sizes = np.where(sizes > 0, sizes, 1)
        self._steps = min(periods_in(lookahead_h, problem.case.step_h), len(expected))
        self.names = ["share_left", "clock_sine", "clock_cosine", *ends[0]]
        self.names += [f"{name}[{step}]" for step in range(self._steps) for name in observer.names]

    def of(self, observation: Observation) -> np.ndarray:
        angle = 2 * np.pi * (observation.time.hour + observation.time.minute / 60) / 24
        time = [observation.periods_left / self._periods, np.sin(angle), np.cos(angle)]
        values = observation.forecast.to_numpy()[: self._steps] / self._sizes
        return self._vector(time, observation.state, values.ravel())

    def at_end(self, state: np.ndarray) -> np.ndarray:
        """Return the vector after the last period, in which all but the state is zero."""
        return self._vector([0.0] * 3, self._space.named(state), np.zeros(0))

    def _vector(self, time: list[float], state: dict[str, float], values: np.ndarray) -> np.ndarray:
        """Return the scaled and clipped vector, with zeros for values past the horizon's end."""
        shares = (np.array(list(state.values())) - self._low) / self._width
        known = np.nan_to_num(np.concatenate([time, shares, values]))
        vector = np.zeros(len(self.names), np.float32)
        vector[: len(known)] = known.clip(-LARGEST_FEATURE, LARGEST_FEATURE)
        return vector
