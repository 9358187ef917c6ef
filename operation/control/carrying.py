"""Carrying a live state over what no decision saw: missed periods, and vehicles that come or go."""

from collections.abc import Mapping

from ...data.calendars.periods import DAY_S, Calendar, local, local_times, moment
from ...data.cases.case import Case
from ...data.cases.reported_visits import handed_on, sighted
from ...models.compiler import compile_case
from ..timing import utc_index


def after_gap(
    case: Case, state: Mapping[str, float], end_s: int, time_s: float
) -> dict[str, float]:
    """Nothing is known to have flowed in missed periods, but windows and months have gone on."""
    step_s, zone = round(case.step_h * 3600), case.plant.timezone
    if not (missed := int(time_s - end_s) // step_s):
        return dict(state)
    start_s = end_s + missed * step_s
    latest_s = range(end_s, start_s + step_s, step_s)[-32 * DAY_S // step_s - 1 :]
    calendar = Calendar.of(local_times(utc_index(latest_s), zone), case.step_h)
    seen = sighted(case, moment(calendar.times), state)
    program = compile_case(seen.case)
    timeline, states = program.timeline(calendar), program.space.states
    carried = {each.name: state[each.name] for each in states if each.name in state}
    then, now = local(end_s, zone), local(start_s, zone)
    months = 12 * (now.year - then.year) + now.month - then.month
    for charge in case.charges:
        if charge.ratchet and months:
            names = charge.past_peak_states
            peaks_kw = [carried.get(name, 0.0) for name in (charge.peak_state, *names)]
            carried |= zip(names, [0.0] * (months - 1) + peaks_kw, strict=False)
    for index, each in enumerate(states):
        if timeline.resets[:-1, index].any():
            usual = float(timeline.defaults[-1, index])
            carried[each.name] = usual if each.expected else each.reset_to
        elif each.countdown and each.name in state:
            carried[each.name] = max(state[each.name] - missed * case.step_h, 0.0)
    return handed_on(carried, seen.entries, moment(calendar.extended(1).times, -1))


def without_absent(case: Case, state: dict[str, float]) -> dict[str, float]:
    """A car may report its charge from the road, but no flow here can move that."""
    away = [name for name in case.plant.vehicles if state.get(f"{name}.plugged_in") == 0]
    return state | {f"{name}.energy_kwh": 0.0 for name in away}


def sightings_in(case: Case, start_s: int, state: Mapping[str, float]) -> dict[str, float]:
    """What a state says of where vehicles are, with departures by the period."""
    if not case.plant.vehicles:
        return {}
    time = moment(local_times(utc_index([start_s]), case.plant.timezone))
    step_s = case.step_h * 3600
    return {
        name: value - (value - start_s) % step_s if name.endswith(".departure") else value
        for name, value in sighted(case, time, state).entries.items()
    }


def expecting_visits(case: Case, start_s: int, state: Mapping[str, float]) -> dict[str, float]:
    """For looking ahead: a vehicle that is away misses only the visit that is already due."""
    coming = {
        f"{name}.plugged_in"
        for name, diary in case.expected_diaries.items()
        if state.get(f"{name}.plugged_in") == 0 and not diary.between(start_s, start_s + 1)
    }
    return {name: value for name, value in state.items() if name not in coming}
