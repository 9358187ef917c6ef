"""Starting from the present: a later period, a measured state, a newer forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...adp.policies.filter_names import FilterNames
from ...adp.problem import Problem
from ...data.calendars.periods import moment
from ...data.cases.case import Case
from ...data.cases.loading import TableLike, load_newer_forecast
from ...data.cases.statuses import StatusColumns
from ...models.visits.reports import read_reports
from ..control.live import Time, period_at
from ..inputs.checks import checked_mapping
from ..inputs.measurements import check_state


def _with_failures(
    case: Case, first: int, state: Mapping[str, Any]
) -> tuple[Case, dict[str, Any], list[str]]:
    """Return the case with the state's statuses, that state, and the statuses that have failed.

    An outage that is planned for this period or the last is no failure.
    """
    statuses = StatusColumns(case.parts, case.series).statuses
    latest = case.forecast_values[max(first - 1, 0) : first + 1].min(axis=0)
    planned = {name for name, is_up in zip(case.columns, latest, strict=True) if not is_up}
    down = [name for name in statuses if state.get(name) == 0 and name not in planned]
    usual = [name for name in statuses if state.get(name) in (0, 1) and name not in down]
    return case.with_statuses([*down, *usual]), {**state, **dict.fromkeys(usual, 1.0)}, down


def starting_problem(
    case: Case, start: Time | None, state: Mapping[str, float] | None, forecast: TableLike | None
) -> tuple[Problem, list[str]]:
    """Return the problem to train on, and warnings. With nothing given it is the case's own."""
    if start is None and state is None and forecast is None:
        return Problem.of(case), []

    def first_of(case: Case) -> int:
        return 0 if start is None else period_at(case.times, case.step_h, start)[0]

    warnings = []
    if forecast is not None:
        case, warnings = load_newer_forecast(case, forecast, first_of)
    first = first_of(case)
    case, state, down = _with_failures(case, first, checked_mapping(state, "state"))
    problem = Problem.of(case, first, down)
    errors, names = problem.errors, FilterNames(problem.errors.error_filter, case.columns)
    now = moment(case.times, first)
    given, more = check_state(problem.program, names, state, is_first=not first, time=now)
    if forecast is not None:
        # Errors against the old forecast say nothing of the new one, but a failure still stands.
        given = {name: value for name, value in given.items() if not names.is_score(name)}
    filter_state = None if first else errors.start.filter_state
    if any(name in names for name in given):
        filter_state = names.vector(given, np.zeros(errors.error_filter.state_size))
    physical = {name: value for name, value in given.items() if name not in names}
    more += read_reports(problem.program, now, physical).warnings
    _, state_warnings = problem.program.space.vector(physical)
    return problem.starting(first, physical, filter_state), warnings + more + state_warnings
