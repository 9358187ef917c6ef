"""The discounted problem without an end, by policy iteration."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ...data.errors import InputError
from ..common.arrays import TIE_TOLERANCE, Floats, Integers
from .config import LoadSheddingConfig
from .model import Model
from .policies import level_of
from .wind import energy_law, expected_after_wind

_MOST_DENSE_LEVELS = 1500


@dataclass(frozen=True)
class DiscountedPolicy:
    """The optimal draw for every charge, the same in all hours."""

    model: Model
    draws: Integers
    """In steps, of shape (charges,)."""
    history: Floats
    """The values of each policy tried, of shape (iterations, charges); the last is optimal."""

    @property
    def values(self) -> Floats:
        """The expected discounted cost from each charge."""
        return self.history[-1]

    def draw_kwh(self, charge_kwh: float) -> float:
        """The energy to draw from the battery."""
        return float(self.draws[level_of(self.model, charge_kwh)] * self.model.step_kwh)

    def expected_cost(self, charge_kwh: float) -> float:
        """The expected discounted cost from this charge."""
        return float(self.values[level_of(self.model, charge_kwh)])


def solve_discounted(config: LoadSheddingConfig) -> DiscountedPolicy:
    """Policy iteration, starting from the policy that serves all it can."""
    if config.discounted is None:
        raise InputError(
            "The discounted problem has no settings",
            "Give discounted.factor and discounted.speed_m_s.",
            place="discounted",
        )
    model = Model(config)
    factor, demand = config.discounted.factor, model.endless_demand
    law = energy_law(config.wind, config.discounted.speed_m_s, model.charges_kwh)
    draws = np.minimum(model.levels, demand)
    history: list[Floats] = []
    while True:
        costs = model.hourly_cost(model.levels, draws, demand)
        values = _evaluate(costs, model.levels - draws, law, factor)
        # Stopping also when nothing was gained keeps rounding noise from cycling among ties.
        stalled = bool(history) and values.sum() >= history[-1].sum()
        history.append(values)
        improved, draws = model.best_draws(factor * expected_after_wind(values, law), demand)
        if stalled or (values - improved).max() <= 2 * TIE_TOLERANCE + 1e-12 * abs(values).max():
            return DiscountedPolicy(model, draws, np.array(history))


def _evaluate(costs: Floats, left: Integers, law: Floats, factor: float) -> Floats:
    """Solve (I - factor P) values = costs: directly if P is small, else without forming it."""
    count = len(costs)
    if count <= _MOST_DENSE_LEVELS:
        wind = np.arange(count) - left[:, None]
        moves = np.where(wind >= 0, law[wind], 0.0)
        moves[:, -1] = 1 - moves[:, :-1].sum(axis=1)
        return np.linalg.solve(np.eye(count) - factor * moves, costs).astype(float)

    def apply(values: Floats) -> Floats:
        return values - factor * expected_after_wind(values, law)[left]

    operator = LinearOperator((count, count), apply, dtype=float)  # type: ignore[call-arg]
    # The residual cannot get below the rounding error of values near costs / (1 - factor).
    values, failed = gmres(operator, costs, rtol=1e-14 / (1 - factor), restart=60, maxiter=200)
    if failed:
        raise InputError(
            "The discounted values did not converge on this grid",
            "Use a larger step_kwh or a smaller discount factor.",
            place="discounted.factor",
        )
    return values
