"""A pandapower storage as the fields of a case's storage. In pandapower, positive power charges."""

from typing import Any

import numpy as np

from .reading import Row, limit_of, number
from .remarks import Remarks

ASSUMED_STORAGE_H = 2.0


def storage_fields(name: str, row: Row, kva: complex, remarks: Remarks) -> dict[str, Any]:
    """Return the fields of a case's storage. `kva` is what it injects at its set point."""
    charge_kw, discharge_kw = _power_limits(name, row, abs(kva.real), remarks)
    most_kwh = limit_of(row, "max_e_mwh")
    if not most_kwh >= 0:
        most_kwh = ASSUMED_STORAGE_H * max(charge_kw, discharge_kw)
        remarks.add(f"With no max_e_mwh, storage lasts {ASSUMED_STORAGE_H:g} hours", name)
    least_kwh = np.clip(1000 * number(row, "min_e_mwh", 0), 0, most_kwh)
    if np.isnan(number(row, "soc_percent")):
        remarks.add("With no soc_percent, storage starts half full", name)
    held_kwh = np.clip(number(row, "soc_percent", 50) / 100 * most_kwh, least_kwh, most_kwh)
    remarks.add(
        "Storage is dispatched rather than held at its set point or profile, and ends the day "
        "with at least what it began with",
        name,
    )
    return {
        "min_kwh": least_kwh,
        "max_kwh": most_kwh,
        "initial_kwh": held_kwh,
        **({"final_kwh": held_kwh} if held_kwh > least_kwh else {}),
        "charge_kw": charge_kw,
        "discharge_kw": discharge_kw,
        **_losses(name, row, remarks),
        **({"kvar": [kva.imag, kva.imag]} if kva.imag else {}),
    }


def _power_limits(name: str, row: Row, set_kw: float, remarks: Remarks) -> list[float]:
    """Return the limits on charging and on discharging, in kW."""
    rating_kw = max(1000 * number(row, "sn_mva", 0), set_kw)
    stated = limit_of(row, "max_p_mw"), -limit_of(row, "min_p_mw")
    limits_kw = [max(np.nan_to_num(each, nan=rating_kw), 0.0) for each in stated]
    if not any(limits_kw):
        remarks.add("With no power to charge or discharge at, storage stands idle", name)
    elif not all(limits_kw):  # such limits are for one moment of an optimal power flow
        verb, column = ("discharge", "min_p_mw") if limits_kw[0] else ("charge", "max_p_mw")
        remarks.add(
            f"By its {column}, storage could never {verb}, so {verb}_kw is set to its rating", name
        )
        limits_kw = [each or rating_kw or max(limits_kw) for each in limits_kw]
    return limits_kw


def _losses(name: str, row: Row, remarks: Remarks) -> dict[str, float]:
    """Return the fields for the efficiencies and the self-discharge."""
    fields, efficiency = {}, number(row, "efficiency_percent")
    if 0 < efficiency <= 100:
        if efficiency <= 1:  # as SimBench writes it
            remarks.add("An efficiency_percent of 1 or less is read as a share", name)
        remarks.add("Storage has its efficiency in charging, and again in discharging", name)
        efficiency /= 100 if efficiency > 1 else 1
        fields = {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    else:
        remarks.add("With no efficiency_percent from 0 to 100, storage is lossless", name)
    if 0 < (daily := number(row, "self-discharge_percent_per_day") / 100) < 1:
        fields["self_discharge_per_h"] = 1 - (1 - daily) ** (1 / 24)
    return fields
