"""The tables, charts and experiments of one diesel-outages config."""

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import thinned
from ..common.reporting import Findings, long_table, simulated
from ..results import Chart, PlanResult
from .config import DieselOutagesConfig
from .long_run import long_run
from .model import Model
from .scheme import Policy, sweep_back
from .simulation import Simulation, simulate

_FEW_OUTAGES = 30
_MOST_CHART_POINTS = 241
_TIME_LABEL = "Time (h)"


def run_study(config: DieselOutagesConfig, *, seed: int = 0) -> PlanResult:
    """Solve, compare with fixed hedging points, simulate, and run the config's experiments."""
    model, wanted = Model(config), config.experiments
    findings = Findings(warnings=model.warnings)
    # Everything that can be refused comes before the first solve.
    finer = _finer_models(model, wanted.refinements)
    for point_kwh in wanted.hedging_points_kwh:
        model.check_surplus(point_kwh, "experiments.hedging_points_kwh")
    work = 20 * wanted.days * model.steps
    config.check_size(300 * wanted.days, work, "Simulate fewer days", "experiments.days")
    _report_long_run(findings, model)

    optimal = sweep_back(model, None)
    points_kwh = dict.fromkeys([0.0, *wanted.hedging_points_kwh])
    policies = [optimal, *(sweep_back(model, point_kwh) for point_kwh in points_kwh)]
    _report_policy(findings, optimal)
    _report_day(findings, model, _report_comparison(findings, policies, seed))
    if wanted.costs:
        findings.tables["sensitivity"] = sensitivity(config)
    if finer:
        table = _refinement([optimal, *(sweep_back(one, None) for one in finer)])
        findings.tables["refinement"] = table
        column = "cost_running" if config.start.running else "cost_failed"
        findings.figures["extrapolated_cost"] = float(table[column].iloc[-1])

    best, following = optimal.start_cost, policies[1].start_cost
    first_kwh, diesel = optimal.hedging_point_kwh(config.start.time_h), config.diesel
    findings.figures |= {
        "expected_cost": best,
        "load_following_cost": following,
        "hedging_point_kwh": first_kwh,
        "unavailability": diesel.failures_per_h / (diesel.failures_per_h + diesel.repairs_per_h),
        "grid": {
            "step_kwh": model.step_kwh,
            "step_h": model.step_h,
            "lowest_kwh": float(model.surplus_kwh[0]),
            "highest_kwh": float(model.surplus_kwh[-1]),
        },
    }
    saving = max(0.0, 1 - best / following) if following else 0.0
    headline = (
        f"At {config.start.time_h:g} h, steer for a surplus of {first_kwh:,.0f} kWh. The expected "
        f"cost is {best:,.2f}, against {following:,.2f} for following the load: hedging saves "
        f"{saving:.1%}."
    )
    return findings.result("diesel-outages", headline, config.model_dump(mode="json"), seed)


def refine(config: DieselOutagesConfig, halvings: int = 1) -> pd.DataFrame:
    """Costs at the start as both steps are halved, then their extrapolation to steps of zero."""
    model = Model(config)
    models = [model, *_finer_models(model, max(halvings, 1))]
    return _refinement([sweep_back(one, None) for one in models])


def sensitivity(config: DieselOutagesConfig) -> pd.DataFrame:
    """The hedging point and the costs at the start, for each of the experiments' cost pairs."""
    rows = [
        cost.model_dump() | at_start(sweep_back(Model(config.changed(cost=cost)), None))
        for cost in config.experiments.costs
    ]
    return pd.DataFrame(rows)


def at_start(policy: Policy) -> dict[str, float]:
    """The hedging point and both modes' costs at the config's start, as columns of a table."""
    start = policy.model.config.start
    return {
        "hedging_point_kwh": policy.hedging_point_kwh(start.time_h),
        "cost_running": policy.expected_cost(start.time_h, start.surplus_kwh, running=True),
        "cost_failed": policy.expected_cost(start.time_h, start.surplus_kwh, running=False),
    }


def _finer_models(model: Model, halvings: int) -> list[Model]:
    grids = [
        {"step_kwh": model.step_kwh / 2**count, "step_h": model.step_h / 2**count}
        for count in range(1, halvings + 1)
    ]
    try:
        return [Model(model.config.changed(grid=grid)) for grid in grids]
    except InputError as error:
        remedy = f"Halve fewer times. {error.remedy}"
        raise InputError(error.problem, remedy, place="experiments.refinements") from None


def _refinement(policies: list[Policy]) -> pd.DataFrame:
    rows = [
        {"step_kwh": policy.model.step_kwh, "step_h": policy.model.step_h} | at_start(policy)
        for policy in policies
    ]
    # The error is of first order, so halving the steps halves it.
    limit = {name: 2 * rows[-1][name] - rows[-2][name] for name in rows[-1]}
    table = pd.DataFrame([*rows, limit | {"hedging_point_kwh": np.nan}])
    table.insert(0, "kind", np.array(["scheme"] * len(rows) + ["extrapolated"]))
    return table


def _report_long_run(findings: Findings, model: Model) -> None:
    config = model.config
    rows = [long_run(config, demand_kw) for demand_kw in config.experiments.long_run_net_demands_kw]
    if not rows:
        try:
            rows = [long_run(config, float(model.net_demand_kw.mean()))]
        except InputError as error:
            findings.warnings.append(f"{error.problem}, the horizon's mean. {error.remedy}")
            return
    findings.tables["long_run"] = pd.DataFrame(map(vars, rows))


def _report_policy(findings: Findings, policy: Policy) -> None:
    model = policy.model
    forced_kwh = np.maximum(model.config.diesel.minimum_kw - model.net_demand_kw, 0) * model.step_h
    peaks_kwh = policy.hedging_points_kwh + forced_kwh[::-1].cumsum()[::-1]
    peak_kwh = max(peaks_kwh.max(), model.config.start.surplus_kwh + forced_kwh.sum())
    if model.config.grid.highest_kwh is not None and peak_kwh >= model.surplus_kwh[-1]:
        findings.warnings.append(
            "The surplus can reach grid.highest_kwh, which distorts costs and hedging points. "
            "Raise it or leave it out."
        )
    columns = {
        "time_h": model.times_h[:-1].round(9),
        "net_demand_kw": model.net_demand_kw,
        "hedging_point_kwh": policy.hedging_points_kwh,
    }
    findings.tables["hedging_points"] = points = pd.DataFrame(columns)
    times_h = model.times_h[thinned(model.steps + 1, 25)]
    shown = thinned(len(model.surplus_kwh), 181)
    findings.tables["values"] = values = long_table(
        "expected_cost",
        np.array([policy.values(time_h)[:, shown] for time_h in times_h]),
        time_h=times_h.round(9),
        mode=["running", "failed"],
        surplus_kwh=model.surplus_kwh[shown],
    )
    findings.charts += [
        Chart(
            "The hedging point",
            points.iloc[thinned(len(points), _MOST_CHART_POINTS)],
            "line",
            x="time_h",
            y="hedging_point_kwh",
            x_label=_TIME_LABEL,
            y_label="Surplus to steer for (kWh)",
            note="It falls to zero at the horizon, after which nothing is charged.",
        ),
        Chart(
            "Expected cost to the horizon, generator running",
            values.query("mode == 'running'"),
            "heatmap",
            x="time_h",
            y="surplus_kwh",
            by="expected_cost",
            x_label=_TIME_LABEL,
            y_label="Surplus (kWh)",
        ),
    ]


def _report_comparison(findings: Findings, policies: list[Policy], seed: int) -> Simulation:
    config = policies[0].model.config
    runs = [simulate(policy, config.experiments.days, seed=seed) for policy in policies]
    rows = [
        {"policy": policy.name, "expected_cost": policy.start_cost} | simulated(days.costs)
        for policy, days in zip(policies, runs, strict=True)
    ]
    findings.tables["comparison"] = table = pd.DataFrame(rows)
    title = "Expected cost by hedging point"
    findings.charts.append(
        Chart(title, table, "bar", "policy", "expected_cost", None, "Policy", "Cost")
    )
    outages = int((runs[0].outage_h > 0).sum())
    if outages < _FEW_OUTAGES and config.diesel.failures_per_h > 0:
        findings.warnings.append(
            f"Only {outages} simulated days had an outage, so simulated costs and their standard "
            "errors are unreliable. Go by the expected costs, or raise experiments.days."
        )
    return runs[0]


def _report_day(findings: Findings, model: Model, days: Simulation) -> None:
    """The kept days with the least and the most outage."""
    outage_h = days.outage_h[: len(days.surplus_kwh)]
    demand_kwh = np.cumsum(model.net_demand_kw) * model.step_h
    parts = []
    for day in dict.fromkeys([outage_h.argmin(), outage_h.argmax()]):
        path_kwh = days.surplus_kwh[day]
        columns = {
            "day": f"{outage_h[day]:.2f} h of outage",
            "time_h": model.times_h[1:].round(9),
            "diesel_kw": (np.diff(path_kwh) / model.step_h + model.net_demand_kw).round(6) + 0.0,
            "surplus_kwh": path_kwh[1:],
            "produced_kwh": path_kwh[1:] - path_kwh[0] + demand_kwh,
            "net_demand_kwh": demand_kwh,
        }
        parts.append(pd.DataFrame(columns))
    findings.tables["sample_days"] = pd.concat(parts, ignore_index=True)
    shown = thinned(model.steps, _MOST_CHART_POINTS)
    days_shown = pd.concat([part.iloc[shown] for part in parts])
    demand = parts[0].iloc[shown].assign(day="net demand", produced_kwh=demand_kwh[shown])
    findings.charts += [
        Chart(title, table, "line", "time_h", column, "day", _TIME_LABEL, label)
        for title, table, column, label in [
            ("Diesel output on simulated days", days_shown, "diesel_kw", "Power (kW)"),
            (
                "Cumulative diesel output against net demand",
                pd.concat([days_shown, demand]),
                "produced_kwh",
                "Energy (kWh)",
            ),
        ]
    ]
