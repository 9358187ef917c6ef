"""What `GET /health`, `GET /plan` and `GET /nomination` answer."""

import threading
from typing import Any

from ...operation.unattended.operator import View
from ...operation.unattended.outlook import ExpectedPeriod, outlook

_one_at_a_time = threading.Lock()
"""Running a plan takes a while, and steps must not wait behind many readers."""


def expected_in(view: View) -> list[ExpectedPeriod]:
    if view.plan is None or view.time_s is None:
        return []
    with _one_at_a_time:
        return outlook(view.site, view.plan, view.memory, view.site.periods.start_of(view.time_s))


def method_in(view: View) -> str | None:
    return view.plan and view.plan.policies[0].policy.method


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
        "warnings": view.faults + view.notes,
    }


def plan_of(view: View) -> dict[str, Any]:
    """Each list has an entry for each period, from the present one on."""
    rows, periods = expected_in(view), view.site.periods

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
        "cost": [row.cost for row in rows],
        "energy_value_per_kwh": columns("energy_values"),
        "warnings": view.faults + view.notes,
    }


def nomination_of(view: View) -> dict[str, Any]:
    """Return what is promised from today on: `time`, and a list for each promised column."""
    periods, names = view.site.periods, [each.column for each in view.site.program.nominated]
    today_s = periods.first_of_day(view.time_s) if view.time_s else 0
    rows = {at: row for at, row in view.nominations.items() if row and at >= today_s}
    columns = {name: [row.get(name) for row in rows.values()] for name in names}
    return {"time": list(map(periods.stamp, rows)), **columns, "warnings": view.faults}
