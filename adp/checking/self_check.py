"""The check after training: on fresh days, against cheap rivals and against the bound."""

from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ...models.horizon import Plan
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..limits import CONVERGED, OutOfTimeError
from ..policies.decision_rules import STAGE_PROBLEM
from ..policies.learned import Learned
from ..policies.look_ahead import looking_ahead
from ..problem import Problem
from ..settings import Settings
from .out_of_sample import Evaluation, FreshDays

_NOT_CONVEX = (
    "The likely cause is that SDDP takes the cost-to-go as convex, which with commitment, or with "
    "exports paid above imports, it is not."
)


class SelfCheck:
    """Out-of-sample tests of a policy. They ignore differences in mean cost below `negligible`."""

    standard_errors: ClassVar[float] = 3.0
    """A difference must exceed so many, since a backtest makes hundreds of checks."""
    rounding: ClassVar[float] = 1e-6
    """No smaller difference counts, even on a day that costs nothing. LPs are solved no closer."""
    wide_gap_multiple: ClassVar[float] = 50.0
    """A policy this many times `negligible` above its bound has been misled by the relaxation."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        convex: Learned,
        generator: np.random.Generator,
        share: float,
        negligible: float,
    ) -> None:
        self._problem, self._settings = problem, settings
        self.days = FreshDays(problem, convex, generator, share)
        self._negligible = max(negligible, self.rounding)
        self._evaluations: list[Evaluation] = []

    def cheapest(self, candidates: list[Learned]) -> tuple[int, np.ndarray]:
        """Return the index of the candidate with the lowest mean cost, and its costs."""
        costs = [self._net_costs(each) for each in candidates]
        chosen = int(np.argmin([self.days.mean(each) for each in costs]))
        return chosen, costs[chosen]

    def against_myopic(
        self, learned: Learned, costs: np.ndarray, tolerance: float, *, is_convex: bool
    ) -> tuple[Learned, np.ndarray]:
        """Return the policy, or myopic dispatch if that is surely cheaper, and its costs.

        An algorithm that the user has chosen is never replaced, only warned of. A lead within the
        training's own `tolerance` is no fault, so it gets no cause.
        """
        cause, myopic = self._likely_cause(learned, is_convex), self._myopic(learned)
        is_chosen, own = self._settings.algorithm != "auto", self._net_costs(myopic)
        if self._is_significant(costs - own):
            excess = self.days.mean(costs - own)
            warning = f"On fresh days, adp cost {excess:,.4g} more than myopic"
            if excess <= tolerance:
                if is_chosen:
                    return learned, costs
                cause = "That is within the tolerance of its training."
            if is_chosen:
                return learned.warned(f"{warning}. {cause}"), costs
            return myopic.warned(f"{warning}, which is used in its place. {cause}"), own
        bounds = learned.curve["lower_bound"]
        is_relaxed = is_chosen and not is_convex and learned.algorithm == "sddp"
        if (
            is_relaxed
            and bounds
            and self._is_significant(costs - bounds[-1] - self.wide_gap_multiple * self._negligible)
        ):
            warning = (
                f"On fresh days, adp cost {self.days.mean(costs):,.4g}, far above the "
                f"{bounds[-1]:,.4g} that its training expected. {cause}"
            )
            learned = learned.warned(warning)
        return learned, costs

    def against_plan(
        self, learned: Learned, costs: np.ndarray, plan: Plan
    ) -> tuple[Learned, np.ndarray]:
        """Return the policy, or MPC if that is cheaper on a deterministic day, and its costs.

        MPC, which looks ahead to the horizon's end, is tried only if the policy misses `plan`.
        """
        assert learned.terminal is not None
        excess = self.days.mean(costs) - plan.objective
        if excess <= self._negligible or self._settings.algorithm != "auto":
            return learned, costs
        ahead = self._myopic(learned)
        ahead = replace(
            ahead,
            value_functions=[*ahead.value_functions[:-1], learned.terminal.function],
            markov_states=learned.markov_states,
            algorithm="mpc",
            rule=looking_ahead(self._problem.periods),
        )
        if self.days.mean(own := self._net_costs(ahead)) >= self.days.mean(costs):
            return learned, costs
        warning = (
            f"The day has no uncertainty, and adp missed its best plan by {excess:,.4g}, so mpc is "
            "used in its place. It looks ahead to the horizon's end."
        )
        return ahead.warned(warning), own

    def with_bound(self, learned: Learned, costs: np.ndarray, time_limit_s: float) -> Learned:
        """Return it with SDDP's bound if valid, or else, if time allows, perfect foresight's."""
        if any(each.has_target_weights for each in self._evaluations):  # it would not bound a bill
            return replace(learned, lower_bound=None)
        if learned.lower_bound is not None:
            if not self._is_significant(learned.lower_bound - costs):
                return learned
            warning = (
                f"On fresh days, adp cost {self.days.mean(costs):,.4g}, less than SDDP's bound of "
                f"{learned.lower_bound:,.4g}, which is therefore not used. The likely cause is too "
                "few sampled days in the Markov chain. Try another --seed."
            )
            learned = learned.warned(warning)
        if time_limit_s > 0:
            with suppress(OutOfTimeError):
                bound = self.days.foresight_bound(costs, time_limit_s)
                return replace(learned, lower_bound=bound, bound_method="foresight")
        return replace(learned, lower_bound=None)

    def _net_costs(self, learned: Learned) -> np.ndarray:
        self._evaluations.append(self.days.evaluate(learned))
        return self._evaluations[-1].net_costs

    def _is_significant(self, excess: np.ndarray) -> bool:
        """Return whether the mean `excess` is above `negligible` by several standard errors."""
        return self.days.mean(excess) > self._negligible + self.standard_errors * self.days.error(
            excess
        )

    def _myopic(self, learned: Learned) -> Learned:
        zero, count = ValueFunction.zero(len(self._problem.state)), self._problem.periods
        single = MarkovStates.single(self._problem.errors.error_filter)
        return replace(
            learned,
            value_functions=[zero] * count,
            markov_states=[single] * count,
            algorithm="myopic",
            rule=STAGE_PROBLEM,
        )

    def _likely_cause(self, learned: Learned, is_convex: bool) -> str:
        if learned.stopped_by != CONVERGED:
            return f"The likely cause is that training stopped at its {learned.stopped_by}."
        if is_convex:
            return "The likely cause is rare, costly errors, which the Markov chain averages away."
        if learned.algorithm == "sddp":
            forced = self._settings.algorithm == "sddp"
            return _NOT_CONVEX + (" Try --algorithm auto." if forced else " Compare it with mpc.")
        return "The likely cause is a state that the table leaves out, such as a second store."
