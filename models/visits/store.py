"""A store that comes and goes. While it is there, it remembers its energy and its shortfall."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.calendars.periods import Calendar
from ...data.schema.visits import VisitSchedule
from ..roles import HorizonEnd, Role, Stock
from ..state import State

if TYPE_CHECKING:
    from ..block import Block


@dataclass(frozen=True)
class VisitingEnergy(Stock):
    """The energy in a store that comes and goes. It is zero while the store is away."""

    holds_energy = True

    visits: VisitSchedule

    @property
    def schedule(self) -> VisitSchedule:
        return self.visits

    def reference(self, state: State, start: float, end: HorizonEnd) -> float:
        """Return its target if the visit goes on, or an avoided penalty would be credited."""
        presence = self.schedule.presence(end.calendar)
        return float(presence.goes_on[0] * presence.target_kwh[0])

    def owed_kwh(self, state: State, values: Mapping[str, float], last: Calendar) -> float:
        presence = self.schedule.presence(last)
        held_kwh = values[state.name] + values[f"{state.device}.forgone_kwh"]
        return float(presence.goes_on[0] * (presence.target_kwh[0] - held_kwh))


@dataclass(frozen=True)
class Forgone(Role):
    """The part of a visit's target that is out of reach, and has been billed as a shortfall."""

    def reference(self, state: State, start: float, end: HorizonEnd) -> float:
        return 0.0


class VisitingStore:
    """The states and energy balance of a store that comes and goes, such as a car.

    Get one from `Block.visiting_store`. Declare its flows with `is_there`, then call `store`.
    """

    def __init__(self, block: "Block", schedule: VisitSchedule, initial_kwh: float | None) -> None:
        self._block, self.schedule, self._initial_kwh = block, schedule, initial_kwh
        self.is_there = self.known("is_there")
        """The share of the period for which it is there. Its flows are means over the period."""
        self.has_part_periods = bool(
            block.period.case.part_periods or schedule.has_part_periods(block.step_h)
        )
        """Whether the program is compiled for shares between 0 and 1."""
        self._was_there = self.known("was_there")
        self._before_kwh, self.energy_kwh = block.state(
            "energy_kwh",
            0,
            0,
            schedule.capacity_kwh,
            role=VisitingEnergy(schedule),
            resets=self._is_over,
            expected=self._expected_kwh,
        )

    def known(self, name: str) -> Any:
        """Return this period's entry of a field of `Presence`, such as `"target_kwh"`."""
        return self._block.timetable(
            name,
            lambda calendar: getattr(self.schedule.presence(calendar), name),
            steady=name in ("is_there", "missed_kwh"),
        )

    def store(self, stored_kw: Any) -> Any:
        """Add `stored_kw` to its energy, and return the kWh by which it falls short of its target.

        A shortfall is billed as soon as it is certain, so even a myopic policy charges in time.
        """
        block, capacity_kwh = self._block, self.schedule.capacity_kwh
        before_kwh, was_there = self._before_kwh, self._was_there
        # Whatever a state says of an absent store counts for nothing.
        void_kwh = block.variable("void_kwh", 0, capacity_kwh)
        arriving_kwh = block.timetable(
            "arriving_kwh",
            lambda calendar: self.schedule.presence(calendar).arriving_kwh,
            steady=False,
        )
        block.require(
            void_kwh <= before_kwh,
            void_kwh <= capacity_kwh * (1 - was_there),
            void_kwh >= before_kwh - capacity_kwh * was_there,
            self.energy_kwh == before_kwh + arriving_kwh - void_kwh + stored_kw * block.step_h,
        )
        forgone_before_kwh, forgone_kwh = block.state(
            "forgone_kwh", 0, 0, capacity_kwh, role=Forgone(), resets=self._is_over
        )
        short_kwh = block.variable("shortfall_kwh")
        block.require(
            forgone_kwh == forgone_before_kwh + short_kwh,
            self.energy_kwh + forgone_kwh >= self.known("due_kwh"),
        )
        block.prefer_less(10 * forgone_kwh)  # or a shortfall could be billed before it is certain
        return short_kwh + self.known("missed_kwh")

    def _is_over(self, calendar: Calendar) -> np.ndarray:
        return self.schedule.presence(calendar).goes_on == 0

    def _expected_kwh(self, calendar: Calendar) -> np.ndarray:
        """Return the energy before each period, for a horizon that starts within a visit."""
        now = self.schedule.presence(calendar)
        given_kwh = now.arrival_kwh if self._initial_kwh is None else self._initial_kwh
        energies_kwh = now.was_there * given_kwh
        if calendar.replayed:  # a past day: the day before has met its share of the need
            start_s = calendar.replayed.timestamp()
            for stay in self.schedule.between(start_s, start_s):
                energies_kwh[0] = np.interp(start_s, stay[:2], [stay.arrival_kwh, stay.target_kwh])
        return energies_kwh
