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

import numpy as np

from ..data.errors import InputError
from ..forecasts.model import training_generator
from ..models.horizon import Plan
from ..models.value_functions import ValueFunction
from .chain.building import build_chain
from .chain.stages import reach_probabilities
from .checking.risk_aversion import risk_averse
from .checking.self_check import SelfCheck
from .learned import Learned, Terminal
from .limits import CONVERGED, TIME_LIMIT, Limits, unfinished_warnings
from .problem import Problem
from .sddp.algorithm import Horizon, Sddp, Trained
from .sddp.majorant import around_plan, expected_plan
from .settings import Progress, Settings
from .tabular.induction import Guide, Tabular, TooManyModesError
from .tabular.layout import MOST_CHOICES, choice_count
from .terminal.later_days import far_stages, storage_days
from .terminal.peaks import PeakValue, demand_charge_scale, peak_value, with_insurance
from .trainers import Fit, Objective, SddpTrainer, TabularTrainer, Trainer

OUTCOMES_PER_PASS = 2400
NEGLIGIBLE = 1e-3
"""A share of the turnover."""
WIDE_INTEGRALITY_GAP = 0.1
"""Likewise: an integrality gap above this calls for cuts at integral optima."""
RISK_DAYS_MULTIPLE = 8
"""The worst days are few, so judging them takes more."""


def continuous_state_count(problem: Problem) -> int:
    return sum(not state.whole for state in problem.program.space.states)


def outcome_count(problem: Problem, choices: int) -> int:
    """For each period. Errors average out over short periods, which therefore need fewer."""
    is_persistent = problem.errors.error_filter.transition.any()
    fewest = 12
    if is_persistent:  # they must also tell Markov states apart, and on a network places too
        fewest = 32 if problem.case.plant.network and choices == 1 else 16
    count = np.clip(OUTCOMES_PER_PASS / len(problem.timeline), fewest, 32)
    if continuous_state_count(problem) <= 1:  # few cuts are needed, which leaves time for more
        count = max(count, (100 if is_persistent else 3 * count) / choices)
    return round(count)


class ValueLearning:
    """One problem's Markov chain, and the trainings on it."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings
        self._generator = training_generator(settings.seed)
        program, timetables = problem.program, problem.timeline.timetables[: problem.periods]
        days = problem.errors.sample(self._generator, 32, problem.periods)
        self._typical_inputs = program.inputs(
            program.initial_state, np.concatenate(days), np.tile(timetables, (len(days), 1))
        )
        self._choices = choice_count(program, self._typical_inputs)
        self._chain = build_chain(problem, outcome_count(problem, self._choices), self._generator)
        self._plan: Plan | None = None
        self._peak_value = (
            PeakValue(None, {}) if storage_days(problem.case) else peak_value(problem)
        )

    def starting(self, problem: Problem) -> "ValueLearning":
        """The same for another starting state."""
        other = copy(self)
        other._generator = deepcopy(self._generator)
        other.problem = problem
        return other

    def terminal(self, progress: Progress) -> Terminal:
        """Only what every policy shares: the value of the state at the end of the horizon."""
        learned = self._as_learned(self._relaxation(Limits.of(self._settings, progress))[1])
        assert learned.terminal is not None
        return learned.terminal

    def learn(self, progress: Progress, *, bounded: bool) -> Learned:
        """With `bounded`, find a lower bound even where that takes work of its own."""
        problem, settings = self.problem, self._settings
        limits = Limits.of(settings, progress)
        sddp, relaxed = self._relaxation(limits)
        convex = self._as_learned(relaxed)
        negligible = NEGLIGIBLE * relaxed.turnover
        fit = Fit("sddp", convex.value_functions, relaxed.stopped_by)
        trainers, fits = zip(*self._fits(sddp, fit, limits, negligible), strict=True)
        candidates = [_with_fit(convex, fit) for fit in fits]
        if limits.clock.left_s <= 0:
            return candidates[0]

        share = (RISK_DAYS_MULTIPLE if settings.risk_weight else 1) / self._choices
        check = SelfCheck(problem, settings, convex, self._generator, share, negligible)
        chosen, costs = check.cheapest(candidates)
        is_convex = self._choices == 1
        learned, costs = check.against_rivals(
            candidates[chosen], costs, relaxed.tolerance, is_convex=is_convex
        )
        if self._plan and not problem.errors.sources:
            learned, costs = check.against_plan(learned, costs, self._plan)
        learned = check.with_bound(learned, costs, limits.clock.left_s if bounded else 0.0)
        learned = with_insurance(learned, problem)
        if not settings.risk_weight or not problem.errors.sources:
            return learned
        return risk_averse(
            learned,
            check.days,
            settings.risk,
            lambda objective: _with_fit(
                replace(learned, markov_states=convex.markov_states),
                trainers[chosen](objective, limits),
            ),
        )

    @property
    def _assumes_convexity(self) -> bool:
        asked = self._settings.algorithm
        return asked == "sddp" or (asked == "auto" and self._choices == 1)

    @cached_property
    def _tabular(self) -> Tabular | None:
        """The tabular trainer, if the case needs it and it can take the case."""
        asked, problem = self._settings.algorithm, self.problem
        if self._assumes_convexity:
            return None
        stages = self._chain.stages[: problem.periods]
        inputs = np.vstack([self._typical_inputs, *(stage.inputs for stage in stages)])
        try:
            if self._choices <= MOST_CHOICES:
                return Tabular(problem.case, problem.program, inputs, problem.state)
        except TooManyModesError:
            pass
        if asked == "auto":
            return None
        raise InputError(
            f"the case has more than {MOST_CHOICES} commitments, too many to tabulate",
            "Choose auto or sddp.",
            problem.case.file,
            "algorithm",
        )

    def _relaxation(self, limits: Limits) -> tuple[Sddp, Trained]:
        """Risk-neutral SDDP through every stage. It alone sets the terminal value."""
        problem, stages = self.problem, self._chain.stages
        far = far_stages(problem, stages[-1].markov_state_count)
        if end := self._peak_value.function:
            end = end.moved(problem.program.space.mapping_to(stages[-1].program.space))
        sddp = Sddp(stages + far, self._generator, end, integral=not self._tabular)
        if self._choices > 1:
            limits = replace(limits, clock=limits.clock.share(0.4))
        horizon = Horizon(
            periods=problem.periods,
            measured_stages=len(stages),
            reference=problem.reference_state,
            emptied=problem.emptied,
            least_cost_scale=demand_charge_scale(problem),
        )
        likely = self._peak_value.ranges_from(problem.named_state)
        trained = sddp.train(problem.state, limits, horizon, likely)
        # The relaxation counts on charging in headroom that is below a charger's least power.
        has_least_power = any(each.min_charge_kw for each in problem.case.plant.vehicles.values())
        least_gap = max(WIDE_INTEGRALITY_GAP * trained.turnover, 5 * trained.tolerance)
        if (
            has_least_power
            and self._choices == 1
            and sddp.use_integral_cuts(problem.state, least_gap)
        ):
            trained = sddp.train(problem.state, limits, horizon, likely)
        return sddp, trained

    def _as_learned(self, trained: Trained) -> Learned:
        """With the terminal value measured from empty storages, as leftover energy is."""
        problem, periods = self.problem, self.problem.periods
        end = trained.functions[periods - 1]
        emptied = np.tile(problem.reference_state, (len(end), 1))
        later = end.value(np.arange(len(end)), emptied)
        expected_later = reach_probabilities(self._chain.stages[:periods]) @ later
        planes = end.planes.copy()
        planes[:, 0] -= later[:, None]
        bounds = [float(bound - expected_later) for bound in trained.bounds]
        terminal = Terminal(
            ValueFunction(planes, end.stops),
            self._chain.markov_states[periods - 1],
            trained.stopped_by if problem.tomorrow else CONVERGED,
        )
        return Learned(
            [*trained.functions[: periods - 1], terminal.function],
            self._chain.markov_states[:periods],
            "sddp",
            trained.stopped_by,
            bounds[-1] if bounds and self._chain.gives_lower_bound and trained.is_bound else None,
            {"cost": trained.costs, "lower_bound": bounds},
            terminal=terminal,
        )

    def _fits(
        self, sddp: Sddp, relaxed: Fit, limits: Limits, tolerance: float
    ) -> list[tuple[Trainer, Fit]]:
        """The risk-neutral candidates for the policy, each with what trained it."""
        problem, tabular, asked = self.problem, self._tabular, self._settings.algorithm
        stages, objective = self._chain.stages[: problem.periods], Objective(relaxed.functions[-1])
        fits: list[tuple[Trainer, Fit]] = [(SddpTrainer(problem, stages, self._generator), relaxed)]
        if self._assumes_convexity:
            return fits
        # A table is exact but for its grid, if it holds every continuous state.
        is_built_in = not problem.case.extra_parts
        if tabular and tabular.layout.is_complete and is_built_in and problem.errors.sources:
            guide = Guide(relaxed.functions, sddp.typical_states(problem.state, problem.periods))
            fits = []
        elif limits.clock.left_s > 0:
            self._plan = expected_plan(problem, stages, objective.terminal, limits.clock.left_s / 4)
            sddp_trainer = SddpTrainer(
                problem, around_plan(problem, stages, self._plan), self._generator
            )
            fit, states = sddp_trainer.with_states(
                objective, replace(limits, clock=limits.clock.share(0.5))
            )
            fits, guide = [], Guide(fit.functions, states)
            if asked == "auto":
                fits.append((sddp_trainer, fit))
        else:
            return [(fits[0][0], replace(relaxed, stopped_by=TIME_LIMIT))]
        if tabular:
            tabular_trainer = TabularTrainer(tabular, stages, guide, tolerance)
            fits.append((tabular_trainer, tabular_trainer(objective, limits)))
        return fits


def _with_fit(learned: Learned, fit: Fit) -> Learned:
    stopped_by = fit.stopped_by
    if stopped_by == CONVERGED and learned.terminal:
        stopped_by = learned.terminal.stopped_by
    return replace(
        learned,
        value_functions=fit.functions,
        algorithm=fit.algorithm,
        stopped_by=stopped_by,
        warnings=tuple(unfinished_warnings(stopped_by)),
    )
