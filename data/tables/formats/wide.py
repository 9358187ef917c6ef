"""Tables with a row for each day and a column for each period of it."""

import re
from dataclasses import replace

import numpy as np

from ..cells import Cells, folded, text_of
from ..stamp_text import kind_of, shape_of

_NUMBERED = re.compile(r"(?:hour|hr?|he|hora|heure|stunde|period|sp|p|hh)?[ _]?(\d{1,3}) ?[ab]?")
_FEWEST_PERIODS = 23


def unfold_days(cells: Cells) -> Cells:
    """Such a table with a row for each period and a column `value`; any other as it is."""
    names = [folded(name) for name in cells.names]
    slots = {at: name for at, name in enumerate(names) if kind_of(shape_of(name)) == "clock"}
    slot_name = "clock"
    if len(slots) < _FEWEST_PERIODS:
        slots = {
            at: found[1] for at, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))
        }
        slot_name = "period"
    others = [at for at in range(len(names)) if at not in slots]
    if len(slots) < _FEWEST_PERIODS:
        return cells
    days = [text for at in others for text in cells.sample(at) if kind_of(shape_of(text))]
    if any(re.search(r"[1-9]\d?:\d\d|:[1-9]", text) for text in days):
        return cells  # its rows are shorter than days, so the numbers name meters or buses
    values = np.column_stack([cells.columns[at] for at in slots]).ravel()
    # Columns for the extra hour are empty on all other days.
    kept = np.flatnonzero([bool(text_of(cell)) for cell in values.tolist()])
    if not len(kept):
        return cells
    rows, periods = np.divmod(kept, len(slots))
    cells.notes.append(f"Each row is a day, and {len(slots)} columns are its periods.")
    return replace(
        cells,
        names=[*(cells.names[at] for at in others), slot_name, "value"],
        columns=[
            *(cells.columns[at][rows] for at in others),
            np.array(list(slots.values()), dtype=object)[periods],
            values[kept],
        ],
        lines=cells.lines[rows],
        other_names={},
    )
