"""A tie line between two sites. It carries active power only, whatever their grids do."""

from ...data.schema.links import Link
from ...data.schema.sites import LINK
from ..block import Block
from ..declarations import Period


def add_link(period: Period, name: str, link: Link) -> None:
    """Add a block for the line, and one at each end, which is a device of that site."""
    line = Block(period, f"{LINK}.{name}")
    forward_kw, backward_kw = line.exclusive("forward_kw", link.max_kw, "backward_kw", link.max_kw)
    line.report(
        kw=forward_kw - backward_kw, loss_kw=(1 - link.efficiency) * (forward_kw + backward_kw)
    )
    flows_kw = [(backward_kw, forward_kw), (forward_kw, backward_kw)]
    for (site, bus), (coming_kw, sent_kw) in zip(link.ends.items(), flows_kw, strict=True):
        with period.at(period.case.members[site]):
            end = Block(period, line.name, bus)
        received_kw = link.efficiency * coming_kw
        end.inject(received_kw - sent_kw)
        end.pay("link", link.fee * coming_kw * end.step_h, penalty=False)
        end.report(received_kw=received_kw, sent_kw=sent_kw)
        period.link_ends[end.name] = received_kw, sent_kw
