"""Sharing: what one site exports counts against what another imports in the same period.

Shared energy still crosses both meters. So it is within their limits, counts towards their demand
charges, and stops when either grid is out. A meter never flows both ways at once, so no site can
pass on what it buys. All sites draw on one pool, which keeps the model linear in their number.
"""

from ..block import Block
from ..declarations import SHARED, Expression, Flow, Node

POOL = Node(SHARED, "")


def add_sharing(
    meter: Block, import_kw: Expression, export_kw: Expression
) -> tuple[Expression, Expression]:
    """Let a meter take part in any sharing, and return what its supplier sells to it and buys."""
    plant = meter.period.case.plant
    if plant.sharing is None or meter.site.name not in plant.sharers:
        return import_kw, export_kw
    received_kw = meter.variable("received_kw", 0, meter.magnitudes.import_kw)
    sent_kw = meter.variable("sent_kw", 0, meter.magnitudes.export_kw)
    meter.require(received_kw <= import_kw, sent_kw <= export_kw)
    meter.period.flows.append(Flow(POOL, meter.name, sent_kw - received_kw))
    meter.pay("sharing", plant.sharing.fee * received_kw * meter.step_h, penalty=False)
    meter.prefer_less(received_kw)
    meter.report(received_kw=received_kw, sent_kw=sent_kw)
    return import_kw - received_kw, export_kw - sent_kw
