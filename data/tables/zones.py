"""Time zones, and single stamps."""

import difflib
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from ..errors import InputError

FIRST_YEAR, LAST_YEAR = 1900, 2200
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


@lru_cache(maxsize=64)
def find_zone(name: str) -> tzinfo:
    """The zone with an IANA name, in any letter case, or with a fixed offset such as +10:00."""
    if (offset := _OFFSET.fullmatch(name.strip())) and int(offset[2]) <= 14:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {each.lower(): each for each in sorted(available_timezones())}
    typed = name.strip().lower().replace(" ", "_")
    if typed in known:
        return ZoneInfo(known[typed])
    close = [each for each in known if each.endswith(f"/{typed}")]
    close = close or difflib.get_close_matches(typed[:60], known, n=1)
    raise InputError(
        f"The time zone {name!r} is unknown",
        f"Did you mean {known[close[0]]}?" if close else "Give a name such as Europe/Berlin.",
    )


def parse_time(text: str, timezone: str = "UTC") -> pd.Timestamp:
    """One ISO 8601 stamp, in UTC. Without an offset it is a clock time in `timezone`."""
    try:
        stamp = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        stamp = None
    if stamp is None or not FIRST_YEAR <= stamp.year <= LAST_YEAR:
        raise InputError(
            f"{text[:60]!r} is not an ISO 8601 time from {FIRST_YEAR} to {LAST_YEAR}",
            "Write it like 2024-05-12T14:00:00+02:00.",
        )
    if stamp.tzinfo is None:
        stamp = stamp.replace(tzinfo=find_zone(timezone))
        other = stamp.replace(fold=1)
        if stamp.utcoffset() != other.utcoffset():
            twice = stamp.timestamp() < other.timestamp()
            raise InputError(
                f"{text} {'occurs twice' if twice else 'does not exist'} in {timezone}, "
                "because the clocks change",
                f"Give its offset, as in {stamp.isoformat()}.",
            )
    return pd.Timestamp(stamp.astimezone(UTC))  # pyright: ignore[reportReturnType]
