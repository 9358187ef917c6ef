"""The Pyomo model of a horizon: its terminal value, its file, and its solution as a result."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..data.cases.case import Case
from ..data.cases.history import Day
from ..data.cases.loading import TableLike, as_case
from ..models.algebraic.building import TRIAL_S, choose, model_of
from ..models.algebraic.files import check_model_file, write_model
from ..models.algebraic.reading import broken_by_booking, origin_of, overstated_losses, solution_of
from ..models.algebraic.solvers import plan_of
from ..models.solving.threads import one_thread
from ..models.value_functions import Cuts
from .foresight import MilpInstance
from .results import Dispatch


def _terminal_cuts(instance: MilpInstance) -> Cuts:
    """Return the terminal cuts, shifted to zero in the reference state like `terminal_value`."""
    cuts = instance.horizon.terminal
    if not instance.foresight or not cuts.group_count:
        return cuts
    (height,) = cuts.value(instance.foresight.problem.reference_state[None])
    return replace(cuts, intercepts=cuts.intercepts - height * (cuts.groups == 0))


@one_thread
def terminal_cuts(case: Case, actual: TableLike | None = None) -> Cuts:
    """Return the terminal value function of `solve`, for `models.horizon_model(terminal=)`."""
    return _terminal_cuts(MilpInstance.of(as_case(case), actual))


@one_thread
def dispatch_of(model: Any) -> Dispatch:
    """Return a solved `models.horizon_model` as a result, with no marginal prices.

    It is refused unless its values keep every constraint. Whether they are optimal is for the
    solver to say.
    """
    origin, x = origin_of(model), solution_of(model)
    case, horizon, warnings = origin.case, origin.horizon, list(origin.warnings)
    if (excess_kva := overstated_losses(horizon, x)).any():
        warnings.append(
            f"The lines' losses are overstated by {excess_kva.sum() * case.step_h:.3g} kVAh, in "
            f"{(excess_kva > 0).sum()} of the periods, since power is free or losing it pays. "
            "Build the model with exact_losses=True."
        )
    if broken := broken_by_booking(model, x):
        warnings.append(
            f"The table breaks your constraint {broken[0]}"
            + f" and {len(broken) - 1} more" * (len(broken) > 1)
            + ". The solver kept it only by booking a peak or a shortfall that had not arisen. "
            "Constrain the flows instead."
        )
    plan, end_values = plan_of(horizon, x), (0.0, 0.0)
    if horizon.terminal.group_count:
        emptied = horizon.program.space.emptied(x[-1:, horizon.program.after])
        end_values = float(horizon.terminal.value(emptied)[0]) - plan.cost_to_go, -plan.cost_to_go
    instance = MilpInstance(case, origin.times, horizon, "the model's solution", warnings)
    return instance.result(plan, instance.ledger(plan), end_values, unproved_cost=None)


@one_thread
def export(
    case: Case,
    file: Path | str,
    actual: TableLike | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
) -> list[str]:
    """Write the MILP of `solve` as an MPS or LP file, by its suffix, and return any warnings."""
    check_model_file(file := Path(file))
    instance = MilpInstance.of(as_case(case), actual, start, end)
    horizon = replace(instance.horizon, terminal=_terminal_cuts(instance))
    choices = choose(horizon, instance.search(TRIAL_S))
    write_model(model_of(instance.case, instance.times, horizon, choices, []), file)
    warnings = [*instance.warnings, *choices.doubts]
    if horizon.terminal.group_count:
        warnings.append("The file's optimum is the bill less the terminal value of the last state.")
    if any(each.has_tiers or each.minimum for each in instance.case.tariffs):
        warnings.append(
            "The model only approximates the tariff's tiers or minimum charge, so the file's "
            "optimum can differ from the bill."
        )
    if choices.exact_losses:
        warnings.append(
            "Losses pay in some periods, so each has binaries, and the file is slow to solve."
        )
    return warnings
