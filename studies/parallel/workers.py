"""Running jobs in processes on this machine.

Each worker has pipes of its own. A pool with a shared queue hangs if a worker is killed halfway
through sending a large result, and its workers outlive a parent that is killed.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

import cloudpickle

from .jobs import HEARTBEAT_S, Job

MOST_LOSSES = 3
IDLE_S = 300
"""A worker waits this long for another study before it ends."""
BACKGROUND_NICENESS = 10
"""At the very lowest priority, a busy machine would starve it."""
_LENGTH_BYTES = 8
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Whatever an import or a job prints must stay out of the pipe, so it goes to standard error.
_START = f"import os; out = os.dup(1); os.dup2(2, 1); from {__name__} import serve; serve(out)"

_idle: list[subprocess.Popen] = []


class Workers:
    """The `Executor` of local processes. A job whose worker dies is given to a new one."""

    def __init__(self, slots: int, *, is_background: bool = False) -> None:
        self.slots, self._is_background = slots, is_background
        self._threads = ThreadPoolExecutor(slots, initializer=_block_ctrl_c)
        self._running: dict[Future, Job] = {}
        self._busy: set[subprocess.Popen] = set()
        self._lock, self._closed = threading.Lock(), False

    def submit(self, job: Job, inputs: list[Any]) -> None:
        self._running[self._threads.submit(self._ask, cloudpickle.dumps((job, inputs)))] = job

    def collect(self) -> list[tuple[Job, Any]]:
        done = wait(self._running, HEARTBEAT_S, FIRST_COMPLETED).done
        return [(self._running.pop(future), future.result()) for future in done]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self._threads.shutdown(cancel_futures=True)

    def _ask(self, request: bytes) -> Any:
        for _ in range(MOST_LOSSES):
            with self._lock:
                if self._closed:
                    return None
                self._busy.add(worker := _hire(self._is_background))
            assert worker.stdin and worker.stdout
            answer = None
            with suppress(OSError, EOFError):
                _send(worker.stdin, request)
                answer = _receive(worker.stdout)
            with self._lock:
                self._busy.remove(worker)
                if answer is None or self._closed:
                    _dismiss(worker)
                    continue
                _idle.append(worker)
            result, error = pickle.loads(answer)
            if error:
                raise error
            return result
        raise RuntimeError("The workers keep dying, perhaps for lack of memory. Try fewer workers.")


def _block_ctrl_c() -> None:
    """A terminal sends it to every process. Workers inherit the block, and we end them."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _hire(is_background: bool) -> subprocess.Popen:
    with suppress(IndexError):
        while (worker := _idle.pop()).poll() is not None:
            _dismiss(worker)
        return worker
    priority = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) * is_background
    worker = subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | priority,
    )
    if is_background and sys.platform != "win32":
        with suppress(OSError):  # ours is lower still
            os.setpriority(os.PRIO_PROCESS, worker.pid, BACKGROUND_NICENESS)
    return worker


def _dismiss(worker: subprocess.Popen) -> None:
    with suppress(OSError), worker:  # leaving closes its pipes and waits for it
        worker.kill()


@atexit.register
def _dismiss_idle() -> None:
    while _idle:
        _dismiss(_idle.pop())


if hasattr(os, "register_at_fork"):  # they stay the parent's
    os.register_at_fork(after_in_child=_idle.clear)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(message := pipe.read(length)) < length:
        raise EOFError
    return message


def serve(answer_descriptor: int) -> None:
    """The life of a worker. It ends as soon as its parent does, even in the middle of a job."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(answer_descriptor, "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(OSError, EOFError):
            while True:
                inbox.put(_receive(requests))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError, Empty):
        while True:
            _send(answers, _answer(inbox.get(timeout=IDLE_S)))
            sys.stdout.flush()
    os._exit(0)


def _answer(request: bytes) -> bytes:
    try:
        job, inputs = pickle.loads(request)
        return cloudpickle.dumps((job.run(*inputs), None))
    except BaseException as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(answer := cloudpickle.dumps((None, error)))
        except Exception:  # not every exception survives pickling
            return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))
        return answer
