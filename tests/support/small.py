"""Small cases, written in a line or two."""

import pandas as pd

from microdispatch.data import build_case

BATTERY = {"max_kwh": 100, "initial_kwh": 0, "charge_kw": 50, "discharge_kw": 50}
GRID = {"import_kw": 200, "export_kw": 0, "price": "price"}


def table(start="2026-03-02", step="1h", timezone="UTC", **series):
    frame = pd.DataFrame(series, dtype=float)
    frame.index = pd.date_range(start, periods=len(frame), freq=step, tz=timezone, name="time")
    return frame


def small_case(forecast, history=None, **fields):
    """A grid, a battery and a load, with `fields` in place of their own."""
    plant = {"grid": GRID, "storages": {"battery": BATTERY}, "loads": {"site": {"demand": "load"}}}
    return build_case(plant | fields, forecast, history=history)
