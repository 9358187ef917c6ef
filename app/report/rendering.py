"""From a result to its HTML, or to its Plotly figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from ...planners import PlanResult
from .content import Page
from .formats import cell
from .plans import plan_page
from .plots import literal

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ...studies import Result

SHOWN_WARNINGS = 5


def report_html(result: Result | PlanResult, *, ac_check: Result | None = None) -> str:
    """The result as one page that needs no other file and no network."""
    page = _page(result)
    return _template().render(
        page=page,
        headline=result.headline,
        warnings=list(result.warnings),
        shown_warnings=SHOWN_WARNINGS,
        plots=[section.plot for section in page.sections if section.plot],
        details=list(_details(result.summary)),
        version=version("microdispatch"),
        plotly_script=_plotly_script(),
    )


def figures(result: Result | PlanResult) -> dict[str, Figure]:
    """The charts of the result's report, by name and in its order."""
    from plotly.graph_objects import Figure  # slow to load, and the page does without it

    found = {}
    for section in _page(result).sections:
        if section.plot:
            layout = section.plot["layout"]
            title = {"text": literal(section.title), "x": 0.01, "y": 1, "yanchor": "top"}
            titled = {
                "title": title | {"pad": {"t": 12}},
                "margin": layout["margin"] | {"t": 84 if layout["showlegend"] else 48},
                "height": layout["height"] + 50,
                "template": {},
            }
            found[section.key] = Figure(section.plot["data"], layout | titled)
    return found


def _page(result: Any) -> Page:
    if isinstance(result, PlanResult):
        return plan_page(result)
    from .studies import study_page  # loads Pyomo, which a planner's report does without

    return study_page(result)


def _details(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in summary.items():
        if isinstance(value, Mapping):
            yield from _details(value, f"{prefix}{name}.")
        elif value is not None and name != "warnings":
            yield f"{prefix}{name}", cell(value)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(str(__package__)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("report.html")


@cache
def _plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
