"""Puts a network's branches and equipment together as a case, with its profiles or a flat day."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ...cases.case import Case
from ...cases.loading import build_case
from ...errors import InputError
from ...schema.parts import DEVICE_GROUPS
from ...schema.plant import CASE_FORMAT
from .branches import branches_of
from .case_text import case_text, plain
from .equipment import KINDS, Equipment
from .network_fields import network_fields
from .power_flows import linear_power_flow, run_ac_power_flow, voltage_error_pu
from .profiles import Profiles
from .reading import LARGEST_KW, Net, number, read_network
from .remarks import Remarks
from .slack import Slack, cut_off, fed_by, slack_of

SERIES_FILES = {"forecast": "series.csv", "history": "history.csv"}
_CARRIED = ("bus", "line", "trafo", "impedance", "switch", "poly_cost", *KINDS)


@dataclass(frozen=True, eq=False, repr=False)
class ImportedNetwork:
    """A case made from a pandapower network."""

    files: dict[str, str | pd.DataFrame]
    """`case.yaml` and its series, by file name. The table is written without its index."""
    case: Case
    headline: str
    warnings: list[str]
    """What was left out, and what was assumed."""
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<ImportedNetwork: {self.headline}>"


def import_pandapower(source: Path | str | Net) -> ImportedNetwork:
    """Make a case from a pandapower network or its JSON file. The source is left unchanged."""
    file = source if isinstance(source, Path | str) else None
    net, remarks = read_network(source), Remarks()
    total_kva = _total_kva(net)
    branches = branches_of(net, total_kva, remarks)
    slack = slack_of(net, branches, file)
    branches = fed_by(slack, branches, remarks)
    profiles = Profiles.of(net, file, remarks)
    equipment = _equipment_of(net, slack, remarks, profiles)
    point = linear_power_flow(equipment, branches, slack)
    room_kva = float(f"{2 * total_kva:.2g}")
    grid = equipment.add_slack(slack.kind, slack.index, slack.row, room_kva)

    name = net.name if isinstance(net.name, str) and net.name else Path(file or "network").stem
    fields: dict[str, Any] = {"format": CASE_FORMAT, "name": name, "currency": "EUR"}
    series = {"load": 1.0, "generation": 1.0}
    if profiles:
        fields["timezone"] = str(profiles.times.tz)
    if branches:
        fields["network"] = network_fields(equipment, branches, slack, point)
    if grid:
        fields["grid"] = grid
        import_kw = -sum(equipment.injected_kva.values(), 0j).real
        series["price"] = plain(equipment.cost_of(slack.kind, slack.index, import_kw))
        if profiles:  # their table has no column of prices
            grid["price"] = series["price"]
    fields |= {
        group: equipment.groups[group] for group in DEVICE_GROUPS if group in equipment.groups
    }
    _remark_on_costs(net, fields, remarks)
    fields = plain(fields)
    times = pd.date_range("2026-01-01", periods=24, freq="h", tz="UTC")
    role, table = "forecast", pd.DataFrame({"time": times, **series})
    if profiles:
        role, table = "history", profiles.history()
    try:
        case = build_case(fields, history=table) if profiles else build_case(fields, table)
    except InputError as error:
        problem = f"the network does not make a valid case. {error.problem}"
        raise InputError(problem, "Correct it in pandapower.", file, error.place) from None
    error_pu = voltage_error_pu(equipment, point, remarks)

    comments = [
        "Imported from pandapower. Buses keep their indices, and the rest are named by table and "
        f"index. The powers in {SERIES_FILES[role]} are multiples of the set points. Add "
        "`losses: true` under `network` to plan for the lines' losses.",
        *remarks.warnings,
    ]
    text = case_text({**fields, role: SERIES_FILES[role]}, comments, _labels(net))
    counts = {"buses": len(slack.buses), "lines": len(branches)}
    counts |= {group: len(fields[group]) for group in DEVICE_GROUPS if group in fields}
    listed = ", ".join(f"{group}: {count:,}" for group, count in counts.items())
    headline = f"Imported {name} ({listed})."
    if profiles:
        first, last = (f"{profiles.times[at]:%Y-%m-%d}" for at in (0, -1))
        headline += f" Its profiles are the history, so choose a --day from {first} to {last}."
    return ImportedNetwork(
        files={"case.yaml": text, SERIES_FILES[role]: table},
        case=case,
        headline=headline,
        warnings=remarks.warnings,
        summary={
            "command": "import pandapower",
            "case": name,
            "seed": None,
            "settings": {},
            **counts,
            "voltage_error_pu": error_pu,
            "remarks": remarks.elements,
            "warnings": remarks.warnings,
            "versions": {each: version(each) for each in ("microdispatch", "pandapower", "numpy")},
        },
    )


def _total_kva(net: Net) -> float:
    """Return roughly the most power that the network's own equipment can move."""
    columns = ("p_mw", "q_mvar", "sn_mva", "ps_mw", "pz_mw", "pn_mech_mw", "max_p_mw", "min_p_mw")
    sizes_kva = [
        1000 * abs(number(row, column, 0)) * max(number(row, "scaling", 1), 1)
        for kind in KINDS
        if kind != "ext_grid"
        for row in net[kind].to_dict("records")
        for column in columns
    ]
    return max(sum(size for size in sizes_kva if size < LARGEST_KW), 1.0)


def _equipment_of(net: Net, slack: Slack, remarks: Remarks, profiles: Profiles | None) -> Equipment:
    equipment = Equipment(net, run_ac_power_flow(net), remarks, profiles)
    for kind, table in net.items():
        if not isinstance(table, pd.DataFrame) or kind.startswith(("_", "res_")):
            continue
        is_element = "in_service" in table or kind in ("pwl_cost", "measurement")
        for index, row in zip(table.index, table.to_dict("records"), strict=True):
            name = f"{kind}_{index}"
            if not is_element or (kind, index) == (slack.kind, slack.index):
                continue
            if not row.get("in_service", True):
                remarks.add("Out of service, so left out", name)
            elif kind not in _CARRIED:
                remarks.add("A case has no such element, so left out", name)
            elif kind in KINDS and number(row, "bus") in slack.buses:  # pyright: ignore
                equipment.add(kind, index, row)  # pyright: ignore[reportArgumentType]
            elif kind in KINDS or (kind == "bus" and index not in slack.buses):
                remarks.add(cut_off(slack), name)
    return equipment


def _remark_on_costs(net: Net, fields: dict[str, Any], remarks: Remarks) -> None:
    priced = {name for name, each in fields.get("generators", {}).items() if "fuel_cost" in each}
    for row in net.poly_cost.to_dict("records"):
        name = f"{row['et']}_{int(row['element'])}"
        if name not in priced and row["et"] != "ext_grid":
            remarks.add("Only the grid and dispatched generators keep their costs, and not", name)
    if "loads" in fields:
        remarks.add("Loads may be shed, at the default shedding_cost")


def _labels(net: Net) -> dict[str, str]:
    """Return the name that the user gave each element, by its name in the case."""
    return {
        f"{kind}_{index}": label
        for kind in _CARRIED
        for index, label in net[kind].get("name", {}).items()
        if isinstance(label, str) and label
    }
