"""Model predictive control: plan a window of periods, and keep the first."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...forecasts.model import training_generator
from ...models.firmness.allowances import with_allowances
from ...models.horizon import HorizonSolver, Opening
from ...models.horizon_search import Search
from ...models.period import Decisions
from ...models.program import Program
from ...models.value_functions import ValueFunction
from ..problem import Problem
from ..sddp.windows import NestedWindow, suits
from ..tabular.mip_start import KnownPath
from .decision_rules import STAGE_PROBLEM, Blind, DecisionRule, Hedge, Solve, StageModel

if TYPE_CHECKING:
    from .policy import Policy


@dataclass(frozen=True, eq=False)
class LookAhead(DecisionRule):
    """Plan on the expected values, or as a two-stage program on some `scenarios`.

    The window ends in the value function of its last period.
    """

    prices_states = False
    relative_gap: ClassVar[float] = 1e-4
    """Only the first period is carried out, so a closer proof would change next to nothing."""

    periods: int
    scenarios: np.ndarray | None = None

    @property
    def window(self) -> int:
        return self.periods

    @property
    def sampled_days(self) -> np.ndarray | None:
        return self.scenarios

    def solver(self, policy: "Policy", model: StageModel) -> Solve:
        last_period = STAGE_PROBLEM.solver(policy, model)
        # On many days at once HiGHS starts warm, and is then as quick for a single path.
        is_cold = model.live or self.scenarios is not None
        nested, count = None, 1 if self.scenarios is None else len(self.scenarios)
        if is_cold and suits(model.program, count) and not model.whole and policy.first_format > 1:
            nested = NestedWindow(model.program, self.relative_gap, model.time_limit_s)

        def solve(period: int, *seen: np.ndarray) -> Decisions:
            if not (steps := min(self.periods, len(policy.times) - period) - 1):
                return last_period(period, *seen)
            if nested is None:
                return self._plan(policy, model, period, steps, *seen)
            days = ([each[None] for each in day] for day in zip(*seen, strict=True))
            found = [
                self._nested_plan(policy, model, nested, period, steps, *day)
                or self._plan(policy, model, period, steps, *day)
                for day in days
            ]
            return Decisions.joined(found) if len(found) > 1 else found[0]

        return solve

    def hedger(self, policy: "Policy", model: StageModel) -> Hedge:
        if self.scenarios is None:
            return lambda blind: blind.guess
        last_period = STAGE_PROBLEM.hedger(policy, model)

        def hedge(blind: Blind) -> np.ndarray:
            steps = min(self.periods, len(policy.times) - blind.sight.period) - 1
            return self._first_stage(policy, model, steps, blind) if steps else last_period(blind)

        return hedge

    def periods_per_second(self, policy: "Policy", program: Program) -> int:
        return max(1, int((200 if len(program.integrality.binaries) else 1200) / program.slowdown))

    def for_problem(self, problem: Problem, seed: int) -> DecisionRule:
        if self.scenarios is None:
            return self
        return replace(self, scenarios=sample_scenarios(problem, seed, len(self.scenarios)))

    def _nested_plan(
        self,
        policy: "Policy",
        model: StageModel,
        nested: NestedWindow,
        period: int,
        steps: int,
        state: np.ndarray,
        values: np.ndarray,
        filter_state: np.ndarray,
    ) -> Decisions | None:
        """Return what `_plan` does for one day, by the compiled solver, or None if that cannot."""
        program, last = model.program, period + steps
        function, timeline = policy.value_functions[last], model.timeline[period : last + 1]
        is_sum = function.stops.shape[1] > 1 or function.supports
        if is_sum or self._hedges(policy, period, filter_state) != [None]:
            return None
        (later,), (at_end,) = self._following(policy, period, steps, filter_state)
        later = _without_setpoints(later, values.shape[1])
        paths = np.concatenate([np.tile(values, (len(later), 1, 1)), later], axis=1)
        timetables = np.tile(timeline.timetables, (len(paths), 1))
        inputs = program.inputs(state, paths.reshape(-1, values.shape[1]), timetables)
        if program.pair_gains(inputs).any():
            return None
        if firmness := program.firmness:  # in a shortage, HiGHS also knows in which order to shed
            inputs = with_allowances(program, inputs)
            if inputs[:, firmness.flags].any():
                return None
        inputs = inputs.reshape(len(paths), steps + 1, -1).swapaxes(0, 1)
        markov_states = policy.markov_states[last].classify(at_end)
        ends = ValueFunction(function.planes[markov_states], function.stops[markov_states])
        return nested.solve(inputs, timeline.resets, ends)

    def _plan(
        self,
        policy: "Policy",
        model: StageModel,
        period: int,
        steps: int,
        states: np.ndarray,
        values: np.ndarray,
        filter_states: np.ndarray,
    ) -> Decisions:
        """Plan this period and the next `steps` for each day, and return the first's decisions."""
        program, last = model.whole or model.program, period + steps
        opening = Opening(model.program, model.share) if model.whole else None
        timeline, function = model.timeline[period : last + 1], policy.value_functions[last]
        later, at_end = self._following(policy, period, steps, filter_states)
        solvers, plans = {}, []
        hedges = self._hedges(policy, period, filter_states)
        unscaled = policy.value_functions[period]
        if opening:  # it has its own weight
            unscaled = replace(unscaled, planes=unscaled.planes * model.share)
        for state, now, own, ends, hedge in zip(states, values, later, at_end, hedges, strict=True):
            window = np.vstack([now, _without_setpoints(np.concatenate(own), len(now))])
            markov_states = policy.markov_states[last].classify(ends)
            cuts = [function.cuts(markov_state) for markov_state in markov_states]
            if (key := (hedge, *markov_states)) not in solvers:
                solvers[key] = HorizonSolver(
                    program,
                    steps + 1,
                    cuts,
                    rolling=True,
                    sells_first=policy.first_format == 1,
                    opening=opening,
                    hedge=None if hedge is None else unscaled.cuts(hedge),
                )
            search = Search(self.relative_gap, model.time_limit_s)
            if len(cuts) == 1:
                path = KnownPath(model.case, program, state, window, timeline, cuts[0])
                # Proving a day of commitment can take minutes, to gain a tenth of a per cent.
                search = path.search(model.time_limit_s, self.relative_gap, proves=False)
            plans.append(solvers[key].solve(state, window, timeline, search=search))
        x = np.array([plan.x[0] for plan in plans])
        return Decisions(
            cost=np.array([plan.cost[0] for plan in plans]),
            cost_to_go=np.array([plan.objective - plan.cost[0] for plan in plans]),
            after=program.rounded(x[:, program.after]),
            tallies=program.tallies_of(x),
            gradient=np.array([plan.gradient for plan in plans]),
            marginal_price=np.array([plan.marginal_price[0] for plan in plans]),
            x=x,
            timed_out=any(plan.timed_out for plan in plans),
        )

    def _hedges(self, policy: "Policy", period: int, filter_states: np.ndarray) -> list[int | None]:
        """Return for each day the Markov state whose value function hedges its plan, if any."""
        return [None] * len(filter_states)

    def _first_stage(
        self, policy: "Policy", model: StageModel, steps: int, blind: Blind
    ) -> np.ndarray:
        """Return a round's setpoints from a two-stage program whose scenarios part at once."""
        program, sight, period = model.whole or model.program, blind.sight, blind.sight.period
        assert program.timing is not None
        last, found = period + steps, []
        paths, at_end = self._following(policy, period - 1, steps + 1, sight.earlier)
        is_seen = ~np.isin(range(paths.shape[3]), blind.round.unseen)
        is_seen[program.timing.hidden_prices] = True  # as expected, since nothing can follow them
        # So is each status, or one scenario's failure would hold a device back in all of them.
        is_seen[policy.error_filter.switches] = True
        paths[:, :, 0] = np.where(is_seen, sight.values[:, None], paths[:, :, 0])
        for state, own, ends, setpoints in zip(
            blind.states, paths, at_end, blind.setpoints, strict=True
        ):
            markov_states = policy.markov_states[last].classify(ends)
            cuts = [policy.value_functions[last].cuts(each) for each in markov_states]
            solver = HorizonSolver(program, steps + 1, cuts, rolling=True, sees_first=False)
            window = _without_setpoints(np.concatenate(own), own.shape[2] + len(setpoints))
            window[:: steps + 1, own.shape[2] :] = setpoints
            search = Search(self.relative_gap, model.time_limit_s)
            plan = solver.solve(state, window, model.timeline[period : last + 1], search=search)
            found.append(plan.x[0, program.timing.decided[blind.round.decisions]])
        return np.array(found)

    def _following(
        self, policy: "Policy", period: int, steps: int, filter_states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the values (day, scenario, step, column) that follow, and the final filter states.

        Without scenarios they are the expected values: the certainty equivalent. A scenario adds
        to them what its own day's values then differed from those expected.
        """
        error_filter = policy.error_filter
        ahead = np.linalg.matrix_power(error_filter.companion, steps)
        later = error_filter.expect(period, filter_states, steps)[:, None]
        at_end = (filter_states @ ahead)[:, None]
        if (days := self.scenarios) is None:
            return later, at_end
        then, in_the_end = (
            error_filter.final_states(days[:, : stop + 1], policy.initial_filter_state)
            for stop in (period, period + steps)
        )
        misses = days[:, period + 1 : period + 1 + steps] - error_filter.expect(period, then, steps)
        later = np.maximum(later + misses, error_filter.lowest)
        later[..., error_filter.switches] = later[..., error_filter.switches] > 0.5
        return later, at_end + in_the_end - then @ ahead


@dataclass(frozen=True, eq=False)
class HedgedLookAhead(LookAhead):
    """Decide by the mean of two estimates of the cost-to-go.

    The period's own value function knows the uncertainty, but relaxes the switches. A short window
    on the expected values keeps them integral, and ends in a later value function.
    """

    prices_states = True
    periods_beyond_run: ClassVar[int] = 3
    most_periods: ClassVar[int] = 12

    @classmethod
    def of(cls, program: Program) -> "HedgedLookAhead":
        """Return the rule whose window outlasts the longest run or rest."""
        steps = Counter(each.name for each in program.space.states if each.countdown)
        return cls(
            min(1 + max(steps.values(), default=0) + cls.periods_beyond_run, cls.most_periods)
        )

    def solver(self, policy: "Policy", model: StageModel) -> Solve:
        timetables, is_uncertain = model.timeline.timetables.copy(), policy.error_filter.sizes > 0
        for timetable, columns in model.program.cautions.items():
            timetables[:, timetable] = is_uncertain[:, columns].any()
        timeline = replace(model.timeline, timetables=timetables)
        return super().solver(policy, replace(model, timeline=timeline))

    def hedger(self, policy: "Policy", model: StageModel) -> Hedge:
        return STAGE_PROBLEM.hedger(policy, model)

    def _hedges(self, policy: "Policy", period: int, filter_states: np.ndarray) -> list[int | None]:
        return policy.cost_to_go(period, filter_states)[1].tolist()


def _without_setpoints(values: np.ndarray, width: int) -> np.ndarray:
    """Return `values` (..., column) at that width, with every decision left free."""
    free = np.full((*values.shape[:-1], width - values.shape[-1]), np.nan)
    return np.concatenate([values, free], axis=-1)


def looking_ahead(periods: int, scenarios: np.ndarray | None = None) -> DecisionRule:
    """Return the rule with a window of so many periods. One of a single period is no look-ahead."""
    return LookAhead(periods, scenarios) if periods > 1 else STAGE_PROBLEM


def sample_scenarios(problem: Problem, seed: int, count: int) -> np.ndarray:
    return problem.errors.sample(training_generator(seed), count, problem.periods, mirrored=True)
