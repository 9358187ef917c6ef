"""A first site to edit: a commented case, its schema, and made-up series."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import CaseFile, InputError
from ..data.calendars.periods import clock_hours, local_days, step_length
from ..data.calendars.schedules import is_working
from ..data.outputs import write_outputs

TEMPLATES = Path(__file__).parent / "templates"
PLANNED_DAY = pd.Timestamp("2026-06-10")
HISTORY_DAYS = 28


@dataclass(frozen=True)
class Shape:
    """What a site's made-up series look like."""

    base_kw: float
    peaks: tuple[tuple[float, float, float], ...]
    """Of the load: kW, time of day and width in hours."""
    roof_kw: float
    load_error: float = 0.08
    weekend_share: float = 1.0
    """Of the peaks."""
    has_price: bool = False
    step_h: float = 1.0
    heat_kw: float = 0.0
    """The demand for heat between its peaks."""


SITES = {
    "plain": Shape(35, ((30, 9, 3), (45, 18.5, 3)), 150, has_price=True),
    "home": Shape(0.25, ((0.6, 7, 1.2), (1.2, 19, 2.2)), 8, 0.25, has_price=True, step_h=0.5),
    "commercial": Shape(35, ((60, 10, 3), (85, 15.5, 3)), 60, 0.05, weekend_share=0.2, step_h=0.5),
    "island": Shape(35, ((30, 9, 3), (55, 20, 3)), 250),
    "chp": Shape(70, ((45, 10, 3), (55, 18, 3)), 60, 0.05, has_price=True, heat_kw=55),
    "hydrogen": Shape(14, ((10, 9, 3), (18, 20, 3)), 130),
}


def case_schema() -> dict[str, Any]:
    """The JSON Schema of a case file, for editors."""
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **CaseFile.model_json_schema()}


def init_site(folder: Path | str, site: str = "plain") -> list[Path]:
    """Write a case that runs as it is, and return the paths. Nothing is ever overwritten.

    `site` is `home`, `commercial`, `island`, `chp`, `hydrogen`, or `plain` for a grid, a roof, a
    battery and a load.
    """
    if site not in SITES:
        raise InputError(f'there is no site "{site}"', f"Choose from {', '.join(SITES)}.")
    series = _made_up_series(SITES[site])
    planned = series["time"] >= PLANNED_DAY
    names = [str(name) for name in series if f"{name}_forecast" in series]
    columns = [name for name in series if not str(name).endswith("_forecast")]
    series["time"] = series["time"].dt.strftime("%Y-%m-%d %H:%M")
    forecast = series.assign(**{name: series[f"{name}_forecast"] for name in names})
    tables = {
        "forecast.csv": forecast.loc[planned, columns],
        "actual.csv": series.loc[planned, columns],
        "history.csv": series.loc[~planned],
    }
    files = {
        "case.yaml": (TEMPLATES / f"{site}.yaml").read_text(encoding="utf-8"),
        "case.schema.json": json.dumps(case_schema(), indent=2) + "\n",
        **{name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()},
    }
    paths = [Path(folder) / name for name in files]
    if taken := [path for path in paths if path.exists() or path.is_symlink()]:
        raise InputError("it exists already", "Choose a new folder, or move it away.", taken[0])
    write_outputs(folder, files)
    return paths


def _made_up_series(shape: Shape) -> pd.DataFrame:
    """The load, the sun, and any heat and price, to the end of the planned day, with forecasts."""
    days, per_day, generator = HISTORY_DAYS + 1, round(24 / shape.step_h), np.random.default_rng(0)
    first = PLANNED_DAY - pd.Timedelta(days=HISTORY_DAYS)
    times = pd.date_range(first, periods=days * per_day, freq=step_length(shape.step_h))
    hour = clock_hours(times) + shape.step_h / 2

    def peak(at_h: float, width_h: float) -> np.ndarray:
        return np.exp(-(((hour - at_h) / width_h) ** 2))

    def daily(low: float, high: float) -> np.ndarray:
        return generator.uniform(low, high, days).repeat(per_day)

    def error(size: float) -> np.ndarray:
        shocks = generator.normal(size=len(times))
        return 1 + size * 0.6 * np.convolve(shocks, 0.8 ** np.arange(24))[: len(times)]

    busy = np.where(is_working(local_days(times), []), 1, shape.weekend_share)
    peaks_kw = sum(kw * peak(at_h, width_h) for kw, at_h, width_h in shape.peaks)
    load_kw = (shape.base_kw + busy * peaks_kw) * daily(0.9, 1.1)
    pv_kw = 0.8 * shape.roof_kw * np.cos((hour - 13) * np.pi / 15).clip(0) ** 2 * daily(0.5, 1)
    price = 0.09 + (0.06 * peak(8, 2) - 0.06 * peak(13.5, 3) + 0.14 * peak(20, 2)) * daily(0.7, 1.3)
    powers_kw = {
        "load": (load_kw * error(shape.load_error)).clip(0),
        "load_forecast": load_kw,
        "pv": (pv_kw * error(0.2)).clip(0, shape.roof_kw),
        "pv_forecast": pv_kw,
    }
    if shape.heat_kw:
        heat_kw = shape.heat_kw * (1 + 2.2 * peak(7, 2) + peak(20, 2.5)) * daily(0.8, 1.2)
        powers_kw |= {"heat": (heat_kw * error(0.12)).clip(0), "heat_forecast": heat_kw}
    series = pd.DataFrame(powers_kw).round(1 if shape.base_kw > 10 else 3)
    series.insert(0, "time", times)
    return series.assign(price=price.round(4)) if shape.has_price else series
