"""Carrying a live state over periods in which no step was taken."""

from collections.abc import Mapping
from dataclasses import replace

from ...data.calendars.periods import DAY_S, Calendar, local, local_times, moment
from ...models.roles import Gap
from ...models.visits.reports import read_reports, with_reports
from ..site import Site
from ..timing import utc_index

LONGEST_GAP_S = 32 * DAY_S
"""Every state that resets at all does so within this time."""


def after_gap(
    site: Site, state: Mapping[str, float], end_s: int, time_s: float
) -> dict[str, float]:
    """Return the state at `time_s`, given that at `end_s`.

    Nothing is known to have flowed meanwhile, but windows, countdowns and months have gone on.
    """
    program, step_s, zone = site.program, site.periods.step_s, site.periods.timezone
    if not (missed := int(time_s - end_s) // step_s):
        return dict(state)
    start_s = end_s + missed * step_s
    latest_s = range(end_s, start_s + step_s, step_s)[-LONGEST_GAP_S // step_s - 1 :]
    calendar = Calendar.of(local_times(utc_index(latest_s), zone), site.case.step_h)
    reports = read_reports(program, moment(calendar.times), state)
    timeline = program.timeline(replace(calendar, reported_visits=reports.visits))
    then, now = local(end_s, zone), local(start_s, zone)
    gap = Gap(missed * calendar.step_h, 12 * (now.year - then.year) + now.month - then.month)
    carried = {}
    for index, each in enumerate(program.space.states):
        if timeline.resets[:-1, index].any():
            usual = float(timeline.defaults[-1, index])
            carried[each.name] = usual if each.expected else each.reset_to
        elif (value := each.role.after_gap(each, state, gap)) is not None:
            carried[each.name] = value
    return with_reports(carried, reports.entries, moment(calendar.times, -1))
