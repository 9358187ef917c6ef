"""The profiles that a SimBench network carries, as the history of a case.

They are tables under `profiles`, of multiples of each element's set point. An element names its
column in `profile`. A load has two columns, ending in `_pload` and `_qload`.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from .reading import Net, Row
from .remarks import Remarks

ZONES = ("Europe/Berlin", "UTC")
"""SimBench's stamps are on the German clock, which skips an hour and repeats one."""
_TABLES = {"load": ("load",), "sgen": ("renewables", "powerplants")}
_TABLES["gen"] = _TABLES["sgen"]
_CORRECT_IT = "Correct it in pandapower, or delete `profiles` to import the set points alone."


@dataclass
class Profiles:
    """A network's tables of profiles, and the series that devices have taken from them."""

    tables: dict[str, pd.DataFrame]
    times: pd.DatetimeIndex
    """In the zone whose clock the stamps are on."""
    file: Path | str | None
    remarks: Remarks
    series: dict[str, np.ndarray] = field(default_factory=dict)
    """The profiles that some device follows, by name."""
    missed_kvar: np.ndarray | float = 0.0
    """By period, what the loads' power factors miss of their reactive profiles."""

    @classmethod
    def of(cls, net: Net, file: Path | str | None, remarks: Remarks) -> "Profiles | None":
        """Return the network's profiles, or None if no element follows one."""
        named = [name for kind in _TABLES for name in net[kind].get("profile", ())]
        if not any(map(_is_name, named)):
            return None
        tables = {
            name: table
            for name, table in net.get("profiles", {}).items()
            if name in _TABLES["load"] + _TABLES["sgen"] and len(table) and len(table.columns) > 1
        }
        if not tables:
            remarks.add("Elements name profiles, but the network holds none, so the day is flat")
            return None
        (first, times), *others = ((name, _times(tables[name], name, file)) for name in tables)
        for name, own in others:
            if not own.equals(times):
                problem = f"its times are not those of profiles.{first}"
                raise InputError(problem, _CORRECT_IT, file, f"profiles.{name}")
        return cls(tables, times, file, remarks)

    def follow(self, kind: str, name: str, row: Row) -> str | None:
        """Record and return the series that multiplies an element's active power, if it has one."""
        if not _is_name(row.get("profile")):
            self.remarks.add("With no profile, held at their set points all the time", name)
            return None
        series = row["profile"] + "_pload" * (kind == "load")
        values = self._column(kind, name, series)
        if kind != "load" and values.min() < 0:
            self.remarks.add("Generation below zero in a profile is taken as zero", name)
        self.series[series] = values if kind == "load" else np.maximum(values, 0)
        return series

    def load_kva(self, name: str, row: Row, kva: complex) -> complex:
        """Return a load's set point at the one power factor that best fits its two profiles."""
        kw, kvar = (self._column("load", name, f"{row['profile']}_{end}load") for end in "pq")
        kw, known = np.maximum(kw, 0), ~np.isnan(kw + kvar)
        share = float(kw[known] @ kvar[known] / (kw[known] @ kw[known] or 1))
        self.missed_kvar += kva.imag * (kvar - share * kw)
        return complex(kva.real, share * kva.imag)

    def history(self) -> pd.DataFrame:
        """Return the table of the series that devices follow."""
        if (missed_kvar := np.nanmax(np.abs(self.missed_kvar))) > 1e-6:
            self.remarks.add(
                "A load has one power factor, fitted to its reactive profile. Together the loads "
                f"then miss their profiles by up to {missed_kvar:,.1f} kvar"
            )
        return pd.DataFrame({"time": self.times, **self.series})

    def _column(self, kind: str, name: str, column: str) -> np.ndarray:
        for table in _TABLES[kind]:
            if column in self.tables.get(table, ()):
                try:
                    return self.tables[table][column].to_numpy(float).reshape(len(self.times))
                except (TypeError, ValueError):
                    problem, place = f'"{column}" is not one column of numbers', f"profiles.{table}"
                    raise InputError(problem, _CORRECT_IT, self.file, place) from None
        problem = f'there is no profile "{column}" in profiles.{" or ".join(_TABLES[kind])}'
        raise InputError(problem, _CORRECT_IT, self.file, name.replace("_", " "))


def _is_name(profile: object) -> bool:
    return isinstance(profile, str) and bool(profile)


def _times(table: pd.DataFrame, name: str, file: Path | str | None) -> pd.DatetimeIndex:
    """Return a table's stamps, in the first of `ZONES` in which they rise in even steps."""
    place = f"profiles.{name}"
    if "time" not in table:
        raise InputError("it has no column `time`", _CORRECT_IT, file, place)
    stamps = table["time"].astype(str)
    local = pd.DatetimeIndex(pd.to_datetime(stamps, format="%d.%m.%Y %H:%M", errors="coerce"))
    if local.hasnans:
        wrong = stamps.iloc[int(local.isna().argmax())]
        problem = f'"{wrong:.40}" is not a time such as 31.12.2016 23:45'
        raise InputError(problem, _CORRECT_IT, file, place)
    breaks = []
    for zone in ZONES:
        times = local.tz_localize(zone, ambiguous=~local.duplicated(), nonexistent="NaT")
        steps = pd.Series(times).diff().iloc[1:]
        is_even = (steps == steps.median()) & (steps > pd.Timedelta(0))
        if is_even.all():
            return times
        breaks.append(1 + int(is_even.to_numpy().argmin()))
    problem = f"its times stop rising in even steps at {stamps.iloc[max(breaks)]}"
    raise InputError(problem, _CORRECT_IT, file, place)
