"""A store of energy. It remembers how much it holds."""

from collections.abc import Mapping
from functools import partial

from ...data.schema.storages import Storage
from ..block import Block
from ..declarations import Expression
from ..roles import StoredEnergy
from .common import connect, outages
from .efficiency_curve import add_efficiency_curve
from .standby import add_standby
from .storage_wear import add_wear


def add_storage(storage: Storage, block: Block) -> None:
    charge_kw, discharge_kw = block.exclusive(
        "charge_kw", storage.charge_kw, "discharge_kw", storage.discharge_kw
    )
    role = StoredEnergy(storage.curve)
    before_kwh, energy_kwh = block.state(
        "energy_kwh", storage.initial_kwh, storage.min_kwh, storage.max_kwh, role=role
    )
    # Only usable energy leaks, so that an empty store with nothing to charge from stays feasible.
    kept = (1 - storage.self_discharge_per_h) ** block.step_h
    in_kw, out_kw = _inner_flows_kw(storage, block, charge_kw, discharge_kw)
    stored_kw = in_kw - out_kw
    usable_kwh = energy_kwh - storage.min_kwh
    block.require(usable_kwh == kept * (before_kwh - storage.min_kwh) + stored_kw * block.step_h)
    block.pay("maintenance", storage.om_cost * (charge_kw + discharge_kw) * block.step_h)
    # Energy that is free is stored rather than thrown away, but never cycled for its own sake.
    block.prefer_less(2 * (discharge_kw / storage.least_round_trip - charge_kw))
    block.report(charge_kw=charge_kw, discharge_kw=discharge_kw, energy_kwh=energy_kwh)
    connect(block, storage, discharge_kw - charge_kw)
    block.limit_trade(
        may_export=storage.may_export, may_charge_from_grid=storage.may_charge_from_grid
    )
    limits_kw = partial(_limits_kw, storage, block.name, block.step_h)
    block.offer_voltage_control(1, limits_kw, storage.kvar, storage.inverter)

    if storage.curve:
        block.report(loss_kw=charge_kw - discharge_kw - stored_kw)
    if storage.standby_kw:
        add_standby(storage, block, discharge_kw)
    if storage.wear and storage.max_kwh:
        rise_kwh = in_kw * block.step_h
        if kept < 1:  # a charge that only makes up for the leak is no part of a cycle
            gained_kwh, leaked_kwh = block.variable("gained_kwh"), block.variable("leaked_kwh")
            leak_kwh = (1 - kept) * (before_kwh - storage.min_kwh)
            block.require(gained_kwh - leaked_kwh == rise_kwh - leak_kwh)
            rise_kwh = gained_kwh + leaked_kwh
        add_wear(storage, storage.wear, block, energy_kwh, rise_kwh + out_kw * block.step_h)

    if (taper := storage.charge_taper) and storage.max_kwh:
        # The limit at the period's end, since a setpoint must hold throughout.
        final_kw = storage.charge_kw * taper.final_power_percent / 100
        tapering_kwh = storage.max_kwh * (1 - taper.from_percent / 100)
        rise_kw = (storage.charge_kw - final_kw) * (storage.max_kwh - energy_kwh) / tapering_kwh
        block.require(charge_kw <= final_kw + rise_kw)

    if storage.backup_kwh:
        floor_kwh = block.value(storage.backup_kwh, 0, storage.max_kwh)
        below_kwh = block.variable("backup_shortfall_kwh")
        block.require(below_kwh >= floor_kwh - energy_kwh - storage.max_kwh * outages(block))
        block.penalise(
            "backup_shortfall", storage, "backup_shortfall_cost", below_kwh * block.step_h
        )
        block.prefer_less(below_kwh)
        block.report_shortfall(backup_shortfall_kwh=below_kwh)

    if storage.final_kwh is not None:
        closing = block.timetable("closing", lambda calendar: calendar.closing, steady=False)
        short_kwh = block.variable("final_shortfall_kwh")
        block.require(short_kwh >= storage.final_kwh * closing - energy_kwh)
        block.penalise("final_shortfall", storage, "final_shortfall_cost", short_kwh)
        block.prefer_less(short_kwh)
        block.report_shortfall(final_shortfall_kwh=short_kwh)

    ends_kwh, (charging, discharging) = (before_kwh, energy_kwh), storage.rated_efficiencies
    block.offer_reserve(
        storage.discharge_kw - discharge_kw + charge_kw,
        storage.inverter,
        down_kw=storage.charge_kw - charge_kw + discharge_kw,
        stored_kwh=[(each - storage.min_kwh) * discharging for each in ends_kwh],
        room_kwh=[(storage.max_kwh - each) / charging for each in ends_kwh],
    )


def _inner_flows_kw(
    storage: Storage, block: Block, charge_kw: Expression, discharge_kw: Expression
) -> tuple[Expression, Expression]:
    """Return the power that the charge stores, and the power that the discharge draws."""
    charging, discharging = storage.charge_efficiency, storage.discharge_efficiency
    stored, drawn = storage.conversions
    return (
        add_efficiency_curve(block, "charge", charge_kw, *stored)
        if isinstance(charging, list)
        else charging * charge_kw,
        add_efficiency_curve(block, "discharge", discharge_kw, *drawn)
        if isinstance(discharging, list)
        else discharge_kw / discharging,
    )


def _limits_kw(
    storage: Storage, name: str, step_h: float, row: Mapping[str, float]
) -> tuple[float, float, float]:
    """Return what it injects in a row of a dispatch, and the least and the most that it could."""
    kw = row[f"{name}.discharge_kw"] - row[f"{name}.charge_kw"]
    left_kwh = (row[f"{name}.energy_kwh"] - storage.min_kwh) * storage.rated_efficiencies[1]
    return kw, -storage.charge_kw, min(storage.discharge_kw, kw + left_kwh / step_h)
