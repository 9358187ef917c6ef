"""The cuts of one stage while they are being trained.

    V(m, s) = max over cuts k of  planes[m, 0, k] + planes[m, 1:, k] . s

`planes` is shaped (Markov state, 1 + state, cut), and the first `stops[m, 0]` cuts are in use.
"""

import numpy as np

from ...data.compiling import kernel
from ...models.solving.resolver import WarmStart
from ...models.value_functions import ValueFunction

FLAT_SLOPE = 2e-7
"""A slope below this comes from tie-breaking costs alone, and would sway later ties."""


class CutPool:
    """A value function that grows. It is zero until its first cuts.

    When it is full, it keeps only the cuts that are the highest at some trial state, which is
    known as level 1 dominance.
    """

    def __init__(self, function: ValueFunction, start: WarmStart | None, least_gain: float) -> None:
        """A cut must raise the value by the share `least_gain`. Near twins are ill-conditioned."""
        self.function, self.start, self._least_gain = function, start, least_gain
        self._trials: list[np.ndarray] = []
        self._room = 0

    def add(self, states: np.ndarray, values: np.ndarray, gradients: np.ndarray) -> None:
        """Add each tangent that is higher than the cuts so far.

        They are at `states` (trial, state), with `values` (trial, Markov state) and `gradients`.
        """
        if self._room < len(states):
            self._make_room(len(states))
        self._room -= len(states)
        self._trials.append(states)
        _add_cuts(
            self.function.planes, self.function.stops, states, values, gradients, self._least_gain
        )

    def clear(self) -> None:
        """Drop every cut. It has no value until the next are added."""
        self._trials, self._room = [], 0
        self.forget()

    def finished(self) -> ValueFunction:
        """Prune the cuts, and return a compact copy of the value function."""
        self.prune()
        planes, stops = self.function.planes, self.function.stops
        return ValueFunction(planes[:, :, : stops.max()].copy(), stops.copy())

    def _make_room(self, needed: int) -> None:
        planes, stops = self.function.planes, self.function.stops
        if not self._trials:
            stops[:] = 0
        elif stops.max() + needed > planes.shape[2]:
            self.prune()
        used = int(stops.max())
        if (wanted := used + max(used // 2, needed, 32)) > planes.shape[2]:
            larger = np.zeros((*planes.shape[:2], wanted + 16))
            larger[:, :, :used] = planes[:, :, :used]
            self.function = ValueFunction(larger, stops)
        self._room = self.function.planes.shape[2] - used

    def prune(self) -> None:
        """Keep only the cuts that are the highest at some trial state."""
        if self._trials:
            self._trials = [np.concatenate(self._trials)]
            planes = self.function.planes
            scratch = np.empty((2, planes.shape[2]))
            _keep_dominant(planes, self.function.stops, self._trials[0], scratch)
            self.forget()

    def forget(self) -> None:
        """Discard the warm start, so that the next solves start cold."""
        if self.start:
            self.start.forget()


@kernel
def _add_cuts(
    planes: np.ndarray,
    stops: np.ndarray,
    states: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
    least_gain: float,
) -> None:
    for markov_state in range(len(planes)):
        own = planes[markov_state]
        for trial in range(len(states)):
            value, count, is_new = values[trial, markov_state], stops[markov_state, 0], True
            for cut in range(count - 1, -1, -1):
                height = own[0, cut]
                for state in range(states.shape[1]):
                    height += own[state + 1, cut] * states[trial, state]
                if height >= value - 1e-10 - least_gain * abs(value):
                    is_new = False
                    break
            if is_new:
                for state in range(states.shape[1]):
                    slope = gradients[trial, markov_state, state]
                    own[state + 1, count] = slope if abs(slope) >= FLAT_SLOPE else 0.0
                    value -= own[state + 1, count] * states[trial, state]
                own[0, count], stops[markov_state, 0] = value, count + 1


@kernel
def _keep_dominant(
    planes: np.ndarray, stops: np.ndarray, trials: np.ndarray, scratch: np.ndarray
) -> None:
    heights, wins = scratch[0], scratch[1]
    for markov_state in range(len(planes)):
        own, count, kept = planes[markov_state], stops[markov_state, 0], 0
        for cut in range(count):
            wins[cut] = 0
        for trial in range(len(trials)):
            for cut in range(count):
                heights[cut] = own[0, cut]
            for state in range(trials.shape[1]):
                for cut in range(count):
                    heights[cut] += own[state + 1, cut] * trials[trial, state]
            highest, top = 0, heights[0]
            for cut in range(count):
                if heights[cut] > top:
                    highest, top = cut, heights[cut]
            wins[highest] = 1
        for cut in range(count):
            if wins[cut]:
                for row in range(len(own)):
                    own[row, kept] = own[row, cut]
                kept += 1
        stops[markov_state, 0] = kept
