"""The grids of the diesel problem, and the checks that they are sound."""

import math

import numpy as np

from ...data.errors import InputError
from ..common.arrays import Floats, check_within, steps_down, steps_up, whole_steps
from ..common.series import SeriesReader
from .config import DieselOutagesConfig


class Model:
    """Times, surpluses and net demand. Building it checks the config and takes no time."""

    def __init__(self, config: DieselOutagesConfig) -> None:
        self.config = config
        self.warnings: list[str] = []
        count = int(steps_up(config.horizon_h, config.series_step_h))
        config.check_size(50 * count, count, "Use a longer series_step_h", "horizon_h")
        read = SeriesReader(config, config.series_step_h, self.warnings).values
        self._series_kw = (
            read(config.demand_kw, "demand_kw", count, lowest=0)
            - read(config.wind_kw, "wind_kw", count)
            - read(config.solar_kw, "solar_kw", count)
        )
        self.span_h = config.horizon_h - config.start.time_h
        self.step_kwh = config.grid.step_kwh
        self.steps = self._stable_steps()
        self.step_h = self.span_h / self.steps
        config.check_size(80 * self.steps, 0, "Use a larger step_kwh and step_h", "grid")
        self.times_h = config.start.time_h + self.step_h * np.arange(self.steps + 1)
        self.net_demand_kw = self.net_demand_at(self.times_h[:-1])

        lowest, highest = self._ends()
        points = highest - lowest + 1
        config.check_size(
            16 * points * (math.sqrt(self.steps) + 40),
            self.steps * (points + 3000),  # a step has a fixed cost, however small its grid
            "Use a larger step_kwh or a narrower range",
            "grid",
        )
        self.surplus_kwh = np.arange(lowest, highest + 1) * float(self.step_kwh)
        self.check_surplus(config.start.surplus_kwh, "start.surplus_kwh")

    def net_demand_at(self, time_h: Floats | float) -> Floats:
        """Demand minus wind and solar (kW)."""
        rows = steps_down(time_h, self.config.series_step_h)
        return self._series_kw[np.minimum(rows, len(self._series_kw) - 1)]

    def cost_rate(self, surplus_kwh: Floats) -> Floats:
        """The cost per hour of a surplus or a backlog."""
        cost = self.config.cost
        return np.maximum(
            cost.surplus_per_kwh_h * surplus_kwh, -cost.backlog_per_kwh_h * surplus_kwh
        )

    def check_surplus(self, surplus_kwh: float, name: str) -> None:
        """Refuse a surplus that lies off the grid."""
        check_within(surplus_kwh, self.surplus_kwh[0], self.surplus_kwh[-1], name)

    def _stable_steps(self) -> int:
        config, diesel = self.config, self.config.diesel
        ahead_kw = self._series_kw[steps_down(config.start.time_h, config.series_step_h) :]
        drift_kw = max(abs(ahead_kw).max(), abs(diesel.maximum_kw - ahead_kw).max())
        longest_h = 1 / (
            drift_kw / self.step_kwh + max(diesel.failures_per_h, diesel.repairs_per_h)
        )
        fewest = math.ceil(self.span_h / longest_h)
        periods = self.span_h / config.series_step_h
        if math.isclose(periods, round(periods)):
            fewest = round(periods) * math.ceil(fewest / round(periods))
        fewest = max(fewest, math.ceil(periods - 1e-9))
        step_h = config.grid.step_h
        if step_h is None:
            return fewest
        if step_h > longest_h * (1 + 1e-12):
            raise InputError(
                f"A step of {step_h:g} h is unstable: with drifts up to {drift_kw:,.0f} kW and "
                f"{self.step_kwh:g} kWh between points, it may be at most {longest_h:.4g} h",
                "Shorten it, leave it out to have it chosen, or use a larger step_kwh.",
                place="grid.step_h",
            )
        if not math.isclose(self.span_h / step_h, round(self.span_h / step_h), rel_tol=1e-9):
            raise InputError(
                f"Steps of {step_h:g} h do not fill the {self.span_h:g} h from start to horizon",
                "Choose a step that does, or leave it out to have it chosen.",
                place="grid.step_h",
            )
        stride = step_h / config.series_step_h
        if stride > 1 + 1e-9 and stride * abs(np.diff(ahead_kw)).max(initial=0) > 0.01 * drift_kw:
            self.warnings.append(
                "grid.step_h is longer than series_step_h, so changes of the net demand are "
                "skipped. Shorten it or leave it out."
            )
        return round(self.span_h / step_h)

    def _ends(self) -> tuple[int, int]:
        """The first and last grid points, in steps from zero."""
        config, grid, step = self.config, self.config.grid, self.step_kwh
        start_kwh, diesel = config.start.surplus_kwh, config.diesel

        def reach_kwh(drift_kw: Floats) -> float:
            return float(np.maximum(drift_kw, 0).sum() * self.step_h)

        def padded(energy_kwh: float) -> float:
            # The scheme's chain spreads by at most sqrt(distance x step) around the true path.
            return energy_kwh + 6 * math.sqrt(energy_kwh * step) + step

        fall_kwh = reach_kwh(self.net_demand_kw)
        if grid.lowest_kwh is None:
            lowest = int(steps_down(min(start_kwh, 0) - padded(fall_kwh), step))
        else:
            lowest = whole_steps(grid.lowest_kwh, step, "grid.lowest_kwh")
            if grid.lowest_kwh > start_kwh - fall_kwh:
                self.warnings.append(
                    f"A long outage leads to {start_kwh - fall_kwh:,.0f} kWh, below "
                    "grid.lowest_kwh, so costs are understated. Lower it or leave it out."
                )
        if grid.highest_kwh is None:
            # No hedging point exceeds all the demand to come, and only a surplus that the
            # generator's minimum forces goes beyond the hedging point.
            forced_kwh = reach_kwh(diesel.minimum_kw - self.net_demand_kw)
            top_kwh = max(start_kwh, fall_kwh, *config.experiments.hedging_points_kwh)
            return lowest, int(steps_up(padded(top_kwh + forced_kwh), step))
        return lowest, whole_steps(grid.highest_kwh, step, "grid.highest_kwh")
