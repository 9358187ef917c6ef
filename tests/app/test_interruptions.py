"""Commands that are killed, interrupted, or lose a worker."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from microdispatch.studies.evaluation import sampling
from microdispatch.studies.parallel import compute as parallel

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

STUDY = ["gap", "shuai2019", "--policies", "myopic", "--scenarios", "32"]
# The real command, with tasks so small that a short study has many.
IN_SMALL_TASKS = """
from microdispatch.studies.evaluation import sampling
sampling._days_per_task = lambda *_: 1
from microdispatch.app.cli import main
main()
"""
KILLED_WHILE_WRITING = """
import os, signal
synced, sync = [], os.fsync
def die_at_the_third_file(descriptor):
    sync(descriptor)
    synced.append(descriptor)
    if len(synced) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
os.fsync = die_at_the_third_file
from microdispatch.app.cli import main
main()
"""
# A native call that never looks at signals, as a compiler's or a solver's may not.
STUCK_IN_NATIVE_CODE = """
import hashlib
from microdispatch.app.cli import app, as_command, main
@app.command()
@as_command
def stuck():
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
main()
"""


@contextmanager
def started(*arguments, **options):
    """A Python process in a group of its own, as a shell would start it. None outlives this."""
    command = [sys.executable, *map(str, arguments)]
    # A suite that runs in the background ignores SIGINT, and its children would inherit that.
    options["preexec_fn"] = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline_s = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def checkpoints(out):
    return list(Path(out, ".checkpoints").glob("*.npz"))


@pytest.fixture(scope="module")
def expected_costs(cli, tmp_path_factory):
    """Those of one undisturbed process. Tasks stay small for the tests that ask for this."""
    out = tmp_path_factory.mktemp("alone")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "_days_per_task", lambda *_: 1)
        cli(*STUDY, "--workers", 1, "--out", out)
        yield (out / "costs.csv").read_text()


def test_a_kill_while_writing_leaves_the_earlier_outputs(cli, site, contents):
    before, command = contents("out"), ["schedule", "case.yaml", "--method", "myopic"]
    command += ["--scenarios", "2"]
    with started("-c", KILLED_WHILE_WRITING, *command) as process:
        assert process.wait() == -signal.SIGKILL
    assert contents("out") == before
    assert list(Path("out").glob(".*"))
    cli(*command)
    assert contents("out")["policy.json"] != before["policy.json"]
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize(("name", "said"), [("SIGINT", "Interrupted.\n"), ("SIGTERM", "")])
def test_a_signal_ends_a_command_that_is_stuck_in_native_code(name, said):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started("-c", STUCK_IN_NATIVE_CODE, "stuck", **pipes) as process:
        process.stdout.readline()
        time.sleep(0.1)
        process.send_signal(signal.Signals[name])
        assert process.communicate(timeout=30)[1] == said
    assert process.returncode == 128 + signal.Signals[name]


def test_ctrl_c_ends_the_workers_and_the_study_resumes(cli, tmp_path, expected_costs, monkeypatch):
    out = tmp_path / "out"
    command = [*STUDY, "--workers", 2, "--out", out]
    with started("-c", IN_SMALL_TASKS, *command, stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(checkpoints(out)) >= 3 or process.poll() is not None)
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
        wait_until(lambda: all(map(has_ended, workers)))
    assert len(workers) >= 2
    assert process.returncode == 130
    lines = [line for line in said.splitlines() if not line.startswith("Simulating: ")]
    assert len(lines) == 1, said
    assert lines[0].startswith("Interrupted. Run the same command again to resume")
    assert not (out / "costs.csv").exists()

    finished, redone, run = {path.stem for path in checkpoints(out)}, [], sampling.DaysTask.__call__
    monkeypatch.setattr(
        sampling.DaysTask, "__call__", lambda task: redone.append(task.key) or run(task)
    )
    cli(*STUDY, "--workers", 1, "--out", out)
    assert len(redone) == 3 * 32 - len(finished)
    assert finished.isdisjoint(redone)
    assert (out / "costs.csv").read_text() == expected_costs
    assert not (out / ".checkpoints").exists()


def test_no_worker_outlives_a_killed_backtest(tmp_path):
    command = ["backtest", "campus", "--from", "2025-02-01", "--to", "2025-12-31"]
    command += ["--policies", "myopic", "--workers", 2, "--out", tmp_path]
    with started("-m", "microdispatch.app", *command) as process:
        wait_until(lambda: checkpoints(tmp_path) or process.poll() is not None)
        workers = psutil.Process(process.pid).children()
        process.kill()
        wait_until(lambda: all(map(has_ended, workers)))
    assert len(workers) == 2


def test_a_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(
    cli, tmp_path, expected_costs, monkeypatch
):
    pytest.importorskip("distributed")
    details = tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    loopback += ["--scheduler-file", details]
    with ExitStack() as running:
        running.enter_context(started("-m", "dask", "scheduler", "--port", 0, *loopback))
        worker = ["-m", "dask", "worker", "--no-nanny", "--nthreads", 1, *loopback]
        worker += ["--local-directory", tmp_path]
        doomed = running.enter_context(started(*worker))
        wait_until(lambda: details.exists() and details.read_text().rstrip().endswith("}"))
        checkpoint, saved = parallel.save_checkpoint, []

        def replace_the_worker_midway(folder, key, result):
            checkpoint(folder, key, result)
            saved.append(key)
            if len(saved) == 3:
                doomed.kill()
                running.enter_context(started(*worker))

        monkeypatch.setattr(parallel, "save_checkpoint", replace_the_worker_midway)
        address = json.loads(details.read_text())["address"]
        cli(*STUDY, "--cluster", address, "--out", tmp_path / "out")
        assert doomed.wait() == -signal.SIGKILL
    assert (tmp_path / "out/costs.csv").read_text() == expected_costs
