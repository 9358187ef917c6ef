"""What a device can do, found by two small LPs over its own block, whoever wrote that block."""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from .block import Period
from .columns import Columns
from .program import System
from .solving.highs import Highs

LARGEST_KW = 1e9
"""Bounds the LPs. No rating in a case is larger."""
TOLERANCE_KW = 1e-9


@dataclass(frozen=True, eq=False)
class Extremes:
    """A device's two extreme operating points: taking the most power, and giving the most."""

    taken_kw: float
    given_kw: float
    system: System
    """The block's own constraints."""
    solutions: np.ndarray
    """(2, column)"""

    def changes(self, after: int, input_count: int) -> tuple[float, float]:
        """Return what the device's flows add to the state in column `after`, at each extreme."""
        system = self.system
        weights = system.matrix[:, [after]].toarray()[:, 0]
        for row in np.flatnonzero((weights != 0) & (system.row_low == system.row_high)):
            flows = -system.matrix[[row]].toarray()[0] / weights[row]
            flows[:input_count] = flows[after] = 0
            taking, giving = (self.solutions @ flows).tolist()
            return taking, giving
        return 0.0, 0.0


def extremes_of(period: Period, columns: Columns, name: str) -> Extremes:
    """Return the extremes of the block `name`, with its states and its inputs left free."""
    constraints = period.blocks[name].pyomo.component_data_objects(pyo.Constraint, active=True)
    system = columns.system(list(constraints))
    for reading, variable in period.readings.items():
        at = columns.index(variable)
        system.low[at], system.high[at] = reading.low, reading.high
    after = [columns.index(variable) for *_, variable in period.states]
    system.low[after], system.high[after] = -np.inf, np.inf
    factors = system.products.places[:, 1]
    system.low[factors] = system.high[factors] = 1  # a series that is a coefficient
    system = system.linear()

    power = columns.rows([sum(each.amount for each in period.power_flows(name))])[0]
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
