"""One period as matrices, compiled once from the Pyomo model.

The first columns are the *inputs*, fixed in each solve: the constant 1, the state before, the
period's readings, its timetables, and an extra demand of zero, whose dual is the marginal price.
The matrix never changes, but for any `Products`, and costs are linear in the inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..data.calendars.periods import Calendar
from .piecewise import Epigraphs
from .state import StateSpace, Timetable

if TYPE_CHECKING:
    from .block import Reading

INTEGRALITY_TOLERANCE = 1e-7
TIE_BREAK = 1e-8
"""A cost that decides between equally cheap dispatches. It is never billed."""
DETERRENT = "deterrent"
"""The kind of cost that keeps a default penalty from paying. It is never billed either."""


class Label(NamedTuple):
    """Where a variable or a constraint was declared."""

    block: str
    """Empty for the period as a whole."""
    name: str
    key: Any = None
    """Its index, if it is one of many of that name."""


@dataclass(frozen=True, eq=False)
class Products:
    """Terms in which an input multiplies a decision, such as a heat pump's COP and its power."""

    places: np.ndarray
    """(term, 3): the row, the input's column and the decision's column."""
    weights: np.ndarray


NO_PRODUCTS = Products(np.zeros((0, 3), dtype=int), np.zeros(0))


@dataclass(frozen=True, eq=False)
class System:
    """`row_low <= matrix @ x + products <= row_high` and `low <= x <= high`."""

    matrix: sparse.csr_array
    row_low: np.ndarray
    row_high: np.ndarray
    low: np.ndarray
    high: np.ndarray
    products: Products = NO_PRODUCTS

    def linear(self) -> "System":
        """Without products: each input that its bounds fix has become a coefficient."""
        if not len(self.products.weights):
            return self
        rows, inputs, decisions = self.products.places.T
        fixed = np.where(self.low == self.high, self.low, 0)[inputs]
        terms = sparse.csr_array(
            (self.products.weights * fixed, (rows, decisions)), self.matrix.shape
        )
        return replace(self, matrix=self.matrix + terms, products=NO_PRODUCTS)

    def repeated(self, count: int) -> "System":
        """So many independent copies."""
        one, copies = self.matrix, np.arange(count)[:, None]
        matrix = sparse.csr_array(
            (
                np.tile(one.data, count),
                (one.indices + len(self.low) * copies).ravel(),
                np.append(0, one.indptr[1:] + one.nnz * copies),
            ),
            shape=(count * len(self.row_low), count * len(self.low)),
        )
        bounds = self.row_low, self.row_high, self.low, self.high
        shifts = copies[:, None] * [len(self.row_low), len(self.low), len(self.low)]
        products = Products(
            (self.products.places + shifts).reshape(-1, 3), np.tile(self.products.weights, count)
        )
        row_low, row_high, low, high = (np.tile(each, count) for each in bounds)
        return System(matrix, row_low, row_high, low, high, products)

    def without(self, is_dropped: np.ndarray) -> "System":
        """With fewer rows. Those dropped have no products."""
        kept = np.flatnonzero(~is_dropped)
        places = self.products.places.copy()
        places[:, 0] = np.searchsorted(kept, places[:, 0])
        rows = self.matrix[kept], self.row_low[kept], self.row_high[kept]
        return System(*rows, self.low, self.high, Products(places, self.products.weights))

    def extended(
        self,
        rows: sparse.csr_array,
        row_low: np.ndarray | float,
        row_high: np.ndarray | float,
        low: float = -np.inf,
        high: float = np.inf,
    ) -> "System":
        """With more rows. Any further columns that they use get the bounds `low` and `high`."""
        count, width = rows.shape  # pyright: ignore[reportGeneralTypeIssues]
        old, added = self.matrix, width - len(self.low)
        matrix = sparse.csr_array(
            (
                np.concatenate([old.data, rows.data]),
                np.concatenate([old.indices, rows.indices]),
                np.concatenate([old.indptr, old.indptr[-1] + rows.indptr[1:]]),
            ),
            shape=(len(self.row_low) + count, width),
        )
        return System(
            matrix,
            np.concatenate([self.row_low, np.broadcast_to(row_low, count)]),
            np.concatenate([self.row_high, np.broadcast_to(row_high, count)]),
            np.concatenate([self.low, np.full(added, low)]),
            np.concatenate([self.high, np.full(added, high)]),
            self.products,
        )


@dataclass(frozen=True, eq=False)
class Integrality:
    """The binary and SOS1 restrictions, which the LP relaxation drops."""

    binaries: np.ndarray
    """(binary,): columns that must be 0 or 1."""
    pairs: np.ndarray
    """(pair, 2): SOS1 sets: columns of which one must be zero."""
    pair_limits: np.ndarray
    """(pair, 2): the most that each may be."""

    def violations(self, x: np.ndarray) -> np.ndarray:
        """How far solutions (..., column) are from keeping each binary, then each pair."""
        binaries = x[..., self.binaries]
        smaller = np.minimum(x[..., self.pairs[:, 0]], x[..., self.pairs[:, 1]])
        return np.concatenate([np.minimum(binaries, 1 - binaries), smaller], axis=-1)

    def violated(self, x: np.ndarray) -> np.ndarray:
        """The restrictions that one solution violates, numbered as in `violations`."""
        return np.flatnonzero(self.violations(x) > INTEGRALITY_TOLERANCE)


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the calendar decides, for each period."""

    timetables: np.ndarray
    """(period, timetable)"""
    resets: np.ndarray
    """(period, state): whether the state starts afresh after the period."""
    defaults: np.ndarray
    """(period, state): the state before the period, where nothing says what it is."""

    def __len__(self) -> int:
        return len(self.resets)

    def __getitem__(self, periods: slice) -> "Timeline":
        return Timeline(self.timetables[periods], self.resets[periods], self.defaults[periods])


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
    emissions: np.ndarray | None
    """The like matrix for kg of CO2, if the case states any."""
    tie_break: np.ndarray
    """(column,): costs that are minimised but not billed."""
    space: StateSpace
    after: np.ndarray
    """(state,): the columns of the state after the period."""
    settled_by: dict[int, int]
    """Binaries that a plan needs only before a reset, and the state that resets."""
    firm: np.ndarray
    """(column,): what shortfalls weigh that the user has not priced."""
    outranking: np.ndarray
    """(column,): the same for those priced at least as highly."""
    readings: list["Reading"]
    timetables: list[Timetable]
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
    recipe: tuple[Callable[..., "Program"], tuple[Any, ...]]
    """A call that compiles it again, which is quicker than sending its Pyomo model to a worker."""

    def __reduce__(self) -> tuple[Callable[..., "Program"], tuple[Any, ...]]:
        return self.recipe

    @property
    def width(self) -> int:
        return len(self.system.low)

    @cached_property
    def coarse_system(self) -> System:
        """The relaxation that is trained on."""
        return self.system.without(self.is_refinement)

    @cached_property
    def input_count(self) -> int:
        return 2 + len(self.space) + len(self.readings) + len(self.timetables)

    @cached_property
    def before(self) -> slice:
        """The columns of the state before the period."""
        return slice(1, 1 + len(self.space))

    @cached_property
    def bill(self) -> np.ndarray:
        """(input, column): all kinds of cost together."""
        return sum(self.costs.values(), np.zeros((self.input_count, self.width)))

    @property
    def billed_costs(self) -> dict[str, np.ndarray]:
        """`costs` without the deterrent."""
        return {kind: matrix for kind, matrix in self.costs.items() if kind != DETERRENT}

    @property
    def commitment_count(self) -> int:
        """The binaries that must be whole in every period."""
        return len(self.integrality.binaries) - len(self.settled_by)

    @cached_property
    def deterrent(self) -> np.ndarray:
        """(column,): the part of `bill` that is minimised but not paid."""
        return self.costs[DETERRENT][0] if DETERRENT in self.costs else np.zeros(self.width)

    @cached_property
    def tallies(self) -> np.ndarray:
        """(column, 3): `unserved`, `firm` and `deterrent`."""
        return np.column_stack([self.unserved, self.firm, self.deterrent])

    @cached_property
    def one_period_tie_break(self) -> np.ndarray:
        """For a period solved alone, where a cut's slope often equals a price exactly.

        Then a store is used now, rather than in a later period that may turn out otherwise: it
        takes a surplus before that is sold, and covers a deficit before that is bought.
        """
        system, stocks = self.system, self.after[self.space.gather("stock") > 0]
        terms = abs(system.matrix).toarray()
        terms[tuple(system.products.places[:, [0, 2]].T)] = 1
        equations = terms[system.row_low == system.row_high]
        moves_stock = equations[:, stocks].sum(axis=1) @ equations > 0
        tie_break = self.tie_break + 10 * TIE_BREAK * (self.bill.any(axis=0) & ~moves_stock)
        tie_break[self.after] = self.tie_break[self.after]
        # Alike devices must not tie either, or a dispatch could leave the path that was trained.
        return tie_break * (1 + 0.2 * (np.arange(self.width) * 0.618034 % 1))

    @cached_property
    def initial_state(self) -> np.ndarray:
        return self.space.gather("initial")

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
        """Values (..., series), each cut to the widest range in which it is read, in place."""
        columns, low, high = self._reading_arrays
        lowest, highest = np.full((2, values.shape[-1]), np.nan)
        np.fmin.at(lowest, columns, low)
        np.fmax.at(highest, columns, high)
        return np.fmin(np.fmax(values, lowest, out=values), highest, out=values)

    def timeline(self, calendar: Calendar) -> Timeline:
        timetables = np.zeros((len(calendar), len(self.timetables)))
        for index, timetable in enumerate(self.timetables):
            timetables[:, index] = timetable(calendar)
        resets = np.zeros((len(calendar), len(self.space)), dtype=bool)
        defaults = np.tile(self.initial_state, (len(calendar), 1))
        for index, state in enumerate(self.space.states):
            if state.resets:
                resets[:, index] = state.resets(calendar)
            if state.expected:
                defaults[:, index] = state.expected(calendar)
            if state.waits:
                defaults[state.waits(calendar), index] = state.reset_to
        return Timeline(timetables, resets, defaults)

    def inputs(self, states: np.ndarray, values: np.ndarray, timetables: np.ndarray) -> np.ndarray:
        """The inputs (problem, input) for values (problem, series). The others broadcast."""
        columns, low, high = self._reading_arrays
        inputs = np.empty((len(values), self.input_count))
        first = self.before.stop
        inputs[:, 0], inputs[:, -1] = 1, 0
        inputs[:, self.before] = states
        inputs[:, first : first + len(columns)] = np.minimum(
            np.maximum(values[:, columns], low), high
        )
        inputs[:, first + len(columns) : -1] = timetables
        return inputs

    def carry(self, after: np.ndarray, resets: np.ndarray | None) -> np.ndarray:
        """The state that the next period starts from, with errors of tolerance size removed."""
        low, high, reset_to, _ = self._state_arrays
        kept = np.minimum(np.maximum(after, low), high)
        return kept if resets is None else np.where(resets, reset_to, kept)

    def costs_of(self, x: np.ndarray) -> np.ndarray:
        """The `bill` (period,) of solutions (period, column)."""
        return np.einsum("pc,pc->p", x[:, : self.input_count] @ self.bill, x)

    def cleaned(self, x: np.ndarray) -> np.ndarray:
        """An integer solution (..., column) without the solver's errors of tolerance size."""
        x = np.clip(x, self.system.low, self.system.high)
        decisions = x[..., self.input_count :]
        decisions[np.abs(decisions) < 1e-7] = 0
        x[..., self.integrality.binaries] = x[..., self.integrality.binaries].round()
        return x

    def results(self, x: np.ndarray) -> np.ndarray:
        """The result columns (result column, period) of solutions (period, column)."""
        columns = np.asarray(self.column_matrix @ x.T)
        columns[self.is_squared] **= 0.5
        return columns

    def rounded(self, states: np.ndarray) -> np.ndarray:
        """States of an integer solution, with those that are whole numbers made exactly so."""
        whole = self._state_arrays[3]
        return np.where(whole, np.round(states), states) + 0.0

    @cached_property
    def _reading_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table = np.array([(each.column, each.low, each.high) for each in self.readings])
        columns, low, high = table.reshape(-1, 3).T
        return columns.astype(int), low, high

    @cached_property
    def _state_arrays(self) -> list[np.ndarray]:
        return [self.space.gather(name) for name in ("low", "high", "reset_to", "whole")]
