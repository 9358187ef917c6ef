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
"""How many workers may die on one job before the study fails."""
IDLE_S = 300
"""A worker waits this long for another study before it ends."""
BACKGROUND_NICENESS = 10
"""The niceness of a background worker. At the very lowest priority, load would starve it."""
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
        self._running[
            self._threads.submit(self._run_in_worker, cloudpickle.dumps((job, inputs)))
        ] = job

    def collect(self) -> list[tuple[Job, Any]]:
        done = wait(self._running, HEARTBEAT_S, FIRST_COMPLETED).done
        return [(self._running.pop(future), future.result()) for future in done]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.kill()
        self._threads.shutdown(cancel_futures=True)

    def _run_in_worker(self, request: bytes) -> Any:
        """Run a pickled job in a worker, and return its result or raise its error."""
        for _ in range(MOST_LOSSES):
            with self._lock:
                if self._closed:
                    return None
                self._busy.add(worker := _acquire_worker(self._is_background))
            assert worker.stdin and worker.stdout
            answer = None
            with suppress(OSError, EOFError):
                _send(worker.stdin, request)
                answer = _receive(worker.stdout)
            with self._lock:
                self._busy.remove(worker)
                if answer is None or self._closed:
                    _stop_worker(worker)
                    continue
                _idle.append(worker)
            result, error = pickle.loads(answer)
            if error:
                raise error
            return result
        raise RuntimeError("The workers keep dying, perhaps for lack of memory. Try fewer workers.")


def _block_ctrl_c() -> None:
    """Block SIGINT in this thread, and so in the workers that it starts.

    A terminal sends it to every process, but it is for the parent to end the workers.
    """
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _acquire_worker(is_background: bool) -> subprocess.Popen:
    """Return an idle worker that is still alive, or else start a new one."""
    with suppress(IndexError):
        while (worker := _idle.pop()).poll() is not None:
            _stop_worker(worker)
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
        with suppress(OSError):  # this process already has a lower priority
            os.setpriority(os.PRIO_PROCESS, worker.pid, BACKGROUND_NICENESS)
    return worker


def _stop_worker(worker: subprocess.Popen) -> None:
    with suppress(OSError), worker:  # leaving closes its pipes and waits for it
        worker.kill()


@atexit.register
def _stop_idle_workers() -> None:
    while _idle:
        _stop_worker(_idle.pop())


if hasattr(os, "register_at_fork"):  # idle workers belong to the parent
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
    """Run jobs as a worker, until idle for `IDLE_S` or until the parent ends, even in mid-job."""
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
            _send(answers, _run_request(inbox.get(timeout=IDLE_S)))
            sys.stdout.flush()
    os._exit(0)


def _run_request(request: bytes) -> bytes:
    """Run a pickled job, and return the pickled pair of its result and its error."""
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
