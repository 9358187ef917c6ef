"""The thesis's instance, and a priced one on finer and finer grids."""

from ..catalogue import example_config
from ..common.reporting import table_of, with_reference
from ..results import Chart, PlanResult
from .config import LoadSheddingConfig
from .policies import solve
from .study import run_study


def thesis_instance() -> LoadSheddingConfig:
    """The bundled example."""
    return LoadSheddingConfig.load(example_config("load-shedding"))


def priced_instance(step_kwh: float) -> LoadSheddingConfig:
    """The thesis's plant with a price of 1 on each kWh shed, and no surcharges."""
    cost = {"shed_price_per_kwh": 1.0, "surcharges": []}
    return thesis_instance().changed(step_kwh=step_kwh, cost=cost)


def run_reference(*, seed: int = 0) -> PlanResult:
    """Every reference instance and experiment."""
    rows = []
    for step_kwh in (100, 10, 1, 0.01):
        policy = solve(priced_instance(step_kwh))
        rows += [
            (step_kwh, policy.model.top + 1, start_kwh, policy.expected_cost(1, start_kwh))
            for start_kwh in range(0, 1001, 100)
        ]
    grids = table_of(rows, ["step_kwh", "states", "start_kwh", "expected_cost"])
    chart = Chart(
        "Finer grids, with a price on shed load",
        grids,
        "line",
        x="start_kwh",
        y="expected_cost",
        by="step_kwh",
        x_label="Starting charge (kWh)",
        y_label="Expected cost",
        note="One line for each step in kWh. A coarse grid rounds wind energy away.",
    )
    return with_reference(run_study(thesis_instance(), seed=seed), {"fine_grids": grids}, [chart])
