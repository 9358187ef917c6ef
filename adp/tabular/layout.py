"""How the tabular trainer sees a period: which states it tabulates, and what it enumerates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data.cases.case import Case
from ...models.program import Program
from ...models.roles import Output
from ...models.solving.branching import with_pair_binaries
from ...models.solving.highs import sparse_rows
from ...models.solving.reduction import Parametric
from ...models.table_search import commitments

MOST_CHOICES = 64
"""Every choice is enumerated in every stage, so time doubles with each binary."""


def paying_pairs(program: Program, inputs: np.ndarray) -> np.ndarray:
    """Return the SOS1 pairs that it would pay to violate, in any of `inputs` (problem, input)."""
    return np.flatnonzero(program.pair_gains(inputs).any(axis=0))


def choice_count(program: Program, inputs: np.ndarray) -> int:
    """Return the number of ways to set the binaries and the paying pairs.

    It is 1 for a case that is trained as convex, as is one whose binaries only switch loads.
    """
    if not (pairs := len(paying_pairs(program, inputs))) and program.only_switches_loads:
        return 1
    return 2 ** (len(program.integrality.binaries) + pairs)


@dataclass(frozen=True, eq=False)
class Layout:
    """The part that each state plays: the table's level, or `discrete`, `outputs` or `others`."""

    program: Program
    direction: np.ndarray
    """(state,): picks the stored energy that is the table's level. Zero if there is none."""
    discrete: np.ndarray
    outputs: np.ndarray
    """Remembered only for ramps, which the table ignores and dispatch enforces."""
    others: np.ndarray
    """The further continuous states, which cuts must value."""
    pairs: np.ndarray
    """The SOS1 pairs whose side is part of the choice."""

    @classmethod
    def of(cls, program: Program, inputs: np.ndarray) -> "Layout":
        """Return the layout whose level is the most powerful storage, or else a lasting stock."""
        states, indices = program.space.states, np.arange(len(program.space))
        powers_kw = {each.index: each.discharge_kw for each in program.storages.values()}
        lasting = [
            index
            for index, each in enumerate(states)
            if each.stock and not each.resets and each.high > each.low
        ]
        is_lead = indices == max(lasting, key=lambda index: powers_kw.get(index, -1), default=-1)
        is_output = np.isin(indices, program.space.having(Output))
        is_whole = program.space.gather("whole") > 0
        return cls(
            program,
            is_lead.astype(float),
            np.flatnonzero(is_whole & ~is_output),
            np.flatnonzero(is_output),
            np.flatnonzero(~(is_lead | is_whole | is_output)),
            paying_pairs(program, inputs),
        )

    @property
    def is_exact(self) -> bool:
        """Whether the table is exact but for its grid.

        It must hold every continuous state. And the mode before a period may bear on the flows
        only through the binaries, since the cost of switching is found apart from theirs.
        """
        if len(self.others) or len(self.outputs):
            return False
        from scipy.sparse.csgraph import connected_components  # slow to import

        program, matrix = self.program, self.program.system.pattern().toarray()
        modes = program.before.start + self.discrete
        is_linking = np.arange(program.width) >= program.input_count
        is_linking[program.integrality.binaries], is_linking[modes] = False, True
        links = sparse.csr_array(matrix * is_linking)
        groups = connected_components(links.T @ links, directed=False)[1]
        flows = np.append(program.powers.indices, program.after[self.direction > 0])
        return not np.isin(groups[modes], groups[flows]).any()

    @property
    def choices(self) -> np.ndarray:
        """(choice, binary and then pair): every way to set the binaries and the pairs' sides."""
        return commitments(len(self.program.integrality.binaries) + len(self.pairs))

    @property
    def level_range(self) -> tuple[float, float]:
        if not self.direction.any():
            return 0.0, 1.0
        low, high = (self.direction @ each for each in self.program.state_bounds)
        return float(low), float(high)

    def switching_inputs(self, case: Case) -> np.ndarray:
        """Return the inputs that may bar a choice or a mode.

        They are the devices' statuses, and whatever shares a hard constraint with a binary.
        """
        program, matrix = self.program, abs(self.program.system.matrix)
        statuses = [
            place
            for place, reading in enumerate(program.readings, program.before.stop)
            if case.columns[reading.column] in case.switches
        ]
        whole = np.append(program.integrality.binaries, program.after[self.discrete])
        is_barring = (matrix[:, whole].sum(axis=1) > 0) & (matrix @ program.is_shortfall == 0)
        is_barring |= matrix[:, program.before.start + self.discrete].sum(axis=1) > 0
        beside = np.flatnonzero(is_barring @ matrix)
        beside = beside[(program.before.stop <= beside) & (beside < program.input_count)]
        return np.union1d(statuses, beside).astype(int)

    def problem(self, kept: np.ndarray) -> Parametric:
        """Return the period with a given level after it, and a price on the level before it.

        Its inputs are those of `given`, then a choice, that level and that price. Of the states
        before, only those `kept` are inputs, and the others are chosen freely.
        """
        program, integrality = self.program, self.program.integrality
        system = with_pair_binaries(
            program.coarse.system,
            integrality.pairs[self.pairs],
            integrality.pair_limits[self.pairs],
        )
        level, price = len(system.low), len(system.low) + 1
        weights = np.append(self.direction, -float(self.direction.any()))
        row = sparse_rows(np.append(program.after, level)[None], weights, price + 1)
        row.eliminate_zeros()
        fixed = np.append(integrality.binaries, np.arange(program.width, price + 1))
        prices = np.zeros((len(fixed), price + 1))
        prices[-1, program.before] = self.direction
        problem = Parametric.of(program).over(system.extended(row, 0, 0)).fixing(fixed, prices)
        freed = np.setdiff1d(np.arange(len(program.space)), kept)
        low, high = program.state_bounds
        high = np.where(program.space.gather("countdown"), low, high)  # zero is never dearer
        margin = self.direction * (high - low)
        return problem.freeing(1 + freed, (low - margin)[freed], (high + margin)[freed])

    def given(self, inputs: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return `inputs` (problem, input), less the states that are not `kept`."""
        return np.delete(inputs, 1 + np.setdiff1d(np.arange(len(self.direction)), kept), axis=1)

    def without_countdowns(self) -> "Layout":
        """Return it with minimum up and down times left to dispatch, as ramps are."""
        is_countdown = self.program.space.gather("countdown")[self.discrete] > 0
        return replace(self, discrete=self.discrete[~is_countdown])
