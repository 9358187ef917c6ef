"""Means with their uncertainty. Every interval is at 95%."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

WORST_SHARE = 0.05
SHEDDING_FROM_KWH = 1e-6
WEEK_DAYS = 7
RESAMPLES = 2000


def interval(samples: np.ndarray) -> tuple[float, float]:
    """Student's interval for the mean of independent samples. One sample gives none (NaN)."""
    if len(samples) < 2:
        return np.nan, np.nan
    margin = stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / np.sqrt(len(samples))
    return float(samples.mean() - margin), float(samples.mean() + margin)


def describe_days(cost: np.ndarray, unserved_kwh: np.ndarray) -> dict[str, Any]:
    worst = np.sort(cost)[-max(1, round(WORST_SHARE * len(cost))) :]
    return {
        "total_cost": cost.sum(),
        "mean_cost": cost.mean(),
        "mean_cost_interval": interval(cost),
        "worst_days_cost": worst.mean(),
        "energy_not_served_kwh": unserved_kwh.mean(),
        "energy_not_served_kwh_interval": np.maximum(interval(unserved_kwh), 0).tolist(),
        "shedding_probability": (unserved_kwh > SHEDDING_FROM_KWH).mean(),
    }


def ratio(gain: np.ndarray, attainable: np.ndarray) -> float:
    """One sum over the other; NaN where nothing is attainable."""
    return float(gain.sum() / attainable.sum()) if attainable.sum() > 1e-6 else np.nan


def ratio_interval(gain: np.ndarray, attainable: np.ndarray) -> tuple[float, float]:
    """The interval of `ratio` for independent, paired days, by the delta method."""
    share = ratio(gain, attainable)
    if np.isnan(share):
        return np.nan, np.nan
    return interval(share + (gain - share * attainable) / attainable.mean())


def ratio_interval_in_time(
    gain: np.ndarray, attainable: np.ndarray, seed: int
) -> tuple[float, float]:
    """The interval of `ratio` for consecutive, paired days.

    Weeks are resampled whole, since weather and stored energy tie each day to the next.
    """
    days = len(gain)
    if days < 2 or np.isnan(ratio(gain, attainable)):
        return np.nan, np.nan
    block = min(WEEK_DAYS, max(1, days // 4))
    starts = np.random.default_rng(seed).integers(days, size=(RESAMPLES, -(-days // block), 1))
    chosen = ((starts + np.arange(block)) % days).reshape(RESAMPLES, -1)[:, :days]
    totals = attainable[chosen].sum(axis=1)
    usable = totals > 1e-6
    low, high = np.quantile(gain[chosen].sum(axis=1)[usable] / totals[usable], [0.025, 0.975])
    return float(low), float(high)
