"""The paper's parameters on made-up days, with and without a lower sale price."""

import numpy as np
import pandas as pd

from ..catalogue import example_config
from ..common.reporting import with_reference
from ..results import Chart, PlanResult
from .config import NetLoadBalancingConfig
from .study import clairvoyant_gaps, decision_times, risk_chart, risk_curve, run_study, timing_chart

SOLAR_PEAKS_KWH = {"balanced": 95, "deficit": 60, "surplus": 150}


def low_sale_instance() -> NetLoadBalancingConfig:
    """The bundled example: a day of surplus, sold at 0.30."""
    return NetLoadBalancingConfig.load(example_config("net-load-balancing"))


def paper_instance(solar_peak_kwh: float) -> NetLoadBalancingConfig:
    """The paper's model, with one price for buying and selling."""
    intervals = np.arange(1, 21)
    solar_kwh = np.round(solar_peak_kwh * np.sin(np.pi * (intervals + 15) / 44))
    forecast = np.where(intervals <= 8, 70, 90) - solar_kwh
    return low_sale_instance().changed(
        net_load={"forecast": forecast.tolist()},
        sell_price_per_kwh=None,
        experiments={"variances_kwh2": [10, 20]},
    )


def partial_risk_instance(penalty: float) -> NetLoadBalancingConfig:
    """The example with a priced reserve, and charging from surplus solar only."""
    return low_sale_instance().changed(
        storage={"charge_from": "surplus", "start_kwh": 400}, reserve={"penalty": penalty}
    )


def run_reference(*, seed: int = 0) -> PlanResult:
    """Every reference instance and experiment."""
    profiles = [
        clairvoyant_gaps(paper_instance(peak_kwh)).assign(profile=name, solar_peak_kwh=peak_kwh)
        for name, peak_kwh in SOLAR_PEAKS_KWH.items()
    ]
    paper = pd.concat(profiles, ignore_index=True)
    curve = risk_curve(partial_risk_instance(0), [400, 430, 450, 475, 500, 600, 1000, 2000])
    timed = {"timed_capacities_kwh": [250, 500, 1000, 2000], "variances_kwh2": [5, 10, 20]}
    times = decision_times(low_sale_instance().changed(experiments=timed))
    charts = [
        Chart(
            "The paper's model: cost of rolling control",
            paper.query("variance_kwh2 == 20"),
            "bar",
            x="profile",
            y="rolling_cost",
            by="start_kwh",
            x_label="Solar profile",
            y_label="Cost",
            note="One bar for each starting charge in kWh. The largest gap to the clairvoyant, "
            f"over all cases, is {paper['gap'].abs().max():.2%}.",
        ),
        risk_chart("Cost against risk when only surplus solar may charge", curve),
        timing_chart(times),
    ]
    tables = {"paper_model": paper, "partial_risk": curve, "decision_times": times}
    return with_reference(run_study(low_sale_instance(), seed=seed), tables, charts)
