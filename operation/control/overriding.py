"""Deciding under an override, by a policy that may or may not have been trained for it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...adp.policies.policy import Policy
from ...data.cases.case import Case
from ...data.cases.overrides import Override
from ...models.compiler import compile_case
from ...models.overrides import OVERRIDE
from ...models.program import Program
from .rest_of_period import RestOfPeriod
from .stepping import PeriodSolution, Stepper


class OverriddenStepper(Stepper):
    """Decides with the override's block, and answers in the columns of the plain `program`."""

    def __init__(
        self, case: Case, policy: Policy, program: Program, time_limit_s: float, override: Override
    ) -> None:
        super().__init__(case, policy, program, time_limit_s)
        case = replace(case, override=replace(override, is_insistent=True))
        self._insistent = Stepper(case, policy, compile_case(case), time_limit_s)
        labels = self._insistent.program.column_labels
        self._is_plain = np.array([each.block != OVERRIDE for each in labels])

    def decide(
        self,
        period: int,
        values: np.ndarray,
        given: Mapping[str, float],
        rest: RestOfPeriod | None = None,
        mean_values: np.ndarray | None = None,
        now_s: float | None = None,
    ) -> PeriodSolution:
        found = self._insistent.decide(period, values, given, rest, mean_values, now_s)
        return replace(found, x=found.x[self._is_plain])
