"""A first site to edit: a commented case, its schema, and made-up series."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import CaseFile, InputError
from ..data.outputs import write_outputs

TEMPLATE = Path(__file__).parent / "templates" / "case.yaml"
PLANNED_DAY = pd.Timestamp("2026-06-10")
HISTORY_DAYS = 28


def case_schema() -> dict[str, Any]:
    """The JSON Schema of a case file, for editors."""
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **CaseFile.model_json_schema()}


def init_site(folder: Path | str) -> list[Path]:
    """Write a case that runs as it is, and return the paths. Nothing is ever overwritten."""
    series = _made_up_series()
    planned, names = series["time"] >= PLANNED_DAY, ["load", "pv"]
    series["time"] = series["time"].dt.strftime("%Y-%m-%d %H:%M")
    forecast = series.assign(**{name: series[f"{name}_forecast"] for name in names})
    tables = {
        "forecast.csv": forecast.loc[planned, ["time", *names, "price"]],
        "actual.csv": series.loc[planned, ["time", *names, "price"]],
        "history.csv": series.loc[~planned],
    }
    files = {
        "case.yaml": TEMPLATE.read_text(encoding="utf-8"),
        "case.schema.json": json.dumps(case_schema(), indent=2) + "\n",
        **{name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()},
    }
    paths = [Path(folder) / name for name in files]
    if taken := [path for path in paths if path.exists() or path.is_symlink()]:
        raise InputError("it exists already", "Choose a new folder, or move it away.", taken[0])
    write_outputs(folder, files)
    return paths


def _made_up_series() -> pd.DataFrame:
    """Hourly load, sun and price for the history and the planned day, with their forecasts."""
    days, generator = HISTORY_DAYS + 1, np.random.default_rng(0)
    times = pd.date_range(
        PLANNED_DAY - pd.Timedelta(days=HISTORY_DAYS), periods=days * 24, freq="h"
    )
    hour = np.arange(len(times)) % 24 + 0.5

    def peak(at_h: float, width_h: float) -> np.ndarray:
        return np.exp(-(((hour - at_h) / width_h) ** 2))

    def daily(low: float, high: float) -> np.ndarray:
        return generator.uniform(low, high, days).repeat(24)

    def error(size: float) -> np.ndarray:
        shocks = generator.normal(size=len(times))
        return 1 + size * 0.6 * np.convolve(shocks, 0.8 ** np.arange(24))[: len(times)]

    load_kw = (35 + 30 * peak(9, 3) + 45 * peak(18.5, 3)) * daily(0.9, 1.1)
    pv_kw = 120 * np.clip(np.cos((hour - 13) * np.pi / 15), 0, None) ** 2 * daily(0.5, 1)
    price = 0.09 + (0.06 * peak(8, 2) - 0.06 * peak(13.5, 3) + 0.14 * peak(20, 2)) * daily(0.7, 1.3)
    return pd.DataFrame(
        {
            "time": times,
            "load": (load_kw * error(0.08)).round(1),
            "load_forecast": load_kw.round(1),
            "pv": np.clip(pv_kw * error(0.2), 0, 150).round(1),
            "pv_forecast": pv_kw.round(1),
            "price": price.round(4),
        }
    )
