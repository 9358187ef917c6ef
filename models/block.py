"""The vocabulary in which a device states its physics, for one period, in Pyomo."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..data.calendars.schedules import ClockTable, table_of
from ..data.cases.case import Case
from ..data.documents import Schema
from ..data.errors import InputError
from ..data.schema.parts import Profile
from .piecewise import Piecewise
from .program import TIE_BREAK
from .state import Reconciler, State, Timetable

Expression = Any
"""A number, a Pyomo variable, or an expression in them."""


@dataclass(frozen=True)
class Reading:
    """One of the period's values, cut to a range."""

    column: int
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Penalty:
    """The price of something that should not happen, and how much of it does."""

    kind: str
    price: float
    amount: Expression
    is_stated: bool


@dataclass
class Period:
    """One period's Pyomo model, and what its blocks have declared.

    Inputs (the state before, readings and timetables) are variables that each solve fixes.
    """

    case: Case
    model: Any = field(default_factory=pyo.ConcreteModel)
    blocks: dict[str, "Block"] = field(default_factory=dict)
    states: list[tuple[State, Expression, Expression]] = field(default_factory=list)
    readings: dict[Reading, Expression] = field(default_factory=dict)
    timetables: list[tuple[Timetable, Expression]] = field(default_factory=list)
    costs: dict[str, Expression] = field(default_factory=dict)
    tie_breaks: list[Expression] = field(default_factory=list)
    injections: list[tuple[str, Expression, Expression]] = field(default_factory=list)
    feeds: list[tuple[str, Expression]] = field(default_factory=list)
    """Power into the DC side of an inverter, by its name."""
    reserve_offers: list[tuple[str | None, Expression]] = field(default_factory=list)
    """Each with the inverter through which it must pass."""
    emissions_kg: list[Expression] = field(default_factory=list)
    columns: dict[str, Expression] = field(default_factory=dict)
    shortfalls: dict[str, Expression] = field(default_factory=dict)
    unserved_kw: list[Expression] = field(default_factory=list)
    reconcilers: list[Reconciler] = field(default_factory=list)
    penalties: list["Penalty"] = field(default_factory=list)
    settlements: list[tuple[Expression, Expression]] = field(default_factory=list)
    piecewise: list[Piecewise] = field(default_factory=list)
    refinements: list[Any] = field(default_factory=list)
    """Constraints that every dispatch keeps, but that are not worth their time in training."""
    squared_columns: list[str] = field(default_factory=list)


class Block:
    """A device's share of a period. What is stated here holds in every policy and in the MILP.

    Constraints must be linear. A series or timetable may be added, and may multiply a variable
    in a cost. It may do so in a constraint too, but that is slower to solve.
    """

    def __init__(self, period: Period, name: str, bus: str | None = None) -> None:
        self._period = period
        self._bus = bus if bus and period.case.plant.network else period.case.plant.reference_bus
        self.name = name
        self.plant = period.case.plant
        self.step_h = period.case.step_h
        self.magnitudes, self.tariff = period.case.magnitudes, period.case.tariff
        self.diaries = period.case.diaries
        self.caps = {name: (cap_kw, price) for name, cap_kw, price in period.case.caps}
        self.pyomo: Any = pyo.Block()
        """The Pyomo block itself, for anything that the methods below do not cover."""
        period.model.add_component(f"block{len(period.blocks)}", self.pyomo)
        period.blocks[name] = self
        self.pyomo.rules = pyo.ConstraintList()

    def named(self, name: str) -> "Block":
        """Itself if that is its name, or else a new block for a part of its device."""
        return self if name == self.name else Block(self._period, name, self._bus)

    def variable(
        self, name: str, low: float | None = 0.0, high: float | None = None, *, binary: bool = False
    ) -> Expression:
        """A decision."""
        variable = pyo.Var(within=pyo.Binary if binary else pyo.Reals, bounds=(low, high))
        self.pyomo.add_component(name, variable)
        return variable

    def variable_near_zero(self, name: str, low: float, high: float) -> Expression:
        """A decision that costs nothing, and strays from zero only as far as it must."""
        above = self.variable(f"{name}_above", max(low, 0), max(high, 0)) if high > 0 else 0.0
        below = self.variable(f"{name}_below", max(-high, 0), max(-low, 0)) if low < 0 else 0.0
        self.prefer_less(above + below)
        return above - below

    def value(
        self, profile: Profile | ClockTable, low: float = -np.inf, high: float = np.inf
    ) -> Expression:
        """A number, or this period's value of a series or a schedule, cut to a range."""
        if isinstance(profile, list | ClockTable):
            table = table_of(profile) if isinstance(profile, list) else profile
            holidays = self.plant.holidays
            return self.timetable(
                f"scheduled{len(self._period.timetables)}",
                lambda calendar: np.clip(1.0 * table.at(calendar.times, holidays), low, high),
            )
        if not isinstance(profile, str):
            return min(max(profile, low), high)
        columns, readings = self._period.case.columns, self._period.readings
        if profile not in columns:
            raise InputError(
                f'the series "{profile}" is not loaded',
                "Name it in a field of the type Profile.",
                place=self.name,
            )
        reading = Reading(columns.index(profile), low, high)
        if reading not in readings:
            readings[reading] = self.variable(f"reading{len(readings)}", None)
        return readings[reading]

    def timetable(self, name: str, timetable: Timetable) -> Expression:
        """This period's entry of something that follows from the calendar."""
        variable = self.variable(name, None)
        self._period.timetables.append((timetable, variable))
        return variable

    def state(
        self, name: str, initial: float, low: float, high: float, **options: Any
    ) -> tuple[Expression, Expression]:
        """Something to remember: its value before the period, and a variable for its value after.

        From any value in the range there must be a feasible decision. `options` are the other
        fields of `State`, such as `stock=True`.
        """
        states = self._period.states
        before = self.variable(f"{name}_before{len(states)}", None)
        after = self.variable(f"{name}_after{len(states)}", low, high)
        states.append((State(f"{self.name}.{name}", initial, low, high, **options), before, after))
        return before, after

    def require(self, *constraints: Expression) -> None:
        """Add constraints."""
        for constraint in constraints:
            if not isinstance(constraint, bool | np.bool_):
                self.pyomo.rules.add(constraint)
            elif not constraint:  # it has only numbers, as where a profile is one
                remedy = "Check the numbers in its fields."
                raise InputError("one of its constraints can never hold", remedy, place=self.name)

    def exclusive(
        self, first: str, first_kw: float, second: str, second_kw: float, enabled: Expression = 1.0
    ) -> tuple[Expression, Expression]:
        """Two flows, each up to its limit while `enabled` is 1, and never both at once."""
        one, other = self.variable(first, 0, first_kw), self.variable(second, 0, second_kw)
        if first_kw > 0 and second_kw > 0:
            # The first line is the convex hull; the solver turns to the second only if it must.
            self.require(one + first_kw / second_kw * other <= first_kw * enabled)
            sides = pyo.SOSConstraint(rule=lambda _: [one, other], sos=1)
            self.pyomo.add_component(f"{first}_or_{second}", sides)
            self.prefer_less(one + other)
        elif not isinstance(enabled, float | int) or enabled != 1:
            self.require(one + other <= (first_kw + second_kw) * enabled)
        return one, other

    def pay(self, kind: str, cost: Expression) -> None:
        """Add to the period's bill. Reports add up costs by `kind`."""
        self._period.costs[kind] = self._period.costs.get(kind, 0.0) + cost

    def penalise(self, kind: str, owner: Schema, field: str, amount: Expression) -> None:
        """Pay the price in `owner`'s `field` for `amount`. If it was left out, it never pays."""
        price = getattr(owner, field)
        self.pay(kind, price * amount)
        self._period.penalties.append(Penalty(kind, price, amount, field in owner.model_fields_set))

    def settle_with(self, binary: Expression, state_after: Expression) -> None:
        """Drop a binary's rows from a plan, but for the last period before a state resets."""
        self._period.settlements.append((binary, state_after))

    def prefer_less(self, expression: Expression) -> None:
        """Among equally cheap dispatches, take one where `expression` is least."""
        self._period.tie_breaks.append(TIE_BREAK * expression)

    def inject(self, kw: Expression, kvar: Expression = 0.0) -> None:
        """Put power into the device's bus; negative power is taken from it."""
        self._period.injections.append((self._bus, kw, kvar))

    def feed(self, inverter: str, kw: Expression) -> None:
        """Put power into the DC side of one of the case's inverters, in place of the bus."""
        if inverter not in self.plant.inverters:
            remedy = "Add it under `inverters`."
            raise InputError(f'there is no inverter "{inverter}"', remedy, place=self.name)
        self._period.feeds.append((inverter, kw))

    def offer_reserve(self, kw: Expression, inverter: str | None = None) -> None:
        """Count power that is ready to be called towards the spinning reserve."""
        self._period.reserve_offers.append((inverter, kw))

    def emit(self, kg_co2: Expression) -> None:
        """Add to the period's emissions, and pay any carbon price for them."""
        self._period.emissions_kg.append(kg_co2)
        if self.plant.carbon_price:
            self.pay("carbon", self.plant.carbon_price * kg_co2)

    @property
    def offered_reserve_kw(self) -> Expression:
        return sum(kw for inverter, kw in self._period.reserve_offers if inverter is None)

    def report(self, **columns: Expression) -> None:
        """Add columns to the results, each named `<device>.<keyword>`."""
        self._period.columns |= {f"{self.name}.{name}": each for name, each in columns.items()}

    def report_shortfall(self, *, unserved: bool = False, **columns: Expression) -> None:
        """Like `report`, for what should be zero and earns a warning if it is not.

        With `unserved`, it is demand in kW, and counts as energy not served.
        """
        self.report(**columns)
        self._period.shortfalls |= {f"{self.name}.{name}": each for name, each in columns.items()}
        if unserved:
            self._period.unserved_kw.extend(columns.values())

    def column(self, name: str) -> Expression:
        """What an earlier block reports, such as `"grid.import_kw"`."""
        if name not in self._period.columns:
            known = ", ".join(self._period.columns)
            raise InputError(f'there is no "{name}"', f"Use one of: {known}.", place=self.name)
        return self._period.columns[name]

    def reconcile(self, reconciler: Reconciler) -> None:
        """Say how to mend a measured state whose entries contradict each other."""
        self._period.reconcilers.append(reconciler)
