"""The two trainers, each for the horizon alone and for any attitude to risk."""

from dataclasses import dataclass, replace

import numpy as np

from ..models.value_functions import ValueFunction
from .chain.stages import Stage
from .limits import Limits
from .problem import Problem
from .sddp.algorithm import Sddp
from .tabular.induction import Guide, Tabular


@dataclass(frozen=True, eq=False)
class Objective:
    """What a training minimises: the entropic risk of the bill plus the terminal cost-to-go."""

    terminal: ValueFunction
    aversion: float = 0.0


@dataclass(frozen=True, eq=False)
class Fit:
    algorithm: str
    functions: list[ValueFunction]
    stopped_by: str


@dataclass(frozen=True, eq=False)
class SddpTrainer:
    problem: Problem
    stages: list[Stage]
    generator: np.random.Generator

    def __call__(self, objective: Objective, limits: Limits) -> Fit:
        return self.with_states(objective, limits)[0]

    def with_states(self, objective: Objective, limits: Limits) -> tuple[Fit, np.ndarray]:
        """Also the states that its policy typically takes."""
        state, periods = self.problem.state, self.problem.periods
        sddp = Sddp(self.stages, self.generator, objective.terminal, objective.aversion)
        trained = sddp.train(state, limits)
        fit = Fit("sddp", trained.functions, trained.stopped_by)
        return fit, sddp.typical_states(state, periods)


@dataclass(frozen=True, eq=False)
class TabularTrainer:
    tabular: Tabular
    stages: list[Stage]
    guide: Guide
    tolerance: float

    def __call__(self, objective: Objective, limits: Limits) -> Fit:
        guide = replace(self.guide, functions=[*self.guide.functions[:-1], objective.terminal])
        found = self.tabular.train(self.stages, guide, limits, self.tolerance, objective.aversion)
        return Fit("tabular" if found[0] is not guide.functions else "sddp", *found)


Trainer = SddpTrainer | TabularTrainer
