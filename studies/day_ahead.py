"""Day-ahead scheduling, and its revision during the day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..adp.memory import MemoryNames
from ..adp.policy import Policy
from ..adp.problem import Problem
from ..adp.settings import Progress, Settings, no_progress
from ..adp.training import train_problem
from ..data.case import Case
from ..data.loading import TableLike, load_newer_forecast
from ..models.future import Curves
from .intra_day import Run, run_through
from .live import Time, period_at
from .measurements import check_state
from .parallel import Compute
from .results import Result, money, summary_of
from .sampling import StudyDays, run_days
from .simulation import shedding_warning
from .statistics import describe_days, interval

VALUE_LEVELS = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Result):
    """A trained policy and its plan, from `schedule`."""

    policy: Policy
    table: pd.DataFrame
    """The policy's dispatch if the forecast comes true."""
    total_cost: float
    """The bill for `table`."""
    cost_by_kind: dict[str, float]
    expected_cost: float
    """The mean bill over sampled days."""
    expected_cost_interval: tuple[float, float]
    lower_bound: float | None
    """No policy's expected cost, less its leftover value, is lower under the sampled errors."""
    energy_bands: pd.DataFrame
    """`time`, `storage`, and `low_kwh`, `median_kwh`, `high_kwh`: 5%, 50% and 95% of the days."""
    energy_values: pd.DataFrame
    """`time`, `storage`, `energy_kwh` and `value_per_kwh`, after each period of the plan."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "schedule": self.table,
            "energy_values": self.energy_values,
            "training": self.policy.training.curve,
        }


def schedule(
    case: Case,
    method: str = "adp",
    settings: Settings | None = None,
    *,
    scenarios: int | None = None,
    start: Time | None = None,
    state: Mapping[str, float] | None = None,
    forecast: TableLike | None = None,
    compute: Compute | None = None,
    progress: Progress = no_progress,
) -> Schedule:
    """Train a policy, plan on the forecast, and estimate the cost on `scenarios` sampled days.

    To revise during the day, give the `start` of the coming period, the present `state` as `step`
    returned it, and any newer `forecast`.
    """
    settings = settings or Settings()
    problem, warnings = _starting_problem(case, start, state, forecast)
    policy = train_problem(problem, method, settings, progress)
    if method == "adp" and settings.risk_weight:
        policy = _with_neutral_bound(problem, policy, progress)
    plan = run_through(problem, policy, problem.forecast)

    days = StudyDays.of(
        problem, _usual_days(problem, policy) if scenarios is None else scenarios, settings.seed
    )
    sampled = run_days(
        problem, {method: policy}, policy, days, compute or Compute(), progress, trace=True
    )[method]
    figures = describe_days(sampled["cost"], sampled["unserved_kwh"])
    expected, (low, high) = float(figures["mean_cost"]), figures["mean_cost_interval"]
    net_cost, training = sampled["cost"] - sampled["leftover"], policy.training
    warnings = [*case.warnings, *warnings, *plan.warnings, *shedding_warning(figures)]
    if training.stopped_by == "time limit":
        warnings.append("Training stopped at its time limit, so the policy may be poorer.")
    headline = (
        f"The plan costs {money(case, plan.ledger.total_cost)} if the forecast holds. "
        f"Allowing for its errors, expect {money(case, expected)}"
    )
    return Schedule(
        case=problem.case,
        headline=headline + (f" (give or take {(high - low) / 2:,.2f})." if high > low else "."),
        warnings=warnings,
        summary=summary_of(
            case,
            "schedule",
            warnings,
            method=method,
            **plan.ledger.figures(case),
            leftover_value=plan.leftover_value,
            expected_cost=expected,
            expected_cost_interval=(low, high),
            expected_net_cost=net_cost.mean(),
            expected_net_cost_interval=interval(net_cost),
            lower_bound=training.lower_bound,
            lower_bound_note=_bound_note(problem, policy),
            worst_days_cost=figures["worst_days_cost"],
            expected_energy_not_served_kwh=figures["energy_not_served_kwh"],
            shedding_probability=figures["shedding_probability"],
            scenarios=len(days.names),
            training={
                "algorithm": training.algorithm,
                "stopped_by": training.stopped_by,
                "iterations": len(training.curve),
            },
            seed=settings.seed,
            settings=settings.model_dump(),
        ),
        policy=policy,
        table=plan.ledger.table,
        total_cost=plan.ledger.total_cost,
        cost_by_kind=plan.ledger.cost_by_kind,
        expected_cost=expected,
        expected_cost_interval=(low, high),
        lower_bound=training.lower_bound,
        energy_bands=_energy_bands(problem, sampled["states"]),
        energy_values=_energy_values(problem, policy, plan),
    )


def _starting_problem(
    case: Case, start: Time | None, state: Mapping[str, float] | None, forecast: TableLike | None
) -> tuple[Problem, list[str]]:
    first = 0 if start is None else period_at(case.times, case.step_h, start)[0]
    warnings = []
    if forecast is not None:
        case, warnings = load_newer_forecast(case, forecast, first)
    problem = Problem.of(case)
    if not first and state is None:
        return problem, warnings
    errors, program = problem.errors, problem.program
    names = MemoryNames(errors.tracker, case.columns)
    given, more = check_state(case, program, names, state or {}, is_first=not first)
    memory = None if first else errors.start.memory
    # Errors against the old forecast say nothing of the new one, but a failure still stands.
    kept = {name: given[name] for name in given if forecast is None or name in case.columns}
    if any(name in names for name in kept):
        memory = names.vector(kept, np.zeros(errors.tracker.memory_size))
    physical = {name: value for name, value in given.items() if name not in names}
    return problem.starting(first, physical, memory), warnings + more + program.space.vector(
        physical
    )[1]


def _with_neutral_bound(problem: Problem, policy: Policy, progress: Progress) -> Policy:
    """The bound on the mean cost comes from training without risk, unless time is short."""
    settings = policy.training.settings
    if settings.time_limit_s:
        return policy
    neutral = train_problem(
        problem, "adp", settings.model_copy(update={"risk_weight": 0.0}), progress
    )
    return replace(
        policy, training=replace(policy.training, lower_bound=neutral.training.lower_bound)
    )


def _usual_days(problem: Problem, policy: Policy) -> int:
    """As many days as take a second or a few."""
    if not problem.errors.sources:
        return 2
    if policy.lookahead > 1:
        periods = 1200 if policy.method == "mpc" else 4800
    else:
        periods = 120_000 if isinstance(policy.futures[0], Curves) else 12_000
    return int(np.clip(periods // problem.periods, 10, 5000))


def _bound_note(problem: Problem, policy: Policy) -> str:
    if policy.training.lower_bound is None:
        return "Only adp gives a bound, and only if it has the time."
    note = "It bounds expected_net_cost under the sampled error model, not in the world."
    if len(problem.program.rules.binaries):
        note += " It relaxes commitment, so it may be weak; `gap` shows the simulated gap."
    return note


def _energy_bands(problem: Problem, states: np.ndarray) -> pd.DataFrame:
    columns, rows = ["time", "storage", "low_kwh", "median_kwh", "high_kwh"], []
    for name in problem.case.plant.storages:
        energy_kwh = states[..., problem.program.space.index(f"{name}.energy_kwh")]
        bands = np.quantile(energy_kwh, [0.05, 0.5, 0.95], axis=0).T
        rows += [
            (time, name, *band) for time, band in zip(problem.calendar.times, bands, strict=True)
        ]
    return pd.DataFrame(rows, columns=pd.Index(columns))


def _energy_values(problem: Problem, policy: Policy, plan: Run) -> pd.DataFrame:
    """The value function's slope in each storage, with the other states as on the plan."""
    rows = []
    for name, storage in problem.case.plant.storages.items():
        if storage.max_kwh == storage.min_kwh:
            continue
        edges_kwh = np.linspace(storage.min_kwh, storage.max_kwh, VALUE_LEVELS + 1)
        middles_kwh = (edges_kwh[1:] + edges_kwh[:-1]) / 2
        for time, future, node, state in zip(
            policy.times, policy.futures, plan.nodes, plan.states, strict=True
        ):
            states = np.tile(state, (len(edges_kwh), 1))
            states[:, problem.program.space.index(f"{name}.energy_kwh")] = edges_kwh
            values = -np.diff(future.value(np.full(len(states), node), states)) / np.diff(edges_kwh)
            rows += [(time, name, *pair) for pair in zip(middles_kwh, values, strict=True)]
    return pd.DataFrame(rows, columns=pd.Index(["time", "storage", "energy_kwh", "value_per_kwh"]))
