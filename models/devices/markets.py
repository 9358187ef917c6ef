"""What the grid's meter promises on the day before: reserve that is sold, and a nomination."""

from ...data.schema.devices import Grid
from ...data.schema.markets import Nomination, Service
from ..block import Block
from ..declarations import Expression, Node
from ..nominations import Promise
from ..reserves import SIGNS, sold_products


def add_markets(grid: Grid, meter: Block) -> None:
    """Add the services and the nomination. The devices' offers of reserve must be complete."""
    net_kw = meter.column(f"{meter.name}.import_kw") - meter.column(f"{meter.name}.export_kw")
    held_kw = {name: _sell(name, service, meter) for name, service in grid.services.items()}
    products, called_kw = sold_products(meter.plant), 0.0
    if called := [each for each in products if each.activation]:
        called_kw = meter.variable("called_kw", None)
        shares = (each.called_share(meter) * held_kw[str(each.service)] for each in called)
        meter.require(called_kw == sum(shares))
        meter.report(called_kw=called_kw)
    baseline_kw = net_kw + called_kw

    most, connected = meter.magnitudes, meter.period.connections[meter.name]
    limits = {"up": (grid.export_kw, most.export_kw), "down": (grid.import_kw, most.import_kw)}
    for direction, (limit, most_kw) in limits.items():
        if own := [str(each.service) for each in products if each.direction == direction]:
            total_kw = sum(held_kw[name] for name in own)
            meter.require(
                total_kw <= meter.value(limit, 0, most_kw) + SIGNS[direction] * baseline_kw,
                total_kw <= (most.import_kw + most.export_kw) * connected,
            )
    if grid.nomination:
        _nominate(grid.nomination, grid.vat, meter, baseline_kw)


def _sell(name: str, service: Service, meter: Block) -> Expression:
    """Add a service, and return the kW of it that the devices hold."""
    block, most = meter.named(f"{meter.name}.services.{name}"), meter.magnitudes
    most_kw = most.import_kw + most.export_kw
    sold = Promise(block, f"{meter.name}.{name}_kw", 0.0, most_kw, service.block_hours)
    short_kw = block.variable("shortfall_kw")
    held_kw = sold.amount - short_kw
    block.require(short_kw <= most_kw * sold.is_settled)
    for product in sold_products(meter.plant):
        if product.service == name:
            block.require(
                held_kw == block.period.flow_into(Node(product.carrier, "", meter.site.name))
            )
    block.pay("services", -block.value(service.price) * held_kw * block.step_h, penalty=False)
    block.penalise("reserve_shortfall", service, "shortfall_cost", short_kw * block.step_h)
    block.prefer_less(sold.amount + short_kw)
    meter.report_shortfall(**{f"{name}_shortfall_kw": short_kw})
    sold.settle(short_kw)
    return held_kw


def _nominate(nomination: Nomination, vat: float, meter: Block, baseline_kw: Expression) -> None:
    """Add the nomination, and what a deviation from it costs."""
    block, most = meter.named(f"{meter.name}.nomination"), meter.magnitudes
    assert block.tariff is not None
    product_h = nomination.step_minutes and nomination.step_minutes / 60
    column, span_kw = f"{meter.name}.nominated_kw", most.import_kw + most.export_kw
    nominated = Promise(block, column, -most.export_kw, most.import_kw, product_h, is_flow=True)
    # Twice the span, to leave room for what earlier steps of the same period have deviated.
    shortage_kw, surplus_kw = block.exclusive(
        "shortage_kw", 2 * span_kw, "surplus_kw", 2 * span_kw, nominated.is_settled
    )
    block.require(baseline_kw == nominated.amount + shortage_kw - surplus_kw)
    fees = block.value(nomination.shortage_fee) * shortage_kw
    fees += block.value(nomination.surplus_fee) * surplus_kw
    block.pay("deviation", (1 + vat) * fees * block.step_h, penalty=False)
    if nomination.imbalance_price is not None:
        spread = block.value(nomination.imbalance_price) - block.value(block.tariff.price)
        block.pay("imbalance", spread * (shortage_kw - surplus_kw) * block.step_h, penalty=False)
    meter.report(shortage_kw=shortage_kw, surplus_kw=surplus_kw)
    nominated.settle(shortage_kw, surplus_kw)
