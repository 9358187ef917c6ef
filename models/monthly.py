"""Making a long plan with monthly charges quick to solve.

Period by period, a peak is a chain of thousands of variables, through which the simplex method
crawls. So a long plan sets each peak once, at the start of its month, and the running peak is
recovered afterwards. Likewise a stepped charge is settled only at a month's end.
"""

import numpy as np

from .program import Program, Timeline
from .roles import Peak

LONG_FROM_PERIODS = 400
"""From this length on, a plan sets each peak once between resets."""


def high_water_marks(program: Program, periods: int) -> np.ndarray:
    """Return the peak states that a plan of this length sets only once between resets."""
    return program.space.having(Peak)[: None if periods >= LONG_FROM_PERIODS else 0]


def starts_afresh(timeline: Timeline, marks: np.ndarray) -> np.ndarray:
    """Return (period, peak) whether the period is the first, or follows a reset of that peak."""
    return np.vstack([np.ones(len(marks), dtype=bool), timeline.resets[:-1, marks]])


def lower_marks(program: Program, x: np.ndarray, timeline: Timeline, marks: np.ndarray) -> None:
    """Lower each peak of a solution (period, column) to its running maximum, in place."""
    system, is_first = program.system, starts_afresh(timeline, marks)
    for _ in marks:  # one peak may be bounded by another
        for mark, firsts in zip(marks, is_first.T, strict=True):
            before, after = program.before.start + mark, program.after[mark]
            weights = system.matrix[:, [after, before]].toarray()
            rows = np.flatnonzero((weights[:, 0] != 0) & (weights[:, 1] == 0))
            bounds = np.where(weights[rows, 0] > 0, system.row_low[rows], system.row_high[rows])
            room = (x @ system.matrix[rows].T - bounds) / weights[rows, 0]
            needed = x[:, after] - room.min(axis=1)
            starts = np.flatnonzero(firsts)
            for start, stop in zip(starts, [*starts[1:], len(x)], strict=True):
                running = np.maximum.accumulate(np.append(x[start, before], needed[start:stop]))
                x[start:stop, before], x[start:stop, after] = running[:-1], running[1:]


def settlement_rows(program: Program, binary: int) -> np.ndarray:
    """Return the rows of one period in which a tariff step's binary appears."""
    return np.flatnonzero(program.system.matrix[:, [binary]].toarray())
