"""Stopping rules. They estimate the gap from Bellman residuals along the policy's own paths:

    expected cost - lower bound = E sum over t of [(B V_{t+1})(m_t, s_t) - V_t(m_t, s_t)],

where B is the Bellman operator. That cancels the noise of the costs.
"""

from dataclasses import dataclass, replace

import numpy as np

ITERATIONS_WITH_SWITCHES = 16
ITERATIONS_BY_OPEN_PEAKS = (0, 24, 32, 40)
"""After so many, further ones gained next to nothing on sampled days of the library."""


@dataclass
class Convergence:
    """How far a training has come."""

    is_random: bool
    """Whether any stage has more than one outcome."""
    stages: int = 1
    least_cost_scale: float = 0.0
    """Stands in for a smaller cost scale, as on a day that costs nothing."""
    iterations: int = 0
    work: float = 0.0
    """Counted from the problems solved, so that results repeat. One is about half a second."""
    cost_scale: float = 0.0
    """The mean sum of the stages' absolute costs."""
    cost_spread: float = 0.0
    """The standard deviation of a path's cost."""
    gap: float = 0.0
    """The latest estimate, which is zero before the first."""
    unmeasured: int = 0
    """The iterations since a gap was measured."""
    rise: float = np.inf
    """The rise of the lower bound in the latest iteration."""


@dataclass(frozen=True)
class GapTest:
    """Stop once the estimated gap is a small share of the cost scale."""

    target_share: float = 1e-3
    """The gap, as a share of the cost scale, that is aimed at until `cheap_work` is spent."""
    tolerated_share: float = 4e-3
    """The share that counts as converged. It is well within the Markov chain's own error."""
    known_day_shares: tuple[float, float] = (1e-9, 1e-4)
    """The same two with no uncertainty, where the policy should match the MILP."""
    spread_multiple: float = 12.0
    """So many standard deviations stand in for a smaller cost scale: noise would hide the gap."""
    least_work: float = 0.02
    """Training goes on below this work, since a few paths can miss a branch of a small tree."""
    least_iterations: int = 0
    cheap_work: float = 0.3
    """The work that a user does not notice."""
    most_work: float = 16.0
    most_iterations: int = 1000
    """Past either limit, further cuts gain too little to wait for."""
    usual_stages: int = 150
    """More stages than these may take more work, in proportion."""
    most_unmeasured: int = 3
    """A wide gap can close at once, when a first cut reaches a costly corner."""
    outlier_multiple: float = np.inf
    """A path that costs more than this multiple of the median sets neither scale nor spread."""

    def for_a_part(self) -> "GapTest":
        """Return the rule for one of many parts, which must not spend what one whole may."""
        return replace(self, cheap_work=self.least_work, most_work=self.most_work / 8)

    def for_open_peaks(self, count: int) -> "GapTest":
        """Return the rule for stages with so many peaks that the month is still likely to raise.

        Their rises are rare, so a few paths would show no gap.
        """
        least = max(self.least_iterations, *ITERATIONS_BY_OPEN_PEAKS[: count + 1])
        return replace(self, least_iterations=least)

    def typical_paths(self, costs: np.ndarray) -> np.ndarray:
        """Return the columns of `costs` (stage, path) that are no outliers."""
        sizes = np.abs(costs).sum(axis=0)
        return costs[:, sizes / self.outlier_multiple <= np.median(sizes)]

    def shares(self, is_random: bool) -> tuple[float, float]:
        """Return the target gap and the tolerated gap, as shares of the cost scale."""
        return (self.target_share, self.tolerated_share) if is_random else self.known_day_shares

    def tolerance(self, now: Convergence) -> float:
        """Return the gap that counts as converged."""
        noise = max(self.spread_multiple * now.cost_spread, now.least_cost_scale) * now.is_random
        return self.shares(now.is_random)[1] * max(now.cost_scale, noise) + 1e-9

    def target(self, now: Convergence) -> float:
        """Return the gap at which training stops."""
        if now.work >= self.cheap_work:
            return self.tolerance(now)
        return self.shares(now.is_random)[0] * now.cost_scale + 1e-9

    def is_last(self, now: Convergence) -> bool:
        """Return whether the coming iteration must be the last."""
        most_work = self.most_work * max(1, now.stages / self.usual_stages)
        return now.iterations + 1 >= self.most_iterations or now.work > most_work

    def is_near(self, now: Convergence) -> bool:
        """Return whether the gap is worth measuring, which costs half a backward pass."""
        target = self.target(now)  # at best, each iteration halves the gap
        may_be_closed = (
            now.unmeasured >= self.most_unmeasured or now.gap <= 3 * target * 2**now.unmeasured
        )
        is_settled = now.rise <= target and may_be_closed
        return is_settled and now.iterations >= self.least_iterations * now.is_random

    def is_met(self, now: Convergence) -> bool:
        """Return whether a gap that has just been measured is small enough."""
        return now.gap <= self.target(now) and (now.work > self.least_work or not now.is_random)

    def expected_iterations(self, now: Convergence) -> int:
        """Return a guess, for the progress bar."""
        return 2 * now.iterations + 4


@dataclass(frozen=True)
class FixedIterations(GapTest):
    """Run exactly `most_iterations`. The gap is measured at the end, to say if it has closed."""

    most_work: float = np.inf

    def is_near(self, now: Convergence) -> bool:
        return False

    def expected_iterations(self, now: Convergence) -> int:
        return self.most_iterations


def stopping_rule(
    iterations: int | None, *, has_failures: bool = False, has_switches: bool = False
) -> GapTest:
    """Return the rule that runs exactly `iterations`, or with none given, the gap test.

    One path with an outage would widen the tolerance until the usual days were left untrained.
    And a few paths show no gap at the switches' states that they have not yet tried.
    """
    rule = FixedIterations(most_iterations=iterations) if iterations else GapTest()
    rule = replace(rule, least_iterations=ITERATIONS_WITH_SWITCHES * has_switches)
    return replace(rule, outlier_multiple=1.5) if has_failures else rule
