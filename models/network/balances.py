"""The balances: at each node, which is a carrier at a bus, the flows add up to zero."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from ...data.cases.carrier_review import check_carriers
from ..block import ELECTRICITY, NAMED_CARRIER, REACTIVE, Block, Expression, Node, Period
from ..merit_order import BACKUP_RANK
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
    if custom := period.case.extra_parts:
        touched = period.blocks_by_carrier().items()
        check_carriers(period.case, [each for each, blocks in touched if custom.keys() & blocks])
    # A named carrier gets a block. Any other node lies within a device, whose block balances it.
    for (carrier, bus), amounts in flows.items():
        if carrier.startswith(NAMED_CARRIER):
            own = Block(period, carrier, carrier=carrier.removeprefix(NAMED_CARRIER))
            _balance_with_spill(own, sum(amounts))
        elif carrier == RESERVE:
            if bus and plant.reserve:  # an offer need not be passed on
                period.blocks[bus].require(sum(amounts) >= 0)
        elif bus and carrier not in (ELECTRICITY, REACTIVE):
            period.blocks[bus].require(sum(amounts) == 0)


def _balance_with_spill(block: Block, surplus_kw: Expression) -> None:
    spill_kw = block.variable("spill_kw")
    block.require(surplus_kw == spill_kw)
    block.penalise("spill", block.plant, "spill_cost", spill_kw * block.step_h)
    block.prefer_less(10 * spill_kw)
    block.rank(BACKUP_RANK * spill_kw * block.step_h)
    block.report_shortfall(spill_kw=spill_kw)
