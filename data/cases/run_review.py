"""Refusing a machine that could never do its work at the case's step."""

from typing import TYPE_CHECKING

from ..calendars.periods import periods_in
from ..errors import InputError
from ..quantities import minutes_of
from ..schema.appliances import FlexibleLoad, ThermalLoad
from .magnitudes import values_in

if TYPE_CHECKING:
    from .case import Case


def review_runs(case: "Case") -> list[str]:
    """Refuse a run that cannot fit its window, and return warnings of runs that overfill a tank."""
    for name, load in case.plant.flexible_loads.items():
        if fault := _fault_of(load, case.step_h):
            raise InputError(*fault, case.file, f"flexible_loads.{name}")
    return [
        f"The shortest run of {name} moves its temperature by {rise_c:.3g} degrees, which is more "
        "than its band. Lower min_kw or min_up_h, or use shorter steps."
        for name, load in case.plant.thermal_loads.items()
        if (rise_c := _least_rise_c(load, case)) > _widest_band_c(load, case)
    ]


def _shortest_run(load: FlexibleLoad | ThermalLoad, step_h: float) -> int:
    return max(periods_in(load.commitment.min_up_h, step_h), 1) if load.commitment else 1


def _fault_of(load: FlexibleLoad, step_h: float) -> tuple[str, str] | None:
    """Return the problem and the remedy, if no way to run the load gives it its energy."""
    if not load.energy_kwh or not (load.is_one_block or load.min_kw or load.commitment):
        return None
    opens_h, closes_h = (minutes_of(each) / 60 for each in (load.opens, load.closes))
    closes_h = opens_h + ((closes_h - opens_h) % 24 or 24)
    room = periods_in(closes_h, step_h) - periods_in(opens_h, step_h)
    if not load.max_kw:
        return "max_kw is 0, so it can never run", "Give its power."
    needed = max(len(load.run_kw(step_h)), _shortest_run(load, step_h))
    if needed > room:
        return (
            f"its run takes {needed * step_h:g} h, and its window from {load.opens} until "
            f"{load.closes} has {room * step_h:g} h of periods",
            "Widen the window, or shorten the run.",
        )
    if (
        not load.is_one_block
        and (least_kwh := needed * step_h * load.min_kw) > load.energy_kwh + 1e-9
    ):
        return (
            f"in whole periods it takes at least {least_kwh:g} kWh, above its {load.energy_kwh:g}",
            "Raise energy_kwh to that, lower min_kw, or use shorter steps.",
        )
    return None


def _least_rise_c(load: ThermalLoad, case: "Case") -> float:
    """Return how far the shortest run moves the temperature, against its greatest draw and loss."""
    cop, draw_kw, ambient_c = (
        values_in(each, case.tables) for each in (load.cop, load.draw_kw, load.ambient_c)
    )
    lost_kw = load.loss_kw_per_c * abs(values_in(load.max_c, case.tables).max() - ambient_c).max()
    heat_kw = cop.min() * load.min_kw - draw_kw.max() - lost_kw
    return heat_kw * _shortest_run(load, case.step_h) * case.step_h / load.capacity_kwh_per_c


def _widest_band_c(load: ThermalLoad, case: "Case") -> float:
    band_c = values_in(load.max_c, case.tables).max() - values_in(load.min_c, case.tables).min()
    return band_c if load.min_kw and case.tables else float("inf")
