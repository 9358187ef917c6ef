"""Finding a policy that lowers the bills of the worst days.

The objective is (1 - weight) times the mean net cost, plus the weight times the CVaR of the bill.
Entropic training only stands in for it, so a few policies are tried on fresh days.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...models.value_functions import ValueFunction
from ..learned import Learned
from ..sddp.risk import Risk
from ..trainers import Objective
from .out_of_sample import Evaluation, FreshDays

AVERSION_MULTIPLES = (1, 4)


def risk_averse(
    neutral: Learned, days: FreshDays, risk: Risk, train: Callable[[Objective], Learned]
) -> Learned:
    assert neutral.terminal is not None
    baseline = days.evaluate(neutral)
    aversion = risk.aversion(baseline.bills, days.weights)
    if not aversion:  # every day costs the same
        return neutral

    def mean_cvar(run: Evaluation) -> float:
        return risk.measure(run.bills, days.weights) - (1 - risk.weight) * days.mean(run.credits)

    best, least = neutral, mean_cvar(baseline)
    terminal = _discounted(neutral.terminal.function, days, risk, baseline.bills)
    for multiple in AVERSION_MULTIPLES:
        learned = train(Objective(terminal, multiple * aversion))
        if (found := mean_cvar(days.evaluate(learned))) < least:
            best, least = learned, found
    if best is not neutral:
        return best
    return neutral.warned(
        "No risk-averse policy lowered the worst days by enough to repay its higher mean, so the "
        "risk-neutral one is used."
    )


def _discounted(
    terminal: ValueFunction, days: FreshDays, risk: Risk, bills: np.ndarray
) -> ValueFunction:
    """The bill of a bad day weighs more than what it leaves, by how likely its end says it is."""
    count = len(terminal)
    reached = np.bincount(days.markov_states, days.weights, count)
    in_tail = np.bincount(days.markov_states, risk.tail_weights(bills, days.weights), count)
    prior = 10 / len(bills)  # as if ten more days had ended there, as bad as any
    stress = (in_tail + prior) / (reached + prior)
    shares = (1 - risk.weight) / (1 - risk.weight + risk.weight * stress)
    return replace(terminal, planes=terminal.planes * shares[:, None, None])
