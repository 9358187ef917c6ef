"""Reading a table that holds forecasts: its quantiles, and the columns that it leaves unread."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ..calendars.periods import local_times, stamp
from ..errors import InputError
from ..schema.plant import Plant
from ..tables import TableSource, load_table
from ..tables.cells import Cells, listed, plain_name, without_unit
from ..tables.loading import LoadedTable
from .quantile_columns import MEDIAN_PERCENT, quantile_column, quantiles_among, with_medians
from .screening import is_switch
from .statuses import UP

_QUANTILE = re.compile(r"(.+)_forecast_p([0-9][0-9.,]{0,9})")
_LIKE_A_FORECAST = re.compile(r"(.+?)[_.](?:forecast.*|[pq]_?[0-9]{2})")
_LEVEL = re.compile(r"(?<![1-9])[1-9][0-9]?(?=%?$)")


@dataclass(frozen=True)
class ForecastTables:
    """The reader of a plant's forecasts and histories."""

    plant: Plant
    series: Collection[str]
    is_history: bool
    """If so, it may have gaps, and the point forecast of `x` is in `x_forecast` and not in `x`."""

    def load(
        self,
        source: TableSource | Path | pd.DataFrame,
        *,
        columns: Sequence[str],
        optional: Sequence[str],
        check_header: Callable[[Cells], None],
        folder: Path = Path(),
        finds_quantiles: bool = True,
    ) -> LoadedTable:
        """Read as `load_table` does, with any quantiles, and warn of what seems meant to be read.

        In a forecast, a median stands in for a series that is missing. Without `finds_quantiles`,
        only those are read that the source lists.
        """
        stated = source.series if isinstance(source, TableSource) else {}
        table = load_table(
            source,
            folder=folder,
            timezone=self.plant.timezone,
            columns=columns,
            optional=[*optional, *filter(None, map(self.quantile_named, stated))],
            more=self._quantiles_in if finds_quantiles else None,
            stand_ins={} if self.is_history else self._medians,
            allow_gaps=self.is_history,
            check_header=check_header,
        )
        table = self._with_plain_levels(table)
        warnings = [*table.warnings, *self._quantile_warnings(table)]
        for file, heading in table.unread:
            is_told = any(f'column "{heading}"' in each for each in table.warnings)
            if not is_told and (reason := self._why_unread(heading, table, optional)):
                warnings.append(f'{_title(file)}: The column "{heading}" is not read. {reason}')
        frame = table.frame if self.is_history else with_medians(table.frame, self.series, "")
        return replace(table, frame=frame, warnings=tuple(warnings))

    def quantile_named(self, heading: str, file: Path | None = None) -> str | None:
        """Return the quantile column that a heading names, if any. Refuse an impossible level."""
        if plain_name(heading) in map(plain_name, self.series):
            return None
        found = _QUANTILE.fullmatch(plain_name(heading))
        found = found or _QUANTILE.fullmatch(plain_name(without_unit(heading)))
        if not found or not (series := self._series_named(found[1], self._uncertain)):
            return None
        if not (found[2].isdigit() and 1 <= int(found[2]) <= 99):
            raise InputError(
                f"there is no quantile at {found[2]}%",
                f"Give a whole percentage from 1 to 99, as in {quantile_column(series, 10)}.",
                file,
                f"column {heading!r}",
            )
        return f"{series}_forecast_p{found[2]}"

    @cached_property
    def _uncertain(self) -> list[str]:
        certain = self.plant.known_ahead
        return [at for at in self.series if at not in certain and not is_switch(self.plant, at)]

    @cached_property
    def _medians(self) -> dict[str, str]:
        return {name: quantile_column(name, MEDIAN_PERCENT) for name in self._uncertain}

    @staticmethod
    def _series_named(plain: str, series: Collection[str]) -> str | None:
        return next((name for name in series if plain_name(name) == plain), None)

    def _quantiles_in(self, cells: Cells) -> list[str]:
        for name in filter(self.quantile_named, cells.misfits):
            problem = f"{name!r} has {cells.misfits[name]:,} values for {len(cells.lines):,} times"
            raise cells.error(problem, "Give one for each time, with null for any that is missing.")
        headings = [*cells.names, *chain(*cells.other_names.values())]
        return [name for each in headings if (name := self.quantile_named(each, cells.file))]

    def _with_plain_levels(self, table: LoadedTable) -> LoadedTable:
        """Return the table with a level such as `p05` written as `p5`."""
        names = {
            name: re.sub("_p0+(?=[0-9]+$)", "_p", name) if self.quantile_named(name) else name
            for name in map(str, table.frame)
        }
        for name, plain in names.items():
            if plain != name and list(names.values()).count(plain) > 1:
                problem = f'several columns hold the quantile "{plain}"'
                raise InputError(problem, "Remove all but one.", table.file, f"column {name!r}")
        files = {names.get(name, name): file for name, file in table.files.items()}
        return replace(table, frame=table.frame.rename(columns=names), files=files)

    def _quantile_warnings(self, table: LoadedTable) -> Iterator[str]:
        """Yield a warning for quantiles that cross, or that seem to be of another forecast."""
        frame, times = table.frame, local_times(table.frame, self.plant.timezone)
        for series, levels in quantiles_among(frame, self.series).items():
            names, percents = list(levels), list(levels.values())
            values, title = frame[names].to_numpy(), _title(table.files.get(names[0]))
            is_crossed = values < np.fmax.accumulate(values, axis=1)
            if (rows := is_crossed.any(axis=1)).any():
                row = int(rows.argmax())
                high = int(is_crossed[row].argmax())
                low = int(np.nanargmax(values[row, :high]))
                yield (
                    f'{title}: "{names[low]}" is above "{names[high]}" at {stamp(times, row)}, and '
                    f"quantiles cross in {rows.sum():,} of {len(frame):,} periods. They are put in "
                    "order. Check the names: p10 is the value that 10% of outcomes stay below."
                )
            elif (point := series + "_forecast" * self.is_history) in frame:
                offsets = values[:, [0, -1]] - frame[[point]].to_numpy()
                is_below = (offsets[:, 0] > 0) & (percents[0] < MEDIAN_PERCENT)
                rows = is_below | (offsets[:, 1] < 0) & (percents[-1] > MEDIAN_PERCENT)
                if 2 * rows.sum() > (np.abs(offsets) > 0).any(axis=1).sum():
                    yield (
                        f'{title}: "{point}" lies outside its quantiles in {rows.sum():,} of '
                        f"{len(frame):,} periods (first at {stamp(times, int(rows.argmax()))}). "
                        "Check their levels, and that they have its unit and are not errors."
                    )

    def _why_unread(self, heading: str, table: LoadedTable, optional: Sequence[str]) -> str | None:
        """Return the remedy for an unread column that looks like a forecast of ours, else None."""
        plain, ending = plain_name(without_unit(heading)), "_forecast" * self.is_history
        like = _LIKE_A_FORECAST.fullmatch(plain)
        stem = like[1] if like else plain
        if not (series := self._series_named(stem, self.series) if like else None):
            if like and stem in (plain_name(without_unit(other)) for _, other in table.unread):
                return None  # a series with its forecast, which this plant has no use for
            names = [*self.series, *(each for each in optional if UP not in each)]
            known = {plain_name(name): name for name in names}
            close = [known[each] for each in get_close_matches(stem, known, 1, 0.8)]
            if not like:
                close = [each for each in close if each not in table.frame and plain not in known]
                return f'Did you mean "{close[0]}"?' if close else None
            if not (series := next((each for each in close if each in self.series), None)):
                return f"It is the forecast of none of the series {listed(list(self.series))}."
        meant = series + ending
        if level := _LEVEL.search(plain.removeprefix(stem)):
            if series not in self._uncertain:
                return f'"{series}" is known ahead or is a switch, so it has no quantiles.'
            meant = quantile_column(series, int(level[0]))
        if meant in table.frame:
            return f'The forecast is taken from "{meant}". Remove the column, or rename it.'
        if plain_name(meant) == plain:
            return f'List "{meant}" under `series` with its `file`, or send it by itself.'
        return f'Did you mean "{meant}"?'


def _title(file: Path | None) -> str:
    return file.name if file else "The table"
