"""From a case to one period's Pyomo model, and from that model to matrices."""

import pickle
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..data.cases.case import Case
from ..data.errors import InputError
from .block import Block, Expression, Period
from .devices import add_part
from .devices.inverter import add_dc_balances
from .firmness import add_deterrents, firm_costs
from .network.power_flow import add_balances
from .piecewise import Epigraphs
from .program import Integrality, Label, Products, Program, System
from .sourcing import add_sourcing_rules
from .state import StateSpace


def build_period(case: Case) -> Period:
    """One period of the case in Pyomo."""
    period = Period(case)
    for name, part in case.parts.items():
        add_part(part, Block(period, name, getattr(part, "bus", None)))
    add_dc_balances(period)
    add_sourcing_rules(period)
    add_balances(period)
    add_deterrents(period)
    period.model.cost = pyo.Objective(expr=sum(period.costs.values()) + sum(period.tie_breaks))
    return period


def inputs_of(period: Period) -> list[Any]:
    """The variables that each solve fixes, in the order of `Program.inputs` after its leading 1."""
    return [
        *(before for _, before, _ in period.states),
        *period.readings.values(),
        *(variable for _, variable in period.timetables),
        period.model.extra_demand_kw,
    ]


def compile_case(case: Case) -> Program:
    """The matrices of one period of the case. They serve every period, day and policy."""
    if case.extra_parts:  # nothing says when a user's own class states other physics
        return _compile(case)
    return _compile_pickled(pickle.dumps(case.without_tables()))


@lru_cache(maxsize=16)
def _compile_pickled(case: bytes) -> Program:
    """A plant is not hashable, but its pickle is."""
    return _compile(pickle.loads(case))


def _compile(case: Case) -> Program:
    period = build_period(case)
    columns = _Columns(period)
    constraints = list(period.model.component_data_objects(pyo.Constraint, active=True))
    row_low, row_high = np.array([_bounds(each.lb, each.ub) for each in constraints]).T
    low, high = np.array([(1.0, 1.0), *(_bounds(*each.bounds) for each in columns.variables)]).T

    sets = period.model.component_data_objects(pyo.SOSConstraint, active=True)
    pairs = np.array([[columns.index(each) for each in pair.get_variables()] for pair in sets], int)
    pairs = pairs.reshape(-1, 2)
    binaries = np.array(
        [columns.index(each) for each in columns.variables if each.is_integer()], int
    )
    if (low[binaries] < 0).any() or (high[binaries] > 1).any():
        raise InputError("an integer variable is not binary", "State it with binaries.", case.file)
    integrality = Integrality(binaries, pairs, high[pairs])
    high[pairs] = np.inf  # their hull holds them

    linked = [(each.value, each.argument, each.scale) for each in period.piecewise]
    linked = np.array([list(map(columns.index, each)) for each in linked], int).reshape(-1, 3)
    after = [columns.index(after) for _, _, after in period.states]
    firm, outranking = columns.linear(firm_costs(period)).toarray()
    matrix, products = columns.rows(each.body for each in constraints)
    return Program(
        system=System(matrix, row_low, row_high, low, high, products),
        integrality=integrality,
        epigraphs=Epigraphs(period.piecewise, linked.T),
        is_refinement=np.isin(list(map(id, constraints)), list(map(id, period.refinements))),
        costs={kind: columns.bilinear(cost) for kind, cost in period.costs.items()},
        emissions=columns.bilinear(sum(period.emissions_kg)) if period.emissions_kg else None,
        tie_break=columns.linear([sum(period.tie_breaks)]).toarray()[0],
        space=StateSpace([state for state, _, _ in period.states], case.step_h, period.reconcilers),
        after=np.array(after, int),
        settled_by={
            columns.index(binary): after.index(columns.index(state))
            for binary, state in period.settlements
        },
        firm=firm,
        outranking=outranking,
        readings=list(period.readings),
        timetables=[timetable for timetable, _ in period.timetables],
        column_names=list(period.columns),
        column_matrix=columns.linear(period.columns.values()),
        is_squared=np.isin(list(period.columns), period.squared_columns),
        shortfall_names=list(period.shortfalls),
        unserved=columns.linear([sum(period.unserved_kw)]).toarray()[0],
        column_labels=[Label("", "one"), *map(columns.label, columns.variables)],
        row_labels=list(map(columns.label, constraints)),
        recipe=(compile_case, (case.without_tables(),)),
    )


def _bounds(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


class _Columns:
    """Numbers the model's variables: the constant 1, then the inputs, then the decisions.

    Pyomo's own standard-form compiler is not used: it drops and reorders columns, and cannot keep
    a price that multiplies a flow.
    """

    def __init__(self, period: Period) -> None:
        inputs = inputs_of(period)
        everything = [*inputs, *period.model.component_data_objects(pyo.Var)]
        self.variables = list({id(each): each for each in everything}.values())
        self._numbers = {id(each): number for number, each in enumerate(self.variables, 1)}
        self._owners = {id(block.pyomo): name for name, block in period.blocks.items()}
        self._exogenous = range(1 + len(period.states), 1 + len(inputs))

    def index(self, variable: Any) -> int:
        return self._numbers[id(variable)]

    def label(self, part: Any) -> Label:
        """Of a variable or a constraint, which may lie in a user's own block within a device's."""
        block, name = part.parent_block(), part.parent_component().local_name
        while id(block) not in self._owners and (outer := block.parent_block()) is not None:
            block, name = outer, f"{block.local_name}_{name}"
        return Label(self._owners.get(id(block), ""), name, part.index())

    def rows(self, expressions: Iterable[Expression]) -> tuple[sparse.csr_array, Products]:
        """A row for each expression, and apart from them its products."""
        starts, indices, values, places, weights = [0], [], [], [], []
        for row, expression in enumerate(expressions):
            columns, coefficients, products = self._terms(expression, "a constraint or column")
            indices += columns
            values += coefficients
            starts.append(len(values))
            places += [(row, first, second) for first, second, _ in products]
            weights += [weight for *_, weight in products]
        shape = (len(starts) - 1, 1 + len(self.variables))
        matrix = sparse.csr_array((np.array(values, float), indices, starts), shape=shape)
        matrix.eliminate_zeros()
        return matrix, Products(np.array(places, int).reshape(-1, 3), np.array(weights, float))

    def linear(self, expressions: Iterable[Expression]) -> sparse.csr_array:
        """A row for each expression."""
        matrix, products = self.rows(expressions)
        for *_, column in products.places:
            raise self._refusal(self.variables[column - 1], "a column")
        return matrix

    def bilinear(self, cost: Expression) -> np.ndarray:
        """The matrix (input, column) for which the cost is `inputs @ matrix @ columns`."""
        columns, coefficients, products = self._terms(cost, "a cost")
        matrix = np.zeros((self._exogenous.stop, 1 + len(self.variables)))
        matrix[0, columns] = coefficients
        for first, second, weight in products:
            matrix[first, second] += weight
        return matrix

    def _terms(
        self, expression: Expression, what: str
    ) -> tuple[list[int], list[float], list[tuple[int, int, float]]]:
        """Its columns, their coefficients, and its products as (input, column, weight)."""
        terms: Any = generate_standard_repn(expression, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise self._refusal(terms.nonlinear_vars[-1], what)
        products = []
        for pair, weight in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            first, second = sorted(map(self.index, pair), key=lambda at: at not in self._exogenous)
            if first not in self._exogenous:
                raise self._refusal(pair[-1], what)
            products.append((first, second, weight))
        columns = [0, *map(self.index, terms.linear_vars)]
        return columns, [terms.constant, *terms.linear_coefs], products

    def _refusal(self, variable: Any, what: str) -> InputError:
        return InputError(
            f"{what} is not linear in {variable.local_name}",
            "Multiply a variable only by numbers or, in a constraint or cost, by one series.",
            place=self.label(variable).block or None,
        )
