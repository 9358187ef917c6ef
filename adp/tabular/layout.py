"""How the tabular trainer sees a period: which states it tabulates, and what it enumerates."""

from dataclasses import dataclass, replace

import numpy as np

from ...data.cases.case import Case
from ...data.schema.plant import Plant
from ...models.program import Program
from ...models.solving.branching import with_pair_binaries
from ...models.solving.highs import sparse_rows
from ...models.solving.reduction import Parametric
from ...models.table_search import commitments

MOST_CHOICES = 64


def pair_gains(program: Program, inputs: np.ndarray) -> np.ndarray:
    """(problem, pair): what a unit of both flows of an SOS1 pair at once would earn, or zero.

    It earns something where exports are paid more than imports cost.
    """
    gains = -inputs @ program.bill[:, program.integrality.pairs].sum(axis=2)
    return np.where(gains > 1e-9, gains, 0.0)


def paying_pairs(program: Program, inputs: np.ndarray) -> np.ndarray:
    return np.flatnonzero(pair_gains(program, inputs).any(axis=0))


def choice_count(program: Program, inputs: np.ndarray) -> int:
    """The ways to set all that makes a period's cost non-convex. It is 1 for a convex case."""
    return 2 ** (len(program.integrality.binaries) + len(paying_pairs(program, inputs)))


@dataclass(frozen=True, eq=False)
class Layout:
    """Each state is the level, discrete, a generator's output, or one of the `others`."""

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
    def of(cls, program: Program, plant: Plant, inputs: np.ndarray) -> "Layout":
        states = program.space.states
        powers_kw = {
            f"{name}.energy_kwh": store.discharge_kw for name, store in plant.storages.items()
        }
        stores = [
            each for each in states if each.stock and not each.resets and each.high > each.low
        ]
        lead = max(stores, key=lambda each: powers_kw.get(each.name, -1), default=None)
        ramping = {f"{name}.{own}" for name in plant.generators for own in ("kw", "ramp_free")}
        is_lead = np.array([each is lead for each in states], dtype=bool)
        is_output = np.array([each.name in ramping for each in states], dtype=bool)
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
    def is_complete(self) -> bool:
        return not len(self.others) and not len(self.outputs)

    @property
    def choices(self) -> np.ndarray:
        """(choice, binary and then pair)"""
        return commitments(len(self.program.integrality.binaries) + len(self.pairs))

    @property
    def level_range(self) -> tuple[float, float]:
        if not self.direction.any():
            return 0.0, 1.0
        low, high = (self.direction @ self.program.space.gather(end) for end in ("low", "high"))
        return float(low), float(high)

    def switching_inputs(self, case: Case) -> np.ndarray:
        """The inputs that may bar a choice or a mode.

        They are the devices' statuses, and whatever a user's part puts beside a binary or a mode.
        """
        program, matrix = self.program, abs(self.program.system.matrix)
        found = [
            place
            for place, reading in enumerate(program.readings, program.before.stop)
            if case.columns[reading.column] in case.plant.fallible
        ]
        if case.extra_parts:
            whole = np.append(program.integrality.binaries, program.after[self.discrete])
            is_beside = (matrix[:, whole].sum(axis=1) > 0) @ matrix > 0
            found += [at for at in range(program.before.stop, program.input_count) if is_beside[at]]
        return np.unique(np.array(found, dtype=int))

    def problem(self, kept: np.ndarray) -> Parametric:
        """The period with a given level after it, and a price on the level before it.

        Its inputs are those of `given`, then a choice, that level and that price. Of the states
        before, only those `kept` are inputs, and the others are chosen freely.
        """
        program, integrality = self.program, self.program.integrality
        system = with_pair_binaries(
            program.coarse_system,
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
        low, high = program.space.gather("low"), program.space.gather("high")
        high = np.where(program.space.gather("countdown"), low, high)  # zero is never dearer
        margin = self.direction * (high - low)
        return problem.freeing(1 + freed, (low - margin)[freed], (high + margin)[freed])

    def given(self, inputs: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The program's `inputs` (problem, input), less the states that are not `kept`."""
        return np.delete(inputs, 1 + np.setdiff1d(np.arange(len(self.direction)), kept), axis=1)

    def without_countdowns(self) -> "Layout":
        """With minimum up and down times left to dispatch, as ramps are."""
        is_countdown = self.program.space.gather("countdown")[self.discrete] > 0
        return replace(self, discrete=self.discrete[~is_countdown])
