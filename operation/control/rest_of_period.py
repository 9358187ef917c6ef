"""Deciding within a period: the period's own program, reshaped to the share of it that is left.

Flows stay powers, and their costs stay those of a whole period. So a stock moves by only that share
of its flows, and what is paid once, like the cost-to-go, weighs that much more.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...adp.policies.policy import Policy
from ...models.program import Program
from ...models.roles import Mode


@dataclass(frozen=True, eq=False)
class TimeStructure:
    """What the rows and columns of a program have to do with the passing of time."""

    stocks: np.ndarray
    """The states that add up flows."""
    balances: np.ndarray
    """(stock,): the row in which each does."""
    once: np.ndarray
    """(column,): whether it is no flow, but a state, what a state falls short by, or a start."""
    amounts: np.ndarray
    """(column,): whether it is energy that a stock gives up, which is solved for as a flow."""
    imported: int | None
    """The column of the grid's import."""
    meters: np.ndarray
    """The rows in which a demand charge reads it."""


@lru_cache(maxsize=16)
def time_structure(program: Program) -> TimeStructure:
    system = program.system
    is_in = system.matrix.toarray() != 0
    is_metered = program.is_metered
    is_stock = program.space.gather("stock") > 0
    is_balance = is_in[:, program.after] & (is_in[:, program.before] | is_stock)
    is_balance &= (system.row_low == system.row_high)[:, None]
    is_balance &= ~is_metered & (program.space.gather("whole") == 0)
    balances, stocks = np.nonzero(is_balance)

    reported = dict(zip(program.column_names, program.column_matrix.toarray() != 0, strict=True))
    once, amounts = np.zeros((2, program.width), dtype=bool)
    is_flow = is_in[balances].any(axis=0)
    is_of_state = is_in[is_in[:, program.after].any(axis=1)].any(axis=0)
    for name in program.shortfall_names:
        once |= reported[name] & is_of_state & ~is_flow
        amounts |= reported[name] & is_flow & name.endswith("_kwh")
    is_switching = is_in[is_in[:, program.before.start + program.space.having(Mode)].any(axis=1)]
    is_switching = is_switching.any(axis=0)  # the starts and stops, which follow from a mode
    is_switching[program.integrality.binaries] = is_switching[program.powers.indices] = False
    once |= is_switching
    once[: program.input_count] = False
    once[program.after] = once[program.before] = True
    imported = next((int(reported[f"{each}.import_kw"].argmax()) for each in program.meters), None)
    meters = np.flatnonzero(is_in[:, program.after[is_metered]].any(axis=1))
    return TimeStructure(stocks, balances, once, amounts, imported, meters)


@dataclass(frozen=True, eq=False)
class RestOfPeriod:
    """What is left of a period."""

    share: float
    meter_share: float
    """The same of the interval over which the meter takes its mean."""
    metered_kw: float
    """What the import so far adds to that mean."""
    held: Mapping[str, float]
    """States that the period must end in."""

    def of_program(self, program: Program) -> Program:
        structure, system = time_structure(program), program.system
        matrix, low, high = system.matrix.toarray(), system.low.copy(), system.high.copy()
        after, before = program.after[structure.stocks], program.before.start + structure.stocks
        added = matrix[structure.balances, after] * (1 / self.share - 1)
        matrix[structure.balances, after] += added
        matrix[structure.balances, before] -= added
        if structure.imported is not None:
            matrix[structure.meters, 0] += (
                matrix[structure.meters, structure.imported] * self.metered_kw
            )
            matrix[structure.meters, structure.imported] *= self.meter_share
        for name, value in self.held.items():
            column = program.after[program.space.index(name)]
            low[column] = high[column] = value
        weights = np.where(structure.once, 1 / self.share, 1)
        return replace(
            program,
            system=replace(system, matrix=sparse.csr_array(matrix), low=low, high=high),
            costs={kind: each * weights for kind, each in program.costs.items()},
            tie_break=program.tie_break * weights,
        )

    def cut_short(self, program: Program, x: np.ndarray) -> np.ndarray:
        """A whole period's solution, with its stocks moved only as far as the time allows."""
        stocks, x = time_structure(program).stocks, x.copy()
        after, before = program.after[stocks], x[program.before][stocks]
        x[after] = before + self.share * (x[after] - before)
        return x

    def of_policy(self, policy: Policy, period: int) -> Policy:
        functions = list(policy.value_functions)
        own = functions[period]
        table = own.table and replace(own.table, values=own.table.values / self.share)
        functions[period] = replace(own, planes=own.planes / self.share, table=table)
        return replace(policy, value_functions=functions)
