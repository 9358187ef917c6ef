"""The balances: at each node, which is a carrier at a bus of a site, the flows add up to zero."""

from collections import defaultdict
from typing import Any

import pyomo.core as pyo

from ...data.cases.alone import alone, within_site
from ...data.cases.carrier_review import check_carriers
from ...data.cases.members import Member
from ...data.schema.sites import SHARING
from ..block import ELECTRICITY, Block
from ..declarations import NAMED_CARRIER, REACTIVE, SHARED, Expression, Node, Period
from ..merit_order import BACKUP_RANK
from ..reserves import RESERVE
from .power_flow import add_lines


def add_balances(period: Period) -> None:
    """Add each site's lines, and balance every node."""
    case, model = period.case, period.model
    flows: dict[Node, list[Expression]] = defaultdict(list)
    lines: list[tuple[Node, Expression]] = []
    for name, site in case.members.items():
        with period.at(site):
            for bus, kw, kvar in (
                add_lines(period, network) if (network := site.plant.network) else ()
            ):
                lines += [(Node(ELECTRICITY, bus, name), kw), (Node(REACTIVE, bus, name), kvar)]
            _check_custom_carriers(period)
        # Each site takes a like share, so the marginal price is the mean of theirs.
        extra_kw = model.extra_demand_kw / len(case.members)
        lines.append((Node(ELECTRICITY, site.plant.reference_bus, name), -extra_kw))
    for node, amount in [*((each.node, each.amount) for each in period.flows), *lines]:
        flows[node].append(amount)

    def at_every_bus(carrier: str, sites: list[Member]) -> Any:
        nodes = {
            site.prefix + bus: Node(carrier, bus, site.name)
            for site in sites
            for bus in (
                site.plant.network.buses if site.plant.network else [site.plant.reference_bus]
            )
        }
        return pyo.Constraint([*nodes], rule=lambda _, at: pyo.quicksum(flows[nodes[at]]) == 0)

    model.active_balance = at_every_bus(ELECTRICITY, list(case.members.values()))
    if wired := [each for each in case.members.values() if each.plant.network]:
        model.reactive_balance = at_every_bus(REACTIVE, wired)
    for node, amounts in flows.items():
        with period.at(case.members.get(node.site, case.whole)):
            _balance_off_the_buses(period, node, amounts)


def _check_custom_carriers(period: Period) -> None:
    """Refuse a carrier that nothing supplies, now that the custom parts' flows are known."""
    case, site = period.case, period.site
    if custom := set(filter(site.owns, case.extra_parts)):
        sources, touched = custom | period.link_ends.keys(), period.blocks_by_carrier().items()
        supplied = [carrier for carrier, blocks in touched if sources.intersection(blocks)]
        with within_site(site.name):
            check_carriers(alone(case, site.name), supplied)


def _balance_off_the_buses(period: Period, node: Node, amounts: list[Expression]) -> None:
    """Balance a named carrier or the pool in a new block, and any other node in its device's."""
    carrier, bus, _ = node
    if carrier.startswith(NAMED_CARRIER):
        own = Block(period, carrier, carrier=carrier.removeprefix(NAMED_CARRIER))
        _balance_with_spill(own, sum(amounts))
    elif carrier == SHARED:
        Block(period, SHARING).require(pyo.quicksum(amounts) == 0)
    elif carrier == RESERVE:
        if bus and period.site.plant.reserve:  # an offer need not be passed on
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
