"""One period solved from Pyomo's own model with real binaries, bypassing the compiled matrices."""

import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from microdispatch.models.columns import inputs_of
from microdispatch.models.compiler import build_period


class ColdSolver:
    def __init__(self, case):
        self._period = build_period(case)
        model = self._period.model
        pairs = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        model.side = pyo.Var(range(len(pairs)), within=pyo.Binary)
        model.sides = pyo.ConstraintList()
        for pair, side in zip(pairs, model.side.values(), strict=True):
            one, other = pair.get_variables()
            model.sides.add(one <= one.ub * side)
            model.sides.add(other <= other.ub * (1 - side))
            pair.deactivate()
        self._binaries = [
            each for each in model.component_data_objects(pyo.Var) if each.is_binary()
        ]
        model.cost.deactivate()

    def objective(self, inputs, cuts, integral):
        """The least of the period's bill plus the cuts' value of the state after it."""
        period, model = self._period, self._period.model
        for variable, value in zip(inputs_of(period), inputs[1:], strict=True):
            variable.fix(float(value))
        for variable in self._binaries:
            variable.domain = pyo.Binary if integral else pyo.UnitInterval
        model.future = future = pyo.Block()
        future.height = pyo.Var(range(cuts.group_count))
        future.cuts = pyo.ConstraintList()
        after = [variable for _, _, variable in period.states]
        for intercept, slopes, group in zip(cuts.intercepts, cuts.slopes, cuts.groups, strict=True):
            plane = sum(float(slope) * each for slope, each in zip(slopes, after, strict=True))
            future.cuts.add(future.height[int(group)] >= float(intercept) + plane)
        future.total = pyo.Objective(expr=sum(period.costs.values()) + sum(future.height.values()))

        solver = Highs()
        solver.highs_options = {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 0.0,
            "mip_feasibility_tolerance": 1e-9,
            "mip_heuristic_run_feasibility_jump": False,
            "threads": 1,
        }
        objective = solver.solve(model).best_feasible_objective
        model.del_component(future)
        return objective
