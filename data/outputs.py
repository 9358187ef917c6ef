"""Writing results so that a crash never leaves half a file."""

import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd

from .csv_text import to_csv
from .errors import InputError

_STAGING_PREFIX = ".microdispatch-staging-"
_LOCK_NAME = ".microdispatch.lock"
_IS_WINDOWS = sys.platform == "win32"


def check_writable(folder: Path | str) -> None:
    """Fail now, rather than after long work, if outputs could not go to `folder`."""
    folder = Path(folder)
    with _as_input_error(folder):
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        shutil.rmtree(_new_staging(existing), ignore_errors=True)


def write_outputs(folder: Path | str, files: Mapping[str, str | bytes | pd.DataFrame]) -> None:
    """Write `files` into `folder`, leaving its other files alone.

    All are staged on the same disk and then renamed into place, in the order given. An error or
    an interrupt leaves the old set or the new one. A hard kill leaves every file whole, and can
    mix the sets only between two renames.
    """
    folder = Path(folder)
    if bad := [name for name in files if Path(name).name != name or name in ("", "..")]:
        raise InputError(f"{bad[0]!r} cannot be the name of a file", "Use a plain name.", folder)
    with _as_input_error(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _only_writer(folder) as is_alone:
            for stale in folder.glob(f"{_STAGING_PREFIX}*") if is_alone else ():
                shutil.rmtree(stale, ignore_errors=True)
            staging = _new_staging(folder)
            try:
                _stage(files, folder, staging)
                with _interrupts_deferred():
                    _move_in(list(files), folder, staging)
            finally:
                shutil.rmtree(staging, ignore_errors=True)


def _new_staging(folder: Path) -> Path:
    """Not by `tempfile`, which on Windows retries for hours in a folder that denies writing."""
    staging = folder / f"{_STAGING_PREFIX}{secrets.token_hex(8)}"
    # On Windows the files of a private folder stay private when they are renamed out of it.
    staging.mkdir(0o777 if _IS_WINDOWS else 0o700)
    return staging


def _stage(files: Mapping[str, str | bytes | pd.DataFrame], folder: Path, staging: Path) -> None:
    (staging / "new").mkdir()
    (staging / "old").mkdir()
    for name, content in files.items():
        if isinstance(content, pd.DataFrame):
            content = to_csv(content)
        with (staging / "new" / name).open("wb") as stream:
            stream.write(content.encode("utf-8") if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        if (folder / name).is_file():
            shutil.copymode(folder / name, staging / "new" / name)
            try:
                os.link(folder / name, staging / "old" / name)
            except OSError:  # a file system without hard links
                shutil.copy2(folder / name, staging / "old" / name)


def _move_in(names: list[str], folder: Path, staging: Path) -> None:
    moved = []
    try:
        for name in names:
            (staging / "new" / name).replace(folder / name)
            moved.append(name)
    except OSError:  # on Windows, a file that is open in a spreadsheet
        for name in moved:
            if (staging / "old" / name).exists():
                (staging / "old" / name).replace(folder / name)
            else:
                (folder / name).unlink()
        raise


@contextmanager
def _as_input_error(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The outputs cannot be written ({error.strerror})",
            "Choose a folder that you may write to, and close programs that have its files open.",
            error.filename2 or folder,
        ) from None


@contextmanager
def _only_writer(folder: Path) -> Iterator[bool]:
    """Make writers take turns. If they do, any staging folder found is that of a dead one."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_lock_by_file(folder) if _IS_WINDOWS else _lock_folder(folder))
            is_alone = True
        except (OSError, NotImplementedError):  # some network file systems cannot lock
            is_alone = False
        yield is_alone


def _lock_by_file(folder: Path) -> AbstractContextManager[object]:
    """Windows cannot lock a folder. There the lock's file is removed when it is released."""
    from filelock import FileLock

    check_writable(folder)  # or a refusal might pass for another writer's lock, and be waited out
    return FileLock(folder / _LOCK_NAME)


@contextmanager
def _lock_folder(folder: Path) -> Iterator[None]:
    """This leaves no file among the outputs, and makes the renames durable."""
    assert sys.platform != "win32"
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
        with suppress(OSError):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in caught:
            signal.raise_signal(number)
