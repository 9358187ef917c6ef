"""Keeping an operator's plan current, and keeping the last one when that fails."""

import logging
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass

from ...data.cases.overrides import Override
from ...data.errors import cause_of
from ..persistence.store import Store
from ..replanning.plans import OperatingPlan, PlanRequest, rule_plan
from ..replanning.situations import Situation, reason_to_replan
from ..site import Site
from .nominations import NominationBook
from .overrides import fits

RETRY_S = 300
"""After a failed re-plan, the next waits this long unless the situation changes."""
SLOW_S = 900
"""A re-plan that has run for this long has left the plan stale."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FailedReplan:
    situation: Situation
    time_s: float
    message: str


class PlanKeeper:
    """The plan in force, and what became of the attempts to renew it."""

    def __init__(self, store: Store, site: Site) -> None:
        self._store = store
        self._stand_in: OperatingPlan | None = None
        self.current: OperatingPlan | None = None
        self.book = NominationBook(store)
        stored = store.document("override")
        self.override = Override(**stored) if stored else None
        self.failure: FailedReplan | None = None
        self.busy_since_s: float | None = None
        self.outcomes: Counter[str] = Counter()
        if document := store.document("plan"):
            try:
                self.current = OperatingPlan.restored(site.case, document, store.policies())
            except (ValueError, TypeError, KeyError, zlib.error):  # as for another plant
                _log.info("The stored plan does not suit the case, so a new one will be made.")
        self.keep_for(site)

    def keep_for(self, site: Site) -> None:
        """Drop whatever was made for another plant, and bring the rest up to date."""
        if self.override and not fits(self.override, site.program):
            _log.warning("Warning: The override is ended, since the case lacks what it names.")
            self.override = None
            self._store.put_document("override", None)
        self.current, self._stand_in = (
            plan.with_statuses_of(site.case)
            .with_nominations(self.book.promised)
            .with_override(self.override)
            if plan and plan.fits(site)
            else None
            for plan in (self.current, self._stand_in)
        )

    def set_override(self, site: Site, override: Override | None) -> None:
        """Obey this override, or none, from now on. The next plan is trained for it."""
        self.override = override
        self._store.put_document("override", override and asdict(override))
        self._store.commit()
        self.keep_for(site)

    def reason(self, site: Site, now: Situation, time_s: float) -> str | None:
        """Return why a plan should be made now, or None if none is due."""
        case, failure = site.case, self.failure
        if failure and 0 <= time_s - failure.time_s < RETRY_S:
            return reason_to_replan(case, failure.situation, now)
        if self.current is None or failure:
            return "the last failure" if failure else "the start"
        return reason_to_replan(case, self.current.situation, now)

    def finish(
        self, request: PlanRequest, time_s: float, outcome: OperatingPlan | Exception
    ) -> None:
        """Adopt and store the plan that a re-plan made, or record its failure."""
        self.busy_since_s = None
        if isinstance(outcome, OperatingPlan):
            self.current, self.failure, self._stand_in = outcome, None, None
            self.book.take(request.site, outcome, time_s)
            self._store.put_document("plan", outcome.document())
            self._store.put_policies(outcome.packed)
            self._store.commit()
        else:
            cause = cause_of(outcome)
            message = f"The last re-plan failed, so the earlier policy is kept. {cause}"
            self.failure = FailedReplan(request.situation, time_s, message)
            _log.warning("Warning: %s", message)
        self.outcomes["failed" if self.failure else "done"] += 1

    def covering(self, start_s: int, request: Callable[[], PlanRequest]) -> OperatingPlan:
        """Return the plan for a period. If the current one does not reach it, `rule` stands in."""
        for plan in (self.current, self._stand_in):
            if plan and plan.policy_at(start_s):
                return plan
        self._stand_in = rule_plan(request())
        return self._stand_in

    def faults(self, start_s: int, time_s: float) -> list[str]:
        """Return a fault each for a failed re-plan, a period with no plan, and a slow re-plan."""
        faults = [self.failure.message] if self.failure else []
        if not (self.current and self.current.policy_at(start_s)):
            faults.append("No plan reaches this period yet, so `rule` stands in until one is made.")
        if self.busy_since_s is not None and time_s - self.busy_since_s > SLOW_S:
            faults.append(
                f"The plan is stale: a re-plan has run for over {SLOW_S // 60} minutes. "
                "Give a --time-limit."
            )
        return faults
