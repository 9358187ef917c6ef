"""The check after training: on fresh days, against cheap rivals and against the bound."""

from dataclasses import replace

import numpy as np

from ...models.horizon import Plan
from ...models.value_functions import ValueFunction
from ..chain.markov_states import MarkovStates
from ..learned import Learned
from ..limits import CONVERGED
from ..problem import Problem
from ..settings import Settings
from .out_of_sample import Evaluation, FreshDays

SIGNIFICANT = 3.0
"""In standard errors."""
WIDE_GAP = 50
"""Times what is negligible."""
_NOT_CONVEX = (
    "The likely cause is that SDDP takes the cost-to-go as convex, which with commitment, or with "
    "exports paid above imports, it is not."
)


class SelfCheck:
    """Differences in mean cost below `negligible` are not acted on."""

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
        self.days, self._negligible = FreshDays(problem, convex, generator, share), negligible
        self._evaluations: list[Evaluation] = []

    def cheapest(self, candidates: list[Learned]) -> tuple[int, np.ndarray]:
        """Its place among them, and its costs."""
        costs = [self._net_costs(each) for each in candidates]
        chosen = int(np.argmin([self.days.mean(each) for each in costs]))
        return chosen, costs[chosen]

    def against_rivals(
        self, learned: Learned, costs: np.ndarray, tolerance: float, *, is_convex: bool
    ) -> tuple[Learned, np.ndarray]:
        """The policy or, if that is surely cheaper, myopic dispatch; and its costs.

        An algorithm that the user has chosen is never replaced, only warned of. A lead within the
        training's own `tolerance` is no fault, and gets no warning.
        """
        cause, myopic = self._likely_cause(learned, is_convex), self._myopic(learned)
        is_chosen, own = self._settings.algorithm != "auto", self._net_costs(myopic)
        if self._is_significant(costs - own):
            excess = self.days.mean(costs - own)
            warning = f"On fresh days, adp cost {excess:,.4g} more than myopic"
            if excess <= tolerance:
                return (learned, costs) if is_chosen else (myopic, own)
            if is_chosen:
                return learned.warned(f"{warning}. {cause}"), costs
            return myopic.warned(f"{warning}, which is used in its place. {cause}"), own
        bounds = learned.curve["lower_bound"]
        is_relaxed = is_chosen and not is_convex and learned.algorithm == "sddp"
        if (
            is_relaxed
            and bounds
            and self._is_significant(costs - bounds[-1] - WIDE_GAP * self._negligible)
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
        """On a known day: the policy or, if it misses the MILP's plan, a look-ahead to the end."""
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
            lookahead=self._problem.periods,
        )
        if self.days.mean(own := self._net_costs(ahead)) >= self.days.mean(costs):
            return learned, costs
        return ahead, own

    def with_bound(self, learned: Learned, costs: np.ndarray, time_limit_s: float) -> Learned:
        """With SDDP's bound if that is one, or else, given time, that of perfect foresight."""
        if any(each.has_deterrents for each in self._evaluations):  # it would not bound a bill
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
        if time_limit_s <= 0:
            return replace(learned, lower_bound=None)
        bound = self.days.foresight_bound(costs, time_limit_s)
        return replace(learned, lower_bound=bound, bound_method="foresight")

    def _net_costs(self, learned: Learned) -> np.ndarray:
        self._evaluations.append(self.days.evaluate(learned))
        return self._evaluations[-1].net_costs

    def _is_significant(self, excess: np.ndarray) -> bool:
        return self.days.mean(excess) > self._negligible + SIGNIFICANT * self.days.error(excess)

    def _myopic(self, learned: Learned) -> Learned:
        zero, count = ValueFunction.zero(len(self._problem.state)), self._problem.periods
        single = MarkovStates.single(self._problem.errors.error_filter)
        return replace(
            learned,
            value_functions=[zero] * count,
            markov_states=[single] * count,
            algorithm="myopic",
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
