"""A policy's decisions, one period at a time. It is shown a period's values only when they come."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...data.cases.case import Case
from ...models.firmness import SHORT_FROM, with_firm_weights
from ...models.horizon import HorizonSolver, Search
from ...models.period import Decisions, PeriodSolver
from ...models.program import Program, Timeline
from ..baselines.rule import RuleSolver
from ..tabular.mip_start import KnownPath
from .policy import Policy

MPC_RELATIVE_GAP = 1e-4


class Dispatcher:
    """Decides for many days at once.

    If `live`, decisions come in full, and no earlier call can sway a tie, so threads may share it.
    """

    def __init__(
        self,
        policy: Policy,
        case: Case,
        program: Program,
        timeline: Timeline,
        *,
        live: bool = False,
        time_limit_s: float = np.inf,
    ) -> None:
        self._policy, self._case, self._program, self._timeline = policy, case, program, timeline
        self._live, self._time_limit_s = live, time_limit_s
        self._solver: PeriodSolver | RuleSolver
        if policy.method == "rule":
            self._solver = RuleSolver(program, detailed=live, time_limit_s=time_limit_s)
        else:
            by_highs = live and policy.first_format == 1
            self._solver = PeriodSolver(
                program, detailed=live, time_limit_s=time_limit_s, by_highs=by_highs
            )

    def decide(
        self, period: int, states: np.ndarray, values: np.ndarray, filter_states: np.ndarray
    ) -> Decisions:
        """Each argument has a row for each day. `filter_states` already include `values`."""
        found = self._decide(period, states, values, filter_states)
        if not len(short := np.flatnonzero(found.firm_shortfall > SHORT_FROM)):
            return found
        again = self._insistent._decide(period, states[short], values[short], filter_states[short])
        is_better = again.firm_shortfall < found.firm_shortfall[short] - SHORT_FROM
        again = replace(again, marginal_price=found.marginal_price[short])
        return found.replacing(short, again, is_better)

    @cached_property
    def _insistent(self) -> "Dispatcher":
        given = self._policy, self._case, with_firm_weights(self._program), self._timeline
        return Dispatcher(*given, live=self._live, time_limit_s=self._time_limit_s)

    def _decide(
        self, period: int, states: np.ndarray, values: np.ndarray, filter_states: np.ndarray
    ) -> Decisions:
        policy = self._policy
        if steps := min(policy.lookahead, len(policy.times) - period) - 1:
            return self._look_ahead(period, steps, states, values, filter_states)
        inputs = self._program.inputs(states, values, self._timeline.timetables[period])
        markov_states = policy.markov_states[period].classify(filter_states)
        return self._solver.solve(inputs, policy.value_functions[period], markov_states)

    def _look_ahead(
        self,
        period: int,
        steps: int,
        states: np.ndarray,
        values: np.ndarray,
        filter_states: np.ndarray,
    ) -> Decisions:
        """MPC: plan a window, and keep its first period."""
        policy, program, last = self._policy, self._program, period + steps
        timeline, function = self._timeline[period : last + 1], policy.value_functions[last]
        later, at_end = self._following(period, steps, filter_states)
        solvers, plans = {}, []
        for state, now, own, ends in zip(states, values, later, at_end, strict=True):
            window, key = np.vstack([now, *own]), tuple(policy.markov_states[last].classify(ends))
            cuts = [function.cuts(markov_state) for markov_state in key]
            if key not in solvers:
                solvers[key] = HorizonSolver(
                    program, steps + 1, cuts, rolling=True, sells_first=policy.first_format == 1
                )
            search = Search(MPC_RELATIVE_GAP, self._time_limit_s)
            if len(cuts) == 1:
                path = KnownPath(self._case, program, state, window, timeline, cuts[0])
                # Proving a day of commitment can take minutes, to gain a tenth of a per cent.
                search = path.search(self._time_limit_s, MPC_RELATIVE_GAP, proves=False)
            plans.append(solvers[key].solve(state, window, timeline, search=search))
        x = np.array([plan.x[0] for plan in plans])
        return Decisions(
            cost=np.array([plan.cost[0] for plan in plans]),
            cost_to_go=np.array([plan.objective - plan.cost[0] for plan in plans]),
            after=program.rounded(x[:, program.after]),
            tallies=x @ program.tallies,
            gradient=np.array([plan.gradient for plan in plans]),
            marginal_price=np.array([plan.marginal_price[0] for plan in plans]),
            x=x,
            timed_out=any(plan.timed_out for plan in plans),
        )

    def _following(
        self, period: int, steps: int, filter_states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values (day, scenario, step, column) that follow, and the filter's state after them.

        Without scenarios they are the expected values: the certainty equivalent. A scenario adds
        to them what its own day's values then differed from those expected.
        """
        policy, error_filter = self._policy, self._policy.error_filter
        ahead = np.linalg.matrix_power(error_filter.companion, steps)
        later = error_filter.expect(period, filter_states, steps)[:, None]
        at_end = (filter_states @ ahead)[:, None]
        if (days := policy.scenarios) is None:
            return later, at_end
        then, in_the_end = (
            error_filter.final_states(days[:, : stop + 1], policy.initial_filter_state)
            for stop in (period, period + steps)
        )
        misses = days[:, period + 1 : period + 1 + steps] - error_filter.expect(period, then, steps)
        later = np.maximum(later + misses, error_filter.lowest)
        later[..., error_filter.switches] = later[..., error_filter.switches] > 0.5
        return later, at_end + in_the_end - then @ ahead
