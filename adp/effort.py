"""How finely, and for how long, `adp` trains when the user does not say."""

from dataclasses import dataclass

from .lattice import Resolution
from .problem import Problem


@dataclass(frozen=True)
class Effort:
    """For cutting planes. A sweep's problems are a hundred times cheaper, so it never stints."""

    independent: Resolution
    persistent: Resolution
    solves: int
    """Training ends after about this many period problems, if the bound has not stalled."""
    fewest_iterations: int
    trial_periods: int
    """The periods of simulation on which rival value functions are compared."""
    bounds: bool
    """Whether to find a lower bound even where that takes a training of its own."""

    def resolution(self, problem: Problem) -> Resolution:
        base = self.persistent if problem.outlook_varies else self.independent
        for_failures = 3 * min(len(problem.case.plant.fallible), 4)
        return Resolution(base.paths, base.nodes + for_failures, base.outcomes + for_failures)


FULL = Effort(Resolution(4096, 1, 20), Resolution(8192, 14, 28), 64_000, 25, 4000, True)
BRIEF = Effort(Resolution(4096, 1, 12), Resolution(4096, 5, 12), 8000, 12, 1000, False)
"""For training that is repeated every day of a backtest."""


def sweep_resolution(problem: Problem, modes: int = 1) -> Resolution:
    if not problem.outlook_varies:
        return Resolution(8192, 1, 256 if modes == 1 else 64)
    return Resolution(8192, 40, 100) if modes == 1 else Resolution(8192, 24, 56)
