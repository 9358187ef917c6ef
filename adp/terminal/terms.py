"""The interface of a term of the terminal value."""

from collections.abc import Mapping

from ...models.state import StateSpace
from ...models.value_functions import Cuts
from ..chain.stages import Stage
from ..sddp.seeding import Ranges


class Term:
    """One part of the cost after tomorrow. The parts add up, and each is found on its own."""

    def stages(self, markov_state_count: int) -> list[Stage]:
        """Return any stages that it adds after one that ends in so many Markov states."""
        return []

    def cuts(self, space: StateSpace) -> Cuts:
        """Return its cost-to-go after the last of all stages."""
        return Cuts.zero(len(space))

    def likely_ranges(self, start: Mapping[str, float]) -> Ranges:
        """Return the ranges in which some states are likely to end, for SDDP's first cuts."""
        return {}
