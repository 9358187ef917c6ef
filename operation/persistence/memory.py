"""What an operator remembers from one step to the next, and how that is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...data.cases.case import Case
from ..control.loop import LastDecision, LoopState


@dataclass(frozen=True, eq=False)
class Memory:
    loop: LoopState = field(default_factory=LoopState)
    baseline: LoopState = field(default_factory=LoopState)
    """The same site with no storage, and with loads that run as soon as they can."""
    time_s: float | None = None
    """Of the last step."""
    latest: dict[str, float] = field(default_factory=dict)
    """By series, its last reading in that step's period."""
    means: dict[str, float] = field(default_factory=dict)
    """And its mean over that period, were that reading to last."""
    values: dict[str, float] = field(default_factory=dict)
    """Those means, and the forecast of whatever was not measured."""
    statuses: dict[str, float] = field(default_factory=dict)
    """As in `Situation`."""
    revision: int = 0
    """It counts the changes that a plan could not see in the case or in the statuses."""
    answer: dict[str, Any] | None = None
    faults: list[str] = field(default_factory=list)
    """What was wrong with the last step's inputs."""
    remarks: list[str] = field(default_factory=list)
    """Its own warnings, without those about the plan and the operator."""

    def having_read(self, values: Mapping[str, float], share_left: float) -> "Memory":
        """With readings that last until the next, or to the period's end."""
        means = {
            name: self.means[name] + share_left * (value - self.latest[name])
            if name in self.means and share_left < 1
            else value
            for name, value in values.items()
        }
        return replace(self, latest=self.latest | dict(values), means=self.means | means)

    def unechoed(self, state: Mapping[str, Any], time_s: float) -> Mapping[str, Any]:
        """Without what is only handed back, which within a period is the state at its end."""
        last, ours = self.loop.last, self.loop.state
        if last and time_s < last.end_s and len(ours) > 1 and state.keys() >= ours.keys():
            return {name: value for name, value in state.items() if value != ours.get(name)}
        return state

    def for_case(self, case: Case) -> "Memory":
        """For an edited case, in which the last solution's columns may mean something else."""
        last, nothing = self.loop.last, np.zeros(0)
        loop = LoopState(self.loop.state, last and replace(last, x=nothing, mean_x=nothing))
        latest, means, statuses = (
            {name: value for name, value in each.items() if name in case.columns}
            for each in (self.latest, self.means, self.statuses)
        )
        return replace(self, loop=loop, latest=latest, means=means, statuses=statuses, faults=[])

    def without_times(self) -> "Memory":
        loop, baseline = LoopState(self.loop.state), LoopState(self.baseline.state)
        return replace(self, loop=loop, baseline=baseline, time_s=None, answer=None)

    def document(self) -> dict[str, Any]:
        return vars(self) | {name: _document(getattr(self, name)) for name in ("loop", "baseline")}

    @classmethod
    def of(cls, document: dict[str, Any]) -> "Memory":
        loops: dict[str, Any] = {name: _loop(document[name]) for name in ("loop", "baseline")}
        return cls(**document | loops)


def _document(loop: LoopState) -> dict[str, Any]:
    last = loop.last
    solutions = {"x": last.x.tolist(), "mean_x": last.mean_x.tolist()} if last else {}
    return {"state": dict(loop.state), "last": last and vars(last) | solutions}


def _loop(document: dict[str, Any]) -> LoopState:
    last = document["last"]
    solutions = {name: np.array(last[name]) for name in ("x", "mean_x")} if last else {}
    return LoopState(document["state"], last and LastDecision(**last | solutions))
