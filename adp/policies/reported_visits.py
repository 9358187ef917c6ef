"""Using a policy while a vehicle is not where its training expected it.

Its value functions are then wrong until the next training, so it plans the rest of the horizon as
`mpc` would, with the visit as it now stands.
"""

from dataclasses import replace

import numpy as np

from ...data.calendars.periods import Calendar, moment
from ...data.cases.case import Case
from ...data.cases.magnitudes import other_cost_per_kwh
from ...models.state import StateSpace
from ...models.value_functions import Cuts, ValueFunction
from ..baselines.rule import vehicle_priority
from .policy import Policy

CHEAP_SHARE = 0.25
"""Energy still owed at the end is valued at this quantile of the horizon's prices."""


def adapted(policy: Policy, assumed: Case, seen: Case, space: StateSpace, period: int) -> Policy:
    """The policy from `period` on. It is the same one unless the two cases' visits differ."""
    if policy.method == "myopic":  # it never counted on a visit
        return policy
    if policy.method == "rule":
        return _with_targets(policy, seen, space, period)
    calendar = Calendar.of(policy.times, policy.step_h)
    end, differs = policy.value_functions[-1], False
    for name in seen.plant.vehicles:
        was, now = (each.diaries[name].presence(calendar) for each in (assumed, seen))
        fields = ("is_there", "goes_on", "due_kwh", "target_kwh")
        same = np.all([getattr(was, each) == getattr(now, each) for each in fields], axis=0)
        ends_s = [_departure_s(each, name, calendar) for each in (assumed, seen)]
        differs |= not same[period:].all()
        if not same[-1] or ends_s[0] != ends_s[1]:
            owed_kwh = (now.goes_on * now.target_kwh)[-1]
            end = _held_at(end, space, name, (was.goes_on * was.target_kwh)[-1])
            price = _cheap_price(seen, policy) / seen.plant.vehicles[name].charge_efficiency
            slopes = np.outer([0, -price], space.direction(f"{name}.energy_kwh"))
            end = end.plus(ValueFunction.of([Cuts.of(np.array([0, price * owed_kwh]), slopes)]))
            differs = True
    if not differs:
        return policy
    functions = [*policy.value_functions[:-1], end]
    return replace(policy, lookahead=len(policy.times), value_functions=functions)


def _with_targets(policy: Policy, seen: Case, space: StateSpace, period: int) -> Policy:
    """The rule, with the targets that were reported for this period."""
    functions, calendar = list(policy.value_functions), Calendar.of(policy.times, policy.step_h)
    for name, vehicle in seen.plant.vehicles.items():
        priority = vehicle_priority(
            name, vehicle, seen.diaries[name].presence(calendar).target_kwh[period]
        )
        others = _held_at(functions[period], space, name, 0.0)
        functions[period] = others.plus(ValueFunction.of([priority.cuts(space)]))
    return replace(policy, value_functions=functions)


def _departure_s(case: Case, name: str, calendar: Calendar) -> float | None:
    """Of the visit that outlasts the horizon, in whole steps."""
    step_s = 3600 * calendar.step_h
    end_s = moment(calendar.times, -1).timestamp() + step_s
    stays = case.diaries[name].between(end_s, end_s)
    return (stays[0].leave_s - end_s) // step_s if stays else None


def _held_at(
    function: ValueFunction, space: StateSpace, name: str, energy_kwh: float
) -> ValueFunction:
    """Its slice in which the vehicle holds that energy, and has given nothing up."""
    planes = function.planes.copy()
    energy, forgone = (1 + space.index(f"{name}.{each}_kwh") for each in ("energy", "forgone"))
    planes[:, 0] += energy_kwh * planes[:, energy]
    planes[:, [energy, forgone]] = 0
    return replace(function, planes=planes)


def _cheap_price(case: Case, policy: Policy) -> float:
    grid, tariff = case.plant.grid, case.tariff
    if grid and tariff:
        supplies = [(tariff.price, grid.import_fee)]
    else:
        supplies = [
            (unit.fuel_cost, other_cost_per_kwh(case.plant, unit))
            for unit in case.plant.generators.values()
        ]
    prices = [
        np.quantile(
            sum(case.profile_at(each, policy.times, policy.forecast) for each in parts), CHEAP_SHARE
        )
        for parts in supplies
    ]
    return max(float(min(prices, default=0.0)), 0.0)
