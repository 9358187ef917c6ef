"""Loads, generators, storage and the external grid, as the devices of a case."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .reading import Net, Row, number
from .remarks import Remarks

ASSUMED_PRICE = 0.1
ASSUMED_STORAGE_H = 2.0
LARGEST_KW = 1e9
"""A limit from here up is pandapower's way to say that there is none."""
FROZEN_KINDS = {"ext_grid": 1, "motor": -1, "ward": -1, "xward": -1, "asymmetric_load": -1}
FROZEN_KINDS |= {"asymmetric_sgen": 1}
"""Kinds that keep the power of the AC power flow, with the sign that makes it an injection."""
KINDS = ("load", "sgen", "gen", "storage", "shunt", *FROZEN_KINDS)


@dataclass
class Equipment:
    """Gathers a case's devices, and the power that they inject at their set points."""

    net: Net
    converged: bool
    """Whether the network's result tables hold its AC power flow."""
    remarks: Remarks
    groups: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    injected_kva: dict[int, complex] = field(default_factory=dict)

    def add(self, kind: str, index: int, row: Row) -> None:
        name, bus = f"{kind}_{index}", int(row["bus"])
        scale = 1000 * number(row, "scaling", 1)
        kva = scale * complex(number(row, "p_mw", 0), number(row, "q_mvar", 0))
        if kind == "load":
            self.add_fixed(name, bus, -kva)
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
            self._add_storage(name, row, -kva)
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
        """An injection that is not dispatched. Unless `steady`, it follows a series."""
        kw, kvar = kva.real, kva.imag
        if kw < 0:
            demand = {"demand": -kw} if steady else {"demand": "load", "scale": -kw}
            factor = {"power_factor": -kw / abs(kva)} if kvar else {}
            leading = {"leading": True} if kvar > 0 else {}
            self._put("loads", name, bus, kva, **demand, **factor, **leading)
        elif kw > 0 or rating_kw > 0:
            supply = {"available": kw} if steady else {"available": "generation", "scale": kw}
            held = {"kvar": [kvar, kvar]} if kvar else {}
            self._put(
                "renewables", name, bus, kva, capacity_kw=max(kw, rating_kw), **supply, **held
            )
        elif kvar:
            self._put("generators", name, bus, kva, max_kw=0.0, kvar=[kvar, kvar])
        else:
            self._put("loads", name, bus, kva, demand="load", scale=0.0)

    def add_slack(self, kind: str, index: int, row: Row, room_kva: float) -> dict[str, Any] | None:
        """Add what balances all that was added before. Returns the grid, if it is one."""
        name, needed = f"{kind}_{index}", -sum(self.injected_kva.values(), 0j)
        limits = []
        for unit, need in (("p_mw", needed.real), ("q_mvar", needed.imag)):
            low, high = (_limit(row, f"{end}_{unit}") for end in ("min", "max"))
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
        """The cost of one more kWh at an output of `kw`."""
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
        kw, kvar, most_kw = kva.real, kva.imag, _limit(row, "max_p_mw")
        # As in pandapower's optimal power flow, a gen is controllable unless it says otherwise.
        stated = row.get("controllable")
        controllable = stated if isinstance(stated, bool) else kind == "gen"
        if controllable and self._cost_row(kind, index) and most_kw > 0 and kw >= 0:
            least_kw = max(np.nan_to_num(_limit(row, "min_p_mw")), 0.0)
            low, high = (np.nan_to_num(_limit(row, f"{end}_q_mvar")) for end in ("min", "max"))
            if not (least_kw <= kw <= most_kw and low <= kvar <= high):
                self.remarks.add("Limits are widened to admit the set points", name)
            fields = {"min_kw": min(least_kw, kw), "max_kw": max(most_kw, kw)}
            fields |= {"fuel_cost": self.cost_of(kind, index, kw)}
            self._put(
                "generators", name, bus, kva, **fields, kvar=[min(low, kvar), max(high, kvar)]
            )
            return
        if most_kw > 0 or kind == "gen":
            self.remarks.add(
                "Held at their set points, as only a controllable source with max_p_mw and a "
                "polynomial cost is dispatched",
                name,
            )
        if kind == "gen" and kw >= 0:
            self._put("generators", name, bus, kva, min_kw=kw, max_kw=kw, kvar=[kvar, kvar])
        else:
            rating_kw = 1000 * number(row, "sn_mva", 0)
            self.add_fixed(name, bus, kva, steady=kw < 0, rating_kw=rating_kw)

    def _add_storage(self, name: str, row: Row, kva: complex) -> None:
        """In pandapower a store's positive power charges it."""
        rating_kw = max(1000 * number(row, "sn_mva", 0), abs(kva.real))
        charge_kw = max(np.nan_to_num(_limit(row, "max_p_mw"), nan=rating_kw), 0.0)
        discharge_kw = max(np.nan_to_num(-_limit(row, "min_p_mw"), nan=rating_kw), 0.0)
        if not charge_kw and not discharge_kw:
            self.remarks.add("With no power limit, rating or set point, storage stands idle", name)
        most_kwh = _limit(row, "max_e_mwh")
        if not most_kwh >= 0:
            most_kwh = ASSUMED_STORAGE_H * max(charge_kw, discharge_kw)
            self.remarks.add(f"With no max_e_mwh, storage lasts {ASSUMED_STORAGE_H:g} hours", name)
        least_kwh = np.clip(1000 * number(row, "min_e_mwh", 0), 0, most_kwh)
        if np.isnan(number(row, "soc_percent")):
            self.remarks.add("With no soc_percent, storage starts half full", name)
        held_kwh = np.clip(number(row, "soc_percent", 50) / 100 * most_kwh, least_kwh, most_kwh)
        self.remarks.add(
            "Storage is lossless, ends the day as it began, and is dispatched rather than held at "
            "its set point",
            name,
        )
        self._put(
            "storages",
            name,
            int(row["bus"]),
            complex(0, kva.imag),
            min_kwh=least_kwh,
            max_kwh=most_kwh,
            initial_kwh=held_kwh,
            final_kwh=held_kwh,
            charge_kw=charge_kw,
            discharge_kw=discharge_kw,
            **({"kvar": [kva.imag, kva.imag]} if kva.imag else {}),
        )

    def _result_kva(self, kind: str, index: int) -> complex:
        result = self.net[f"res_{kind}"].loc[index]
        return 1000 * complex(number(result, "p_mw", 0), number(result, "q_mvar", 0))

    def _put(self, group: str, name: str, bus: int, kva: complex, **fields: Any) -> None:
        self.groups.setdefault(group, {})[name] = {"bus": bus, **fields}
        self.injected_kva[bus] = self.injected_kva.get(bus, 0j) + kva


def _limit(row: Row, column: str) -> float:
    """A limit in kW, kvar or kWh; NaN where there is none."""
    limit = 1000 * number(row, column)
    return limit if abs(limit) < LARGEST_KW else np.nan
