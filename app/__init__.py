"""The command line, the HTTP service and the HTML report.

Names are imported on first use, so that `microdispatch --help` loads nothing heavy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checking import Review, check_case
    from .operating import operate
    from .report import figures, report_html
    from .saving import save
    from .service.routes import create_app
    from .starter import case_schema, init_site

__all__ = [
    "Review",
    "case_schema",
    "check_case",
    "create_app",
    "figures",
    "init_site",
    "operate",
    "report_html",
    "save",
]

_MODULES = {
    "Review": ".checking",
    "case_schema": ".starter",
    "check_case": ".checking",
    "create_app": ".service.routes",
    "figures": ".report",
    "init_site": ".starter",
    "operate": ".operating",
    "report_html": ".report",
    "save": ".saving",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
