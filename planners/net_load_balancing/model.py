"""The net-load problem on its grid. Levels and discharges are whole numbers of steps."""

import math

import numpy as np
from scipy.special import ndtr

from ...data.errors import InputError
from ..common.arrays import Floats, Integers, steps_up, whole_steps
from ..common.series import Column, Series, SeriesReader
from .config import NetLoadBalancingConfig


class Model:
    """Series, limits and error laws. Intervals count from 0 here."""

    def __init__(self, config: NetLoadBalancingConfig) -> None:
        self.config = config
        self.step_kwh = step = config.step_kwh
        self.warnings: list[str] = []
        read = SeriesReader(config, config.interval_h, self.warnings).values
        net_load, sell_price = config.net_load, config.sell_price_per_kwh
        if isinstance(net_load.forecast, float):
            raise InputError(
                "One number does not say how many intervals there are",
                "Give a list or a column of a table.",
                place="net_load.forecast",
            )

        def read_kwh(series: Series, place: str, length: int | None = None) -> Floats:
            if net_load.unit == "kwh":
                if not isinstance(series, Column):
                    return read(series, place, length)
                series = series.in_unit("kWh")  # tables come in kW, whatever the file holds
            return config.interval_h * read(series, place, length)

        self.forecast_kwh = self.actual_kwh = read_kwh(net_load.forecast, "net_load.forecast")
        self.intervals = count = len(self.forecast_kwh)
        if net_load.actual is not None:
            self.actual_kwh = read_kwh(net_load.actual, "net_load.actual", count)
        self.buy_price = read(config.buy_price_per_kwh, "buy_price_per_kwh", count)
        self.sell_price = self.buy_price
        if sell_price is not None:
            self.sell_price = read(sell_price, "sell_price_per_kwh", count)

        self.check_size(solves=1)
        storage = config.storage
        self.top = whole_steps(storage.capacity_kwh, step, "storage.capacity_kwh")
        self.start = whole_steps(storage.start_kwh, step, "storage.start_kwh")
        rate = whole_steps(storage.rate_kwh_per_interval, step, "storage.rate_kwh_per_interval")
        self.rate = min(rate, self.top)
        self.levels = np.arange(self.top + 1)
        # Only levels are ever reached, so a reserve between two of them means the upper one.
        self.reserve = int(steps_up(config.reserve.energy_kwh, step))
        penalty = np.inf if config.reserve.penalty is None else config.reserve.penalty
        self.terminal_cost = np.where(self.levels < self.reserve, penalty, 0.0)

    def outcomes(self, interval: int, lead: int) -> tuple[Floats, Floats]:
        """The net loads (kWh) that `interval` may bring, seen `lead` ahead, and their chances.

        The normal error is rounded to the grid and cut at four deviations; the ends take the tails.
        """
        deviation = math.sqrt(lead * self.config.net_load.variance_kwh2) / self.step_kwh
        errors = np.arange(-math.ceil(4 * deviation), math.ceil(4 * deviation) + 1)
        chances = np.diff(ndtr((errors[:-1] + 0.5) / (deviation or 1)), prepend=0.0, append=1.0)
        possible = chances > 0  # zero times an infinite cost would be NaN
        return self.forecast_kwh[interval] + self.step_kwh * errors[possible], chances[possible]

    def least_discharge(self, net_load_kwh: Floats) -> Integers:
        """The fastest charging allowed at each net load, as a discharge of zero or less."""
        if self.config.storage.charge_from == "anything":
            return np.full(np.shape(net_load_kwh), -self.rate)
        return np.clip(steps_up(net_load_kwh, self.step_kwh), -self.rate, 0)

    def market_cost(self, interval: int, bought_kwh: Floats) -> Floats:
        """The cost of buying `bought_kwh`, which is negative for a sale."""
        prices = np.where(bought_kwh > 0, self.buy_price[interval], self.sell_price[interval])
        return prices * bought_kwh

    def check_size(self, solves: float) -> None:
        """Refuse a grid on which this many solves would be too much."""
        config = self.config
        levels = config.storage.capacity_kwh / self.step_kwh + 1
        errors = 8 * math.sqrt(self.intervals * config.net_load.variance_kwh2) / self.step_kwh + 1
        config.check_size(
            8 * (levels * (8 * self.intervals + 200) + 10 * errors),
            # An interval has a fixed cost, however small its grid.
            solves * self.intervals * (levels * errors + 10_000),
            "Use a larger step_kwh or fewer intervals",
            "step_kwh",
        )

    def check_reserve(self) -> None:
        """Refuse a hard reserve that some outcome puts out of reach."""
        if self.config.reserve.penalty is not None:
            return
        worst_kwh = np.array([self.outcomes(lead, lead)[0][-1] for lead in range(self.intervals)])
        reachable = self.start - int(self.least_discharge(worst_kwh).sum())
        if reachable < self.reserve:
            storage = self.config.storage
            cause = "the rate limit" if storage.charge_from == "anything" else "the lowest surplus"
            raise InputError(
                f"The reserve of {self.config.reserve.energy_kwh:g} kWh is out of reach: from "
                f"{storage.start_kwh:g} kWh, {self.intervals} intervals of charging at {cause} "
                f"end at {reachable * self.step_kwh:g} kWh",
                "Lower the reserve, start fuller, or price a shortfall with reserve.penalty.",
                place="reserve.energy_kwh",
            )
