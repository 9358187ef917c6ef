"""The paper's constant case, and a made-up day with a reliable and an unreliable generator."""

import numpy as np
import pandas as pd

from ..catalogue import example_config
from ..common.reporting import with_reference
from ..results import Chart, PlanResult
from .config import DieselOutagesConfig
from .long_run import long_run
from .scheme import solve
from .study import at_start, refine, run_study, sensitivity

_PAPER_FAILURES_PER_H = 0.0001
_PAPER_COSTS = [(100, 1000), (100, 2000), (100, 3000), (200, 1000), (400, 1000), (600, 1000)]


def smooth_day_instance(failures_per_h: float = 0.02) -> DieselOutagesConfig:
    """The bundled example, with its series sampled at the finest step that is solved."""
    step_h = 0.005
    time_h = np.arange(4800) * step_h
    return DieselOutagesConfig.load(example_config("diesel-outages")).changed(
        series_step_h=step_h,
        demand_kw=(2500 + 600 * np.sin(2 * np.pi * (time_h - 9) / 24)).tolist(),
        wind_kw=(300 + 150 * np.cos(2 * np.pi * time_h / 24)).tolist(),
        solar_kw=(600 * np.maximum(0, np.sin(np.pi * (time_h - 6) / 12))).tolist(),
        diesel={"failures_per_h": failures_per_h},
        experiments={"refinements": 2},
    )


def constant_instance() -> DieselOutagesConfig:
    """The paper's Table 2."""
    costs = [
        {"surplus_per_kwh_h": plus, "backlog_per_kwh_h": minus} for plus, minus in _PAPER_COSTS
    ]
    return DieselOutagesConfig.load(example_config("diesel-outages")).changed(
        demand_kw=3000,
        wind_kw=1200,
        solar_kw=500,
        diesel={"failures_per_h": _PAPER_FAILURES_PER_H},
        cost=costs[0],
        start={"time_h": 11.48},
        grid={"lowest_kwh": -40_000, "highest_kwh": 20_000},
        experiments={"costs": costs},
    )


def run_reference(*, seed: int = 0) -> PlanResult:
    """Every reference instance and experiment."""
    rows, formulas = [], []
    for failures_per_h in (_PAPER_FAILURES_PER_H, 0.02):
        config = smooth_day_instance(failures_per_h)
        policy, rate = solve(config), {"failures_per_h": failures_per_h}
        points = {f"hedging_point_{h}h_kwh": policy.hedging_point_kwh(h) for h in (6, 12, 18)}
        rows.append(rate | at_start(policy) | points)
        formulas.append(rate | vars(long_run(config, 1300)))
    paper = sensitivity(constant_instance())
    tables = {
        "failure_rates": pd.DataFrame(rows),
        "long_run": pd.DataFrame(formulas),
        "constant_sensitivity": paper,
        "constant_refinement": refine(constant_instance()),
    }
    chart = Chart(
        "The paper's constant case",
        paper,
        "bar",
        x="backlog_per_kwh_h",
        y="cost_running",
        by="surplus_per_kwh_h",
        x_label="Cost of backlog (per kWh and hour)",
        y_label="Expected cost",
        note="One bar for each cost of surplus, which has no effect while nothing is banked.",
    )
    study = run_study(smooth_day_instance(), seed=seed)
    for name in ("demand_kw", "wind_kw", "solar_kw"):  # thousands of samples would bury the rest
        study.summary["settings"][name] = "the example's sinusoid, sampled every series_step_h"
    return with_reference(study, tables, [chart])
