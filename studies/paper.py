"""The three experiments of Shuai et al., doi:10.1109/TSG.2018.2798039, beside their figures."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from ..adp.baselines.slope_learning import VARIANTS, SlopeLearner
from ..adp.limits import ITERATION_LIMIT
from ..adp.policies.policy import as_policy
from ..adp.policies.rollout import roll
from ..adp.problem import Problem
from ..adp.settings import Progress, Settings, no_progress
from ..data.cases.case import Case
from ..data.cases.loading import as_case
from ..data.errors import InputError
from ..models.solving.threads import one_thread
from .evaluation.comparison import gaps
from .foresight import Foresight, train_terminal_policy
from .gap_study import GapStudy, gap
from .parallel.compute import Compute
from .results import Result, summary_of

# As published, for the paper's own profiles, which it gives only as plots.
PUBLISHED_KNOWN_DAY = {"myopic": 91.06, "mpc": 88.39, "adped": 86.94, "milp": 86.79}
PUBLISHED_MEAN_GAP = {"myopic": 0.068, "adped": 0.0056}
SHORT_MPC_H = 4.0
EQUAL_SPAR = "spar, equal settings"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PaperStudy(Result):
    """The paper's experiments, from `paper_experiments`."""

    known_day: pd.DataFrame
    """`policy`, `cost`, `gap`, `published_cost` and `published_gap`, with no errors."""
    convergence: pd.DataFrame
    """`policy`, `iteration`, its `mean_gap` on the test days, and its `known_day_gap`."""
    spread: pd.DataFrame
    """`policy`, `mean_gap`, `median_gap`, `worst_gap` and `published_mean_gap`."""
    gap_study: GapStudy
    """The days behind `spread`."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"known_day": self.known_day, "convergence": self.convergence, "spread": self.spread}
        return own | self.gap_study.tables


def paper_experiments(
    case: Case,
    *,
    training_days: int = 2500,
    test_days: int = 200,
    spread_days: int = 500,
    seed: int = 0,
    compute: Compute | None = None,
    progress: Progress = no_progress,
) -> PaperStudy:
    """Run the known day, the convergence of `adped` and `spar`, and the spread of the gap."""
    case = as_case(case)
    if min(training_days, test_days, spread_days) < 1:
        raise InputError("an experiment has no days", "Give 1 or more for each.")
    if case.plant.after_horizon != "nothing":
        case = case.with_plant(after_horizon="nothing")  # as in the paper
    settings = Settings(seed=seed)
    known_day = _known_day(case, settings)
    convergence = _convergence(case, settings, training_days, test_days, progress)
    study = gap(case, spread_days, settings=settings, compute=compute, progress=progress)
    spread = study.costs.groupby("policy", sort=False)["gap"].agg(["mean", "median", "max"])
    spread = spread.set_axis(["mean_gap", "median_gap", "worst_gap"], axis=1).reset_index()
    spread["published_mean_gap"] = [
        PUBLISHED_MEAN_GAP.get(name, np.nan) for name in spread["policy"]
    ]
    figures = study.summary["policies"]
    return PaperStudy(
        case=case,
        headline=(
            f"Over {spread_days:,} days, the paper's adped has a mean gap of "
            f"{figures['adped']['mean_gap']:.2%} here ({PUBLISHED_MEAN_GAP['adped']:.2%} on the "
            f"paper's own profiles), and adp has {figures['adp']['mean_gap']:.2%}."
        ),
        warnings=study.warnings,
        summary=summary_of(
            case,
            "paper",
            study.warnings,
            known_day=known_day.set_index("policy").to_dict("index"),
            total_cost=study.summary["total_cost"],
            policies=figures,
            seed=seed,
            settings=study.summary["settings"]
            | {"training_days": training_days, "test_days": test_days, "spread_days": spread_days},
        ),
        known_day=known_day,
        convergence=convergence,
        spread=spread,
        gap_study=study,
    )


def _known_day(case: Case, settings: Settings) -> pd.DataFrame:
    """Return each policy's cost and gap with no forecast errors, beside the published ones."""
    certain, short = _deterministic(case), settings.model_copy(update={"mpc_hours": SHORT_MPC_H})
    costs = [gap(certain, 1, settings=settings).costs]
    for name, method, own in (
        (f"mpc, {SHORT_MPC_H:g} h", "mpc", short),
        (EQUAL_SPAR, "spar", _with_adped_settings(settings)),
    ):
        costs.append(gap(certain, 1, [method], own).costs.iloc[:1].assign(policy=name))
    table = pd.concat(costs).sort_values("cost", ascending=False, ignore_index=True)
    published = np.array([PUBLISHED_KNOWN_DAY.get(name, np.nan) for name in table["policy"]])
    return table.loc[:, ["policy", "cost", "gap"]].assign(
        published_cost=published, published_gap=published / PUBLISHED_KNOWN_DAY["milp"] - 1
    )


@one_thread
def _convergence(
    case: Case, settings: Settings, training_days: int, test_days: int, progress: Progress
) -> pd.DataFrame:
    """Return each learner's gap by iteration, trained on sampled days and on the known day."""
    checkpoints = sorted(set(np.geomspace(1, training_days, 16).round().astype(int)))
    learners = {"adped": (VARIANTS["adped"], settings), "spar": (VARIANTS["spar"], settings)}
    learners[EQUAL_SPAR] = VARIANTS["spar"], _with_adped_settings(settings)
    columns = {"mean_gap": (case, test_days), "known_day_gap": (_deterministic(case), 1)}
    table = pd.DataFrame(product(learners, checkpoints), columns=pd.Index(["policy", "iteration"]))
    for column, (own_case, count) in columns.items():
        problem, found = Problem.of(own_case), []
        values = problem.errors.test_days(settings.seed, range(count), problem.periods)
        milp = Foresight(problem, train_terminal_policy(problem, settings)).days(values).cost
        for name, (variant, own) in learners.items():
            learner = SlopeLearner(problem, variant, own)
            for iteration in range(1, training_days + 1):
                learner.iterate()
                if iteration in checkpoints:
                    policy = as_policy(problem, variant.name, own, learner.learned(ITERATION_LIMIT))
                    found.append(np.nanmean(gaps(roll(policy, problem, values).cost, milp)))
                progress(f"Convergence of {name}", iteration, training_days)
        table[column] = found
    return table


def _deterministic(case: Case) -> Case:
    """Return the case with no forecast errors."""
    return replace(case.with_plant(uncertainty={}), scenarios=None)


def _with_adped_settings(settings: Settings) -> Settings:
    """Return the settings with `adped`'s segments, step size and iterations.

    The paper gives both methods the same segments and step sizes.
    """
    adped = VARIANTS["adped"]
    shared = {"segments": adped.segments, "step_size": adped.step_size}
    return settings.model_copy(update=shared | {"iterations": adped.iterations})
