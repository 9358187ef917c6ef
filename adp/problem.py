"""A case made ready for policies: its compiled period, its calendar, its errors and its start."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, moment
from ..data.cases.case import Case
from ..data.cases.reported_visits import sighted
from ..forecasts.afterwards import NextDay, as_known_in, next_day
from ..forecasts.fitting import error_model
from ..forecasts.model import StochasticProcess
from ..models.compiler import compile_case
from ..models.program import Program, Timeline
from ..models.state import StateSpace


@dataclass(frozen=True, eq=False)
class Problem:
    """What is left of a case's horizon from period `first` on, and any day that follows."""

    case: Case
    errors: StochasticProcess
    tomorrow: NextDay | None
    first: int = 0
    given_state: Mapping[str, float] | None = None
    revised: bool = False
    sighting_entries: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, known_in: int = 0) -> "Problem":
        """With what has been published of tomorrow by the period `known_in`."""
        tomorrow = None
        if case.plant.after_horizon == "similar_day":
            tomorrow = as_known_in(next_day(case), case, known_in)
        return cls(case, error_model(case, tomorrow.forecast if tomorrow else None), tomorrow)

    def starting(
        self, first: int, state: Mapping[str, float] | None, filter_state: np.ndarray | None
    ) -> "Problem":
        """The same from a later period or another state."""
        errors = self.errors.from_period(first, filter_state)
        return replace(self, errors=errors, first=first, revised=True).starting_in(state)

    def starting_in(self, state: Mapping[str, float] | None) -> "Problem":
        """The same from another state, with any vehicle that this says is there or away."""
        if not state:
            return replace(self, given_state=state)
        seen = sighted(self.case, moment(self.case.times, self.first), state)
        return replace(self, case=seen.case, given_state=seen.state, sighting_entries=seen.entries)

    @cached_property
    def program(self) -> Program:
        return compile_case(self.case)

    @cached_property
    def calendar(self) -> Calendar:
        """The horizon."""
        return Calendar.of(pd.DatetimeIndex(self.case.times[self.first :]), self.case.step_h)

    @property
    def periods(self) -> int:
        return len(self.calendar)

    @cached_property
    def timeline(self) -> Timeline:
        """The horizon, and the day after it if that is valued."""
        extra = len(self.tomorrow.forecast) if self.tomorrow else 0
        return self.program.timeline(self.calendar.extended(extra))

    @property
    def forecast(self) -> np.ndarray:
        return self.case.forecast_values[self.first :]

    @property
    def planned_values(self) -> np.ndarray:
        """The forecast, with a device that is down now staying down for its usual repair."""
        expected = self.errors.error_filter.expect(
            -1, self.errors.initial_filter_state[None], self.periods
        )
        is_status = np.arange(len(self.case.columns)) >= len(self.case.series)
        return np.where(is_status, np.minimum(expected[0], self.forecast), self.forecast)

    @cached_property
    def state(self) -> np.ndarray:
        space = self.program.space
        defaults = space.named(self.timeline.defaults[0])
        return space.vector(space.completed(self.given_state or {}, defaults))[0]

    @property
    def measured_state(self) -> np.ndarray:
        """The starting state, with stored energy as given, even outside its band."""
        given, state = self.given_state or {}, self.state.copy()
        for name, energy_kwh in self.case.plant.initial_energies_kwh.items():
            state[self.program.space.index(name)] = given.get(name, energy_kwh)
        return state

    @property
    def named_state(self) -> dict[str, float]:
        """`measured_state` by name."""
        return self.program.space.named(self.measured_state)

    @cached_property
    def reference_state(self) -> np.ndarray:
        """What a final state is valued against: the start, with every storage empty.

        A vehicle owes nothing in it and a tank is within its band, or it would hold penalties.
        """
        case, space, state = self.case, self.program.space, self.emptied(self.state)
        for name, diary in case.diaries.items():
            presence = diary.presence(self.calendar)
            state[space.index(f"{name}.energy_kwh")] = (presence.goes_on * presence.target_kwh)[-1]
            state[space.index(f"{name}.forgone_kwh")] = 0
        for name, load in case.plant.thermal_loads.items():
            at = space.index(f"{name}.temperature_c")
            ends = (load.min_c, load.max_c)
            band_c = (case.profile_at(end, case.times, case.forecast_values)[-1] for end in ends)
            state[at] = np.clip(state[at], *band_c)
        return state

    def emptied(self, states: np.ndarray) -> np.ndarray:
        return with_storages_empty(self.case, self.program.space, states)


def with_storages_empty(case: Case, space: StateSpace, states: np.ndarray) -> np.ndarray:
    """States (..., state) with every storage empty: leftover energy is valued against them."""
    states = states.copy()
    for name, storage in case.plant.storages.items():
        states[..., space.index(f"{name}.energy_kwh")] = storage.min_kwh
    return states
