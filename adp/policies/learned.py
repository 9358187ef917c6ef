"""What a training has found, before it is packaged as a policy."""

from dataclasses import dataclass, field, replace

from ...data.calendars.periods import Nominations
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..limits import CONVERGED
from .decision_rules import STAGE_PROBLEM, DecisionRule


@dataclass(frozen=True, eq=False)
class TerminalValue:
    """The terminal value function, by which what a policy leaves at the end is credited."""

    function: ValueFunction
    markov_states: MarkovStates
    stopped_by: str = CONVERGED
    """What ended its training. A saved policy keeps that among its warnings."""


@dataclass(frozen=True, eq=False)
class Learned:
    """A value function for each period, the rule that decides by them, and how training went."""

    value_functions: list[ValueFunction]
    markov_states: list[MarkovStates]
    algorithm: str
    stopped_by: str
    lower_bound: float | None = None
    curve: dict[str, list[float]] = field(default_factory=dict)
    """By iteration: `cost` of the training days and, where there is one, `lower_bound`."""
    rule: DecisionRule = STAGE_PROBLEM
    warnings: tuple[str, ...] = ()
    bound_method: str = "sddp"
    terminal: TerminalValue | None = None
    """The terminal value, if it is not the last of the value functions."""
    nominations: Nominations = field(default_factory=dict)
    """What it promises, where the problem left that open."""

    def warned(self, warning: str) -> "Learned":
        return replace(self, warnings=(*self.warnings, warning))
