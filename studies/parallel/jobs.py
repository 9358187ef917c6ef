"""Jobs that depend on one another, and the order in which they may run."""

import heapq
import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle
import numpy as np

from ...models.solving.threads import one_thread

Arrays = dict[str, np.ndarray]
HEARTBEAT_S = 1.0
"""The longest wait for a result before progress is reported again."""


@dataclass(frozen=True, eq=False)
class Job:
    """A call whose result depends on nothing but itself and the results that it `needs`."""

    key: str
    """An identifier that two jobs share only if their results are the same."""
    label: str
    """Jobs of one label take about as long as each other, and their progress is shown together."""
    call: Callable[..., Any]
    needs: tuple[str, ...] = ()
    """The keys of the jobs whose results are its arguments."""
    after: tuple[str, ...] = ()
    """The keys of further jobs to wait for, which keeps it from running too far ahead."""
    interim: bool = False
    """Its result only feeds other jobs: it may be any object, and is dropped once they are done.
    Other results are `Arrays`."""

    @one_thread
    def run(self, *inputs: Any) -> Arrays | bytes:
        """Make the call on the results that it needs, and return its own, pickled if interim.

        It is pickled even within one process. So each job gets its own copy, with the same memory
        layout wherever it runs, and floating-point sums come out the same.
        """
        result = self.call(*(pickle.loads(x) if isinstance(x, bytes) else x for x in inputs))
        return cloudpickle.dumps(result) if self.interim else result


class Executor(Protocol):
    """A place where jobs run."""

    @property
    def slots(self) -> int:
        """How many jobs it should hold at once."""
        ...

    def submit(self, job: Job, inputs: list[Any]) -> None: ...

    def collect(self) -> list[tuple[Job, Any]]:
        """Return the jobs that have finished, with their results. Wait `HEARTBEAT_S` at most."""
        ...

    def close(self) -> None:
        """Abandon whatever is still running."""
        ...


class Agenda:
    """The jobs that are left, given the `results` so far, and which of them are ready.

    Each job must be listed after those that it awaits. Of those that are ready, the one listed
    first is taken first.
    """

    def __init__(self, jobs: Sequence[Job], results: Mapping[str, Arrays]) -> None:
        self.results: dict[str, Any] = dict(results)
        self._jobs = jobs
        self._readers: Counter[str] = Counter()
        self.left: dict[str, Job] = {}
        for job in reversed(jobs):
            if self._readers[job.key] if job.interim else job.key not in results:
                self.left[job.key] = job
                self._readers.update(job.needs)
        self._interim = {job.key for job in jobs if job.interim}
        self._followers: defaultdict[str, list[int]] = defaultdict(list)
        self._awaited: dict[int, int] = {}
        for place, job in enumerate(jobs):
            if self.left.get(job.key) is job:
                awaited = self.left.keys() & {*job.needs, *job.after}
                self._awaited[place] = len(awaited)
                for key in awaited:
                    self._followers[key].append(place)
        self._ready = [place for place, count in self._awaited.items() if not count]

    @property
    def has_ready(self) -> bool:
        return bool(self._ready)

    def take(self) -> tuple[Job, list[Any]]:
        """Remove the next job from those that are ready, and return it with its inputs."""
        job = self._jobs[heapq.heappop(self._ready)]
        return job, [self.results[key] for key in job.needs]

    def finish(self, job: Job, result: Any) -> None:
        """Record a result, release the jobs that awaited it, and drop unneeded interim results."""
        del self.left[job.key]
        self.results[job.key] = result
        self._readers.subtract(job.needs)
        for key in self._interim.intersection(job.needs):
            if not self._readers[key]:
                del self.results[key]
        for place in self._followers.pop(job.key, ()):
            self._awaited[place] -= 1
            if not self._awaited[place]:
                heapq.heappush(self._ready, place)
