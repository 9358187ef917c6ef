"""Puts a network's branches and equipment together as a case, with a flat day at its set points."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..case import Case
from ..errors import InputError
from ..loading import build_case
from ..plant import CASE_FORMAT, DEVICE_GROUPS
from .branches import Branch, branches_of, connected_to
from .case_text import case_text, plain
from .equipment import KINDS, LARGEST_KW, Equipment
from .operating_point import OperatingPoint, operating_point
from .reading import Net, Row, number, quietly, read_network, require_pandapower
from .remarks import Remarks

SERIES_FILE = "series.csv"
DEFAULT_BAND_PU = (0.9, 1.1)
NEGLIGIBLE_PU = 0.001
NOTABLE_ERROR_PU = 0.01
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


@dataclass(frozen=True)
class Slack:
    kind: str
    index: int
    row: Row
    buses: set[int]
    """The buses that it feeds."""

    @property
    def bus(self) -> int:
        return int(self.row["bus"])


def import_pandapower(source: Path | str | Net) -> ImportedNetwork:
    """Make a case from a pandapower network or its JSON file. The source is left unchanged."""
    file = source if isinstance(source, Path | str) else None
    net, remarks = read_network(source), Remarks()
    total_kva = _total_kva(net)
    branches = branches_of(net, total_kva, remarks)
    slack = _slack_of(net, branches, file)
    branches = _fed_by(slack, branches, remarks)
    equipment = _equipment_of(net, slack, remarks)
    point = _set_point(equipment, branches, slack)
    room_kva = float(f"{2 * total_kva:.2g}")
    grid = equipment.add_slack(slack.kind, slack.index, slack.row, room_kva)

    name = net.name if isinstance(net.name, str) and net.name else Path(file or "network").stem
    fields: dict[str, Any] = {"format": CASE_FORMAT, "name": name, "currency": "EUR"}
    series = {"load": 1.0, "generation": 1.0}
    if branches:
        fields["network"] = _network_fields(net, branches, slack, point, remarks)
    if grid:
        fields["grid"] = grid
        import_kw = -sum(equipment.injected_kva.values(), 0j).real
        series["price"] = plain(equipment.cost_of(slack.kind, slack.index, import_kw))
    fields |= {
        group: equipment.groups[group] for group in DEVICE_GROUPS if group in equipment.groups
    }
    _remark_on_costs(net, fields, remarks)
    fields = plain(fields)
    times = pd.date_range("2026-01-01", periods=24, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, **series})
    try:
        case = build_case(fields, table)
    except InputError as error:
        problem = f"the network does not make a valid case. {error.problem}"
        raise InputError(problem, "Correct it in pandapower.", file, error.place) from None
    error_pu = _voltage_error_pu(equipment, point, remarks)

    comments = [
        "Imported from pandapower. Buses keep their indices, and the rest are named by table and "
        f"index. In {SERIES_FILE}, `load` and `generation` are multiples of the set points.",
        *remarks.warnings,
    ]
    text = case_text({**fields, "forecast": SERIES_FILE}, comments, _labels(net))
    counts = {"buses": len(slack.buses), "lines": len(branches)}
    counts |= {group: len(fields[group]) for group in DEVICE_GROUPS if group in fields}
    listed = ", ".join(f"{group}: {count:,}" for group, count in counts.items())
    return ImportedNetwork(
        files={"case.yaml": text, SERIES_FILE: table},
        case=case,
        headline=f"Imported {name} ({listed}).",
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
    """Roughly the most power that the network's own equipment can move."""
    columns = ("p_mw", "q_mvar", "sn_mva", "ps_mw", "pz_mw", "pn_mech_mw", "max_p_mw", "min_p_mw")
    sizes_kva = [
        1000 * abs(number(row, column, 0)) * max(number(row, "scaling", 1), 1)
        for kind in KINDS
        if kind != "ext_grid"
        for row in net[kind].to_dict("records")
        for column in columns
    ]
    return max(sum(size for size in sizes_kva if size < LARGEST_KW), 1.0)


def _slack_of(net: Net, branches: dict[str, Branch], file: Path | str | None) -> Slack:
    """The external grid that feeds the most buses, else such a slack generator."""
    for kind in ("ext_grid", "gen"):
        slacks = [
            Slack(kind, index, row, connected_to(int(row["bus"]), branches))
            for index, row in net[kind].to_dict("index").items()
            if row["in_service"] and net.bus.in_service[row["bus"]]
            if kind == "ext_grid" or row.get("slack")
        ]
        if slacks:
            return max(slacks, key=lambda slack: len(slack.buses))
    raise InputError(
        "nothing in service sets the network's voltage",
        "Add an ext_grid, or a gen with slack=True.",
        file,
    )


def _fed_by(slack: Slack, branches: dict[str, Branch], remarks: Remarks) -> dict[str, Branch]:
    fed = {name: each for name, each in branches.items() if each.start in slack.buses}
    if lost := [name for name in branches if name not in fed]:
        remarks.add(_cut_off(slack), *lost)
    if slack.kind == "gen" and fed:
        # An island's reference bus is the first that its lines name.
        name = next(name for name, each in fed.items() if slack.bus in (each.start, each.end))
        first = fed.pop(name)
        return {name: first if first.start == slack.bus else first.reversed(), **fed}
    return fed


def _cut_off(slack: Slack) -> str:
    return f"Not connected to {slack.kind}_{slack.index} by anything carried over, so left out"


def _equipment_of(net: Net, slack: Slack, remarks: Remarks) -> Equipment:
    equipment = Equipment(net, _run_power_flow(net), remarks)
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
                remarks.add(_cut_off(slack), name)
    return equipment


def _run_power_flow(net: Net) -> bool:
    pandapower = require_pandapower("importing a network")
    try:
        with quietly():
            pandapower.runpp(net, numba=False, max_iteration=30)
    except Exception:  # it fails in many ways, and the case can be made without it
        return False
    return True


def _set_point(equipment: Equipment, branches: dict[str, Branch], slack: Slack) -> OperatingPoint:
    """The linear power flow. The lines' charging is added to the equipment only if it matters."""
    charging_kvar: dict[int, float] = {}
    for branch in branches.values():
        for bus in (branch.start, branch.end) if branch.charging_kvar else ():
            charging_kvar[bus] = charging_kvar.get(bus, 0.0) + branch.charging_kvar / 2

    def flow(injected_kva: dict[int, complex]) -> OperatingPoint:
        return operating_point(branches, injected_kva, slack.bus, slack.row["vm_pu"])

    idle = flow({}).voltage_pu
    charged = flow({bus: 1j * kvar for bus, kvar in charging_kvar.items()}).voltage_pu
    if max(abs(charged[bus] - idle[bus]) for bus in idle) > NEGLIGIBLE_PU:
        for bus, kvar in charging_kvar.items():
            equipment.add_fixed(f"charging_{bus}", bus, 1j * kvar)
        equipment.remarks.add("The lines' capacitance is fixed reactive power, as charging_<bus>")
    elif charging_kvar:
        equipment.remarks.add(
            f"The lines' capacitance ({sum(charging_kvar.values()):.4g} kvar) is left out, as it "
            f"moves no voltage by {NEGLIGIBLE_PU} pu"
        )
    return flow(equipment.injected_kva)


def _network_fields(
    net: Net, branches: dict[str, Branch], slack: Slack, point: OperatingPoint, remarks: Remarks
) -> dict[str, Any]:
    buses = net.bus.loc[sorted(slack.buses)]
    base_kv = float(buses.vn_kv.mode().iloc[0])
    lines = {}
    for name, branch in branches.items():
        ohm, flow_kw = branch.impedance * 1000 * base_kv**2, abs(point.flow_kw[name])
        line = {"from": branch.start, "to": branch.end, "r_ohm": ohm.real, "x_ohm": ohm.imag}
        if abs(branch.ratio - 1) > 1e-9:
            line["ratio"] = branch.ratio
            remarks.add("Taps and off-nominal ratios stay as they are set", name)
        if 0 < branch.rating_kva < LARGEST_KW:
            line["max_kw"] = branch.rating_kva
            remarks.add("A branch's max_kw is its rating in kVA, with no share for reactive power")
            if flow_kw > branch.rating_kva:
                line["max_kw"] = 1.01 * flow_kw
                loading = f"{name} ({flow_kw / branch.rating_kva:.0%})"
                remarks.add(
                    "Overloaded at the set points, so max_kw is raised to serve them", loading
                )
        lines[name] = line
    return {
        "base_kv": base_kv,
        "voltage_pu": _band(buses.to_dict("index"), slack, point, remarks),
        "reference_voltage_pu": float(slack.row["vm_pu"]),
        "lines": lines,
    }


def _band(
    buses: dict[int, Row], slack: Slack, point: OperatingPoint, remarks: Remarks
) -> list[float]:
    """One band for all buses: the widest stated, and wide enough for the set points."""
    bands = [
        (number(row, "min_vm_pu", 0), number(row, "max_vm_pu", 2))
        for bus, row in buses.items()
        if bus != slack.bus
    ]
    # pandapower fills in 0 and 2 where a bus has no limit.
    low = min((low for low, _ in bands if low > 0), default=DEFAULT_BAND_PU[0])
    high = max((high for _, high in bands if high < 2), default=DEFAULT_BAND_PU[1])
    if set(bands) != {(low, high)}:
        remarks.add(f"The buses state no common voltage band, so it is {low:g} to {high:g} pu")
    lowest, highest = min(point.voltage_pu.values()), max(point.voltage_pu.values())
    if lowest < low or highest > high:
        low = low if lowest >= low else float(np.floor(100 * lowest - 0.1)) / 100
        high = high if highest <= high else float(np.ceil(100 * highest + 0.1)) / 100
        remarks.add(
            f"The voltage band is widened to {low:g} to {high:g} pu to admit the set points"
        )
    return [low, high]


def _remark_on_costs(net: Net, fields: dict[str, Any], remarks: Remarks) -> None:
    priced = {name for name, each in fields.get("generators", {}).items() if "fuel_cost" in each}
    for row in net.poly_cost.to_dict("records"):
        name = f"{row['et']}_{int(row['element'])}"
        if name not in priced and row["et"] != "ext_grid":
            remarks.add("Only the grid and dispatched generators keep their costs, and not", name)
    if "loads" in fields:
        remarks.add("Loads may be shed, at the default shedding_cost")


def _voltage_error_pu(
    equipment: Equipment, point: OperatingPoint, remarks: Remarks
) -> float | None:
    """How far the case's voltages are from those of the original network, with storage idle."""
    net = equipment.net
    net.storage["p_mw"] = 0.0
    if not equipment.converged or (len(net.storage) and not _run_power_flow(net)):
        remarks.add("pandapower's power flow finds no solution, so the voltages are unchecked")
        return None
    errors = (pd.Series(point.voltage_pu) - net.res_bus.vm_pu).abs()
    if errors.max() > NOTABLE_ERROR_PU:
        remarks.add(
            f"At the set points, the linear model's voltage is {errors.max():.3f} pu from "
            f"pandapower's, at bus {errors.idxmax()}"
        )
    return float(errors.max())


def _labels(net: Net) -> dict[str, str]:
    return {
        f"{kind}_{index}": label
        for kind in _CARRIED
        for index, label in net[kind].get("name", {}).items()
        if isinstance(label, str) and label
    }
