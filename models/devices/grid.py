"""The grid connection."""

from ...data.devices import Grid
from ..block import Block
from .common import connect, up
from .demand_charge import add_demand_charge


def add_grid(grid: Grid, block: Block) -> None:
    working = up(block, grid)
    connected = online = block.value(grid.online, 0, 1)
    if isinstance(online, float):
        connected = working if online else 0.0
    elif not isinstance(working, float):
        connected = block.variable("connected", 0, 1)
        block.require(connected <= online, connected <= working, connected >= online + working - 1)

    import_kw, export_kw = block.exclusive(
        "import_kw", grid.import_kw, "export_kw", grid.export_kw, connected
    )
    price = block.value(grid.price)
    export_price = price if grid.export_price is None else block.value(grid.export_price)
    block.pay("import", (price + block.value(grid.import_fee)) * import_kw * block.step_h)
    block.pay("export", (block.value(grid.export_fee) - export_price) * export_kw * block.step_h)
    block.report(import_kw=import_kw, export_kw=export_kw)
    if grid.failure_rate_per_h > 0:
        block.report(up=working)
    connect(block, grid, import_kw - export_kw, connected)
    if grid.demand_charge:
        add_demand_charge(grid.demand_charge, block, import_kw, grid.import_kw)
