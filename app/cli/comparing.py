"""Commands over many days: simulate, gap, backtest, survival and paper."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from . import flags
from .ac_checking import require_ac_check, run_ac_check
from .flags import ComputeFlags, TrainingFlags, open_case, option
from .progress import showing_progress
from .summaries import deliver

SIMULATED_DAYS, GAP_DAYS = 1000, 200


@dataclass(frozen=True)
class DaysFlags:
    """The days on which policies are tested."""

    scenarios: Annotated[int | None, option("N", "Test on this many sampled days.", min=1)] = None
    scenario_file: Annotated[Path | None, option("FILE", "Test on your own days instead.")] = None

    def chosen(self, usual: int) -> int | Path:
        from ...data import InputError

        if self.scenarios and self.scenario_file:
            raise InputError("--scenarios and --scenario-file are both given", "Give one of them.")
        flags.check_scenarios(self.scenarios)
        return self.scenario_file or self.scenarios or usual


def simulate(
    case: flags.CaseName,
    *,
    policy: flags.PolicyFile,
    days: DaysFlags,
    history: flags.History = None,
    seed: flags.Seed = 0,
    running: ComputeFlags,
) -> None:
    """Find a policy's cost on sampled days (1,000 by default)."""
    from ...studies import simulate
    from ..policy_files import policy_for

    scenarios, compute = days.chosen(SIMULATED_DAYS), running.prepare()
    site = open_case(case, history)
    trained = policy_for(site, policy)
    with showing_progress("Sampled days") as progress:
        result = simulate(site, trained, scenarios, seed=seed, compute=compute, progress=progress)
    deliver(result, running.out)


def gap(
    case: flags.CaseName,
    *,
    days: DaysFlags,
    policies: flags.Policies = "adp,adped,spar,mpc,myopic",
    day: flags.Day = None,
    history: flags.History = None,
    training: TrainingFlags,
    running: ComputeFlags,
) -> None:
    """Compare policies with perfect foresight (200 days by default)."""
    from ...studies import gap

    scenarios, methods = days.chosen(GAP_DAYS), flags.chosen_policies(policies)
    settings, compute = training.settings(), running.prepare()
    site = open_case(case, history, day)
    with showing_progress("Gap study") as progress:
        result = gap(site, scenarios, methods, settings, compute=compute, progress=progress)
    deliver(result, running.out)


def backtest(
    case: flags.CaseName,
    *,
    first: Annotated[str, option("DATE", "The first day.", "--from")],
    last: Annotated[str, option("DATE", "The last day, included.", "--to")],
    policies: flags.Policies = "adp,mpc,myopic",
    history: flags.History = None,
    step_minutes: Annotated[
        int | None, option("N", "Plan at this step, and run the plant at the history's.", min=1)
    ] = None,
    training: TrainingFlags,
    ac_check: flags.AcCheckWanted = False,
    running: ComputeFlags,
) -> None:
    """Operate through history, knowing only what was known then."""
    from ...data import InputError
    from ...studies import backtest

    flags.check_span(first, last)
    methods, settings = flags.chosen_policies(policies), training.settings()
    compute, site = running.prepare(), open_case(case, history)
    if ac_check:
        require_ac_check(site)
    with showing_progress("Backtest") as progress:
        try:
            options = {"compute": compute, "progress": progress, "step_minutes": step_minutes}
            result = backtest(site, first, last, methods, settings, **options)
        except InputError as error:
            error.place = "--step-minutes" if error.place == "step_minutes" else error.place
            raise
    first_dispatch = next(iter(result.dispatches.values()))
    deliver(result, running.out, run_ac_check(result.case, first_dispatch) if ac_check else None)


def survival(
    case: flags.CaseName,
    *,
    first: Annotated[str, option("DATE", "The first day.", "--from")],
    last: Annotated[str, option("DATE", "The last day, included.", "--to")],
    policies: Annotated[
        str, option("A,B", "As for backtest. Here milp and no_storage run only if named.")
    ] = "adp,rule",
    max_hours: Annotated[float, option("H", "The longest outage that is counted.")] = 72.0,
    history: flags.History = None,
    training: TrainingFlags,
    running: ComputeFlags,
) -> None:
    """Find how long firm load would last if the grid failed at any hour."""
    from ...data import InputError
    from ...studies import survival

    flags.check_span(first, last)
    flags.chosen_policies(policies)  # for what it refuses; here the benchmarks stay in the list
    names, settings = [name.strip() for name in policies.split(",")], training.settings()
    compute, site = running.prepare(), open_case(case, history)
    with showing_progress("Survival") as progress:
        try:
            result = survival(
                site,
                first,
                last,
                names,
                settings,
                max_hours=max_hours,
                compute=compute,
                progress=progress,
            )
        except InputError as error:
            error.place = "--max-hours" if error.place == "max_hours" else error.place
            raise
    deliver(result, running.out)


def paper(
    case: flags.CaseName = "shuai2019",
    *,
    training_days: Annotated[int, option("N", "Days that adped and spar learn on.", min=1)] = 2500,
    test_days: Annotated[int, option("N", "Days that test their convergence.", min=1)] = 200,
    spread_days: Annotated[int, option("N", "Days for the spread of the gap.", min=1)] = 500,
    seed: flags.Seed = 0,
    running: ComputeFlags,
) -> None:
    """Run the paper's three experiments (Shuai and others, 2019)."""
    from ...studies import paper_experiments

    compute = running.prepare()
    with showing_progress("The paper's experiments") as progress:
        result = paper_experiments(
            open_case(case, None),
            training_days=training_days,
            test_days=test_days,
            spread_days=spread_days,
            seed=seed,
            compute=compute,
            progress=progress,
        )
    deliver(result, running.out)
