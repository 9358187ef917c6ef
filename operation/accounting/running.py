"""How long each machine and supply ran in a dispatch, how often it started, and its fuel."""

from collections.abc import Mapping

import numpy as np

from ...models.program import Program

RUNNING_FROM_KW = 1e-6
FIGURES = ("run_hours", "starts", "fuel_used_kwh", "fuel_cost")


class Running:
    """The running totals of some days, for whatever reports `on` or uses fuel."""

    def __init__(self, program: Program) -> None:
        self._program, names = program, program.column_names
        switched = [name.removesuffix(".on") for name in names if name.endswith(".on")]
        self.devices = list(dict.fromkeys([*switched, *program.fuels.devices]))
        self.totals: dict[str, np.ndarray] = {}
        """By `<figure>.<device>`, each day's total so far."""
        self._was_running: dict[str, np.ndarray] = {}
        self._fuels_kw = dict(zip(program.fuels.devices, program.fuels.kw.toarray(), strict=True))
        wanted = (f"{device}.{ending}" for device in self.devices for ending in ("on", "kw"))
        self._columns = {name: program.column(name) for name in wanted if name in names}
        self._states = {each.name: at for at, each in enumerate(program.space.states)}
        owners = np.array([label.block for label in program.column_labels])
        owners[: program.input_count] = ""
        prices = program.costs.get("fuel", np.zeros((1, program.width)))
        paying = (device for device in self.devices if prices[:, owners == device].any())
        self._fuel_columns = {device: np.flatnonzero(owners == device) for device in paying}

    def add(self, x: np.ndarray) -> "Running":
        """Count the solutions (day, period, column) of each day's next periods, and return it."""
        program, step_h = self._program, self._program.space.step_h
        rows, shape = x.reshape(-1, x.shape[2]), x.shape[:2]  # a stack of matrices would be slow
        for device in self.devices:
            runs = self._runs(device, rows).reshape(shape)
            on_state = self._states.get(f"{device}.on")
            at_first = (
                runs[:, 0] if on_state is None else x[:, 0, program.before][:, on_state] > 0.5
            )
            ran = np.column_stack([self._was_running.get(device, at_first), runs[:, :-1]])
            self._was_running[device] = runs[:, -1]
            self._count("run_hours", device, runs * step_h)
            self._count("starts", device, runs & ~ran)
        for device, weights in self._fuels_kw.items():
            self._count("fuel_used_kwh", device, (rows @ weights).reshape(shape) * step_h)
        for device, columns in self._fuel_columns.items():
            prices = rows[:, : program.input_count] @ program.costs["fuel"][:, columns]
            costs = np.einsum("rc,rc->r", prices, rows[:, columns])
            self._count("fuel_cost", device, costs.reshape(shape))
        return self

    def _runs(self, device: str, x: np.ndarray) -> np.ndarray:
        """Return whether the device runs in each of the solutions (problem, column)."""
        on = self._columns.get(f"{device}.on")
        runs = np.ones(len(x), dtype=bool) if on is None else x @ on > 0.5
        kw = self._fuels_kw.get(device, self._columns.get(f"{device}.kw"))
        if f"{device}.on" not in self._states and kw is not None:
            runs &= np.abs(x @ kw) > RUNNING_FROM_KW  # it is never off, so only its power shows it
        return runs

    def _count(self, figure: str, device: str, amounts: np.ndarray) -> None:
        key = f"{figure}.{device}"
        self.totals[key] = self.totals.get(key, 0) + amounts.sum(axis=1)


def mean_running_figures(totals: Mapping[str, np.ndarray]) -> dict[str, dict[str, float]]:
    """Return a summary's entries, each by device, from any `Running.totals` among the arrays."""
    figures: dict[str, dict[str, float]] = {figure: {} for figure in FIGURES}
    for key, days in totals.items():
        figure, _, device = key.partition(".")
        if figure in figures:
            figures[figure][device] = round(float(days.mean()), 9) + 0.0
    return figures


def running_figures(program: Program, x: np.ndarray) -> dict[str, dict[str, float]]:
    """Return a summary's entries, each by device, for one run's solutions (period, column)."""
    figures = mean_running_figures(Running(program).add(x[None]).totals)
    figures["starts"] = {name: int(each) for name, each in figures["starts"].items()}
    return figures
