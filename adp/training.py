"""Training a policy by name, with the method that suits the case."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.case import Case
from ..data.errors import InputError
from ..data.periods import periods_in
from ..data.uncertainty.model import training_generator
from ..models.future import Cuts, Surfaces
from ..models.solving.threads import one_thread
from .cutting_planes import cutting_planes
from .lattice import Resolution, Stage, build_lattice, node_chances
from .nodes import NodeMap
from .policy import Policy, Training, describe_plant
from .problem import Problem
from .settings import METHODS, Clock, Learned, Method, Progress, Settings, no_progress
from .slope_learning import learn_slopes
from .sweep import sweep

# A sweep's problems cost a microsecond and those of cutting planes a hundred.
SWEEP_INDEPENDENT = Resolution(paths=4096, nodes=1, outcomes=64)
SWEEP_PERSISTENT = Resolution(paths=8192, nodes=40, outcomes=100)
PLANES_INDEPENDENT = Resolution(paths=4096, nodes=1, outcomes=20)
PLANES_PERSISTENT = Resolution(paths=4096, nodes=6, outcomes=15)


def train(
    case: Case,
    method: str = "adp",
    settings: Settings | None = None,
    *,
    progress: Progress = no_progress,
) -> Policy:
    """Train `adp`, `adped`, `spar`, `mpc` or `myopic` for the case's horizon."""
    return train_problem(Problem.of(case), method, settings or Settings(), progress)


def check_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f'there is no policy "{name}"', f"Choose from {', '.join(METHODS)}.")
    return name


@one_thread
def train_problem(
    problem: Problem, method: str, settings: Settings, progress: Progress = no_progress
) -> Policy:
    method, clock = check_method(method), Clock(settings.time_limit_s)
    if method == "adp":
        learned = _learn_values(problem, settings, clock, progress)
    elif method in ("adped", "spar"):
        learned = learn_slopes(problem, method, settings, clock, progress)
    else:
        learned = _untrained(problem)
    if method == "mpc" and problem.tomorrow:
        neutral = settings.model_copy(update={"risk_weight": 0.0})
        learned = _ending_like(learned, _learn_values(problem, neutral, clock, progress, True))
    return as_policy(problem, method, settings, learned)


def as_policy(problem: Problem, method: Method, settings: Settings, learned: Learned) -> Policy:
    case, horizon, space = problem.case, slice(problem.periods), problem.program.space
    curve = pd.DataFrame(learned.curve or {"cost": []}, dtype=float)
    curve.insert(0, "iteration", np.arange(1, len(curve) + 1))
    return Policy(
        method=method,
        times=problem.calendar.times,
        training=Training(
            learned.algorithm, learned.stopped_by, learned.lower_bound, curve, settings
        ),
        initial_state=space.named(problem.state),
        plant=describe_plant(case),
        step_h=case.step_h,
        day=None if case.forecast_is_given else case.times[0].date().isoformat(),
        first_period=problem.first,
        columns=case.columns,
        state_names=[state.name for state in space.states],
        forecast=problem.forecast,
        tracker=problem.errors.tracker[horizon],
        initial_memory=problem.errors.initial_memory,
        lookahead=max(1, periods_in(settings.mpc_hours, case.step_h)) if method == "mpc" else 1,
        node_maps=learned.node_maps[horizon],
        futures=learned.futures[horizon],
    )


def _untrained(problem: Problem) -> Learned:
    nothing = Surfaces([Cuts.zero(len(problem.state))])
    single = NodeMap.single(problem.errors.tracker)
    return Learned(
        [nothing] * problem.periods, [single] * problem.periods, "none", "nothing to train"
    )


def _ending_like(learned: Learned, other: Learned) -> Learned:
    """With the value that `other` puts on the state at the end of the horizon."""
    last = len(learned.futures) - 1
    return replace(
        learned,
        futures=[*learned.futures[:last], other.futures[last]],
        node_maps=[*learned.node_maps[:last], other.node_maps[last]],
    )


def _learn_values(
    problem: Problem, settings: Settings, clock: Clock, progress: Progress, only_end: bool = False
) -> Learned:
    """Sweep where the state is one number, and use cutting planes where it is more."""
    generator, states = training_generator(settings.seed), problem.program.space.states
    persists = problem.errors.tracker.transition.any() or (
        problem.tomorrow is not None and problem.tomorrow.deviations.any()
    )
    if len(states) == 1 and states[0].stock:
        stages = build_lattice(
            problem, SWEEP_PERSISTENT if persists else SWEEP_INDEPENDENT, generator
        )
        down_to = problem.periods - 1 if only_end else 0
        learned = sweep(problem, stages, settings, clock, progress, down_to)
    else:
        resolution = PLANES_PERSISTENT if persists else PLANES_INDEPENDENT
        extra = 3 * min(len(problem.case.plant.fallible), 4)
        resolution = Resolution(
            resolution.paths, resolution.nodes + extra, resolution.outcomes + extra
        )
        stages = build_lattice(problem, resolution, generator)
        learned = cutting_planes(problem, stages, settings, clock, progress, generator)
    return _with_bound_on_horizon(problem, stages, settings, learned)


def _with_bound_on_horizon(
    problem: Problem, stages: list[Stage], settings: Settings, learned: Learned
) -> Learned:
    """Take from the bound what the days after the horizon would cost with nothing left over."""
    curve = dict(learned.curve)
    if learned.lower_bound is None or settings.risk_weight:
        curve.pop("lower_bound", None)  # with risk it bounds a blend, not the mean
        return replace(learned, lower_bound=None, curve=curve)
    chances = node_chances(stages[: problem.periods])
    emptied = np.tile(problem.emptied_state, (len(chances), 1))
    later = float(
        chances @ learned.futures[problem.periods - 1].value(np.arange(len(chances)), emptied)
    )
    if "lower_bound" in curve:
        curve["lower_bound"] = [bound - later for bound in curve["lower_bound"]]
    return replace(learned, lower_bound=learned.lower_bound - later, curve=curve)
