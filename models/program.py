"""One period as matrices, compiled once from the Pyomo model.

The first columns are the *inputs*, fixed in each solve: the constant 1, the state before, the
period's readings, its timetables, and an extra demand of zero, whose dual is the marginal price.
The matrix never changes, but for any `Products`, and costs are linear in the inputs.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..data.calendars.periods import Calendar
from ..data.schema.parts import ELECTRICITY
from ..data.schema.sites import prefix_of, site_among
from ..data.schema.visits import VisitSchedule
from ..data.tariffs.tariff import GRID_METER
from .merit_order import MeritOrder
from .piecewise import Epigraphs
from .roles import StoredEnergy
from .site_costs import SiteCosts
from .state import TOLERANCE, StateSpace, Timetable
from .systems import Integrality, System

if TYPE_CHECKING:
    from .block import Reading, VoltageControl

TIE_BREAK = 1e-8
"""A cost that decides between equally cheap dispatches. It is never billed."""
DETERRENT = "deterrent"
"""The kind of cost that keeps firm demands met. It is minimised, but never billed."""
WAYS = ("import", "export", "received", "sent")
"""A meter's flows. The last two are the parts of the first two that it shares with other sites."""
EXCHANGE_COLUMNS = {way: f"{GRID_METER}.{way}_kw" for way in WAYS[:2]}
"""Every dispatch begins with these. They are the sums over its meters, and so zero on an island."""


def is_rate(column: str) -> bool:
    """Return whether a shortfall's column is a rate, and not an amount for its whole period."""
    return column.endswith(("_kw", "_kvar", "_per_h", "_band_c", ".backup_shortfall_kwh"))


def _least_other(costs: np.ndarray) -> np.ndarray:
    """Return for each of `costs` (problem, entry) the least of the other entries in its row."""
    least, second = np.hsplit(np.partition(costs, 1, axis=1)[:, :2], 2)
    return np.where(costs == least, second, least)


class Label(NamedTuple):
    """Where a variable or a constraint was declared."""

    block: str
    """Empty for the period as a whole."""
    name: str
    key: Any = None
    """Its index, if it is one of many of that name."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the calendar decides, for each period."""

    timetables: np.ndarray
    """(period, timetable)"""
    resets: np.ndarray
    """(period, state): whether the state resets after the period."""
    defaults: np.ndarray
    """(period, state): the state before the period, unless it is given."""

    def __len__(self) -> int:
        return len(self.resets)

    def __getitem__(self, periods: slice) -> "Timeline":
        return Timeline(self.timetables[periods], self.resets[periods], self.defaults[periods])


class Flows(NamedTuple):
    """A flow of each of some devices."""

    devices: list[str]
    kw: sparse.csr_array
    """(device, column)"""


@dataclass(frozen=True)
class StorageRating:
    """A storage as its compiled block shows it. Powers are those at its bus or inverter."""

    index: int
    """The index of its energy among the states."""
    min_kwh: float
    max_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    """Both are at full power."""
    curve: tuple[tuple[float, float], ...] = ()
    """As in `StoredEnergy`."""
    carrier: str = ELECTRICITY

    @property
    def usable_kwh(self) -> float:
        return self.max_kwh - self.min_kwh

    def gain_at(self, charging_kw: float) -> float:
        """Return the kW stored for each kW taken, at that power. It is above 1 in a discharge."""
        taken_kw, inner_kw = np.transpose(self.curve or [(0, 0)])
        if stored_kw := np.interp(charging_kw, taken_kw, inner_kw):
            return float(stored_kw / charging_kw)
        return self.charge_efficiency if charging_kw > 0 else 1 / self.discharge_efficiency


@dataclass(frozen=True, eq=False)
class Firmness:
    """A period's firm demands, as `models.firmness` describes them."""

    shed_kwh: np.ndarray
    """(column,): the firm load that is shed."""
    short: np.ndarray
    """(column,): the penalties for firm targets, but for those by the hour."""
    below_floors_kwh: np.ndarray
    """(column,): as in `Period.floors`."""
    weights: np.ndarray
    """(input, column): the unbilled weights on firm targets."""
    ranked: np.ndarray
    """(input, column): what the second solve puts first."""
    load_price: float
    """What a kWh of firm load is billed at."""
    barrier: float
    """The unbilled price of a kWh beyond the allowance."""
    allowance: int
    flags: np.ndarray
    """The inputs that say that supply is scarce, and that it is or has lately been so."""
    statuses: np.ndarray
    """The inputs that say whether each device is up."""

    def avoidable(self, x: np.ndarray) -> np.ndarray:
        """Return the load shed beyond the allowances, and the targets missed with ample supply."""
        x = x[:, : len(self.short)]
        beyond_kwh = (x @ self.shed_kwh - x[:, self.allowance]).clip(min=0)
        return np.array([beyond_kwh.sum(), (x @ self.short) @ (1 - x[:, self.flags[0]])])


class Nominated(NamedTuple):
    """A column that is promised at a gate, as `models.nominations` describes it."""

    column: str
    is_flow: bool
    """Whether it is a flow that happens anyway. Otherwise promising nothing is always safe."""
    amount: int
    deviations: np.ndarray
    """The columns of the deviation above it and of that below, or of a shortfall alone."""
    given: int
    """This and the rest are inputs."""
    is_settled: int
    is_undecided: int
    continues_block: int
    is_free: int

    def settle(self, inputs: np.ndarray, amount: float) -> None:
        """Write a promise of that amount into `inputs` (problem, input), in place."""
        inputs[:, self.given], inputs[:, self.is_settled] = amount, 1
        inputs[:, [self.is_undecided, self.is_free]] = 0

    @property
    def signs(self) -> np.ndarray:
        """(deviation,): how each moves what is delivered away from the amount."""
        return np.array([1.0, -1.0])[-len(self.deviations) :]


class Round(NamedTuple):
    """Some decisions that are fixed together, and the series that are not yet seen by then."""

    decisions: np.ndarray
    unseen: list[int]


@dataclass(frozen=True, eq=False)
class Timing:
    """What is decided before it is seen, as `models.timing` describes. Arrays are by decision."""

    names: list[str]
    decided: np.ndarray
    missed: np.ndarray
    """With `decided`, their columns."""
    setpoints: np.ndarray
    is_set: np.ndarray
    """With `setpoints`, their inputs."""
    binaries: np.ndarray
    """The column of the binary that each is, or -1 if it is continuous."""
    margins: np.ndarray
    """Any inputs of the expected overshoot: the periods that it counts for, then errors in kW."""
    rounds: list[Round]
    hidden_prices: list[int]
    """The series that enter only costs, and that no decision sees."""
    value_count: int
    """The case's columns. Values that have more go on with the setpoints, NaN where one is free."""

    @property
    def is_binary(self) -> np.ndarray:
        return self.binaries >= 0


def _unpickled(compile_again: Callable[..., "Program"], given: tuple, changes: dict) -> "Program":
    program = compile_again(*given)
    return replace(program, **changes) if changes else program


@dataclass(frozen=True, eq=False)
class Program:
    """The period problem. Get one from `compile_case`."""

    system: System
    integrality: Integrality
    epigraphs: Epigraphs
    is_refinement: np.ndarray
    """(row,): whether training leaves it out, which keeps its bounds valid."""
    costs: dict[str, np.ndarray]
    """By kind, the matrix (input, column) for which the cost is `inputs @ matrix @ x`."""
    penalties: np.ndarray
    """The matrix (input, column) of the costs that steer the dispatch, but are paid to no one."""
    emissions: np.ndarray | None
    """The matrix (input, column) of the kg of CO2, if the case states any."""
    tie_break: np.ndarray
    """(column,): costs that are minimised but not billed."""
    space: StateSpace
    after: np.ndarray
    """(state,): the columns of the state after the period."""
    settled_by: dict[int, int]
    """For each binary that a plan needs only just before a reset, the state that resets."""
    nettings: np.ndarray
    """(netting, 4): the columns of a month's net use and its credit, and of their SOS1 pair."""
    firmness: Firmness | None
    """None if the user has priced every shortfall."""
    nominated: list[Nominated]
    timing: Timing | None
    """None if every decision sees the whole of its period."""
    readings: list["Reading"]
    timetables: list[Timetable]
    steady: list[int]
    """The timetables, by index, across whose changes no periods may be merged."""
    flows: dict[str, Flows]
    """By carrier, what each of its devices gives."""
    carrier_of: dict[str, str]
    """By block, the carrier in which its power is counted."""
    fuels: Flows
    """What is bought or burnt."""
    merit_order: MeritOrder
    storages: dict[str, StorageRating]
    """Of every carrier."""
    meters: list[str]
    """Each has the columns `<meter>.import_kw` and `<meter>.export_kw`."""
    link_ends: list[str]
    """Each is a device of a site, with the columns `<end>.received_kw` and `<end>.sent_kw`."""
    site_costs: SiteCosts
    voltage_controls: list["VoltageControl"]
    has_semicontinuous: bool
    """Whether some flow must be zero or above a least power."""
    load_switches: np.ndarray
    """The binaries that only switch a load. Their relaxation is tight enough to train on."""
    cautions: dict[int, list[int]]
    """By timetable, the series against whose errors a decision keeps a margin while that is 1."""
    column_ranges: dict[str, tuple[float, float]]
    """For the result columns whose variables' bounds do not show their range."""
    column_names: list[str]
    column_matrix: sparse.csr_array
    """(result column, column)"""
    is_squared: np.ndarray
    """(result column,): whether the matrix gives its square."""
    shortfall_names: list[str]
    unserved: np.ndarray
    """(column,): demand not served, in kW."""
    column_labels: list[Label]
    row_labels: list[Label]
    recipe: tuple[Callable[..., "Program"], tuple, dict[str, Any]] | None = None
    """A function that compiles it again, its arguments, and the fields that it gives."""

    def recompiled_by(self, compile_again: Callable[..., "Program"], *given: Any) -> "Program":
        """Return it with a recipe, by which it can be pickled."""
        compiled = {each.name: getattr(self, each.name) for each in fields(self)}
        del compiled["recipe"]
        return replace(self, recipe=(compile_again, given, compiled))

    def __reduce__(self) -> tuple[Callable[..., "Program"], tuple[Any, ...]]:
        """Send the recipe, since a timetable is a closure, and whatever has since been changed."""
        assert self.recipe is not None
        compile_again, given, compiled = self.recipe
        own = {name: getattr(self, name) for name in compiled}
        changes = {name: each for name, each in own.items() if each is not compiled[name]}
        return _unpickled, (compile_again, given, changes)

    def digest(self, calendar: Calendar) -> str:
        """Return a hash of its physics and its costs over a calendar, whatever the start is."""
        timeline, products = self.timeline(calendar), self.system.products
        arrays = [self.system.matrix.toarray(), *list(vars(self.system).values())[1:-1]]
        arrays += [products.places, products.weights, *vars(self.integrality).values()]
        arrays += [self.bill, self.tie_break, timeline.timetables, timeline.resets]
        arrays += [*self._reading_arrays, *self._state_arrays]
        return hashlib.sha256(b"".join((each + 0.0).tobytes() for each in arrays)).hexdigest()

    def over(self, system: System) -> "Program":
        """Return it with `system` in place of its own. Any added columns cost nothing."""
        added = (0, len(system.low) - self.width)
        vectors = ("tie_break", "unserved")
        return replace(
            self,
            system=system,
            costs={kind: np.pad(each, ((0, 0), added)) for kind, each in self.costs.items()},
            **{name: np.pad(getattr(self, name), added) for name in vectors},
        )

    def column(self, name: str) -> np.ndarray:
        """Return the weights (column,) that make up a result column."""
        return self.column_matrix[[self.column_names.index(name)]].toarray()[0]

    def power_of(self, device: str) -> np.ndarray:
        """Return the weights (column,) that make up the kW that a device gives of its carrier."""
        devices, kw = self.flows[self.carrier_of[device]]
        return kw[[devices.index(device)]].toarray()[0]

    @property
    def sites(self) -> list[str]:
        """The names of the case's sites, if it has any."""
        return self.site_costs.sites

    def site_of(self, name: str) -> str:
        """Return the site that a block, a state or a column is in, or "" if it is in none."""
        return site_among(self.sites, name)

    def meter_of(self, name: str) -> str | None:
        """Return the meter that a block, a state or a column is behind, if there is one."""
        meter = prefix_of(self.site_of(name)) + GRID_METER
        return meter if meter in self.meters else None

    @cached_property
    def sharers(self) -> list[str]:
        """The meters that share, and so have `<meter>.received_kw` and `<meter>.sent_kw`."""
        labels = set(self.column_labels) if self.sites else ()
        return [meter for meter in self.meters if Label(meter, "received_kw") in labels]

    @cached_property
    def pool_columns(self) -> np.ndarray:
        """(way, sharer): the columns of each one's flows, in the order of `WAYS`."""
        found = [[self.column(f"{at}.{way}_kw").argmax() for at in self.sharers] for way in WAYS]
        return np.array(found, dtype=int)

    @property
    def devices(self) -> list[str]:
        """The devices that take or give electricity."""
        return self.flows[ELECTRICITY].devices

    @property
    def powers(self) -> sparse.csr_array:
        """(device, column): the kW of electricity that each of the `devices` gives."""
        return self.flows[ELECTRICITY].kw

    @property
    def electric_storages(self) -> dict[str, StorageRating]:
        return {name: each for name, each in self.storages.items() if each.carrier == ELECTRICITY}

    @cached_property
    def shortfall_matrix(self) -> sparse.csr_array:
        """(shortfall, column): the rows of `column_matrix` that should be zero."""
        rows = [self.column_names.index(name) for name in self.shortfall_names]
        return sparse.csr_array(self.column_matrix[rows])

    @cached_property
    def is_shortfall(self) -> np.ndarray:
        """(column,): whether it is a decision that is reported as a shortfall."""
        found = np.zeros(self.width, dtype=bool)
        found[self.shortfall_matrix.indices] = True
        found[: self.input_count] = False
        return found

    @cached_property
    def is_metered(self) -> np.ndarray:
        """(state,): whether it belongs to a meter's charges."""
        prefixes = tuple(f"{meter}." for meter in self.meters)
        return np.array([each.name.startswith(prefixes) for each in self.space.states], dtype=bool)

    @cached_property
    def suppliers(self) -> list[str]:
        """The devices that give power of any carrier on command."""
        decisions = (np.arange(self.width) >= self.input_count) & ~self.is_shortfall
        giving = (
            name
            for devices, kw in self.flows.values()
            for name, weights in zip(devices, kw.toarray(), strict=True)
            if (weights[decisions] > 0).any()
        )
        return list(dict.fromkeys(giving))

    @cached_property
    def dispatchable(self) -> list[str]:
        """The devices, apart from meters and links, that have a state or give power on command."""
        states = zip(self.space.states, self.is_metered, strict=True)
        names = [*self.suppliers, *(state.device for state, is_metered in states if not is_metered)]
        return [at for at in dict.fromkeys(names) if at not in (*self.meters, *self.link_ends)]

    @cached_property
    def visitors(self) -> dict[str, VisitSchedule]:
        """By each store that comes and goes, its expected visits."""
        schedules = ((each.device, each.role.schedule) for each in self.space.states)
        return {device: schedule for device, schedule in schedules if schedule}

    @cached_property
    def state_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest state (state,) after a period."""
        return self.system.low[self.after], self.system.high[self.after]

    def pair_gains(self, inputs: np.ndarray) -> np.ndarray:
        """Return what a unit of both flows of each SOS1 pair at once would earn (problem, pair).

        It is zero unless that pays, as it does where exports are paid more than imports cost, or
        where a meter could pass energy on between its supplier and a site with another tariff.
        """
        pairs = self.integrality.pairs
        gains = -inputs @ self.bill[:, pairs].sum(axis=2)
        if self.sharers:
            imported, _, *shared = self.pool_columns
            received, sent = (inputs @ self.bill[:, each] for each in shared)
            passing = np.minimum(sent + _least_other(received), received + _least_other(sent))
            meters, own = np.nonzero(imported[:, None] == pairs[:, 0])
            gains[:, own] -= passing[:, meters].clip(max=0)
        return np.where(gains > 1e-9, gains, 0.0)

    @property
    def width(self) -> int:
        return len(self.system.low)

    @property
    def slowdown(self) -> float:
        """Roughly how much longer its size makes a period take than that of a small site."""
        return max(1.0, (self.width / 90) ** 2) * max(1.0, len(self.integrality.pairs) / 24)

    @cached_property
    def coarse(self) -> "Program":
        """The program without its refinement rows, which is the relaxation that is trained on."""
        if not (is_dropped := self.is_refinement).any():
            return self
        labels = [self.row_labels[row] for row in np.flatnonzero(~is_dropped)]
        system, kept = self.system.without(is_dropped), is_dropped[~is_dropped]
        return replace(self, system=system, is_refinement=kept, row_labels=labels)

    @cached_property
    def input_count(self) -> int:
        return 2 + len(self.space) + len(self.readings) + len(self.timetables)

    @cached_property
    def before(self) -> slice:
        """The columns of the state before the period."""
        return slice(1, 1 + len(self.space))

    @property
    def first_timetable(self) -> int:
        """The column of the first timetable, which follows the readings."""
        return self.before.stop + len(self.readings)

    @cached_property
    def bill(self) -> np.ndarray:
        """(input, column): all kinds of cost together."""
        return sum(self.costs.values(), np.zeros((self.input_count, self.width)))

    @property
    def billed_costs(self) -> dict[str, np.ndarray]:
        """`costs` without the deterrent."""
        return {kind: matrix for kind, matrix in self.costs.items() if kind != DETERRENT}

    @property
    def penalty_kinds(self) -> list[str]:
        """The kinds of cost that are wholly penalties."""
        return [
            kind
            for kind, matrix in self.billed_costs.items()
            if matrix.any() and self.penalties[matrix != 0].all()
        ]

    @property
    def only_switches_loads(self) -> bool:
        """Whether it has binaries, and each is a load's switch."""
        return 0 < len(self.load_switches) == len(self.integrality.binaries)

    @property
    def commitment_count(self) -> int:
        """The number of binaries that must be integral in every period."""
        return len(self.integrality.binaries) - len(self.settled_by)

    def deterrent_of(self, x: np.ndarray) -> np.ndarray:
        """Return the part of the cost of solutions (..., column) that is minimised but not paid."""
        if DETERRENT not in self.costs:
            return np.zeros(x.shape[:-1])
        return (x[..., : self.input_count] @ self.costs[DETERRENT] * x).sum(axis=-1)

    def penalties_of(self, x: np.ndarray) -> float:
        """Return the part of the cost of solutions (period, column) that is paid to no one."""
        return round(float((x[:, : self.input_count] @ self.penalties * x).sum()), 9) + 0.0

    def tallies_of(self, x: np.ndarray) -> np.ndarray:
        """Return the `Decisions.tallies` of solutions (problem, column)."""
        return self.tallies(x, x @ self.tally_weights)

    def tallies(self, inputs: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Return `Decisions.tallies`, given each solution's products with `tally_weights`."""
        _, factors, owners = self._tally_terms
        return np.maximum((inputs[:, factors] * sums) @ owners, 0)

    @property
    def tally_weights(self) -> np.ndarray:
        """(column, term)"""
        return self._tally_terms[0]

    @cached_property
    def _tally_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each term's weights, the input that multiplies it, and the tally that it adds to."""
        firmness, none = self.firmness, np.zeros((1, 1))
        parts = [
            self.unserved[None],
            firmness.shed_kwh[None] if firmness else none,
            firmness.short[None] if firmness else none,
            firmness.weights if firmness else none,
            self.costs.get(DETERRENT, none),
            self.penalties,
        ]
        terms = [
            (at, row) for at, part in enumerate(parts) for row in np.flatnonzero(part.any(axis=1))
        ]
        weights = np.zeros((self.width, len(terms)))
        for term, (at, row) in enumerate(terms):
            weights[: parts[at].shape[1], term] = parts[at][row]
        owners, factors = np.array(terms, dtype=int).reshape(-1, 2).T
        return weights, factors, np.eye(len(parts))[owners]

    @cached_property
    def one_period_tie_break(self) -> np.ndarray:
        """The tie-breaks for a period solved alone, where a cut's slope often equals a price.

        Then a store is used now, rather than in a later period that may turn out otherwise: it
        takes a surplus before that is sold, and covers a deficit before that is bought.
        """
        system, stocks = self.system, self.after[self.space.gather("stock") > 0]
        equations = system.pattern()[system.row_low == system.row_high]
        moves_stock = equations[:, stocks].sum(axis=1) @ equations > 0
        tie_break = self.tie_break + 10 * TIE_BREAK * (self.bill.any(axis=0) & ~moves_stock)
        tie_break[self.after] = self.tie_break[self.after]
        # Alike devices must not tie either, or a dispatch could leave the path that was trained.
        return tie_break * (1 + 0.2 * (np.arange(self.width) * 0.618034 % 1))

    @cached_property
    def initial_state(self) -> np.ndarray:
        """The state that the case starts in, with each storage moved into its band."""
        stored, state = self.space.having(StoredEnergy), self.space.gather("initial")
        state[stored] = self.within_bounds(state)[stored]
        return state

    @cached_property
    def priced_columns(self) -> list[int]:
        """The series that multiply a cost."""
        rows = np.count_nonzero(self.bill[self.before.stop :], axis=1).tolist()
        return [
            each.column for each, is_priced in zip(self.readings, rows, strict=False) if is_priced
        ]

    @cached_property
    def coefficient_inputs(self) -> np.ndarray:
        """The inputs that multiply a decision in a constraint."""
        return np.unique(self.system.products.places[:, 1])

    def clipped(self, values: np.ndarray) -> np.ndarray:
        """Clip `values` (..., series) in place to the widest ranges that are read; return them."""
        columns, low, high = self._reading_arrays
        lowest, highest = np.full((2, values.shape[-1]), np.nan)
        np.fmin.at(lowest, columns, low)
        np.fmax.at(highest, columns, high)
        return np.fmin(np.fmax(values, lowest, out=values), highest, out=values)

    def timeline(self, calendar: Calendar) -> Timeline:
        """Return the timetables, resets and default states for a calendar's periods."""
        timetables = np.zeros((len(calendar), len(self.timetables)))
        for index, timetable in enumerate(self.timetables):
            timetables[:, index] = timetable(calendar)
        resets = np.zeros((len(calendar), len(self.space)), dtype=bool)
        defaults = np.tile(self.space.gather("initial"), (len(calendar), 1))
        for index, state in enumerate(self.space.states):
            if state.resets:
                resets[:, index] = state.resets(calendar)
            if state.expected:
                defaults[:, index] = state.expected(calendar)
            if state.waits:
                defaults[state.waits(calendar), index] = state.reset_to
        return Timeline(timetables, resets, defaults)

    def inputs(self, states: np.ndarray, values: np.ndarray, timetables: np.ndarray) -> np.ndarray:
        """Return the inputs (problem, input) for `values` (problem, series). The rest broadcast."""
        columns, low, high = self._reading_arrays
        inputs = np.empty((len(values), self.input_count))
        first = self.before.stop
        inputs[:, 0], inputs[:, -1] = 1, 0
        inputs[:, self.before] = states
        inputs[:, first : first + len(columns)] = np.minimum(
            np.maximum(values[:, columns], low), high
        )
        inputs[:, first + len(columns) : -1] = timetables
        if (timing := self.timing) and values.shape[1] > timing.value_count:
            setpoints = values[:, timing.value_count :]
            inputs[:, timing.setpoints] = np.nan_to_num(setpoints)
            inputs[:, timing.is_set] = ~np.isnan(setpoints)
        if (firmness := self.firmness) and len(firmness.statuses):
            inputs[:, firmness.flags] = (inputs[:, firmness.statuses] < 0.5).any(
                axis=1, keepdims=True
            )
        return inputs

    def within_bounds(self, states: np.ndarray) -> np.ndarray:
        """Return `states` (..., state) clipped to their bounds."""
        low, high = self.state_bounds
        return np.minimum(np.maximum(states, low), high)

    def carry(self, after: np.ndarray, resets: np.ndarray | None) -> np.ndarray:
        """Return the state that the next period starts from, moved within its bounds."""
        return self.reset(self.within_bounds(after), resets)

    def reset(self, states: np.ndarray, resets: np.ndarray | None) -> np.ndarray:
        """Return `states` with those that `resets` marks set to their reset values."""
        return states if resets is None else np.where(resets, self._state_arrays[0], states)

    def costs_of(self, x: np.ndarray) -> np.ndarray:
        """Return the cost (period,) of solutions (period, column), including any deterrent."""
        return np.einsum("pc,pc->p", x[:, : self.input_count] @ self.bill, x)

    def cleaned(self, x: np.ndarray) -> np.ndarray:
        """Return an integer solution (..., column) without the solver's errors of tolerance size.

        A storage that began outside its band may end there too.
        """
        (low, high), before, after = self.state_bounds, x[..., self.before], x[..., self.after]
        x = np.clip(x, self.system.low, self.system.high)
        low = np.where(before < low - TOLERANCE, before, low)
        x[..., self.after] = np.clip(after, low, np.where(before > high + TOLERANCE, before, high))
        decisions = x[..., self.input_count :]
        decisions[np.abs(decisions) < 1e-7] = 0
        x[..., self.integrality.binaries] = x[..., self.integrality.binaries].round()
        return x

    def results(self, x: np.ndarray) -> np.ndarray:
        """Return the result columns (result column, period) of solutions (period, column)."""
        columns = np.asarray(self.column_matrix @ x.T)
        columns[self.is_squared] **= 0.5
        return columns

    def rounded(self, states: np.ndarray) -> np.ndarray:
        """Return an integer solution's states, with the integer ones rounded exactly."""
        whole = self._state_arrays[1]
        return np.where(whole, np.round(states), states) + 0.0

    @cached_property
    def _reading_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table = np.array([(each.column, each.low, each.high) for each in self.readings])
        columns, low, high = table.reshape(-1, 3).T
        return columns.astype(int), low, high

    @cached_property
    def _state_arrays(self) -> list[np.ndarray]:
        return [self.space.gather(name) for name in ("reset_to", "whole")]
