"""Putting an operator together."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...adp import Settings
from ...data import InputError
from ...forecasts import ErrorModel, Forecaster
from ...operation.persistence.journal import Journal
from ...operation.persistence.store import Store
from ...operation.site import Site, load_site, with_custom
from ...operation.unattended.operator import Operator
from .background import CaseWatcher, FaultLog, Routine, plan_in_worker
from .gateway import Gateway


@dataclass(frozen=True)
class Setup:
    case: Path | str
    store: Path
    settings: Settings
    history: Path | None = None
    step_minutes: int | None = None
    mqtt: str | None = None
    is_replay: bool = False
    forecaster: Forecaster | None = None
    error_model: ErrorModel | None = None


@contextmanager
def operating(setup: Setup) -> Iterator[Gateway]:
    """An operator at work, with its store open and its chores under way."""
    broker = None
    if setup.mqtt is not None:
        from .mqtt import Broker

        broker = Broker.at(setup.mqtt)
    with ExitStack() as stack:
        journal = Journal(stack.enter_context(closing(Store(setup.store))))

        def load() -> Site:
            stated_s = setup.step_minutes and 60 * setup.step_minutes
            try:
                site = load_site(setup.case, setup.history, stated_s or journal.step_s, stated_s)
            except InputError as error:
                error.place = "--step-minutes" if error.place == "step_minutes" else error.place
                raise
            return with_custom(site, setup.forecaster, setup.error_model)

        if setup.is_replay:
            operator = Operator(load(), journal, setup.settings, clock=None)
        else:
            operator = Operator(load(), journal, setup.settings, planner=plan_in_worker)
        stack.callback(operator.close)
        gateway, chores = Gateway(operator), [CaseWatcher(operator, load), FaultLog(operator)]
        if broker:
            from .mqtt import Link

            publisher = stack.enter_context(closing(Link(gateway, broker))).publisher
            # Each has a thread, so that no slow chore delays the handing back of a storage.
            for chore in (publisher.publish_news, publisher.publish_next_changes):
                stack.enter_context(closing(Routine([chore], threading.Event())))
        stack.enter_context(closing(Routine(chores, threading.Event())))
        if not setup.is_replay:
            stack.enter_context(closing(Routine([operator.replan], operator.has_news)))
        yield gateway
