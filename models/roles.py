"""What a state means. Training, operation and the studies ask its role, and never its device."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..data.calendars.periods import Calendar
from ..data.schema.parts import Profile
from ..data.schema.visits import VisitSchedule

if TYPE_CHECKING:
    from .state import State


@dataclass(frozen=True, eq=False)
class HorizonEnd:
    """The last period of a horizon."""

    calendar: Calendar
    value_of: Callable[[Profile], float]
    """Returns a field's value in that period, as it is forecast."""


@dataclass(frozen=True)
class Gap:
    """Periods of live operation in which no step was taken."""

    hours: float
    month_ends: int


@dataclass(frozen=True)
class Role:
    """A number that is remembered, and has no further meaning. The other roles refine this one."""

    is_stock: ClassVar[bool] = False
    """Whether it may take any value in its range, whatever the other states are.

    Within a period, it moves in step with the flows of its balance.
    """
    is_whole: ClassVar[bool] = False
    holds_energy: ClassVar[bool] = False
    """Whether it may be measured as `<device>.soc_percent`, a share of its upper bound."""
    is_cyclic: ClassVar[bool] = False
    """Whether a day that stands for many must end with it as it began."""
    follows_dispatch: ClassVar[bool] = False
    """Whether it records the latest decision, so that a reading within a period is of that one."""
    is_measured: ClassVar[bool] = True
    """Whether a plant is expected to report it, so that a state without it gets a warning."""

    @property
    def shifts_load(self) -> bool:
        """Whether its device may take power sooner or later, so that `rule` must run it."""
        return False

    @property
    def schedule(self) -> VisitSchedule | None:
        """Its expected visits, if it comes and goes."""
        return None

    def reference(self, state: "State", start: float, end: HorizonEnd) -> float:
        """Return the final value at which it is credited with nothing."""
        return start

    def owed_kwh(self, state: "State", values: Mapping[str, float], last: Calendar) -> float:
        """Return the energy still to be bought after the period `last`, given the states then."""
        return 0.0

    def implied(self, state: "State", values: Mapping[str, float]) -> float | None:
        """Return the value that the given `values` imply for it, or None if they say nothing."""
        return None

    def after_gap(self, state: "State", values: Mapping[str, float], gap: Gap) -> float | None:
        """Return its value after a gap that does not reset it, or None if that is not known."""
        return values.get(state.name)


@dataclass(frozen=True)
class Stock(Role):
    """An amount that flows add to or draw on, such as a quota."""

    is_stock = True


@dataclass(frozen=True)
class StoredEnergy(Stock):
    """The energy in a storage, which takes power and gives it back.

    What is left at the end is credited, and `no_storage` switches it off. From outside its band it
    is steered back.
    """

    holds_energy = is_cyclic = True

    curve: tuple[tuple[float, float], ...] = ()
    """Where its efficiency depends on the power: rising points of the kW taken and the kW stored.

    Both are negative in a discharge. It only describes the device's constraints.
    """

    def reference(self, state: "State", start: float, end: HorizonEnd) -> float:
        return state.low


@dataclass(frozen=True)
class Product(Stock):
    """What a load makes and keeps for later, such as pumped water. `rule` makes it when it can."""

    kwh_per_unit: float = 1.0
    """The energy that raises it by one. It is negative if taking power lowers it."""

    @property
    def shifts_load(self) -> bool:
        return True


@dataclass(frozen=True)
class Owed(Product):
    """Energy in kWh that a load must still take before the state resets."""

    kwh_per_unit: float = -1.0

    def owed_kwh(self, state: "State", values: Mapping[str, float], last: Calendar) -> float:
        is_closed = any(each(last)[0] for each in (state.waits, state.resets) if each)
        return 0.0 if is_closed else values[state.name]


@dataclass(frozen=True)
class Temperature(Stock):
    """A temperature that a machine keeps between `min_c` and `max_c`."""

    is_cyclic = True

    min_c: Profile
    max_c: Profile
    capacity_kwh_per_c: float
    cop: Profile = 1.0
    cooling: bool = False

    @property
    def shifts_load(self) -> bool:
        return True

    def reference(self, state: "State", start: float, end: HorizonEnd) -> float:
        """Within its band, or the credit would include penalties that were avoided."""
        return min(max(start, end.value_of(self.min_c)), end.value_of(self.max_c))


@dataclass(frozen=True)
class Peak(Stock):
    """The highest value of something since the state last reset."""


@dataclass(frozen=True)
class Tally(Stock):
    """Energy in kWh that a meter counts for its bill, such as a credit or an allowance."""


@dataclass(frozen=True)
class Mode(Role):
    """A status of 0 or 1, such as whether a generator runs."""

    is_whole = follows_dispatch = True

    shown_by: str | None = None
    """A column of its device that is above zero just when it is 1, for when it is not measured."""


@dataclass(frozen=True)
class Waiting(Mode, Owed):
    """1 until a load has begun the one run that it owes, which takes `-kwh_per_unit`."""

    is_stock = False

    def owed_kwh(self, state: "State", values: Mapping[str, float], last: Calendar) -> float:
        return -self.kwh_per_unit * super().owed_kwh(state, values, last)


@dataclass(frozen=True)
class Countdown(Role):
    """One step of a countdown, 0 or 1. The steps share a name, and add up to the hours left."""

    is_whole = follows_dispatch = True

    def after_gap(self, state: "State", values: Mapping[str, float], gap: Gap) -> float | None:
        return max(values[state.name] - gap.hours, 0.0) if state.name in values else None


@dataclass(frozen=True)
class Output(Role):
    """What is remembered only to limit a ramp. Tables ignore it, and dispatch enforces the ramp."""

    follows_dispatch = True
