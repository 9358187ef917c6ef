"""The live page. It has no script, and needs nothing from outside."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from ...data.calendars.periods import local
from ...operation.unattended.accounts import month_start_s
from ...operation.unattended.operator import Operator
from ..report.formats import fixed
from ..report.power import price_unit
from .documents import expected_in, method_in
from .in_force import answer_left_s, commands_in, override_in
from .page_charts import charts_of
from .page_figures import age_in_words, day_table, month_figures, present_figures
from .page_modes import commands_in_words, mode_tables, override_in_words

_APP = Path(__file__).parents[1]


@cache
def _template() -> Template:
    folders = FileSystemLoader([_APP / "templates", _APP / "report" / "templates"])
    jinja = Environment(loader=folders, autoescape=True, undefined=StrictUndefined)
    return jinja.get_template("operate.html")


def page_of(operator: Operator) -> str:
    view = operator.view()
    site, content = view.site, dict[str, Any](month=[], charts=[], modes=[], days=None, scope="")
    if (time_s := view.time_s) is not None:
        lately, since_s = operator.lately(time_s), month_start_s(site, time_s)
        month, expected = [each for each in lately if each.start_s >= since_s], expected_in(view)
        clock = local(time_s, site.periods.timezone)
        content = {
            "scope": f"{clock:%a} {clock.day} {clock:%b %Y, %H:%M %Z} · policy {method_in(view)}",
            "month": month_figures(view, time_s, month),
            "charts": charts_of(site, time_s, lately, expected),
            "modes": mode_tables(site, expected),
            "days": day_table(view, month) if month else None,
        }
    answer, override = view.memory.answer or {"setpoints": {}}, override_in(view)
    return _template().render(
        content,
        name=site.case.plant.name,
        is_degraded=bool(view.faults),
        warnings=list(dict.fromkeys([*view.faults, *view.notes, *view.memory.remarks])),
        override=override and override_in_words(site, override),
        age=age_in_words(view),
        commands=commands_in_words(commands_in(view)) if answer_left_s(view) else [],
        now=present_figures(view),
        price_unit=price_unit(site.case),
        setpoints={name: fixed(value, 3) for name, value in answer["setpoints"].items()},
    )
