"""Running policies through many days, in tasks whose size does not depend on the workers."""

import copy
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version

import joblib
import numpy as np

from ...adp.policies.added_statuses import unforeseen_outage_warnings
from ...adp.policies.policy import Policy
from ...adp.policies.rollout import Days, final_markov_states, leftover_value, roll, terminal_value
from ...adp.problem import Problem
from ...adp.settings import Progress
from ...data.cases.description import describe_plant
from ...data.cases.loading import TableLike, load_scenario_values
from ...data.errors import InputError
from ...data.limits import MAX_SCENARIOS
from ...models.pool import exchanged_kwh
from ...models.program import Program
from ...models.solving.threads import one_thread
from ...operation.accounting.running import Running
from ...operation.control.custom_nominations import nominated_for
from ...operation.control.episode import CustomPolicy, Episode
from ...operation.control.observation import Observer
from ..foresight import Foresight
from ..parallel.checkpoints import random_key
from ..parallel.compute import Arrays, Compute, run_tasks
from .bounding import Bounding, BoundTask
from .comparison import file_names

TRACED_DAYS = 500
"""The most days whose states are kept period by period, for a schedule's energy bands."""
BOUND = ""
"""The name of the penalised bound's results, which no policy can have."""


@dataclass(frozen=True, eq=False)
class StudyDays:
    """Days sampled from the error model, or the user's own."""

    names: np.ndarray
    seed: int
    given: np.ndarray | None = None
    """The user's values (day, period, column), or None if the days are sampled."""
    warnings: tuple[str, ...] = ()
    statuses: tuple[str, ...] = ()
    """Those that the user's days add to the case's. The study must take them on."""

    @classmethod
    def of(cls, problem: Problem, scenarios: int | TableLike, seed: int) -> "StudyDays":
        if not isinstance(scenarios, int | np.integer):
            case, names, values, warnings = load_scenario_values(
                problem.case, scenarios, problem.first
            )
            added = tuple(each for each in case.statuses if each not in problem.case.statuses)
            return cls(np.array(names), seed, values, tuple(warnings), added)
        if not 1 <= scenarios <= MAX_SCENARIOS:
            raise InputError(f"scenarios is {scenarios:,}", f"Give 1 to {MAX_SCENARIOS:,}.")
        if seed < 0:
            raise InputError(f"seed is {seed}", "Give zero or more.")
        warnings = ()
        if not problem.errors.sources:
            warnings = (
                "No forecast errors are stated or could be learned, so every sampled day is the "
                "forecast.",
            )
        elif problem.case.scenarios is not None:
            warnings = (
                "The days are drawn from the scenarios that policies train on, which flatters "
                "them. For a fair test, give others with --scenario-file.",
            )
        return cls(np.arange(scenarios), seed, None, warnings)

    def warnings_for(self, policy: Policy) -> list[str]:
        """Return a warning for each kind of outage in these days that the policy cannot expect."""
        return [] if self.given is None else unforeseen_outage_warnings(policy, self.given)


@dataclass(frozen=True, eq=False)
class DaysTask:
    """The task of running one policy on some of the days. With no policy it solves the MILP."""

    key: str
    problem: Problem
    name: str
    policy: Policy | CustomPolicy | None
    terminal_policy: Policy
    """The policy whose terminal value function prices the final states."""
    numbers: range
    seed: int
    given: np.ndarray | None
    traced: int
    """On how many of its days the states are kept period by period."""
    copies: bool = False
    """Whether it runs a copy of its policy."""
    counts_running: bool = False
    """Whether its results include the machines' `Running.totals`."""

    @one_thread
    def __call__(self) -> Arrays:
        problem, values = self.problem, self.given
        if values is None:
            values = problem.errors.test_days(self.seed, self.numbers, problem.periods)
        policy, more = copy.deepcopy(self.policy) if self.copies else self.policy, {}
        is_one_day = self.given is None and not problem.errors.sources and not _is_custom(policy)
        values = values[:1] if is_one_day else values
        running = Running(problem.program) if self.counts_running else None
        watch = _watcher(problem.program, more, running)
        if policy is None:
            days = Foresight(problem, self.terminal_policy).days(values, watch)
        elif isinstance(policy, Policy):
            days = roll(policy, problem, values, self.traced, watch)
        else:
            days, more["moves"] = _roll_custom(policy, self.name, problem, values, watch)
        end = (
            self.terminal_policy,
            problem,
            final_markov_states(self.terminal_policy, values),
            days.final_states,
        )
        results = {
            "cost": days.cost,
            "penalties": days.penalties,
            "unserved_kwh": days.unserved_kwh,
            "leftover": leftover_value(*end),
            "terminal": terminal_value(*end),
            "states": days.states,
            **(running.totals if running else {}),
            **more,
        }
        repeats = len(self.numbers) if is_one_day else 1
        return {name: np.repeat(each, repeats, axis=0) for name, each in results.items()}


def _watcher(
    program: Program, sums: Arrays, running: Running | None
) -> Callable[[np.ndarray], None] | None:
    """Return what adds up each period's solutions, or None if they need not be read."""
    counted = running if running and running.devices else None

    def watch(x: np.ndarray) -> None:
        if program.sites:
            _add_by_site(program, sums, x)
        if counted:
            counted.add(x[:, None])

    return watch if program.sites or counted else None


def _add_by_site(program: Program, sums: Arrays, x: np.ndarray) -> None:
    """Add one period's solutions (day, column) to each site's own bill and its exchange."""
    found = {"own_bills": program.site_costs.totals(x), "exchanged_kwh": exchanged_kwh(program, x)}
    sums |= {name: sums.get(name, 0.0) + each for name, each in found.items()}


def _is_custom(policy: Policy | CustomPolicy | None) -> bool:
    return not isinstance(policy, Policy | None)


def _roll_custom(
    policy: CustomPolicy,
    name: str,
    problem: Problem,
    values: np.ndarray,
    watch: Callable[[np.ndarray], None] | None,
) -> tuple[Days, np.ndarray]:
    """Run a custom policy. Return its days, and each `PeriodResult.moved` (day, period)."""
    observer = Observer(problem)
    episodes = [Episode(problem, observer, day) for day in values]
    period_results = [episode.run(policy, name) for episode in episodes]
    if watch:
        for results in zip(*period_results, strict=True):
            watch(np.array([each.x for each in results]))
    cost, penalties, unserved_kwh, moves = (
        np.array([[getattr(each, field) for each in day] for day in period_results])
        for field in ("cost", "penalties", "unserved_kwh", "moved")
    )
    final_states = np.array([episode.state for episode in episodes])
    untraced = np.zeros((0, problem.periods, len(problem.state)))
    cost, penalties, unserved_kwh = (each.sum(axis=1) for each in (cost, penalties, unserved_kwh))
    return Days(cost, unserved_kwh, final_states, untraced, penalties), moves


def _days_per_task(problem: Problem, policy: Policy | CustomPolicy | None) -> int:
    """Return how many days make about a second's work."""
    if isinstance(policy, Policy):
        periods = policy.rule.periods_per_second(policy, problem.program)
    elif policy is None:
        periods = 600 if len(problem.program.integrality.binaries) else 6000
    else:
        periods = 1200
    return max(1, periods // problem.periods)


def _decision_fields(policy: object) -> tuple:
    """Return the fields that determine a policy's decisions, for a checkpoint's key."""
    fields = (
        "method",
        "value_functions",
        "markov_states",
        "error_filter",
        "rule",
        "nominations",
    )
    return tuple(getattr(policy, name, None) for name in fields)


def run_days(
    problem: Problem,
    policies: Mapping[str, Policy | CustomPolicy | None],
    terminal_policy: Policy,
    days: StudyDays,
    compute: Compute,
    progress: Progress,
    *,
    trace: bool = False,
    counts_running: bool = False,
    bounding: Bounding | None = None,
) -> dict[str, Arrays]:
    """Return each policy's results on the same days. The benchmarks have None for a policy.

    If `bounding` has a penalty, its results are there too, as `BOUND`.
    """
    case, count = problem.case, len(days.names)
    study = (version("microdispatch"), describe_plant(case), case.times.asi8, problem.state)
    study += (problem.errors.test_days(days.seed, range(1), problem.periods), days.given)
    study += (terminal_policy.terminal, count, trace, counts_running)
    study += (random_key(),) * (case.error_model is not None)
    keys = file_names(policies)
    tasks: list[tuple[float, str, DaysTask | BoundTask]] = []
    for name, policy in policies.items():
        key, later = keys[name], policy
        if _is_custom(policy):
            key += f"-{random_key()}"
            with suppress(Exception):  # then it cannot go to workers either
                later = copy.deepcopy(policy)
        elif compute.checkpoints:
            key += f"-{joblib.hash((study, _decision_fields(policy)))}"
        own = replace(problem, case=case.without_storage()) if name == "no_storage" else problem
        if not isinstance(policy, Policy | None):
            own = nominated_for(policy, name, problem, terminal_policy.training.settings)
        size = _days_per_task(problem, policy)
        for start in range(0, count, size):
            numbers = range(start, min(start + size, count))
            given = None if days.given is None else days.given[start : start + size]
            traced = TRACED_DAYS if trace and start == 0 else 0
            task = DaysTask(
                f"{key}-{start}",
                own,
                name,
                policy,
                terminal_policy,
                numbers,
                days.seed,
                given,
                traced,
                counts_running=counts_running,
            )
            if start and later is not policy:  # each batch starts from the policy as it was given
                task = replace(task, policy=later, copies=True)
            tasks.append((start / count, name, task))
    if bounding and (penalty := bounding.penalty):
        fields = study, _decision_fields(penalty.guide), bounding.weight
        key = f"bound of {joblib.hash(fields) if compute.checkpoints else 'gap'}"
        size = min(_days_per_task(problem, None), penalty.most_days)
        for start in range(0, count, size):
            numbers = range(start, min(start + size, count))
            bounded = BoundTask(f"{key}-{start}", penalty, bounding.weight, numbers, days.seed)
            tasks.append((start / count, BOUND, bounded))
    tasks.sort(key=lambda entry: entry[0])  # mixed, so that progress is even
    results = run_tasks([task for _, _, task in tasks], compute, "Simulating", progress)
    parts: dict[str, list[Arrays]] = {name: [] for name in policies}
    for (_, name, _), result in zip(tasks, results, strict=True):
        parts.setdefault(name, []).append(result)
    return {
        name: {field: np.concatenate([part[field] for part in own]) for field in own[0]}
        for name, own in parts.items()
    }
