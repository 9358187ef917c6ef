"""How long each machine and supply ran in a dispatch, how often it started, and its fuel."""

from collections.abc import Mapping

import numpy as np

from ...models.program import Program

RUNNING_FROM_KW = 1e-6


def running_figures(
    program: Program, x: np.ndarray, setpoints: Mapping[str, np.ndarray]
) -> dict[str, dict[str, float]]:
    """Return a summary's entries for solutions (period, column), each by device.

    They cover whatever reports `on` or uses fuel. `setpoints` are the solutions' result columns.
    """
    step_h = program.space.step_h
    fuels_kw = dict(zip(program.fuels.devices, program.fuels.kw @ x.T, strict=True))
    switched = [name.removesuffix(".on") for name in setpoints if name.endswith(".on")]
    before = program.space.named(x[0, program.before])
    hours, starts = {}, {}
    for name in dict.fromkeys([*switched, *fuels_kw]):
        runs = setpoints.get(f"{name}.on", np.ones(len(x))) > 0.5
        was_on = before.get(f"{name}.on")
        if was_on is None:  # it is never switched off, so only its power shows that it runs
            runs &= np.abs(fuels_kw.get(name, setpoints.get(f"{name}.kw", 1.0))) > RUNNING_FROM_KW
        ran = np.append(runs[0] if was_on is None else was_on > 0.5, runs[:-1])
        hours[name], starts[name] = float(runs.sum() * step_h), int((runs & ~ran).sum())
    return {
        "run_hours": hours,
        "starts": starts,
        "fuel_used_kwh": {name: _rounded(kw.sum() * step_h) for name, kw in fuels_kw.items()},
        "fuel_cost": _fuel_costs(program, x, list(hours)),
    }


def _fuel_costs(program: Program, x: np.ndarray, devices: list[str]) -> dict[str, float]:
    """Return what each of the devices that pays for fuel has paid."""
    if (matrix := program.costs.get("fuel")) is None:
        return {}
    paid = (x[:, : program.input_count] @ matrix * x).sum(axis=0)
    owners = np.array([label.block for label in program.column_labels])
    owners[: program.input_count] = ""
    return {
        name: _rounded(paid[owners == name].sum())
        for name in devices
        if matrix[:, owners == name].any()
    }


def _rounded(amount: float) -> float:
    return round(float(amount), 9) + 0.0
