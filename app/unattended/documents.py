"""The documents that an operator serves by HTTP and publishes by MQTT."""

import threading
from dataclasses import asdict, fields
from typing import Any

from ...data.calendars.periods import local
from ...operation.control.commands import Command
from ...operation.unattended.accounts import month_start_s
from ...operation.unattended.operator import View
from ...operation.unattended.outlook import ExpectedPeriod, outlook
from ...operation.unattended.overrides import document_of
from .in_force import answer_left_s, commands_in, override_in
from .planned_modes import next_change

_one_at_a_time = threading.Lock()
"""Running a plan takes a while, and steps must not wait behind many readers."""


def expected_in(view: View) -> list[ExpectedPeriod]:
    if view.plan is None or view.time_s is None:
        return []
    with _one_at_a_time:
        return outlook(view.site, view.plan, view.memory, view.site.periods.start_of(view.time_s))


def method_in(view: View) -> str | None:
    return view.plan and view.plan.policies[0].policy.method


def override_of(view: View) -> dict[str, Any]:
    return document_of(override_in(view), view.site.periods)


def health_of(view: View) -> dict[str, Any]:
    case, stamp = view.site.case, view.site.periods.stamp
    plan, last_s = view.plan, view.memory.time_s
    return {
        "status": "degraded" if view.faults else "ok",
        "case": case.plant.name,
        "method": method_in(view),
        "start": plan and stamp(plan.situation.start_s),
        "end": plan and stamp(plan.policies[-1].starts_s.stop),
        "replanning": view.is_replanning,
        "last_step": None if last_s is None else stamp(last_s),
        "step_h": case.step_h,
        "series": case.columns,
        "state": dict(view.memory.loop.state),
        "override": override_of(view),
        "warnings": view.faults + view.notes,
    }


def plan_of(view: View) -> dict[str, Any]:
    """Each list has an entry for each period, from the present one on."""
    rows, periods = expected_in(view), view.site.periods
    keys = [each.name for each in fields(Command)]

    def columns(field: str) -> dict[str, list[float | None]]:
        return {name: [vars(row)[field][name] for row in rows] for name in vars(rows[0])[field]}

    return {
        "method": method_in(view),
        "start": periods.stamp(rows[0].start_s),
        "end": periods.stamp(rows[-1].start_s + periods.step_s),
        "step_h": view.site.case.step_h,
        "time": [periods.stamp(row.start_s) for row in rows],
        "values": columns("values"),
        "setpoints": columns("setpoints"),
        "commands": {
            name: {key: [getattr(row.commands[name], key) for row in rows] for key in keys}
            for name in rows[0].commands
        },
        "cost": [row.cost for row in rows],
        "energy_value_per_kwh": columns("energy_values"),
        "warnings": view.faults + view.notes,
    }


def next_changes_of(view: View) -> dict[str, dict[str, Any]]:
    """Return, by storage, the `time` of its next change of mode, with the command planned for then.

    The time is null if the plan has no change, or if no answer holds.
    """
    rows, found = expected_in(view) if answer_left_s(view) else [], {}
    for name, command in commands_in(view).items():
        found[name] = {"time": None}
        if row := next_change(rows, name, command, view.time_s or 0.0):
            found[name] = {"time": view.site.periods.stamp(row.start_s)} | asdict(
                row.commands[name]
            )
    return found


def savings_of(view: View, time_s: float) -> dict[str, Any]:
    """Return the saving against self-consumption in the day and in the month of `time_s`."""
    periods = view.site.periods
    today = str(local(time_s, periods.timezone).date())
    month = sum(each for day, each in view.savings.items() if day[:7] == today[:7])
    return {
        "today": round(view.savings.get(today, 0.0), 4) + 0.0,
        "month": round(month, 4) + 0.0,
        "month_start": periods.stamp(month_start_s(view.site, time_s)),
    }


def nomination_of(view: View) -> dict[str, Any]:
    """Return what is promised from today on: `time`, and a list for each promised column."""
    periods, names = view.site.periods, [each.column for each in view.site.program.nominated]
    today_s = periods.first_of_day(view.time_s) if view.time_s else 0
    rows = {at: row for at, row in view.nominations.items() if row and at >= today_s}
    columns = {name: [row.get(name) for row in rows.values()] for name in names}
    return {"time": list(map(periods.stamp, rows)), **columns, "warnings": view.faults}
