"""The study of one slow-ramping config: by either method, with its commitment and replay."""

import numpy as np
import pandas as pd

from ..common.arrays import Floats, thinned
from ..common.reporting import Findings
from ..results import Chart, PlanResult
from .config import SlowRampingConfig
from .exact_study import study_exactly
from .model import Model
from .policy import Policy
from .simulation import replay
from .sweep_study import study_by_sweep
from .wind import error_correlation

_STRONG_CORRELATION = 0.3


def run_study(config: SlowRampingConfig, *, seed: int = 0) -> PlanResult:
    """Solve, compare with the baselines, simulate, and run the config's experiments."""
    model = Model(config)
    findings = Findings(warnings=model.warnings)
    runs, slots = config.experiments.runs, config.frame_slots
    config.check_size(
        8 * runs * (2 * config.frames + 10 * slots + config.wind.levels),
        10 * runs * config.frames * slots,
        "Simulate fewer runs",
        "experiments.runs",
    )
    forecasts_kw = _first_forecasts_kw(model)
    study = study_exactly if config.method == "exact" else study_by_sweep
    headline, policies = study(findings, model, forecasts_kw, seed)
    if forecasts_kw is not None:
        headline += _report_commitment(findings, policies[0], forecasts_kw)
    if model.record is not None:
        headline += _report_history(findings, policies)
    if model.wind.levels_kw[-1] + config.offsets.largest_kw > config.demand_kw:
        findings.warnings.append(
            "At high forecasts some offsets would plan an output below zero; it is held at zero."
        )
    return findings.result("slow-ramping", headline, config.model_dump(mode="json"), seed)


def _first_forecasts_kw(model: Model) -> Floats | None:
    config, read = model.config, model.reader.values
    if config.known_forecasts_kw is not None:
        slots = config.frames * config.frame_slots
        return read(config.known_forecasts_kw, "known_forecasts_kw", slots, 0)[: config.frame_slots]
    if config.first_forecasts_kw is not None:
        return read(config.first_forecasts_kw, "first_forecasts_kw", config.frame_slots, 0)
    if len(model.wind.levels_kw) == 1 and model.record is None:
        return np.repeat(model.wind.levels_kw, config.frame_slots)
    return None


def _report_commitment(findings: Findings, policy: Policy, forecasts_kw: Floats) -> str:
    start_kwh = policy.model.config.storage.start_kwh
    offsets_kw = policy.offsets_kw(start_kwh, forecasts_kw)
    columns = {
        "slot": np.arange(1, len(forecasts_kw) + 1),
        "forecast_kw": forecasts_kw,
        "offset_kw": offsets_kw,
        "output_kw": policy.output_kw(start_kwh, forecasts_kw),
    }
    findings.tables["commitment"] = table = pd.DataFrame(columns)
    title = "Offsets to commit for the first frame"
    findings.charts.insert(
        0, Chart(title, table, "bar", "slot", "offset_kw", None, "Slot", "Offset (kW)")
    )
    return f" For the first frame, commit offsets that average {offsets_kw.mean():+,.4g} kW."


def _report_history(findings: Findings, policies: list[Policy]) -> str:
    model = policies[0].model
    config, record, history = model.config, model.record, model.config.wind.history
    assert record is not None and history is not None
    correlation = error_correlation(model.wind, record)
    if correlation > _STRONG_CORRELATION and (config.method, history.counting) != (
        "exact",
        "frame",
    ):
        findings.warnings.append(
            f"Errors of adjacent slots have a correlation of {correlation:.2f}, and the model "
            "takes them as independent, so it understates costs. Go by the replay."
        )
    sample = "held-out" if record.counted < len(record.times) else "counted"
    if sample == "counted":
        findings.warnings.append(
            "The replay runs on the slots that were counted. Set wind.history.holdout_share "
            "to test on others."
        )
    replays = {policy.name: replay(policy) for policy in policies}
    costs = {name: float(table["cost"].to_numpy().mean()) for name, table in replays.items()}
    findings.figures["history"] = {
        "counted_slots": record.counted,
        "correction_intercept_kw": model.wind.intercept_kw,
        "correction_slope": model.wind.slope,
        "error_correlation": correlation,
        "replay_cost_per_slot": costs,
    }
    findings.tables["replay"] = replays[policies[0].name]
    findings.tables["replay_costs"] = pd.DataFrame(
        {"policy": list(costs), "cost_per_slot": list(costs.values()), "slots": sample}
    )
    totals = pd.concat(
        table.assign(policy=name, cost=table["cost"].cumsum()).iloc[thinned(len(table), 300)]
        for name, table in replays.items()
    )
    title = f"Cost accumulated over the {sample} history"
    findings.charts.append(Chart(title, totals, "line", "time", "cost", "policy", "Time", "Cost"))
    return (
        f" Replayed on the {sample} history it costs {costs[policies[0].name]:,.4g} a slot, "
        f"and zero offsets {costs[policies[-1].name]:,.4g}."
    )
