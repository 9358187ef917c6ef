"""The state: everything that one period hands to the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..data.calendars.periods import Calendar, periods_in
from ..data.errors import InputError
from .roles import Countdown, Role, StoredEnergy

Timetable = Callable[[Calendar], np.ndarray]
"""A number for each period, known from the calendar alone."""
Reconciler = Callable[[Mapping[str, float]], dict[str, float]]
"""Given a measured state, returns the entries to change so that a device's states agree."""

TOLERANCE = 1e-6
"""A state this close to a bound is moved on to it without a warning."""


@dataclass(frozen=True)
class State:
    """One number of the state."""

    name: str
    initial: float
    low: float
    high: float
    role: Role = field(default_factory=Role)
    whole: bool = False
    resets: Timetable | None = None
    """The periods after which it returns to `reset_to`."""
    reset_to: float = 0.0
    unless_given: str | None = None
    """For a flag that says another state is unknown: the name of that state."""
    waits: Timetable | None = None
    """The periods in which it waits for its next use, and is `reset_to` unless it is given."""
    expected: Timetable | None = None
    """Its value before each period unless it is given, where that is not `initial`."""
    usual: tuple[float, float] | None = None
    """The part of its range in which training starts, where it seldom leaves that."""

    @property
    def device(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def stock(self) -> bool:
        return self.role.is_stock

    @property
    def countdown(self) -> bool:
        return isinstance(self.role, Countdown)


def same_states(names: list[str], others: list[str]) -> np.ndarray:
    """Return the matrix (name, other) that is 1 where both are the same state.

    The steps of a countdown share a name, so they are matched in order.
    """
    ours, theirs = (
        [(name, each[:place].count(name)) for place, name in enumerate(each)]
        for each in (names, others)
    )
    return np.array([[one == other for other in theirs] for one in ours], float).reshape(
        len(ours), len(theirs)
    )


@dataclass(frozen=True)
class StateSpace:
    """The list of states, which translates between their names and the model's vectors."""

    states: list[State]
    step_h: float
    reconcilers: list[Reconciler] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.states)

    def gather(self, attribute: str) -> np.ndarray:
        """Return one attribute of every state, as a vector."""
        return np.array([getattr(state, attribute) for state in self.states], dtype=float)

    def having(self, *roles: type[Role]) -> np.ndarray:
        """Return the indices of the states that have any of these roles."""
        return np.flatnonzero([isinstance(state.role, roles) for state in self.states])

    @property
    def shifting(self) -> list[int]:
        """The indices of the states by which loads take power sooner or later."""
        return [index for index, state in enumerate(self.states) if state.role.shifts_load]

    @property
    def cyclic(self) -> tuple[int, ...]:
        """The indices of the states with which a typical day must end as it began."""
        return tuple(index for index, state in enumerate(self.states) if state.role.is_cyclic)

    def emptied(self, states: np.ndarray) -> np.ndarray:
        """Return `states` (..., state) with every storage empty."""
        stored, states = self.having(StoredEnergy), states.copy()
        states[..., stored] = self.gather("low")[stored]
        return states

    def index(self, name: str) -> int:
        return [state.name for state in self.states].index(name)

    def direction(self, name: str) -> np.ndarray:
        """Return the unit vector that picks a state."""
        return np.eye(len(self))[self.index(name)]

    def mapping_to(self, other: "StateSpace") -> np.ndarray:
        """Return the matrix (own state, other's state) that is 1 where both are the same."""
        return same_states(*([each.name for each in space.states] for space in (self, other)))

    def named(self, vector: np.ndarray) -> dict[str, float]:
        """Return a state vector by name. A countdown's steps are summed to the hours left."""
        named: dict[str, float] = {}
        for state, value in zip(self.states, vector.tolist(), strict=True):
            weight = self.step_h if state.countdown else 1.0
            named[state.name] = named.get(state.name, 0.0) + weight * value
        return named

    def completed(self, given: Mapping[str, float], rest: Mapping[str, float]) -> dict[str, float]:
        """Return `given`, with missing states taken from `rest`, or else their initial values.

        A state that follows from others is made to agree with them.
        """
        known = {state.name: 0.0 for state in self.states if state.unless_given in given}
        implied = ((state.name, state.role.implied(state, given)) for state in self.states)
        return (
            {state.name: rest.get(state.name, state.initial) for state in self.states}
            | known
            | dict(given)
            | {name: value for name, value in implied if value is not None}
        )

    def vector(self, given: Mapping[str, float]) -> tuple[np.ndarray, list[str]]:
        """Return the state that `given` describes, and a warning for each entry that was moved.

        Entries that are left out keep their initial values. Stored energy may be outside its band.
        """
        named = self.completed(given, {})
        usable, highest = dict(named), self.named(self.gather("high"))
        for state in self.states:
            value = named[state.name]
            if state.whole and not state.countdown and abs(value - round(value)) > TOLERANCE:
                raise InputError(f"it is {value:g}", "Give 0 or 1.", place=f"state.{state.name}")
            usable[state.name] = min(max(value, state.low), highest[state.name])
            if isinstance(state.role, StoredEnergy) and abs(usable[state.name] - value) > TOLERANCE:
                usable[state.name] = max(value, min(state.low, 0.0))
        for reconcile in self.reconcilers:
            usable |= reconcile(usable)
        warnings = [
            f"{name} is {value:g}, which the plant cannot have; it is taken as {usable[name]:g}."
            for name, value in named.items()
            if abs(usable[name] - value) > TOLERANCE
        ]
        vector = []
        for state in self.states:
            value = usable[state.name]
            if state.countdown:
                usable[state.name] -= self.step_h
                value = float(periods_in(value - TOLERANCE, self.step_h) > 0)
            vector.append(round(value) if state.whole else value)
        return np.array(vector, dtype=float), warnings
