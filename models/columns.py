"""A period's Pyomo expressions as the rows of matrices."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..data.errors import InputError
from .declarations import Expression, Period
from .program import Label
from .systems import Products, System


def inputs_of(period: Period) -> list[Any]:
    """Return the variables that each solve fixes, in the order of `Program.inputs` after its 1."""
    return [
        *(before for _, before, _ in period.states),
        *period.readings.values(),
        *(variable for _, variable in period.timetables),
        period.model.extra_demand_kw,
    ]


def _bounds(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high


class Columns:
    """The column numbers of a model's variables: the constant 1, the inputs, then the decisions.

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

    @cached_property
    def bounds(self) -> np.ndarray:
        """(2, column): the lowest and the highest value of each."""
        return np.array([(1.0, 1.0), *(_bounds(*each.bounds) for each in self.variables)]).T

    def system(self, constraints: list[Any]) -> System:
        """Return these constraints as a `System`, with the bounds of every column."""
        matrix, products = self.rows(each.body for each in constraints)
        sides = np.array([_bounds(each.lb, each.ub) for each in constraints]).reshape(-1, 2)
        low, high = self.bounds.copy()
        return System(matrix, sides[:, 0], sides[:, 1], low, high, products)

    def index(self, variable: Any) -> int:
        return self._numbers[id(variable)]

    def label(self, part: Any) -> Label:
        """Return where a variable or constraint was declared, even in a user's nested block."""
        block, name = part.parent_block(), part.parent_component().local_name
        while id(block) not in self._owners and (outer := block.parent_block()) is not None:
            block, name = outer, f"{block.local_name}_{name}"
        return Label(self._owners.get(id(block), ""), name, part.index())

    def rows(self, expressions: Iterable[Expression]) -> tuple[sparse.csr_array, Products]:
        """Return the linear terms, a row for each expression, and the input-decision products."""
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
        """Return a row for each expression, and refuse any product."""
        matrix, products = self.rows(expressions)
        for *_, column in products.places:
            raise self._refusal(self.variables[column - 1], "a column")
        return matrix

    def bilinear(self, cost: Expression) -> np.ndarray:
        """Return the matrix (input, column) for which the cost is `inputs @ matrix @ columns`."""
        columns, coefficients, products = self._terms(cost, "a cost")
        matrix = np.zeros((self._exogenous.stop, 1 + len(self.variables)))
        matrix[0, columns] = coefficients
        for first, second, weight in products:
            matrix[first, second] += weight
        return matrix

    def _terms(
        self, expression: Expression, what: str
    ) -> tuple[list[int], list[float], list[tuple[int, int, float]]]:
        """Return its columns, their coefficients, and its products as (input, column, weight)."""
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
