"""Running jobs on a Dask cluster whose scheduler and workers have this same microdispatch."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from ...data.errors import InputError
from .checkpoints import code_version
from .jobs import HEARTBEAT_S, Job

CONNECTING_S = 15
WORKER_WAIT_S = 60.0
"""How long the cluster may be without a worker, at the start or later."""


class Cluster:
    """The `Executor` of a Dask cluster. Interim results stay there, and Dask remakes lost ones."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a cluster needs Dask", "Install the extra `cluster`.") from None
        try:
            self._client: Any = Client(address, timeout=CONNECTING_S, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at {address}",
                "Start one with `dask scheduler`, and give the address that it prints.",
            ) from None
        self._address, self.slots = address, 0
        self._running: dict[Any, Job] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._approved: set[str] = set()
        try:
            _require_same_version("the scheduler", self._client.run_on_scheduler(_version_probe()))
            self._had_workers_s = time.monotonic()
            self._check_workers()
        except BaseException:
            self.close()
            raise

    def submit(self, job: Job, inputs: list[Any]) -> None:
        future = self._client.submit(job.run, *inputs, pure=False)
        self._running[future] = job
        future.add_done_callback(self._finished.put)

    def collect(self) -> list[tuple[Job, Any]]:
        from distributed import KilledWorker

        futures = []
        with suppress(Empty):
            futures.append(self._finished.get(timeout=HEARTBEAT_S))
            while True:
                futures.append(self._finished.get_nowait())
        self._check_workers()  # first, so that no result of an unchecked worker is used
        results = []
        for future in futures:
            job = self._running[future]
            try:
                stays = job.interim and future.status == "finished"
                results.append((job, future if stays else future.result(HEARTBEAT_S * 10)))
                del self._running[future]
            except TimeoutError:  # lost with its worker since it finished
                future.add_done_callback(self._finished.put)
            except CancelledError:
                raise self._scheduler_lost() from None
            except KilledWorker:
                problem = "the cluster's workers keep dying, perhaps for lack of memory"
                raise InputError(problem, "Give each of them more.") from None
        return results

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback on being closed.
        logger = logging.getLogger("distributed.client")
        disabled, logger.disabled = logger.disabled, True
        try:
            self._client.close()  # which cancels whatever is still queued
        finally:
            logger.disabled = disabled

    def _check_workers(self) -> None:
        """Check the version of each new worker and update `slots`. Raise if long without any."""
        try:
            if self._client.status != "running":
                raise self._scheduler_lost()
            threads = self._client.nthreads()
            if new := sorted(threads.keys() - self._approved):
                found = self._client.run(_version_probe(), workers=new, on_error="return")
                for worker, version in found.items():
                    if not isinstance(version, OSError):  # else it has just left
                        _require_same_version(f"the worker {worker}", version)
                        self._approved.add(worker)
        except OSError:
            raise self._scheduler_lost() from None
        self.slots = 2 * sum(threads.values())  # one to run, and one on its way
        if threads:
            self._had_workers_s = time.monotonic()
        elif time.monotonic() - self._had_workers_s > WORKER_WAIT_S:
            problem = "lost its last worker" if self._approved else "has no worker"
            raise InputError(
                f"the cluster {problem}, and none joined within {WORKER_WAIT_S:g} s",
                f"Start one with `dask worker {self._address}`, and run the study again.",
            )

    def _scheduler_lost(self) -> InputError:
        problem = f"the Dask scheduler at {self._address} no longer answers"
        return InputError(problem, "Start it and its workers, and run the study again.")


def _version_probe() -> Callable[[], str | None]:
    """Return a function that reports the version of microdispatch wherever it runs.

    A local function is pickled by value, so it runs where the package is missing too.
    """

    def probe() -> str | None:
        from importlib import import_module, metadata

        try:
            return import_module("microdispatch.studies.parallel.checkpoints").code_version()
        except ImportError:
            try:
                return f"{metadata.version('microdispatch')} (older, or not importable)"
            except metadata.PackageNotFoundError:
                return None

    return probe


def _require_same_version(who: str, version: object) -> None:
    if version != code_version():
        has = "no microdispatch" if version is None else f"microdispatch {version}"
        raise InputError(
            f"{who} has {has}, and this is {code_version()}",
            "Install the same version for every worker and for the scheduler, which needs the "
            "package too, and restart them.",
        )
