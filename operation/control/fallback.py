"""Dispatch when the usual solver fails."""

import numpy as np
from scipy import optimize

from ...models.program import Program
from ...models.solving.branching import with_pair_binaries
from ...models.solving.highs import SolverError
from ...models.solving.tightening import tightened


def stand_in(program: Program, inputs: np.ndarray) -> np.ndarray:
    """The cheapest dispatch of this period alone, from the separate solver that SciPy ships."""
    integrality = program.integrality
    system = with_pair_binaries(program.system, integrality.pairs, integrality.pair_limits)
    system.low[: len(inputs)] = system.high[: len(inputs)] = inputs
    is_integer = np.arange(len(system.low)) >= program.width
    is_integer[integrality.binaries] = True

    def solve(cost: np.ndarray) -> np.ndarray:
        found = optimize.milp(
            np.pad(cost, (0, len(integrality.pairs))),
            integrality=is_integer,
            bounds=optimize.Bounds(system.low, system.high),  # pyright: ignore[reportArgumentType]
            constraints=(system.linear().matrix, system.row_low, system.row_high),
            options={"time_limit": 10},
        )
        if found.x is None:
            raise SolverError(f"Neither solver found a dispatch: {found.message}")
        return found.x[: program.width]

    cost = inputs @ program.bill + program.tie_break
    return tightened(program.epigraphs, solve(cost), cost, solve)
