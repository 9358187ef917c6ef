"""`myopic`, `mpc` and `scenario_mpc`, which learn nothing but the terminal value, if even that."""

from dataclasses import replace

from ...data.calendars.periods import periods_in
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..limits import unfinished_warnings
from ..policies.decision_rules import Myopic
from ..policies.learned import Learned, TerminalValue
from ..policies.look_ahead import looking_ahead, sample_scenarios
from ..problem import Problem
from ..settings import Settings


def myopic(problem: Problem) -> Learned:
    """Return the policy that minimises each period's cost alone, with zero value functions."""
    functions = [ValueFunction.zero(len(problem.state))] * problem.periods
    markov_states = [MarkovStates.single(problem.errors.error_filter)] * problem.periods
    return Learned(functions, markov_states, "none", "nothing to train", rule=Myopic())


def model_predictive(
    problem: Problem, settings: Settings, scenario_count: int, end: TerminalValue | None
) -> Learned:
    """Return MPC with the terminal value `end`. With no scenarios it is certainty-equivalent."""
    scenarios = None
    if scenario_count and problem.errors.sources:
        scenarios = sample_scenarios(problem, settings.seed, scenario_count)
    rule = looking_ahead(periods_in(settings.mpc_hours, problem.case.step_h), scenarios)
    learned = replace(myopic(problem), rule=rule)
    if end is None:
        return learned
    return replace(
        learned,
        value_functions=[*learned.value_functions[:-1], end.function],
        markov_states=[*learned.markov_states[:-1], end.markov_states],
        warnings=tuple(unfinished_warnings(end.stopped_by)),
        terminal=end,
    )
