"""The optimal policy, rolling control and the comparison policies."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ..common.arrays import Floats, check_within, first_tied, steps_down
from ..common.induction import backward_induction
from .config import NetLoadBalancingConfig
from .model import Model
from .stage import Stage, outcome_blocks


@dataclass(frozen=True)
class Policy:
    """Acts on the net load that it sees and a cost for each energy left. Intervals count from 1."""

    name: str
    model: Model
    values: Floats
    """The cost to the end that the policy expects, of shape (intervals + 1, levels)."""

    def stage(self, interval: int) -> Stage:
        """The decision problem of one interval."""
        check_within(interval, 1, self.model.intervals, "interval")
        return Stage(self.model, interval - 1, self.values[interval])

    def discharge_kwh(self, interval: int, stored_kwh: float, net_load_kwh: float) -> float:
        """The energy to take from storage (negative charges); the market covers the rest."""
        if not math.isfinite(net_load_kwh):
            raise InputError("The net load is not a number", "Give one.", place="net_load_kwh")
        level = np.array([self._level(stored_kwh)])
        steps = self.stage(interval).discharges(level, np.array([net_load_kwh], dtype=float))[0]
        room_kwh = self.model.config.storage.capacity_kwh - stored_kwh
        return float(max(steps * self.model.step_kwh, -room_kwh))

    def expected_cost(self, stored_kwh: float | None = None) -> float:
        """The cost that the policy expects in interval 1, penalty included."""
        level = self.model.start if stored_kwh is None else self._level(stored_kwh)
        return float(self.values[0, level])

    def thresholds_kwh(self) -> Floats | None:
        """Buy up to the first and sell down to the second, of shape (intervals, 2).

        None unless the problem is convex: a hard reserve, charging from anything, and no sale
        price above the purchase price.
        """
        model, config = self.model, self.model.config
        convex = config.reserve.penalty is None and config.storage.charge_from == "anything"
        if not convex or (model.sell_price > model.buy_price).any():
            return None
        prices = np.stack([model.buy_price, model.sell_price], axis=1)
        costs = self.values[1:, None, :] + prices[:, :, None] * model.step_kwh * model.levels
        return (model.top - first_tied(costs[..., ::-1])[1]) * float(model.step_kwh)

    def risk(self) -> tuple[float, float]:
        """The exact chance of ending below the reserve, and the expected market cost."""
        model = self.model
        levels, mass, market_cost = np.array([model.start]), np.ones(1), 0.0
        for interval in range(model.intervals):
            stage, following = self.stage(interval + 1), np.zeros(model.top + 1)
            for net_load_kwh, chances in outcome_blocks(model, interval, lead=interval):
                discharges = stage.discharges(levels, net_load_kwh)
                joint = chances[:, None] * mass
                bought_kwh = net_load_kwh - discharges * model.step_kwh
                market_cost += (joint * model.market_cost(interval, bought_kwh)).sum()
                following += np.bincount(
                    (levels - discharges).ravel(), joint.ravel(), model.top + 1
                )
            levels = np.flatnonzero(following)
            mass = following[levels]
        return min(float(mass[levels < model.reserve].sum()), 1.0), float(market_cost)

    def _level(self, stored_kwh: float) -> int:
        check_within(stored_kwh, 0, self.model.config.storage.capacity_kwh, "stored_kwh")
        return int(np.clip(steps_down(stored_kwh, self.model.step_kwh), 0, self.model.top))


def solve(config: NetLoadBalancingConfig) -> Policy:
    """The policy of least expected cost as seen from interval 1: one decision of the paper."""
    model = Model(config)
    model.check_reserve()
    return Policy("optimal", model, _values_seen_from(model, 0))


def rolling_policy(config: NetLoadBalancingConfig) -> Policy:
    """Solve afresh in every interval, with errors that grow from then on, and act once."""
    model = Model(config)
    model.check_size(solves=model.intervals / 2)
    model.check_reserve()
    # What a solve says of the future depends on neither the charge nor the present net load,
    # so all the day's solves can be done ahead.
    first = _values_seen_from(model, 0)
    later = [_values_seen_from(model, now)[1].copy() for now in range(1, model.intervals)]
    return Policy("rolling", model, np.array([*first[:2], *later]))


def forecast_policy(config: NetLoadBalancingConfig) -> Policy:
    """Plan as if the forecast were certain, and react to each net load as it comes."""
    certain = Model(config.changed(net_load={"variance_kwh2": 0}))
    return Policy("trust the forecast", Model(config), _values_seen_from(certain, 0))


def clairvoyant_policy(config: NetLoadBalancingConfig) -> Policy:
    """Know every actual net load from the start."""
    actual = config.net_load.forecast if config.net_load.actual is None else config.net_load.actual
    if isinstance(actual, float):
        actual = [actual] * Model(config).intervals
    model = Model(config.changed(net_load={"variance_kwh2": 0, "forecast": actual}))
    return Policy("clairvoyant", model, _values_seen_from(model, 0))


def _values_seen_from(model: Model, now: int) -> Floats:
    """Expected costs before the net load is seen, of shape (intervals - now + 1, levels)."""

    def backup(lead: int, following: Floats) -> Floats:
        stage, expected = Stage(model, now + lead, following), np.zeros(model.top + 1)
        for net_load_kwh, chances in outcome_blocks(model, now + lead, lead):
            # Not a BLAS product, which may turn infinite costs into NaN.
            expected += np.einsum("o,ol->l", chances, stage.values(model.levels, net_load_kwh))
        return expected

    return backward_induction(backup, model.terminal_cost, model.intervals - now)
