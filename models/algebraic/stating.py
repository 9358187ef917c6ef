"""Stating a formulation in Pyomo, for one period or for each of many."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from ...data.tariffs.tariff import GRID_METER
from ..declarations import Expression
from ..program import EXCHANGE_COLUMNS, Label, Program
from .formulation import Formulation
from .names import Blocks, ByName, label_of, state_names

Form = dict[int, list[tuple[int, float]]]
"""A linear form: by column, its coefficient as terms (input, weight). Input 0 is the constant 1."""


def _forms(matrix: sparse.csr_array) -> list[Form]:
    """Return each row of a matrix as a `Form` with constant coefficients."""
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    ends = zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    return [{at: [(0, weight)] for at, weight in entries[start:stop]} for start, stop in ends]


def _bilinear(matrix: np.ndarray) -> Form:
    """Return a cost matrix (input, column) as a `Form`."""
    form: Form = {}
    for factor, column in np.argwhere(matrix).tolist():
        form.setdefault(column, []).append((factor, float(matrix[factor, column])))
    return form


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _name(label: Label) -> str:
    return label.name if label.key is None else f"{label.name}_{label.key}"


class Statement:
    """A formulation being stated in Pyomo. Creating it declares the decision variables.

    The caller then puts the inputs in `cells`, and calls `finish`. Components are indexed by
    `model.periods` if the model has any, and are scalars if not.
    """

    def __init__(
        self, model: Any, devices: Iterable[str], program: Program, formulation: Formulation
    ) -> None:
        self.model, self._program, self._formulation = model, program, formulation
        self._sets = [model.periods] if hasattr(model, "periods") else []
        self._indices = list(model.periods) if self._sets else [None]
        self.blocks = Blocks(model, [GRID_METER, *devices], program.sites)
        self.cells: list[list[Expression]] = [[0.0] * program.input_count for _ in self._indices]
        """(period, column): a number, a parameter or a variable."""

        # Result columns have the first claim to their names.
        names = dict.fromkeys([*EXCHANGE_COLUMNS.values(), *program.column_names])
        self._components: dict[int, Any] = {}
        self._columns = {
            name: self._variable(formulation.results[name])
            if name in formulation.results
            else self.expression(label_of(name))
            for name in names
        }
        for column in range(program.input_count, len(formulation.system.low)):
            variable = self._variable(column)
            for cells, index in zip(self.cells, self._indices, strict=True):
                cells.append(variable[index])
        after = [self._components[column] for column in program.after.tolist()]
        model.state_after = ByName(dict(zip(state_names(program), after, strict=True)))

    def _variable(self, column: int) -> Any:
        if column not in self._components:
            system, label = self._formulation.system, self._formulation.column_labels[column]
            variable = pyo.Var(
                *self._sets,
                within=pyo.Binary if column in self._formulation.binaries else pyo.Reals,
                bounds=(_finite(system.low[column]), _finite(system.high[column])),
            )
            self._components[column] = self.blocks.add(label.block, _name(label), variable)
        return self._components[column]

    def expression(self, label: Label, of: Callable[[int], Expression] = lambda _: 0.0) -> Any:
        """Add and return a named expression, whose value in each period is `of(period)`.

        It is given values and not a rule, which Pyomo would keep and then fail to pickle.
        """
        parts = {index: of(period) for period, index in enumerate(self._indices)}
        component = pyo.Expression(*self._sets, initialize=parts)
        return self.blocks.add(label.block, label.name, component)

    def total(self, matrix: np.ndarray) -> Expression:
        """Return the sum over all periods of the cost that `matrix` (input, column) states."""
        form = _bilinear(matrix)
        return pyo.quicksum(self._sum(form, period) for period in range(len(self.cells)))

    def finish(self) -> None:
        """State the constraints, the other result columns, and the bill."""
        model, program = self.model, self._program
        self._add_constraints()
        for row, form in enumerate(_forms(program.column_matrix)):
            if (name := program.column_names[row]) in self._formulation.results:
                continue
            column = self._columns[name]
            if program.is_squared[row]:
                self._fill(squared := self.expression(label_of(f"{name}_squared")), form)
                for index in self._indices:
                    column[index].set_value(pyo.sqrt(squared[index]))
            else:
                self._fill(column, form)
        for way, name in EXCHANGE_COLUMNS.items() if program.sites else ():
            flows = (program.column(f"{meter}.{way}_kw") for meter in program.meters)
            total = sparse.csr_array(sum(flows, np.zeros((1, program.width))))
            self._fill(self._columns[name], *_forms(total))
        bill = sum(program.billed_costs.values(), np.zeros_like(program.bill))
        for name, matrix in (("cost", bill), ("emissions_kg_co2", program.emissions)):
            if matrix is not None:
                self._columns[name] = self.expression(Label("", name))
                self._fill(self._columns[name], _bilinear(matrix))
        model.columns = ByName(self._columns)
        model.bill = pyo.Expression(expr=pyo.quicksum(model.cost.values()))

    def _fill(self, component: Any, form: Form) -> None:
        for period, index in enumerate(self._indices):
            component[index].set_value(self._sum(form, period))

    def _sum(self, form: Form, period: int) -> Expression:
        """Return the Pyomo expression of a form in one period."""
        cells, terms = self.cells[period], []
        for column, parts in form.items():
            coefficient = sum(weight * cells[factor] for factor, weight in parts)
            if not isinstance(coefficient, float) or coefficient:
                terms.append(coefficient * cells[column])
        return pyo.quicksum(terms)

    def _add_constraints(self) -> None:
        system, labels = self._formulation.system, self._formulation.row_labels
        forms, products = _forms(system.matrix), system.products
        for (row, factor, column), weight in zip(
            products.places.tolist(), products.weights.tolist(), strict=True
        ):
            forms[row].setdefault(column, []).append((factor, weight))
        groups: dict[tuple[str, str], dict[Any, int]] = defaultdict(dict)
        for row, (block, name, key) in enumerate(labels):
            own = groups[block, name]
            own[key if isinstance(key, int | str) and key not in own else f"_{len(own)}"] = row

        for (block, name), own in groups.items():
            group = self.blocks.add(block, name, pyo.Constraint(list(own), *self._sets))
            for key, row in own.items():
                low, high = _finite(system.row_low[row]), _finite(system.row_high[row])
                for period, index in enumerate(self._indices):
                    body = self._sum(forms[row], period)
                    if isinstance(body, int | float):  # the inputs have made every coefficient zero
                        if system.row_low[row] - 1e-9 <= body <= system.row_high[row] + 1e-9:
                            continue
                        body = body + 0 * self.cells[period][-1]
                    at = key if index is None else (key, index)
                    group[at] = (body, low) if low == high else (low, body, high)
