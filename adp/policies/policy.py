"""A trained policy: data only, and tied to one plant and one horizon."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendars.periods import Nominations, stamp
from ...data.cases.description import describe_plant
from ...data.errors import InputError
from ...forecasts.error_filter import ErrorFilter
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..chain.surprises import Surprises, surprises_of
from ..problem import Problem
from ..settings import METHODS, MethodName, Settings
from .decision_rules import DecisionRule
from .learned import Learned, TerminalValue

POLICY_FORMAT = 2
"""Format 1 had curves of one state beside cuts, and no tables, warnings or terminal value."""


@dataclass(frozen=True, eq=False)
class Training:
    """How a policy was trained."""

    algorithm: str
    stopped_by: str
    lower_bound: float | None
    """A lower bound on the expected cost less the terminal value, under the error model."""
    curve: pd.DataFrame
    """By `iteration`: the training days' `cost` and, for SDDP, the `lower_bound`."""
    settings: Settings
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the policy, such as a training that ended before it converged."""
    bound_method: str = "sddp"
    """Where a `lower_bound` comes from: `sddp`, or `foresight` on sampled days."""

    @property
    def stand_in(self) -> str | None:
        """The method that decides in place of the one that was asked for, if any does."""
        return self.algorithm if self.algorithm in METHODS else None


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A value function for each period, and a rule that decides by them.

    Get one from `train` or `load_policy`. Public are `method`, `times`, `training`
    and `initial_state`.
    """

    method: MethodName
    times: pd.DatetimeIndex
    """The start of each period of its horizon."""
    training: Training
    initial_state: dict[str, float]
    """The state that it was trained from."""

    plant: dict[str, Any]
    """As `describe_plant` gives it."""
    step_h: float
    day: str | None
    """The day of the history that it plans, if its horizon is not the case's own."""
    revised: bool
    """Whether its own start, state and forecast stand in place of the case's."""
    columns: list[str]
    state_names: list[str]
    forecast: np.ndarray
    error_filter: ErrorFilter
    initial_filter_state: np.ndarray
    rule: DecisionRule
    markov_states: list[MarkovStates]
    value_functions: list[ValueFunction]
    terminal: TerminalValue
    first_format: int = POLICY_FORMAT
    """The format that it was first saved in, since it must go on settling ties as it did then."""
    nominations: Nominations = field(default_factory=dict)
    """What it has promised, which its value functions allow for."""
    surprises: Surprises | None = None
    """What it hedges against, if the case has decisions that are fixed ahead."""

    def __repr__(self) -> str:
        return f"<Policy {self.method}: {len(self.times)} periods from {stamp(self.times)}>"

    @property
    def acting_method(self) -> str:
        """The method that makes its decisions: its own, unless another stands in for `adp`."""
        return (self.method == "adp" and self.training.stand_in) or self.method

    def cost_to_go(
        self, period: int, filter_states: np.ndarray
    ) -> tuple[ValueFunction, np.ndarray]:
        """Return the value function after a period, and the Markov state of each filter state."""
        return self.value_functions[period], self.markov_states[period].classify(filter_states)

    @property
    def fingerprint(self) -> str:
        """A digest of the plant that it was trained for."""
        return hashlib.sha256(json.dumps(self.plant, sort_keys=True).encode()).hexdigest()[:16]


def checked_policy(policy: Any) -> Policy:
    """Return the policy that a public function was given: itself, or that of a `Schedule`."""
    if not isinstance(found := getattr(policy, "policy", policy), Policy):
        remedy = "Give one from `schedule`, `train` or `load_policy`."
        raise InputError(f"a {type(policy).__name__} is no trained policy", remedy, place="policy")
    return found


def as_policy(problem: Problem, method: MethodName, settings: Settings, learned: Learned) -> Policy:
    """Package what was learned with all that is needed to use it."""
    case, horizon, space = problem.case, slice(problem.periods), problem.program.space
    surprises = surprises_of(problem)
    curve = pd.DataFrame(learned.curve or {"cost": []}, dtype=float)
    curve.insert(0, "iteration", np.arange(1, len(curve) + 1))
    return Policy(
        method=method,
        times=problem.calendar.times,
        training=Training(
            learned.algorithm,
            learned.stopped_by,
            learned.lower_bound,
            curve,
            settings,
            learned.warnings,
            learned.bound_method,
        ),
        initial_state=problem.named_state | dict(problem.report_entries),
        plant=describe_plant(case),
        step_h=case.step_h,
        day=case.day,
        revised=problem.revised,
        columns=case.columns,
        state_names=[state.name for state in space.states],
        forecast=problem.forecast,
        error_filter=problem.errors.error_filter[horizon],
        initial_filter_state=problem.errors.initial_filter_state,
        rule=learned.rule,
        terminal=learned.terminal
        or TerminalValue(learned.value_functions[horizon][-1], learned.markov_states[horizon][-1]),
        markov_states=learned.markov_states[horizon],
        value_functions=learned.value_functions[horizon],
        nominations=problem.with_nominations(learned.nominations).nominations,
        surprises=surprises and surprises[horizon],
    )
