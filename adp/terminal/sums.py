"""The cost after tomorrow, as a sum of terms. SDDP carries it back to the horizon's end."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...models.state import StateSpace
from ...models.value_functions import Cuts
from ..chain.stages import Stage
from ..problem import Problem
from ..sddp.seeding import Ranges
from .later_days import LaterDays
from .peaks import peak_terms
from .tallies import tally_terms
from .terms import Term


@dataclass(frozen=True, eq=False)
class AfterTomorrow(Term):
    """The sum of the terms that a problem calls for."""

    terms: list[Term]

    @classmethod
    def of(cls, problem: Problem) -> "AfterTomorrow":
        if problem.tomorrow is None:
            return cls([])
        later_days = LaterDays.of(problem)
        peaks = peak_terms(problem, later_days.start, later_days.end)
        return cls([later_days, *peaks, *tally_terms(problem, later_days.end)])

    def stages(self, markov_state_count: int) -> list[Stage]:
        stages: list[Stage] = []
        for term in self.terms:
            stages += term.stages(stages[-1].markov_state_count if stages else markov_state_count)
        return stages

    def cuts(self, space: StateSpace) -> Cuts:
        return Cuts.sum_of([term.cuts(space) for term in self.terms], len(space))

    def likely_ranges(self, start: Mapping[str, float]) -> Ranges:
        return {
            name: ends for term in self.terms for name, ends in term.likely_ranges(start).items()
        }
