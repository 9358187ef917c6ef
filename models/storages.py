"""Storages, built in or custom: finding them, rating them, and switching them off."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from .columns import Columns, inputs_of
from .declarations import REACTIVE, Period
from .probing import LARGEST_KW, Balance, Extremes, extremes_of
from .program import Program, StorageRating
from .reserves import is_reserve
from .roles import Product, StoredEnergy

ROUNDED_ONE = 1 + 1e-6


def rate_storages(period: Period) -> dict[str, StorageRating]:
    """Return each storage's rating, and switch off those that the case leaves idle.

    A stock with no stated role gets that of stored energy if taking power raises it, giving power
    lowers it, and it never resets. If its device only takes power by it, it is a `Product`.
    """
    columns, step_h = Columns(period), period.case.step_h
    ratings, drifting = {}, set()
    for index, (state, before, after) in enumerate(period.states):
        is_stated = isinstance(state.role, StoredEnergy)
        is_lasting = (
            not state.resets and np.isfinite(np.array([state.low, state.high], float)).all()
        )
        if not is_stated and index not in period.unassigned:
            continue
        found, balance = _probed(period, columns, index)
        rise, fall = balance.rise, balance.fall
        can_charge, can_discharge = found.taken_kw > 0 < rise, found.given_kw > 0 > fall
        if not is_stated and not (can_charge and can_discharge and is_lasting):
            if 0 < found.taken_kw < LARGEST_KW and not found.given_kw and rise != fall:
                role = Product(found.taken_kw * step_h / (rise - fall))
                period.states[index] = replace(state, role=role), before, after
            continue
        stored = state.role if isinstance(state.role, StoredEnergy) else StoredEnergy()
        period.states[index] = replace(state, role=stored), before, after
        drifting |= {index} if balance.drifts_from(state.low) else set()
        ratings[state.name if state.device in ratings else state.device] = StorageRating(
            index,
            state.low,
            state.high,
            found.taken_kw,
            found.given_kw,
            round(rise / (found.taken_kw * step_h), 12) if can_charge else 1.0,
            round(found.given_kw * step_h / -fall, 12) if can_discharge else 1.0,
            stored.curve,
            period.blocks[state.device].carrier,
        )
    idle = period.case.idle_storages
    for name in list(ratings) if idle is None else idle:
        index = ratings[name].index
        (_pass_through if index in drifting else _switch_off)(period, index)
        _hold(period, index)
        ratings[name] = replace(ratings[name], charge_kw=0.0, discharge_kw=0.0)
    return ratings


def kwh_per_unit(rating: StorageRating) -> float:
    """Return the kWh that a unit of a storage's state stands for.

    That is 1, unless an efficiency above 1 shows that it is counted in another unit, such as Wh or
    kg. The round trip's loss is then split evenly.
    """
    charging, discharging = rating.charge_efficiency, rating.discharge_efficiency
    is_other_unit = max(charging, discharging) > ROUNDED_ONE >= charging * discharging
    return float(np.sqrt(discharging / charging)) if is_other_unit else 1.0


def curve_pairs(program: Program) -> np.ndarray:
    """Return whether each SOS1 pair keeps the segments of an efficiency curve in order."""
    names = [program.column_labels[at].name for at in program.integrality.pairs[:, 0]]
    return np.array(
        [each.startswith(("charge_unused", "discharge_unused")) for each in names], bool
    )


def _probed(period: Period, columns: Columns, index: int) -> tuple[Extremes, Balance]:
    """Return the extremes of a state's device, and the state's balance.

    Where a series adds to the device's power, as panels in the same block do, it is left out.
    """
    state, before, after = period.states[index]
    places = columns.index(before), columns.index(after), 1 + len(inputs_of(period))
    found = extremes_of(period, columns, state.device)
    balance = found.balance(*places)
    is_unlimited = max(found.taken_kw, found.given_kw) >= LARGEST_KW / 2
    gains = found.given_kw * balance.rise > ROUNDED_ONE * found.taken_kw * -balance.fall
    if is_unlimited or gains:
        alone = extremes_of(period, columns, state.device, without_series=True)
        if (own := alone.balance(*places)).rise > 0 > own.fall:
            return alone, own
    return found, balance


def _pass_through(period: Period, index: int) -> None:
    """Run a storage as if it were always empty, so that a draw or an inflow goes on."""
    state, before, after = period.states[index]
    block, levels = period.blocks[state.device], dict.fromkeys(map(id, (before, after)), state.low)
    for constraint in list(block.pyomo.component_data_objects(pyo.Constraint, active=True)):
        if (variables := set(map(id, _variables(constraint.body)))) & levels.keys():
            constraint.deactivate()
            if variables - levels.keys():
                block.require(replace_expressions(constraint.expr, levels))


def _switch_off(period: Period, index: int) -> None:
    """Drop each constraint on a storage's energy, and fix its other variables at zero.

    That ends its flows, its losses, its targets and its reserve. Its reactive power goes too.
    """
    state, before, after = period.states[index]
    block = period.blocks[state.device]
    own = [each for each in period.flows if each.block == block.name]
    kvar = [at for each in own if each.node.carrier == REACTIVE for at in _variables(each.amount)]
    seeds, zeroed = {id(each) for each in (before, after, *kvar)}, list(kvar)
    for constraint in block.pyomo.component_data_objects(pyo.Constraint, active=True):
        if not seeds.isdisjoint(map(id, variables := _variables(constraint.body))):
            constraint.deactivate()
            zeroed += variables
    kept = {id(each) for each in (*inputs_of(period), *(each[2] for each in period.states))}
    fixed = {id(each): each for each in zeroed if id(each) not in kept}
    for variable in fixed.values():
        variable.bounds = 0, 0
    for constraint in block.pyomo.component_data_objects(pyo.Constraint, active=True):
        if all(id(each) in fixed for each in _variables(constraint.body)):  # it may exclude zero
            constraint.deactivate()
    for pair in block.pyomo.component_data_objects(pyo.SOSConstraint, active=True):
        if any(each.ub == 0 for each in pair.get_variables()):
            pair.deactivate()


def _hold(period: Period, index: int) -> None:
    """Hold a storage's energy constant within its band, and withdraw its reserve."""
    state, before, after = period.states[index]
    block = period.blocks[state.device]
    block.require(after == before)
    period.flows = [
        each
        for each in period.flows
        if each.block != block.name or not is_reserve(each.node.carrier)
    ]
    within_band = replace(state, initial=min(max(state.initial, state.low), state.high))
    period.states[index] = within_band, before, after


def _variables(expression: Any) -> list[Any]:
    return list(identify_variables(expression))
