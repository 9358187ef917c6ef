"""Operating through history, day by day, with only what could be known at the time.

The loop, and when and on what it re-plans, are those of live operation. A policy's days form a
chain, since each starts from the state that the last one left. But a day's forecasts and most of
its training do not depend on that state, so they run ahead on other cores.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import joblib
import numpy as np

from ...adp.methods import method_named
from ...adp.policies.policy import Policy
from ...adp.problem import Problem
from ...adp.reuse import reused
from ...adp.settings import Progress, Settings
from ...adp.training import PreparedTraining, prepare_training
from ...data.cases.case import Case
from ...data.cases.history import history_of
from ...forecasts.custom_forecasts import with_forecasts_made
from ...models.compiler import compile_case
from ...models.solving.highs import reporting_to
from ...operation.accounting.ledger import Ledger, ledger_of
from ...operation.control.episode import moves_warning
from ...operation.replanning.situations import settings_for, unpromised
from ..evaluation.comparison import AnyPolicy, file_names, method_of
from ..members import ALONE
from ..parallel.checkpoints import random_key
from ..parallel.compute import Compute, local_workers, run_jobs
from ..parallel.jobs import Arrays, Job
from ..results import money
from ..spans import Span
from .daily_jobs import days_of, operate_custom, operate_day, problems_of, solve_with_foresight
from .fine_steps import run_plan

MOST_DAYS_AHEAD = 24
"""How many days ahead trainings may be prepared.

Each stays in memory until its day, and a chain of days can keep no more cores busy.
"""


@dataclass(frozen=True, eq=False)
class Contender:
    """A variant of the site, and its policy. With no policy it has perfect foresight."""

    site: Case
    """Only its equipment counts. The series are those of the study's case."""
    policy: AnyPolicy | None = None

    def on(self, case: Case) -> Case:
        """Return `case` with this variant's equipment."""
        site = self.site
        return replace(
            case, plant=site.plant, extra_parts=site.extra_parts, idle_storages=site.idle_storages
        )

    @property
    def is_daily(self) -> bool:
        """Whether its days are jobs of their own. A custom policy stays in one process."""
        return isinstance(self.policy, str | Policy)


@dataclass(frozen=True, eq=False)
class Replay:
    """What each contender did over a span. The dicts are keyed by contender."""

    case: Case
    """The study's case, with any custom forecasts in its history."""
    methods: dict[str, str]
    infeasible_periods: dict[str, int]
    stand_in_days: dict[str, int]
    """The number of days on which another method decided in place of the contender's."""
    ledgers: dict[str, Ledger]
    states: dict[str, np.ndarray]
    """(period, state): before each period."""
    mip_gaps: dict[str, float]
    penalty_gaps: dict[str, float]
    """The part of each MIP gap that is penalties."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Trial:
    """Some contenders, with the case and the span that they are operated through."""

    case: Case
    """Any custom forecasts are in its history."""
    span: Span
    contenders: Mapping[str, Contender]
    forecast_warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, span: Span, contenders: Mapping[str, Contender]) -> "Trial":
        """Return the trial of a case whose custom forecasts have yet to be made."""
        made = with_forecasts_made(case, span.days[0], span.days[-1])
        return cls(made, span, contenders, made.warnings[len(case.warnings) :])


def replay_all(
    trials: Mapping[str, Trial], settings: Settings, compute: Compute, progress: Progress
) -> dict[str, Replay]:
    """Replay the trials side by side. Any that has a name is of that site alone."""
    jobs, keys = [], {}
    for number, (site, trial) in enumerate(trials.items()):
        own, keys[site] = _jobs_of(trial, f"site{number}." * bool(site), settings, compute)
        jobs += [replace(job, label=ALONE) for job in own] if site else own
    with reporting_to(progress, "Solving"):
        results = run_jobs(jobs, compute, progress)
    return {site: _replay_of(trial, keys[site], results) for site, trial in trials.items()}


def _jobs_of(
    trial: Trial, prefix: str, settings: Settings, compute: Compute
) -> tuple[list[Job], dict[str, str]]:
    """Return a trial's jobs, whose keys follow `prefix`, and the key of each contender."""
    case, span, contenders = trial.case, trial.span, trial.contenders
    cases = {name: each.on(case) for name, each in contenders.items()}
    keys = file_names(contenders)
    for name, each in contenders.items():
        keys[name] = f"{prefix}{keys[name]}-"
        if compute.checkpoints:
            keys[name] += _study_key(cases[name], span, settings, each.policy)
    policies = {name: each for name, each in contenders.items() if each.is_daily}
    whole = [
        _whole_span_job(keys[name], name, cases[name], span, each.policy, settings)
        for name, each in contenders.items()
        if not each.is_daily
    ]
    ahead = MOST_DAYS_AHEAD if compute.cluster else min(local_workers(compute) + 2, MOST_DAYS_AHEAD)
    first, *later = _daily_jobs(case, span, policies, keys, settings, ahead, prefix)
    # The MILPs may be long, so they start early; but one day first tells whether workers will pay.
    return [*first, *whole, *(job for day in later for job in day)], keys


def _replay_of(trial: Trial, keys: Mapping[str, str], results: Mapping[str, Arrays]) -> Replay:
    """Return what the results of a trial's jobs come to."""
    case, span, contenders = trial.case, trial.span, trial.contenders
    cases = {name: each.on(case) for name, each in contenders.items()}
    methods = {
        name: method_of(each.policy) for name, each in contenders.items() if each.policy is not None
    }
    warnings = list(span.warnings)
    found = Replay(case, methods, {}, {}, {}, {}, dict.fromkeys(cases, 0.0), {}, warnings)
    for name, own in cases.items():
        if contenders[name].is_daily:
            parts = [results[f"{keys[name]}-{day}"] for day in span.days]
            found.stand_in_days[name] = sum(len(each["stand_ins"]) > 0 for each in parts)
            found.warnings.extend(_trouble_warnings(name, span.days, parts))
        elif name in methods:
            parts = [results[keys[name]]]
            found.infeasible_periods[name] = int((parts[0]["moves"] != "").sum())
            found.warnings.extend(moves_warning(name, parts[0]["moves"]))
        else:
            parts = [results[keys[name]]]
            found.mip_gaps[name] = float(parts[0]["mip_gap"])
            found.penalty_gaps[name] = float(parts[0]["penalty_gap"])
            found.warnings.extend(_bound_warnings(case, name, parts[0]))
        x, prices = (np.concatenate([each[field] for each in parts]) for field in ("x", "prices"))
        program = compile_case(own)
        added = None
        if span.fine_values and name in methods:
            added = np.concatenate([each["covariances"] for each in parts])
        elif span.fine_values and own.idle_storages is None:
            periods = run_plan(own, program, span, x, np.concatenate(span.fine_values))
            x, added = (np.array([vars(at)[key] for at in periods]) for key in ("x", "covariances"))
        found.ledgers[name] = ledger_of(own, program, span.calendar.times, x, prices, None, added)
        found.states[name] = x[:, program.before]
    for name in methods:
        found.warnings.extend(f"Under {name}, {each}" for each in found.ledgers[name].warnings)
    found.warnings.extend(trial.forecast_warnings)
    return found


def _bound_warnings(case: Case, name: str, solved: Arrays) -> list[str]:
    """Return a warning, with the cause, if a MILP's dispatch is not proved optimal."""
    cause = "is too large to prove optimal"
    if solved["serves_first"]:
        cause = "is not proved optimal, as shedding firm load sooner than it must would pay"
    amount = money(case, float(solved["mip_gap"]))
    used = f"Shares and gaps use the solver's bound, {amount} below the dispatch that it found."
    return [f"{name} {cause}. {used}"] * bool(solved["mip_gap"])


def _study_key(case: Case, span: Span, settings: Settings, policy: AnyPolicy | None) -> str:
    """Return a digest of all that the results depend on, or a random key if that is unknown.

    Parts written in Python count by their compiled model.
    """
    if policy is not None and (case.error_model is not None or not isinstance(policy, str)):
        return random_key()
    program, history = compile_case(case), history_of(case)
    model = (program.system, program.bill, program.tie_break, program.integrality)
    model += (program.space.gather("initial"), program.timeline(span.calendar))
    stated = (case.plant.model_dump_json(), repr(case.extra_parts), settings.model_dump_json())
    past = (list(history), history.to_numpy(), history.index.to_numpy("datetime64[s]"), case.step_h)
    return str(joblib.hash((model, stated, past, span.days, span.fine_values, policy)))


def _whole_span_job(
    key: str, name: str, case: Case, span: Span, policy: Any, settings: Settings
) -> Job:
    """Return the one job of a custom policy, or of perfect foresight if `policy` is None."""
    if policy is None:
        calendar = replace(span.calendar, nominations=unpromised(case, next(days_of(span))[0]))
        known = (case, calendar, np.concatenate(span.values))
        return Job(key, "Perfect foresight", partial(solve_with_foresight, *known))
    return Job(key, f"Days of {name}", partial(operate_custom, policy, name, case, span, settings))


def _daily_jobs(
    case: Case,
    span: Span,
    policies: Mapping[str, Contender],
    keys: Mapping[str, str],
    settings: Settings,
    ahead: int,
    prefix: str,
) -> list[list[Job]]:
    """Return each day's jobs. They wait until every policy is within `ahead` days of that day."""
    jobs: list[list[Job]] = []

    def operating_keys(names: list[str], number: int) -> tuple[str, ...]:
        """Return the keys of the jobs in which those policies operate day `number`."""
        return tuple(f"{keys[name]}-{span.days[number]}" for name in names if number >= 0)

    adp_names = {id(each.site): name for name, each in policies.items() if each.policy == "adp"}
    for number, (day, (starts_s, values)) in enumerate(zip(span.days, days_of(span), strict=True)):
        problem = Job(
            f"{prefix}problem-{day}",
            "Forecasting",
            partial(problems_of, case, starts_s, values),
            after=operating_keys(list(policies), number - ahead),
            interim=True,
        )
        jobs.append([problem])
        for name, each in sorted(policies.items(), key=lambda item: item[1].policy != "adp"):
            light = replace(each, site=each.site.without_tables())  # each job is pickled
            work, source = partial(_prepare, light, settings), problem.key
            if _ends_in_terminal_value(each.policy) and (adp_name := adp_names.get(id(each.site))):
                work, source = (
                    partial(_from_adp_trainings, str(each.policy)),
                    f"{prefix}preparing-{adp_name}-{day}",
                )
            preparing = Job(
                f"{prefix}preparing-{name}-{day}", f"Training {name}", work, (source,), interim=True
            )
            needs = (preparing.key, *operating_keys([name], number - 1))
            (key,), label = operating_keys([name], number), f"Days of {name}"
            fine_values = span.fine_values[number] if span.fine_values else None
            operating = partial(operate_day, values, fine_values, unpromised(case, starts_s))
            jobs[-1] += [preparing, Job(key, label, operating, needs)]
    return jobs


def _prepare(
    contender: Contender, settings: Settings, problems: list[Problem]
) -> list[PreparedTraining]:
    """Return, for each problem, the part of its training that needs no starting state."""
    own = (replace(each, case=contender.on(each.case)) for each in problems)
    if isinstance(policy := contender.policy, Policy):
        return [reused(policy, each) for each in own]
    return [prepare_training(each, str(policy), settings_for(each, settings)) for each in own]


def _ends_in_terminal_value(policy: AnyPolicy | None) -> bool:
    return isinstance(policy, str) and method_named(policy).ends_in_terminal_value


def _from_adp_trainings(method: str, trainings: list[PreparedTraining]) -> list[PreparedTraining]:
    """Return the trainings of a method that needs only a terminal value, from those of `adp`."""
    return [each.for_method(method) for each in trainings]


def _trouble_warnings(name: str, days: list[str], results: list[Arrays]) -> list[str]:
    """Return warnings that count a policy's training warnings, stand-ins and solver failures."""
    warnings = []
    said = zip(days, (each["training_warnings"] for each in results), strict=True)
    if warned := [(day, texts[0]) for day, texts in said if len(texts)]:
        warnings.append(
            f"The training of {name} warned on {len(warned)} of {len(days)} days, "
            f'first on {warned[0][0]}: "{warned[0][1]}"'
        )
    if replaced := [each["stand_ins"] for each in results if len(each["stand_ins"])]:
        others = " or ".join(np.unique(np.concatenate(replaced)))
        warnings.append(f"{others} stood in for {name} on {len(replaced)} of {len(days)} days.")
    statuses = np.concatenate([each["statuses"] for each in results])
    for status, words in (
        ("time_limit", f"The solver of {name} ran out of time"),
        ("fallback", f"{name} fell back on a myopic dispatch"),
    ):
        if count := (statuses == status).sum():
            warnings.append(f"{words} in {count:,} of {len(statuses):,} periods.")
    return warnings
