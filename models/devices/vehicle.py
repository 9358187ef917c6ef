"""A vehicle and its charger: a store that comes and goes."""

from itertools import pairwise

from ...data.schema.vehicles import Vehicle
from ..block import Block
from ..declarations import Expression
from .common import connect


def add_vehicle(vehicle: Vehicle, block: Block) -> None:
    assert not isinstance(vehicle.visits, str), "its table is read with the case"
    rating = vehicle.capacity_kwh, vehicle.charge_kw, vehicle.charge_efficiency
    car = block.visiting_store(vehicle.visits, *rating, vehicle.initial_kwh)
    is_there, energy_kwh = car.is_there, car.energy_kwh
    charge_kw, discharge_kw, is_idle = _flows(vehicle, block, is_there)
    for number, ((_, low_kw), (high_kw, _)) in enumerate(pairwise(vehicle.ranges_kw)):
        gap_kw = low_kw * is_there, high_kw * is_there
        block.avoid(f"gap{number}", charge_kw, gap_kw, (vehicle.charge_kw - low_kw, high_kw))
    short_kwh = car.store(
        vehicle.charge_efficiency * charge_kw - discharge_kw / vehicle.discharge_efficiency
    )
    block.penalise("vehicle_shortfall", vehicle, "shortfall_cost", short_kwh)
    block.report(
        charge_kw=charge_kw, discharge_kw=discharge_kw, energy_kwh=energy_kwh, plugged_in=is_there
    )
    block.report_shortfall(shortfall_kwh=short_kwh)
    connect(block, vehicle, discharge_kw - charge_kw, is_there)
    block.limit_trade(may_export=vehicle.may_export)

    if vehicle.discharge_kw:
        block.pay("maintenance", vehicle.om_cost * discharge_kw * block.step_h)
    if vehicle.discharge_kw and vehicle.min_kwh:
        presence = car.schedule.presence
        least_kwh = block.timetable(
            "least_kwh", lambda calendar: presence(calendar).arrival_kwh.clip(0, vehicle.min_kwh)
        )
        below_kwh = block.variable("below_min_kwh")
        block.require(below_kwh >= least_kwh - energy_kwh)
        block.penalise("vehicle_shortfall", vehicle, "shortfall_cost", 2 * below_kwh)
        block.report_shortfall(below_min_kwh=below_kwh)
        block.period.floors.append(below_kwh)
    if 0 < 2 * vehicle.ranges_kw[0][0] <= vehicle.charge_kw:  # or it cannot steer round the gap
        is_exempt = is_idle + 1 - car.known("goes_on")
        if car.has_part_periods:  # being idle then counts only for its share of the period
            is_exempt += 1 - is_there
        _leave_room(vehicle, block, energy_kwh, car.known("target_kwh"), is_exempt)


def _flows(
    vehicle: Vehicle, block: Block, is_there: Expression
) -> tuple[Expression, Expression, Expression]:
    """Return the charge, the discharge, and the share of the period that it is plugged in but idle.

    That share is zero for a charger with no minimum power.
    """
    least_kw, most_kw = vehicle.ranges_kw[0][0], vehicle.charge_kw
    if not least_kw:
        flows = block.exclusive(
            "charge_kw", most_kw, "discharge_kw", vehicle.discharge_kw, is_there
        )
        return *flows, 0.0
    charge_kw, is_idle = block.semicontinuous("charge_kw", least_kw, most_kw, is_there)
    discharge_kw = block.variable("discharge_kw", 0, vehicle.discharge_kw)
    if vehicle.discharge_kw:
        block.require(discharge_kw <= vehicle.discharge_kw * is_idle)
        block.prefer_less(2 * discharge_kw)
    return charge_kw, discharge_kw, is_idle


def _leave_room(
    vehicle: Vehicle,
    block: Block,
    energy_kwh: Expression,
    target_kwh: Expression,
    is_exempt: Expression,
) -> None:
    """Forbid an energy below the target but so near full that the minimum charge cannot fit."""
    least_kwh = vehicle.ranges_kw[0][0] * vehicle.charge_efficiency * block.step_h
    least_kwh = min(least_kwh, vehicle.capacity_kwh)
    too_full_kwh, owed_kwh = block.exclusive(
        "too_full_kwh", least_kwh, "owed_kwh", vehicle.capacity_kwh
    )
    block.require(
        too_full_kwh >= energy_kwh - vehicle.capacity_kwh + least_kwh * (1 - is_exempt),
        owed_kwh >= target_kwh - energy_kwh,
    )
