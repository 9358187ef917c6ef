"""Steering a storage that is outside its band back into it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ..data.cases.case import Case
from .compiler import compile_case
from .firmness import SHORT_FROM, with_firm_weights
from .period import Decisions, PeriodSolver
from .program import Program, Timeline
from .state import TOLERANCE
from .value_functions import Cuts, ValueFunction

URGENCY = 100.0
"""How many times the dearest price or value of energy a kWh outside the band counts for."""


def widened(case: Case, state: Mapping[str, float]) -> tuple[Case, list[str]]:
    """The case with each storage's band reaching just to its measured energy, and no further."""
    storages, warnings = dict(case.plant.storages), []
    for name, store in storages.items():
        energy_kwh = max(0.0, state.get(f"{name}.energy_kwh", store.initial_kwh))
        if not store.min_kwh - TOLERANCE <= energy_kwh <= store.max_kwh + TOLERANCE:
            band = {
                "min_kwh": min(store.min_kwh, energy_kwh),
                "max_kwh": max(store.max_kwh, energy_kwh),
            }
            storages[name] = store.model_copy(update=band)
            warnings.append(
                f"{name} holds {energy_kwh:g} kWh, outside its band of {store.min_kwh:g} to "
                f"{store.max_kwh:g}. It is steered back, as far as that needs no shortfall."
            )
    if not warnings:
        return case, []
    return replace(case, plant=case.plant.model_copy(update={"storages": storages})), warnings


def recover(
    usual: Program,
    wide: Program,
    inputs: np.ndarray,
    function: ValueFunction,
    markov_state: int,
    usual_after: np.ndarray | None,
) -> Decisions:
    """Move as far towards the `usual` bounds as is possible without shedding or spilling more.

    The stocks also keep near to any `usual_after`: where the policy would take them from inside.
    """
    cuts, table = function.cuts(markov_state), function.table
    if table:  # its end segments reach on into the widened band
        levels = table.levels.copy()
        levels[[0, -1]] = [table.direction @ wide.space.gather(end) for end in ("low", "high")]
        values = make_interp_spline(table.levels, table.values[markov_state], k=1, axis=1)(levels)
        table = replace(table, levels=levels, values=values[None])
    unsteered = ValueFunction.of([cuts], table)
    firm = plain = PeriodSolver(wide, detailed=True).solve(inputs, unsteered)
    if plain.firm_shortfall[0] > SHORT_FROM:
        firm = PeriodSolver(with_firm_weights(wide), detailed=True).solve(inputs, unsteered)
    rows = [wide.column_names.index(name) for name in wide.shortfall_names]
    shortfalls = sparse.csr_array(wide.column_matrix[rows])
    system = wide.system.extended(shortfalls, -np.inf, shortfalls @ firm.x[0] + 1e-9)

    price = URGENCY * max(np.abs(inputs @ wide.bill).max() / wide.space.step_h, 1.0)
    price = max(price, URGENCY * np.abs(cuts.slopes).max(initial=0))
    if table:
        price = max(price, URGENCY * np.abs(np.diff(table.values) / np.diff(table.levels)).max())
    hinges = []
    for index, (state, reach) in enumerate(zip(usual.space.states, wide.space.states, strict=True)):
        if (state.low, state.high) != (reach.low, reach.high):
            slopes = np.outer([-price, 0, price], np.eye(len(wide.space))[index])
            hinges.append(Cuts.of(price * np.array([state.low, 0, -state.high]), slopes))
        if usual_after is not None and state.stock:
            slopes = np.outer([-price / 10, price / 10], np.eye(len(wide.space))[index])
            hinges.append(Cuts.of(-slopes @ usual_after, slopes))
    steering = Cuts.sum_of([cuts, *hinges], len(wide.space))
    solver = PeriodSolver(replace(wide, system=system), detailed=True)
    steered = solver.solve(inputs, ValueFunction.of([steering], table))
    return replace(steered, marginal_price=plain.marginal_price)


def way_back(
    case: Case, state: Mapping[str, float], values: np.ndarray, timeline: Timeline
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest states (period, state): their bands, once `recover` has met them."""
    usual = compile_case(case)
    low, high = (np.tile(usual.space.gather(end), (len(values), 1)) for end in ("low", "high"))
    for period, timetables in enumerate(timeline.timetables[: len(values)]):
        if (wide_case := widened(case, state)[0]) is case:
            break
        wide = compile_case(wide_case)
        inputs = wide.inputs(wide.space.vector(state)[0], values[period, None], timetables)
        (after,) = recover(usual, wide, inputs, ValueFunction.zero(len(wide.space)), 0, None).after
        low[period], high[period] = np.minimum(low[period], after), np.maximum(high[period], after)
        state = wide.space.named(wide.carry(after, timeline.resets[period]))
    return low, high
