"""Decisions that are fixed before some of the period's values are seen: decision-hazard.

Each such decision has a *setpoint*, which is an input. While none is given the decision is free, as
it is under perfect foresight. A given one is met before anything else, even if load is then shed or
power spilled. Only the device's own limits, or a site with nothing left to give, can stop it.
"""

from difflib import get_close_matches
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ..data.errors import InputError
from .block import ELECTRICITY, Block
from .columns import Columns, inputs_of
from .declarations import Expression, Payment, Period
from .firmness.stating import BARRIER_MULTIPLE, DEFAULT_PENALTY
from .probing import extremes_of
from .program import DETERRENT, Round, Timing
from .sourcing import giving_terms

TIMING = "bus.timing"
"""The name of the block, which no device can have."""

OVERSHOOT_SHARES = np.array([0.002, 0.013, 0.085, 0.4])
"""The probabilities of the errors, the worst first, that stand for all which raise the import."""

LARGEST_MISS = 1e6
"""Stands in for the size of a device that has no limit."""


def add_timing(period: Period) -> None:
    """Add the setpoints that `decided_ahead` and `seen_after` call for."""
    case, plant = period.case, period.case.plant
    if not plant.decided_ahead and not plant.seen_after:
        return
    decisions = _Decisions(period)
    first = {name: each for stated in plant.decided_ahead for name, each in decisions.named(stated)}
    hidden = [case.columns.index(name) for name in plant.seen_after]
    physical = [column for column in hidden if decisions.constrains(column)]
    # No device can follow a power that it does not see, so all of them are set before that.
    devices = decisions.controllable() if physical else []
    second = {name: each for device in devices for name, each in decisions.of_device(device)}
    fixed = first | second
    for device in dict.fromkeys(device for device, _ in fixed.values()):
        decisions.let_spill(device)

    block, variables = Block(period, TIMING), []
    for number, (name, (device, decision)) in enumerate(fixed.items()):
        size_kw = decisions.size_kw(device)
        kwh_each = case.step_h if name.endswith("kw") else max(size_kw * case.step_h, 1.0)
        excused = max(2 * size_kw, 1.0) * (1 - block.status_of(device))
        variables.append(_hold(block, number, decision, kwh_each, excused))
    if fixed:
        prices = [
            case.magnitudes.firmness * DEFAULT_PENALTY,
            *(at.price for at in period.penalties),
        ]
        weight = 2 * BARRIER_MULTIPLE * max(prices)
        period.payments.append(Payment(DETERRENT, weight * period.missed_setpoints_kwh, False))

    batteries = {name for name, each in period.storages.items() if each.carrier == ELECTRICITY}
    is_blind = batteries and batteries <= {device for device, _ in fixed.values()}
    margins = _add_overshoot(block) if is_blind and period.peaks else []

    unknown = [at for at, name in enumerate(case.columns) if name not in plant.known_ahead]
    is_first = np.array([name in first for name in fixed], dtype=bool)
    rounds = [Round(np.flatnonzero(is_first), unknown), Round(np.flatnonzero(~is_first), hidden)]

    def read(columns: Columns) -> Timing:
        places = np.array([list(map(columns.index, each)) for each in variables], int).reshape(
            -1, 4
        )
        binaries = [columns.index(each) if _is_binary(each) else -1 for _, each in fixed.values()]
        return Timing(
            list(fixed),
            *places.T,
            binaries=np.array(binaries, dtype=int),
            margins=np.array(list(map(columns.index, margins)), dtype=int),
            rounds=[each for each in rounds if len(each.decisions)],
            hidden_prices=[column for column in hidden if column not in physical],
            value_count=len(case.columns),
        )

    period.read_timing = read


def _hold(
    block: Block, number: int, decision: Expression, kwh_each: float, excused: Expression
) -> tuple[Expression, ...]:
    """Add a setpoint, and return the variables that `Timing` lists for each decision."""
    setpoint, is_set = (
        block.timetable(f"{name}{number}", lambda calendar: np.zeros(len(calendar)), steady=False)
        for name in ("setpoint", "is_set")
    )
    decided, missed = block.variable(f"decided{number}", None), block.variable(f"missed{number}")
    block.require(
        decided == decision,
        missed >= decided - setpoint - excused,
        missed >= setpoint - decided - excused,
    )
    block.period.missed_setpoints_kwh += kwh_each * is_set * missed
    return decided, missed, setpoint, is_set


def _add_overshoot(block: Block) -> list[Expression]:
    """Add the expected overshoot of each peak, and return its inputs. Only training sets them."""
    count, *errors_kw = inputs = [
        block.timetable(
            f"overshoot_input{number}", lambda calendar: np.zeros(len(calendar)), steady=False
        )
        for number in range(1 + len(OVERSHOOT_SHARES))
    ]
    for number, peak in enumerate(block.period.peaks):
        for share, error_kw in zip(OVERSHOOT_SHARES.tolist(), errors_kw, strict=True):
            over_kw = block.variable(f"overshoot{number}_{error_kw.local_name}")
            block.require(*(over_kw >= each + peak.weight * error_kw for each in peak.excesses_kw))
            block.period.payments.append(
                Payment(DETERRENT, count * share * peak.cost_per_kw * over_kw, False)
            )
    return inputs


def _is_binary(decision: Expression) -> bool:
    return getattr(decision, "is_binary", lambda: False)()


Named = list[tuple[str, tuple[str, Expression]]]
"""Decisions by name, each with its device and its expression."""


class _Decisions:
    """The decisions of a period's devices, as its blocks state them."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._inputs = {id(each) for each in inputs_of(period)}
        self._shortfalls = {id(at) for each in period.shortfalls.values() for at in _terms(each)}
        self._meters = [tariff.meter for tariff in period.case.tariffs]

    def named(self, stated: str) -> Named:
        """Return the decisions that an entry of `decided_ahead` stands for, or refuse it."""
        if found := self.of_device(stated) or self._of_column(stated):
            return found
        names = [*self._period.case.parts, *self._period.columns]
        known = [name for name in names if self.of_device(name) or self._of_column(name)]
        close = get_close_matches(stated, known, 1)
        remedy = f"Use any of: {', '.join(known[:30])}." if known else "Remove it."
        if close and stated not in names:
            remedy = f'Did you mean "{close[0]}"?'
        problem = "has nothing to decide" if stated in names else "is no device and no decision"
        raise InputError(
            f'"{stated[:80]}" {problem}', remedy, self._period.case.file, "decided_ahead"
        )

    def of_device(self, device: str) -> Named:
        """Return a device's binary columns, and its power if no series enters that."""
        if device not in self._period.case.parts or not self._is_decision(kw := self._kw(device)):
            return []
        own = (name for name in self._period.columns if name.rpartition(".")[0] == device)
        binaries = [name for name in own if _is_binary(self._period.columns[name])]
        return [
            (f"{device}.kw", (device, kw)),
            *(at for name in binaries for at in self._of_column(name)),
        ]

    def controllable(self) -> list[str]:
        """Return the devices that take or give power on command. The others only pass it on."""
        plant = self._period.case.plant
        passive = {*self._meters, *plant.inverters, *plant.supplies}
        return [name for name in self._period.case.parts if name not in passive]

    def constrains(self, column: int) -> bool:
        """Return whether a series enters anything but a cost."""
        period = self._period
        own = {id(each) for reading, each in period.readings.items() if reading.column == column}
        rules = (
            each.body for each in period.model.component_data_objects(pyo.Constraint, active=True)
        )
        used = [*rules, *(each.amount for each in period.flows)]
        return any(id(variable) in own for each in used for variable in _terms(each))

    def size_kw(self, device: str) -> float:
        found = extremes_of(self._period, Columns(self._period), device)
        return min(max(found.given_kw, found.taken_kw), LARGEST_MISS)

    def let_spill(self, device: str) -> None:
        """Let the site spill what a device gives and nothing can take, unless it can already."""
        period, column = self._period, f"{device}.spill_kw"
        flows = [each for each in period.power_flows(device, ELECTRICITY) if _terms(each.amount)]
        if not flows or column in period.columns or device in self._meters:
            return
        given_kw = giving_terms(sum(each.amount for each in flows), self.size_kw(device))
        if isinstance(given_kw, float | int) and not given_kw:
            return
        block = period.blocks[device].named(f"{device}.spill")
        block.carrier = ELECTRICITY  # any other is spilled by its balance
        spill_kw, plant = block.variable("kw"), block.plant
        block.require(spill_kw <= given_kw)
        block.penalise("spill", plant, "spill_cost", spill_kw * block.step_h)
        block.prefer_less(10 * spill_kw)
        period.add_flow(block.name, flows[0].node.carrier, flows[0].node.bus, -spill_kw)
        period.columns[column] = period.shortfalls[column] = spill_kw

    def _kw(self, device: str) -> Expression:
        """Return a device's power before any is spilled, and without reserve that is called."""
        period = self._period
        kw = period.power_kw(device)
        if device in period.case.plant.inverters:
            kw = period.columns[f"{device}.kw"]
        return kw + period.columns.get(f"{device}.spill_kw", 0) - period.called_kw.get(device, 0)

    def _of_column(self, name: str) -> Named:
        device, decision = name.rpartition(".")[0], self._period.columns.get(name)
        is_own = device in self._period.case.parts and device not in self._meters
        return [(name, (device, decision))] if is_own and self._is_decision(decision) else []

    def _is_decision(self, expression: Expression) -> bool:
        """Return whether it is made of decisions alone, with no input and no shortfall."""
        variables = set(map(id, _terms(expression)))
        return bool(variables) and variables.isdisjoint(self._inputs | self._shortfalls)


def _terms(expression: Expression) -> list[Any]:
    """Return the variables that an expression depends on."""
    if expression is None:
        return []
    terms: Any = generate_standard_repn(expression, quadratic=True)
    return [*terms.linear_vars, *(each for pair in terms.quadratic_vars for each in pair)]
