"""A trained policy: data only, and tied to one plant and one horizon."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendars.periods import stamp
from ...data.cases.case import Case
from ...forecasts.error_filter import ErrorFilter
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..learned import Learned, Terminal
from ..problem import Problem
from ..settings import Method, Settings

POLICY_FORMAT = 2
"""Format 1 had curves of one state beside cuts, and no tables, warnings or terminal value."""
_NOT_OF_THE_PLANT = {
    "format",
    "name",
    "currency",
    "known_ahead",
    "uncertainty",
    "after_horizon",
    "published_at",
}
_STARTING_STATE = {
    "initial_kwh",
    "initial_kw",
    "initially_on",
    "billed_kw",
    "initial_owed_kwh",
    "past_peaks_kw",
    "initial_c",
}


@dataclass(frozen=True, eq=False)
class Training:
    """How a policy was trained."""

    algorithm: str
    stopped_by: str
    lower_bound: float | None
    """On the expected cost, less the terminal value, under the error model."""
    curve: pd.DataFrame
    """By `iteration`: the training days' `cost` and, for SDDP, the `lower_bound`."""
    settings: Settings
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the policy, such as a training that ended before it converged."""
    bound_method: str = "sddp"
    """Where a `lower_bound` comes from: `sddp`, or `foresight` on sampled days."""


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """In each period: minimise the cost of `lookahead` periods, plus the value of the state then.

    Get one from `train` or `load_policy`. Its public fields are the first four.
    """

    method: Method
    times: pd.DatetimeIndex
    """The start of each period of its horizon."""
    training: Training
    initial_state: dict[str, float]
    """The state that it was trained from."""

    plant: dict[str, Any]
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
    lookahead: int
    markov_states: list[MarkovStates]
    value_functions: list[ValueFunction]
    scenarios: np.ndarray | None
    terminal: Terminal
    first_format: int = POLICY_FORMAT
    """The format that it was first saved in, since it must go on settling ties as it did then."""

    def __repr__(self) -> str:
        return f"<Policy {self.method}: {len(self.times)} periods from {stamp(self.times)}>"

    @property
    def fingerprint(self) -> str:
        """A digest of the plant that it was trained for."""
        return hashlib.sha256(json.dumps(self.plant, sort_keys=True).encode()).hexdigest()[:16]


def as_policy(problem: Problem, method: Method, settings: Settings, learned: Learned) -> Policy:
    """Package what was learned with all that is needed to use it."""
    case, horizon, space = problem.case, slice(problem.periods), problem.program.space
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
        initial_state=problem.named_state | dict(problem.sighting_entries),
        plant=describe_plant(case),
        step_h=case.step_h,
        day=case.day,
        revised=problem.revised,
        columns=case.columns,
        state_names=[state.name for state in space.states],
        forecast=problem.forecast,
        error_filter=problem.errors.error_filter[horizon],
        initial_filter_state=problem.errors.initial_filter_state,
        lookahead=learned.lookahead,
        terminal=learned.terminal
        or Terminal(learned.value_functions[horizon][-1], learned.markov_states[horizon][-1]),
        scenarios=learned.scenarios,
        markov_states=learned.markov_states[horizon],
        value_functions=learned.value_functions[horizon],
    )


def describe_plant(case: Case) -> dict[str, Any]:
    """What a policy depends on, by dotted field name.

    Defaults are left out, so that a field added in a later release changes no description.
    """
    fields = case.plant.model_dump(
        mode="json", by_alias=True, exclude_defaults=True, exclude=_NOT_OF_THE_PLANT
    )
    for name, part in case.extra_parts.items():
        fields[f"extra_parts.{name}"] = {
            "type": type(part).__name__,
            **part.model_dump(mode="json"),
        }

    def flatten(prefix: str, mapping: dict[str, Any]) -> dict[str, Any]:
        flat = {}
        for key, value in mapping.items():
            if isinstance(value, dict):
                flat |= {prefix + key: "present"} | flatten(f"{prefix}{key}.", value)
            elif key not in _STARTING_STATE:
                flat[prefix + key] = value
        return flat

    return flatten("", fields)
