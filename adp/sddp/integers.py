"""How SDDP, which needs convex stages, treats binaries and SOS1 pairs."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...models.program import Program
from ..chain.stages import Stage


@dataclass(frozen=True, eq=False)
class RelaxedCuts:
    """Cuts from the LP relaxation. They give a lower bound, but need not be tight."""

    integral_cuts: ClassVar[bool] = False
    integral_paths: bool = True
    """Whether forward passes keep the integer restrictions, as dispatch will."""

    def is_integral(self, iteration: int, *, measures_gap: bool) -> bool:
        """Return whether the paths of that iteration's forward pass are integral."""
        return self.integral_paths

    def stages(self, stages: list[Stage]) -> list[Stage]:
        """Return the stages to train on."""
        return stages


@dataclass(frozen=True, eq=False)
class AlternatingPaths(RelaxedCuts):
    """Relaxed cuts, along relaxed paths and integral ones in turn.

    A cut is only as good as the value function where the relaxation goes next. Integral paths alone
    never go there if switches are states, and so would leave every cut far too low.
    """

    def is_integral(self, iteration: int, *, measures_gap: bool) -> bool:
        return not measures_gap and iteration % 3 == 2


@dataclass(frozen=True, eq=False)
class IntegralCuts(RelaxedCuts):
    """Cuts at the integral optima. They give no lower bound.

    They are for when the relaxation counts on charging at less than a charger's minimum power.
    """

    integral_cuts = True
    least_gap_share: ClassVar[float] = 0.1
    """The least integrality gap, as a share of the cost scale, that is worth losing the bound."""
    least_gap_tolerances: ClassVar[float] = 5.0
    """Nor does a gap count that is within a few of the stopping rule's tolerances."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Majorant(RelaxedCuts):
    """Train on a convex majorant of each stage's cost, which touches it along a plan.

    The LP relaxation allows fractional commitment, and import and export at once, so its cuts
    expect gains that do not exist. For each binary b that the plan sets to b*, a surcharge of

        commitment cost x |b - b*|,    which is linear since b* is 0 or 1,

    takes those gains away, as does one on the side of each SOS1 pair that the plan leaves idle. It
    is never billed, and dispatch does not see it.
    """

    plan: np.ndarray
    """(stage, column): an integral solution."""

    def stages(self, stages: list[Stage]) -> list[Stage]:
        program, every_input = stages[0].program, np.vstack([stage.inputs for stage in stages])
        binaries = program.integrality.binaries
        commitment_costs = _commitment_costs(program, every_input.mean(axis=0))
        paying = np.flatnonzero(program.pair_gains(every_input).any(axis=0))
        pairs, surcharged = program.integrality.pairs[paying], []
        for stage, x in zip(stages, self.plan, strict=True):
            gains = program.pair_gains(stage.inputs)[:, paying]
            is_second = x[pairs[:, 1]] > x[pairs[:, 0]]
            off_plan = np.tile(commitment_costs * (1 - 2 * x[binaries]), (len(gains), 1))
            inputs = np.hstack([stage.inputs, off_plan, gains * is_second, gains * ~is_second])
            surcharged.append(
                replace(stage, inputs=inputs, surcharged=np.append(binaries, pairs.T))
            )
        return surcharged


RELAXED_CUTS = RelaxedCuts()


def _commitment_costs(program: Program, inputs: np.ndarray) -> np.ndarray:
    """Return what setting each binary costs for a period, with any least output that it forces."""
    system, binaries = program.system, program.integrality.binaries
    costs, matrix = np.abs(inputs @ program.bill), system.matrix.toarray()
    found = costs[binaries]
    # Such a constraint reads `flow >= least x binary`, in either direction.
    for signs, sides in ((1, system.row_low), (-1, system.row_high)):
        for row in signs * matrix[(sides == 0) & (np.count_nonzero(matrix, axis=1) == 2)]:
            flow = row.argmax()
            if flow >= program.input_count and flow not in binaries and row[flow] > 0:
                found += costs[flow] * np.maximum(-row[binaries], 0) / row[flow]
    return found
