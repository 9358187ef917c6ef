"""The live page. It has no script, and needs nothing from outside."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from ...data.calendars.periods import DAY_S, local
from ...data.cases.case import Case
from ...data.schema.parts import ELECTRICITY
from ...data.schema.plant import DEVICE_GROUPS
from ...models.compiler import compile_case
from ...operation.unattended.accounts import OperatedPeriod, month_start_s, saving_of
from ...operation.unattended.answering import GRACE_S
from ...operation.unattended.operator import Operator, View
from ...operation.unattended.outlook import ExpectedPeriod
from ...studies.results import money
from .charts import Chart, chart_of
from .documents import expected_in, method_in

Figure = tuple[str, str, str]
"""A label, a value and a remark."""
_APP = Path(__file__).parents[1]


@cache
def _template() -> Template:
    folders = FileSystemLoader([_APP / "templates", _APP / "report" / "templates"])
    jinja = Environment(loader=folders, autoescape=True, undefined=StrictUndefined)
    return jinja.get_template("operate.html")


def page_of(operator: Operator) -> str:
    view = operator.view()
    case, content = view.site.case, dict[str, Any](now=[], month=[], charts=[], days=[], scope="")
    if view.time_s is not None:
        lately, since_s = operator.lately(view.time_s), month_start_s(view.site, view.time_s)
        month = [each for each in lately if each.start_s >= since_s]
        clock = local(view.time_s, case.plant.timezone)
        content = {
            "scope": f"{clock:%a} {clock.day} {clock:%b %Y, %H:%M %Z} · policy {method_in(view)}",
            "now": _now(view, view.time_s),
            "month": _month(view, month, (view.time_s - since_s) // view.site.periods.step_s + 1),
            "charts": _charts(view, view.time_s, lately),
            "days": _days(case, month),
        }
    answer = view.memory.answer or {"warnings": [], "setpoints": {}}
    return _template().render(
        content,
        name=case.plant.name,
        is_degraded=bool(view.faults),
        warnings=list(dict.fromkeys([*view.faults, *view.notes, *view.memory.remarks])),
        setpoints={name: f"{value + 0.0:,.3f}" for name, value in answer["setpoints"].items()},
    )


def _power_kw(setpoints: Mapping[str, float], name: str) -> float:
    """A device's power. That of one with two directions is what it takes."""
    flows_kw = [setpoints.get(f"{name}.{each}", 0.0) for each in ("kw", "charge_kw", "import_kw")]
    back_kw = [setpoints.get(f"{name}.{each}", 0.0) for each in ("discharge_kw", "export_kw")]
    return sum(flows_kw) - sum(back_kw)


def _groups(case: Case) -> dict[str, list[str]]:
    groups = {"grid": ["grid"] * bool(case.plant.grid)}
    for group in DEVICE_GROUPS:
        for name, device in getattr(case.plant, group).items():
            # Powers of different carriers cannot be added up, so such a device stands alone.
            is_electric = device.carriers == [ELECTRICITY]
            groups.setdefault(group.replace("_", " ") if is_electric else f".{name}", []).append(
                name
            )
    return {label: names for label, names in groups.items() if names and label != "inverters"}


def _now(view: View, time_s: float) -> list[Figure]:
    """Empty once the last answer has expired."""
    case, answer, last = view.site.case, view.memory.answer, view.memory.loop.last
    if answer is None or last is None or time_s >= last.end_s + GRACE_S:
        return []
    figures, setpoints = [], answer["setpoints"]
    for label, names in _groups(case).items():
        power_kw, remark = sum(_power_kw(setpoints, name) for name in names), ""
        if label == "grid":
            remark = "imported" if power_kw >= 0 else "exported"
        elif all(setpoints.get(f"{name}.plugged_in") == 0 for name in names):
            remark = "away"
        elif f"{names[0]}.charge_kw" in setpoints:
            remark = ("discharging", "idle", "charging")[int(np.sign(round(power_kw, 2))) + 1]
        elif converter := case.plant.converters.get(names[0]):
            remark = f"of {converter.input} taken"
        elif (carrier := compile_case(case).carrier_of[names[0]]) != ELECTRICITY:
            remark = f"of {carrier}"
        if stores := [each for each in case.plant.storages.items() if each[0] in names]:
            held = (
                last.before.get(f"{name}.energy_kwh", each.initial_kwh) for name, each in stores
            )
            remark += f", with {sum(held):,.1f} of {sum(each.max_kwh for _, each in stores):,g} kWh"
        figures.append((_label(label, names), f"{abs(power_kw):,.2f} kW", remark))
    return figures


def _label(group: str, names: list[str]) -> str:
    return names[0] if len(names) == 1 else group


def _month(view: View, month: list[OperatedPeriod], periods: float) -> list[Figure]:
    case, last, state = view.site.case, view.memory.loop.last, {}
    if month and last:
        state, program = view.memory.loop.state, compile_case(case)
        if len(last.x) == program.width:  # before the month's end has reset its peaks
            state = program.space.named(last.x[program.after])
    covered = f"in {len(month):,} of {periods:,.0f} periods so far"
    figures = [
        ("Bill", money(case, sum(each.cost for each in month)), covered),
        ("Saving", money(case, saving_of(month)), "against no storage and no control"),
    ]
    if case.plant.grid:
        peak_kw = max((each.setpoints["grid.import_kw"] for each in month), default=0.0)
        billed = [
            f"{each.name} bills {state[each.billed_state]:,.2f} kW"
            for each in case.charges
            if each.billed_state in state
        ]
        figures.append(("Peak import", f"{peak_kw:,.2f} kW", "; ".join(billed)))
    return figures


def _days(case: Case, month: list[OperatedPeriod]) -> list[tuple[str, ...]]:
    by_day: dict[str, list[OperatedPeriod]] = {}
    for each in month:
        by_day.setdefault(f"{local(each.start_s, case.plant.timezone):%a %d}", []).append(each)
    return [
        (
            day,
            money(case, sum(each.cost for each in own)),
            money(case, saving_of(own)),
            f"{max(each.setpoints['grid.import_kw'] for each in own):,.2f}",
        )
        for day, own in reversed(by_day.items())
    ]


def _charts(view: View, time_s: float, lately: list[OperatedPeriod]) -> list[Chart]:
    case, periods, expected = view.site.case, view.site.periods, expected_in(view)
    span_s = range(periods.start_of(time_s - DAY_S), expected[-1].start_s + periods.step_s)
    rows = {each.start_s: each.setpoints for each in (*lately, *expected) if each.start_s in span_s}
    powers = {
        _label(label, names): {
            at: sum(_power_kw(row, name) for name in names) for at, row in rows.items()
        }
        for label, names in _groups(case).items()
    }

    def columns(ending: str) -> dict[str, dict[int, float | None]]:
        names = [
            each.removesuffix(ending) for each in expected[0].setpoints if each.endswith(ending)
        ]
        return {
            name: {
                at: row.get(name + ending)
                for at, row in rows.items()
                if row.get(f"{name}.plugged_in") != 0
            }
            for name in names
        }

    unit = f"{case.plant.currency} per kWh".strip()
    charts = {
        "Power, kW (import and charging are above zero)": powers,
        "Stored energy, kWh": columns(".energy_kwh"),
        "Temperature, °C": columns(".temperature_c"),
        f"The price of imports and the worth of stored energy, {unit}": _prices(view, expected),
    }
    names = list(dict.fromkeys(name for lines in charts.values() for name in lines))
    drawn = (chart_of(*each, periods, span_s, time_s, names) for each in charts.items())
    return [chart for chart in drawn if chart]


def _prices(view: View, expected: list[ExpectedPeriod]) -> dict[str, dict[int, Any]]:
    case, periods, lines = view.site.case, view.site.periods, {}
    starts_s = [each.start_s for each in expected]
    if case.tariff and case.plant.grid:
        times = periods.between(starts_s[0], starts_s[-1] + 1)
        values = np.array([list(each.values.values()) for each in expected])
        prices = case.price_at(case.tariff.import_terms, times, values)
        lines["grid"] = dict(zip(starts_s, prices.tolist(), strict=True))
    for name in case.plant.storages:
        lines[name] = {each.start_s: each.energy_values[name] for each in expected}
    return lines
