"""The pages of a dispatch and of a schedule."""

from functools import partial

import numpy as np
import pandas as pd

from ...studies import Dispatch, Schedule
from .clock import Clock
from .content import KeyFigure, Page, Section
from .formats import between, fixed, is_known, labelled, percent
from .network import network_sections
from .operation import (
    CHARTED_STORAGES,
    cost_sections,
    energy_sections,
    first_energy_kwh,
    own_sections,
    run_figures,
    storage_key,
)
from .plots import AMBER, BLUE, GREY, INK, axis, heatmap, line, name_axis, numbers, plot
from .power import dispatch_section, price_unit

CURVE_POINTS = 400
BOUND_NOTE = (
    "No policy can expect to cost less than the bound, so the distance from it to the simulated "
    "cost is the most that better training could gain. Both are net of the value of leftover "
    "energy. The bound holds for the sampled error model, not for the world, and sampling can put "
    "it a little above the simulated cost."
)


def dispatch_page(result: Dispatch) -> Page:
    case, table = result.case, result.table
    clock = Clock(table["time"], case.step_h)
    is_foresight = result.summary["command"] == "solve"
    return Page(
        "Dispatch with perfect foresight" if is_foresight else "Intra-day dispatch",
        case.plant.name,
        clock.scope,
        [
            KeyFigure("Cost", fixed(result.total_cost, unit=case.plant.currency)),
            *run_figures(case, result.summary),
        ],
        [
            dispatch_section(case, table, clock),
            *energy_sections(case, table, clock),
            *cost_sections(case, result.cost_by_kind),
            *own_sections(case, table, clock),
            *network_sections(case, table, clock),
        ],
    )


def schedule_page(result: Schedule) -> Page:
    case, table, summary = result.case, result.table, result.summary
    clock, money = Clock(table["time"], case.step_h), partial(fixed, unit=case.plant.currency)
    interval = between(result.expected_cost_interval, lead="95% interval ")
    days = f"of {summary['scenarios']:,} sampled days"
    return Page(
        "Day-ahead schedule",
        case.plant.name,
        clock.scope,
        [
            KeyFigure("Cost of the plan", money(result.total_cost), "if the forecast holds"),
            KeyFigure("Expected cost", money(result.expected_cost), interval),
            KeyFigure("Cost of a bad day", money(summary["worst_days_cost"]), f"worst 5% {days}"),
            KeyFigure("Chance of shedding", percent(summary["shedding_probability"]), days),
        ],
        [
            dispatch_section(case, table, clock),
            *energy_sections(case, table, clock, result.energy_bands),
            *_value_sections(result, clock),
            *cost_sections(case, result.cost_by_kind),
            *_convergence_sections(result),
            *own_sections(case, table, clock),
            *network_sections(case, table, clock),
        ],
    )


def _value_sections(result: Schedule, clock: Clock) -> list[Section]:
    case, values, sections = result.case, result.energy_values, []
    names = sorted(
        set(values["storage"]), key=lambda name: (-case.plant.storages[name].max_kwh, name)
    )
    for name in names[:CHARTED_STORAGES]:
        own = values.loc[values["storage"] == name]
        cells = own.pivot(index="energy_kwh", columns="time", values="value_per_kwh")
        if not cells.to_numpy().any():
            continue  # a policy that looks ahead, or not at all, has no value function
        # A few cells at a penalty price would otherwise leave all the others one colour.
        low, high = np.quantile(cells, [0.05, 0.95])
        scale = {"zmin": float(low), "zmax": float(high)} if high - low > 1e-6 else {}
        title = labelled("Value", price_unit(case))
        first_kwh = first_energy_kwh(case, result.table, name)
        traces = [
            heatmap(clock.x, numbers(cells.index), cells, title, **scale),
            clock.levels("Plan", first_kwh, result.table[f"{name}.energy_kwh"], AMBER),
        ]
        sections.append(
            Section(
                storage_key("energy_value", case, name),
                f"Value of stored energy: {name}",
                "What one more kWh in store at the end of a period is expected to save later; "
                "darker is worth more. The policy charges when power costs less than this, after "
                "losses, and discharges when it costs more. The line is the plan.",
                clock.plot(traces, axis("Stored energy (kWh)"), showlegend=False),
            )
        )
    return sections


def _convergence_sections(result: Schedule) -> list[Section]:
    training, summary = result.policy.training, result.summary
    cost, (low, high) = summary["expected_net_cost"], summary["expected_net_cost_interval"]
    cost_axis = axis(labelled("Expected cost", result.case.plant.currency))
    margin = (high - low) / 2 if is_known(low) and is_known(high) else 0.0
    simulated = {"mode": "markers", "error_y": {"type": "constant", "value": margin, "color": INK}}
    curve = training.curve
    if len(curve) > 1:
        bounded = "lower_bound" in curve
        note = BOUND_NOTE if bounded else "Training has settled once the running mean stays level."
        traces = [
            _training_curve(curve),
            line("Simulated, 95% interval", [len(curve)], [cost], INK, **simulated),
        ]
        chart = plot(traces, axis("Iteration", rangemode="tozero"), cost_axis, 300)
        note += f" Training stopped by: {training.stopped_by}."
    elif is_known(result.lower_bound):
        dots = {"type": "scatter", "mode": "markers+text", "textposition": "top center"}
        traces = [
            dots
            | {"name": name, "x": numbers([value]), "y": [name], "text": [fixed(value)]}
            | {"marker": {"color": colour, "size": 11}, "hoverinfo": "x+y", "cliponaxis": False}
            for name, value, colour in (
                ("Lower bound", result.lower_bound, BLUE),
                ("Simulated", cost, INK),
            )
        ]
        traces[1]["error_x"] = simulated["error_y"]
        rows = name_axis() | {"autorange": False, "range": [1.6, -0.8]}
        chart = plot(traces, cost_axis, rows, 190, showlegend=False)
        note = (
            f"Training took one pass, so it has no curve. The bar is a 95% interval. {BOUND_NOTE}"
        )
    else:
        return []
    return [Section("convergence", "How close to the best possible", note, chart)]


def _training_curve(curve: pd.DataFrame) -> dict:
    if "lower_bound" in curve:
        name, values, colour = "Lower bound", curve["lower_bound"], BLUE
    else:
        window = max(1, len(curve) // 10)
        name, colour = f"Training days, running mean of {window}", GREY
        values = curve["cost"].rolling(window, min_periods=1).mean()
    rows = np.unique(np.linspace(0, len(curve) - 1, CURVE_POINTS).round().astype(int))
    return line(name, (rows + 1).tolist(), np.asarray(values)[rows], colour)
