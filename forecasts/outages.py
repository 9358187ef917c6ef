"""Learning outages from a history: a two-state Markov chain for each switch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.cases.case import Case
from ..data.schema.parts import FallibleDevice
from .point import Record
from .sources import Failure

USUAL_REPAIR_H = 4.0
"""The mean length of an outage, where neither the case nor its history gives one."""


@dataclass(frozen=True)
class Outages:
    """What a history shows of one switch. Steps are counted only if the next one is known too."""

    failures: int
    repairs: int
    steps_up: int
    steps_down: int
    ends_down: bool

    @classmethod
    def of(cls, status: np.ndarray) -> "Outages":
        """Count the events in a `status` that is 1 for up, 0 for down and NaN for unknown."""
        before, after = status[:-1], status[1:]
        failures = int(((before == 1) & (after == 0)).sum())
        repairs = int(((before == 0) & (after == 1)).sum())
        return cls(
            failures,
            repairs,
            failures + int(((before == 1) & (after == 1)).sum()),
            repairs + int(((before == 0) & (after == 0)).sum()),
            bool(status[-1] == 0),
        )

    @property
    def count(self) -> int:
        """The outages seen, with any whose start or end was not."""
        return max(self.failures, self.repairs, int(self.steps_down > 0 or self.ends_down))

    def chain(self, stated: Failure) -> Failure:
        """Return the more cautious of the history's chances, and those pooled with the `stated`.

        Pooling counts the stated chances as one more outage. So a quiet history barely lowers a
        small stated risk, and a hopeful statement cannot hide outages that did happen.
        """
        failure = _pooled(self.failures, self.steps_up, stated.failure_chance)
        repair = _pooled(self.repairs, self.steps_down, stated.repair_chance)
        if self.count:
            failure = max(failure, self.count / max(self.steps_up, self.count + 1))
        if self.repairs:
            repair = min(repair or 1.0, self.repairs / self.steps_down)
        return Failure(stated.column, failure, repair)


def _pooled(events: int, steps: int, stated_chance: float) -> float:
    """Return the chance per step, with the stated chance counted as one more observed event."""
    return (events + 1) * stated_chance / (steps * stated_chance + 1)


def failure_of(case: Case, switch: str, outages: Outages | None) -> Failure:
    """Return a switch's chain, from its device's rates and what the history shows of it."""
    column, name = case.columns.index(switch), case.switches[switch]
    device = case.parts[name]
    if isinstance(device, FallibleDevice) and "repair_rate_per_h" in device.model_fields_set:
        # Where the grid has `online` too, only one of its two switches takes its failure rate.
        failure_rate_per_h = device.failure_rate_per_h * (switch == f"{name}.up")
        stated = Failure.from_rates(
            column, failure_rate_per_h, device.repair_rate_per_h, case.step_h
        )
    elif outages and outages.steps_down:
        stated = Failure(column, 0.0, 1.0)  # too hopeful to count beside the history
    else:
        stated = Failure.from_rates(column, 0.0, 1 / USUAL_REPAIR_H, case.step_h)
    return outages.chain(stated) if outages else stated


def outages_in(case: Case, past: pd.DataFrame) -> dict[str, Outages]:
    """Return the unplanned outages of `past`, by switch. A stated or known switch is left out."""
    plant, found = case.plant, {}
    for series in case.switches:
        if series in past and series not in (*plant.known_ahead, *(plant.uncertainty or ())):
            is_planned = Record(plant, past).published(series) == 0
            found[series] = Outages.of(np.where(is_planned, np.nan, past[series].to_numpy()))
    return found
