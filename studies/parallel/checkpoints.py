"""Finished jobs kept on disk, so that a study can resume."""

import hashlib
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ...data.outputs import write_outputs
from .jobs import Arrays

_FOLDERS = ("data", "forecasts", "models", "adp", "operation", "studies")
_LIBRARIES = ("highspy", "numba", "numpy", "pandas", "pyomo", "scipy")
_MADE_BY = "_made_by"


@cache
def code_version() -> str:
    """Return the version with a digest of the source, which changes between releases too."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in _FOLDERS:
        for path in sorted((root / folder).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('microdispatch')} (source {digest.hexdigest()[:8]})"


@cache
def _software() -> str:
    """Return the versions of this code and its libraries, which a checkpoint must match."""
    return " ".join([code_version(), *map(version, _LIBRARIES)])


def random_key() -> str:
    """Return a random part for the key of work by the user's own code.

    That code may change unnoticed, so its work is never resumed.
    """
    return uuid.uuid4().hex


def load_checkpoints(folder: Path, keys: Iterable[str]) -> dict[str, Arrays]:
    """Return the saved results of `keys` that are intact and were made by the same software."""
    results, software = {}, _software()
    for key in keys:
        path = folder / f"{key}.npz"
        with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
            result = dict(np.load(file))
            if str(result.pop(_MADE_BY, "")) == software:
                results[key] = result
    return results


def save_checkpoint(folder: Path, key: str, result: Arrays) -> None:
    arrays = result | {_MADE_BY: np.array(_software())}
    np.savez(content := BytesIO(), allow_pickle=False, **arrays)
    write_outputs(folder, {f"{key}.npz": content.getvalue()})


def remove_checkpoints(folder: Path, keys: Iterable[str]) -> None:
    for key in keys:
        (folder / f"{key}.npz").unlink(missing_ok=True)
    with suppress(OSError):  # it holds those of another study
        folder.rmdir()
