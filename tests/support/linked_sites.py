"""Random cases joined as sites, and an audit of their dispatch that uses nothing of `models/`."""

import itertools

import numpy as np
import pandas as pd

from microdispatch.data import build_case
from microdispatch.data.cases.alone import alone, columns_of, dispatch_of
from support.random_cases import random_case
from support.rules import TOLERANCE, broken_rules

OF_ALL = ("bill", "emissions")
"""The rules whose columns are sums over the sites."""


def joined(cases, **fields):
    """The cases as the sites `s0`, `s1` and so on, on the first one's clock."""
    sites, frames = {}, []
    for number, case in enumerate(cases):
        sites[f"s{number}"] = case.plant.with_series_prefix(f"s{number}.")
        frames.append(case.forecast.add_prefix(f"s{number}.").set_axis(cases[0].forecast.index))
    return build_case({"sites": sites, **fields}, pd.concat(frames, axis=1))


def random_members(seed, count=3):
    """Random cases with one step, drawn from all generations of features."""
    seeds = np.random.default_rng([27, seed]).integers(1400, size=100).tolist()
    first, cases = random_case(seeds[0]), map(random_case, seeds[1:])
    return [first, *itertools.islice((at for at in cases if at.step_h == first.step_h), count - 1)]


def randomly_linked(seed, cases):
    """The cases with some links, and as a rule with sharing."""
    random, links = np.random.default_rng([28, seed]), {}

    def end(number):
        network = cases[number].plant.network
        return f"s{number}" + (f".{random.choice(network.buses)}" if network else "")

    for one, other in itertools.combinations(range(len(cases)), 2):
        if random.random() < 0.5:
            links[f"tie{one}{other}"] = {
                "from": end(one),
                "to": end(other),
                "max_kw": random.uniform(5, 60),
                "efficiency": random.choice([1, 0.9]),
                "fee": random.choice([0, 0.02]),
            }
    meters = [at for each in cases if (at := each.tariff) and at.metering != "buy_all_sell_all"]
    sharing = {"fee": random.choice([0, 0.03])} if len(meters) > 1 and seed % 4 else None
    return joined(cases, links=links, sharing=sharing)


def audit_sites(case, table, values=None):
    """The rules that a dispatch breaks, by site, and each site's own bill."""
    values = case.forecast_values if values is None else values
    broken, bills, pool_kw = {}, {}, np.zeros(len(table))
    for site in case.plant.sites:
        own, audits = alone(case, site), []

        def exchange(audit, site=site, audits=audits):
            audits.append(audit)
            _links(audit, case.plant.links, site, table)
            if case.plant.sharing and audit.plant.grid:
                pool_kw[:] += _sharing(audit, audit.plant.grid, case.plant.sharing.fee)

        of_all = dict.fromkeys(("cost", "emissions_kg_co2", "grid.import_kw", "grid.export_kw"), 0)
        rows = pd.DataFrame(of_all | dict(dispatch_of(site, table)))
        found = broken_rules(own, rows, values[:, columns_of(case, site, own)], exchange)
        broken |= {f"{site}: {rule}": at for rule, at in found.items() if rule not in OF_ALL}
        bills[site] = audits[0].bill
    if np.abs(pool_kw).max() > TOLERANCE:
        broken["the pool"] = int(np.abs(pool_kw).argmax())
    if (off := np.abs(sum(bills.values()) - table["cost"].to_numpy())).max() > 10 * TOLERANCE:
        broken["the bill"] = int(off.argmax())
    return broken, [each.sum() for each in bills.values()]


def _links(audit, links, site, table):
    for name, link in links.items():
        for sign, stated in ((1, link.from_site), (-1, link.to_site)):
            if stated.split(".")[0] == site:
                kw = sign * table[f"link.{name}.kw"].to_numpy()
                audit.within(f"link {name}", kw, -link.max_kw, link.max_kw)
                bus = stated.partition(".")[2] or audit.plant.reference_bus
                arriving_kw = link.efficiency * np.maximum(-kw, 0) - np.maximum(kw, 0)
                audit.injected_kva[bus if audit.plant.network else "the bus"] += arriving_kw
                audit.bill += link.fee * np.maximum(-kw, 0) * audit.step_h


def _sharing(audit, grid, fee):
    received_kw, sent_kw = audit["grid.received_kw"], audit["grid.sent_kw"]
    audit.within("received", received_kw, 0, audit["grid.import_kw"])
    audit.within("sent", sent_kw, 0, audit["grid.export_kw"])
    spared = audit.series(grid.price) + audit.series(grid.import_fee)
    spared += audit.plant.carbon_price * audit.series(grid.kg_co2_per_kwh)
    forgone = audit.series(grid.price if grid.export_price is None else grid.export_price)
    forgone = forgone - audit.series(grid.export_fee)
    audit.bill += ((fee - spared) * received_kw + forgone * sent_kw) * audit.step_h
    return sent_kw - received_kw
