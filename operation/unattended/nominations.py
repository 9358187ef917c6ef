"""What an operator has promised. Once made, a promise never changes, and it survives a restart."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta

import numpy as np

from ...data.calendars.periods import DAY_S, Calendar, Nominations, local
from ...data.cases.history import gate_of
from ...models.nominations import nominations_in, open_blocks
from ..control.loop import LoopState
from ..persistence.memory import Memory
from ..persistence.store import Store
from ..replanning.plans import OperatingPlan, PlanRequest, rule_plan
from ..site import Site
from .outlook import outlook

GRACE_S = 900
"""A nomination that is not made within this long after its gate has missed it."""


class NominationBook:
    """The promises for today and tomorrow, and the days whose gates were missed."""

    def __init__(self, store: Store) -> None:
        self._store, stored = store, store.document("nominations") or {}
        self.promised: Nominations = {
            int(at): row for at, row in stored.get("promised", {}).items()
        }
        self.missed: list[str] = stored.get("missed", [])

    def take(self, site: Site, plan: OperatingPlan, time_s: float) -> None:
        """Keep what a new plan has nominated, for each day whose gate it has met."""
        made = plan.policies[0].policy.nominations
        for day, starts_s in self._open_days(site, time_s):
            if not self._is_late(site, day, time_s) and starts_s[-1] in made:
                self._add({at: made[at] for at in starts_s if at in made}, time_s)

    def close_gates(self, site: Site, time_s: float, request: Callable[[], PlanRequest]) -> bool:
        """Fill in each day whose gate has passed with no nomination. Return whether any had."""
        is_new, late = not self.promised, False
        for day, starts_s in self._open_days(site, time_s):
            if not self._is_late(site, day, time_s):
                continue
            late = True
            if is_new and starts_s[0] <= time_s:  # the first day has no commitment
                self._add({at: {} for at in starts_s}, time_s)
            else:
                self.missed = [*self.missed[-1:], str(day)]
                self._add(_safe_nominations(request(), starts_s), time_s)
        return late

    def warnings(self, site: Site, time_s: float) -> list[str]:
        """Return a warning for each day, not yet over, whose gate was missed."""
        return [
            f"The gate for {day} was missed. A safe nomination stands in: the flows of `rule` on "
            "the forecast, with no reserve sold. Check what the market has on record."
            for day in self.missed
            if day >= str(local(time_s, site.periods.timezone).date())
        ]

    def _open_days(self, site: Site, time_s: float) -> Iterator[tuple[date, range]]:
        """Yield today and tomorrow, with their periods from now, unless they are promised."""
        periods = site.periods
        for later in (0, 1) if site.program.nominated else ():
            first_s = max(periods.first_of_day(time_s, later), periods.start_of(time_s))
            starts_s = range(first_s, periods.first_of_day(time_s, later + 1), periods.step_s)
            if any(at not in self.promised for at in starts_s):
                yield local(time_s, periods.timezone).date() + timedelta(later), starts_s

    def _is_late(self, site: Site, day: date, time_s: float) -> bool:
        gate_s = gate_of(site.case.plant, day)
        return gate_s is not None and time_s > gate_s + GRACE_S

    def _add(self, nominations: Nominations, time_s: float) -> None:
        kept = {at: row for at, row in self.promised.items() if at > time_s - 2 * DAY_S}
        self.promised = dict(sorted({**nominations, **kept}.items()))
        self._store.put_document("nominations", {"promised": self.promised, "missed": self.missed})
        self._store.commit()


def _safe_nominations(request: PlanRequest, starts_s: range) -> Nominations:
    """Return for those periods the flows of `rule`, which needs no training, and no reserve."""
    site, plan = request.site, rule_plan(request)
    program, memory = plan.policies[0].program, Memory(LoopState(request.state))
    rows = {
        at.start_s: at.setpoints for at in outlook(site, plan, memory, request.situation.start_s)
    }
    amounts = np.array(
        [[rows[at][each.column] * each.is_flow for each in program.nominated] for at in starts_s]
    )
    calendar = Calendar.of(site.periods.between(starts_s.start, starts_s.stop), site.case.step_h)
    values = np.zeros((len(starts_s), len(site.case.columns)))
    inputs = program.inputs(program.initial_state, values, program.timeline(calendar).timetables)
    for block in open_blocks(program, inputs):
        own = amounts[block.periods.start : block.periods.stop, block.number]
        own[:] = own.mean()
    return nominations_in(program, calendar, amounts)
