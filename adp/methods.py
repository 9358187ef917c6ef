"""The methods that a user can name. A new one is a `Method` here, and a name in `settings.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from ..data.errors import InputError
from .baselines.mpc import model_predictive, myopic
from .baselines.rule import installers_rule
from .baselines.slope_learning import VARIANTS, learn_slopes
from .nominating.planning import NOMINATION_SCENARIOS, planned_amounts
from .policies.learned import Learned
from .problem import Problem
from .settings import METHODS, MethodName, Progress, Settings, no_progress
from .value_learning import ValueLearning


class Reporting(NamedTuple):
    """What the caller wants to know of a training."""

    progress: Progress = no_progress
    wants_bound: bool = False


@dataclass(frozen=True)
class Method(ABC):
    """A way to arrive at a policy."""

    tests_convergence: ClassVar[bool] = False
    uses_forecasts: ClassVar[bool] = True
    ends_in_terminal_value: ClassVar[bool] = False
    """Whether it learns only the terminal value, which it can take from a training of `adp`."""

    name: MethodName

    def needs_values(self, problem: Problem) -> bool:
        """Return whether it needs value functions that are trained on the Markov chain."""
        return False

    @abstractmethod
    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        """Return its value functions and its decision rule. It gets `learning` if it needs them."""


@dataclass(frozen=True)
class Adp(Method):
    tests_convergence = True

    def needs_values(self, problem: Problem) -> bool:
        return True

    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        assert learning is not None
        if not problem.must_nominate:
            return learning.learn(reporting.progress, bounded=reporting.wants_bound)
        learning, warnings = learning.nominated(reporting.progress)
        learned = learning.learn(reporting.progress, bounded=reporting.wants_bound)
        return _having_promised(learned, learning.problem, warnings)


def _having_promised(learned: Learned, problem: Problem, warnings: tuple[str, ...]) -> Learned:
    return replace(learned, nominations=problem.nominations, warnings=learned.warnings + warnings)


@dataclass(frozen=True)
class ModelPredictive(Method):
    ends_in_terminal_value = True

    scenario_count: int = 0

    def needs_values(self, problem: Problem) -> bool:
        return problem.tomorrow is not None

    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        end = learning.terminal(reporting.progress) if learning else None
        learned = model_predictive(problem, settings, self.scenario_count, end)
        if not problem.must_nominate:
            return learned
        amounts, warnings = planned_amounts(
            problem, settings, end, NOMINATION_SCENARIOS * bool(self.scenario_count)
        )
        return _having_promised(learned, problem.promising(amounts), warnings)


@dataclass(frozen=True)
class TerminalOnly(ModelPredictive):
    """Learns the terminal value and nothing else. It is no policy."""

    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        end = learning.terminal(reporting.progress) if learning else None
        return model_predictive(problem, settings, 0, end)


@dataclass(frozen=True)
class SlopeLearning(Method):
    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        return learn_slopes(problem, VARIANTS[self.name], settings, reporting.progress)


@dataclass(frozen=True)
class Untrained(Method):
    uses_forecasts = False

    make: Callable[[Problem], Learned]

    def learn(
        self,
        problem: Problem,
        settings: Settings,
        learning: ValueLearning | None,
        reporting: Reporting,
    ) -> Learned:
        return self.make(problem)


TERMINAL_ONLY = TerminalOnly("mpc")
_METHODS = [
    Adp("adp"),
    SlopeLearning("adped"),
    SlopeLearning("spar"),
    ModelPredictive("mpc"),
    ModelPredictive("scenario_mpc", scenario_count=10),  # each more adds a window to every solve
    Untrained("myopic", myopic),
    Untrained("rule", installers_rule),
]


def method_named(name: str) -> Method:
    for method in _METHODS:
        if isinstance(name, str) and method.name == name:
            return method
    raise InputError(f'there is no policy "{name!s:.60}"', f"Choose from {', '.join(METHODS)}.")
