"""Running a planner by name."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..data.errors import InputError
from .results import PlanResult

if TYPE_CHECKING:
    from .common.config import PlannerConfig

_CONFIG_TYPES = {
    "load-shedding": "LoadSheddingConfig",
    "slow-ramping": "SlowRampingConfig",
    "net-load-balancing": "NetLoadBalancingConfig",
    "diesel-outages": "DieselOutagesConfig",
}
PLANNER_NAMES = tuple(_CONFIG_TYPES)


def example_config(name: str) -> Path:
    """The bundled, commented config of a planner."""
    _check_name(name)
    return Path(__file__).parent / "examples" / f"{name}.yaml"


def plan(
    name: str, config: Path | str | PlannerConfig | None = None, *, seed: int = 0
) -> PlanResult:
    """Run a planner and its experiments on `config`, or on its reference instances if None."""
    _check_name(name)
    if seed < 0:
        raise InputError(f"The seed {seed} is negative", "Use 0 or more.")
    # Imported late, so that listing the names does not load SciPy.
    planner = import_module(f".{name.replace('-', '_')}", __package__)
    if config is None:
        return planner.run_reference(seed=seed)
    config_type = getattr(planner, _CONFIG_TYPES[name])
    typed = config_type.load(config) if isinstance(config, str | Path) else config
    if not isinstance(typed, config_type):
        raise InputError(
            f"The {name} planner cannot use a {type(typed).__name__}",
            f"Pass a {config_type.__name__} or the path of a YAML file.",
        )
    try:
        return planner.run_study(typed, seed=seed)
    except InputError as error:
        if error.file is not None or typed.file is None:
            raise
        raise InputError(error.problem, error.remedy, typed.file, error.place) from None


def _check_name(name: str) -> None:
    if name not in PLANNER_NAMES:
        raise InputError(
            f"There is no planner called {name!r}", f"Choose from {', '.join(PLANNER_NAMES)}."
        )
