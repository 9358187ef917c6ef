"""A device's visits on the calendar: when it is plugged in, and what it must hold by then."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from ..calendars.periods import DAY_S, Calendar, at_clock, local, moment
from ..calendars.schedules import Holidays, Window
from ..errors import InputError
from ..quantities import minutes_of
from ..tables import parse_time
from .vehicles import Vehicle, Visit

_A_MONDAY_S = 1_767_571_200


class Stay(NamedTuple):
    """One visit on one date. Times are POSIX seconds."""

    arrive_s: float
    leave_s: float
    arrival_kwh: float
    target_kwh: float
    visit: int = -1
    """Its place among the vehicle's visits, or -1 if it is known only from a report."""
    is_in_state: bool = False
    """Whether the state already holds the energy that it arrives with."""

    def seconds_within(self, start_s: float, stop_s: float) -> float:
        return max(min(self.leave_s, stop_s) - max(self.arrive_s, start_s), 0.0)


@dataclass(frozen=True)
class ReportedVisit:
    """A live report. It replaces every expected visit that arrives before `until_s`."""

    until_s: float
    stay: Stay | None
    """None if the device is away."""


@dataclass(frozen=True, eq=False)
class Presence:
    """A device's visits, as arrays with an entry for each period."""

    is_there: np.ndarray
    """The share of the period for which it is there."""
    was_there: np.ndarray
    """Whether the same visit covered the period before."""
    goes_on: np.ndarray
    """Whether the same visit covers the period after."""
    arrival_kwh: np.ndarray
    target_kwh: np.ndarray
    due_kwh: np.ndarray
    """The least energy after the period from which full power still reaches the target."""
    missed_kwh: np.ndarray
    """The need of a visit that is given no period, in the period in which it ends."""

    @property
    def arriving_kwh(self) -> np.ndarray:
        """The energy that it brings, in the first period of each visit."""
        return (1 - self.was_there) * self.arrival_kwh


class PlacedStay(NamedTuple):
    """A stay on a grid of periods. Times are in periods since the start of period 0."""

    stay: Stay
    arrives: float
    leaves: float
    """With `arrives`, the part of it that counts."""

    @property
    def periods(self) -> range:
        """The periods that it is given, wholly or in part."""
        is_empty = self.leaves <= self.arrives
        return range(0) if is_empty else range(floor(self.arrives), ceil(self.leaves))


@lru_cache(maxsize=65536)
def _seconds(stamp: str, timezone: str) -> float:
    return parse_time(stamp, timezone).timestamp()


class VisitSchedule:
    """A device's stays, for any span of time."""

    def __init__(
        self,
        name: str,
        visits: Sequence[Visit],
        capacity_kwh: float,
        charge_kw: float,
        charge_efficiency: float,
        timezone: str,
        holidays: Holidays,
        whole_periods: bool = False,
    ) -> None:
        """With `whole_periods`, a period counts only if the device is there throughout."""
        self.name, self._visits, self._whole_periods = name, visits, whole_periods
        self._has_part_periods: dict[float, bool] = {}
        self.capacity_kwh, self.charge_efficiency = capacity_kwh, charge_efficiency
        self.storing_kw = charge_kw * charge_efficiency
        """The fastest that its stored energy can rise."""
        self.timezone, self._holidays = timezone, set(holidays)
        self._daily, self._dated = [], []
        for number, visit in enumerate(self._visits):
            if visit.is_daily:
                self._daily.append((number, Window(days=visit.days).covers(np.zeros(1))[0, :, 0]))
                continue
            try:
                times_s = _seconds(visit.arrive, timezone), _seconds(visit.leave, timezone)
            except InputError as error:
                raise InputError(error.problem, error.remedy, place=str(number)) from None
            self._dated.append(Stay(*times_s, visit.arrival_kwh, visit.target_kwh, number))
        self._last: tuple[Calendar, Presence] | None = None

    @classmethod
    def of(cls, name: str, vehicle: Vehicle, timezone: str, holidays: Holidays) -> "VisitSchedule":
        assert not isinstance(vehicle.visits, str), "its table is read with the case"
        rating = vehicle.capacity_kwh, vehicle.charge_kw, vehicle.charge_efficiency
        return cls(name, vehicle.visits, *rating, timezone, holidays)

    def between(
        self, start_s: float, stop_s: float, reported: ReportedVisit | None = None
    ) -> list[Stay]:
        """Return the stays that overlap a span, in order."""
        stays = self._dated + self._daily_stays(start_s, stop_s)
        if reported:
            stays = [each for each in stays if each.arrive_s >= reported.until_s]
            stays += [reported.stay] if reported.stay else []
        return sorted(each for each in stays if each.leave_s > start_s and each.arrive_s < stop_s)

    def has_part_periods(self, step_h: float) -> bool:
        """Return whether a stated visit counts for part of a period, on a grid from midnight."""
        if step_h not in self._has_part_periods:
            daily = (self._visits[number] for number, _ in self._daily)
            clocks_s = [60 * minutes_of(at) for each in daily for at in (each.arrive, each.leave)]
            dated = (local(at, self.timezone) for each in self._dated for at in each[:2])
            clocks_s += [3600 * at.hour + 60 * at.minute + at.second for at in dated]
            is_off_grid = any(each % round(3600 * step_h) for each in clocks_s)
            self._has_part_periods[step_h] = is_off_grid and not self._whole_periods
        return self._has_part_periods[step_h]

    def placed(
        self, start_s: float, step_h: float, count: int, reported: ReportedVisit | None = None
    ) -> list[PlacedStay]:
        """Return the stays that overlap `count` periods from `start_s`, each with its own periods.

        A period holds one energy, so one that two stays share is given to the earlier.
        """
        step_s, found, free_from = 3600 * step_h, [], -inf
        for stay in self.between(start_s - step_s, start_s + count * step_s, reported):
            arrives, leaves = (round((each - start_s) / step_s, 9) for each in stay[:2])
            is_reported = stay.visit < 0 and not self._whole_periods
            if not (is_reported or self.has_part_periods(step_h)):
                arrives, leaves = ceil(arrives), floor(leaves)
            own = PlacedStay(stay, max(arrives, free_from), leaves)
            free_from = own.periods.stop if own.periods else free_from
            found += [own] * (stay.leave_s > start_s)
        return found

    def presence(self, calendar: Calendar) -> Presence:
        """Return the visits by period of a calendar, with any reported one in place."""
        if (last := self._last) and last[0] is calendar:  # every timetable asks in turn
            return last[1]
        count = len(calendar)
        step_s = 3600 * calendar.step_h
        start_s = (calendar.replayed or moment(calendar.times)).timestamp()
        step_kwh = self.storing_kw * calendar.step_h
        found, periods = Presence(*np.zeros((7, count))), np.arange(count)
        reported = calendar.reported_visits.get(self.name)
        for placed in self.placed(start_s, calendar.step_h, count, reported):
            (stay, arrives, leaves), held = placed, placed.periods
            first, stop = held.start, held.stop
            if not held and (ending := ceil((stay.leave_s - start_s) / step_s - 1e-9) - 1) < count:
                found.missed_kwh[ending] += max(stay.target_kwh - stay.arrival_kwh, 0)
            own = periods[max(first, 0) : max(stop, 0)]
            found.is_there[own] = np.minimum(own + 1, leaves) - np.maximum(own, arrives)
            found.was_there[own] = (own > first) | stay.is_in_state
            found.goes_on[own] = own < stop - 1
            found.arrival_kwh[own], found.target_kwh[own] = stay.arrival_kwh, stay.target_kwh
            later_kwh = np.maximum(leaves - 1 - own, 0) * step_kwh
            found.due_kwh[own] = np.maximum(stay.target_kwh - later_kwh, 0)
        self._last = calendar, found
        return found

    def check(self, places: list[str]) -> None:
        """Refuse an impossible visit. The error's place is its number; `places` name the others."""
        capacity_kwh = self.capacity_kwh
        for number, visit in enumerate(self._visits):
            for name in ("arrival_kwh", "target_kwh"):
                if (energy_kwh := getattr(visit, name)) > capacity_kwh:
                    problem = f"{name} is {energy_kwh:g}, above the capacity of {capacity_kwh:g}"
                    raise InputError(problem, "Change it or capacity_kwh.", place=str(number))
        for stay in self._dated:
            if stay.leave_s <= stay.arrive_s:
                problem = f"it leaves no later than it arrives, {self._visits[stay.visit].arrive}"
                raise InputError(problem, "Correct `arrive` or `leave`.", place=str(stay.visit))
        # Daily visits can meet in any week, around a holiday, or within a dated visit.
        spans = [(_A_MONDAY_S, _A_MONDAY_S + 8 * DAY_S), *(each[:2] for each in self._dated)]
        noons_s = (self._clock_time_s(day, "12:00") for day in self._holidays)
        spans += [(noon_s - 2 * DAY_S, noon_s + 2 * DAY_S) for noon_s in noons_s]
        daily = {stay for span in spans for stay in self._daily_stays(*span)}
        for one, other in pairwise(sorted([*self._dated, *daily])):
            if other.arrive_s < one.leave_s:
                earlier = self._visits[one.visit]
                raise InputError(
                    f"it overlaps the visit from {earlier.arrive} until {earlier.leave} "
                    f"({places[one.visit]})",
                    "Change the times, or join the two visits.",
                    place=str(other.visit),
                )

    def _clock_time_s(self, day: datetime.date, clock_time: str) -> float:
        return float(at_clock(day, self.timezone, minutes_of(clock_time)))

    def _daily_stays(self, start_s: float, stop_s: float) -> list[Stay]:
        """Return the daily visits' stays that arrive from two days before the span to its end."""
        if not self._daily:
            return []
        first, last = (local(each, self.timezone).toordinal() for each in (start_s, stop_s))
        stays = []
        for day in map(datetime.date.fromordinal, range(first - 2, last + 1)):
            weekday = 6 if day in self._holidays and day.weekday() < 5 else day.weekday()
            stays += [self._stay_on(day, number) for number, days in self._daily if days[weekday]]
        return stays

    def _stay_on(self, day: datetime.date, number: int) -> Stay:
        visit: Visit = self._visits[number]
        overnight = datetime.timedelta(days=minutes_of(visit.leave) <= minutes_of(visit.arrive))
        times_s = (
            self._clock_time_s(day, visit.arrive),
            self._clock_time_s(day + overnight, visit.leave),
        )
        return Stay(*times_s, visit.arrival_kwh, visit.target_kwh, number)
