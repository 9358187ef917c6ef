"""Checking each storage's model against its measured charge.

Between two steps the charge should move by a E_in - b E_out, where the energies are those that the
command asked for, and a and b follow from the capacity and the efficiencies. A forced power is
known well, and one that follows the meter only from samples. So a and b are fitted to the totals of
four groups of runs, by kind and direction, in which sampling errors cancel (Wald's estimator).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.program import StorageRating
from ..control.commands import Command
from ..persistence.store import Store

RUN_S = 7200
"""The longest run. A reading's rounding counts only at a run's ends."""
KEPT_RUNS = 240
FEWEST_CYCLES = 1.5
SIGNIFICANCE = 13.8
"""The chi-squared value, with two degrees of freedom, that chance exceeds once in a thousand."""
MATERIAL = 0.04
"""A smaller relative error of a or b is not worth a warning."""
CLEARANCE = 1.4
"""An interval counts only if this multiple of its planned move would have reached no limit."""


@dataclass(frozen=True)
class Sample:
    """A storage at one step."""

    time_s: float
    energy_kwh: float
    net_kw: float
    """The net import without it."""
    net_load_kw: float
    """The part of that which was measured."""
    command: Command


class DriftCheck:
    """The runs of each storage, which are kept in the store, and the warnings that they give."""

    def __init__(self, store: Store) -> None:
        self._store, self._last = store, dict[str, Sample]()
        self._found: dict[str, Any] = store.document("drift") or {}
        self._warnings: dict[str, list[str]] = {}

    def take(self, name: str, storage: StorageRating, now: Sample | None, step_s: int) -> None:
        """Add the interval that ends with this sample. None says that it cannot be judged."""
        last, stated = self._last.pop(name, None), repr(replace(storage, index=0))
        self._last |= {name: now} if now else {}
        if self._found.get(name, {}).get("stated") != stated:
            self._found[name], self._warnings = {"stated": stated, "runs": []}, {}
        if not (last and now and 0 < now.time_s - last.time_s <= 1.1 * step_s):
            return
        hours, command = (now.time_s - last.time_s) / 3600, last.command
        lowest_kwh, highest_kwh = command.band_kwh(storage)
        reach_kw = np.array([min(command.low_kw, 0), max(command.high_kw, 0)])
        ends_kwh = last.energy_kwh + CLEARANCE * hours * reach_kw
        if ends_kwh[0] < min(lowest_kwh, last.energy_kwh) or ends_kwh[1] > highest_kwh:
            return
        kw = command.charging_kw(last.net_kw + np.array([0, now.net_load_kw - last.net_load_kw]))
        if storage.curve:  # the powers that would move it as far at the rated efficiencies
            rated = np.where(kw > 0, storage.charge_efficiency, 1 / storage.discharge_efficiency)
            kw = kw * np.array(list(map(storage.gain_at, kw))) / rated
        moves = [kw.clip(min=0).mean() * hours, -kw.clip(max=0).mean() * hours]
        moves = np.array([*moves, now.energy_kwh - last.energy_kwh])
        runs, kind = self._found[name]["runs"], 0 if command.follows_meter else np.sign(kw[0]) or 2
        if runs and runs[-1][0] == kind and now.time_s - runs[-1][1] <= RUN_S:
            runs[-1][2:] = (moves + runs[-1][2:]).tolist()
            return
        runs[:] = [*runs[1 - KEPT_RUNS :], [float(kind), last.time_s, *moves.tolist()]]
        self._store.put_document("drift", self._found)
        self._warnings.pop(name, None)

    def warnings(self, storages: dict[str, StorageRating]) -> list[str]:
        """Return a warning for each storage whose charge has not moved as the case has it."""
        for name in storages.keys() & self._found.keys() - self._warnings.keys():
            runs = np.array(self._found[name]["runs"]).reshape(-1, 5)
            self._warnings[name] = _warnings(name, storages[name], runs)
        return [each for name in storages for each in self._warnings.get(name, ())]


def _warnings(name: str, storage: StorageRating, runs: np.ndarray) -> list[str]:
    stated = np.array([storage.charge_efficiency, 1 / storage.discharge_efficiency])
    flows_kwh, moved_kwh = runs[:, 2:4] * [1, -1] * stated, runs[:, 4]
    if np.abs(flows_kwh).sum(axis=0).min() < FEWEST_CYCLES * storage.usable_kwh:
        return []
    groups = 2 * (runs[:, 0] != 0) + (flows_kwh.sum(axis=1) > 0)
    members = np.unique(groups)[:, None] == groups
    totals_kwh, factors, information = members @ flows_kwh, np.ones(2), np.eye(2)
    for _ in range(3):  # each group is weighted by the scatter about the last fit
        variances = members @ (
            (moved_kwh - flows_kwh @ factors) ** 2 + (3e-3 * storage.max_kwh) ** 2
        )
        information = totals_kwh.T / variances @ totals_kwh
        factors = np.linalg.pinv(information) @ (totals_kwh.T / variances @ (members @ moved_kwh))
    errors = factors - 1
    if errors @ information @ errors < SIGNIFICANCE or np.abs(errors).max() < MATERIAL:
        return []
    if not (0.5 < factors.min() <= factors.max() < 2 and np.divide(*factors * stated) < 1.05):
        return [
            f"The charge of {name} does not move as its commands ask. Check that they reach the "
            "inverter, and the case's max_kwh."
        ]
    size, loss = 1 / np.sqrt(factors.prod()), np.sqrt(factors[0] / factors[1])
    charging, discharging = np.minimum(loss * np.array([stated[0], 1 / stated[1]]), 1)
    return [
        f"The model of {name} has drifted from its measured charge. Its capacity and efficiency "
        f"are nearer to max_kwh: {size * storage.max_kwh:.3g}, min_kwh: "
        f"{size * storage.min_kwh:.3g}, charge_efficiency: {charging:.2f} and "
        f"discharge_efficiency: {discharging:.2f}. Put these in the case."
        + " They are for full power, so scale its curves to them."
        * bool(storage.curve)
    ]
