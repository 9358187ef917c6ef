"""The page of an imported network."""

from ...data import Case, ImportedNetwork
from ...data.cases.magnitudes import values_in
from .content import KeyFigure, Page, Section, Table
from .formats import fixed, number
from .plots import BLUE, ranking


def import_page(result: ImportedNetwork) -> Page:
    case, summary = result.case, result.summary
    error = fixed(summary.get("voltage_error_pu"), 4, "pu")
    key_figures = [
        KeyFigure("Buses", number(summary["buses"])),
        KeyFigure("Lines", number(summary["lines"]), "with transformers"),
        KeyFigure("Largest voltage error", error, "against AC, at the set points"),
    ]
    sections = _equipment_sections(case)
    if left := {remark: names for remark, names in summary["remarks"].items() if names}:
        rows = [[remark, ", ".join(names)] for remark, names in left.items()]
        note = "Every element that a warning is about, by its table and index in pandapower."
        table = Table(["Remark", "Elements"], rows, is_numeric=False)
        sections.append(Section("remarks", "What was left out or assumed", note, table=table))
    return Page("Imported network", case.plant.name, "", key_figures, sections)


def _equipment_sections(case: Case) -> list[Section]:
    plant = case.plant
    demands_kw = [
        load.scale * values_in(load.demand, case.tables).max() for load in plant.loads.values()
    ]
    ratings_kw = {
        "Loads": demands_kw,
        "Generators": [each.max_kw for each in plant.generators.values()],
        "Renewables": [each.capacity_kw for each in plant.renewables.values()],
        "Storages": [each.discharge_kw for each in plant.storages.values()],
    }
    totals_kw = {f"{kind} ({len(kw)})": sum(kw) for kind, kw in ratings_kw.items() if kw}
    if not totals_kw:
        return []
    note = "The sum of the loads' highest demands, and of the ratings of each kind of device."
    plot = ranking(totals_kw, map(number, totals_kw.values()), "Power (kW)", BLUE)
    return [Section("equipment", "What the case holds", note, plot)]
