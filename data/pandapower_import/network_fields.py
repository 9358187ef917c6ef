"""The case's `network`, with limits that admit the set points."""

from typing import Any

import numpy as np

from .branches import Branch
from .equipment import LARGEST_KW
from .operating_point import OperatingPoint, operating_point
from .reading import Net, Row, number
from .remarks import Remarks
from .slack import Slack

DEFAULT_BAND_PU = (0.9, 1.1)


def network_fields(
    net: Net, branches: dict[str, Branch], slack: Slack, point: OperatingPoint, remarks: Remarks
) -> dict[str, Any]:
    buses = net.bus.loc[sorted(slack.buses)]
    base_kv = float(buses.vn_kv.mode().iloc[0])
    # With every load shed, taps alone set the voltages, and that too must be feasible.
    idle = operating_point(branches, {}, slack.bus, slack.row["vm_pu"])
    voltages_pu = [*point.voltage_pu.values(), *idle.voltage_pu.values()]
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
        "voltage_pu": _band(buses.to_dict("index"), slack, voltages_pu, remarks),
        "reference_voltage_pu": float(slack.row["vm_pu"]),
        "lines": lines,
    }


def _band(
    buses: dict[int, Row], slack: Slack, voltages_pu: list[float], remarks: Remarks
) -> list[float]:
    """One band for all buses: the widest stated, and wide enough for `voltages_pu`."""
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
    lowest, highest = min(voltages_pu), max(voltages_pu)
    if lowest < low or highest > high:
        low = low if lowest >= low else float(np.floor(100 * lowest - 0.1)) / 100
        high = high if highest <= high else float(np.ceil(100 * highest + 0.1)) / 100
        remarks.add(
            f"The voltage band is widened to {low:g} to {high:g} pu, for the set points or no load"
        )
    return [low, high]
