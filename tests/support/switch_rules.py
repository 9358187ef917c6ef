"""The rules of machines that switch, checked from a dispatch table alone."""

from itertools import groupby
from math import ceil

import numpy as np

from support.windows import windows


def check_switches(audit):
    plant = audit.plant
    for name, load in (plant.flexible_loads | plant.thermal_loads).items():
        if getattr(load, "is_one_block", False):
            _one_block(audit, name, load)
        elif load.min_kw or load.commitment:
            _on_and_off(audit, name, load)
    for name, car in plant.vehicles.items():
        if car.charge_ranges_kw:
            kw = audit[f"{name}.charge_kw"] / np.maximum(audit[f"{name}.plugged_in"], 1e-9)
            ranges = [(0, 0), *car.charge_ranges_kw]
            is_in = [(kw > low - 1e-5) & (kw < high + 1e-5) for low, high in ranges]
            audit.hold(f"{name} ranges", np.any(is_in, axis=0))
    for name, source in plant.renewables.items():
        kw, curtailed_kw = audit[f"{name}.kw"], audit[f"{name}.curtailed_kw"]
        if source.curtailment != "continuous":
            part_kw = (
                np.minimum(kw, curtailed_kw) if source.curtailment == "on_off" else curtailed_kw
            )
            audit.equal(f"{name} curtailed in part", part_kw, 0)
        if source.curtailment == "none":
            audit.inject(name, source, -audit[f"{name}.spill_kw"])
            audit.bill += (
                audit.spill_cost(source.carrier) * audit[f"{name}.spill_kw"] * audit.step_h
            )


def _on_and_off(audit, name, load):
    on, commitment = audit[f"{name}.on"], load.commitment
    audit.hold(f"{name} status", np.isin(on, (0, 1)))
    audit.within(f"{name} range", audit[f"{name}.kw"], load.min_kw * on, load.max_kw * on)
    if not commitment:
        return
    cut_short, end = np.zeros(len(on)), 0
    for number, (status, periods) in enumerate(groupby([commitment.initially_on, *on])):
        length = len(list(periods))
        end += length
        least_h = commitment.min_up_h if status else commitment.min_down_h
        if number and end <= len(on) and length < ceil(least_h / audit.step_h):
            audit.hold(f"{name} minimum rest", [status])
            cut_short[end - 1] = audit.up(name)[end - 1]
    audit.equal(f"{name} short runs", audit.get(f"{name}.short_runs", 0.0), cut_short)
    starts = np.diff(on, prepend=float(commitment.initially_on)).clip(min=0)
    audit.bill += commitment.start_cost * starts + commitment.no_load_cost_per_h * on * audit.step_h
    audit.bill += 10 * max(load.max_kw * commitment.min_up_h, 1) * cut_short


def _one_block(audit, name, load):
    """Each window has one run, or else its whole shortfall. A run may only lose what it reports."""
    whole, rest_kw = divmod(load.energy_kwh / audit.step_h + 1e-9, load.max_kw)
    run_kw = load.profile_kw or [load.max_kw] * int(whole) + [rest_kw] * (rest_kw > 1e-6)
    kw, short_kwh, on = (audit[f"{name}.{each}"] for each in ("kw", "shortfall_kwh", "on"))
    expected_kwh, begun = np.zeros(len(kw) + len(run_kw)), set()
    for period, (window, later) in enumerate(windows(load, audit.times, audit.step_h)):
        if window is not None and window not in begun and (on[period] or later < len(run_kw)):
            begun.add(window)
            audit.hold(f"{name} window", [not on[period] or later >= len(run_kw) - 1])
            taken_kwh = np.array(run_kw) * audit.step_h if on[period] else [load.energy_kwh]
            expected_kwh[period : period + len(taken_kwh)] = taken_kwh
    audit.equal(f"{name} run", kw * audit.step_h + short_kwh, expected_kwh[: len(kw)])
    audit.inject(name, load, -kw)
    audit.bill += load.shortfall_cost * short_kwh
