"""The live page's figures: what holds now, and what the month and its days have cost."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from ...data.calendars.periods import DAY_S, local
from ...data.cases.case import Case
from ...data.schema.parts import DEVICE_GROUPS, ELECTRICITY
from ...operation.unattended.accounts import IS_METERED, OperatedPeriod, month_start_s, saving_of
from ...operation.unattended.operator import View
from ..report.formats import counted, fixed, labelled
from .documents import savings_of
from .in_force import answer_left_s, commands_in

Figure = tuple[str, str, str]
"""A label, a value and a remark."""
_AGES = (("day", DAY_S), ("hour", 3600), ("minute", 60), ("second", 1))


def _power_kw(setpoints: Mapping[str, float], name: str) -> float:
    """A device's power. That of one with two directions is what it takes."""
    flows_kw = [setpoints.get(f"{name}.{each}", 0.0) for each in ("kw", "charge_kw", "import_kw")]
    back_kw = [setpoints.get(f"{name}.{each}", 0.0) for each in ("discharge_kw", "export_kw")]
    return sum(flows_kw) - sum(back_kw)


def _groups(case: Case) -> dict[str, list[str]]:
    groups = {"grid": list(case.plant.grids)}
    for group in DEVICE_GROUPS:
        for name, device in getattr(case.plant, group).items():
            # Powers of different carriers cannot be added up, so such a device stands alone.
            label = group.replace("_", " ") if device.carriers == [ELECTRICITY] else f".{name}"
            groups.setdefault(label, []).append(name)
    return {label: names for label, names in groups.items() if names and label != "inverters"}


def age_in_words(view: View) -> str:
    """Say how old the last step is, and whether its answer still holds."""
    last_s, expires_s, zone = view.memory.time_s, view.memory.expires_s, view.site.periods.timezone
    if last_s is None or view.time_s is None:
        return "No setpoint is in force. Send a step."
    age_s, last = view.time_s - last_s, local(last_s, zone)
    unit, unit_s = next(each for each in _AGES if age_s >= 2 * each[1] or each[1] == 1)
    day = f" on {last.day} {last:%b}" * (last.date() != local(view.time_s, zone).date())
    when = f"{last:%H:%M:%S}{day}, {counted(int(age_s // unit_s), unit)} before this page was made"
    if expires_s and answer_left_s(view):
        return f"Measured at {when}. The answer holds until {local(expires_s, zone):%H:%M:%S}."
    own = ", so each storage is told to use its own mode" * bool(commands_in(view))
    return f"No setpoint is in force{own}. The last step was at {when}."


def present_figures(view: View) -> list[Figure]:
    """Empty once the last answer has expired."""
    case, answer, last = view.site.case, view.memory.answer, view.memory.loop.last
    if answer is None or last is None or not answer_left_s(view):
        return []
    figures, setpoints = [], answer["setpoints"]
    for label, names in _groups(case).items():
        power_kw, remark = sum(_power_kw(setpoints, name) for name in names), ""
        if label == "grid":
            remark = ("exported", "", "imported")[int(np.sign(round(power_kw, 2))) + 1]
        elif all(setpoints.get(f"{name}.plugged_in") == 0 for name in names):
            remark = "away"
        elif f"{names[0]}.charge_kw" in setpoints:
            remark = ("discharging", "idle", "charging")[int(np.sign(round(power_kw, 2))) + 1]
        elif converter := case.plant.converters.get(names[0]):
            remark = f"of {converter.input} taken"
        elif (carrier := view.site.program.carrier_of[names[0]]) != ELECTRICITY:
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


def month_figures(view: View, time_s: float, month: list[OperatedPeriod]) -> list[Figure]:
    case, last, state = view.site.case, view.memory.loop.last, {}
    if month and last:
        state, program = view.memory.loop.state, view.site.program
        if len(last.x) == program.width:  # before the month's end has reset its peaks
            state = program.space.named(last.x[program.after])
    periods = (time_s - month_start_s(view.site, time_s)) // view.site.periods.step_s + 1
    covered, currency = f"in {len(month):,} of {periods:,.0f} periods so far", case.plant.currency
    bill = fixed(sum(each.cost for each in month), unit=currency)
    figures = [(_bill_source(view, month), bill, covered)]
    if case.plant.storages:
        saving = fixed(savings_of(view, time_s)["month"], unit=currency)
        figures.append(("Saving", saving, "against self-consumption, with stored energy credited"))
    saving = fixed(saving_of(month), unit=currency)
    figures.append(("Saving", saving, "against no storage and no control"))
    if case.plant.grids:
        billed = [
            f"{case.member_of(each.meter).prefix}{each.name} "
            f"bills {state[each.billed_state]:,.2f} kW"
            for each in case.charges
            if each.billed_state in state
        ]
        figures.append(("Peak import", f"{_peak_kw(month):,.2f} kW", "; ".join(billed)))
    return figures


def _bill_source(view: View, month: list[OperatedPeriod]) -> str:
    """Say how much of the bill is the meter's. A period is settled on it only once it is over."""
    last = view.memory.loop.last
    closed = [each for each in month if not last or each.start_s != last.start_s]
    if not (metered := sum(IS_METERED in each.setpoints for each in closed)):
        return "Bill, from the setpoints"
    if metered == len(closed):
        return "Bill, from the meter"
    return f"Bill, {min(max(metered / len(closed), 0.01), 0.99):.0%} from the meter"


def day_table(view: View, month: list[OperatedPeriod]) -> tuple[list[str], list[list[str]]]:
    """Return the headings, and a row for each day, with the latest first."""
    plant, by_day = view.site.case.plant, dict[date, list[OperatedPeriod]]()
    for each in reversed(month):
        by_day.setdefault(local(each.start_s, plant.timezone).date(), []).append(each)
    days = by_day.values()
    columns = {
        "Day": [f"{day:%a %d}" for day in by_day],
        labelled("Cost", plant.currency): [fixed(sum(at.cost for at in own)) for own in days],
    }
    if plant.storages:
        savings = [fixed(view.savings.get(str(day))) for day in by_day]
        columns["Saving against self-consumption"] = savings
    columns["Saving against no control"] = [fixed(saving_of(own)) for own in days]
    if plant.grids:
        columns["Peak import (kW)"] = [fixed(_peak_kw(own)) for own in days]
    return list(columns), list(map(list, zip(*columns.values(), strict=True)))


def _peak_kw(operated: list[OperatedPeriod]) -> float:
    return max((each.setpoints["grid.import_kw"] for each in operated), default=0.0)
