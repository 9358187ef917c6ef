"""Running a study's jobs in process, on local cores or on a Dask cluster, so that it can resume."""

import time
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import joblib

from ...adp.settings import Progress, no_progress
from ...data.errors import InputError
from .checkpoints import load_checkpoints, remove_checkpoints, save_checkpoint
from .cluster import Cluster
from .jobs import Agenda, Arrays, Executor, Job
from .workers import Workers

WORTH_WORKERS_S = 5.0
"""Starting workers takes a second or two, so by default less work than this stays in process."""


class Task(Protocol):
    """A piece of work whose result depends on nothing but itself."""

    @property
    def key(self) -> str:
        """An identifier that two tasks share only if their results are the same."""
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

    @classmethod
    def of(cls, given: Any) -> "Compute":
        """Return what is given, or the default for None, and refuse anything else."""
        if not isinstance(given, cls | None):
            remedy = "Give one such as Compute(workers=1)."
            raise InputError(f"{given!r:.60} is no Compute", remedy, place="compute")
        return given or cls()


def local_workers(compute: Compute) -> int:
    """Return how many local processes may be used."""
    return compute.workers or joblib.cpu_count()


def run_tasks(
    tasks: Sequence[Task], compute: Compute, label: str, progress: Progress = no_progress
) -> list[Arrays]:
    """Run the tasks, and return their results in order."""
    results = run_jobs([Job(task.key, label, task) for task in tasks], compute, progress)
    return [results[task.key] for task in tasks]


def run_jobs(
    jobs: Sequence[Job], compute: Compute, progress: Progress = no_progress
) -> dict[str, Arrays]:
    """Run the jobs, and return by key each result that is not interim.

    List each job after those that it awaits.
    """
    labels = {job.key: job.label for job in jobs if not job.interim}
    folder = compute.checkpoints and Path(compute.checkpoints)
    agenda = Agenda(jobs, load_checkpoints(folder, labels) if folder else {})
    totals, done = Counter(labels.values()), Counter(labels[key] for key in agenda.results)
    for label, total in totals.items():
        progress(label, done[label], total)
    with closing(
        _finished_batches(agenda, compute)
    ) as batches:  # closing ends the workers on Ctrl-C too
        for batch in batches:
            kept = [(job, result) for job, result in batch if not job.interim]
            for job, result in kept:
                if folder and agenda.left:
                    save_checkpoint(folder, job.key, result)
                done[job.label] += 1
                progress(job.label, done[job.label], totals[job.label])
            if not batch:  # a sign of life
                for label in totals - done:
                    progress(label, done[label], totals[label])
    if folder:
        remove_checkpoints(folder, labels)
    return agenda.results


def _finished_batches(agenda: Agenda, compute: Compute) -> Generator[list[tuple[Job, Any]]]:
    """Work through the agenda, and yield the jobs that have just finished."""
    if not compute.cluster:
        yield from _run_in_process(agenda, compute)
    if not agenda.left:
        return
    executor: Executor = (
        Cluster(compute.cluster) if compute.cluster else Workers(local_workers(compute))
    )
    with closing(executor):
        running, batch = 0, []
        while True:
            while agenda.has_ready and running < executor.slots:
                executor.submit(*agenda.take())
                running += 1
            yield batch  # only now, so that no worker waits while it is saved
            if not agenda.left:
                return
            batch = executor.collect()
            running -= len(batch)
            for job, result in batch:
                agenda.finish(job, result)


def _run_in_process(agenda: Agenda, compute: Compute) -> Iterator[list[tuple[Job, Any]]]:
    """Run jobs here until workers are wanted, or would repay starting them."""
    workers, left = local_workers(compute), Counter(job.label for job in agenda.left.values())
    spent_s, runs = defaultdict(float), Counter()
    while agenda.left:
        left_s = sum(left[label] * spent_s[label] / count for label, count in runs.items())
        if min(workers, len(agenda.left)) > 1 and (compute.workers or left_s > WORTH_WORKERS_S):
            return
        (job, inputs), began_s = agenda.take(), time.monotonic()
        agenda.finish(job, result := job.run(*inputs))
        spent_s[job.label] += time.monotonic() - began_s
        runs[job.label] += 1
        left[job.label] -= 1
        yield [(job, result)]
