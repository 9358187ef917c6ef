"""Following a policy file as it is replaced."""

import logging
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from ...data import load_case
from ...data.errors import cause_of
from ...studies import Controller
from ..policy_files import policy_for

RETRY_S = 5.0
"""A refused policy is tried again this often, since its forecast may arrive after it."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class InService:
    """The controller in use, and what became of the policy file as it was last seen."""

    controller: Controller
    file_stamp: tuple[int, ...]
    warnings: tuple[str, ...] = ()
    retry_at_s: float = float("inf")


class PolicyWatcher:
    """Holds the last good controller. Any number of threads may ask for it."""

    def __init__(
        self, case: Path | str, policy: Path, history: Path | str | None, time_limit_s: float
    ) -> None:
        self._case, self._policy, self._history = case, policy, history
        self._time_limit_s, self._reloading = time_limit_s, threading.Lock()
        stamp = self._file_stamp()
        self._in_service = InService(self._load(), stamp)

    def current(self) -> InService:
        """What is in service, after taking up a policy file that has changed."""
        if self._is_due():
            with self._reloading:
                if self._is_due():
                    self._in_service = self._reloaded()
        return self._in_service

    def _is_due(self) -> bool:
        known = self._in_service
        return self._file_stamp() != known.file_stamp or time.monotonic() >= known.retry_at_s

    def _file_stamp(self) -> tuple[int, ...]:
        try:
            status = self._policy.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _load(self) -> Controller:
        case = load_case(self._case, history=self._history)  # a new day brings a new forecast
        policy = policy_for(case, self._policy)
        for warning in case.warnings:
            _log.warning("Warning: %s", warning)
        return Controller(case, policy, time_limit_s=self._time_limit_s)

    def _reloaded(self) -> InService:
        # The stamp is taken first, so that a change during the load causes another.
        stamp, began_s, old = self._file_stamp(), time.monotonic(), self._in_service
        try:
            controller = self._load()
        except Exception as error:  # whatever is wrong with the new files, the plant needs answers
            cause = cause_of(error)
            warning = f"The new policy file is refused, so the earlier policy is in use. {cause}"
            if warning not in old.warnings:
                _log.warning("Warning: %s", warning)
            now_s = time.monotonic()
            retry_at_s = now_s + RETRY_S * max(1.0, 4 * (now_s - began_s))  # seldom, if it is slow
            return replace(old, file_stamp=stamp, warnings=(warning,), retry_at_s=retry_at_s)
        _log.info("Took up %s: %r", self._policy, controller.policy)
        return InService(controller, stamp)
