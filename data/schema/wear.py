"""What a case says about a storage's wear, and the convex curve by which it is billed."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from ..documents import Schema
from ..errors import InputError

MOST_KINKS = 9
"""Each is a state of the dispatch. So many state a table in tenths of the depth exactly."""
NEGLIGIBLE_SLOPE_SHARE = 1e-9
TOLERATED_MISFIT = 0.05

Points = tuple[tuple[float, float], ...]


class Kinks(NamedTuple):
    """A convex curve: a cycle of depth d uses the sum of `slopes` * max(d - `depths`, 0) of a life.

    The first depth is zero.
    """

    depths: np.ndarray
    slopes: np.ndarray

    def life_used(self, depths: np.ndarray) -> np.ndarray:
        return (depths[:, None] - self.depths).clip(min=0) @ self.slopes


def _as_pairs(given: Any) -> Any:
    """Return a mapping of depths to cycles, or points with named fields, as a list of pairs."""
    if isinstance(given, Mapping):
        given = list(given.items())
    if not isinstance(given, list | tuple):
        return given
    return [_as_pair(each) for each in given]


def _as_pair(point: Any) -> Any:
    if isinstance(point, Mapping) and point.keys() == {"depth", "cycles"}:
        point = point["depth"], point["cycles"]
    if isinstance(point, list | tuple) and len(point) == 2 and str(point[0]).endswith("%"):
        with suppress(ValueError):
            return float(point[0][:-1]) / 100, point[1]
    return point


_Number = Annotated[float, Field(gt=0, le=1e9)]
_Pair = Annotated[tuple[float | str, float], Field(title="[depth, cycles]")]
_Written = list[_Pair] | dict[str, float]


class Wear(Schema):
    """The cost of a storage's cycles, by their depth."""

    replacement_cost: _Number
    """Cost of replacing the whole storage once its cycles are used up. It is not per kWh."""
    cycles_by_depth: Annotated[
        list[tuple[_Number, _Number]],
        Field(min_length=1, max_length=32),
        BeforeValidator(_as_pairs, _Written),
    ]
    """The cycles that it lasts, as `[[depth, cycles], ...]`. Depth is a share of `max_kwh`."""

    def life_used(self, depths: np.ndarray) -> np.ndarray:
        """Return the share of its life that one cycle of each depth uses, by the stated points.

        That is linear between them and from zero, and goes on straight beyond the deepest.
        """
        stated, cycles = np.transpose([(0.0, np.inf), *self.cycles_by_depth])
        last_slope = (1 / cycles[-1] - 1 / cycles[-2]) / (stated[-1] - stated[-2])
        beyond = (depths - stated[-1]).clip(min=0)
        return np.interp(depths, stated, 1 / cycles) + last_slope * beyond

    @property
    def kinks(self) -> Kinks:
        """The curve that is billed. It is the stated one, if that is convex and has few kinks."""
        return _fitted(tuple(self.cycles_by_depth))

    @property
    def misfit(self) -> str | None:
        """A warning, if the curve that is billed is far from a stated point."""
        depths, cycles = np.transpose(self.cycles_by_depth)
        errors = self.kinks.life_used(depths) * cycles - 1
        if abs(errors[worst := np.abs(errors).argmax()]) <= TOLERATED_MISFIT:
            return None
        return (
            f"a cycle of depth {depths[worst]:g} is billed {abs(errors[worst]):.0%} "
            f"{'above' if errors[worst] > 0 else 'below'} its stated wear. Dispatch uses the "
            f"nearest curve of up to {MOST_KINKS + 1} straight pieces on which each further kWh of "
            "depth wears at least as much as the last."
        )

    @field_validator("cycles_by_depth")
    @classmethod
    def _is_a_curve(cls, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        points = sorted(points)
        if (deepest := points[-1][0]) > 1:
            remedy = 'Write [depth, cycles], with the depth as a share such as 0.8, or as "80%".'
            raise InputError(f"a depth of {deepest:g} is more than the whole storage", remedy)
        for (depth, cycles), (deeper, fewer) in pairwise(points):
            if depth == deeper:
                raise InputError(f"the depth {depth:g} is there twice", "Give each depth once.")
            if fewer > cycles:
                raise InputError(
                    f"it lasts more cycles at a depth of {deeper:g} than at {depth:g}",
                    "Give the number of cycles to the end of its life, which falls with depth.",
                )
        return points


@lru_cache(maxsize=32)
def _fitted(points: Points) -> Kinks:
    """Return a convex curve with few kinks, of least squared relative error at the points."""
    from scipy.optimize import nnls  # slow to import, and most cases have no wear

    depths, cycles = np.transpose(points)

    def fit(kinks: tuple[float, ...]) -> tuple[float, Kinks]:
        own = np.array([0.0, *kinks])
        slopes, error = nnls(
            (depths[:, None] - own).clip(min=0) * cycles[:, None], np.ones(len(depths))
        )
        is_kept = (slopes > NEGLIGIBLE_SLOPE_SHARE * slopes.sum()) | (own == 0)
        return error, Kinks(own[is_kept], slopes[is_kept])

    best = fit(tuple(depths[:-1]))[1]
    while (count := len(best.depths) - 1) > MOST_KINKS:  # the least useful one goes
        best = min(map(fit, combinations(best.depths[1:], count - 1)), key=lambda each: each[0])[1]
    return best
