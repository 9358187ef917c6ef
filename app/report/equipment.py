"""The sections on vehicles, thermal loads, the running of machines and the wear of storages."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendars.periods import Calendar
from ...data.cases.case import Case
from ...data.schema.parts import Profile
from .clock import Clock
from .content import Section
from .formats import figures_table, fixed, labelled, number
from .plots import INK, MUTED, axis, bars, line, name_axis, plot
from .power import STORAGE_COLOURS, THERMAL_COLOURS, VEHICLE_COLOURS

_DASHED = {"width": 1, "dash": "dash"}


def equipment_sections(case: Case, table: pd.DataFrame, clock: Clock) -> list[Section]:
    vehicles = [_vehicles(case, table, clock)] if case.plant.vehicles else []
    loads = zip(case.plant.thermal_loads, THERMAL_COLOURS, strict=False)
    return vehicles + [_temperature(case, table, clock, name, colour) for name, colour in loads]


def _vehicles(case: Case, table: pd.DataFrame, clock: Clock) -> Section:
    calendar, traces = Calendar.of(pd.DatetimeIndex(table["time"]), case.step_h), []
    for (name, vehicle), colour in zip(case.plant.vehicles.items(), cycle(VEHICLE_COLOURS)):
        presence = case.visit_schedules[name].presence(calendar)
        energy_kwh, charge_kw, discharge_kw = (
            table[f"{name}.{each}"].to_numpy()
            for each in ("energy_kwh", "charge_kw", "discharge_kw")
        )
        stored_kw = (
            vehicle.charge_efficiency * charge_kw - discharge_kw / vehicle.discharge_efficiency
        )
        x, y = [], []
        for period in np.flatnonzero(presence.is_there):
            if not (x and presence.was_there[period]):  # a gap, then the energy on arrival
                x += [clock.x[period]] * 2
                y += [np.nan, energy_kwh[period] - stored_kw[period] * case.step_h]
            x.append(clock.x[period + 1])
            y.append(energy_kwh[period])
        traces.append(line(name, x, y, colour))
        last = np.flatnonzero(presence.is_there > presence.goes_on)
        marker = {"symbol": "diamond-open", "size": 10, "color": colour}
        times, targets_kwh = [clock.x[period + 1] for period in last], presence.target_kwh[last]
        traces.append(
            line(f"{name}: target", times, targets_kwh, colour, mode="markers", marker=marker)
        )
    note = "Each vehicle's energy while it is plugged in. A diamond is its target as it leaves."
    y = axis("Energy (kWh)", rangemode="tozero")
    return Section("vehicles", "Vehicles", note, clock.plot(traces, y, 300))


def _temperature(case: Case, table: pd.DataFrame, clock: Clock, name: str, colour: str) -> Section:
    load, times = case.plant.thermal_loads[name], pd.DatetimeIndex(table["time"])

    def limit_c(profile: Profile) -> np.ndarray:
        return pd.DataFrame(case.stated_at(profile, times)).bfill().to_numpy()[0]

    traces = [
        clock.steps("Top of the band", limit_c(load.max_c), MUTED, _DASHED),
        clock.levels(name, np.nan, table[f"{name}.temperature_c"], colour),
        clock.steps("Bottom of the band", limit_c(load.min_c), INK, _DASHED),
    ]
    note = "The temperature at the end of each period, and the band that it should keep."
    chart = clock.plot(traces, axis("Temperature (°C)"), 300)
    return Section(f"temperature.{name}", f"Temperature: {name}", note, chart)


def running_sections(case: Case, figures: dict[str, Any], under: str = "") -> list[Section]:
    """Return a table of a summary's run hours, starts and fuel, if it has any."""
    columns = [
        ("Hours", "run_hours", number),
        ("Starts", "starts", number),
        ("Fuel (kWh)", "fuel_used_kwh", number),
        (labelled("Paid for fuel", case.plant.currency), "fuel_cost", fixed),
    ]
    columns = [each for each in columns if figures[each[1]]]
    rows = {
        name: {key: figures[key].get(name) for _, key, _ in columns}
        for name in figures["run_hours"]
    }
    if not rows:
        return []
    note = "How long each device ran, and how often it started."
    if figures["fuel_used_kwh"]:
        note += " A supply's fuel is what was bought, and a converter's is what it took."
    title = "Running" + f" under {under}" * bool(under)
    return [Section("running", title, note, table=figures_table("Device", rows, columns))]


def wear_sections(figures: dict[str, Any], currency: str, under: str = "") -> list[Section]:
    """From a summary's `rainflow_cycles`, and any `wear`."""
    cycles, accounts = figures["rainflow_cycles"], figures.get("wear", {})
    used = {name: counts for name, counts in cycles.items() if any(counts.values())}
    if not used:
        return []
    traces = [
        bars(f"{name} ({number(sum(counts.values()))})", counts, list(counts.values()), colour)
        for (name, counts), colour in zip(used.items(), STORAGE_COLOURS, strict=False)
    ]
    note = (
        "Rainflow cycles, by their depth as a share of each storage's size. A single rise or fall "
        "is half a cycle."
    )
    note += " To price wear, divide each count by the cycle life at that depth." * (not accounts)
    for name, each in accounts.items():
        if name in used:
            note += (
                f" The wear of {name} is billed at {fixed(each['billed_cost'], unit=currency)}. "
                f"This count puts it at {fixed(each['rainflow_cost'], unit=currency)}, at which "
                f"rate its cycles would last {each['life_years']:,.1f} years."
            )
    chart = plot(traces, axis("Cycles"), name_axis(), 200 + 80 * len(traces), showlegend=True)
    return [Section("wear", "Cycles by depth" + f" under {under}" * bool(under), note, chart)]
