"""What a user may set about training."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args

from pydantic import Field

from ..data.documents import Schema, validate
from ..data.errors import InputError

MethodName = Literal["adp", "adped", "spar", "mpc", "myopic", "scenario_mpc", "rule"]
METHODS: tuple[MethodName, ...] = get_args(MethodName)
Algorithm = Literal["auto", "sddp", "tabular"]
Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and how much there is."""


def no_progress(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


class Settings(Schema):
    """How policies are trained. The defaults suit every site."""

    seed: int = Field(default=0, ge=0)
    """Seeds the training days and, apart from them, the test days."""
    iterations: int | None = Field(default=None, ge=1, le=1_000_000)
    """Iterations of SDDP, in place of its convergence test; or days of `adped` and `spar`."""
    time_limit_s: float | None = Field(default=None, gt=0)
    """Stop training a policy after this long, and keep what has been learned."""
    risk_weight: float = Field(default=0.0, ge=0, le=1)
    """For `adp`: 0 minimises the mean cost, and more gives weight to the worst days."""
    risk_tail: float = Field(default=0.05, gt=0, le=1)
    """The share of days that count as the worst."""
    mpc_hours: float = Field(default=24.0, gt=0)
    """How far `mpc` and `scenario_mpc` look ahead."""
    segments: int | None = Field(default=None, ge=1, le=10_000)
    """Segments of each piecewise-linear value function, or those that SDDP starts with."""
    step_size: float | None = Field(default=None, gt=0)
    """For `adped` and `spar`: b, in the step b / (b + n)."""
    algorithm: Algorithm = "auto"
    """For `adp`: `sddp` assumes a convex cost-to-go, and `tabular` does not."""

    @classmethod
    def of(cls, given: Any) -> "Settings":
        """Return the settings that are given as such, as a dict of their fields, or as None."""
        if given is None or isinstance(given, Mapping):
            return validate(dict(given or {}), cls)
        if not isinstance(given, cls):
            remedy = "Give Settings(...), or a dict of its fields."
            raise InputError(f"a {type(given).__name__} is no Settings", remedy, place="settings")
        return given
