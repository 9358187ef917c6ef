"""What an operator does unasked: re-planning in a process of its own, and following its case."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...data import InputError
from ...data.errors import cause_of
from ...operation.replanning.plans import OperatingPlan, PlanRequest, make_plan
from ...operation.site import Site
from ...operation.unattended.operator import Operator
from ...studies.parallel.jobs import Job
from ...studies.parallel.workers import Workers

TICK_S = 1.0
RETRY_TICKS = 30
"""A refused case is tried again this often, since a file that it names may arrive after it."""
LONGEST_REPLAN_S = 3600
_log = logging.getLogger(__name__)


def plan_in_worker(request: PlanRequest) -> OperatingPlan:
    """At low priority, and with no share in this process's interpreter, so steps stay fast."""
    deadline_s = time.monotonic() + LONGEST_REPLAN_S
    with closing(Workers(1, is_background=True)) as workers:
        workers.submit(Job("plan", "Re-planning", partial(make_plan, request)), [])
        while time.monotonic() < deadline_s:
            for _, plan in workers.collect():
                return plan
    raise InputError(f"It took over {LONGEST_REPLAN_S // 60} minutes", "Give a --time-limit.")


class CaseWatcher:
    """Takes up a case whose files have changed. One that is refused leaves the last in service."""

    def __init__(self, operator: Operator, load: Callable[[], Site]) -> None:
        self._operator, self._load = operator, load
        self._stamps, self._retry_at_s = _stamps(operator.site.files), math.inf

    def __call__(self) -> None:
        operator = self._operator
        stamps = _stamps(operator.site.files)
        if stamps == self._stamps and time.monotonic() < self._retry_at_s:
            return
        self._stamps, self._retry_at_s = stamps, math.inf
        try:
            operator.use_site(self._load())
        except Exception as error:  # whatever is wrong with the new files, the plant needs answers
            cause = cause_of(error)
            operator.set_outside_fault(
                "case", f"The edited case is refused, so the last one is in use. {cause}"
            )
            self._retry_at_s = time.monotonic() + RETRY_TICKS * TICK_S
        else:
            operator.set_outside_fault("case", None)
            _log.info("Took up %s.", operator.site.case.file)


def _stamps(files: list[Path]) -> dict[Path, tuple[int, ...]]:
    stamps = {}
    for file in files:
        with suppress(OSError):
            status = file.stat()
            stamps[file] = status.st_ino, status.st_size, status.st_mtime_ns
    return stamps


class FaultLog:
    """Logs each fault as it comes, and when all are gone."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._said, self._quiet_until_s = operator, set[str](), 0.0

    def __call__(self) -> None:
        if time.monotonic() < self._quiet_until_s:
            return
        faults = self._operator.view().faults
        for fault in (new := [each for each in faults if each not in self._said]):
            _log.warning("Warning: %s", fault)
        if self._said and not faults:
            _log.info("All is well again.")
        self._said = set(faults)
        if new:  # a broken sensor has a new fault at every step
            self._quiet_until_s = time.monotonic() + 60


class Routine:
    """A thread that does some chores every second, and whenever `wanted` is set."""

    def __init__(self, chores: list[Callable[[], Any]], wanted: threading.Event) -> None:
        self._chores, self._wanted, self._is_over = chores, wanted, False
        threading.Thread(target=self._run, daemon=True).start()

    def close(self) -> None:
        self._is_over = True
        self._wanted.set()

    def _run(self) -> None:
        while not self._is_over:
            for chore in self._chores:
                try:
                    chore()
                except Exception:  # the thread must outlive any fault, or the plan would go stale
                    if not self._is_over:
                        _log.exception("A chore failed.")
                        time.sleep(10 * TICK_S)
            self._wanted.wait(TICK_S)
            self._wanted.clear()
