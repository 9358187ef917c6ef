"""Writing a model as an MPS or LP file."""

import tempfile
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.outputs import check_writable, write_outputs
from .names import FileLabeler

_OPTIONS = {"mps": {"skip_objective_sense": True}, "lp": {}}  # GLPK refuses an OBJSENSE section


def check_model_file(path: Path) -> str:
    """Return the format, `mps` or `lp`, or refuse a path where no model can be written."""
    if (kind := path.suffix[1:].lower()) not in _OPTIONS or path.is_dir():
        raise InputError("it is no MPS or LP file", "End its name in .mps or .lp.", path)
    check_writable(path.parent)
    return kind


def write_model(model: Any, path: Path) -> None:
    """Write the model's file, completely or not at all.

    Pyomo writes the objective's constant as the cost of a column that is fixed at 1.
    """
    kind = check_model_file(path)
    with tempfile.TemporaryDirectory(prefix="microdispatch-") as folder:
        draft = Path(folder) / f"model.{kind}"
        model.write(str(draft), io_options={"labeler": FileLabeler(), **_OPTIONS[kind]})
        write_outputs(path.parent, {path.name: draft.read_bytes()})
