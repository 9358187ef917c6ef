"""SDDP on each part of a plant by itself. The value functions are the sums of the parts' own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...models.value_functions import Cuts, ValueFunction
from ..chain.stages import Stage, reach_probabilities
from ..limits import CONVERGED, ITERATION_LIMIT, TIME_LIMIT, Limits
from ..sddp.algorithm import Horizon, Sddp, SddpResult
from ..sddp.integers import RELAXED_CUTS, RelaxedCuts
from ..sddp.risk import RISK_NEUTRAL, RiskMeasure
from ..sddp.seeding import Ranges
from ..sddp.stage_lps import SddpStage
from ..sddp.stopping import GapTest
from ..settings import Progress, no_progress
from .partition import column_owners, part_units
from .parts import Division, shares_of
from .reference import Reference, reference_plan

TASK = "Training parts"
RunAll = Callable[[Sequence[Callable[[], SddpResult]], Progress], list[SddpResult]]
"""Makes some calls, wherever it likes, and returns their results in order."""


def _in_turn(calls: Sequence[Callable[[], SddpResult]], progress: Progress) -> list[SddpResult]:
    results = []
    for call in calls:
        results.append(call())
        progress(TASK, len(results), len(calls))
    return results


_run_all: ContextVar[RunAll] = ContextVar("run_all", default=_in_turn)


@contextmanager
def parts_run_by(run_all: RunAll) -> Iterator[None]:
    """Have `run_all` train the parts of any training in this context that has no time limit."""
    token = _run_all.set(run_all)
    try:
        yield
    finally:
        _run_all.reset(token)


@dataclass(frozen=True, eq=False)
class _PartTraining:
    """One part's training, which depends on nothing else."""

    make: Callable[[], Sddp]
    state: np.ndarray
    limits: Limits
    horizon: Horizon | None
    likely: Ranges | None
    parts_left: int

    def __call__(self) -> SddpResult:
        limits = replace(self.limits, clock=self.limits.clock.share(1 / self.parts_left))
        trained = self.make().train(self.state, limits, self.horizon, self.likely)
        periods = self.horizon.periods if self.horizon else None
        return replace(trained, functions=trained.functions[:periods])


class SeparableSddp:
    """Takes the place of `Sddp` for a plant with many stores. Its bounds are only estimates."""

    def __init__(
        self,
        stages: list[Stage],
        generator: np.random.Generator,
        terminal: ValueFunction | None,
        stopping: GapTest,
        risk: RiskMeasure,
        integers: RelaxedCuts,
    ) -> None:
        self._stages = list(map(SddpStage.of, stages))
        self._generator = generator
        self._terminal = terminal
        self._options = {"stopping": stopping.for_a_part(), "risk": risk, "integers": integers}
        units = tuple(part_units(stages[0].program))
        self._owners = {
            own.model: column_owners(stage.program, units)
            for own, stage in zip(self._stages, stages, strict=True)
        }
        self._plan: list[Reference] = []

    def train(
        self,
        state: np.ndarray,
        limits: Limits,
        horizon: Horizon | None = None,
        likely: Ranges | None = None,
    ) -> SddpResult:
        """Train every part from `state`, and return their sum for the stages of the `horizon`."""
        stages, end = self._stages, Cuts.zero(len(self._stages[-1].model.space))
        if self._terminal:
            end = self._terminal.cuts(
                int(reach_probabilities(stages).argmax()) % len(self._terminal)
            )
        clock = limits.clock.share(0.4)
        self._plan = reference_plan(stages, state, end, clock.left_s)
        is_late = clock.left_s <= 0
        places = {
            model: [at for at, each in enumerate(stages) if each.model is model]
            for model in self._owners
        }
        divisions = [
            Division(model, self._owners[model], [self._plan[at] for at in own])
            for model, own in places.items()
        ]
        shares, trainings = shares_of(divisions), []
        states = [divisions[0].states_of(part) for part in range(len(shares))]
        (last,) = (each for each in divisions if each.model is stages[-1].model)
        for part, (share, generator) in enumerate(
            zip(shares, self._generator.spawn(len(shares)), strict=True)
        ):
            own = {}
            for division, numbers in zip(divisions, places.values(), strict=True):
                made = division.stages_of(part, share, [stages[at] for at in numbers])
                own |= zip(numbers, made, strict=True)
            terminal = self._terminal and last.terminal_of(part, share, self._terminal)
            trainings.append(
                _PartTraining(
                    partial(
                        Sddp, [own[at] for at in sorted(own)], generator, terminal, **self._options
                    ),
                    state[states[part]],
                    replace(limits, progress=no_progress),
                    horizon and replace(horizon, reference=horizon.reference[states[part]]),
                    likely,
                    len(shares) - part,
                )
            )
        run_all = _run_all.get() if limits.clock.left_s == np.inf else _in_turn
        trained = _sum_of(run_all(trainings, limits.progress), shares, states, len(state))
        return replace(trained, stopped_by=TIME_LIMIT) if is_late else trained

    def switch_to_integral_cuts(self, state: np.ndarray, so_far: SddpResult) -> bool:
        """Return False: among many stores, one can make up for another's least power."""
        return False

    def typical_states(self, state: np.ndarray, periods: int) -> np.ndarray:
        """Return the start, and then the reference plan's state after each of the first stages."""
        after = self._stages[0].model.problem.after
        return np.array([state, *(each.x[after] for each in self._plan[:periods])])


def sddp_for(
    stages: list[Stage],
    generator: np.random.Generator,
    terminal: ValueFunction | None,
    stopping: GapTest,
    risk: RiskMeasure = RISK_NEUTRAL,
    integers: RelaxedCuts = RELAXED_CUTS,
) -> Sddp | SeparableSddp:
    """Return the algorithm that suits the number of stores in these stages."""
    stages = integers.stages(stages)
    if part_units(stages[0].program):
        return SeparableSddp(stages, generator, terminal, stopping, risk, integers)
    own = list(map(SddpStage.of, stages))
    return Sddp(own, generator, terminal, stopping=stopping, risk=risk, integers=integers)


def _sum_of(
    results: list[SddpResult], shares: np.ndarray, states: list[np.ndarray], state_count: int
) -> SddpResult:
    """Return the parts' results together, each weighted by its share."""
    functions = [
        ValueFunction.separable(
            [
                replace(at, planes=share * at.planes)
                for at, share in zip(terms, shares, strict=True)
            ],
            states,
            state_count,
        )
        for terms in zip(*(each.functions for each in results), strict=True)
    ]
    reasons = {each.stopped_by for each in results}
    stopped_by = next((at for at in (TIME_LIMIT, ITERATION_LIMIT) if at in reasons), CONVERGED)

    def curve(curves: list[list[float]]) -> list[float]:
        """Return their weighted sum. One that has ended stays at its last value."""
        length = max(map(len, curves)) * all(curves)
        return (shares @ [(own + own[-1:] * length)[:length] for own in curves]).tolist()

    return SddpResult(
        functions,
        stopped_by,
        curve([each.bounds for each in results]),
        curve([each.costs for each in results]),
        float(shares @ [each.cost_scale for each in results]),
        float(shares @ [each.tolerance for each in results]),
        is_bound=False,
    )
