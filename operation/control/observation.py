"""What a custom policy is shown as a period starts."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...adp.problem import Problem
from ...data.calendars.periods import moment
from ...data.schema.plant import Plant


@dataclass(frozen=True, eq=False, repr=False)
class Observation:
    """All that may be known as a period starts. It holds no later value, and no table of any."""

    time: pd.Timestamp
    """The period's start, in the site's zone."""
    period: int
    """The period's index in the horizon, from 0. In a backtest each local day is a horizon."""
    periods_left: int
    """How many periods of the horizon are left, including this one."""
    step_h: float
    values: dict[str, float]
    """The period's series and statuses, its prices, its promises, and each vehicle's visit.

    A series that may not be seen yet has its expected value. What is not promised is NaN.
    """
    state: dict[str, float]
    """The state before the period, such as `battery.energy_kwh`."""
    plant: Plant
    _expected: np.ndarray = field(repr=False)
    _times: pd.DatetimeIndex = field(repr=False)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """`values` for this period, then their expectation for each later one, as `mpc` has it.

        Where the case values a following day, that day is included.
        """
        return pd.DataFrame(self._expected, self._times, pd.Index(list(self.values)))

    def __repr__(self) -> str:
        return f"<Observation at {self.time.isoformat()}: {self.values}, {self.state}>"


class Observer:
    """Makes the observations of a problem. It is never given a later period's actual values."""

    def __init__(self, problem: Problem) -> None:
        case, program = problem.case, problem.program
        calendar = problem.calendar.extended(len(problem.timeline) - problem.periods)
        self._problem, self._times = problem, calendar.times.rename("time")
        self._prices = {
            f"{meter}.{way}_price": sign
            * program.bill
            @ program.column(f"{meter}.{way}_kw")
            / case.step_h
            for meter in program.meters
            for way, sign in (("import", 1), ("export", -1))
        }
        self._known = {each.column: calendar.nominated(each.column) for each in program.nominated}
        self._known = {
            name: np.where(np.isinf(each), np.nan, each) for name, each in self._known.items()
        }
        self._arriving_kwh: dict[str, np.ndarray] = {}
        for name, schedule in program.visitors.items():
            presence = schedule.presence(calendar)
            self._known[f"{name}.plugged_in"] = presence.is_there
            self._known[f"{name}.target_kwh"] = presence.target_kwh
            self._arriving_kwh[f"{name}.energy_kwh"] = presence.arriving_kwh
        self.names = [*case.columns, *self._prices, *self._known]

    def at(
        self, period: int, values: np.ndarray, state: np.ndarray, filter_state: np.ndarray
    ) -> Observation:
        """Return a period's observation. `filter_state` has already seen its `values` (column,)."""
        problem, program = self._problem, self._problem.program
        steps = len(self._times) - period - 1
        later = problem.errors.error_filter.expect(period, filter_state[None], steps)[0]
        series = np.vstack([values, later])
        inputs = program.inputs(state, series, problem.timeline.timetables[period:])
        expected = np.column_stack(
            [
                series,
                *(inputs @ each + 0.0 for each in self._prices.values()),
                *(each[period:] for each in self._known.values()),
            ]
        )
        named = program.space.named(state)
        for name, arriving_kwh in self._arriving_kwh.items():  # the model adds it within the period
            named[name] += float(arriving_kwh[period])
        return Observation(
            time=moment(self._times, period),
            period=problem.first + period,
            periods_left=problem.periods - period,
            step_h=problem.case.step_h,
            values=dict(zip(self.names, expected[0].tolist(), strict=True)),
            state=named,
            plant=problem.case.plant,
            _expected=expected,
            _times=pd.DatetimeIndex(self._times[period:]),
        )
