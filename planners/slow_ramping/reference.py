"""Two made-up instances with the paper's plant: moving forecasts, and a constant one."""

from ..catalogue import example_config
from ..common.reporting import table_of, with_reference
from ..results import PlanResult
from .config import SlowRampingConfig
from .exact import solve
from .long_frames import frame_length_bounds
from .study import run_study
from .sweep_study import bounds_chart


def moving_forecast_instance(frame_slots: int = 2, levels: int = 4) -> SlowRampingConfig:
    """The bundled example, with this many levels of storage, forecast and offset."""
    config = SlowRampingConfig.load(example_config("slow-ramping"))
    grids = {name: {"levels": levels} for name in ("storage", "offsets", "wind")}
    first_kw = config.first_forecasts_kw if frame_slots == config.frame_slots else None
    return config.changed(frame_slots=frame_slots, first_forecasts_kw=first_kw, **grids)


def constant_forecast_instance(frame_slots: int = 48) -> SlowRampingConfig:
    """48 slots at a forecast of 500 kW, on grids that storage never leaves."""
    return moving_forecast_instance().changed(
        frame_slots=frame_slots,
        frames=48 // frame_slots,
        method="sweep",
        first_forecasts_kw=None,
        storage={"levels": 21, "start_kwh": 500},
        offsets={"levels": 5},
        wind={"levels": 1},
        experiments={"look_aheads": [], "frame_slots": [], "levels": [], "backup_weights": []},
    )


def run_reference(*, seed: int = 0) -> PlanResult:
    """Every reference instance and experiment."""
    bounds = frame_length_bounds(constant_forecast_instance(), [1, 2, 3, 4, 6, 8, 12, 24, 48])
    rows = []
    for size in (4, 5):
        policy = solve(moving_forecast_instance(size, size))
        dense_gb = 8e-9 * policy.values[0].size ** 2 * size**size
        rows.append((size, size, policy.values[0].mean(), dense_gb))
    large = table_of(rows, ["frame_slots", "levels", "mean_value", "dense_matrix_gb"])
    study = run_study(moving_forecast_instance(), seed=seed)
    tables = {"long_frames": bounds, "large_grids": large}
    return with_reference(study, tables, [bounds_chart(bounds)])
