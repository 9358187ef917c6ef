"""`adp`: training value functions by the algorithm that suits the case, and checking them.

1. The error model becomes a finite Markov chain.
2. SDDP on the LP relaxation, through tomorrow and any later days, gives the terminal value.
3. If the case is not convex, a table, SDDP on a convex majorant, or both give candidates.
4. The cheapest on fresh days is checked against myopic dispatch, and gets a lower bound.
5. With a risk weight, its trainer runs again on an entropic objective.
"""

from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..data.errors import InputError
from ..forecasts.model import training_generator
from ..models.horizon import Plan
from ..models.recovery import is_outside
from ..models.roles import Peak
from ..models.value_functions import ValueFunction
from .chain.building import build_chain, with_timetables
from .chain.stages import Stage, reach_probabilities
from .chain.surprises import hedging_solves, surprises_of
from .checking.risk_aversion import MeanCvar, risk_averse
from .checking.self_check import SelfCheck
from .decomposition.algorithm import SeparableSddp, sddp_for
from .decomposition.partition import MOST_STORES_TOGETHER, part_units
from .limits import CONVERGED, TIME_LIMIT, Limits, OutOfTimeError, unfinished_warnings
from .nominating.improvement import Improvement
from .nominating.planning import NOMINATION_SCENARIOS, planned_amounts
from .policies.learned import Learned, TerminalValue
from .policies.look_ahead import HedgedLookAhead
from .problem import Problem
from .sddp.algorithm import Horizon, Sddp, SddpResult
from .sddp.integers import AlternatingPaths, Majorant, RelaxedCuts
from .sddp.risk import RISK_NEUTRAL
from .sddp.stopping import stopping_rule
from .settings import Progress, Settings
from .tabular.induction import Guide, Tabular, TooManyModesError
from .tabular.layout import MOST_CHOICES, choice_count
from .tabular.mip_start import KnownPath
from .terminal.insurance import insured
from .terminal.peaks import demand_charge_scale
from .terminal.sums import AfterTomorrow
from .trainers import Fit, SddpTrainer, TabularTrainer, Trainer

OUTCOMES_PER_PASS = 2400
"""The outcomes of all stages together, so that a backward pass is as quick at any step length."""
UNCHECKED = (
    "The time limit ran out before the policy had been checked on fresh days, or trained for any "
    "risk weight. Raise --time-limit, or leave it out."
)


def continuous_state_count(problem: Problem) -> int:
    return sum(not state.whole for state in problem.program.space.states)


def outcome_count(problem: Problem, choices: int) -> int:
    """Return the outcomes for each period. Errors average out over short ones, which need fewer."""
    is_persistent = problem.errors.error_filter.transition.any()
    fewest = 12
    if is_persistent:  # they must also tell Markov states apart
        # On a network those differ by place too. A peak is set in the rare ones, far in the tail.
        needs_detail = problem.case.plant.network or len(problem.program.space.having(Peak))
        fewest = 32 if needs_detail and choices == 1 else 16
    count = np.clip(OUTCOMES_PER_PASS / len(problem.timeline), fewest, 32)
    if continuous_state_count(problem) <= 1:  # few cuts are needed, which leaves time for more
        count = max(count, (100 if is_persistent else 3 * count) / choices)
    return round(count)


class ValueLearning:
    """One problem's Markov chain, and the trainings on it."""

    negligible_share: ClassVar[float] = 1e-3
    """A difference below this share of the cost scale says nothing, as SDDP aims no closer."""
    risk_days_multiple: ClassVar[int] = 8
    """The worst days are few, so judging them takes more days."""
    look_ahead_slowdown: ClassVar[int] = 100
    plan_gap: ClassVar[float] = 1e-6
    plan_nodes: ClassVar[int] = 500
    """The plan only places the majorant, so it need not be proved optimal."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings
        self._generator = training_generator(settings.seed)
        program, timetables = problem.program, problem.timeline.timetables[: problem.periods]
        days = problem.errors.sample(self._generator, 32, problem.periods)
        self._typical_inputs = program.inputs(
            program.initial_state, np.concatenate(days), np.tile(timetables, (len(days), 1))
        )
        self._choices = choice_count(program, self._typical_inputs)
        if problem.case.has_varying_surcharge(problem.calendar.times, problem.forecast):
            self._choices = max(self._choices, 2)  # the relaxation would pay it where it is least
        self._chain = build_chain(problem, outcome_count(problem, self._choices), self._generator)
        self._plan: Plan | None = None
        self._after_tomorrow = AfterTomorrow.of(problem)

    def starting(self, problem: Problem) -> "ValueLearning":
        """Return a copy for the same problem from another state, or with other promises."""
        other = copy(self)
        other._generator = deepcopy(self._generator)
        other.problem = problem
        if problem.nominations != self.problem.nominations:
            other._chain = with_timetables(self._chain, self.problem, problem)
        return other

    def nominated(self, progress: Progress) -> tuple["ValueLearning", tuple[str, ...]]:
        """Return a copy with every promise made, at least expected cost, and any warnings."""
        problem, settings = self.problem, self._settings
        limits = Limits.of(settings, progress)
        limits = replace(limits, clock=limits.clock.share(0.5))
        end = self._as_learned(self._relaxation(limits)[1]).terminal
        assert end is not None
        is_improved = self._is_convex and not part_units(problem.program)  # or cuts would mislead
        scenario_count = 0 if is_improved else NOMINATION_SCENARIOS
        amounts, warnings = planned_amounts(problem, settings, end, scenario_count)
        if problem.errors.sources and is_improved:
            stages = self._chain.stages[: problem.periods]
            improvement = Improvement(problem, stages, end.function, self._generator)
            amounts = improvement.run(amounts, limits)
        return self.starting(problem.promising(amounts)), warnings

    def terminal(self, progress: Progress) -> TerminalValue:
        """Train only the terminal value, which every policy shares."""
        learned = self._as_learned(self._relaxation(Limits.of(self._settings, progress))[1])
        assert learned.terminal is not None
        return learned.terminal

    def learn(self, progress: Progress, *, bounded: bool) -> Learned:
        """Train and check the policy. With `bounded`, find a lower bound even at extra work."""
        learned, program = self._checked(progress, bounded=bounded), self.problem.program
        if len(program.load_switches) and self._is_convex and learned.algorithm == "sddp":
            return replace(learned, rule=HedgedLookAhead.of(program))
        return learned

    def _checked(self, progress: Progress, *, bounded: bool) -> Learned:
        limits = Limits.of(self._settings, progress)
        sddp, relaxed = self._relaxation(limits)
        relaxation = self._as_learned(relaxed)
        negligible = self.negligible_share * max(relaxed.cost_scale, self._least_cost_scale)
        fit = Fit("sddp", relaxation.value_functions, relaxed.stopped_by)
        trainers, fits = zip(*self._fits(sddp, fit, limits, negligible), strict=True)
        if self._plan:  # a weak relaxation can trade far more than any real dispatch
            scale = max(float(np.abs(self._plan.cost).sum()), self._least_cost_scale)
            negligible = min(negligible, 2 * self.negligible_share * scale)
        candidates = [self._with_fit(relaxation, fit) for fit in fits]
        try:
            limits.clock.check()
            return self._best_of(
                candidates,
                trainers,
                relaxation,
                relaxed.tolerance,
                negligible,
                limits,
                bounded=bounded,
            )
        except OutOfTimeError:
            learned = candidates[0]
            return learned if learned.stopped_by == TIME_LIMIT else learned.warned(UNCHECKED)

    def _best_of(
        self,
        candidates: list[Learned],
        trainers: tuple[Trainer, ...],
        relaxation: Learned,
        tolerance: float,
        negligible: float,
        limits: Limits,
        *,
        bounded: bool,
    ) -> Learned:
        """Return the candidate that passes the self-check, trained again for any risk weight."""
        problem, settings = self.problem, self._settings
        limits.progress("Checking", 0, 1)
        share = (self.risk_days_multiple if settings.risk_weight else 1) / self._choices
        share /= hedging_solves(problem.program, surprises_of(problem)) * problem.program.slowdown
        check = SelfCheck(problem, settings, relaxation, self._generator, share, negligible)
        chosen, costs = check.cheapest(candidates)
        learned, costs = check.against_myopic(
            candidates[chosen], costs, tolerance, is_convex=self._is_convex
        )
        if learned.algorithm == "myopic" and self._is_convex and len(problem.program.load_switches):
            share /= self.look_ahead_slowdown  # so judge the slower rule that will really decide
            check = SelfCheck(problem, settings, relaxation, self._generator, share, negligible)
            hedged = replace(candidates[0], rule=HedgedLookAhead.of(problem.program))
            _, costs = check.cheapest([hedged])
            learned, costs = check.against_myopic(hedged, costs, tolerance, is_convex=False)
        if self._plan and not problem.errors.sources:
            learned, costs = check.against_plan(learned, costs, self._plan)
        learned = check.with_bound(learned, costs, limits.clock.left_s if bounded else 0.0)
        limits.progress("Checking", 1, 1)
        if not settings.risk_weight or not problem.errors.sources:
            return learned
        return risk_averse(
            learned,
            check.days,
            MeanCvar(settings.risk_weight, settings.risk_tail),
            lambda terminal, risk: self._with_fit(
                replace(learned, markov_states=relaxation.markov_states),
                trainers[chosen].fit(terminal, risk, limits),
            ),
        )

    @property
    def _is_convex(self) -> bool:
        return self._choices == 1

    @property
    def _least_cost_scale(self) -> float:
        """What the load would cost, where a day may cost nothing although much is at stake."""
        problem, case = self.problem, self.problem.case
        if not (len(problem.program.nettings) or problem.errors.has_failures):
            return 0.0
        prices = case.supply_prices(case.times, case.forecast_values)
        price = min((np.abs(each).mean() for each in prices), default=0.0)
        return float(price * case.mean_demand_kw * problem.periods * case.step_h)

    @property
    def _assumes_convexity(self) -> bool:
        asked = self._settings.algorithm
        return asked == "sddp" or (asked == "auto" and self._is_convex)

    @cached_property
    def _tabular(self) -> Tabular | None:
        """The tabular trainer, if the case needs it and it can take the case."""
        asked, problem = self._settings.algorithm, self.problem
        if self._assumes_convexity:
            return None
        stages = self._chain.stages[: problem.periods]
        inputs = np.vstack([self._typical_inputs, *(stage.inputs for stage in stages)])
        try:
            if self._choices <= MOST_CHOICES and not part_units(problem.program):
                return Tabular(problem.case, problem.program, inputs, problem.training_state)
        except TooManyModesError:
            pass
        except OutOfTimeError:
            return None
        if asked == "auto":
            return None
        raise InputError(
            f"the case has more than {MOST_CHOICES} commitments or {MOST_STORES_TOGETHER} stores, "
            "too many to tabulate",
            "Choose auto or sddp.",
            problem.case.file,
            "algorithm",
        )

    def _relaxation(self, limits: Limits) -> tuple[Sddp | SeparableSddp, SddpResult]:
        """Run risk-neutral SDDP through every stage. It alone sets the terminal value."""
        problem, after, near = self.problem, self._after_tomorrow, self._chain.stages
        stages, state = near + after.stages(near[-1].markov_state_count), problem.training_state
        last_cuts = after.cuts(stages[-1].program.space)
        likely = after.likely_ranges(problem.named_state)
        sddp = sddp_for(
            stages,
            self._generator,
            ValueFunction.of([last_cuts]) if last_cuts.group_count else None,
            stopping=stopping_rule(
                limits.iterations,
                has_failures=problem.errors.has_failures,
                has_switches=len(problem.program.load_switches) > 0,
            ),
            integers=AlternatingPaths()
            if len(problem.program.load_switches)
            else RelaxedCuts(integral_paths=not self._tabular),
        )
        if not self._is_convex:  # the candidates need the rest of the time
            limits = replace(limits, clock=limits.clock.share(0.4))
        horizon = Horizon(
            periods=problem.periods,
            reference=problem.reference_state,
            least_cost_scale=max(demand_charge_scale(problem), self._least_cost_scale),
        )
        trained = sddp.train(state, limits, horizon, likely)
        program = problem.program  # a cut at a switch's jump would mislead far more
        may_mislead = program.has_semicontinuous and not len(program.load_switches)
        may_mislead &= self._is_convex
        if may_mislead and sddp.switch_to_integral_cuts(state, trained):
            trained = sddp.train(state, limits, horizon, likely)
        return sddp, trained

    def _as_learned(self, trained: SddpResult) -> Learned:
        """Return SDDP's functions for the horizon, with V_T zero in the reference state."""
        problem, periods = self.problem, self.problem.periods
        end = trained.functions[periods - 1]
        reference = np.tile(problem.reference_state, (len(end), 1))
        later = end.value(np.arange(len(end)), reference)
        expected_later = reach_probabilities(self._chain.stages[:periods]) @ later
        bounds = [float(bound - expected_later) for bound in trained.bounds]
        terminal = TerminalValue(
            end.raised(-later),
            self._chain.markov_states[periods - 1],
            trained.stopped_by if problem.tomorrow else CONVERGED,
        )
        is_bound = self._chain.gives_lower_bound and trained.is_bound
        is_bound &= not is_outside(problem.program, problem.state)  # it is of another start
        return Learned(
            [*trained.functions[: periods - 1], terminal.function],
            self._chain.markov_states[:periods],
            "sddp",
            trained.stopped_by,
            bounds[-1] if bounds and is_bound else None,
            {"cost": trained.costs, "lower_bound": bounds},
            terminal=terminal,
        )

    def _fits(
        self, sddp: Sddp | SeparableSddp, relaxed: Fit, limits: Limits, tolerance: float
    ) -> list[tuple[Trainer, Fit]]:
        """Return the risk-neutral candidates for the policy, each with what trained it."""
        problem, tabular, generator = self.problem, self._tabular, self._generator
        stages, terminal = self._chain.stages[: problem.periods], relaxed.functions[-1]
        if self._assumes_convexity:
            return [(SddpTrainer(problem, stages, generator), relaxed)]
        fits: list[tuple[Trainer, Fit]] = []
        if tabular and tabular.layout.is_exact and problem.errors.sources:
            states = sddp.typical_states(problem.training_state, problem.periods)
            guide = Guide(relaxed.functions, states)
        elif limits.clock.left_s > 0:
            self._plan = self._expected_plan(stages, terminal, limits.clock.left_s / 4)
            trainer = SddpTrainer(problem, stages, generator, Majorant(plan=self._plan.x))
            half = replace(limits, clock=limits.clock.share(0.5))
            fit, states = trainer.fit_with_states(terminal, RISK_NEUTRAL, half)
            guide = Guide(fit.functions, states)
            if self._settings.algorithm == "auto" or not tabular:
                fits.append((trainer, fit))
        else:
            late = replace(relaxed, stopped_by=TIME_LIMIT)
            return [(SddpTrainer(problem, stages, generator), late)]
        if tabular:
            by_table = TabularTrainer(tabular, stages, guide, tolerance)
            fits.append((by_table, by_table.fit(terminal, RISK_NEUTRAL, limits)))
        return fits

    def _expected_plan(self, stages: list[Stage], terminal: ValueFunction, limit_s: float) -> Plan:
        """Return the MILP's plan for the expected values."""
        problem, errors, periods = self.problem, self.problem.errors, self.problem.periods
        values = errors.error_filter.expect(-1, errors.initial_filter_state[None], periods)[0]
        end = terminal.cuts(int(reach_probabilities(stages).argmax()))
        known = problem.state, values, problem.timeline[:periods]
        path = KnownPath(problem.case, problem.program, *known, end).steered()
        search = path.search(limit_s, self.plan_gap, proves=False)
        return path.solve(path.program, replace(search, node_limit=self.plan_nodes))

    def _with_fit(self, learned: Learned, fit: Fit) -> Learned:
        """Return the candidate that decides by a fit, just as it will be dispatched."""
        stopped_by = fit.stopped_by
        if stopped_by == CONVERGED and learned.terminal:
            stopped_by = learned.terminal.stopped_by
        return replace(
            learned,
            value_functions=insured(fit.functions, self.problem),
            algorithm=fit.algorithm,
            stopped_by=stopped_by,
            warnings=tuple(unfinished_warnings(stopped_by)),
        )
