"""Lines, transformers and switches, as the lines of a case."""

from dataclasses import dataclass, replace

import numpy as np

from .reading import Net, Row, number
from .remarks import Remarks

SWITCH_DROP_PU = 1e-6
"""The voltage drop that an ideal switch is given, when it carries all the network's power."""


@dataclass(frozen=True)
class Branch:
    """A line, transformer, impedance or closed switch between two buses."""

    start: int
    end: int
    impedance: complex
    """In per unit on a base of 1 kVA, which is the same at every voltage level."""
    rating_kva: float = np.nan
    ratio: float = 1.0
    charging_kvar: float = 0.0

    def reversed(self) -> "Branch":
        impedance = self.impedance * self.ratio**2
        return replace(
            self, start=self.end, end=self.start, impedance=impedance, ratio=1 / self.ratio
        )


def branches_of(net: Net, total_kva: float, remarks: Remarks) -> dict[str, Branch]:
    """Return every branch that conducts, named by its table and index."""
    live = set(net.bus.index[net.bus.in_service.astype(bool)])
    opened = {
        ({"l": "line", "t": "trafo"}.get(str(row["et"])), row["element"])
        for row in net.switch.to_dict("records")
        if not row["closed"]
    }
    makers = {"line": _line, "trafo": _transformer, "impedance": _impedance, "switch": _switch}
    branches = {}
    for kind, make in makers.items():
        for index, row in net[kind].to_dict("index").items():
            name = f"{kind}_{index}"
            if not row.get("in_service", True) or (kind == "switch" and row["et"] != "b"):
                continue
            if (kind, index) in opened or not row.get("closed", True):
                remarks.add("Switched open, so left out", name)
                continue
            branch = make(net, row)
            if branch.start == branch.end or not {branch.start, branch.end} <= live:
                remarks.add("Not between two buses in service, so left out", name)
                continue
            if abs(branch.impedance) * total_kva < SWITCH_DROP_PU:
                branch = replace(branch, impedance=SWITCH_DROP_PU / total_kva * (1 + 1j))
                remarks.add("Kept as lines of negligible impedance", name)
            if branch.impedance.real < 0:
                branch = replace(branch, impedance=complex(0, branch.impedance.imag or 1e-12))
                remarks.add("A negative resistance is taken as zero", name)
            _remark_on_omissions(name, row, remarks)
            branches[name] = branch
    return branches


def connected_to(bus: int, branches: dict[str, Branch]) -> set[int]:
    """Return the buses that branches connect to `bus`, itself included."""
    neighbours: dict[int, list[int]] = {}
    for branch in branches.values():
        neighbours.setdefault(branch.start, []).append(branch.end)
        neighbours.setdefault(branch.end, []).append(branch.start)
    reached = [bus]
    for each in reached:
        reached.extend(neighbours.pop(each, ()))
    return set(reached)


def _remark_on_omissions(name: str, row: Row, remarks: Remarks) -> None:
    def has(*columns: str) -> bool:
        return any(number(row, column, 0) for column in columns)

    if has("pfe_kw", "i0_percent", "g_us_per_km", "gf_pu", "bf_pu", "gt_pu", "bt_pu"):
        remarks.add("No-load losses and magnetising current are left out", name)
    if has("shift_degree", "tap_step_degree") or row.get("tap_changer_type") == "Ideal":
        remarks.add("Phase shifts, which matter only within a loop, are left out", name)
    if row.get("tap_dependency_table") is True or row.get("tap_dependent_impedance") is True:
        remarks.add("Tap tables are left out, and the tap's plain step is used", name)
    if any(number(row, f"{z}ft_pu", 0) != number(row, f"{z}tf_pu", 0) for z in "rx"):
        remarks.add("The impedance from `from_bus` is used in both directions", name)


def _allowed_share(row: Row) -> float:
    """Return the allowed loading of all parallel units, as a multiple of one unit's rating."""
    return row["parallel"] * number(row, "df", 1) * number(row, "max_loading_percent", 100) / 100


def _line(net: Net, row: Row) -> Branch:
    kv = float(net.bus.vn_kv[row["from_bus"]])
    ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * row["length_km"] / row["parallel"]
    farad = 1e-9 * number(row, "c_nf_per_km", 0) * row["length_km"] * row["parallel"]
    return Branch(
        int(row["from_bus"]),
        int(row["to_bus"]),
        ohm / (1000 * kv**2),
        1000 * np.sqrt(3) * kv * number(row, "max_i_ka") * _allowed_share(row),
        charging_kvar=2 * np.pi * net.f_hz * farad * 1000 * kv**2,
    )


def _transformer(net: Net, row: Row) -> Branch:
    """Return pandapower's model: an ideal ratio on the high side, then short-circuit impedance."""
    high, low = (
        row[f"vn_{side}_kv"] * _tap_factor(row, side) / float(net.bus.vn_kv[row[f"{side}_bus"]])
        for side in ("hv", "lv")
    )
    whole, resistive = row["vk_percent"] / 100, row["vkr_percent"] / 100
    reactive = np.sign(whole) * np.sqrt(max(whole**2 - resistive**2, 0))
    return Branch(
        int(row["hv_bus"]),
        int(row["lv_bus"]),
        complex(resistive, reactive) * low**2 / (1000 * row["sn_mva"] * row["parallel"]),
        1000 * row["sn_mva"] * _allowed_share(row),
        ratio=high / low,
    )


def _tap_factor(row: Row, side: str) -> float:
    """Return the factor by which the tap changers scale one side's rated voltage."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        changes_ratio = str(row.get(f"{tap}_changer_type")) in ("Ratio", "Symmetrical", "Tabular")
        if changes_ratio and str(row.get(f"{tap}_side")) == side:
            steps = np.nan_to_num(number(row, f"{tap}_pos") - number(row, f"{tap}_neutral"))
            direction = np.exp(1j * np.radians(number(row, f"{tap}_step_degree", 0)))
            factor *= abs(1 + steps * number(row, f"{tap}_step_percent", 0) / 100 * direction)
    return factor


def _impedance(net: Net, row: Row) -> Branch:
    impedance = complex(row["rft_pu"], row["xft_pu"]) / (1000 * row["sn_mva"])
    return Branch(int(row["from_bus"]), int(row["to_bus"]), impedance)


def _switch(net: Net, row: Row) -> Branch:
    """Return a closed switch as a branch, so that both of its buses keep their names."""
    kv = float(net.bus.vn_kv[row["bus"]])
    # pandapower's power flow splits z_ohm with r = 2 x.
    ohm = number(row, "z_ohm", 0) * (2 + 1j) / 5**0.5
    rating_kva = 1000 * np.sqrt(3) * kv * number(row, "in_ka")
    return Branch(int(row["bus"]), int(row["element"]), ohm / (1000 * kv**2), rating_kva)
