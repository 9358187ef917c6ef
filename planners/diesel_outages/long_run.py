"""The long-run optimum for a constant net demand, by the Bielecki-Kumar formula."""

import math
from dataclasses import dataclass

from ...data.errors import InputError
from .config import DieselOutagesConfig


@dataclass(frozen=True)
class LongRun:
    """The best constant hedging point, and what it costs on average."""

    net_demand_kw: float
    hedging_point_kwh: float
    cost_per_h: float
    break_even_ratio: float
    """Hedging pays when backlog costs more than this many times as much as surplus."""


def long_run(config: DieselOutagesConfig, net_demand_kw: float) -> LongRun:
    """The closed form, for the config's generator and costs.

    Under a hedging point z, the surplus is below z - y for a share `below x exp(-decay y)` of
    the time. The best z makes the share of backlog equal to c+ / (c+ + c-).
    """
    diesel, cost = config.diesel, config.cost
    failures, repairs = diesel.failures_per_h, diesel.repairs_per_h
    mean_capacity_kw = diesel.maximum_kw * repairs / (failures + repairs)
    if not (diesel.minimum_kw <= net_demand_kw < mean_capacity_kw and net_demand_kw > 0):
        raise InputError(
            f"The long-run formula does not hold at a net demand of {net_demand_kw:,.6g} kW",
            f"It needs a positive one, from the generator's minimum ({diesel.minimum_kw:g} kW) to "
            f"under its mean capacity ({mean_capacity_kw:,.6g} kW).",
            place="experiments.long_run_net_demands_kw",
        )
    spare_kw = diesel.maximum_kw - net_demand_kw
    decay = repairs / net_demand_kw - failures / spare_kw
    below = failures * diesel.maximum_kw / ((failures + repairs) * spare_kw)
    surplus, both = cost.surplus_per_kwh_h, cost.surplus_per_kwh_h + cost.backlog_per_kwh_h
    point_kwh = math.log(max(below * both / surplus, 1.0)) / decay
    backlog_kwh = below * math.exp(-decay * point_kwh) / decay
    cost_per_h = surplus * (point_kwh - below / decay) + both * backlog_kwh
    return LongRun(net_demand_kw, point_kwh, cost_per_h, 1 / below - 1 if below else math.inf)
