"""A schedule's promises as tables: those that it is given, those that it makes, and their risk."""

import numpy as np
import pandas as pd

from ..adp.policies.policy import Policy
from ..adp.policies.rollout import solutions_of
from ..adp.problem import Problem
from ..data.cases.loading import TableLike, load_columns
from ..data.errors import InputError
from ..models.nominations import check_amounts

MOST_BAND_DAYS = 200


def with_given_nomination(problem: Problem, table: TableLike) -> tuple[Problem, list[str]]:
    """Return the problem with the promises of a table such as `nomination.csv`, and warnings."""
    program, case = problem.program, problem.case
    if not program.nominated:
        remedy = "Add `grid.nomination` or `grid.services` to the case, or leave it out."
        raise InputError("the case promises nothing", remedy, place="nomination")
    names = [each.column for each in program.nominated]
    amounts, file, warnings = load_columns(case, table, names, problem.first)
    try:
        check_amounts(program, problem.calendar.times, amounts)
    except InputError as error:
        raise InputError(error.problem, error.remedy, file, "nomination") from None
    return problem.promising(amounts), warnings


def nomination_table(problem: Problem, policy: Policy) -> pd.DataFrame | None:
    """Return `time` and each promised column, or None if the case promises nothing."""
    if not problem.program.nominated:
        return None
    table = pd.DataFrame(list(policy.nominations.values()))
    table.insert(0, "time", policy.times)
    return table


def deviation_bands(problem: Problem, policy: Policy, count: int, seed: int) -> pd.DataFrame | None:
    """Return by period the 5%, 50% and 95% quantiles of shortage less surplus, on sampled days."""
    if not (flows := [each for each in problem.program.nominated if each.is_flow]):
        return None
    days = problem.errors.test_days(seed, range(min(count, MOST_BAND_DAYS)), problem.periods)
    x = solutions_of(policy, problem, days)
    deviations_kw = sum(x[..., each.deviations] @ each.signs for each in flows)
    low, median, high = np.quantile(deviations_kw, [0.05, 0.5, 0.95], axis=0).round(9) + 0.0
    return pd.DataFrame({"time": policy.times, "low_kw": low, "median_kw": median, "high_kw": high})
