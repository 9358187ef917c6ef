"""Forecast levels and their errors, from a law or counted in a history."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ..common.arrays import Floats, Integers
from .config import History, Law, Wind

_FEWEST_FRAMES = 10


@dataclass(frozen=True)
class Record:
    """A history: forecasts as issued and outcomes, in kW."""

    times: pd.Index
    forecast_kw: Floats
    actual_kw: Floats
    counted: int
    """The slots before the hold-out."""


@dataclass(frozen=True)
class WindLaw:
    """A shortfall is the forecast minus the actual wind."""

    levels_kw: Floats
    transitions: Floats
    """From one slot's level to the next, of shape (levels, levels)."""
    shortfalls: list[tuple[Floats, Floats]]
    """For each level, the possible shortfalls (kW) and their chances."""
    intercept_kw: float = 0.0
    slope: float = 1.0

    def corrected_kw(self, forecast_kw: Floats) -> Floats:
        """Issued forecasts after the linear correction."""
        return np.maximum(self.intercept_kw + self.slope * forecast_kw, 0.0)

    def level_of(self, forecast_kw: Floats) -> Integers:
        """The level nearest to each issued forecast, once corrected."""
        return _nearest(self.levels_kw, self.corrected_kw(forecast_kw))


def stated_law(wind: Wind, law: Law) -> WindLaw:
    """The law that the config states."""
    levels_kw = _levels_kw(wind)
    chances = np.array(law.weights) / sum(law.weights)
    shortfalls: list[tuple[Floats, Floats]] = [
        (level - np.clip(level + np.array(law.errors_kw), 0, wind.largest_kw), chances)
        for level in levels_kw
    ]
    if law.transitions is not None:
        moves = np.array(law.transitions)
    else:
        neighbours = np.eye(wind.levels, k=1) + np.eye(wind.levels, k=-1)
        moves = neighbours * (1 - (law.stay or 0)) / 2
        moves += np.diag(1 - moves.sum(axis=1))
    return WindLaw(levels_kw, moves / moves.sum(axis=1, keepdims=True), shortfalls)


def counted_law(wind: Wind, history: History, record: Record, warnings: list[str]) -> WindLaw:
    """The law of single slots in the counted part of a history. Unseen levels are left out."""
    forecast_kw = record.forecast_kw[: record.counted]
    actual_kw = record.actual_kw[: record.counted]
    intercept_kw, slope = 0.0, 1.0
    if history.correct_forecasts:
        if np.ptp(forecast_kw) > 0:
            slope = float(np.cov(forecast_kw, actual_kw)[0, 1] / forecast_kw.var(ddof=1))
        intercept_kw = float(actual_kw.mean() - slope * forecast_kw.mean())
    forecast_kw = np.maximum(intercept_kw + slope * forecast_kw, 0.0)
    if np.mean(forecast_kw > wind.largest_kw) > 0.01:
        warnings.append(
            f"Forecasts reach {forecast_kw.max():,.4g} kW, above wind.largest_kw, and are counted "
            "in the top level. Check the history's unit and scale."
        )
    grid_kw = _levels_kw(wind)
    seen, levels = np.unique(_nearest(grid_kw, forecast_kw), return_inverse=True)
    if len(seen) < wind.levels:
        warnings.append(
            f"Only {len(seen)} of {wind.levels} forecast levels occur in the history, which "
            f"reaches {forecast_kw.max():,.4g} kW. The others are left out."
        )
    moves = np.zeros((len(seen), len(seen)))
    np.add.at(moves, (levels[:-1], levels[1:]), 1)
    moves[moves.sum(axis=1) == 0] = np.bincount(levels)  # a level seen only in the last slot
    samples = [(forecast_kw - actual_kw)[levels == level] for level in range(len(seen))]
    return WindLaw(
        grid_kw[seen],
        moves / moves.sum(axis=1, keepdims=True),
        [(sample, np.full(len(sample), 1 / len(sample))) for sample in samples],
        intercept_kw,
        slope,
    )


def check_record(record: Record, frame_slots: int) -> None:
    """Refuse a history too short to count in, or a hold-out too short to replay."""
    if record.counted < _FEWEST_FRAMES * frame_slots:
        raise InputError(
            f"The history has {record.counted} slots to count, under {_FEWEST_FRAMES} frames",
            "Give a longer history, or hold less of it out.",
            place="wind.history",
        )
    if 0 < len(record.times) - record.counted < 2 * frame_slots:
        raise InputError(
            "The hold-out is shorter than two frames",
            "Raise holdout_share, or set it to 0.",
            place="wind.history.holdout_share",
        )


def error_correlation(law: WindLaw, record: Record) -> float:
    """The correlation between one slot's error and the next one's."""
    errors = (law.corrected_kw(record.forecast_kw) - record.actual_kw)[: record.counted]
    errors = errors - errors.mean()
    return float(errors[1:] @ errors[:-1] / (errors @ errors)) if errors.std() > 1e-9 else 0.0


def _levels_kw(wind: Wind) -> Floats:
    if wind.forecasts_kw is not None:
        return np.array(wind.forecasts_kw)
    if wind.levels == 1:
        return np.array([wind.largest_kw / 2])
    return np.linspace(0, wind.largest_kw, wind.levels)


def _nearest(levels_kw: Floats, values_kw: Floats) -> Integers:
    return np.searchsorted((levels_kw[1:] + levels_kw[:-1]) / 2, values_kw)
