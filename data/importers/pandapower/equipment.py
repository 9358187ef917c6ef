"""Loads, generators, storage and the external grid, as the devices of a case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .profiles import Profiles
from .reading import Net, Row, limit_of, number
from .remarks import Remarks
from .storages import storage_fields

ASSUMED_PRICE = 0.1
FROZEN_KINDS = {"ext_grid": 1, "motor": -1, "ward": -1, "xward": -1, "asymmetric_load": -1}
FROZEN_KINDS |= {"asymmetric_sgen": 1}
"""Kinds that keep the power of the AC power flow, with the sign that makes it an injection."""
KINDS = ("load", "sgen", "gen", "storage", "shunt", *FROZEN_KINDS)


@dataclass
class Equipment:
    """A case's devices as they are gathered, and the power that they inject at their set points."""

    net: Net
    converged: bool
    """Whether the network's result tables hold its AC power flow."""
    remarks: Remarks
    profiles: Profiles | None
    groups: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    injected_kva: dict[int, complex] = field(default_factory=dict)
    firm_kva: dict[int, complex] = field(default_factory=dict)
    """By bus, the injection without the active power of renewables, which can be curtailed."""

    def add(self, kind: str, index: int, row: Row) -> None:
        name, bus = f"{kind}_{index}", int(row["bus"])
        scale = 1000 * number(row, "scaling", 1)
        kva = scale * complex(number(row, "p_mw", 0), number(row, "q_mvar", 0))
        if kind == "load":
            self._add_undispatched(kind, name, row, -kva)
            if any(number(row, column, 0) for column in row if str(column).startswith("const_")):
                self.remarks.add("Voltage-dependent loads are taken at constant power", name)
            if row.get("controllable") is True:
                self.remarks.add("Controllable loads are taken at their set points", name)
        elif kind == "shunt":
            bus_kv = float(self.net.bus.vn_kv[bus])
            size = row["step"] * (bus_kv / (number(row, "vn_kv", 0) or bus_kv)) ** 2
            self.add_fixed(name, bus, -kva * size, steady=True)
            self.remarks.add("Shunts keep their power at nominal voltage", name)
        elif kind == "storage":
            fields = storage_fields(name, row, -kva, self.remarks)
            self._put("storages", name, bus, complex(0, -kva.imag), **fields)
        elif kind in ("gen", "sgen"):
            self._add_source(kind, index, row, kva)
        elif self.converged:
            self.add_fixed(
                name, bus, FROZEN_KINDS[kind] * self._result_kva(kind, index), steady=True
            )
            self.remarks.add("Fixed at their power in pandapower's power flow", name)
        else:
            self.remarks.add("A case has no such element, so left out", name)

    def add_fixed(
        self, name: str, bus: int, kva: complex, *, steady: bool = False, rating_kw: float = 0.0
    ) -> None:
        """Add an injection that is not dispatched. Unless `steady`, it follows a flat series."""
        kw, kvar, steady = kva.real, kva.imag, steady or self.profiles is not None
        if kw < 0:
            demand = {"demand": -kw} if steady else {"demand": "load", "scale": -kw}
            self._put("loads", name, bus, kva, **demand, **_power_factor(kva))
        elif kw > 0 or rating_kw > 0:
            supply = {"available": kw} if steady else {"available": "generation", "scale": kw}
            held = {"kvar": [kvar, kvar]} if kvar else {}
            self._put(
                "renewables", name, bus, kva, capacity_kw=max(kw, rating_kw), **supply, **held
            )
        elif kvar:
            self._put("generators", name, bus, kva, max_kw=0.0, kvar=[kvar, kvar])
        else:
            demand = {"demand": 0.0} if steady else {"demand": "load", "scale": 0.0}
            self._put("loads", name, bus, kva, **demand)

    def add_slack(self, kind: str, index: int, row: Row, room_kva: float) -> dict[str, Any] | None:
        """Add the slack, sized to balance all added so far. Return its fields if it is a grid."""
        name, needed = f"{kind}_{index}", -sum(self.injected_kva.values(), 0j)
        limits = []
        for unit, need in (("p_mw", needed.real), ("q_mvar", needed.imag)):
            low, high = (limit_of(row, f"{end}_{unit}") for end in ("min", "max"))
            if np.isnan([low, high]).any():
                self.remarks.add(
                    f"Limits that the slack does not state are set to {room_kva:g} kW or kvar"
                )
            low, high = np.nan_to_num(low, nan=-room_kva), np.nan_to_num(high, nan=room_kva)
            if not low <= need <= high:
                self.remarks.add("Limits are widened to admit the set points", f"{name} ({unit})")
            margin = 0.01 * abs(need)
            limits.append(
                [low if low <= need else need - margin, high if high >= need else need + margin]
            )
        (low_kw, high_kw), (low_kvar, high_kvar) = limits
        kvar, high_kw = [min(low_kvar, 0.0), max(high_kvar, 0.0)], max(high_kw, 0.0)
        if kind == "gen":
            cost = self.cost_of(kind, index, needed.real)
            fields = {"min_kw": max(low_kw, 0.0), "max_kw": high_kw, "fuel_cost": cost}
            self._put("generators", name, int(row["bus"]), 0j, **fields, kvar=kvar)
            return None
        if low_kw > 0:
            self.remarks.add("A least import is left out", name)
        fields = {"import_kw": high_kw, "export_kw": max(-low_kw, 0.0), "price": "price"}
        return {"bus": int(row["bus"]), **fields, "kvar": kvar}

    def cost_of(self, kind: str, index: int, kw: float) -> float:
        """Return an element's marginal cost per kWh at an output of `kw`."""
        name, row = f"{kind}_{index}", self._cost_row(kind, index)
        if row is None:
            self.remarks.add(
                f"With no polynomial cost, a kWh is taken to cost {ASSUMED_PRICE}", name
            )
            return ASSUMED_PRICE
        if curvature := number(row, "cp2_eur_per_mw2", 0):
            self.remarks.add("Quadratic costs are taken at their slope at the set point", name)
        others = ("cp0_eur", "cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")
        if any(number(row, column, 0) for column in others):
            self.remarks.add("Constant and reactive costs are left out", name)
        return (number(row, "cp1_eur_per_mw", 0) + 2 * curvature * kw / 1000) / 1000

    def _cost_row(self, kind: str, index: int) -> Row | None:
        costs = self.net.poly_cost
        rows = costs[(costs.et == kind) & (costs.element == index)].to_dict("records")
        return rows[0] if rows else None

    def _add_source(self, kind: str, index: int, row: Row, kva: complex) -> None:
        name, bus = f"{kind}_{index}", int(row["bus"])
        if kind == "gen":
            self.remarks.add("Voltage control is left out, and reactive power stands in", name)
            kva = self._result_kva(kind, index) if self.converged else kva
        kw, kvar, most_kw = kva.real, kva.imag, limit_of(row, "max_p_mw")
        # As in pandapower's optimal power flow, a gen is controllable unless it says otherwise.
        stated = row.get("controllable")
        controllable = stated if isinstance(stated, bool) else kind == "gen"
        if controllable and self._cost_row(kind, index) and most_kw > 0 and kw >= 0:
            least_kw = max(np.nan_to_num(limit_of(row, "min_p_mw")), 0.0)
            low, high = (np.nan_to_num(limit_of(row, f"{end}_q_mvar")) for end in ("min", "max"))
            if not (least_kw <= kw <= most_kw and low <= kvar <= high):
                self.remarks.add("Limits are widened to admit the set points", name)
            fields = {"min_kw": min(least_kw, kw), "max_kw": max(most_kw, kw)}
            fields |= {"fuel_cost": self.cost_of(kind, index, kw)}
            self._put(
                "generators", name, bus, kva, **fields, kvar=[min(low, kvar), max(high, kvar)]
            )
            return
        has_profile = self.profiles is not None and isinstance(row.get("profile"), str)
        if (most_kw > 0 or kind == "gen") and not has_profile:
            self.remarks.add(
                "Held at their set points, as only a controllable source with max_p_mw and a "
                "polynomial cost is dispatched",
                name,
            )
        if kind == "gen" and kw >= 0 and not has_profile:
            self._put("generators", name, bus, kva, min_kw=kw, max_kw=kw, kvar=[kvar, kvar])
        else:
            self._add_undispatched(kind, name, row, kva)

    def _add_undispatched(self, kind: str, name: str, row: Row, kva: complex) -> None:
        """Add a load or a source that is not dispatched, with its profile if it has one."""
        bus, kw, profiles = int(row["bus"]), kva.real, self.profiles
        rating_kw = 0.0 if kind == "load" else 1000 * number(row, "sn_mva", 0)
        series = profiles.follow(kind, name, row) if profiles and kw else None
        if profiles is None or series is None:
            self.add_fixed(name, bus, kva, steady=kind != "load" and kw < 0, rating_kw=rating_kw)
            return
        values, scale = profiles.series[series], abs(kw)
        if kw < 0:
            fitted = profiles.load_kva(name, row, kva) if kind == "load" else kva
            fields = _power_factor(fitted) | ({"net": True} if np.nanmin(values) < 0 else {})
            self._put("loads", name, bus, kva, demand=series, scale=scale, **fields)
        else:
            capacity_kw = max(rating_kw, kw * max(np.nanmax(values), 1))
            fields = {"capacity_kw": capacity_kw, "available": series, "scale": scale}
            fields |= {"kvar": [kva.imag, kva.imag]} if kva.imag else {}
            self._put("renewables", name, bus, kva, **fields)

    def _result_kva(self, kind: str, index: int) -> complex:
        result = self.net[f"res_{kind}"].loc[index]
        return 1000 * complex(number(result, "p_mw", 0), number(result, "q_mvar", 0))

    def _put(self, group: str, name: str, bus: int, kva: complex, **fields: Any) -> None:
        """Record a device in its group, and add its injection to its bus's total."""
        self.groups.setdefault(group, {})[name] = {"bus": bus, **fields}
        self.injected_kva[bus] = self.injected_kva.get(bus, 0j) + kva
        firm_kva = complex(0, kva.imag) if group == "renewables" else kva
        self.firm_kva[bus] = self.firm_kva.get(bus, 0j) + firm_kva


def _power_factor(kva: complex) -> dict[str, Any]:
    """Return the power-factor fields of a load that injects `kva`."""
    factor = {"power_factor": -kva.real / abs(kva)} if kva.imag else {}
    return factor | ({"leading": True} if kva.imag > 0 else {})
