"""The public Pyomo models: of a horizon, and of one period."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from ...data.calendars.periods import Calendar
from ...data.cases.case import Case
from ...data.cases.loading import TableLike, as_case, load_actual
from ...data.errors import InputError
from ..declarations import Expression, Reading
from ..firmness.allowances import along_path
from ..firmness.enforcing import with_firm_weights
from ..horizon import Search
from ..known_horizon import KnownHorizon
from ..nominations import as_planned, promise_ties
from ..program import DETERRENT
from ..pyomo_import import load_plugins
from ..solving.threads import one_thread
from ..ties import Ties
from ..value_functions import Cuts
from .formulation import formulation_of
from .names import ByName, state_names
from .stating import Statement

TRIAL_S = 30.0
"""The time limit of the trial solve that decides the `Choices`."""
NO_TERMINAL = (
    "The case values its final state, but the model has no terminal value, so its optimum is not "
    "that of `solve`. Pass terminal=studies.terminal_cuts(case, actual)."
)


@dataclass(frozen=True)
class Choices:
    """Modelling choices that `solve` makes as it goes, but a single MILP must fix in advance."""

    insist: bool = False
    """Whether unstated penalties have the far higher weights of the firm re-solve."""
    exact_losses: bool = False
    unavoidable_deterrent: float = 0.0
    """The unbilled penalty at the optimum. It is subtracted, so that the optimum is the bill."""
    doubts: tuple[str, ...] = ()
    horizon: KnownHorizon | None = None
    """The problem that `solve` ends with, where a trial solve was made."""


@dataclass(frozen=True, eq=False)
class Origin:
    """The data that a horizon model was built from, kept to read its solution back."""

    case: Case
    times: pd.DatetimeIndex
    horizon: KnownHorizon
    warnings: list[str]
    cells: list[list[Expression]]
    """(period, column): the number or Pyomo variable that stands for each of the program's."""
    rows: list[Any]
    """The constraints that it was built with. Any others are the user's."""


@one_thread
def horizon_model(
    case: Case,
    actual: TableLike | None = None,
    *,
    terminal: Cuts | None = None,
    insist: bool | None = None,
    exact_losses: bool | None = None,
) -> Any:
    """Return the perfect-foresight MILP of the forecast or `actual`, as a Pyomo `ConcreteModel`.

    Its optimum is that of `studies.solve`. With `after_horizon: similar_day` that needs the
    `terminal` value function, from `studies.terminal_cuts`, and there is a warning without it.
    With `insist`, penalties that the case leaves out weigh as in the firm re-solve. With
    `exact_losses`, binaries hold the lines' losses on their curves. Where either is left out and
    could matter, a trial solve with HiGHS decides it.
    """
    horizon, notes = _forecast_horizon(case := as_case(case)), []
    if actual is not None:
        case, values, notes = load_actual(case, actual)
        horizon = replace(_forecast_horizon(case), values=values)
    doubts = [NO_TERMINAL] * (terminal is None and case.plant.after_horizon != "nothing")
    terminal = horizon.terminal if terminal is None else terminal
    if not isinstance(terminal, Cuts) or terminal.slopes.shape[1] != len(horizon.state):
        remedy = "Get it from studies.terminal_cuts(case, actual)."
        raise InputError("it is no value function of this case's state", remedy, place="terminal")
    horizon = replace(horizon, terminal=terminal).steered()
    choices = choose(horizon, Search(time_limit_s=TRIAL_S), insist, exact_losses)
    for doubt in (doubts := [*doubts, *choices.doubts]):
        warnings.warn(doubt, stacklevel=3)
    return model_of(case, case.times, horizon, choices, [*case.warnings, *notes, *doubts])


def choose(
    horizon: KnownHorizon,
    search: Search,
    insist: bool | None = None,
    exact_losses: bool | None = None,
) -> Choices:
    """Return the `Choices`. A trial solve decides those that are None and could matter."""
    program, epigraphs = horizon.program, horizon.program.epigraphs
    is_deterred = program.firmness is not None
    if not ((insist is None and is_deterred) or (exact_losses is None and epigraphs)):
        return Choices(bool(insist), bool(exact_losses))
    search = replace(search, tightens=False)
    if insist is None:
        plan, horizon, weighed = horizon.firm_plan(lambda own, costs: own.solve(costs, search))
    else:
        weighed = with_firm_weights(program) if insist else program
        plan = horizon.solve(weighed, search)
    if exact_losses is None:
        exact_losses = bool(epigraphs.is_slack(plan.x[:, epigraphs.columns]).any())
    doubt = (
        "The trial solve ran out of time, so it is not proved that the model's optimum is that of "
        "`solve`. It is if its solution falls short of no demand and overstates no loss."
    )
    deterrent = float(weighed.deterrent_of(plan.x).sum())
    insist = weighed is not program
    return Choices(insist, exact_losses, deterrent, (doubt,) * plan.timed_out, horizon)


def model_of(
    case: Case, times: pd.DatetimeIndex, horizon: KnownHorizon, choices: Choices, notes: list[str]
) -> Any:
    """Return the Pyomo model of a `horizon`, which must come from `KnownHorizon.steered`."""
    horizon = choices.horizon or horizon
    program, timeline = horizon.program, horizon.timeline
    load_plugins()
    model: Any = pyo.ConcreteModel(name="horizon")
    model.periods, model.times = pyo.RangeSet(0, len(times) - 1), times
    formulation = formulation_of(program, exact_losses=choices.exact_losses)
    statement = Statement(model, case.parts, program, formulation)
    inputs = program.inputs(program.space.gather("reset_to"), horizon.values, timeline.timetables)
    inputs = along_path(program, inputs)
    as_planned(program, inputs)
    if program.firmness and horizon.serves_first:
        inputs[:, program.firmness.allowance] = 0
    inputs[0, program.before] = horizon.state
    cells = statement.cells
    for period, own in enumerate(cells):
        own[: program.input_count] = inputs[period].tolist()
        for state in np.flatnonzero(~timeline.resets[period - 1]) if period else ():
            own[program.before.start + state] = cells[period - 1][program.after[state]]
    before = {
        name: statement.expression(
            formulation.column_labels[column], lambda period, at=column: cells[period][at]
        )
        for column, name in enumerate(state_names(program), program.before.start)
    }
    model.state_before = ByName(before)
    _add_ties(model, promise_ties(program, inputs, np.arange(len(times))), cells)
    _add_terminal_value(model, horizon.terminal, [cells[-1][at] for at in program.after])
    _finish(statement, horizon, choices, -model.terminal_value)
    rows = list(model.component_data_objects(pyo.Constraint))
    model._origin = Origin(case, times, horizon, notes, cells, rows)
    return model


@one_thread
def period_model(
    case: Case, period: int = 0, *, insist: bool = False, exact_losses: bool = False
) -> Any:
    """Return one period's MILP as a Pyomo `ConcreteModel`, with no cost-to-go.

    Its inputs are mutable parameters. They start as the forecast of that `period`, and the state
    that `step` assumes in it. The other arguments are those of `horizon_model`.
    """
    whole = _forecast_horizon(case := as_case(case))
    if not isinstance(period, int | np.integer) or period not in range(len(case.times)):
        remedy = f"Give a whole number from 0 to {len(case.times) - 1}."
        raise InputError(f"it is {period!r}", remedy, place="period")
    own = slice(period, period + 1)
    horizon = _with_default_start(
        replace(whole, values=whole.values[own], timeline=whole.timeline[own])
    )
    horizon = horizon.steered()
    program = horizon.program
    load_plugins()
    model: Any = pyo.ConcreteModel(name="period")
    formulation = formulation_of(program, exact_losses=exact_losses)
    statement = Statement(model, case.parts, program, formulation)

    def parameters(first: int, values: np.ndarray) -> list[Any]:
        return [
            statement.blocks.add(*label[:2], pyo.Param(initialize=value, **mutable))
            for label, value in zip(
                formulation.column_labels[first:], values.tolist(), strict=False
            )
        ]

    mutable: dict[str, Any] = {"mutable": True, "within": pyo.Reals}
    values = dict(zip(case.columns, horizon.values[0].tolist(), strict=True))
    model.series = pyo.Param(case.columns, initialize=values, **mutable)
    before = parameters(program.before.start, horizon.state)
    model.state_before = ByName(dict(zip(state_names(program), before, strict=True)))
    readings = [
        _clipped(model.series[case.columns[each.column]], each) for each in program.readings
    ]
    known = parameters(program.before.stop + len(readings), horizon.timeline.timetables[0])
    statement.cells[0][: program.input_count] = [1.0, *before, *readings, *known, 0.0]
    _finish(statement, horizon, Choices(insist, exact_losses), 0.0)
    return model


def _forecast_horizon(case: Case) -> KnownHorizon:
    if case.forecast is None:
        raise InputError(
            "the case has a history but no forecast, so it has no horizon",
            "Choose a day of the history with data.case_for_day(case, day).",
            case.file,
        )
    calendar = Calendar.of(case.times, case.step_h)
    return _with_default_start(KnownHorizon.of(case, calendar, case.forecast_values))


def _with_default_start(horizon: KnownHorizon) -> KnownHorizon:
    """Return the horizon from its first period's default state, in which a vehicle may be there."""
    space = horizon.program.space
    return replace(horizon, state=space.vector(space.named(horizon.timeline.defaults[0]))[0])


def _clipped(value: Expression, reading: Reading) -> Expression:
    """Return `value` clipped to the reading's range, by `abs`, as some solvers lack `max`."""
    if np.isfinite(reading.low):
        value = (value + reading.low + abs(value - reading.low)) / 2
    if np.isfinite(reading.high):
        value = (value + reading.high - abs(value - reading.high)) / 2
    return value


def _add_ties(model: Any, ties: Ties, cells: list[list[Expression]]) -> None:
    """Hold what is promised constant within its blocks, and free of speculation."""
    rows: Any = pyo.ConstraintList()
    if ties.rows:
        model.promises = rows
    for row in ties.rows:
        terms = (weight * cells[at // ties.width][at % ties.width] for at, weight in row)
        rows.add(pyo.quicksum(terms) == 0)


def _add_terminal_value(model: Any, cuts: Cuts, state: list[Expression]) -> None:
    block: Any = pyo.Block()
    model.add_component("terminal", block)
    block.cost_to_go = pyo.Var(range(cuts.group_count))
    block.cuts = pyo.Constraint(range(len(cuts.groups)))
    for cut, group in enumerate(cuts.groups.tolist()):
        slopes = zip(cuts.slopes[cut].tolist(), state, strict=True)
        rise = pyo.quicksum(slope * each for slope, each in slopes if abs(slope) >= 1e-9)
        cost_to_go: Expression = block.cost_to_go[group]
        block.cuts[cut] = cost_to_go >= float(cuts.intercepts[cut]) + rise
    model.terminal_value = pyo.Expression(expr=-pyo.quicksum(block.cost_to_go.values()))


def _finish(
    statement: Statement, horizon: KnownHorizon, choices: Choices, cost_to_go: Expression
) -> None:
    """Add any state bounds by period, the constraints and the objective to the model."""
    model, program = statement.model, horizon.program
    if horizon.bands:
        for cells, lows, highs in zip(statement.cells, *horizon.bands, strict=True):
            for column, low, high in zip(program.after, lows.tolist(), highs.tolist(), strict=True):
                cells[column].bounds = low, high
    statement.finish()
    costs = (with_firm_weights(program) if choices.insist else program).costs
    weights = costs.get(DETERRENT, np.zeros_like(program.bill))
    model.deterrent = pyo.Expression(expr=statement.total(weights) - choices.unavoidable_deterrent)
    model.objective = pyo.Objective(expr=model.bill + model.deterrent + cost_to_go)
