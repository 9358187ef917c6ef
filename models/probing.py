"""What a device can do, found by two small LPs over its own block, whoever wrote that block."""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from .columns import Columns
from .declarations import Period
from .solving.highs import Highs
from .systems import System

LARGEST_KW = 1e9
"""Bounds the LPs. No rating in a case is larger."""
TOLERANCE_KW = 1e-9


@dataclass(frozen=True)
class Balance:
    """A state's equation: after = `kept` before + `constant` + flows + any other inputs."""

    rise: float = 0.0
    """What the flows add while the device takes the most power."""
    fall: float = 0.0
    """What they add while it gives the most."""
    kept: float = 1.0
    constant: float = 0.0
    has_inputs: bool = False

    def drifts_from(self, level: float) -> bool:
        """Return whether something besides the device's flows moves the state from this level."""
        return self.has_inputs or not np.isclose(self.kept * level + self.constant, level, 1e-9)


@dataclass(frozen=True, eq=False)
class Extremes:
    """A device's two extreme operating points: taking the most power, and giving the most."""

    taken_kw: float
    given_kw: float
    system: System
    """The block's own constraints."""
    solutions: np.ndarray
    """(2, column)"""

    def balance(self, before: int, after: int, input_count: int) -> Balance:
        """Return the balance of the state that has these columns. It is all zero if there is none.

        It is the first constraint by which the extremes move the state. Those that have the state
        before come first, since another may only define a column, such as a state of charge.
        """
        system, matrix = self.system, self.system.matrix.toarray()
        is_equal, has_before = system.row_low == system.row_high, matrix[:, before] != 0
        rows = np.flatnonzero((matrix[:, after] != 0) & (is_equal | has_before))
        for row in sorted(rows, key=lambda row: (not has_before[row], not is_equal[row])):
            terms = -matrix[row] / matrix[row, after]
            side = system.row_low[row] if system.row_low[row] > -np.inf else system.row_high[row]
            constant, terms[after] = terms[0] + side / matrix[row, after], 0
            rise, fall = (self.solutions[:, input_count:] @ terms[input_count:]).tolist()
            if rise or fall:
                has_inputs = np.delete(terms[:input_count], [0, before]).any()
                return Balance(rise, fall, terms[before], constant, bool(has_inputs))
        return Balance()


def extremes_of(
    period: Period,
    columns: Columns,
    name: str,
    carrier: str | None = None,
    *,
    without_series: bool = False,
) -> Extremes:
    """Return the extremes of the block `name`, with its states and its inputs left free.

    They are those of `carrier`, or else of its own. `without_series` holds each series as near to
    zero as it may be. Statuses stay free.
    """
    constraints = period.blocks[name].pyomo.component_data_objects(pyo.Constraint, active=True)
    system = columns.system(list(constraints))
    for reading, variable in period.readings.items():
        at = columns.index(variable)
        system.low[at], system.high[at] = reading.low, reading.high
        if without_series and period.case.columns[reading.column] not in period.case.switches:
            system.low[at] = system.high[at] = np.clip(0, reading.low, reading.high)
    after = [columns.index(variable) for *_, variable in period.states]
    system.low[after], system.high[after] = -np.inf, np.inf
    factors = system.products.places[:, 1]
    system.low[factors] = system.high[factors] = 1  # a series that is a coefficient
    system = system.linear()

    power = columns.rows([period.power_kw(name, carrier)])[0]
    bounded = system.extended(power, -LARGEST_KW, LARGEST_KW)
    used = np.unique(bounded.matrix.indices)
    matrix = sparse.csr_array(bounded.matrix[:, used])
    bounded = replace(bounded, matrix=matrix, low=bounded.low[used], high=bounded.high[used])
    weights, solutions = power.toarray()[0], np.zeros((2, len(system.low)))
    for solution, sign in zip(solutions, (1, -1), strict=True):
        if weights.any() and (highs := Highs(bounded, sign * weights[used])).run():
            solution[used] = highs.solution().col_value
    sizes_kw = solutions @ weights * [-1, 1]
    taken_kw, given_kw = np.where(sizes_kw > TOLERANCE_KW, sizes_kw, 0.0).tolist()
    return Extremes(taken_kw, given_kw, system, solutions)
