"""The grid connection."""

from ...data.schema.devices import Grid
from ...data.tariffs.tariff import BUY_ALL, Tariff
from ..block import Block
from ..declarations import Expression
from .common import connect
from .demand_charge import add_demand_charge, add_soft_cap
from .sharing import add_sharing
from .tallies import add_allowance, add_netting


def add_grid(grid: Grid, block: Block) -> None:
    working = block.up
    connected = online = block.value(grid.online, 0, 1)
    if isinstance(online, float):
        connected = working if online else 0.0
    elif not isinstance(working, float):
        connected = block.variable("connected", 0, 1)
        block.require(connected <= online, connected <= working, connected >= online + working - 1)

    tariff, most = block.tariff, block.magnitudes
    assert tariff is not None
    if tariff.metering == BUY_ALL:
        import_kw, export_kw, priced_kw = _two_meters(block, connected)
    else:
        import_kw, export_kw = block.exclusive(
            "import_kw", most.import_kw, "export_kw", most.export_kw, connected
        )
        priced_kw = import_kw
    limits_kw = {"import": most.import_kw, "export": most.export_kw}
    block.period.grid_limits_kw[block.name] = limits_kw
    for way, kw, limit in (
        ("import", import_kw, grid.import_kw),
        ("export", export_kw, grid.export_kw),
    ):
        if isinstance(limit, str | list):
            limits_kw[way] = block.value(limit, 0)
            block.require(kw <= limits_kw[way])
    block.report(import_kw=import_kw, export_kw=export_kw)
    bought_kw, sold_kw = add_sharing(block, import_kw, export_kw)
    priced_kw = priced_kw if tariff.metering == BUY_ALL else bought_kw
    price = block.value(tariff.price)
    export_price = price if tariff.export_price is None else block.value(tariff.export_price)
    taxed, fee = tariff.import_fee
    bought = tariff.import_factor * price + taxed * block.value(fee)
    sold = tariff.export_factor * export_price - block.value(tariff.export_fee)
    block.pay("import", bought * priced_kw * block.step_h)
    block.pay("export", -sold * sold_kw * block.step_h)
    if grid.kg_co2_per_kwh:
        block.emit(block.value(grid.kg_co2_per_kwh, 0) * bought_kw * block.step_h)
    if not isinstance(working, float):
        block.report(up=working)
    connect(block, grid, import_kw - export_kw, connected)
    _add_monthly_charges(tariff, block, import_kw)
    block.period.connections[block.name] = connected
    if tariff.netting:
        add_netting(tariff.netting, block, bought_kw, sold_kw)
    for each in tariff.surcharges:
        is_import = each.allowance.direction == "import"
        flow = (bought_kw, most.import_kw) if is_import else (sold_kw, most.export_kw)
        add_allowance(each, block.named(each.prefix), *flow)


def _two_meters(block: Block, connected: Expression) -> tuple[Expression, Expression, Expression]:
    """Return the import, the export, and the import as the sum of what each meter takes.

    One meter has the loads. The other has generation and storage, and never flows both ways.
    """
    most = block.magnitudes
    taken_kw, export_kw = block.exclusive(
        "taken_kw", most.import_kw, "export_kw", most.export_kw, connected
    )
    import_kw, loads_kw = block.variable("import_kw", 0, most.import_kw), block.variable("loads_kw")
    block.require(import_kw == loads_kw + taken_kw, import_kw <= most.import_kw * connected)
    block.period.load_meters[block.name] = loads_kw
    return import_kw, export_kw, loads_kw + taken_kw


def _add_monthly_charges(tariff: Tariff, block: Block, import_kw: Expression) -> None:
    caps = {cap.charge: cap for cap in block.period.caps}
    for charge in tariff.charges:
        if charge.prefix in caps:
            add_soft_cap(charge, block.named(charge.prefix), import_kw, caps[charge.prefix])
        else:
            add_demand_charge(charge, block.named(charge.prefix), import_kw)
    if fixed := tariff.fixed:
        share = block.timetable(
            "fixed", lambda each: fixed.by_period(each.times, each.step_h), steady=False
        )
        block.pay("fixed", share)
