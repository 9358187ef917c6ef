"""The tables and experiments of the exact method."""

from itertools import product

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import Floats, thinned
from ..common.reporting import Findings, simulated, table_of
from ..results import Chart
from .counted_frames import CountedFrames
from .exact import FrameModel, TabulatedPolicy, frame_model_of, optimal_policy, without_offsets
from .model import Model
from .policy import Policy
from .simulation import simulate

_MOST_REPORTED_STATES = 200_000
_FEW_FRAMES = 10
_PATH_FRAMES = 100
_COST_LABEL = "Long-run cost per slot"


def study_exactly(
    findings: Findings, model: Model, forecasts_kw: Floats | None, seed: int
) -> tuple[str, list[Policy]]:
    """Fill `findings`; return the headline and the policies to replay, zero offsets last."""
    config = model.config
    frame_model = frame_model_of(model)
    depths = sorted({1, config.frames, *config.experiments.look_aheads})
    deeper = None
    if depths[-1] > config.frames:
        deeper = frame_model_of(model.variant(frames=depths[-1]))
    cases = _frame_length_cases(model)  # built first, so that a bad one is refused at once

    optimal = optimal_policy(frame_model)
    deepest = optimal if deeper is None else optimal_policy(deeper)
    rules = {depth: deepest.look_ahead(depth, config.frames) for depth in depths}
    zero = without_offsets(frame_model)
    _report_policy(findings, optimal)
    costs = _report_look_aheads(findings, rules, zero)
    _report_simulation(findings, [optimal, rules[1], zero], forecasts_kw, seed)
    if cases:
        _report_frame_lengths(findings, cases)
    if config.experiments.backup_weights:
        _report_weights(findings, model, seed)
    if isinstance(frame_model, CountedFrames):
        thin = frame_model.counts[frame_model.counts < _FEW_FRAMES].sum() / frame_model.counts.sum()
        if thin > 0.1:
            findings.warnings.append(
                f"{thin:.0%} of the history's frames have a forecast vector seen under "
                f"{_FEW_FRAMES} times, so their plans fit noise. Use fewer forecast levels, "
                "shorter frames, or counting: slot."
            )

    best, single, none = costs[rules[config.frames].name], costs[rules[1].name], costs[zero.name]
    findings.figures |= {
        "cost_kind": "optimum",
        "mean_value": float(optimal.values[0].mean()),
        "long_run_cost_per_slot": best,
        "one_frame_cost_per_slot": single,
        "zero_offset_cost_per_slot": none,
        "states": optimal.values[0].size,
        "plans": model.choices**config.frame_slots,
    }
    headline = (
        f"With frames of {config.frame_slots} slots, looking {config.frames} frames ahead costs "
        f"{best:,.4g} a slot in the long run, against {single:,.4g} for one frame at a time and "
        f"{none:,.4g} with zero offsets."
    )
    return headline, [rules[config.frames], rules[1], zero]


def _report_policy(findings: Findings, policy: TabulatedPolicy) -> None:
    model, states = policy.model, policy.values[0].size
    if states > _MOST_REPORTED_STATES:
        findings.warnings.append(
            f"The policy table shows {_MOST_REPORTED_STATES:,} of {states:,} states."
        )
    vector, storage = np.divmod(thinned(states, _MOST_REPORTED_STATES), len(model.storage_kwh))
    forecasts_kw = model.wind.levels_kw[policy.frame_model.vectors[vector]]
    offsets_kw = model.offsets_kw[policy.plans[0, vector, storage]]
    offsets_kw = model.feasible_offset_kw(offsets_kw, forecasts_kw)
    columns: dict[str, Floats] = {"stored_kwh": model.storage_kwh[storage]}
    for name, values in [("forecast", forecasts_kw), ("offset", offsets_kw)]:
        columns |= {f"{name}_{slot}_kw": row for slot, row in enumerate(values.T, start=1)}
    columns["expected_cost"] = policy.values[0, vector, storage]
    columns["one_frame_cost"] = policy.values[-2, vector, storage]
    findings.tables["policy"] = table = pd.DataFrame(columns)
    first = table.groupby(["forecast_1_kw", "stored_kwh"])["offset_1_kw"].mean().reset_index()
    findings.charts.append(
        Chart(
            "Offset of the first slot (kW)",
            first,
            "heatmap",
            x="forecast_1_kw",
            y="stored_kwh",
            by="offset_1_kw",
            x_label="Forecast for the slot (kW)",
            y_label="Stored energy (kWh)",
            note="The mean over the forecasts of the frame's other slots.",
        )
    )


def _report_look_aheads(
    findings: Findings, rules: dict[int, TabulatedPolicy], zero: TabulatedPolicy
) -> dict[str, float]:
    rows = [{"policy": rule.name, **vars(rule.long_run())} for rule in [*rules.values(), zero]]
    findings.tables["look_ahead"] = table = pd.DataFrame(rows)
    title = "Cost against look-ahead"
    findings.charts.append(
        Chart(title, table, "bar", "policy", "cost_per_slot", None, "Policy", _COST_LABEL)
    )
    return {row["policy"]: row["cost_per_slot"] for row in rows}


def _report_simulation(
    findings: Findings, policies: list[TabulatedPolicy], forecasts_kw: Floats | None, seed: int
) -> None:
    model, frame_model = policies[0].model, policies[0].frame_model
    config, wind = model.config, model.wind
    if forecasts_kw is None:  # the vector that follows others most often, as it would be issued
        common = frame_model.vectors[frame_model.successors.sum(axis=0).argmax()]
        forecasts_kw = (wind.levels_kw[common] - wind.intercept_kw) / (wind.slope or 1)
    state = (config.storage.start_kwh, forecasts_kw)
    rows = [
        {"policy": policy.name, "expected_cost": policy.expected_cost(*state)}
        | simulated(simulate(policy, *state, config.experiments.runs, seed=seed).costs)
        for policy in policies
    ]
    findings.tables["comparison"] = pd.DataFrame(rows)
    findings.figures["expected_cost"] = rows[0]["expected_cost"]
    findings.figures["first_forecasts_kw"] = np.asarray(forecasts_kw).tolist()


def _frame_length_cases(model: Model) -> list[tuple[int | None, FrameModel]]:
    config, wanted = model.config, model.config.experiments
    if not wanted.levels and not wanted.frame_slots:
        return []
    wind = config.wind
    if wanted.levels and (wind.forecasts_kw or (wind.law and wind.law.stay is None)):
        raise InputError(
            "The forecast levels or their transitions are fixed by the wind section",
            "Use evenly spaced levels, with law.stay or a history, or leave this experiment out.",
            place="experiments.levels",
        )
    cases = []
    for levels, slots in product(
        wanted.levels or [None], wanted.frame_slots or [config.frame_slots]
    ):
        grids = {name: {"levels": levels} for name in ("storage", "offsets", "wind") if levels}
        try:
            cases.append((levels, frame_model_of(model.variant(frame_slots=slots, **grids))))
        except InputError as error:
            case = f"With frames of {slots} slots" + (f" and {levels} levels" if levels else "")
            raise InputError(
                f"{case}: {error.problem}", error.remedy, place="experiments"
            ) from None
    return cases


def _report_frame_lengths(findings: Findings, cases: list[tuple[int | None, FrameModel]]) -> None:
    rows = []
    while cases:  # one at a time, so that each case's tables are freed
        levels, frame_model = cases.pop(0)
        policy = optimal_policy(frame_model)
        slots = policy.model.config.frame_slots
        cost = policy.long_run().cost_per_slot
        rows.append((levels or "as given", slots, policy.values[0].mean(), cost))
    table = table_of(rows, ["levels", "frame_slots", "mean_value", "cost_per_slot"])
    findings.tables["frame_length"] = table
    findings.charts.append(
        Chart(
            "The cost of committing further ahead",
            table,
            "line",
            x="frame_slots",
            y="cost_per_slot",
            by="levels",
            x_label="Frame length (slots)",
            y_label=_COST_LABEL,
            note="One line for each number of levels. An even number has no zero offset.",
        )
    )


def _report_weights(findings: Findings, model: Model, seed: int) -> None:
    config, rows, paths = model.config, [], []
    for weight in config.experiments.backup_weights:
        policy = optimal_policy(frame_model_of(model.variant(backup_weight=weight)))
        rows.append({"backup_weight": weight, **vars(policy.long_run())})
        rolling = policy.look_ahead(config.frames, _PATH_FRAMES)
        path = simulate(rolling, config.storage.start_kwh, runs=1, seed=seed).storage_kwh[0]
        columns = {"backup_weight": weight, "frame": range(len(path)), "stored_kwh": path}
        paths.append(pd.DataFrame(columns))
    table = pd.concat(paths, ignore_index=True)
    findings.tables |= {"backup_weights": pd.DataFrame(rows), "storage_paths": table}
    findings.charts.append(
        Chart(
            "Storage as backup gets dearer",
            table,
            "line",
            x="frame",
            y="stored_kwh",
            by="backup_weight",
            x_label="Frames elapsed",
            y_label="Stored energy (kWh)",
            note="One simulated path for each backup weight, all with the same wind.",
        )
    )
