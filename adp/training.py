"""Training a policy by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..data.calendars.periods import periods_in
from ..data.cases.case import Case
from ..data.errors import InputError
from ..forecasts.model import training_generator
from ..models.solving.threads import one_thread
from ..models.value_functions import ValueFunction
from .baselines.rule import installers_rule
from .baselines.slope_learning import learn_slopes
from .chain.markov_states import MarkovStates
from .learned import Learned, Terminal
from .limits import unfinished_warnings
from .policies.policy import Policy, as_policy
from .problem import Problem
from .settings import METHODS, Method, Progress, Settings, no_progress
from .terminal.later_days import storage_days
from .terminal.steps import choose_caps, has_steps, under_caps, with_steps
from .value_learning import ValueLearning, continuous_state_count

SCENARIOS = 10
LOOKING_AHEAD = ("mpc", "scenario_mpc")


def train(
    case: Case,
    method: str = "adp",
    settings: Settings | None = None,
    *,
    progress: Progress = no_progress,
) -> Policy:
    """Train one of `METHODS` for the case's horizon."""
    return train_problem(Problem.of(case), method, settings or Settings(), progress)


def check_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f'there is no policy "{name}"', f"Choose from {', '.join(METHODS)}.")
    return name


@one_thread
def train_problem(
    problem: Problem, method: str, settings: Settings, progress: Progress = no_progress
) -> Policy:
    method = check_method(method)
    learning = _learning_for(problem, method, settings)
    learned = _learn(problem, method, settings, learning, progress, bounded=True)
    if problem.tomorrow and not learned.terminal:  # it has no use for one, but is credited by it
        planner = _learning_for(problem, "mpc", settings)
        terminal = _learn(problem, "mpc", settings, planner, progress, bounded=False).terminal
        learned = replace(learned, terminal=terminal)
    elif not learned.terminal:
        nothing = ValueFunction.zero(len(problem.state))
        learned = replace(learned, terminal=Terminal(nothing, learned.markov_states[-1]))
    return as_policy(problem, method, settings, learned)


@dataclass(frozen=True, eq=False)
class PreparedTraining:
    """The part of a training that does not depend on the starting state. It can be pickled."""

    problem: Problem
    method: Method
    settings: Settings
    learning: ValueLearning | None = None
    learned: Learned | None = None


@one_thread
def prepare_training(problem: Problem, method: str, settings: Settings) -> PreparedTraining:
    """With one quick store that is all of it, since training then covers the store's range."""
    method = check_method(method)
    learning = _learning_for(problem, method, settings)
    stocks = [state for state in problem.program.space.states if state.stock]
    is_covered = continuous_state_count(problem) == len(stocks) == len(problem.case.plant.storages)
    if learning and is_covered and len(stocks) <= 1 and not storage_days(problem.case):
        learned = _learn(problem, method, settings, learning, no_progress, bounded=False)
        return PreparedTraining(problem, method, settings, learned=learned)
    return PreparedTraining(problem, method, settings, learning)


def borrow_groundwork(other: PreparedTraining, method: str) -> PreparedTraining:
    """That of a method in `LOOKING_AHEAD`, from `adp`'s: the terminal value is the same."""
    problem, own = other.problem, replace(other, method=check_method(method))
    if not problem.tomorrow:
        return replace(own, learning=None, learned=None)
    if other.learned is None:
        return own
    learned = _untrained(problem, own.method, other.settings, other.learned.terminal)
    return replace(own, learned=learned)


@one_thread
def finish_training(groundwork: PreparedTraining, state: Mapping[str, float] | None) -> Policy:
    """The policy for starting from `state`. It has no lower bound."""
    problem = groundwork.problem.starting_in(state)
    method, settings = groundwork.method, groundwork.settings
    if problem.case is not groundwork.problem.case:  # a vehicle is not where it was expected
        groundwork = prepare_training(problem, method, settings)
    learning = groundwork.learning and groundwork.learning.starting(problem)
    learned = groundwork.learned or _learn(
        problem, method, settings, learning, no_progress, bounded=False
    )
    return as_policy(problem, method, settings, replace(learned, lower_bound=None))


def _needs_values(problem: Problem, method: Method) -> bool:
    return method == "adp" or (method in LOOKING_AHEAD and problem.tomorrow is not None)


def _learning_for(problem: Problem, method: Method, settings: Settings) -> ValueLearning | None:
    """With stepped charges it must wait for the state, on which their caps depend."""
    is_possible = _needs_values(problem, method) and not has_steps(problem)
    return ValueLearning(problem, settings) if is_possible else None


def _learn(
    problem: Problem,
    method: Method,
    settings: Settings,
    learning: ValueLearning | None,
    progress: Progress,
    *,
    bounded: bool,
) -> Learned:
    if has_steps(problem) and _needs_values(problem, method):
        capped = under_caps(problem, caps := choose_caps(problem))
        learning = ValueLearning(capped, settings)
        learned = _learn(capped, method, settings, learning, progress, bounded=False)
        return with_steps(learned, caps, problem)
    if learning and method == "adp":
        return learning.learn(progress, bounded=bounded)
    if method in ("adped", "spar"):
        return learn_slopes(problem, method, settings, progress)
    if method == "rule":
        return installers_rule(problem)
    return _untrained(problem, method, settings, learning.terminal(progress) if learning else None)


def _untrained(
    problem: Problem, method: Method, settings: Settings, end: Terminal | None
) -> Learned:
    """`myopic`, or MPC, certainty-equivalent or two-stage. Only the terminal value is not zero."""
    functions = [ValueFunction.zero(len(problem.state))] * problem.periods
    markov_states = [MarkovStates.single(problem.errors.error_filter)] * problem.periods
    warnings = ()
    if end:
        functions[-1], markov_states[-1] = end.function, end.markov_states
        warnings = tuple(unfinished_warnings(end.stopped_by))
    learned = Learned(
        functions, markov_states, "none", "nothing to train", warnings=warnings, terminal=end
    )
    if method in LOOKING_AHEAD:
        lookahead = max(1, periods_in(settings.mpc_hours, problem.case.step_h))
        learned = replace(learned, lookahead=lookahead)
    if method == "scenario_mpc" and problem.errors.sources:
        generator = training_generator(settings.seed)
        days = problem.errors.sample(generator, SCENARIOS, problem.periods, mirrored=True)
        learned = replace(learned, scenarios=days)
    return learned
