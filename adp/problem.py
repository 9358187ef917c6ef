"""A case made ready for policies: its compiled period, its calendar, its errors and its start."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendars.periods import Calendar, Nominations, moment, seconds_of
from ..data.cases.case import Case
from ..data.cases.size_review import check_size
from ..forecasts.afterwards import NextDay, as_known_in, next_day
from ..forecasts.fitting import error_model
from ..forecasts.model import StochasticProcess
from ..models.compiler import compile_case
from ..models.declarations import SoftCap
from ..models.nominations import nominations_in
from ..models.program import Program, Timeline
from ..models.roles import HorizonEnd
from ..models.solving.threads import one_thread
from ..models.visits.part_periods import ends_within_period, has_part_periods
from ..models.visits.reports import ReportedVisits, read_reports


def plan_calendar(times: pd.DatetimeIndex, step_h: float, day: str | None) -> Calendar:
    """Return a plan's calendar. If it is of a `day` of the history, each of its days closes."""
    return Calendar.of_days(times, step_h) if day else Calendar.of(times, step_h)


@dataclass(frozen=True, eq=False)
class Problem:
    """What is left of a case's horizon from period `first` on, and any day that follows."""

    case: Case
    errors: StochasticProcess
    tomorrow: NextDay | None
    first: int = 0
    given_state: Mapping[str, float] | None = None
    revised: bool = False
    """Whether it starts from another period or state than the case does."""
    reported_visits: ReportedVisits = field(default_factory=dict)
    report_entries: Mapping[str, float] = field(default_factory=dict)
    """The entries of the given state from which `reported_visits` were read."""
    caps: tuple[SoftCap, ...] = ()
    """What stands in for the stepped demand charges, in training."""
    nominations: Nominations = field(default_factory=dict)
    """What has been promised. A training nominates the rest of the horizon."""

    @classmethod
    @one_thread
    def of(cls, case: Case, known_in: int = 0, down: Collection[str] = ()) -> "Problem":
        """Return the case's problem, with what is published of tomorrow by period `known_in`.

        `down` are the switches that have failed, and whose repair must therefore be modelled.
        """
        check_size(case)
        tomorrow = None
        if case.plant.after_horizon == "similar_day":
            tomorrow = as_known_in(next_day(case), case, known_in)
        following = tomorrow.forecast if tomorrow else None
        return cls(case, error_model(case, following, down), tomorrow)

    def starting(
        self, first: int, state: Mapping[str, float] | None, filter_state: np.ndarray | None
    ) -> "Problem":
        """Return the problem from a later period or another state."""
        errors = self.errors.from_period(first, filter_state)
        return replace(self, errors=errors, first=first, revised=True).starting_in(state)

    def starting_in(self, state: Mapping[str, float] | None) -> "Problem":
        """Return the problem from another state, with any visits that this reports."""
        time = moment(self.case.times, self.first)
        if not state:
            return replace(self, given_state=state)
        seen = read_reports(self.program, time, state, self.reported_visits)
        problem = self._with(
            given_state=seen.state, reported_visits=seen.visits, report_entries=seen.entries
        )
        is_off_grid = ends_within_period(seen.visits, time.timestamp(), self.case.step_h)
        if is_off_grid and not has_part_periods(self.case, self.program):
            return replace(problem, case=replace(self.case, part_periods=True))
        return problem

    def with_nominations(self, nominations: Nominations) -> "Problem":
        """Return the problem with these promises too, as far as they are for its horizon."""
        if not nominations or not self.program.nominated:
            return self
        known = {**self.nominations, **nominations}
        own = {at: known[at] for at in seconds_of(self.calendar.times) if at in known}
        return self if own == self.nominations else self._with(nominations=own)

    def promising(self, amounts: np.ndarray) -> "Problem":
        """Return the problem with `amounts` (period, nominated column) where nothing is decided."""
        return self.with_nominations(nominations_in(self.program, self.calendar, amounts))

    @property
    def must_nominate(self) -> bool:
        """Whether some period of the horizon has its promises still to be made."""
        starts_s = seconds_of(self.calendar.times) if self.program.nominated else []
        return any(each not in self.nominations for each in starts_s)

    def _with(self, **changes: Any) -> "Problem":
        changed = replace(self, **changes)
        vars(changed)["program"] = self.program  # a custom part would be compiled again
        return changed

    @cached_property
    def program(self) -> Program:
        return compile_case(self.case, self.caps)

    @cached_property
    def calendar(self) -> Calendar:
        """The periods of the horizon."""
        return self.calendar_of(pd.DatetimeIndex(self.case.times[self.first :]))

    def calendar_of(self, times: pd.DatetimeIndex) -> Calendar:
        """Return the calendar of one plan over `times`, with its visits and its promises."""
        calendar = plan_calendar(times, self.case.step_h, self.case.day)
        return replace(calendar, reported_visits=self.reported_visits, nominations=self.nominations)

    @property
    def periods(self) -> int:
        return len(self.calendar)

    @cached_property
    def timeline(self) -> Timeline:
        """The timetables of the horizon, and of the day after it if that is valued."""
        extra = len(self.tomorrow.forecast) if self.tomorrow else 0
        return self.program.timeline(self.calendar.extended(extra))

    @property
    def forecast(self) -> np.ndarray:
        return self.case.forecast_values[self.first :]

    @property
    def planned_values(self) -> np.ndarray:
        """What the error model expects. A device that is down stays so for its usual repair."""
        return self.errors.error_filter.expect_all(self.errors.initial_filter_state, self.forecast)

    @cached_property
    def state(self) -> np.ndarray:
        """The starting state. A storage in it may be outside its band."""
        space = self.program.space
        defaults = space.named(self.timeline.defaults[0])
        return space.vector(space.completed(self.given_state or {}, defaults))[0]

    @cached_property
    def training_state(self) -> np.ndarray:
        """The starting state with every storage within its band, where value functions live."""
        return self.program.within_bounds(self.state)

    @property
    def named_state(self) -> dict[str, float]:
        return self.program.space.named(self.state)

    @cached_property
    def reference_state(self) -> np.ndarray:
        """The final state that is credited with nothing: the start, with every storage empty."""
        case, last = self.case, pd.DatetimeIndex(self.calendar.times[-1:])
        end = HorizonEnd(
            self.calendar_of(last),
            lambda profile: float(case.profile_at(profile, last, self.forecast[-1:])[0]),
        )
        starts = zip(self.program.space.states, self.training_state.tolist(), strict=True)
        return np.array([state.role.reference(state, start, end) for state, start in starts])
