"""What a month has cost so far, and what it would have cost without control."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...adp.settings import Settings
from ...data.calendars.periods import at_clock, local
from ...data.cases.magnitudes import Magnitudes
from ...models.program import Program
from ...models.solving.highs import SolverError
from ..accounting.ledger import costs_by_kind, money_paid
from ..control.loop import DeployedPolicy, LastDecision, LoopState
from ..inputs.visits import arrivals_as_in
from ..persistence.store import Store
from ..replanning.plans import OperatingPlan, PlanRequest, rule_plan
from ..replanning.situations import Situation
from ..site import Site

IS_METERED = "is_metered"
"""Among a stored period's setpoints, it says that its exchange and its cost are the meter's."""


def cost_of(program: Program, x: np.ndarray) -> float:
    """Return the cost of a solution (column,), penalties included."""
    return float(sum(each[0] for each in costs_by_kind(program, x[None]).values()))


class Baseline:
    """A simulation of the site with loads that run as soon as they can.

    It has no storage, or else storage that only serves self-consumption.
    """

    def __init__(self, site: Site, *, with_storage: bool = False) -> None:
        case = (site.case if with_storage else site.case.without_storage()).without_tables()
        plant = case.plant.model_copy(update={"known_ahead": [], "uncertainty": None})
        self._site = replace(site, case=replace(case, plant=plant))
        self._plan: OperatingPlan | None = None

    def policy_at(self, start_s: int, magnitudes: Magnitudes) -> DeployedPolicy:
        """Return the baseline's `rule` policy for a period, made anew if the last will not do."""
        deployed = self._plan and self._plan.policy_at(start_s)
        if not deployed or deployed.case.magnitudes != magnitudes:
            site = replace(self._site, case=replace(self._site.case, given_magnitudes=magnitudes))
            self._plan = rule_plan(PlanRequest(site, {}, Situation(start_s), {}, Settings()))
            deployed = self._plan.policies[0]
        return deployed

    def step(
        self,
        loop: LoopState,
        real: LastDecision,
        values: Mapping[str, float],
        magnitudes: Magnitudes,
    ) -> tuple[LoopState, float | None]:
        """Simulate the whole of the period that `real` decided, which has ended.

        Return the next loop state, and the cost without penalties, or None if that cannot be found.
        """
        case, start_s = self._site.case, real.start_s
        if not len(real.x):
            return loop, None  # the case has been edited
        reports = arrivals_as_in(self._site, start_s, real.before, loop.state)
        deployed = self.policy_at(start_s, magnitudes)
        row = np.array([values[name] for name in case.columns])
        try:
            loop, solution = loop.step(
                deployed, start_s, row, loop.state_at(self._site, start_s, reports)
            )
        except SolverError:
            return loop, None
        return loop, money_paid(deployed.program, solution.x)


@dataclass(frozen=True, eq=False)
class OperatedPeriod:
    """A period that had a step, with its mean setpoints and its costs without penalties."""

    start_s: int
    cost: float
    baseline_cost: float | None
    packed_setpoints: str

    @property
    def setpoints(self) -> dict[str, float]:
        return json.loads(self.packed_setpoints)


def month_start_s(site: Site, time_s: float) -> int:
    """Return the start of the local month in which `time_s` falls."""
    zone = site.periods.timezone
    return at_clock(local(time_s, zone).date().replace(day=1), zone)


def operated_periods(store: Store, start_s: float, stop_s: float) -> list[OperatedPeriod]:
    """Return the stored periods that start from `start_s` until before `stop_s`."""
    return [OperatedPeriod(*row) for row in store.periods(int(start_s), int(stop_s))]


def saving_of(periods: list[OperatedPeriod]) -> float:
    """Return the saving against the baseline, over the periods that have a baseline cost."""
    return sum(each.baseline_cost - each.cost for each in periods if each.baseline_cost is not None)
