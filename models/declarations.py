"""One period's Pyomo model, and the records of what its blocks declare."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.core as pyo

from ..data.cases.case import Case
from ..data.cases.members import Member
from ..data.schema.parts import ELECTRICITY
from .piecewise import Piecewise
from .program import Firmness, Nominated, StorageRating, Timing
from .state import Reconciler, State, Timetable
from .visits.store import VisitingStore

if TYPE_CHECKING:
    from .block import Block

Expression = Any
"""A number, a Pyomo variable, or an expression in them."""


@dataclass(frozen=True)
class Reading:
    """An input of the period: one series' value, clipped to a range."""

    column: int
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Penalty:
    """A price on a shortfall or other violation, and the amount of that violation."""

    kind: str
    price: float
    amount: Expression
    is_stated: bool
    """Whether the user gave the price. If not, the demand is firm."""


class Payment(NamedTuple):
    """One term of the period's cost."""

    kind: str
    cost: Expression
    is_penalty: bool | None
    """None leaves it to the compiler: a cost of nothing but shortfalls is a penalty."""
    site: str = ""
    """The site whose own bill it is on."""


REACTIVE, DIRECT_CURRENT, SHARED = "reactive", "dc", "shared"
NAMED_CARRIER = "carrier."
"""Begins the carrier of a node that the user has named, so that no name is one of ours."""


class Node(NamedTuple):
    """Where flows must balance. An inverter's DC side is a bus with the inverter's name."""

    carrier: str
    bus: str
    site: str = ""
    """Empty in a case of one site, and for what all sites share."""

    @property
    def energy(self) -> str | None:
        """Its carrier as the case names it. Reactive power and reserve are no energy."""
        if self.carrier.startswith(NAMED_CARRIER):
            return self.carrier.removeprefix(NAMED_CARRIER)
        return ELECTRICITY if self.carrier in (ELECTRICITY, DIRECT_CURRENT) else None


class Flow(NamedTuple):
    """What a block puts into a node."""

    node: Node
    block: str
    amount: Expression


class PeakRisk(NamedTuple):
    """How near the period's import comes to raising a demand charge."""

    excesses_kw: list[Expression]
    """Each demand that is metered, less the peak that is paid for."""
    weight: float
    """The most that a kW of import adds to one of them."""
    cost_per_kw: float


class SoftCap(NamedTuple):
    """A convex stand-in for a stepped demand charge: a steep price on import above a cap."""

    charge: str
    """Its `Charge.prefix`."""
    kw: float
    cost_per_kw: float


class VoltageControl(NamedTuple):
    """A device that can be the slack of an AC power flow."""

    device: str
    bus: str
    rank: int
    kvar: tuple[float, float]
    limits_kw: Callable[[Mapping[str, float]], tuple[float, float, float]]


@dataclass
class Period:
    """One period's Pyomo model, and what its blocks have declared.

    Inputs (the state before, readings and timetables) are variables that each solve fixes.
    """

    case: Case
    caps: tuple[SoftCap, ...] = ()
    model: Any = field(default_factory=pyo.ConcreteModel)
    blocks: dict[str, "Block"] = field(default_factory=dict)
    states: list[tuple[State, Expression, Expression]] = field(default_factory=list)
    readings: dict[Reading, Expression] = field(default_factory=dict)
    timetables: list[tuple[Timetable, Expression]] = field(default_factory=list)
    unsteady: set[int] = field(default_factory=set)
    """The indices of the timetables whose changes do not stop periods from being merged."""
    payments: list[Payment] = field(default_factory=list)
    tie_breaks: list[Expression] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    connections: dict[str, Expression] = field(default_factory=dict)
    """By meter, 1 while it is connected to the grid."""
    grid_limits_kw: dict[str, dict[str, Expression]] = field(default_factory=dict)
    """By meter, this period's limits on "import" and on "export"."""
    link_ends: dict[str, tuple[Expression, Expression]] = field(default_factory=dict)
    """By the block at each end of a link, the kW that it receives and the kW that it sends."""
    peaks: list[PeakRisk] = field(default_factory=list)
    called_kw: dict[str, Expression] = field(default_factory=dict)
    """By block, the part of its power that is sold reserve being called."""
    promises: list[Callable[[Any], Nominated]] = field(default_factory=list)
    """For each nominated column, a function that reads it off the `Columns`."""
    missed_setpoints_kwh: Expression = 0.0
    """How far the decisions that were fixed ahead are missed."""
    read_timing: Callable[[Any], Timing | None] = lambda _: None
    generation: dict[str, Expression] = field(default_factory=dict)
    """By block that declares it, the part of its power that is the site's own generation."""
    fuels_kw: dict[str, Expression] = field(default_factory=dict)
    """By block that declares it, the fuel that it buys or burns."""
    ranks: dict[str, Expression] = field(default_factory=dict)
    """By block, what stands in for its costs under `rule`."""
    led: list[Expression] = field(default_factory=list)
    """The variables that the ranks alone set."""
    may_not_export: list[str] = field(default_factory=list)
    may_not_import: list[str] = field(default_factory=list)
    load_meters: dict[str, Expression] = field(default_factory=dict)
    """By meter at which all load is bought, the power that the loads take through it."""
    voltage_controls: list[VoltageControl] = field(default_factory=list)
    column_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    has_semicontinuous: bool = False
    load_switches: list[Expression] = field(default_factory=list)
    """As in `Program.load_switches`."""
    cautions: dict[int, list[int]] = field(default_factory=dict)
    """As in `Program.cautions`."""
    emissions_kg: list[Expression] = field(default_factory=list)
    columns: dict[str, Expression] = field(default_factory=dict)
    shortfalls: dict[str, Expression] = field(default_factory=dict)
    unserved_kw: list[Expression] = field(default_factory=list)
    reconcilers: list[Reconciler] = field(default_factory=list)
    penalties: list["Penalty"] = field(default_factory=list)
    floors: list[Expression] = field(default_factory=list)
    """The kWh by which stores are below a level that even an outage must leave them."""
    settlements: list[tuple[Expression, Expression]] = field(default_factory=list)
    """Pairs of a binary and a state, from `Block.settle_with`."""
    nettings: list[tuple[Expression, ...]] = field(default_factory=list)
    """As in `Program.nettings`."""
    piecewise: list[Piecewise] = field(default_factory=list)
    refinements: list[Any] = field(default_factory=list)
    """Constraints that every dispatch keeps, but that are not worth their time in training."""
    squared_columns: list[str] = field(default_factory=list)
    storages: dict[str, StorageRating] = field(default_factory=dict)
    visitors: dict[str, VisitingStore] = field(default_factory=dict)
    status_readers: set[str] = field(default_factory=set)
    """The blocks that state what their own outage means, by reading `Block.up`."""
    read_firmness: Callable[[Any], Firmness | None] = lambda _: None
    unassigned: list[int] = field(default_factory=list)
    """The indices of the stocks that were given no role. Each may turn out to be a storage."""

    site: Member = field(init=False)
    """The site whose blocks are being added. Outside `at`, it is the whole case."""

    def __post_init__(self) -> None:
        self.site = self.case.whole

    @contextmanager
    def at(self, site: Member) -> Iterator[None]:
        """Put the blocks that are made within into a site, and so after its name."""
        outer, self.site = self.site, site
        try:
            yield
        finally:
            self.site = outer

    def each_site(self, add: Callable[["Period"], None]) -> None:
        """Call `add` with the period at each of its sites in turn."""
        for site in self.case.members.values():
            with self.at(site):
                add(self)

    @property
    def costs(self) -> dict[str, Expression]:
        """The payments, added up by kind."""
        costs: dict[str, Expression] = {}
        for kind, cost, *_ in self.payments:
            costs[kind] = costs.get(kind, 0.0) + cost
        return costs

    @property
    def injections(self) -> list[tuple[str, Expression, Expression]]:
        """Each flow into a bus of the site's AC network, as the bus, its kW and its kvar."""
        return [
            (node.bus, amount, 0.0) if node.carrier == ELECTRICITY else (node.bus, 0.0, amount)
            for node, _, amount in self.flows
            if node.carrier in (ELECTRICITY, REACTIVE) and node.site == self.site.name
        ]

    def add_flow(self, block: str, carrier: str, bus: str, amount: Expression) -> None:
        """Let a block put `amount` into a node of its own site."""
        self.flows.append(Flow(Node(carrier, bus, self.blocks[block].site.name), block, amount))

    def flow_into(self, node: Node) -> Expression:
        """Return the sum of what the blocks so far put into a node."""
        return sum(each.amount for each in self.flows if each.node == node)

    def power_flows(self, block: str, carrier: str | None = None) -> list[Flow]:
        """Return what a block gives of a carrier, or of its own, on either side of an inverter."""
        carrier = carrier or self.blocks[block].carrier
        return [each for each in self.flows if each.block == block and each.node.energy == carrier]

    def power_kw(self, block: str, carrier: str | None = None) -> Expression:
        """Return the sum of the `power_flows`."""
        return sum(each.amount for each in self.power_flows(block, carrier))

    def blocks_by_carrier(self) -> dict[str, list[str]]:
        """Return the site's blocks that have flows of each carrier. Electricity comes first."""
        found: dict[str, dict[str, None]] = {ELECTRICITY: {}}
        for node, block, _ in self.flows:
            if self.site.owns(block):
                found.setdefault(node.energy or ELECTRICITY, {})[block] = None
        return {carrier: list(blocks) for carrier, blocks in found.items()}
