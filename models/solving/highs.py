"""A thin, checked wrapper of one HiGHS instance."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..program import System

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # studies run in processes, and forking after a threaded solve can hang
    "dual_feasibility_tolerance": 1e-9,  # below the tie-breaking costs
}
_MILP_OPTIONS = {
    "mip_feasibility_tolerance": 1e-7,
    "mip_heuristic_run_feasibility_jump": False,  # most of the time of a small MILP
}
SMALL_MILP_INTEGERS = 200
_SMALL_MILP_OPTIONS = {  # plain branching is done before these would have paid
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
PRESOLVE_FROM_COLUMNS = 20_000
"""Presolve pays only on large LPs, and its bases may hold fixed columns, which bars their reuse."""


class SolverError(RuntimeError):
    """The solver gave no answer to a problem that should have one."""


@cache
def _scratch_folder() -> Path:
    """One for the process, so that a server that keeps failing does not fill the disk."""
    return Path(tempfile.mkdtemp(prefix="microdispatch-"))


class Highs:
    """One problem, kept between solves so that each starts from the last basis."""

    def __init__(
        self, system: System, cost: np.ndarray, integers: np.ndarray | None = None, **options: Any
    ) -> None:
        self._highs: Any = highspy._core._Highs()  # without the wrapper's callbacks
        kinds = np.zeros(len(cost), dtype=np.int32)
        if integers is None:
            presolve = "on" if len(cost) >= PRESOLVE_FROM_COLUMNS else "off"
            options = {"presolve": presolve} | options
        else:
            kinds[integers] = 1
            small = _SMALL_MILP_OPTIONS if len(integers) <= SMALL_MILP_INTEGERS else {}
            options = _MILP_OPTIONS | small | options
        for name, value in (_OPTIONS | options).items():
            self._check(self._highs.setOptionValue(name, value))
        matrix = system.matrix
        self._check(
            self._highs.passModel(
                len(cost),
                len(system.row_low),
                matrix.nnz,
                int(highspy.MatrixFormat.kRowwise),
                int(highspy.ObjSense.kMinimize),
                0.0,
                cost,
                system.low,
                system.high,
                system.row_low,
                system.row_high,
                matrix.indptr,
                matrix.indices,
                matrix.data,
                kinds,
            )
        )

    def set_bounds(self, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, low, high))

    def set_row_bounds(self, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self._check(self._highs.changeRowsBounds(len(rows), rows, low, high))

    def set_costs(self, columns: np.ndarray, costs: np.ndarray) -> None:
        self._check(self._highs.changeColsCost(len(columns), columns, costs))

    def add_row(self, low: float, columns: np.ndarray, values: np.ndarray) -> None:
        self._check(self._highs.addRow(low, np.inf, len(columns), columns, values))

    def forget(self) -> None:
        """Make the next solve a cold one."""
        self._check(self._highs.clearSolver())

    def run(self) -> bool:
        """Solve an LP, and say whether it is feasible. Any doubt is settled by a cold solve."""
        self._highs.run()
        if self._highs.getModelStatus() == _Status.kOptimal:
            return True
        self._check(self._highs.setOptionValue("presolve", "off"))
        for strategy in (1, 4):  # dual simplex, then primal
            self.forget()
            self._check(self._highs.setOptionValue("simplex_strategy", strategy))
            self._highs.run()
            self._check(self._highs.setOptionValue("simplex_strategy", 1))
            status = self._highs.getModelStatus()
            if status in (_Status.kOptimal, _Status.kInfeasible):
                return status == _Status.kOptimal
        raise self.failure()

    def run_milp(self) -> tuple[np.ndarray | None, float, bool]:
        """Solve a MILP: the best point found, a lower bound, and whether the search finished."""
        self._highs.run()
        info = self._highs.getInfo()
        found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
        finished = self._highs.getModelStatus() == _Status.kOptimal
        return np.array(self.solution().col_value) if found else None, info.mip_dual_bound, finished

    def solution(self) -> Any:
        """Each of its lists is copied on every access, so read each once."""
        return self._highs.getSolution()

    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    def basic_variables(self) -> np.ndarray:
        """The basic columns, and each basic row r as -1 - r."""
        status, variables = self._highs.getBasicVariables()
        self._check(status)
        return variables

    def failure(self) -> SolverError:
        """An error that names likely causes, with the problem saved to look at."""
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        path = _scratch_folder() / "failed.mps"
        self._highs.writeModel(str(path))
        return SolverError(
            f'HiGHS ended with "{status}". Likely causes: a constraint of your own without a '
            "priced slack, a line's ratio that the voltage band cannot hold, or numbers "
            f"of very different sizes. The problem is saved as {path}."
        )

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused an option or a number. Check the case's magnitudes.")


def sparse_rows(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """Rows with equally many entries, from `columns` (row, entry) and values that broadcast."""
    count, size = columns.shape
    data = np.broadcast_to(values, columns.shape).astype(float).ravel()
    return sparse.csr_array((data, columns.ravel(), size * np.arange(count + 1)), (count, width))
