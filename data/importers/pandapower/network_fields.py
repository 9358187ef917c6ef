"""The case's `network`, with its ratings and its voltage band."""

from typing import Any

import numpy as np

from ...schema.network import RATING_SIDES
from .branches import Branch
from .equipment import Equipment
from .operating_point import OperatingPoint, operating_point
from .reading import LARGEST_KW, Row, number
from .remarks import Remarks
from .slack import Slack

DEFAULT_BAND_PU = (0.9, 1.1)


def network_fields(
    equipment: Equipment, branches: dict[str, Branch], slack: Slack, point: OperatingPoint
) -> dict[str, Any]:
    """Return the case's `network`, with ratings and voltage band widened where they must be."""
    buses, remarks = equipment.net.bus.loc[sorted(slack.buses)], equipment.remarks
    base_kv = float(buses.vn_kv.mode().iloc[0])
    idle, firm = (
        operating_point(branches, injected_kva, slack.bus, slack.row["vm_pu"])
        for injected_kva in ({}, equipment.firm_kva)
    )
    # With every load shed, taps alone set the voltages, and that too must be feasible.
    voltages_pu = list(idle.voltage_pu.values())
    is_flat = equipment.profiles is None  # else the set points are peaks that never coincide
    voltages_pu += point.voltage_pu.values() if is_flat else []
    lines = {}
    for name, branch in branches.items():
        ohm = branch.impedance * 1000 * base_kv**2
        line = {"from": branch.start, "to": branch.end, "r_ohm": ohm.real, "x_ohm": ohm.imag}
        if abs(branch.ratio - 1) > 1e-9:
            line["ratio"] = branch.ratio
            remarks.add("Taps and off-nominal ratios stay as they are set", name)
        if 0 < branch.rating_kva < LARGEST_KW:
            line["max_kva"] = branch.rating_kva
            flows_kva = np.abs([point.flow_kva[name], firm.flow_kva[name]])
            needed_kva, firm_kva = flows_kva / np.cos(np.pi / RATING_SIDES)
            loading = (
                f"{name} ({flows_kva[0] / branch.rating_kva:.0%} of {branch.rating_kva:g} kVA)"
            )
            if is_flat and min(needed_kva, firm_kva) > branch.rating_kva:
                line["max_kva"] = 1.001 * needed_kva
                remarks.add(
                    "Overloaded by the loads at their set points, so max_kva is raised above the "
                    "rating to serve them",
                    loading,
                )
            elif needed_kva > branch.rating_kva:
                remarks.add(
                    "Overloaded with everything at its set point. The rating stays, and the "
                    "dispatch keeps within it",
                    loading,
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
    """Return one voltage band for all buses: the widest stated, widened to hold `voltages_pu`."""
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
