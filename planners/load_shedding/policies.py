"""The optimal policy over a day, the two comparison policies, and their exact costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Floats, Integers, check_within, steps_down, steps_up
from ..common.induction import backward_induction
from .config import LoadSheddingConfig
from .model import Model
from .wind import expected_after_wind


@dataclass(frozen=True)
class Policy:
    """A draw for every hour and charge. Hours count from 1; charges are rounded down."""

    name: str
    model: Model
    draws: Integers
    """In steps, of shape (hours - 1, charges)."""
    values: Floats
    """The expected cost to the end, of shape (hours, charges)."""

    def draw_kwh(self, hour: int, charge_kwh: float) -> float:
        """The energy to draw from the battery; the rest of the hour's demand is shed."""
        check_within(hour, 1, self.model.decisions, "hour")
        return float(self.draws[hour - 1, level_of(self.model, charge_kwh)] * self.model.step_kwh)

    def expected_cost(self, hour: int, charge_kwh: float) -> float:
        """The expected cost from the start of `hour` to the end."""
        check_within(hour, 1, self.model.decisions + 1, "hour")
        return float(self.values[hour - 1, level_of(self.model, charge_kwh)])

    @cached_property
    def expected_shed_kwh(self) -> Floats:
        """The expected energy shed over the whole day, for each starting charge."""
        model = self.model
        shed_kwh = (np.array(model.demands[:-1])[:, None] - self.draws) * model.step_kwh
        totals = _expected_total(model, self.draws, shed_kwh, np.zeros(model.top + 1))
        return np.maximum(totals[0], 0.0)  # the FFT leaves noise around zero


def solve(config: LoadSheddingConfig) -> Policy:
    """The optimal policy, by backward induction in O(n log n) an hour for n charges."""
    return optimal_policy(Model(config))


def optimal_policy(model: Model) -> Policy:
    """As `solve`, for a model that is already built."""
    draws = np.empty((model.decisions, model.top + 1), dtype=np.intp)

    def backup(hour: int, following: Floats) -> Floats:
        future = expected_after_wind(following, model.wind_laws[hour])
        values, draws[hour] = model.best_draws(future, model.demands[hour])
        return values

    values = backward_induction(backup, model.terminal_cost, model.decisions)
    return Policy("optimal", model, draws, values)


def business_hours_policy(config: LoadSheddingConfig) -> Policy:
    """Policy A: serve all that is possible in business hours, and keep a reserve outside them."""
    model = Model(config)
    first, last = config.rules.business_hours
    hours = np.arange(1, config.hours)[:, None]
    keep = steps_up(config.rules.keep_share * config.capacity_kwh, config.step_kwh)
    spare = np.where((first <= hours) & (hours <= last), model.levels, model.levels - keep)
    return _rule("A: business hours", model, spare)


def shed_rarely_policy(config: LoadSheddingConfig) -> Policy:
    """Policy B: shed everything while the charge is low, and else serve all that is possible."""
    model = Model(config)
    low = steps_down(config.rules.shed_up_to_share * config.capacity_kwh, config.step_kwh)
    return _rule("B: shed rarely", model, np.where(model.levels > low, model.levels, 0))


def level_of(model: Model, charge_kwh: float) -> int:
    """The level at or below a measured charge, so that no draw exceeds what is there."""
    check_within(charge_kwh, 0, model.config.capacity_kwh, "charge_kwh")
    return int(np.clip(steps_down(charge_kwh, model.step_kwh), 0, model.top))


def _rule(name: str, model: Model, spare: Integers) -> Policy:
    demands = model.demands[:-1]
    draws = np.clip(spare, 0, np.array(demands)[:, None])
    costs = [model.hourly_cost(model.levels, *hour) for hour in zip(draws, demands, strict=True)]
    values = _expected_total(model, draws, np.array(costs), model.terminal_cost)
    return Policy(name, model, draws, values)


def _expected_total(model: Model, draws: Integers, amounts: Floats, terminal: Floats) -> Floats:
    def backup(hour: int, following: Floats) -> Floats:
        future = expected_after_wind(following, model.wind_laws[hour])
        return amounts[hour] + future[model.levels - draws[hour]]

    return backward_induction(backup, terminal, model.decisions)
