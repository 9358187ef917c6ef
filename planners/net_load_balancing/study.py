"""The tables, charts and experiments of one net-load-balancing config."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np
import pandas as pd

from ..common.arrays import steps_up, whole_steps
from ..common.reporting import Findings, simulated, table_of
from ..results import Chart, PlanResult
from .config import NetLoadBalancingConfig
from .model import Model
from .policies import Policy, clairvoyant_policy, forecast_policy, rolling_policy, solve
from .simulation import operate, simulate


def run_study(config: NetLoadBalancingConfig, *, seed: int = 0) -> PlanResult:
    """Solve, roll through the actual day, simulate, and run the config's experiments."""
    model, wanted = Model(config), config.experiments
    _check_experiments(model)
    findings = Findings(warnings=model.warnings)
    optimal, rolling, trusting = solve(config), rolling_policy(config), forecast_policy(config)
    clairvoyant = clairvoyant_policy(config)
    day = _report_day(findings, [rolling, trusting, clairvoyant])
    chance = _report_expectations(findings, [optimal, rolling, trusting], seed)
    _report_thresholds(findings, rolling)
    if wanted.penalties:
        findings.tables["risk_curve"] = curve = risk_curve(config, wanted.penalties)
        findings.charts.append(risk_chart("Cost against the chance of a shortfall", curve))
    if wanted.variances_kwh2 or wanted.starts_kwh:
        findings.tables["gaps"] = clairvoyant_gaps(config)
    if wanted.timed_capacities_kwh:
        findings.tables["decision_times"] = times = decision_times(config)
        findings.charts.append(timing_chart(times))

    first_kwh = rolling.discharge_kwh(1, config.storage.start_kwh, model.actual_kwh[0])
    findings.figures |= {
        "expected_cost": optimal.expected_cost(),
        "shortfall_chance": chance,
        "first_discharge_kwh": first_kwh,
        "rolling_cost": day["rolling"],
        "clairvoyant_cost": day["clairvoyant"],
    }
    path = "forecast" if config.net_load.actual is None else "actual"
    verb = "Discharge" if first_kwh > 0 else "Charge"
    action = f"{verb} {abs(first_kwh):g} kWh" if first_kwh else "Leave the storage idle"
    headline = (
        f"{action} in the first interval. The day is "
        f"expected to cost {optimal.expected_cost():,.2f}, with a {chance:.1%} chance of ending "
        f"below the reserve. Along the {path} net load, rolling control costs "
        f"{day['rolling']:,.2f} and a clairvoyant {day['clairvoyant']:,.2f}."
    )
    return findings.result("net-load-balancing", headline, config.model_dump(mode="json"), seed)


def risk_curve(config: NetLoadBalancingConfig, penalties: Sequence[float]) -> pd.DataFrame:
    """For each penalty: the optimal cost, the chance of a shortfall and the market cost."""
    rows = []
    for penalty in sorted(penalties):
        policy = solve(config.changed(reserve={"penalty": penalty}))
        rows.append((penalty, policy.expected_cost(), *policy.risk()))
    return table_of(rows, ["penalty", "expected_cost", "shortfall_chance", "market_cost"])


def risk_chart(title: str, curve: pd.DataFrame) -> Chart:
    """A chart of `risk_curve`."""
    return Chart(
        title,
        curve,
        "line",
        x="shortfall_chance",
        y="market_cost",
        x_label="Chance of ending below the reserve",
        y_label="Expected market cost",
        note="Each point is the optimum for one penalty, which the cost shown leaves out.",
    )


def clairvoyant_gaps(config: NetLoadBalancingConfig) -> pd.DataFrame:
    """Rolling control against the clairvoyant, for the experiments' variances and starts."""
    starts_kwh, rows = _starts_kwh(config), []
    emptiest = config.changed(storage={"start_kwh": min(starts_kwh)})
    clairvoyant = clairvoyant_policy(emptiest)
    for variance in _variances(config):
        rolling = rolling_policy(emptiest.changed(net_load={"variance_kwh2": variance}))
        for start_kwh in starts_kwh:
            model = Model(config.changed(storage={"start_kwh": start_kwh}))
            cost, least = (_day(replace(one, model=model))[1] for one in (rolling, clairvoyant))
            gap = round((cost - least) / abs(least), 12) + 0.0 if least else np.nan
            rows.append((variance, start_kwh, rolling.expected_cost(start_kwh), cost, least, gap))
    costs = ["expected_cost", "rolling_cost", "clairvoyant_cost"]
    return table_of(rows, ["variance_kwh2", "start_kwh", *costs, "gap"])


def resized(config: NetLoadBalancingConfig, capacity_kwh: float) -> NetLoadBalancingConfig:
    """The config with another battery: half full, with a rate of 10% and a reserve of 90%."""
    step = config.step_kwh
    storage = {
        "capacity_kwh": capacity_kwh,
        "rate_kwh_per_interval": float(steps_up(0.1 * capacity_kwh, step) * step),
        "start_kwh": float(steps_up(0.5 * capacity_kwh, step) * step),
    }
    reserve = {"energy_kwh": 0.9 * capacity_kwh}
    return config.changed(storage=storage, reserve=reserve, experiments={"starts_kwh": []})


def decision_times(config: NetLoadBalancingConfig) -> pd.DataFrame:
    """The wall time of one decision, for the experiments' capacities and variances."""
    rows = []
    for case in _timed_cases(config):
        began = perf_counter()
        solve(case)
        seconds = perf_counter() - began
        rows.append((case.storage.capacity_kwh, case.net_load.variance_kwh2, seconds))
    return table_of(rows, ["capacity_kwh", "variance_kwh2", "time_s"])


def timing_chart(times: pd.DataFrame) -> Chart:
    """A chart of `decision_times`."""
    return Chart(
        "Time for one decision",
        times,
        "line",
        x="capacity_kwh",
        y="time_s",
        by="variance_kwh2",
        x_label="Capacity (kWh)",
        y_label="Time (s)",
        note="One line for each variance. Times differ from run to run.",
    )


def _variances(config: NetLoadBalancingConfig) -> Sequence[float]:
    return config.experiments.variances_kwh2 or [config.net_load.variance_kwh2]


def _starts_kwh(config: NetLoadBalancingConfig) -> Sequence[float]:
    return config.experiments.starts_kwh or [config.storage.start_kwh]


def _timed_cases(config: NetLoadBalancingConfig) -> list[NetLoadBalancingConfig]:
    return [
        resized(config, capacity_kwh).changed(net_load={"variance_kwh2": variance})
        for capacity_kwh in config.experiments.timed_capacities_kwh
        for variance in _variances(config)
    ]


def _check_experiments(model: Model) -> None:
    """Refuse now what would be refused half-way through."""
    config = model.config
    model.check_reserve()
    model.check_size(solves=model.intervals / 2)
    days = config.experiments.days
    config.check_size(200 * days, 3 * days * model.intervals, "Simulate fewer", "experiments.days")
    for name in ("starts_kwh", "timed_capacities_kwh"):
        for energy_kwh in getattr(config.experiments, name):
            whole_steps(energy_kwh, config.step_kwh, f"experiments.{name}")
    hardest = config.changed(
        storage={"start_kwh": min(_starts_kwh(config))},
        net_load={"variance_kwh2": max(_variances(config))},
    )
    Model(hardest).check_size(solves=model.intervals / 2)
    for case in [hardest, *_timed_cases(config)]:
        Model(case).check_reserve()


def _day(policy: Policy) -> tuple[pd.DataFrame, float, bool]:
    """The dispatch of the actual day, its cost with any penalty, and whether it ends short."""
    dispatch, model = operate(policy), policy.model
    short = bool(round(dispatch["stored_kwh"].iloc[-1] / model.step_kwh) < model.reserve)
    cost = dispatch["cost"].to_numpy().sum() + short * (model.config.reserve.penalty or 0)
    return dispatch, float(cost), short


def _report_day(findings: Findings, policies: list[Policy]) -> dict[str, float]:
    costs, parts = {}, []
    for policy in policies:
        dispatch, costs[policy.name], short = _day(policy)
        dispatch.insert(0, "policy", policy.name)
        parts.append(dispatch)
        if short:
            findings.warnings.append(
                f"The policy '{policy.name}' ends this day at "
                f"{dispatch['stored_kwh'].iloc[-1]:g} kWh, below the reserve."
            )
    findings.tables["dispatch"] = table = pd.concat(parts, ignore_index=True)
    findings.charts += [
        Chart(title, table, "line", "interval", column, "policy", "Interval", "Energy (kWh)")
        for title, column in [
            ("Stored energy at the end of each interval", "stored_kwh"),
            ("Energy bought (negative: sold)", "bought_kwh"),
        ]
    ]
    return costs


def _report_expectations(findings: Findings, policies: list[Policy], seed: int) -> float:
    config, rows = policies[0].model.config, []
    for policy in policies:
        chance, market_cost = policy.risk()
        days = simulate(policy, config.experiments.days, seed=seed)
        rows.append(
            {
                "policy": policy.name,
                "expected_cost": market_cost + chance * (config.reserve.penalty or 0),
                **simulated(days.costs),
                "market_cost": market_cost,
                "shortfall_chance": chance,
                "simulated_shortfall_share": days.short.mean(),
            }
        )
    findings.tables["comparison"] = pd.DataFrame(rows)
    return rows[0]["shortfall_chance"]


def _report_thresholds(findings: Findings, policy: Policy) -> None:
    thresholds = policy.thresholds_kwh()
    if thresholds is None:
        return
    table = table_of(thresholds, ["buy_up_to_kwh", "sell_down_to_kwh"])
    table.insert(0, "interval", np.arange(1, len(table) + 1))
    findings.tables["thresholds"] = table
    findings.charts.append(
        Chart(
            "The two thresholds of rolling control",
            table.melt("interval", var_name="threshold", value_name="stored_kwh"),
            "line",
            x="interval",
            y="stored_kwh",
            by="threshold",
            x_label="Interval",
            y_label="Stored energy (kWh)",
            note="Between the lines, storage absorbs the net load. The rate limit always holds.",
        )
    )
