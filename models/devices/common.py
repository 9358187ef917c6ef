"""What several devices share."""

from ...data.schema.parts import ELECTRICITY, ReactiveDevice
from ...data.tariffs.tariff import GRID_METER
from ..block import Block
from ..declarations import Expression


def grid_outages(block: Block) -> list[Expression]:
    """Return some terms, one of which is 1 while the grid is out. Otherwise all are 0."""
    if (grid := block.plant.grid) is None:
        return [1.0]
    return [1 - block.status_of(GRID_METER), 1 - block.value(grid.online, 0, 1)]


def is_switched_off(block: Block, storage: str | None = None) -> bool:
    """Return whether the case leaves a storage idle, as `no_storage` does. By default, this one."""
    idle = block.period.case.idle_storages
    return idle is None or (storage or block.name) in idle


def outages(block: Block) -> Expression:
    """Return at least 1 while the grid is out, or an island's generator has failed, and else 0.

    For a block that is in none of the case's sites, that is so at any of them.
    """
    if block.plant.sites:
        firsts = {each.site.name: each for each in reversed(block.period.blocks.values())}
        return sum(outages(firsts[site]) for site in block.plant.sites)
    if block.plant.grid:
        return sum(grid_outages(block))
    machines = [*block.plant.generators, *block.plant.makers(ELECTRICITY)]
    return sum(1 - block.status_of(name) for name in machines)


def connect(block: Block, device: ReactiveDevice, kw: Expression, on: Expression = 1.0) -> None:
    """Inject `kw` of its carrier, with any reactive power in its range while it is `on`."""
    if block.carrier != ELECTRICITY:
        block.inject(kw)
        return
    low, high = device.kvar
    kvar = 0.0
    if block.plant.network and (low or high):
        kvar = block.variable_near_zero("kvar", min(low, 0), max(high, 0))
        if not isinstance(on, float) or on != 1:
            block.require(kvar >= min(low, 0) * on, kvar <= max(high, 0) * on)
        if low > 0 or high < 0:
            # The network may be unable to take it, so it can be held back, as power is spilled.
            short_kvar = block.variable("shortfall_kvar")
            excused_kvar = max(low, -high) * (1 - block.status_of(block.name))
            beyond_kvar = kvar - low * on if low > 0 else high * on - kvar
            block.require(beyond_kvar + short_kvar + excused_kvar >= 0)
            block.penalise("spill", block.plant, "spill_cost", short_kvar * block.step_h)
            block.report_shortfall(shortfall_kvar=short_kvar)
    if inverter := getattr(device, "inverter", None):
        block.feed(inverter, kw)
    block.inject(0.0 if inverter else kw, kvar)
    if block.plant.network:
        block.report(kvar=kvar)
