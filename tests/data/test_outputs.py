"""Outputs are whole whatever happens, and safe to open in a spreadsheet."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from microdispatch.data import outputs
from microdispatch.data.csv_text import to_csv
from microdispatch.data.errors import InputError
from microdispatch.data.outputs import check_writable, write_outputs
from microdispatch.data.tables import load_scenarios

OLD = {"a.csv": "old a", "b.json": "old b", "mine.txt": "the user's"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    write_outputs(tmp_path / "out", OLD)
    return tmp_path / "out"


def test_other_files_stay(folder):
    write_outputs(folder, {"a.csv": pd.DataFrame({"n": [1]}), "b.json": b"new"})
    assert contents(folder) == OLD | {"a.csv": "n\n1\n", "b.json": "new"}


def test_failure_while_moving_restores_the_old_set(folder):
    (folder / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html.*cannot be written"):
        write_outputs(folder, {"a.csv": "new", "extra.csv": "new", "report.html": "new"})
    assert contents(folder) == OLD


def test_unwritable_folder(folder):
    check_writable(folder / "new/deeper")
    assert not (folder / "new").exists()
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(folder / "a.csv/inside")
    with pytest.raises(InputError, match="cannot be written"):
        write_outputs(folder / "a.csv", {"b": ""})
    with pytest.raises(InputError, match="plain name"):
        write_outputs(folder, {"../b": ""})


@pytest.fixture(params=[False, True], ids=["here", "as on Windows"])
def either_system(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(outputs, "_IS_WINDOWS", True)


def test_a_second_writer_waits_and_clears_no_live_staging(folder, either_system, monkeypatch):
    second = threading.Thread(target=write_outputs, args=(folder, {"a.csv": "second"}))
    move_in = outputs._move_in

    def overtaken(*arguments):
        if threading.current_thread() is not second:
            second.start()
            second.join(0.2)
        move_in(*arguments)

    monkeypatch.setattr(outputs, "_move_in", overtaken)
    write_outputs(folder, {"a.csv": "first", "b.json": "first"})
    second.join()
    assert [(folder / name).read_text() for name in ("a.csv", "b.json")] == ["second", "first"]


def test_without_a_lock_no_staging_is_cleared(folder, monkeypatch):
    for lock in ("_lock_folder", "_lock_by_file"):
        monkeypatch.setattr(outputs, lock, Mock(side_effect=OSError("No locks available")))
    (folder / ".microdispatch-staging-theirs").mkdir()
    write_outputs(folder, {"a.csv": "new"})
    assert contents(folder)["a.csv"] == "new"
    assert (folder / ".microdispatch-staging-theirs").exists()


def test_on_windows_staging_is_not_private_and_a_refusal_is_final(folder, monkeypatch):
    monkeypatch.setattr(outputs, "_IS_WINDOWS", True)
    monkeypatch.setattr(os, "mkdir", mkdir := Mock(side_effect=PermissionError(13, "Denied")))
    with pytest.raises(InputError, match="Denied"):
        check_writable(folder)
    assert [call.args[1] for call in mkdir.call_args_list] == [0o777]
    with pytest.raises(InputError, match="Denied"):
        write_outputs(folder, {"a.csv": "new"})
    assert contents(folder) == OLD


WRITER = """
import os, signal, sys
from microdispatch.data.outputs import write_outputs

name, calls = sys.argv[2], []
real = getattr(os, name)

def killed_at_second_call(*arguments):
    calls.append(1)
    if len(calls) == 2:
        os.kill(os.getpid(), getattr(signal, sys.argv[3]))
    return real(*arguments)

setattr(os, name, killed_at_second_call)
write_outputs(sys.argv[1], {"a.csv": "new a", "b.json": "new b"})
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("during", "kill", "changed"),
    [
        ("fsync", "SIGKILL", {}),
        ("replace", "SIGKILL", {"a.csv": "new a"}),
        ("replace", "SIGTERM", {"a.csv": "new a", "b.json": "new b"}),
    ],
)
def test_real_kill_leaves_every_file_whole(folder, during, kill, changed):
    writer = subprocess.run([sys.executable, "-c", WRITER, folder, during, kill], check=False)
    assert writer.returncode == -getattr(signal, kill)
    assert contents(folder) == OLD | changed
    write_outputs(folder, {"a.csv": "newer"})
    assert sorted(path.name for path in folder.iterdir()) == sorted(OLD)


def test_floats_have_nine_decimals_and_no_negative_zero():
    random = np.random.default_rng(0)
    values = [*(random.normal(size=200) * 10.0 ** random.integers(-10, 12, 200)), -0.0, -1e-12]
    values += [0.9999999999, -2.5]
    for extra in ([], [np.inf, 1e30]):
        lines = to_csv(pd.DataFrame({"x": values + extra})).splitlines()
        assert lines[1:] == [f"{value:z.9f}" for value in values + extra]


def test_stamps_missing_cells_and_quotes():
    times = pd.date_range("2024-11-03T04:00Z", periods=2, freq="h").tz_convert("America/St_Johns")
    frame = pd.DataFrame(
        {"time": times, "x": [np.nan, 1], "on": [True, False], "a,b": ['say "hi"', None]}
    )
    assert to_csv(frame) == (
        'time,x,on,"a,b"\n'
        '2024-11-03T01:30:00-02:30,,True,"say ""hi"""\n'
        "2024-11-03T01:30:00-03:30,1.000000000,False,\n"
    )
    assert to_csv(frame[:0]) == 'time,x,on,"a,b"\n'


def test_formulas_stay_text_and_are_read_back(tmp_path: Path):
    names = ["=1+1", "+a", "-a", "@a", "'=a", "a;=b"]
    frame = pd.DataFrame({"scenario": names, "time": pd.Timestamp("2024-01-01", tz="UTC")})
    write_outputs(tmp_path, {"a.csv": frame.assign(**{"=pv": -1.5})})
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[:2] == ["scenario,time,'=pv", "'=1+1,2024-01-01T00:00:00+00:00,-1.500000000"]
    frames = load_scenarios(tmp_path / "a.csv", columns=["=pv"])
    assert list(frames) == names
    assert frames["-a"]["=pv"].tolist() == [-1.5]
