"""From a result to its HTML, or to its Plotly figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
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
from .policies import glossary

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from ...data import ImportedNetwork
    from ...studies import AcCheck, Result

    Reportable = Result | PlanResult | ImportedNetwork

SHOWN_WARNINGS = 5


def report_html(result: Reportable, *, ac_check: AcCheck | None = None) -> str:
    """The result as one page that needs no other file and no network.

    `ac_check` adds what the AC power flow makes of the result's dispatch.
    """
    page, headline, warnings = _page(result), result.headline, list(result.warnings)
    if ac_check is not None:
        page = replace(page, sections=[*page.sections, *_page(ac_check).sections])
        headline, warnings = f"{headline} {ac_check.headline}", [*warnings, *ac_check.warnings]
    return _template().render(
        page=page,
        glossary=glossary(result.summary),
        headline=headline,
        warnings=list(dict.fromkeys(warnings)),
        shown_warnings=SHOWN_WARNINGS,
        plots=[section.plot for section in page.sections if section.plot],
        details=list(_details(result.summary)),
        version=version("microdispatch"),
        plotly_script=_plotly_script(),
    )


def figures(result: Reportable) -> dict[str, Figure]:
    """The charts of the result's report, by name and in its order."""
    from plotly.graph_objects import Figure  # slow to load, and the page does without it

    found = {}
    for section in _page(result).sections:
        if section.plot:
            layout = section.plot["layout"]
            title = {"text": literal(section.title), "x": 0.01, "y": 1, "yanchor": "top"}
            titled = {
                "title": title | {"pad": {"t": 12}},
                "margin": layout["margin"] | {"t": 48},
                "height": layout["height"] + 30,
                # At the side, since above the chart it would run into the title.
                "legend": layout["legend"]
                | {"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top"},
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
