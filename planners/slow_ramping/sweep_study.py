"""The tables and experiments of the sweep method."""

import pandas as pd

from ..common.arrays import Floats
from ..common.reporting import Findings, simulated
from ..results import Chart
from .long_frames import (
    ZeroOffsets,
    check_lengths,
    check_sweeps,
    frame_length_bounds,
    known_levels,
    sweep_policy,
)
from .model import Model
from .policy import Policy
from .simulation import simulate


def study_by_sweep(
    findings: Findings, model: Model, forecasts_kw: Floats | None, seed: int
) -> tuple[str, list[Policy]]:
    """Fill `findings`; return the headline and the policies to replay, zero offsets last."""
    config, wanted = model.config, model.config.experiments
    known = known_levels(model) is not None
    check_lengths(model, wanted.frame_slots)
    check_sweeps(model, config.storage.levels if known else wanted.runs)
    for name in ("look_aheads", "levels", "backup_weights"):
        if getattr(wanted, name):
            findings.warnings.append(f"experiments.{name} needs method: exact, and was left out.")

    def cost(policy: Policy, first_kw: Floats | None) -> dict[str, float]:
        runs = simulate(policy, config.storage.start_kwh, first_kw, wanted.runs, seed=seed)
        return simulated(runs.costs)

    swept = sweep_policy(model)
    zero = ZeroOffsets("zero offsets", model, swept.sampler, config.frames)
    rows = [{"policy": policy.name} | cost(policy, forecasts_kw) for policy in (swept, zero)]
    findings.tables["comparison"] = pd.DataFrame(rows)
    findings.figures["cost_kind"] = "upper bound"
    slots = config.frames * config.frame_slots
    opening = f"Committing {slots} slots in frames of {config.frame_slots} costs at most"
    if known:
        table = frame_length_bounds(config, [config.frame_slots, *wanted.frame_slots])
        own = table.set_index("frame_slots").loc[config.frame_slots]
        findings.figures |= {
            "upper_bound": swept.upper_bound,
            "lower_bound": float(own["lower_bound"]),
            "zero_offset_cost": float(own["zero_offset_cost"]),
        }
        findings.tables["frame_length"] = table
        findings.charts.append(bounds_chart(table))
        headline = (
            f"{opening} {swept.upper_bound:,.5g}, an upper bound: the optimum is no lower than "
            f"{own['lower_bound']:,.5g}. Zero offsets cost {own['zero_offset_cost']:,.5g}."
        )
        return headline, [swept, zero]

    lengths = []
    for length in sorted(set(wanted.frame_slots)):
        policy = sweep_policy(model.variant(frame_slots=length, frames=slots // length))
        lengths.append({"frame_slots": length, "kind": "upper bound"} | cost(policy, None))
    if lengths:
        findings.tables["frame_length"] = table = pd.DataFrame(lengths)
        findings.charts.append(bounds_chart(table, "simulated_cost"))
    title, costs = "Simulated cost of the horizon", findings.tables["comparison"]
    findings.charts.append(
        Chart(title, costs, "bar", "policy", "simulated_cost", None, "Policy", "Cost")
    )
    best, none = rows
    findings.figures |= {
        "upper_bound": best["simulated_cost"],
        "standard_error": best["standard_error"],
        "zero_offset_cost": none["simulated_cost"],
    }
    headline = (
        f"{opening} {best['simulated_cost']:,.4g}, a simulated upper bound with a standard error "
        f"of {best['standard_error']:,.2g}. Zero offsets cost {none['simulated_cost']:,.4g}."
    )
    return headline, [swept, zero]


def bounds_chart(table: pd.DataFrame, column: str = "expected_cost") -> Chart:
    """Cost against frame length, with optima apart from upper bounds."""
    return Chart(
        "Frames up to a day long",
        table,
        "line",
        x="frame_slots",
        y=column,
        by="kind",
        x_label="Frame length (slots)",
        y_label="Cost of the horizon",
        note="An upper bound is the cost of the best plan found, which is not proven optimal.",
    )
