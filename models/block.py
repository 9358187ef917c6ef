"""The vocabulary in which a device states its physics, for one period, in Pyomo."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..data.calendars.schedules import ClockTable, table_of
from ..data.cases.magnitudes import firm_load_price
from ..data.documents import Schema
from ..data.errors import InputError
from ..data.schema.parts import ELECTRICITY, Profile
from ..data.schema.vehicles import Visit
from ..data.schema.visits import VisitSchedule
from .declarations import (
    DIRECT_CURRENT,
    NAMED_CARRIER,
    REACTIVE,
    Expression,
    Node,
    Payment,
    Penalty,
    Period,
    Reading,
    VoltageControl,
)
from .program import TIE_BREAK
from .reserves import RESERVE, share_headroom
from .roles import Countdown, Mode, Peak, Role, Stock
from .state import Reconciler, State, Timetable
from .visits.store import VisitingStore

_ROLE_FLAGS = {"countdown": Countdown, "high_water": Peak, "stock": Stock}


class Block:
    """A device's share of a period. What is stated here holds in every policy and in the MILP.

    Constraints must be linear. A series or timetable may be added, and may multiply a variable
    in a cost. It may do so in a constraint too, but that is slower to solve.
    """

    def __init__(
        self, period: Period, name: str, bus: str | None = None, carrier: str = ELECTRICITY
    ) -> None:
        self.period = period
        self.carrier = carrier
        """The carrier in which the device's power is counted."""
        self.site = site = period.site
        self._bus = bus if bus and site.plant.network else site.plant.reference_bus
        self.name = site.prefix + name
        """Its name in the case, which follows that of its site if the case has sites."""
        self.plant = site.plant
        """The plant of its own site."""
        self.step_h = period.case.step_h
        self.magnitudes, self.tariff = site.magnitudes, site.tariff
        self.pyomo: Any = pyo.Block()
        """The Pyomo block itself, for anything that the methods below do not cover."""
        period.model.add_component(f"block{len(period.blocks)}", self.pyomo)
        period.blocks[self.name] = self
        self.pyomo.rules = pyo.ConstraintList()

    def named(self, name: str) -> "Block":
        """Return a further block for a part of this device, or this block if it has that name."""
        if name == self.name:
            return self
        with self.period.at(self.site):
            return Block(self.period, name.removeprefix(self.site.prefix), self._bus, self.carrier)

    def _in_case(self, name: str, known: Container[str]) -> str:
        """Return the case's name for one that may be given as it is within the site."""
        return own if (own := self.site.prefix + name) in known else name

    def variable(
        self, name: str, low: float | None = 0.0, high: float | None = None, *, binary: bool = False
    ) -> Expression:
        """Declare a decision, and return its variable."""
        variable = pyo.Var(within=pyo.Binary if binary else pyo.Reals, bounds=(low, high))
        self.pyomo.add_component(name, variable)
        return variable

    def variable_near_zero(self, name: str, low: float, high: float) -> Expression:
        """Declare a decision that costs nothing, and strays from zero only as far as it must."""
        above = self.variable(f"{name}_above", max(low, 0), max(high, 0)) if high > 0 else 0.0
        below = self.variable(f"{name}_below", max(-high, 0), max(-low, 0)) if low < 0 else 0.0
        self.prefer_less(above + below)
        return above - below

    def value(
        self, profile: Profile | ClockTable, low: float = -np.inf, high: float = np.inf
    ) -> Expression:
        """Return a number, or this period's value of a series or a schedule, cut to a range."""
        if isinstance(profile, list | ClockTable):
            table = table_of(profile) if isinstance(profile, list) else profile
            holidays = self.plant.holidays
            return self.timetable(
                f"scheduled{len(self.period.timetables)}",
                lambda calendar: np.clip(1.0 * table.at(calendar.times, holidays), low, high),
            )
        if not isinstance(profile, str):
            return min(max(profile, low), high)
        columns, readings = self.period.case.columns, self.period.readings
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

    @property
    def up(self) -> Expression:
        """1 while the device works, and 0 while it is down.

        A device that does not read this has its flows held at zero while it is down.
        """
        self.period.status_readers.add(self.name)
        return self.status_of(self.name)

    def status_of(self, device: str) -> Expression:
        """Return 1 while that device works, and 0 while it is down."""
        status = f"{self._in_case(device, self.period.case.parts)}.up"
        return self.value(status, 0, 1) if status in self.period.case.statuses else 1.0

    def timetable(self, name: str, timetable: Timetable, *, steady: bool = True) -> Expression:
        """Return this period's value of an input that depends only on the calendar.

        Training merges the periods of later days, but never across a change in a `steady`
        timetable. One that counts down, or that depends on the step's length, is not steady.
        """
        variable = self.variable(name, None)
        if not steady:
            self.period.unsteady.add(len(self.period.timetables))
        self.period.timetables.append((timetable, variable))
        return variable

    def state(
        self, name: str, initial: float, low: float, high: float, **options: Any
    ) -> tuple[Expression, Expression]:
        """Declare a state, and return its value before the period and a variable for that after.

        From any value in the range there must be a feasible decision. `options` are the other
        fields of `State`, above all its `role`. `stock=True` is short for a `Stock`, or for
        `StoredEnergy` if the device both takes and gives power by it. `whole=True` is for a `Mode`.
        """
        states = self.period.states
        implied = [role for flag, role in _ROLE_FLAGS.items() if options.pop(flag, False)]
        if "role" not in options:
            options["role"] = (
                implied[0]() if implied else Mode() if options.get("whole") else Role()
            )
            self.period.unassigned += [len(states)] * (implied == [Stock])
        if not isinstance(role := options["role"], Role):
            remedy = "Give one such as StoredEnergy() or Mode()."
            raise InputError(f"the role of {name} is {role!r:.60}", remedy, place=self.name)
        known = [each.name for each in fields(State)][4:]
        for option in options.keys() - known:
            remedy = f"Use any of: stock, {', '.join(known)}."
            raise InputError(f'the state {name} has no option "{option}"', remedy, place=self.name)
        options.setdefault("whole", role.is_whole)
        before = self.variable(f"{name}_before{len(states)}", None)
        after = self.variable(f"{name}_after{len(states)}", low, high)
        states.append((State(f"{self.name}.{name}", initial, low, high, **options), before, after))
        return before, after

    def visiting_store(
        self,
        visits: Sequence[Visit],
        capacity_kwh: float,
        charge_kw: float,
        charge_efficiency: float = 1.0,
        initial_kwh: float | None = None,
    ) -> VisitingStore:
        """Declare a store of energy that comes and goes, and must reach a target on each visit.

        Its fastest charge tells when a target is out of reach. `initial_kwh` is its energy if the
        horizon starts within a visit. Live reports can then replace the expected visits.
        """
        rating, plant = (capacity_kwh, charge_kw, charge_efficiency), self.plant
        calendar = plant.timezone, plant.holidays, self.period.case.part_periods is False
        schedule = VisitSchedule(self.name, visits, *rating, *calendar)
        self.period.visitors[self.name] = store = VisitingStore(self, schedule, initial_kwh)
        return store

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
        """Declare two flows, each up to its limit while `enabled` is 1, and never both at once."""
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

    def semicontinuous(
        self, name: str, least_kw: float, most_kw: float, enabled: Expression = 1.0
    ) -> tuple[Expression, Expression]:
        """Declare a flow that is zero, or between two limits while `enabled` is 1.

        It returns the flow, and an expression that is 1 if it is enabled but zero, and else 0. It
        is an SOS1 pair and not a binary, as it costs nothing to switch.
        """
        lacking = "lacking_kw" if self.pyomo.component("lacking_kw") is None else f"{name}_lacking"
        kw, lacking_kw = self.exclusive(name, most_kw, lacking, least_kw, enabled)
        self.require(kw + lacking_kw >= least_kw * enabled)
        self.period.has_semicontinuous = True
        return kw, lacking_kw / least_kw

    def avoid(
        self,
        name: str,
        amount: Expression,
        gap: tuple[Expression, Expression],
        most: tuple[float, float],
    ) -> None:
        """Keep `amount` out of the open interval `gap`, by an SOS1 pair.

        `most` are the farthest that it can be above the gap's bottom, and below its top.
        """
        above, below = self.exclusive(f"{name}_above", most[0], f"{name}_below", most[1])
        self.require(above >= amount - gap[0], below >= gap[1] - amount)
        self.period.has_semicontinuous = True

    def pay(self, kind: str, cost: Expression, *, penalty: bool | None = None) -> None:
        """Add to the period's cost. Reports add up costs by `kind`.

        A `penalty` steers the dispatch, but is paid to no one. By default, a cost is a penalty if
        it prices nothing but reported shortfalls.
        """
        self.period.payments.append(Payment(kind, cost, penalty, self.site.name))

    def penalise(
        self,
        kind: str,
        owner: Schema,
        field: str,
        amount: Expression,
        *,
        carrier: str | None = None,
    ) -> None:
        """Charge `amount` at the price in `owner`'s `field`. If unstated, the demand is firm.

        A firm demand's default price is taken to be for a kWh. The kind "shedding" is firm load.
        Of prices by carrier, that of `carrier` is taken, or else that of the device's own.
        """
        price, is_stated = getattr(owner, field), field in owner.model_fields_set
        if isinstance(price, dict):
            is_stated = (carrier := carrier or self.carrier) in price
            price = price[carrier] if is_stated else type(owner).model_fields[field].default
        if kind == "shedding" and not is_stated:
            case = self.period.case  # it ranks above the other sites' loads too
            price = max(price, firm_load_price(case.plant, case.magnitudes))
        self.pay(kind, price * amount, penalty=True)
        self.period.penalties.append(Penalty(kind, price, amount, is_stated))

    def settle_with(self, binary: Expression, state_after: Expression) -> None:
        """Let a plan drop a binary's rows, except in the last period before the state resets."""
        self.period.settlements.append((binary, state_after))

    def prefer_less(self, expression: Expression) -> None:
        """Among equally cheap dispatches, take one where `expression` is least."""
        self.period.tie_breaks.append(TIE_BREAK * expression)

    def rank(self, cost: Expression, *, leads: Expression = None) -> None:
        """Give `rule` a cost for the period, in `models.merit_order`'s units, for the real ones.

        The variable that `leads` keeps the value that the ranks give it, whatever that costs.
        """
        self.period.ranks[self.name] = self.period.ranks.get(self.name, 0.0) + cost
        self.period.led += [] if leads is None else [leads]

    def inject(self, kw: Expression, kvar: Expression = 0.0, *, carrier: str | None = None) -> None:
        """Give power of a carrier, by default the device's own; negative power is taken.

        Electricity goes into the device's bus. Any other carrier has one balance for the site.
        """
        if (carrier := carrier or self.carrier) != ELECTRICITY:
            self.period.add_flow(self.name, NAMED_CARRIER + carrier, "", kw)
            return
        self.period.add_flow(self.name, ELECTRICITY, self._bus, kw)
        self.period.add_flow(self.name, REACTIVE, self._bus, kvar)

    def feed(self, inverter: str, kw: Expression) -> None:
        """Put power into the DC side of one of the case's inverters, in place of the bus."""
        if (inverter := self._in_case(inverter, self._inverters)) not in self._inverters:
            remedy = "Add it under `inverters`."
            raise InputError(f'there is no inverter "{inverter}"', remedy, place=self.name)
        self.period.add_flow(self.name, DIRECT_CURRENT, inverter, kw)

    @property
    def _inverters(self) -> list[str]:
        return [self.site.prefix + name for name in self.plant.inverters]

    def offer_reserve(
        self,
        kw: Expression,
        inverter: str | None = None,
        *,
        down_kw: Expression = 0.0,
        stored_kwh: Sequence[Expression] = (),
        room_kwh: Sequence[Expression] = (),
    ) -> None:
        """Offer `kw` more, and `down_kw` less, than it gives: for the site's reserve, and for sale.

        A store also says what it could give and take, at the period's start and at its end. Only
        electricity is reserve, so the offer of a device of another carrier is ignored.
        """
        if self.carrier != ELECTRICITY:
            return
        headroom = {"up": (kw, stored_kwh), "down": (down_kw, room_kwh)}
        behind = self._in_case(inverter, self._inverters) if inverter else ""
        for product, held_kw in share_headroom(self, headroom).items():
            self.period.add_flow(self.name, product.carrier, behind, held_kw)

    def limit_trade(self, *, may_export: bool = True, may_charge_from_grid: bool = True) -> None:
        """Forbid a store to export, or to charge from anything but the site's own generation."""
        self.period.may_not_export += [self.name] * (not may_export)
        self.period.may_not_import += [self.name] * (not may_charge_from_grid)

    def count_as_generation(self, kw: Expression) -> None:
        """Say how much of its power is generated, if the device can also take power."""
        self.period.generation[self.name] = kw

    def count_as_fuel(self, kw: Expression) -> None:
        """Say what fuel the device buys or burns, which summaries add up."""
        self.period.fuels_kw[self.name] = kw

    def offer_voltage_control(
        self,
        rank: int,
        limits_kw: Callable[[Mapping[str, float]], tuple[float, float, float]],
        kvar: tuple[float, float] = (0.0, 0.0),
        inverter: str | None = None,
    ) -> None:
        """Let the device be the slack of the AC check while there is no grid. Rank 0 goes first.

        Given a row of a dispatch, `limits_kw` returns what it injects, and the least and the most
        that it could.
        """
        if self.carrier != ELECTRICITY:
            return
        control = VoltageControl(self.name, self._bus, rank, kvar, limits_kw)
        if inverter:
            own, inverter = self.plant.inverters[inverter], self.site.prefix + inverter

            def ac_limits_kw(row: Mapping[str, float]) -> tuple[float, float, float]:
                (kw, _, most_kw), ac_kw = limits_kw(row), row[f"{inverter}.kw"]
                return ac_kw, -own.max_kw, min(ac_kw + (most_kw - kw) * own.efficiency, own.max_kw)

            control = VoltageControl(inverter, self._bus, rank, own.kvar, ac_limits_kw)
        self.period.voltage_controls.append(control)

    def emit(self, kg_co2: Expression) -> None:
        """Add to the period's emissions, and pay any carbon price for them."""
        self.period.emissions_kg.append(kg_co2)
        if self.plant.carbon_price:
            self.pay("carbon", self.plant.carbon_price * kg_co2)

    @property
    def offered_reserve_kw(self) -> Expression:
        """What the earlier blocks hold for the site's own reserve."""
        return self.period.flow_into(Node(RESERVE, "", self.site.name))

    def report(self, **columns: Expression) -> None:
        """Add columns to the results, each named `<device>.<keyword>`."""
        self.period.columns |= {f"{self.name}.{name}": each for name, each in columns.items()}

    def report_shortfall(self, *, unserved: bool = False, **columns: Expression) -> None:
        """Add result columns that should be zero, and that cause a warning if they are not.

        End a rate's name in `_kw` or `_per_h`: any other is an amount for the whole period. With
        `unserved`, they are demand in kW, and count as energy not served.
        """
        self.report(**columns)
        self.period.shortfalls |= {f"{self.name}.{name}": each for name, each in columns.items()}
        if unserved:
            self.period.unserved_kw.extend(columns.values())

    def report_range(self, column: str, low: float, high: float) -> None:
        """Give the range of one of its columns, where its variables' bounds do not show it."""
        self.period.column_ranges[f"{self.name}.{column}"] = low, high

    def column(self, name: str) -> Expression:
        """Return what an earlier block reports, such as `"grid.import_kw"` of its site."""
        if (name := self._in_case(name, self.period.columns)) not in self.period.columns:
            known = ", ".join(self.period.columns)
            raise InputError(f'there is no "{name}"', f"Use one of: {known}.", place=self.name)
        return self.period.columns[name]

    def reconcile(self, reconciler: Reconciler) -> None:
        """Say how to mend a measured state whose entries contradict each other."""
        self.period.reconcilers.append(reconciler)
