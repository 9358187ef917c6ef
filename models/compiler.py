"""From a case to one period's Pyomo model, and from that model to matrices."""

import io
import pickle
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from ..data.cases.case import Case
from ..data.errors import InputError
from ..data.schema.parts import ELECTRICITY, Device, Part
from .availability import add_availability
from .block import Block
from .columns import Columns
from .declarations import Period, SoftCap
from .devices import add_part
from .devices.link import add_link
from .devices.markets import add_markets
from .firmness.stating import add_firmness
from .merit_order import MeritOrder
from .network.balances import add_balances
from .overrides import add_override
from .piecewise import Epigraphs
from .program import DETERRENT, Flows, Label, Program
from .real_power import add_real_power_limits
from .site_costs import SiteCosts
from .sourcing import add_export_ceiling, add_load_meters, add_sourcing_rules
from .state import StateSpace
from .storages import rate_storages
from .systems import Integrality
from .timing import add_timing

_PENALTY_ENDINGS = ("shortfall", "shedding", "spill")


def build_period(case: Case, caps: tuple[SoftCap, ...] = ()) -> Period:
    """Return one period of the case in Pyomo."""
    period = Period(case, caps)
    period.model.extra_demand_kw = pyo.Var()  # always zero: the slope in it is the marginal price
    _add_parts(period, case.plant.parts)
    for name, link in case.plant.links.items():
        add_link(period, name, link)
    _add_parts(period, case.extra_parts)
    period.storages = rate_storages(period)
    add_availability(period)
    period.each_site(_add_site_rules)
    add_timing(period)
    add_override(period)
    add_balances(period)
    period.read_firmness = add_firmness(period)
    period.each_site(add_real_power_limits)  # last, so that the other columns keep their places
    period.model.cost = pyo.Objective(expr=sum(period.costs.values()) + sum(period.tie_breaks))
    return period


def _add_parts(period: Period, parts: Mapping[str, Part]) -> None:
    """Add a block for each part but a reserve, within the site that its name is in."""
    case = period.case
    for name, part in parts.items():
        if (own_name := case.local_name(name)) != "reserve":
            carrier = part.main_carrier if isinstance(part, Device) else ELECTRICITY
            with period.at(case.member_of(name)):
                add_part(part, Block(period, own_name, getattr(part, "bus", None), carrier))


def _add_site_rules(period: Period) -> None:
    """Add what draws on all of a site's devices: its reserve, its markets and its meter's rules."""
    site = period.site
    if reserve := site.plant.reserve:  # it draws on the others' offers, as they now stand
        add_part(reserve, Block(period, "reserve"))
    if grid := site.plant.grid:
        add_markets(grid, period.blocks[site.meter])
    add_sourcing_rules(period)
    add_export_ceiling(period)
    add_load_meters(period)


def compile_case(case: Case, caps: tuple[SoftCap, ...] = ()) -> Program:
    """Return the matrices of one period of the case. They serve every period, day and policy.

    Each of the `caps` replaces a stepped demand charge.
    """
    if case.extra_parts:  # nothing says when a user's own class states other physics
        return _compile(case, caps)
    pickler = pickle.Pickler(pickled := io.BytesIO())
    pickler.fast = True  # or the bytes would depend on which equal strings are one object
    pickler.dump(case.without_tables())
    return _compile_pickled(pickled.getvalue(), caps)


@lru_cache(maxsize=32)
def _compile_pickled(case: bytes, caps: tuple[SoftCap, ...]) -> Program:
    """Compile a pickled case, with a cache. A plant is not hashable, but its pickle is."""
    return _compile(pickle.loads(case), caps)


def _compile(case: Case, caps: tuple[SoftCap, ...]) -> Program:
    period = build_period(case, caps)
    columns = Columns(period)
    constraints = list(period.model.component_data_objects(pyo.Constraint, active=True))
    system = columns.system(constraints)
    low, high = system.low, system.high

    sets = period.model.component_data_objects(pyo.SOSConstraint, active=True)
    pairs = np.array([[columns.index(each) for each in pair.get_variables()] for pair in sets], int)
    pairs = pairs.reshape(-1, 2)
    binaries = np.array(
        [columns.index(each) for each in columns.variables if each.is_integer()], int
    )
    if (low[binaries] < 0).any() or (high[binaries] > 1).any():
        raise InputError("an integer variable is not binary", "State it with binaries.", case.file)
    integrality = Integrality(binaries, pairs, high[pairs])
    high[pairs] = np.inf  # the constraint of their convex hull bounds them

    linked = [(each.value, each.argument, each.scale) for each in period.piecewise]
    linked = np.array([list(map(columns.index, each)) for each in linked], int).reshape(-1, 3)
    after = [columns.index(after) for _, _, after in period.states]
    space = StateSpace([state for state, _, _ in period.states], case.step_h, period.reconcilers)
    flows = {
        carrier: Flows(names, columns.rows(period.power_kw(name, carrier) for name in names)[0])
        for carrier, names in period.blocks_by_carrier().items()
    }
    labels = [Label("", "one"), *map(columns.label, columns.variables)]
    program = Program(
        system=system,
        integrality=integrality,
        epigraphs=Epigraphs(period.piecewise, linked.T),
        is_refinement=np.isin(list(map(id, constraints)), list(map(id, period.refinements))),
        costs={kind: columns.bilinear(cost) for kind, cost in period.costs.items()},
        penalties=_penalties(period, columns),
        emissions=columns.bilinear(sum(period.emissions_kg)) if period.emissions_kg else None,
        tie_break=columns.linear([sum(period.tie_breaks)]).toarray()[0],
        space=space,
        after=np.array(after, int),
        settled_by={
            columns.index(binary): after.index(columns.index(state))
            for binary, state in period.settlements
        },
        nettings=np.array(
            [list(map(columns.index, each)) for each in period.nettings], int
        ).reshape(-1, 4),
        firmness=period.read_firmness(columns),
        nominated=[read(columns) for read in period.promises],
        timing=period.read_timing(columns),
        readings=list(period.readings),
        timetables=[timetable for timetable, _ in period.timetables],
        steady=[at for at in range(len(period.timetables)) if at not in period.unsteady],
        flows=flows,
        carrier_of={name: block.carrier for name, block in period.blocks.items()},
        fuels=Flows(list(period.fuels_kw), columns.linear(period.fuels_kw.values())),
        merit_order=MeritOrder(
            columns.linear([sum(period.ranks.values())]).toarray()[0],
            np.array([each.block in period.ranks for each in labels]),
            np.array(list(map(columns.index, period.led)), int),
        ),
        storages=period.storages,
        meters=[tariff.meter for tariff in case.tariffs],
        link_ends=list(period.link_ends),
        site_costs=_site_costs(period, columns),
        voltage_controls=period.voltage_controls,
        has_semicontinuous=period.has_semicontinuous,
        cautions=period.cautions,
        load_switches=np.array(list(map(columns.index, period.load_switches)), int),
        column_ranges=period.column_ranges,
        column_names=list(period.columns),
        column_matrix=columns.linear(period.columns.values()),
        is_squared=np.isin(list(period.columns), period.squared_columns),
        shortfall_names=list(period.shortfalls),
        unserved=columns.linear([sum(period.unserved_kw)]).toarray()[0],
        column_labels=labels,
        row_labels=list(map(columns.label, constraints)),
    )
    return program.recompiled_by(compile_case, case.without_tables(), caps)


def _site_costs(period: Period, columns: Columns) -> SiteCosts:
    """Return the terms of the billed costs by site, or none if the case has no sites."""
    sites = list(period.case.plant.sites)
    billed = [each for each in period.payments if sites and each.kind != DETERRENT]
    linear, products = columns.rows(each.cost for each in billed)
    linear = linear.tocoo()
    places = np.vstack([np.transpose([linear.row, 0 * linear.row, linear.col]), products.places])
    accounts = [(each.site, each.kind) for each in billed]
    return SiteCosts(sites, accounts, places, np.append(linear.data, products.weights))


def _penalties(period: Period, columns: Columns) -> np.ndarray:
    """Return the matrix (input, column) of the costs that steer a dispatch but go to no one."""
    is_shortfall = abs(columns.linear(period.shortfalls.values())).sum(axis=0) > 0
    total = columns.bilinear(0.0)
    for kind, cost, is_penalty, _ in period.payments:
        if is_penalty is False:
            continue
        matrix = columns.bilinear(cost)
        priced = np.count_nonzero(matrix, axis=0) > 0
        is_of_shortfalls = priced[len(matrix) :].any() and is_shortfall[priced].all()
        if is_penalty or is_of_shortfalls or kind.endswith(_PENALTY_ENDINGS):
            total += matrix
    return total
