"""Rules on where power may go and come from: a store's, and that of loads with their own meter."""

from typing import Any

from pyomo.repn import generate_standard_repn

from ..data.tariffs.tariff import GRID_METER
from .block import ELECTRICITY, Block
from .columns import Columns
from .declarations import DIRECT_CURRENT, Expression, Period
from .probing import extremes_of

Supply = tuple[Expression, str | None]
"""Power, and the inverter that it is behind."""


def add_sourcing_rules(period: Period) -> None:
    """Enforce `Block.limit_trade`. A site's stores under one rule share its limit.

    What leaves by a link counts as exported, and what comes by one is not the site's generation.
    """
    site = period.site
    unsold = list(filter(site.owns, period.may_not_export))
    has_import_rule = any(map(site.owns, period.may_not_import))
    if not unsold and not has_import_rule:
        return
    columns, meters = Columns(period), [site.meter] * bool(site.tariff)
    links_kw = [sent_kw for _, sent_kw in site.own(period.link_ends).values()]
    barred = [each for each in unsold if extremes_of(period, columns, each).given_kw]
    if not (barred and (meters or links_kw)) and not has_import_rule:
        return

    generated: list[Supply] = []
    discharged: list[Supply] = []
    charges_kw: dict[str | None, Expression] = {}
    for name in (each for each in period.blocks_by_carrier()[ELECTRICITY] if each not in meters):
        flows = period.power_flows(name, ELECTRICITY)
        found = extremes_of(period, columns, name, ELECTRICITY)
        kw = sum(each.amount for each in flows)
        inverter = next((at.node.bus for at in flows if at.node.carrier == DIRECT_CURRENT), None)
        is_store = name in period.may_not_export or name in period.may_not_import
        if name in period.generation:
            generated.append((period.generation[name], inverter))
        elif found.given_kw and not found.taken_kw and not is_store and not _stores(period, name):
            generated.append((kw, inverter))
        elif found.given_kw and name not in barred:
            discharged.append((giving_terms(kw, found.given_kw), inverter))
        if name in period.may_not_import:
            charges_kw[inverter] = charges_kw.get(inverter, 0) + giving_terms(-kw, None)

    def reaching(supplies: list[Supply], inverter: str | None) -> Expression:
        """Return what is left of them on the DC side of an inverter, or with none at the bus."""
        inverters = period.case.plant.inverters
        efficiency = {name: each.efficiency for name, each in inverters.items()} | {None: 1}
        return sum(
            kw * (1 if own == inverter else efficiency[own] * efficiency[inverter])
            for kw, own in supplies
        )

    block = Block(period, f"{GRID_METER}.sourcing")
    imported_kw, exported_kw = (
        sum(period.columns[f"{meter}.{way}_kw"] for meter in meters) for way in ("import", "export")
    )
    if barred and meters:
        block.require(exported_kw <= reaching(generated + discharged, None))
    if barred and links_kw:
        leaving_kw = exported_kw + sum(links_kw) - imported_kw
        block.require(leaving_kw <= reaching(generated + discharged, None))
    block.require(*(kw <= reaching(generated, inverter) for inverter, kw in charges_kw.items()))
    if len(charges_kw) > 1:
        block.require(sum(charges_kw.values()) <= sum(kw for kw, _ in generated))


def add_export_ceiling(period: Period) -> None:
    """Hold a sharing site's export to what its own devices give, if others have other tariffs.

    A meter's SOS1 pair implies this. But its convex hull alone would let the site with the lowest
    price buy for all the others, which would spoil the value functions and the MILP's bound.
    """
    site, plant = period.site, period.case.plant
    if site.name not in plant.sharers or plant.sharers_pay_alike:
        return
    columns, given_kw = Columns(period), 0.0
    for name in (each for each in period.blocks_by_carrier()[ELECTRICITY] if each != site.meter):
        kw = period.power_kw(name, ELECTRICITY)
        found = extremes_of(period, columns, name, ELECTRICITY)
        if name in period.generation and name in plant.loads:
            given_kw += period.generation[name]
        elif found.given_kw:
            given_kw += giving_terms(kw, found.given_kw) if found.taken_kw else kw
    block = Block(period, f"{GRID_METER}.sourcing.ceiling")
    block.require(period.columns[f"{site.meter}.export_kw"] <= given_kw)


def add_load_meters(period: Period) -> None:
    """Put all that the loads take on their own meter, except while the grid is out."""
    site = period.site
    if (loads_kw := period.load_meters.get(site.meter)) is None:
        return
    columns, connected = Columns(period), period.connections[site.meter]
    stores = {name: at for name, at in period.storages.items() if at.carrier == ELECTRICITY}
    others = {*stores, *period.case.plant.inverters, site.meter}
    taken_kw, most_kw = 0.0, 0.0
    for name in (at for at in period.blocks_by_carrier()[ELECTRICITY] if at not in others):
        kw = period.power_kw(name, ELECTRICITY)
        found = extremes_of(period, columns, name, ELECTRICITY)
        most_kw += found.given_kw
        if name in period.generation:
            taken_kw += period.generation[name] - kw
        elif found.taken_kw and name not in period.link_ends:
            taken_kw += giving_terms(-kw, None) if found.given_kw else -kw
    most_kw += sum(each.discharge_kw for each in site.own(stores).values())
    Block(period, f"{GRID_METER}.loads_meter").require(
        loads_kw <= taken_kw, loads_kw >= taken_kw - min(most_kw, 1e7) * (1 - connected)
    )


def _stores(period: Period, name: str) -> bool:
    """Return whether the device has a state that holds energy."""
    return any(state.device == name and state.role.holds_energy for state, *_ in period.states)


def giving_terms(kw: Expression, most_kw: float | None) -> Expression:
    """Return the terms of `kw` that give power, such as a store's discharge.

    A variable that flows both ways has no such part, so `most_kw`, or else `kw`, stands in for it.
    """
    terms: Any = generate_standard_repn(kw, quadratic=False)
    if any(each.lb is None or each.lb < 0 for each in terms.linear_vars):
        return kw if most_kw is None else most_kw
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return max(terms.constant, 0) + sum(factor * each for factor, each in pairs if factor > 0)
