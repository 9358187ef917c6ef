"""Progress on standard error: bars on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from ...adp import Progress

LOG_EVERY_S = 10.0


@contextmanager
def showing_progress(activity: str) -> Iterator["Progress"]:
    """`activity` stays on show throughout, as some work cannot say how far it is."""
    if not sys.stderr.isatty():
        yield _logged()
        return
    from rich import console, progress

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    tasks = {activity: bars.add_task(activity, total=None)}

    def show(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)

    with bars:
        yield show


def _logged() -> "Progress":
    last_s = time.monotonic()

    def log(task: str, done: int, total: int) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= LOG_EVERY_S:
            last_s = time.monotonic()
            typer.echo(f"{task}: {done:,} of {total:,}", err=True)

    return log
