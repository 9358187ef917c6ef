"""The perfect-foresight benchmark."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..adp.policies.policy import Policy
from ..adp.policies.rollout import Days, final_markov_states, leftover_value, terminal_value
from ..adp.problem import Problem
from ..adp.settings import Progress, Settings, no_progress
from ..adp.tabular.mip_start import KnownPath
from ..adp.training import train_problem
from ..data.calendars.periods import Calendar
from ..data.cases.alone import alone
from ..data.cases.case import Case
from ..data.cases.history import Day
from ..data.cases.loading import TableLike, as_case, load_actual
from ..data.errors import InputError
from ..models.algebraic.solvers import OtherSolver
from ..models.compiler import compile_case
from ..models.horizon import HorizonSolver, Plan, Search
from ..models.known_horizon import KnownHorizon
from ..models.program import Program
from ..models.recovery import widened
from ..models.solving.highs import reporting_to
from ..models.solving.threads import one_thread
from ..operation.accounting.bills import bills_of
from ..operation.accounting.deferrals import deferral_warnings
from ..operation.accounting.ledger import Ledger, ledger_of
from .members import Account, costs_alone, values_alone, with_members
from .parallel.compute import Compute
from .results import Dispatch, money, penalty_remark, summary_of
from .spans import span_of

MILP_TIME_LIMIT_S = 300.0
SPAN_GAP = 1e-6
"""The relative MIP gap for a span of many days."""


def train_terminal_policy(problem: Problem, settings: Settings) -> Policy:
    """Return a policy that is trained only as far as its terminal value function needs."""
    return train_problem(problem, "myopic", settings)


def search_of(horizon: KnownHorizon, time_limit_s: float, relative_gap: float = 1e-8) -> Search:
    """Return the MILP's search settings, with a good dispatch to start from where it is hard."""
    return KnownPath(**vars(horizon)).search(time_limit_s, relative_gap)


def _bill(program: Program, plan: Plan) -> float:
    """Return a plan's cost without the unbilled penalty on firm shortfalls."""
    return float((plan.cost - program.deterrent_of(plan.x)).sum())


def span_plan(
    case: Case, calendar: Calendar, values: np.ndarray, time_limit_s: float, good_gap: float = 0.0
) -> Plan:
    """Solve the MILP over many days at once, with leftover energy worth nothing."""
    horizon = KnownHorizon.of(case, calendar, values).steered()
    return horizon.plan(replace(search_of(horizon, time_limit_s, SPAN_GAP), good_gap=good_gap))


@dataclass(frozen=True, eq=False)
class Foresight:
    """Dispatches days with all their values known, under the terminal value of a given policy."""

    problem: Problem
    terminal_policy: Policy

    def paths(self, values: np.ndarray) -> list[KnownHorizon]:
        """Return the perfect-foresight problem of each day of `values` (day, period, column).

        Days that end in the same Markov state share their terminal value function.
        """
        problem, markov_states = self.problem, final_markov_states(self.terminal_policy, values)
        ends = {
            each: self.terminal_policy.terminal.function.cuts(each) for each in set(markov_states)
        }
        start, timeline = (problem.case, problem.program, problem.state), problem.timeline
        return [
            KnownHorizon(*start, day, timeline[: problem.periods], ends[markov_state]).steered()
            for day, markov_state in zip(values, markov_states, strict=True)
        ]

    def plans(
        self, values: np.ndarray, time_limit_s: float = MILP_TIME_LIMIT_S, *, tightens: bool = True
    ) -> list[Plan]:
        """Solve each day. Without `tightens`, losses may be invented, so a plan is only a bound."""
        program = widened(self.problem.program, self.problem.state)
        solver_for = cache(partial(HorizonSolver, program, self.problem.periods))
        return [
            path.plan(
                replace(search_of(path, time_limit_s), tightens=tightens), solver_for(path.terminal)
            )
            for path in self.paths(values)
        ]

    def days(self, values: np.ndarray, watch: Callable[[np.ndarray], None] | None = None) -> Days:
        """Solve each day, and return its cost, unserved energy and final state.

        Where time ran out on a day, or a loss would pay, its cost is the solver's bound. `watch` is
        as in `roll`.
        """
        program, plans = self.problem.program, self.plans(values, tightens=False)
        if watch:
            for x in np.stack([plan.x for plan in plans], axis=1):
                watch(x)
        after = np.array([plan.x[-1, program.after] for plan in plans])
        return Days(
            np.array([_bill(program, plan) - plan.mip_gap for plan in plans]),
            np.array([(plan.x @ program.unserved).sum() * program.space.step_h for plan in plans]),
            program.reset(after, self.problem.timeline.resets[self.problem.periods - 1]),
            np.zeros((0, self.problem.periods, len(program.space))),
            np.array([program.penalties_of(plan.x) - plan.penalty_gap for plan in plans]),
        )


def mip_gap_warning(case: Case, plan: Plan) -> list[str]:
    """Return a warning if the plan is not proved optimal."""
    if not plan.mip_gap:
        return []
    cause = "The MILP ran out of time"
    if plan.serves_first and not plan.timed_out:
        cause = "Shedding firm load sooner than it must would pay, so the MILP is not proved"
    elif case.plant.network and case.plant.network.losses and not plan.timed_out:
        cause = "Losses pay in some periods, as at a negative price, so the MILP is not proved"
    amount = f"up to {money(case, plan.mip_gap)} " if np.isfinite(plan.mip_gap) else ""
    return [f"{cause}. Its dispatch is the best found, and the optimum may be {amount}cheaper."]


@dataclass(frozen=True, eq=False)
class MilpInstance:
    """The MILP that `solve` is asked for: of a horizon, or of a span of the history."""

    case: Case
    times: pd.DatetimeIndex
    horizon: KnownHorizon
    """Its state bounds are widened for a storage that starts out of range."""
    description: str
    """What the headline calls it, such as "the forecast horizon"."""
    warnings: list[str]
    span: dict[str, str] = field(default_factory=dict)
    """A span's first and last days. Empty for a horizon."""
    foresight: Foresight | None = None
    """The source of a horizon's terminal value. None for a span, which has no such value."""

    @classmethod
    def of(
        cls,
        case: Case,
        actual: TableLike | None,
        start: Day | None = None,
        end: Day | None = None,
        time_limit_s: float = MILP_TIME_LIMIT_S,
    ) -> "MilpInstance":
        """Return the instance for the forecast, for `actual`, or for the days `start` to `end`."""
        settings = Settings(time_limit_s=time_limit_s)
        if start is None and end is None:
            values, notes = case.forecast_values, []
            if actual is not None:
                case, values, notes = load_actual(case, actual)
            problem = Problem.of(case)
            foresight = Foresight(problem, train_terminal_policy(problem, settings))
            horizon, notes = foresight.paths(values[None])[0], [*case.warnings, *notes]
            description = "the forecast horizon" if actual is None else "what happened"
            return cls(case, case.times, horizon, description, notes, foresight=foresight)
        if actual is not None:
            problem = "a span of the history has its own actual values"
            remedy = "Give that table as the history instead, with --history."
            raise InputError(problem, remedy, place="actual")
        history = case.forecast if case.history is None else case.history
        case = replace(case, forecast=None, scenarios=None, history=history)
        span = span_of(case, start, end)
        times, days = span.calendar.times, {"from": span.days[0], "to": span.days[-1]}
        calendar, values = Calendar.of(times, case.step_h), np.concatenate(span.values)
        horizon = KnownHorizon.of(case, calendar, values).steered()
        description = f"the span from {days['from']} to {days['to']}"
        return cls(case, times, horizon, description, span.warnings, days)

    def search(self, time_limit_s: float) -> Search:
        return search_of(self.horizon, time_limit_s, SPAN_GAP if self.span else 1e-8)

    def end_values(self, plan: Plan) -> tuple[float, float]:
        """Return the value of the plan's final stored energy, and that of its whole final state."""
        if not self.foresight:
            return 0.0, 0.0
        terminal_policy, problem = self.foresight.terminal_policy, self.foresight.problem
        markov_states = final_markov_states(terminal_policy, self.horizon.values[None])
        at_end = terminal_policy, problem, markov_states, plan.x[-1:, problem.program.after]
        return float(leftover_value(*at_end)[0]), float(terminal_value(*at_end)[0])

    def ledger(self, plan: Plan) -> Ledger:
        case = self.case
        return ledger_of(case, compile_case(case), self.times, plan.x, plan.marginal_price)

    def result(
        self, plan: Plan, ledger: Ledger, end_values: tuple[float, float], **figures: Any
    ) -> Dispatch:
        """Return a plan as the result of `solve`, with any further `figures` in its summary."""
        case, (leftover, terminal) = self.case, end_values
        warnings = [*self.warnings, *mip_gap_warning(case, plan), *ledger.warnings]
        if self.span and case.plant.after_horizon != "nothing":  # it has no terminal value even so
            warnings += deferral_warnings(ledger.owed_kwh, "A longer span makes it matter less.")
        cost = money(case, ledger.total_cost)
        return Dispatch(
            case=case,
            headline=f"With perfect foresight, {self.description} costs {cost}."
            + penalty_remark(case, ledger.penalties),
            warnings=warnings,
            summary=summary_of(
                case,
                "solve",
                warnings,
                **self.span,
                **ledger.figures(),
                leftover_value=leftover,
                terminal_value=terminal,
                **figures,
            ),
            table=ledger.table,
            total_cost=ledger.total_cost,
            leftover_value=leftover,
            cost_by_kind=ledger.cost_by_kind,
            bill=bills_of({"milp": ledger.bill}),
        )


@one_thread
def solve(
    case: Case,
    actual: TableLike | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    time_limit_s: float = MILP_TIME_LIMIT_S,
    solver: str | None = None,
    compute: Compute | None = None,
    progress: Progress = no_progress,
) -> Dispatch:
    """Return the cheapest dispatch of the forecast, or of `actual`, with perfect foresight.

    With `start` or `end` it is of those local days of the history, both included.
    A `solver` is any that Pyomo knows, such as "cbc". It gives no marginal prices.
    `compute` is where each of some linked sites is solved alone.
    """
    case, compute = as_case(case), Compute.of(compute)
    other = None if solver is None else OtherSolver(solver)
    instance = MilpInstance.of(case, actual, start, end, time_limit_s)
    settings: dict[str, Any] = {"time_limit_s": time_limit_s}
    if other:
        instance = replace(instance, warnings=[*instance.warnings, *other.warnings])
        plan = other.plan(instance.horizon, instance.times, time_limit_s)
        settings["solver"] = solver
    else:
        with reporting_to(progress, "Solving"):
            plan = instance.horizon.plan(instance.search(time_limit_s))
    ledger, ends = instance.ledger(plan), instance.end_values(plan)
    result = instance.result(plan, ledger, ends, unproved_cost=plan.mip_gap, settings=settings)
    calls = {}
    for site in case.plant.sites:
        own = alone(instance.case, site)
        values = values_alone(instance.case, site, own, instance.horizon.values)
        calls[site] = partial(_cost_with_foresight, own, instance.times, values, time_limit_s)
    if not calls:
        return result
    account = Account.of(ledger, costs_alone(calls, compute, progress))
    return with_members(result, {"milp": account})


def _cost_with_foresight(
    case: Case, times: pd.DatetimeIndex, values: np.ndarray, time_limit_s: float
) -> float:
    """Return the bill for `values`. They are of the case's horizon, or of a span if it has none."""
    if case.forecast is None:
        plan = span_plan(case, Calendar.of(times, case.step_h), values, time_limit_s)
    else:
        problem = Problem.of(case)
        terminal_policy = train_terminal_policy(problem, Settings(time_limit_s=time_limit_s))
        (plan,) = Foresight(problem, terminal_policy).plans(values[None], time_limit_s)
    return ledger_of(case, compile_case(case), times, plan.x, plan.marginal_price).total_cost
