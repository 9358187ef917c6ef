"""The load-shedding problem on its grid. A level or a draw is a whole number of steps."""

from functools import cached_property

import numpy as np

from ...data.errors import InputError
from ..common.arrays import TIE_TOLERANCE, Floats, Integers, first_tied, steps_down, whole_steps
from ..common.series import SeriesReader
from ..common.windows import WindowMinima
from .config import LoadSheddingConfig
from .wind import energy_law


class Model:
    """Costs, wind laws and the best draw. Building it checks the config and takes no time."""

    def __init__(self, config: LoadSheddingConfig) -> None:
        self.config = config
        self.step_kwh = step = config.step_kwh
        self.decisions = config.hours - 1
        count = config.capacity_kwh / step + 1
        config.check_size(
            8 * count * (12 * config.hours + 60),
            config.hours * (count * np.log2(count + 1) + 10_000),
            "Use a larger step_kwh",
            "step_kwh",
        )
        self.top = whole_steps(config.capacity_kwh, step, "capacity_kwh")
        self.start = whole_steps(config.start_kwh, step, "start_kwh")
        self.levels = np.arange(self.top + 1)
        self.charges_kwh = self.levels * float(step)

        self.warnings: list[str] = []
        read = SeriesReader(config, 1.0, self.warnings).values
        self.demand_kw = read(config.demand_kw, "demand_kw", config.hours, lowest=0)
        self.speed_m_s = read(config.wind.speed_m_s, "wind.speed_m_s", config.hours, lowest=0)
        self.demands = self._demand_steps()
        self.demand_kw = np.array(self.demands) * float(step)

        cost = config.cost
        short_kwh = cost.target_kwh - self.charges_kwh
        self._holding_cost = np.maximum(cost.floor, cost.per_kwh_short * short_kwh)
        self.terminal_cost = self._read_terminal()
        self.endless_demand = self._read_endless_demand()
        self._table = self._read_table(max(*self.demands, self.endless_demand))
        self._surcharges = self._read_surcharges()

    @cached_property
    def wind_laws(self) -> list[Floats]:
        """For each hour with a decision, the chance of each number of steps of wind energy."""
        wind = self.config.wind
        return [energy_law(wind, speed, self.charges_kwh) for speed in self.speed_m_s[:-1]]

    def hourly_cost(self, levels: Integers, draws: Integers, demand: int) -> Floats:
        """The cost of feasible `draws` at `levels`; the two broadcast."""
        rule = self.config.cost
        table = self._table
        cost = self._holding_cost[levels - draws] if table is None else table[levels, draws]
        for level, most, extra in self._surcharges:
            cost = cost + extra * ((levels == level) & (draws <= most))
        cost = cost + rule.shed_price_per_kwh * self.step_kwh * (demand - draws)
        return np.where(draws < demand, rule.shedding_multiplier * cost, cost)

    def best_draws(self, future: Floats, demand: int) -> tuple[Floats, Integers]:
        """The least cost at each level and the largest draw tied with it.

        `future` is the expected later cost of each level left after the draw.
        """
        if self._table is None:
            values, draws = self._best_by_windows(future, demand)
            irregular = [level for level, _, _ in self._surcharges]
        else:
            values, draws = np.empty(self.top + 1), np.empty_like(self.levels)
            irregular = range(self.top + 1)
        for level in irregular:
            options = np.arange(min(level, demand), -1, -1)
            costs = self.hourly_cost(np.array(level), options, demand) + future[level - options]
            values[level], choice = first_tied(costs)
            draws[level] = options[choice]
        return values, draws

    def _best_by_windows(self, future: Floats, demand: int) -> tuple[Floats, Integers]:
        """A draw that sheds costs a term in the level plus a term in what is left."""
        rule = self.config.cost
        price = rule.shedding_multiplier * rule.shed_price_per_kwh * self.step_kwh
        by_left = rule.shedding_multiplier * self._holding_cost + price * self.levels + future
        reach = min(max(demand - 1, 0), self.top)
        windows = WindowMinima(by_left, reach)
        least = windows.minimum(self.levels, -reach, 0 if demand else -1)
        shedding = least + price * (demand - self.levels)
        serving = np.full(self.top + 1, np.inf)
        serving[demand:] = (self._holding_cost + future)[: len(serving[demand:])]
        values = np.minimum(shedding, serving)
        partial = -windows.first_within(self.levels, -reach, least + TIE_TOLERANCE)
        return values, np.where(serving <= values + TIE_TOLERANCE, demand, partial)

    def _demand_steps(self) -> list[int]:
        step = self.step_kwh
        if isinstance(self.config.demand_kw, float):
            return [whole_steps(self.config.demand_kw, step, "demand_kw")] * self.config.hours
        # No step would divide every value of a measured series.
        rounded_kw = (self.demand_kw / step).round() * step
        if (change_kw := abs(rounded_kw - self.demand_kw).max()) > 1e-6 * step:
            self.warnings.append(
                f"Demand was rounded to multiples of step_kwh, by up to {change_kw:.3g} kW."
            )
        return [whole_steps(demand, step, "demand_kw") for demand in rounded_kw]

    def _read_terminal(self) -> Floats:
        terminal = self.config.cost.terminal
        if terminal is not None and len(terminal) != self.top + 1:
            raise InputError(
                f"There are {len(terminal)} terminal costs for {self.top + 1} charges",
                "Give one for each step from 0 to capacity_kwh.",
                place="cost.terminal",
            )
        return self._holding_cost if terminal is None else np.array(terminal)

    def _read_endless_demand(self) -> int:
        endless = self.config.discounted
        if endless is None:
            return self.demands[0]
        if endless.demand_kw is not None:
            return whole_steps(endless.demand_kw, self.step_kwh, "discounted.demand_kw")
        if len(set(self.demands)) > 1:
            raise InputError(
                "Demand varies by hour, and the discounted problem has one demand",
                "Give discounted.demand_kw.",
                place="discounted",
            )
        return self.demands[0]

    def _read_table(self, demand: int) -> Floats | None:
        rows = self.config.cost.table
        if rows is None:
            return None
        width = min(demand, self.top) + 1
        if len(rows) != self.top + 1 or any(len(row) < width for row in rows):
            raise InputError(
                f"The cost table needs {self.top + 1} rows of {width} costs",
                "Give a row for each charge and a column for each draw, both from 0 up. "
                "Cells whose draw exceeds the charge are ignored.",
                place="cost.table",
            )
        return np.array([row[:width] for row in rows])

    def _read_surcharges(self) -> list[tuple[int, int, float]]:
        surcharges = []
        for number, item in enumerate(self.config.cost.surcharges):
            place = f"cost.surcharges.{number}.charge_kwh"
            level = whole_steps(item.charge_kwh, self.step_kwh, place)
            if level > self.top:
                raise InputError("The charge is above capacity_kwh", "Lower it.", place=place)
            most = int(steps_down(item.draw_up_to_kwh, self.step_kwh))
            surcharges.append((level, most, item.cost))
        return surcharges
