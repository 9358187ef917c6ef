"""What microdispatch is timed against: Pyomo's persistent HiGHS interface, and PyPSA."""

import logging
import time
import warnings

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.contrib.appsi.solvers import Highs as AppsiHighs
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core.expr.visitor import replace_expressions

from microdispatch.models.compiler import build_period, inputs_of
from microdispatch.models.future import Curves
from microdispatch.models.period import BatchSolver


def period_lp(problem, future):
    """The period's LP as one would write it in Pyomo: the inputs are mutable parameters."""
    period, _ = build_period(problem.case)
    model, inputs = period.model, inputs_of(period)
    model.inputs = pyo.Param(range(len(inputs)), mutable=True, initialize=0.0)
    swap = {id(variable): model.inputs[index] for index, variable in enumerate(inputs)}
    for each in model.component_data_objects(pyo.SOSConstraint):
        each.parent_component().deactivate()
    for each in list(model.component_data_objects(pyo.Constraint)):
        each.set_value(replace_expressions(each.expr, swap))
    after = [variable for _, _, variable in period.states]
    if isinstance(future, Curves):
        widths = np.diff(future.knots[0])
        model.filled = pyo.Var(range(len(widths)), bounds=lambda _, at: (0, widths[at]))
        model.level = pyo.Constraint(
            expr=after[future.state] == future.knots[0, 0] + sum(model.filled.values())
        )
        to_come = future.heights[0, 0] + future.slopes[0] @ list(model.filled.values())
    else:
        cuts, to_come = future.cuts(0), pyo.Var()
        model.to_come, model.cuts = to_come, pyo.ConstraintList()
        for intercept, slopes in zip(cuts.intercepts, cuts.slopes, strict=True):
            model.cuts.add(to_come >= intercept + slopes @ after)
    model.cost.set_value(replace_expressions(model.cost.expr, swap) + to_come)
    return model


def pyomo_solve_s(problem, policy, solves=300):
    """Seconds per re-solve of the noon LP, by the quicker of Pyomo's two persistent interfaces."""
    noon, program = problem.periods // 2, problem.program
    values = problem.errors.test_days(0, range(solves + 1), problem.periods)[:, noon]
    inputs = program.inputs(problem.state, values, problem.timeline.timetables[noon])
    future = policy.futures[noon]
    ours = BatchSolver(program).solve(inputs, future, np.zeros(len(inputs), int), integral=False)
    times_s = []
    for solver in (AppsiHighs(), Highs()):
        model, objectives = period_lp(problem, future), []
        settings = solver.highs_options if isinstance(solver, AppsiHighs) else None
        (solver.config.solver_options if settings is None else settings)["threads"] = 1
        for number, row in enumerate(inputs):
            if number == 1:  # the first solve builds the solver's copy
                began_s = time.perf_counter()
            for index, value in enumerate(row[1:].tolist()):
                model.inputs[index] = value
            try:
                solver.solve(model)
            except (RuntimeError, PyomoException):  # now and then a hot start fails
                solver.set_instance(model)
                solver.solve(model)
            objectives.append(pyo.value(model.cost))
        times_s.append((time.perf_counter() - began_s) / solves)
        np.testing.assert_allclose(objectives, ours.objective, rtol=1e-6)
    return min(times_s)


def pypsa_network(case):
    """A one-bus case of always-on generators, renewables, one battery and loads, in PyPSA."""
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    plant, forecast = case.plant, case.forecast.reset_index(drop=True)
    network, price = pypsa.Network(), forecast[plant.grid.price]
    network.set_snapshots(forecast.index)
    network.add("Bus", ["main", "cell"])

    def source(name, kw, cost, **more):
        network.add("Generator", name, bus="main", p_nom=kw, marginal_cost=cost, **more)

    source(
        "grid", plant.grid.import_kw, price, p_min_pu=-plant.grid.export_kw / plant.grid.import_kw
    )
    for name, unit in plant.generators.items():
        source(name, unit.max_kw, unit.fuel_cost + unit.om_cost, p_min_pu=unit.min_kw / unit.max_kw)
    constant = 0.0
    for name, unit in plant.renewables.items():
        available = forecast[unit.available] / unit.capacity_kw
        source(name, unit.capacity_kw, unit.om_cost - unit.curtailment_cost, p_max_pu=available)
        constant += unit.curtailment_cost * forecast[unit.available].sum()
    for name, load in plant.loads.items():
        demand = forecast[load.demand] * load.scale
        network.add("Load", name, bus="main", p_set=demand)
        source(f"shed {name}", demand.max(), load.shedding_cost, p_max_pu=demand / demand.max())
    (store,) = plant.storages.values()
    network.add(
        "Store",
        "battery",
        bus="cell",
        e_nom=store.max_kwh,
        e_min_pu=store.min_kwh / store.max_kwh,
        e_initial=store.initial_kwh,
    )
    network.add(
        "Link",
        ["charge", "discharge"],
        bus0=["main", "cell"],
        bus1=["cell", "main"],
        efficiency=[store.charge_efficiency, store.discharge_efficiency],
        p_nom=[store.charge_kw, store.discharge_kw / store.discharge_efficiency],
        marginal_cost=[store.om_cost, store.om_cost * store.discharge_efficiency],
    )
    return network, constant


def pypsa_seconds(case, cost):
    """Seconds for `optimize`, which must find `cost`, and for an hourly rolling horizon."""
    options = {"solver_name": "highs", "io_api": "direct", "log_to_console": False}
    options["solver_options"] = {"threads": 1, "output_flag": False}
    with warnings.catch_warnings(action="ignore"):
        times_s = []
        for _ in range(4):
            network, constant = pypsa_network(case)
            began_s = time.perf_counter()
            network.optimize(**options)
            times_s.append(time.perf_counter() - began_s)
        np.testing.assert_allclose(network.objective + constant, cost, rtol=1e-6)
        network, _ = pypsa_network(case)
        began_s = time.perf_counter()
        network.optimize.optimize_with_rolling_horizon(horizon=24, overlap=23, **options)
    return min(times_s), time.perf_counter() - began_s
