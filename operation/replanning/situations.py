"""When to re-plan, and on what. A backtest and the operator both ask here, so they agree."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ...adp.problem import Problem
from ...adp.settings import Settings
from ...data.calendars.periods import (
    DAY_S,
    Nominations,
    at_clock,
    local,
    periods_in,
    seconds_of,
    step_length,
)
from ...data.cases.case import Case
from ...data.cases.history import REMEMBERED_DAYS, forecast_column, gate_of, history_of, parse_day
from ...data.cases.quantile_columns import quantiles_among
from ...data.quantities import minutes_of
from ...data.schema.plant import Plant
from ...forecasts.point import Record, case_for_days

MOST_DAYS = 7
"""The longest horizon of a policy, however far ahead prices are published."""


@dataclass(frozen=True)
class Situation:
    """A period, and all that calls for a new plan if it changes."""

    start_s: int
    statuses: Mapping[str, float] = field(default_factory=dict)
    """By name, whatever says that a device is up or a vehicle is there."""
    inputs: str = ""
    """A text that changes with the case, the settings and the series that were sent."""


def unforeseen_switches(case: Case) -> list[str]:
    """Return the 0-or-1 series that are not known ahead, whose changes call for a new plan."""
    return [name for name in case.switches if name not in case.plant.known_ahead]


def late_switches(case: Case) -> list[str]:
    """Return those of them that a plan may learn only a period late, as it must decide blind."""
    plant = case.plant
    return [at for at in unforeseen_switches(case) if plant.decided_ahead or at in plant.seen_after]


def reason_to_replan(case: Case, planned: Situation, now: Situation) -> str | None:
    """Return why the plan made in `planned` will not do `now`, or None if it will."""
    if not planned.start_s <= now.start_s < _next_timer_s(case.plant, planned.start_s):
        return "the timer"
    if is_past_gate(case, now.start_s) != is_past_gate(case, planned.start_s):
        return "the gate"
    for name in {**planned.statuses, **now.statuses}:
        if planned.statuses.get(name) != now.statuses.get(name):
            return f"a change of {name}"
    return "new inputs" if now.inputs != planned.inputs else None


def is_past_gate(case: Case, start_s: int) -> bool:
    """Return whether the next day is nominated in the period at `start_s`, or has been before.

    That is the last period to start by the gate. A gate at midnight is met by the day itself.
    """
    gate_s = gate_of(case.plant, local(start_s, case.plant.timezone).date() + timedelta(1))
    return gate_s is not None and start_s + round(3600 * case.step_h) > gate_s


def _publications_s(plant: Plant, time_s: float) -> dict[str, int]:
    """Return when, on the day of `time_s`, each series is published for the next day.

    It is empty unless plans look past midnight.
    """
    day, zone = local(time_s, plant.timezone).date(), plant.timezone
    looks_on = plant.after_horizon == "similar_day" or plant.gate_minutes is not None
    stated = plant.published_at if looks_on else {}
    return {name: at_clock(day, zone, minutes_of(clock)) for name, clock in stated.items()}


def _midnight_s(plant: Plant, time_s: float, days_later: int) -> int:
    return at_clock(local(time_s, plant.timezone).date() + timedelta(days_later), plant.timezone)


def _next_timer_s(plant: Plant, time_s: int) -> int:
    """Return the time of the next scheduled re-plan: a publication, or else midnight."""
    later_s = [each for each in _publications_s(plant, time_s).values() if each > time_s]
    return min([_midnight_s(plant, time_s, 1), *later_s])


def history_known_at(case: Case, start_s: int) -> pd.DataFrame:
    """Return what may be known of the history as a period starts, and is recent enough to use."""
    history, plant = history_of(case), case.plant
    starts_s = history.index.to_numpy("datetime64[s]").astype(int)
    tonight_s, tomorrow_night_s = (_midnight_s(plant, start_s, days) for days in (1, 2))
    until_s = dict.fromkeys(set(case.columns) - set(plant.known_ahead), start_s)
    announced = case.columns if is_past_gate(case, start_s) else case.switches
    until_s |= dict.fromkeys(map(forecast_column, announced), tomorrow_night_s)
    for name, levels in quantiles_among(history, case.series).items():
        until_s |= dict.fromkeys(levels, until_s.get(forecast_column(name), tonight_s))
    for name, published_s in _publications_s(plant, start_s).items():
        until_s[name] = tomorrow_night_s if published_s <= start_s else tonight_s
    is_known = starts_s[:, None] < [until_s.get(name, tonight_s) for name in history]
    is_near = (starts_s >= start_s - (REMEMBERED_DAYS + 2) * DAY_S) & (starts_s < tomorrow_night_s)
    return history.loc[is_near].where(is_known[is_near])


def published(case: Case, rows: pd.DataFrame) -> pd.DataFrame:
    """Return, by column, the values or forecasts that others published for those history rows."""
    record = Record(case.plant, rows)
    return pd.DataFrame({name: record.published(name) for name in case.columns}, rows.index)


def days_to_plan(case: Case, start_s: int) -> int:
    """Return the horizon in days, so that every published price is in it or on the day after.

    A site with a gate plans as far as it has to promise.
    """
    if case.plant.gate_minutes is not None:
        return 1 + is_past_gate(case, start_s)
    prices = history_of(case).loc[:, case.plant.known_ahead].dropna(how="all")
    if prices.empty:
        return 1
    last_s = seconds_of(prices.index[-1:])[0]
    first, last = (local(each, case.plant.timezone).date() for each in (start_s, last_s))
    return min(max((last - first).days, 1), MOST_DAYS)


def problem_in(situation: Situation, case: Case, days: int = 1) -> Problem:
    """Return the problem to plan in a situation, from a history of only what is known by then.

    The horizon is what is left of that local day and of those that follow, `days` in all.
    """
    history = history_of(case)
    today = case_for_days(case, local(situation.start_s, case.plant.timezone).date(), days)
    times = pd.DatetimeIndex(today.times).tz_convert("UTC")
    coming = history.loc[history.index > times[-1]].iloc[: periods_in(24, case.step_h)]
    first = seconds_of(times).index(situation.start_s)
    planned = dict(zip(case.columns, today.forecast_values[first], strict=True))
    if late := late_switches(case):  # an outage that was planned to end just now is no failure
        before = published(case, history.reindex(times[[first]] - step_length(case.step_h)))
        planned |= {name: 0 for name in late if before[name].iloc[0] == 0}
    down = [name for name, is_up in planned.items() if is_up and situation.statuses.get(name) == 0]
    problem = Problem.of(replace(today, unpublished=published(case, coming)), len(times), down)
    errors = problem.errors
    if not first and not down:
        return problem
    seen = case.values_of(history.reindex(times[:first]))
    seen = np.where(np.isnan(seen), today.forecast_values[:first], seen)
    filter_state = errors.error_filter.final_states(seen[None], errors.initial_filter_state)[0]
    for column, name in enumerate(case.columns):
        if name in situation.statuses:
            filter_state[column] = -float(name in down)
    return problem.starting(first, None, filter_state)


def unpromised(case: Case, starts_s: list[int]) -> Nominations:
    """Return the promises for the periods of a first day: none, if its gate has passed."""
    return {} if case.plant.gate_minutes in (None, 24 * 60) else {at: {} for at in starts_s}


def settings_for(problem: Problem, settings: Settings) -> Settings:
    """Return the settings with a seed for the problem's day, so sampling errors do not repeat."""
    seed = settings.seed * 1_000_003 + parse_day(str(problem.case.day)).toordinal()
    return settings.model_copy(update={"seed": seed})
