"""What a month has cost so far, and what it would have cost without control."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...adp.settings import Settings
from ...data.calendars.periods import at_clock, local
from ...data.cases.case import Case
from ...data.cases.magnitudes import Magnitudes
from ...models.program import Program
from ...models.solving.highs import SolverError
from ..accounting.ledger import costs_by_kind
from ..control.carrying import sightings_in
from ..control.loop import DeployedPolicy, LastDecision, LoopState
from ..persistence.store import Store
from ..replanning.plans import OperatingPlan, PlanRequest, rule_plan
from ..replanning.situations import Situation
from ..site import Site

PENALTIES = ("shortfall", "shedding", "spill")
"""How the kinds of cost end that steer a dispatch, but that no one is paid."""


def cost_of(program: Program, x: np.ndarray, without: tuple[str, ...] = ()) -> float:
    costs = costs_by_kind(program, x[None])
    return float(sum(each[0] for kind, each in costs.items() if not kind.endswith(without)))


class Baseline:
    """The site with no storage, and with loads that run as soon as they can."""

    def __init__(self, site: Site) -> None:
        case, idle = site.case, {"charge_kw": 0.0, "discharge_kw": 0.0, "backup_kwh": 0.0}
        kept = case.plant.storages if case.extra_parts else {}  # those may name their columns
        storages = {name: each.model_copy(update=idle) for name, each in kept.items()}
        changes = {"storages": storages, "known_ahead": [], "uncertainty": None}
        plant = case.plant.model_copy(update=changes)
        self._site = replace(site, case=Case(plant, case.step_h, extra_parts=case.extra_parts))
        self._plan: OperatingPlan | None = None

    def leg_at(self, start_s: int, magnitudes: Magnitudes) -> DeployedPolicy:
        leg = self._plan and self._plan.leg_at(start_s)
        if not leg or leg.case.magnitudes != magnitudes:
            site = replace(self._site, case=replace(self._site.case, given_magnitudes=magnitudes))
            self._plan = rule_plan(PlanRequest(site, {}, Situation(start_s), {}, Settings()))
            leg = self._plan.legs[0]
        return leg

    def step(
        self,
        loop: LoopState,
        real: LastDecision,
        values: Mapping[str, float],
        magnitudes: Magnitudes,
    ) -> tuple[LoopState, float | None]:
        """The whole of a period that has ended, and its cost if that can be found."""
        case, start_s = self._site.case, real.start_s
        if not len(real.x):
            return loop, None  # the case has been edited
        seen = sightings_in(case, start_s, real.before)
        for name in case.plant.vehicles:  # it arrives as the real one did, then goes its own way
            energy = f"{name}.energy_kwh"
            if energy in real.before and not loop.state.get(energy):
                seen[energy] = real.before[energy]
        leg = self.leg_at(start_s, magnitudes)
        row = np.array([values[name] for name in case.columns])
        try:
            loop, advance = loop.step(leg, start_s, row, loop.state_at(case, start_s, seen))
        except SolverError:
            return loop, None
        return loop, cost_of(leg.stepper.program, advance.x, PENALTIES)


@dataclass(frozen=True, eq=False)
class Operated:
    """A period that had a step. Its setpoints are their means, and its costs have no penalties."""

    start_s: int
    cost: float
    baseline_cost: float | None
    packed_setpoints: str

    @property
    def setpoints(self) -> dict[str, float]:
        return json.loads(self.packed_setpoints)


def month_start_s(site: Site, time_s: float) -> int:
    zone = site.periods.timezone
    return at_clock(local(time_s, zone).date().replace(day=1), zone)


def operated(store: Store, start_s: float, stop_s: float) -> list[Operated]:
    return [Operated(*row) for row in store.periods(int(start_s), int(stop_s))]


def saving_of(periods: list[Operated]) -> float:
    return sum(each.baseline_cost - each.cost for each in periods if each.baseline_cost is not None)
