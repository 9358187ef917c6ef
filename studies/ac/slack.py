"""Which device is the slack of the AC power flow in each period, and how far it can go."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.cases.case import Case
from ...data.quantities import Range
from ...data.schema.devices import FlexibleLoad, Generator, Grid, Inverter, Load, Renewable, Storage
from ...data.schema.parts import Device

TOLERANCE_KW = 1e-3
# How each kind of device's columns add up to what it injects.
INJECTIONS: dict[type, dict[str, int]] = {
    Grid: {"import_kw": 1, "export_kw": -1},
    Generator: {"kw": 1, "spill_kw": -1},
    Renewable: {"kw": 1},
    Storage: {"discharge_kw": 1, "charge_kw": -1},
    Inverter: {"kw": 1},
    Load: {"kw": -1},
    FlexibleLoad: {"kw": -1},
}


@dataclass(frozen=True)
class Slack:
    """The device that holds the voltage in a period, and so carries the losses."""

    name: str
    bus: str
    kva: complex
    """What the dispatch has it inject."""
    kw_range: tuple[float, float]
    kvar_range: tuple[float, float]


def grid_ranges_kw(case: Case, table: pd.DataFrame) -> list[Range | None]:
    """By period, the least and the most that the grid may inject, or None while it is down.

    The dispatch may have met other values than the case's series. So a grid that exchanges power
    is up, and a limit that the dispatch passes counts as unknown.
    """
    grid = case.plant.grid
    if grid is None:
        return [None] * len(table)
    times = pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True))
    is_up = (case.stated_at(grid.online, times) != 0).all(axis=0)
    if "grid.up" in table:
        is_up &= table["grid.up"].to_numpy(float) > 0.5
    exchange = table[["grid.import_kw", "grid.export_kw", "grid.kvar"]].to_numpy(float)
    is_up |= (np.abs(exchange) > TOLERANCE_KW).any(axis=1)

    def limit_kw(name: str) -> list[float]:
        stated_kw = np.fmax.reduce(case.stated_at(getattr(grid, name), times)).clip(0)
        is_kept = table[f"grid.{name}"].to_numpy(float) <= stated_kw + TOLERANCE_KW
        return np.where(is_kept, stated_kw, getattr(case.magnitudes, name)).tolist()

    ends_kw = zip(limit_kw("export_kw"), limit_kw("import_kw"), is_up, strict=True)
    return [(-export_kw, import_kw) if up else None for export_kw, import_kw, up in ends_kw]


def slack_of(case: Case, period: dict[str, float], grid_kw: Range | None) -> Slack:
    """The grid; else the largest running generator, storage or renewable, in that order."""
    plant = case.plant

    def injected_kw(name: str, device: Device) -> float:
        signs = INJECTIONS[type(device)].items()
        return sum(sign * period[f"{name}.{column}"] for column, sign in signs)

    def slack(name: str, device: Device, low_kw: float, high_kw: float) -> Slack:
        kw = injected_kw(name, device)
        if inverter := getattr(device, "inverter", None):
            own = plant.inverters[inverter]
            high_kw = injected_kw(inverter, own) + (high_kw - kw) * own.efficiency
            return slack(inverter, own, -own.max_kw, min(high_kw, own.max_kw))
        kva, kvar_range = complex(kw, period[f"{name}.kvar"]), getattr(device, "kvar", (0.0, 0.0))
        return Slack(name, str(device.bus), kva, (low_kw, high_kw), kvar_range)

    if plant.grid and grid_kw:
        return slack("grid", plant.grid, *grid_kw)
    running = [
        slack(name, each, 0, each.max_kw * period[f"{name}.on"])
        for name, each in plant.generators.items()
    ]
    stores = []
    for name, each in plant.storages.items():
        left_kwh = (period[f"{name}.energy_kwh"] - each.min_kwh) * each.discharge_efficiency
        now_kw = period[f"{name}.discharge_kw"] - period[f"{name}.charge_kw"]
        most_kw = min(each.discharge_kw, now_kw + left_kwh / case.step_h)
        stores.append(slack(name, each, -each.charge_kw, most_kw))
    sources = [
        slack(name, each, 0, period[f"{name}.kw"] + period[f"{name}.curtailed_kw"])
        for name, each in plant.renewables.items()
    ]
    for candidates in (running, stores, sources):
        if able := [each for each in candidates if each.kw_range[1] > TOLERANCE_KW]:
            return max(able, key=lambda each: each.kw_range[1])
    return Slack("none", plant.reference_bus, 0j, (0, 0), (0, 0))
