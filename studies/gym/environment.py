"""The Gymnasium environment: the episodes of a custom policy, with vectors in and out."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box

from ...adp.policies.rollout import final_markov_states, terminal_value
from ...adp.problem import Problem
from ...adp.settings import Settings
from ...data.cases.case import Case
from ...data.cases.loading import TableLike
from ...data.errors import InputError
from ...forecasts.model import BLOCK_DAYS
from ...operation.control.custom_nominations import nominated_for
from ...operation.control.episode import Episode
from ...operation.control.observation import Observation, Observer
from ..evaluation.sampling import StudyDays
from ..foresight import train_terminal_policy
from .vectors import LARGEST_FEATURE, Actions, Features


class DispatchEnvironment(gymnasium.Env):
    """A case as a Gymnasium environment, with a day for an episode. Get one from `environment`.

    `reset(seed=s)` starts day 0 of `gap` with that seed, and each `reset()` the next day.
    `reset(options={"day": n})` starts day n.
    """

    def __init__(
        self,
        case: Case,
        scenarios: TableLike | None = None,
        settings: Settings | None = None,
        actions: Sequence[str] | None = None,
    ) -> None:
        if isinstance(scenarios, int | np.integer):
            remedy = "Leave it out, or give a table of your own days."
            raise InputError("sampled days never run out", remedy, place="scenarios")
        settings, problem = Settings.of(settings), Problem.of(case)
        days = StudyDays.of(problem, 1 if scenarios is None else scenarios, settings.seed)
        if days.statuses:
            problem = Problem.of(case.with_statuses(days.statuses))
        terminal_policy = train_terminal_policy(problem, settings)
        problem = nominated_for(None, "", problem, settings)
        self._problem, self._given, self._seed = problem, days.given, settings.seed
        self._observer, self._terminal_policy = Observer(problem), terminal_policy
        self._actions = Actions(problem, actions)
        self._features = Features(problem, self._observer, settings.mpc_hours)
        self._day, self._episode, self._is_seeded = -1, None, "seed" in settings.model_fields_set
        self._block: tuple[tuple[int, int], np.ndarray] = ((-1, -1), np.zeros(0))

        self.warnings = [*case.warnings, *days.warnings]
        self.action_names, self.observation_names = self._actions.names, self._features.names
        self.action_space = Box(-1, 1, (len(self.action_names),), np.float32)
        shape = (len(self.observation_names),)
        self.observation_space = Box(-LARGEST_FEATURE, LARGEST_FEATURE, shape, np.float32)
        self.observation: Observation | None = None
        """What a custom policy would be shown now. None unless an episode is under way."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        if unknown := [name for name in options or {} if name != "day"]:
            raise InputError(f'there is no option "{unknown[0]}"', 'The only one is "day".')
        count = np.inf if self._given is None else len(self._given)
        if seed is None and not options and not self._is_seeded:  # or all copies would be alike
            self._seed = int(self.np_random.integers(2**62))
        self._is_seeded = True
        goes_on = seed is None and self._day + 1 < count
        day = (options or {}).get("day", self._day + 1 if goes_on else 0)
        if not (isinstance(day, int | np.integer) and 0 <= day < count):
            raise InputError(f"there is no day {day!r}", "Days count from 0.", place="options")
        self._seed, self._day = self._seed if seed is None else seed, int(day)
        self._episode = Episode(self._problem, self._observer, self._values())
        self.observation = self._episode.observe()
        return self._features.of(self.observation), {"day": self._day}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Dispatch a period. The reward is minus its cost, plus the terminal value at the end.

        `action` is a vector of `action_space`, or setpoints as a custom policy gives them.
        """
        if (episode := self._episode) is None or episode.is_over:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        setpoints = action if hasattr(action, "items") else self._actions.setpoints(action)
        result, worth = episode.apply(setpoints, "the action"), 0.0
        self.observation = None if episode.is_over else episode.observe()
        if self.observation is None:
            markov_states = final_markov_states(self._terminal_policy, self._values()[None])
            end = self._terminal_policy, self._problem, markov_states, episode.state[None]
            worth, features = float(terminal_value(*end)[0]), self._features.at_end(episode.state)
        else:
            features = self._features.of(self.observation)
        info = {
            "cost": result.cost,
            "terminal_value": worth,
            "energy_not_served_kwh": result.unserved_kwh,
            "infeasible": bool(result.moved),
            "dispatch": result.dispatch,
        }
        return features, worth - result.cost, episode.is_over, False, info

    def _values(self) -> np.ndarray:
        """Return the present day's values (period, column)."""
        if self._given is not None:
            return self._given[self._day]
        block, place = divmod(self._day, BLOCK_DAYS)
        if self._block[0] != (self._seed, block):
            numbers = range(block * BLOCK_DAYS, (block + 1) * BLOCK_DAYS)
            days = self._problem.errors.test_days(self._seed, numbers, self._problem.periods)
            self._block = (self._seed, block), days
        return self._block[1][place]


SPECIFICATION = EnvSpec("microdispatch/Dispatch-v0", f"{__name__}:DispatchEnvironment")
