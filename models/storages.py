"""Storages, built in or custom: finding them, rating them, and switching them off."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from .block import REACTIVE, RESERVE, Period
from .columns import Columns, inputs_of
from .probing import LARGEST_KW, extremes_of
from .program import StorageRating
from .roles import Product, StoredEnergy


def rate_storages(period: Period) -> dict[str, StorageRating]:
    """Return each storage's rating, and switch off those that the case leaves idle.

    A stock with no stated role gets that of stored energy if taking power raises it, giving power
    lowers it, and it never resets. If its device only takes power by it, it is a `Product`.
    """
    columns, ratings = Columns(period), {}
    input_count, step_h = 1 + len(inputs_of(period)), period.case.step_h
    for index, (state, before, after) in enumerate(period.states):
        is_stated = isinstance(state.role, StoredEnergy)
        is_lasting = (
            not state.resets and np.isfinite(np.array([state.low, state.high], float)).all()
        )
        if not is_stated and index not in period.unassigned:
            continue
        found = extremes_of(period, columns, state.device)
        rise, fall = found.changes(columns.index(after), input_count)
        can_charge, can_discharge = found.taken_kw > 0 < rise, found.given_kw > 0 > fall
        if not is_stated and not (can_charge and can_discharge and is_lasting):
            if 0 < found.taken_kw < LARGEST_KW and not found.given_kw and rise != fall:
                role = Product(found.taken_kw * step_h / (rise - fall))
                period.states[index] = replace(state, role=role), before, after
            continue
        period.states[index] = replace(state, role=StoredEnergy()), before, after
        ratings[state.name if state.device in ratings else state.device] = StorageRating(
            index,
            state.low,
            state.high,
            found.taken_kw,
            found.given_kw,
            round(rise / (found.taken_kw * step_h), 12) if can_charge else 1.0,
            round(found.given_kw * step_h / -fall, 12) if can_discharge else 1.0,
        )
    idle = period.case.idle_storages
    for name in list(ratings) if idle is None else idle:
        _switch_off(period, ratings[name].index)
        ratings[name] = replace(ratings[name], charge_kw=0.0, discharge_kw=0.0)
    return ratings


def _switch_off(period: Period, index: int) -> None:
    """Hold a storage's energy constant, and fix at zero each variable in a constraint with it.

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
    for variable in zeroed:
        if id(variable) not in kept:
            variable.bounds = 0, 0
    for pair in block.pyomo.component_data_objects(pyo.SOSConstraint, active=True):
        if any(each.ub == 0 for each in pair.get_variables()):
            pair.deactivate()
    block.require(after == before)
    period.flows = [
        each for each in period.flows if (each.block, each.node.carrier) != (block.name, RESERVE)
    ]
    within_band = replace(state, initial=min(max(state.initial, state.low), state.high))
    period.states[index] = within_band, before, after


def _variables(expression: Any) -> list[Any]:
    return list(identify_variables(expression))
