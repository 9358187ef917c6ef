"""The tables, charts and experiments of one load-shedding config."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import Integers, thinned
from ..common.reporting import Findings, long_table, simulated
from ..results import Chart, PlanResult
from .config import LoadSheddingConfig
from .discounted import solve_discounted
from .model import Model
from .policies import Policy, business_hours_policy, optimal_policy, shed_rarely_policy
from .simulation import simulate

_MOST_REPORTED_CHARGES = 101
_MOST_STARTS = 11
_MOST_SIMULATED_FACTOR = 0.998
_START_LABEL = "Starting charge (kWh)"


def run_study(config: LoadSheddingConfig, *, seed: int = 0) -> PlanResult:
    """Solve, compare with policies A and B, simulate, and run the config's experiments."""
    model = Model(config)
    variants = _variants(model)  # built first, so that a bad one is refused at once
    config.check_size(
        80 * config.experiments.days,
        3 * _MOST_STARTS * config.experiments.days * config.hours,
        "Simulate fewer days",
        "experiments.days",
    )
    findings = Findings(warnings=model.warnings)
    levels = thinned(model.top + 1, _MOST_REPORTED_CHARGES)
    if len(levels) <= model.top:
        findings.warnings.append(
            f"The tables show {len(levels)} of the {model.top + 1:,} charges that were solved."
        )
    policies = [optimal_policy(model), business_hours_policy(config), shed_rarely_policy(config)]
    _report_policy(findings, policies[0], levels)
    _report_comparison(findings, policies, seed)
    if config.discounted is not None:
        _report_discounted(findings, config, levels, seed)
    if variants:
        _report_variants(findings, policies[0], variants)

    best, business, rarely = (float(policy.values[0, model.start]) for policy in policies)
    shed_kwh = float(policies[0].expected_shed_kwh[model.start])
    demand_kwh = float(model.demand_kw[:-1].sum())
    findings.figures |= {
        "expected_cost": best,
        "expected_shed_kwh": shed_kwh,
        "demand_kwh": demand_kwh,
        "business_hours_cost": business,
        "shed_rarely_cost": rarely,
        "states": model.top + 1,
    }
    if config.cost.shed_price_per_kwh == 0 and config.cost.table is None:
        findings.warnings.append(
            "Shed load has no price, so the plan sheds freely to keep the battery charged. "
            "Set cost.shed_price_per_kwh to weigh it."
        )
    headline = (
        f"From {config.start_kwh:g} kWh, the best policy costs {best:,.2f} on average and sheds "
        f"{shed_kwh:,.0f} of {demand_kwh:,.0f} kWh. Serving business hours first costs "
        f"{business:,.2f}, and shedding rarely {rarely:,.2f}."
    )
    return findings.result("load-shedding", headline, config.model_dump(mode="json"), seed)


def _report_policy(findings: Findings, policy: Policy, levels: Integers) -> None:
    model = policy.model
    hours, charges = np.arange(1, model.decisions + 2), model.charges_kwh[levels]
    values = long_table("expected_cost", policy.values[:, levels], hour=hours, charge_kwh=charges)
    draws_kwh = policy.draws[:, levels] * float(model.step_kwh)
    draws = long_table("draw_kwh", draws_kwh, hour=hours[:-1], charge_kwh=charges)
    draws["shed_kwh"] = (model.demand_kw[:-1, None] - draws_kwh).ravel()
    at_least = np.array([law[::-1].cumsum()[::-1][levels] for law in model.wind_laws])
    wind = long_table("chance_at_least", at_least, hour=hours[:-1], wind_kwh=charges)
    wind["chance"] = np.ravel([law[levels] for law in model.wind_laws])
    findings.tables |= {"policy": draws, "values": values, "wind": wind}
    findings.charts += [
        Chart(title, table, "heatmap", "hour", "charge_kwh", cell, "Hour", "Charge (kWh)")
        for title, table, cell in [
            ("Best draw from the battery (kWh)", draws, "draw_kwh"),
            ("Expected cost to the end", values, "expected_cost"),
        ]
    ]


def _report_comparison(findings: Findings, policies: list[Policy], seed: int) -> None:
    model = policies[0].model
    rows, paths = [], []
    for policy in policies:
        for level in np.union1d(thinned(model.top + 1, _MOST_STARTS), [model.start]):
            start_kwh = float(model.charges_kwh[level])
            days = simulate(policy, start_kwh, model.config.experiments.days, seed=seed)
            rows.append(
                {
                    "policy": policy.name,
                    "start_kwh": start_kwh,
                    "expected_cost": policy.values[0, level],
                    **simulated(days.costs),
                    "expected_shed_kwh": policy.expected_shed_kwh[level],
                    "simulated_shed_kwh": days.shed_kwh.mean(),
                }
            )
            if level == model.start:
                count, hours = days.charges_kwh.shape
                axes = {"day": range(1, count + 1), "hour": range(1, hours + 1)}
                paths.append(
                    long_table("charge_kwh", days.charges_kwh, policy=[policy.name], **axes)
                )
    table, samples = pd.DataFrame(rows), pd.concat(paths, ignore_index=True)
    findings.tables |= {"comparison": table, "sample_paths": samples}
    findings.charts += [
        Chart(
            f"{label} by policy", table, "line", "start_kwh", column, "policy", _START_LABEL, label
        )
        for column, label in [
            ("expected_cost", "Expected cost"),
            ("expected_shed_kwh", "Expected load shed (kWh)"),
        ]
    ]
    findings.charts.append(
        Chart(
            "One simulated day",
            samples.query("day == 1"),
            "line",
            x="hour",
            y="charge_kwh",
            by="policy",
            x_label="Hour",
            y_label="Charge (kWh)",
            note="All policies meet the same wind.",
        )
    )


def _report_discounted(
    findings: Findings, config: LoadSheddingConfig, levels: Integers, seed: int
) -> None:
    policy = solve_discounted(config)
    charges = policy.model.charges_kwh[levels]
    table = long_table("expected_cost", policy.values[levels], charge_kwh=charges)
    table["draw_kwh"] = policy.draws[levels] * config.step_kwh
    history = long_table(
        "expected_cost",
        policy.history[:, levels],
        iteration=range(1, len(policy.history) + 1),
        charge_kwh=charges,
    )
    findings.tables |= {"discounted": table, "policy_iteration": history}
    if config.discounted is not None and config.discounted.factor > _MOST_SIMULATED_FACTOR:
        findings.warnings.append(
            f"With a factor above {_MOST_SIMULATED_FACTOR}, the discounted problem is solved but "
            "not simulated: each run would last many thousands of hours."
        )
    else:
        findings.tables["discounted_simulation"] = pd.DataFrame(
            {"start_kwh": start_kwh, "expected_cost": policy.expected_cost(start_kwh)}
            | simulated(simulate(policy, start_kwh, config.experiments.days, seed=seed).costs)
            for start_kwh in charges[thinned(len(charges), _MOST_STARTS)]
        )
    findings.figures["discounted_cost"] = policy.expected_cost(config.start_kwh)
    findings.charts.append(
        Chart(
            "Policy iteration on the discounted problem",
            history,
            "line",
            x="charge_kwh",
            y="expected_cost",
            by="iteration",
            x_label="Charge (kWh)",
            y_label="Discounted cost",
            note="The first policy serves all it can; the last is optimal.",
        )
    )


def _variants(model: Model) -> list[tuple[str, float, Model]]:
    config = model.config
    wanted = config.experiments
    changes: list[tuple[str, float, dict[str, Any]]] = []
    for shift in wanted.speed_shifts_m_s:
        speeds = np.maximum(model.speed_m_s + shift, 0).tolist()
        changes.append(("speed_shift_m_s", shift, {"wind": {"speed_m_s": speeds}}))
    changes += [("demand_kw", value, {"demand_kw": value}) for value in wanted.demands_kw]
    changes += [("step_kwh", value, {"step_kwh": value}) for value in wanted.steps_kwh]
    for name, values in [
        ("shedding_multiplier", wanted.shedding_multipliers),
        ("shed_price_per_kwh", wanted.shed_prices_per_kwh),
    ]:
        changes += [(name, value, {"cost": {name: value}}) for value in values]
    variants = []
    for name, value, change in changes:
        try:
            variants.append((name, value, Model(config.changed(**change))))
        except InputError as error:
            problem = f"With {name} = {value:g}, at {error.place}: {error.problem}"
            raise InputError(problem, error.remedy, place="experiments") from None
    return variants


def _report_variants(
    findings: Findings, optimal: Policy, variants: list[tuple[str, float, Model]]
) -> None:
    def costs(policy: Policy, setting: str, value: float) -> pd.DataFrame:
        levels = thinned(policy.model.top + 1, _MOST_STARTS)
        columns = {
            "case": setting if np.isnan(value) else f"{setting} = {value:g}",
            "setting": setting,
            "value": value,
            "start_kwh": policy.model.charges_kwh[levels],
            "expected_cost": policy.values[0, levels],
            "expected_shed_kwh": policy.expected_shed_kwh[levels],
        }
        return pd.DataFrame(columns)

    parts = [costs(optimal, "as given", np.nan)]
    while variants:  # one at a time, so that each fine grid is freed
        setting, value, model = variants.pop(0)
        parts.append(costs(optimal_policy(model), setting, value))
    findings.tables["sensitivity"] = table = pd.concat(parts, ignore_index=True)
    for setting in table["setting"].unique()[1:]:
        findings.charts.append(
            Chart(
                f"Effect of {setting}",
                table.loc[table["setting"].isin(["as given", setting])],
                "line",
                x="start_kwh",
                y="expected_cost",
                by="case",
                x_label=_START_LABEL,
                y_label="Expected cost",
            )
        )
