"""One period's decision. `step`, `dispatch` and `backtest` all take it here, so they agree."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...adp.policies.dispatcher import Dispatcher
from ...adp.policies.filter_names import FilterNames
from ...adp.policies.policy import Policy
from ...adp.policies.reported_visits import adapted
from ...data.calendars.periods import Calendar, moment, stamp, step_length
from ...data.cases.case import Case
from ...data.cases.reported_visits import handed_on, sighted
from ...models.compiler import compile_case
from ...models.period import PeriodSolver
from ...models.program import Program, Timeline
from ...models.recovery import recover, widened
from ...models.solving.highs import SolverError, TimeLimitError
from ...models.value_functions import ValueFunction
from .fallback import stand_in
from .rest_of_period import RestOfPeriod


@dataclass(frozen=True, eq=False)
class PeriodSolution:
    """A period's solution before it is put into words."""

    x: np.ndarray
    marginal_price: float
    """NaN for a fallback."""
    state: dict[str, float]
    markov_state: int
    status: str
    """`optimal`, `time_limit` or `fallback`."""
    warnings: list[str]


class Stepper:
    """A policy and its compiled period. It keeps nothing from one decision to the next."""

    def __init__(self, case: Case, policy: Policy, program: Program, time_limit_s: float) -> None:
        self._policy, self.program = policy, program
        self._case = sighted(case, moment(policy.times), policy.initial_state).case
        self._time_limit_s = time_limit_s
        self._timeline, self._dispatcher = self._prepared(policy, self._case)
        self.filter_names = FilterNames(policy.error_filter, case.columns)

    def _prepared(self, policy: Policy, case: Case) -> tuple[Timeline, Dispatcher]:
        """Sightings change only the timetables, so one program serves them all."""
        timed = compile_case(case) if case.plant.vehicles else self.program
        timeline = timed.timeline(Calendar.of(policy.times, case.step_h))
        return timeline, Dispatcher(
            policy, case, self.program, timeline, live=True, time_limit_s=self._time_limit_s
        )

    def warm_up(self) -> None:
        """Have any compiling done now, rather than within the first decision's time."""
        policy, program = self._policy, self.program
        policy.error_filter.observe(0, policy.initial_filter_state[None], policy.forecast[:1])
        inputs = program.inputs(
            program.initial_state, policy.forecast[:1], self._timeline.timetables[0]
        )
        with suppress(SolverError):  # a step will fall back, and say why
            PeriodSolver(program).solve(inputs, ValueFunction.zero(len(program.space)))

    def advance(
        self,
        period: int,
        values: np.ndarray,
        given: Mapping[str, float],
        rest: RestOfPeriod | None = None,
        mean_values: np.ndarray | None = None,
    ) -> PeriodSolution:
        """Decide a period, or the rest of it, from its values (column,) and the state, by name."""
        policy, timeline, began_s = self._policy, self._timeline, time.perf_counter()
        physical = {name: value for name, value in given.items() if name not in self.filter_names}
        space, dispatcher = self.program.space, self._dispatcher
        seen = sighted(
            self._case, moment(policy.times, period), physical, rest.share if rest else 1
        )
        if seen.case is not self._case:
            policy = adapted(policy, self._case, seen.case, space, period)
            timeline, dispatcher = self._prepared(policy, seen.case)
        defaults = space.named(timeline.defaults[period]) | self._case.plant.initial_energies_kwh
        physical = space.completed(seen.state, policy.initial_state if policy.revised else defaults)
        before = (
            policy.initial_filter_state
            if period == 0
            else np.zeros_like(policy.initial_filter_state)
        )
        before = self.filter_names.vector(given, before)
        observed = values if mean_values is None else mean_values
        filter_state = policy.error_filter.observe(period, before[None], observed[None])[0]
        markov_state = int(policy.markov_states[period].classify(filter_state[None])[0])

        case, warnings = widened(self._case, physical)
        program = self.program if case is self._case else compile_case(case)
        if rest and policy.lookahead == 1:  # a window has whole periods
            policy, program = rest.of_policy(policy, period), rest.of_program(program)
            inner = program if case is self._case else rest.of_program(self.program)
            dispatcher = Dispatcher(
                policy, self._case, inner, timeline, live=True, time_limit_s=self._time_limit_s
            )
        state, moved = program.space.vector(physical)
        inputs = program.inputs(state, values[None], timeline.timetables[period])
        try:
            if time.perf_counter() - began_s > self._time_limit_s:
                raise TimeLimitError(f"The time limit of {self._time_limit_s:g} s has run out.")
            if case is self._case:
                found = dispatcher.decide(period, state[None], values[None], filter_state[None])
            else:
                function = policy.value_functions[period]
                usual_after = None
                if policy.lookahead > 1 or policy.method == "rule":  # it decides by more than that
                    inside = space.vector(physical)[0][None]
                    usual = dispatcher.decide(period, inside, values[None], filter_state[None])
                    usual_after = usual.after[0]
                found = recover(self.program, program, inputs, function, markov_state, usual_after)
            x, price = found.x[0], float(found.marginal_price[0])
            status = "time_limit" if found.timed_out else "optimal"
            if found.timed_out:
                warnings.append(
                    f"The solver ran out of time at {stamp(policy.times, period)}, so this is only "
                    "the best dispatch that it found. Raise --time-limit."
                )
        except SolverError as error:
            x, price, status = stand_in(program, inputs[0]), np.nan, "fallback"
            warnings.append(
                f"Fallback at {stamp(policy.times, period)}: this is the cheapest dispatch of "
                f"the period alone, with no regard for later ones. {error}"
            )
        x = program.cleaned(rest.cut_short(program, x) if rest and policy.lookahead > 1 else x)
        after = program.carry(program.rounded(x[program.after]), timeline.resets[period])
        named = program.space.named(after) | self.filter_names.named(filter_state)
        next_end = moment(policy.times, period) + 2 * step_length(case.step_h)
        named = handed_on(named, seen.entries, next_end, space.named(x[program.after]))
        return PeriodSolution(
            x, price, named, markov_state, status, seen.warnings + warnings + moved
        )
