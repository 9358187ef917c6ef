"""The imported network at its set points: the linear power flow, checked against pandapower's."""

import pandas as pd

from .branches import Branch
from .equipment import Equipment
from .operating_point import OperatingPoint, operating_point
from .reading import Net, quietly, require_pandapower
from .remarks import Remarks
from .slack import Slack

NEGLIGIBLE_PU = 0.001
NOTABLE_ERROR_PU = 0.01


def run_ac_power_flow(net: Net) -> bool:
    """Run pandapower's power flow into the result tables, and return whether it converged."""
    pandapower = require_pandapower("importing a network")
    for kind in ("trafo", "trafo3w"):  # these curves are objects, which are never loaded
        net[kind] = net[kind].drop(columns="tap_dependent_impedance", errors="ignore")
    try:
        with quietly():
            pandapower.runpp(net, numba=False, max_iteration=30)
    except Exception:  # it fails in many ways, and the case can be made without it
        return False
    return True


def linear_power_flow(
    equipment: Equipment, branches: dict[str, Branch], slack: Slack
) -> OperatingPoint:
    """Return the linear power flow at the set points.

    The lines' charging is first added to `equipment`, but only if it moves a voltage noticeably.
    """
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


def voltage_error_pu(equipment: Equipment, point: OperatingPoint, remarks: Remarks) -> float | None:
    """Return the largest voltage difference from pandapower's power flow, with storage idle.

    It is None if that power flow does not converge.
    """
    net = equipment.net
    net.storage["p_mw"] = 0.0
    if not equipment.converged or (len(net.storage) and not run_ac_power_flow(net)):
        remarks.add("pandapower's power flow finds no solution, so the voltages are unchecked")
        return None
    errors = (pd.Series(point.voltage_pu) - net.res_bus.vm_pu).abs()
    if errors.max() > NOTABLE_ERROR_PU:
        remarks.add(
            f"At the set points, the linear model's voltage is {errors.max():.3f} pu from "
            f"pandapower's, at bus {errors.idxmax()}"
        )
    return float(errors.max())
