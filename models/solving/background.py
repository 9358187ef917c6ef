"""Making a blocking native call on a helper thread, while the caller waits where signals reach it.

HiGHS keeps a thread pool for each thread that calls it, and refuses a run that asks for another
size. On a helper, our runs and the user's own never meet.
"""

import atexit
import os
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

TICK_S = 1.0

_idle: list[SimpleQueue["Call"]] = []
"""The inboxes of helpers with nothing to do. There are as many as have ever been busy at once."""
_unfinished: set["Call"] = set()


class Call:
    """One call of `function`, which must release the GIL. `cancel` asks it to return early."""

    def __init__(self, function: Callable[[], Any], cancel: Callable[[], Any]) -> None:
        self._function, self._cancel = function, cancel
        self._result: Any = None
        self._error: Exception | None = None
        self._returned = threading.Lock()  # several times quicker than an Event
        self._returned.acquire()

    def result(self, tick: Callable[[float], None]) -> Any:
        """Make the call and return its result. Meanwhile, call `tick` with the elapsed seconds.

        If the wait is interrupted the call is cancelled, but may go on for a while: see `abandon`.
        """
        try:
            inbox = _idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=_serve, args=(inbox,), name="highs", daemon=True).start()
        began_s = time.monotonic()
        try:
            inbox.put(self)
            while not self._returned.acquire(timeout=TICK_S):
                tick(time.monotonic() - began_s)
        except BaseException:
            self._function = _nothing  # in case it has yet to start
            self._cancel()
            raise
        if self._error:
            raise self._error
        return self._result

    def abandon(self) -> None:
        """Cancel the call if it is still running, and wait until it has returned."""
        while self in _unfinished:
            self._cancel()
            time.sleep(0.005)

    def _make(self, inbox: SimpleQueue["Call"]) -> None:
        _unfinished.add(self)
        try:
            self._result = self._function()
        except Exception as error:
            self._error = error
        _unfinished.discard(self)
        _idle.append(inbox)
        self._returned.release()


def _nothing() -> None:
    pass


def _serve(inbox: SimpleQueue[Call]) -> None:
    while True:
        inbox.get()._make(inbox)


@atexit.register
def _abandon_all() -> None:
    """Cancel every running call, since one that returns during shutdown aborts the process."""
    for call in list(_unfinished):
        call.abandon()


def _forget_helpers() -> None:
    _idle.clear()
    _unfinished.clear()


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_forget_helpers)
