"""Commands and overrides in words, and the live page's tables of planned modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...data.calendars.periods import local
from ...data.cases.overrides import Override
from ...operation.control.commands import FORCED, Command, commanded
from ...operation.site import Site
from ...operation.unattended.outlook import ExpectedPeriod
from ..report.formats import MISSING, fixed, number
from .page_charts import grid_prices
from .planned_modes import STANDING_STILL, activity_of, runs_of

ACTIVITIES = {
    "self_consume": ("Self-consume", "takes any surplus, and covers the demand"),
    "hold": ("Hold", "takes any surplus, and keeps its energy for later"),
    "no_charge": ("No charge", "covers the demand, and leaves any surplus to the grid"),
    "charge": ("Charge", "charges at a set power, from the grid if need be"),
    "export": ("Export", "discharges at a set power, into the grid if need be"),
    "cap": ("Cap", "keeps the import under a limit"),
    STANDING_STILL: ("Stand still", "neither charges nor discharges"),
}
"""By activity, its label and what a storage then does."""


@dataclass(frozen=True)
class ModeRow:
    start: str
    mode: str
    detail: str
    prices: list[str]
    """Under each of the table's `headings`, the mean over the run."""
    final_level: str


@dataclass(frozen=True)
class ModeTable:
    storage: str
    headings: list[str]
    rows: list[ModeRow]
    glossary: list[tuple[str, str]]
    """The modes that it has."""


def mode_tables(site: Site, expected: list[ExpectedPeriod]) -> list[ModeTable]:
    """Return a table for each storage, with a row for each run of one mode."""
    tables, prices = [], grid_prices(site, expected)
    for name, storage in commanded(site.program).items():
        worth = {each.start_s: each.energy_values[name] for each in expected}
        columns, rows = [*prices.values(), worth], []
        for run in runs_of(expected, name):
            final_kwh = run[-1].setpoints[f"{name}.energy_kwh"]
            rows.append(
                ModeRow(
                    f"{local(run[0].start_s, site.periods.timezone):%a %H:%M}",
                    ACTIVITIES[activity_of(run[0].commands[name])][0],
                    _detail([each.commands[name] for each in run]),
                    [_mean([column[each.start_s] for each in run]) for column in columns],
                    f"{final_kwh / storage.max_kwh:.0%}" if storage.max_kwh else MISSING,
                )
            )
        used = {row.mode for row in rows}
        glossary = [each for each in ACTIVITIES.values() if each[0] in used]
        tables.append(ModeTable(name, [*prices, "Stored value"], rows, glossary))
    return tables


def _mean(prices: Sequence[float | None]) -> str:
    known = [each for each in prices if each is not None]
    return fixed(sum(known) / len(known), 3) if known else MISSING


def _detail(commands: list[Command]) -> str:
    """Return the cap or the mean power of a run of commands, if their mode has one."""
    if commands[0].mode == "cap":
        return f"at {number(max(each.grid_target_kw for each in commands), 'kW')}"
    if activity_of(commands[0]) in FORCED:
        mean_kw = sum(abs(each.high_kw) for each in commands) / len(commands)
        return f"at {number(mean_kw, 'kW', digits=2)}"
    return ""


def commands_in_words(commands: Mapping[str, Command]) -> list[tuple[str, str, str]]:
    """Return each storage, its mode with any power, and what it then does."""
    found = []
    for name, command in commands.items():
        label, meaning = ACTIVITIES[activity_of(command)]
        mode = f"{label} {_detail([command])}".strip()
        if activity_of(command) in FORCED:
            mode += f", until it is at {command.target_soc_percent:.0f}%"
        found.append((name, mode, meaning))
    return found


def override_in_words(site: Site, override: Override) -> tuple[str, list[str]]:
    """Return its end, and each thing that it asks for."""
    end = local(override.until_s, site.periods.timezone)
    asked = [f"{name} is set to {number(value)}." for name, value in override.setpoints.items()]
    asked += [f"{name} keeps {number(kwh, 'kWh')}." for name, kwh in override.backup_kwh.items()]
    return f"{end:%a} {end.day} {end:%b, %H:%M}", asked
