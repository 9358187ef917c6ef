"""A storage's planned commands, as runs of periods in which it does the same thing."""

from itertools import groupby

from ...operation.control.commands import Command
from ...operation.unattended.outlook import ExpectedPeriod

STANDING_STILL = "stand_still"


def activity_of(command: Command) -> str:
    """Return its mode, but tell a charge of 0 kW from a real one."""
    return STANDING_STILL if command.mode == "charge" and not command.high_kw else command.mode


def runs_of(expected: list[ExpectedPeriod], name: str) -> list[list[ExpectedPeriod]]:
    return [list(run) for _, run in groupby(expected, lambda row: activity_of(row.commands[name]))]


def next_change(
    expected: list[ExpectedPeriod], name: str, present: Command, time_s: float
) -> ExpectedPeriod | None:
    """Return the first period after `time_s` in which the storage does something else."""
    later = (row for row in expected if row.start_s > time_s)
    others = (row for row in later if activity_of(row.commands[name]) != activity_of(present))
    return next(others, None)
