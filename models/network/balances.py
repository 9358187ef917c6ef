"""The balances: at each node, which is a carrier at a bus, the flows add up to zero."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from ..block import ELECTRICITY, REACTIVE, Expression, Node, Period
from ..reserves import RESERVE
from .power_flow import add_lines


def add_balances(period: Period) -> None:
    """Add the lines, and balance every node."""
    plant, model = period.case.plant, period.model
    lines = add_lines(period, plant.network) if plant.network else []
    flows: dict[Node, list[Expression]] = defaultdict(list)
    for node, _, amount in period.flows:
        flows[node].append(amount)
    for bus, kw, kvar in lines:
        flows[Node(ELECTRICITY, bus)].append(kw)
        flows[Node(REACTIVE, bus)].append(kvar)
    flows[Node(ELECTRICITY, plant.reference_bus)].append(-model.extra_demand_kw)

    def at_every_bus(carrier: str) -> Any:
        buses = plant.network.buses if plant.network else [plant.reference_bus]
        return pyo.Constraint(buses, rule=lambda _, at: pyo.quicksum(flows[Node(carrier, at)]) == 0)

    model.active_balance = at_every_bus(ELECTRICITY)
    if plant.network:
        model.reactive_balance = at_every_bus(REACTIVE)
    # Any other node lies within a device, whose block gets its balance.
    for (carrier, bus), amounts in flows.items():
        if carrier == RESERVE:
            if bus and plant.reserve:  # an offer need not be passed on
                period.blocks[bus].require(sum(amounts) >= 0)
        elif bus and carrier not in (ELECTRICITY, REACTIVE):
            period.blocks[bus].require(sum(amounts) == 0)
