"""Running independent tasks on local cores or a Dask cluster, so that a study can resume."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, Protocol
from zipfile import BadZipFile

import joblib
import numpy as np

from ..adp.settings import Progress, no_progress
from ..data.errors import InputError
from ..data.outputs import write_outputs

Arrays = dict[str, np.ndarray]
WORTH_WORKERS_S = 4.0
"""Starting workers takes a second or two, so by default less work than this stays in process."""
MOST_LOSSES = 3
CLUSTER_TIMEOUT_S = 15


class Task(Protocol):
    """A piece of work whose result depends on nothing but itself."""

    @property
    def key(self) -> str:
        """The same for two tasks only if their results are."""
        ...

    def __call__(self) -> Arrays: ...


@dataclass(frozen=True)
class Compute:
    """Where a study runs. The numbers are the same wherever that is."""

    workers: int | None = None
    """Local processes. By default all cores, if the work is long enough to repay starting them."""
    cluster: str | None = None
    """The address of a Dask scheduler, to use in place of local processes."""
    checkpoints: Path | None = None
    """A folder for finished tasks, from which the same study resumes. It is emptied at the end."""

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers is {self.workers}", "Give 1 or more.")


def run_tasks(
    tasks: Sequence[Task], compute: Compute, label: str, progress: Progress = no_progress
) -> list[Arrays]:
    """Each task's result, in order."""
    paths = [Path(compute.checkpoints or "") / f"{task.key}.npz" for task in tasks]
    results: dict[int, Arrays] = {}
    if compute.checkpoints:
        for number, path in enumerate(paths):
            with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(path) as stored:
                results[number] = dict(stored)
    waiting = {number: task for number, task in enumerate(tasks) if number not in results}
    progress(label, len(results), len(tasks))
    run = _on_cluster if compute.cluster else _locally
    with closing(run(waiting, compute)) as finishing:  # closing ends the workers on Ctrl-C too
        for number, result in finishing:
            results[number] = result
            if compute.checkpoints and len(results) < len(tasks):
                np.savez(content := BytesIO(), allow_pickle=False, **result)
                write_outputs(paths[number].parent, {paths[number].name: content.getvalue()})
            progress(label, len(results), len(tasks))
    if compute.checkpoints:
        for path in paths:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            Path(compute.checkpoints).rmdir()
    return [results[number] for number in range(len(tasks))]


def _numbered(number: int, task: Callable[[], Arrays]) -> tuple[int, Arrays]:
    return number, task()


@contextmanager
def _deaf_children() -> Generator[None]:
    """Processes started within ignore Ctrl-C, which a terminal sends to all. We end them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _locally(tasks: Mapping[int, Task], compute: Compute) -> Generator[tuple[int, Arrays]]:
    waiting, workers = dict(tasks), compute.workers or joblib.cpu_count()
    began_s = time.monotonic()
    while waiting:
        done = len(tasks) - len(waiting)
        left_s = (time.monotonic() - began_s) * len(waiting) / done if done else 0.0
        if min(workers, len(waiting)) > 1 and (compute.workers or left_s > WORTH_WORKERS_S):
            break
        number = next(iter(waiting))
        yield number, waiting.pop(number)()

    losses = 0
    while waiting:
        pool = joblib.Parallel(
            min(workers, len(waiting)),
            return_as="generator_unordered",
            batch_size=1,  # pyright: ignore[reportArgumentType]
            max_nbytes=None,
        )
        with _deaf_children():
            finishing: Any = pool([joblib.delayed(_numbered)(*each) for each in waiting.items()])
        try:
            for number, result in finishing:
                del waiting[number]
                losses = 0
                yield number, result
        except BrokenExecutor:
            if (losses := losses + 1) == MOST_LOSSES:
                raise RuntimeError(
                    "The workers keep dying, perhaps for lack of memory. Try fewer workers."
                ) from None
        finally:
            with warnings.catch_warnings(action="ignore"):  # about tasks that Ctrl-C cut short
                finishing.close()


def _on_cluster(tasks: Mapping[int, Task], compute: Compute) -> Generator[tuple[int, Arrays]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("a cluster needs Dask", "Install the extra `cluster`.") from None
    try:
        client = Client(compute.cluster, timeout=CLUSTER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {compute.cluster}",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from None
    with client:  # leaving it cancels whatever is still queued
        try:
            client.wait_for_workers(1, timeout=4 * CLUSTER_TIMEOUT_S)
        except TimeoutError:
            remedy = f"Start one with `dask worker {compute.cluster}`."
            raise InputError("the cluster has no worker", remedy) from None
        futures = [client.submit(_numbered, *each, pure=False) for each in tasks.items()]
        for _, finished in as_completed(futures, with_results=True, loop=client.loop):
            yield finished
