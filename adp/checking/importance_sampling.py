"""Sampling days so that rare failures are met.

Half of the days are drawn with the true failure probabilities p, and half with raised ones q. A
day's weight is its density under p over that under the mixture, so in proportion to

    1 / (1 + q(day) / p(day)).
"""

import numpy as np

from ...forecasts.model import StochasticProcess


def sample_with_failures(
    errors: StochasticProcess, generator: np.random.Generator, count: int, periods: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return days (day, period, column) and their weights. Half are likely to see a failure.

    Otherwise a few days would meet no rare one, and a reserve against it would seem a waste.
    """
    rest, failures = errors.apart_from_failures()
    values = rest.sample(generator, count, periods, mirrored=True)
    is_raised, likelihood_ratios = np.arange(count) // 2 % 2 == 1, np.ones(count)
    for failure in failures:
        usual = failure.failure_chance
        raised = max(usual, 1 / (periods * len(failures) + 1))
        probabilities = np.where(is_raised, raised, usual)
        down = np.full(count, failure.is_down(errors.initial_filter_state))
        for period, uniforms in enumerate(generator.random((periods, count))):
            was_down = down
            down = uniforms < np.where(down, 1 - failure.repair_chance, probabilities)
            if raised > usual:
                likelihood_ratios *= np.where(
                    was_down,
                    1,
                    np.where(down, raised / max(usual, 1e-30), (1 - raised) / (1 - usual)),
                )
            values[down, period, failure.column] = 0
    weights = 1 / (1 + likelihood_ratios)
    return values, weights / weights.sum()
