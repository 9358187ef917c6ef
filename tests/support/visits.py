"""A vehicle's visits, worked out stamp by stamp."""

import pandas as pd


def stays(vehicle, times):
    """(arrives, leaves, visit) for each stay near `times`. Holidays are not allowed for."""
    found, zone = [], times.tz
    days = pd.date_range(times[0].date() - pd.Timedelta(days=1), times[-1].date())
    for visit in vehicle.visits:
        if len(visit.arrive) > 5:
            ends = [pd.Timestamp(each) for each in (visit.arrive, visit.leave)]
            found.append((*(end if end.tz else end.tz_localize(zone) for end in ends), visit))
            continue
        for day in days:
            if visit.days is None or (visit.days == "weekdays") == (day.dayofweek < 5):
                arrives, leaves = (
                    day + pd.Timedelta(f"{at}:00") for at in (visit.arrive, visit.leave)
                )
                leaves += pd.Timedelta(days=int(leaves <= arrives))
                found.append((arrives.tz_localize(zone), leaves.tz_localize(zone), visit))
    return found


def whereabouts(vehicle, times, step_h):
    """For each period: None, or its visit, whether that begins in it, its periods to come, and
    the share of this one that it lasts. A period with two visits belongs to the earlier.
    """
    step, rows = pd.Timedelta(hours=step_h), []
    near = sorted(stays(vehicle, times), key=lambda stay: stay[0])

    def owner(time):
        return next((stay for stay in near if stay[0] < time + step and time < stay[1]), None)

    for time in times:
        if (stay := owner(time)) is None:
            rows.append(None)
            continue
        arrives, leaves, visit = stay
        share = (min(leaves, time + step) - max(arrives, time)) / step
        rows.append((visit, owner(time - step) != stay, max((leaves - time) / step - 1, 0), share))
    return rows
