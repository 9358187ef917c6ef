"""The grid's limits on the real power of a store that is there for only part of a period.

A period's flows are means. Such a store's is its real power times its share of the period, so the
connection carries more than the mean while the store is there, or else while it is away.
"""

from ..data.tariffs.tariff import GRID_METER
from .block import Block
from .declarations import Expression, Period


def add_real_power_limits(period: Period) -> None:
    """Keep room in the connection for each swing from the mean, as if they all came at once.

    The shares multiply decisions, which is slower to solve. So a program has these constraints only
    if it needs them, and they add no input and no cost.
    """
    site, visitors = period.site, period.visitors.items()
    stores = {name: each for name, each in visitors if each.has_part_periods and site.owns(name)}
    if not stores or not (limits_kw := period.grid_limits_kw.get(site.meter)):
        return
    block = Block(period, f"{GRID_METER}.real_power")
    more_taken_kw, more_given_kw, unsold_kw = [], [], []
    for number, (name, store) in enumerate(stores.items()):
        kw, share = period.power_kw(name), store.is_there
        more_taken_kw.append(_swing_kw(block, f"more_taken{number}_kw", -kw, share))
        more_given_kw.append(_swing_kw(block, f"more_given{number}_kw", kw, share))
        if name in period.may_not_export:
            unsold_kw.append(_excess_kw(block, f"unsold{number}_kw", kw, share))

    import_kw = period.columns[f"{site.meter}.import_kw"]
    net_kw = import_kw - period.columns[f"{site.meter}.export_kw"]
    block.require(
        net_kw + sum(more_taken_kw) <= limits_kw["import"],
        sum(more_given_kw) - net_kw <= limits_kw["export"],
    )
    if unsold_kw:
        block.require(sum(unsold_kw) <= import_kw)


def _excess_kw(block: Block, name: str, mean_kw: Expression, share: Expression) -> Expression:
    """Return at least that by which a flow exceeds its mean while the store is there."""
    excess_kw = block.variable(name)
    block.require(share * excess_kw >= (1 - share) * mean_kw)
    return excess_kw


def _swing_kw(block: Block, name: str, mean_kw: Expression, share: Expression) -> Expression:
    """Return at least that by which a flow ever exceeds its mean. It is zero while it is away."""
    swing_kw = _excess_kw(block, name, mean_kw, share)
    block.require((1 - share) * (swing_kw + mean_kw) >= 0)
    return swing_kw
