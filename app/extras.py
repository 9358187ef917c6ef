"""Optional dependencies."""

from importlib.util import find_spec

from ..data.errors import InputError

_PACKAGES = {
    "cluster": ("distributed",),
    "pandapower": ("pandapower",),
    "serve": ("fastapi", "uvicorn"),
}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse now, rather than after long work, if an extra is not installed."""
    if missing := [name for name in _PACKAGES[extra] if find_spec(name) is None]:
        raise InputError(
            f"{purpose} needs {' and '.join(missing)}",
            f'Install the extra `{extra}`: pip install ".[{extra}]" in microdispatch\'s folder.',
        )
