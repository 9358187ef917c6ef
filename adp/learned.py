"""What a training has found, before it is packaged as a policy."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..models.value_functions import ValueFunction
from .chain.markov_states import MarkovStates
from .limits import CONVERGED


@dataclass(frozen=True, eq=False)
class Terminal:
    """The terminal value function, by which what a policy leaves at the end is credited."""

    function: ValueFunction
    markov_states: MarkovStates
    stopped_by: str = CONVERGED
    """What ended its training. A saved policy keeps that among its warnings."""


@dataclass(frozen=True, eq=False)
class Learned:
    """The value functions that a method found, for each period, and how it went."""

    value_functions: list[ValueFunction]
    markov_states: list[MarkovStates]
    algorithm: str
    stopped_by: str
    lower_bound: float | None = None
    curve: dict[str, list[float]] = field(default_factory=dict)
    """By iteration: `cost` of the training days and, where there is one, `lower_bound`."""
    lookahead: int = 1
    """The periods solved together, before the value function takes over."""
    warnings: tuple[str, ...] = ()
    bound_method: str = "sddp"
    terminal: Terminal | None = None
    """Where it is not the last of the value functions."""
    scenarios: np.ndarray | None = None
    """(scenario, period, column): sampled days, whose errors a look-ahead hedges against."""

    def warned(self, warning: str) -> "Learned":
        return replace(self, warnings=(*self.warnings, warning))
