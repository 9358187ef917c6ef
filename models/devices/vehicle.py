"""A vehicle. While it is plugged in it remembers its energy, and what is already out of reach."""

import numpy as np

from ...data.calendars.periods import Calendar
from ...data.schema.vehicles import Vehicle
from ..block import Block, Expression
from .common import connect


def add_vehicle(vehicle: Vehicle, block: Block) -> None:
    presence, capacity_kwh = block.diaries[block.name].presence, vehicle.capacity_kwh

    def known(name: str) -> Expression:
        return block.timetable(name, lambda calendar: getattr(presence(calendar), name))

    def is_over(calendar: Calendar) -> np.ndarray:
        return presence(calendar).goes_on == 0

    def expected_kwh(calendar: Calendar) -> np.ndarray:
        now = presence(calendar)
        return now.was_there * (
            now.arrival_kwh if vehicle.initial_kwh is None else vehicle.initial_kwh
        )

    def arriving_kwh(calendar: Calendar) -> np.ndarray:
        return (1 - presence(calendar).was_there) * presence(calendar).arrival_kwh

    is_there, was_there = known("is_there"), known("was_there")
    before_kwh, energy_kwh = block.state(
        "energy_kwh", 0, 0, capacity_kwh, stock=True, resets=is_over, expected=expected_kwh
    )
    charge_kw, discharge_kw, is_idle = _flows(vehicle, block, is_there)
    # Whatever a state says of an absent vehicle counts for nothing.
    void_kwh = block.variable("void_kwh", 0, capacity_kwh)
    added_kwh = block.timetable("arriving_kwh", arriving_kwh) - void_kwh
    stored_kw = vehicle.charge_efficiency * charge_kw - discharge_kw / vehicle.discharge_efficiency
    block.require(
        void_kwh <= before_kwh,
        void_kwh <= capacity_kwh * (1 - was_there),
        void_kwh >= before_kwh - capacity_kwh * was_there,
        energy_kwh == before_kwh + added_kwh + stored_kw * block.step_h,
    )

    # A shortfall is billed as soon as it is certain, so even a myopic policy charges in time.
    forgone_before_kwh, forgone_kwh = block.state("forgone_kwh", 0, 0, capacity_kwh, resets=is_over)
    short_kwh = block.variable("shortfall_kwh")
    block.require(
        forgone_kwh == forgone_before_kwh + short_kwh, energy_kwh + forgone_kwh >= known("due_kwh")
    )
    block.prefer_less(10 * forgone_kwh)  # or a shortfall could be booked before it is certain
    short_kwh = short_kwh + known("missed_kwh")
    block.penalise("vehicle_shortfall", vehicle, "shortfall_cost", short_kwh)
    block.report(
        charge_kw=charge_kw, discharge_kw=discharge_kw, energy_kwh=energy_kwh, plugged_in=is_there
    )
    block.report_shortfall(shortfall_kwh=short_kwh)
    connect(block, vehicle, discharge_kw - charge_kw, is_there)

    if vehicle.discharge_kw:
        block.pay("maintenance", vehicle.om_cost * discharge_kw * block.step_h)
    if vehicle.discharge_kw and vehicle.min_kwh:
        least_kwh = block.timetable(
            "least_kwh", lambda calendar: presence(calendar).arrival_kwh.clip(0, vehicle.min_kwh)
        )
        below_kwh = block.variable("below_min_kwh")
        block.require(below_kwh >= least_kwh - energy_kwh)
        block.penalise("vehicle_shortfall", vehicle, "shortfall_cost", 2 * below_kwh)
        block.report_shortfall(below_min_kwh=below_kwh)
    if 0 < 2 * vehicle.min_charge_kw <= vehicle.charge_kw:  # or it cannot steer round the gap
        is_exempt = is_idle + 1 - known("goes_on")
        _leave_room(vehicle, block, energy_kwh, known("target_kwh"), is_exempt)


def _flows(
    vehicle: Vehicle, block: Block, is_there: Expression
) -> tuple[Expression, Expression, Expression]:
    """Charge and discharge; and with a least power, 1 unless it charges.

    The least power is an SOS1 pair, not a binary. It costs nothing to switch, so its relaxation is
    close wherever the supply has room for it.
    """
    least_kw, most_kw = vehicle.min_charge_kw, vehicle.charge_kw
    if not least_kw:
        flows = block.exclusive(
            "charge_kw", most_kw, "discharge_kw", vehicle.discharge_kw, is_there
        )
        return *flows, 0.0
    charge_kw, lacking_kw = block.exclusive("charge_kw", most_kw, "lacking_kw", least_kw, is_there)
    discharge_kw = block.variable("discharge_kw", 0, vehicle.discharge_kw)
    block.require(charge_kw + lacking_kw >= least_kw * is_there)
    if vehicle.discharge_kw:
        block.require(discharge_kw <= vehicle.discharge_kw / least_kw * lacking_kw)
        block.prefer_less(2 * discharge_kw)
    return charge_kw, discharge_kw, lacking_kw / least_kw


def _leave_room(
    vehicle: Vehicle,
    block: Block,
    energy_kwh: Expression,
    target_kwh: Expression,
    is_exempt: Expression,
) -> None:
    """Never stop short of the target and so near full that the least charge no longer fits."""
    least_kwh = vehicle.min_charge_kw * vehicle.charge_efficiency * block.step_h
    least_kwh = min(least_kwh, vehicle.capacity_kwh)
    too_full_kwh, owed_kwh = block.exclusive(
        "too_full_kwh", least_kwh, "owed_kwh", vehicle.capacity_kwh
    )
    block.require(
        too_full_kwh >= energy_kwh - vehicle.capacity_kwh + least_kwh * (1 - is_exempt),
        owed_kwh >= target_kwh - energy_kwh,
    )
