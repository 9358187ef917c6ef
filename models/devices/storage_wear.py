"""A storage's wear, billed period by period so that it adds up to that of the rainflow count.

A convex cost of a cycle's depth d is a sum of terms a max(d - r, 0). For each, take a *window* of
width r that holds the stored energy, and that moves only when the energy pushes one of its edges.
A cycle of depth d moves it by max(d - r, 0) each way, whatever smaller cycles lie within that one.
So the term is a / 2 times the distance that its window moves, which is linear.

Segments of depth (Xu, Zhao, Zheng, Litvinov and Kirschen, 2018) price the same cycles, but their
energies must add up to the storage's. Windows need not agree with anything: a measured energy that
lies outside one just pushes it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.schema.storages import Storage
from ...data.schema.wear import Wear
from ..block import Block
from ..declarations import Expression
from ..program import Program
from ..roles import HorizonEnd, Role
from ..state import State
from .common import is_switched_off


@dataclass(frozen=True)
class WearWindow(Role):
    """The lower edge of a window, in kWh. No meter reads it."""

    is_measured = False

    energy: str
    """The name of the state that the window holds."""
    usable_kwh: float

    def reference(self, state: State, start: float, end: HorizonEnd) -> float:
        return state.low

    def implied(self, state: State, values: Mapping[str, float]) -> float | None:
        """A measured energy pushes the window for free, or going back would seem to undo wear.

        With no history, the energy is as far up the window as it is up the storage's band.
        """
        if (energy_kwh := values.get(self.energy)) is None:
            return None
        travel_kwh = state.high - state.low
        unknown_kwh = state.low + travel_kwh * (energy_kwh - state.low) / self.usable_kwh
        edge_kwh = min(values.get(state.name, unknown_kwh), energy_kwh)
        edge_kwh = max(edge_kwh, energy_kwh - (self.usable_kwh - travel_kwh))
        return min(max(edge_kwh, state.low), state.high)


def add_wear(
    storage: Storage, wear: Wear, block: Block, energy_kwh: Expression, moved_kwh: Expression
) -> None:
    """Bill the wear of a period in which the energy travels `moved_kwh`, up and down together."""
    usable_kwh, kinks = storage.max_kwh - storage.min_kwh, wear.kinks
    role = WearWindow(f"{block.name}.energy_kwh", usable_kwh)
    widths_kwh = (kinks.depths * storage.max_kwh).tolist()
    prices = (kinks.slopes * wear.replacement_cost / storage.max_kwh / 2).tolist()
    cost, most_kwh = prices[0] * moved_kwh, 0.0 if is_switched_off(block) else None
    for number, (width_kwh, price) in enumerate(zip(widths_kwh, prices, strict=True)):
        if not 0 < width_kwh < usable_kwh * (1 - 1e-9):
            continue
        name, low, high = f"wear_window_{number}", storage.min_kwh, storage.max_kwh - width_kwh
        start = role.implied(State(name, low, low, high), {role.energy: storage.initial_kwh})
        assert start is not None
        before_kwh, edge_kwh = block.state(f"{name}_kwh", start, low, high, role=role)
        up_kwh, down_kwh = (
            block.variable(f"{name}_{way}_kwh", 0, most_kwh) for way in ("up", "down")
        )
        block.require(
            edge_kwh == before_kwh + up_kwh - down_kwh,
            edge_kwh <= energy_kwh,
            edge_kwh >= energy_kwh - width_kwh,
        )
        block.prefer_less(up_kwh + down_kwh)
        cost += price * (up_kwh + down_kwh)
    block.pay("wear", cost)
    block.report(wear_cost=cost)


def with_wear_in_time(program: Program, x: np.ndarray) -> np.ndarray:
    """Return a plan (period, column) whose windows move no sooner than they are pushed.

    With foresight it costs the same to move one early, but the wear is then billed too soon.
    """
    system = program.system
    for index, state in enumerate(program.space.states):
        if not isinstance(role := state.role, WearWindow):
            continue
        x, before, after = x.copy(), program.before.start + index, program.after[index]
        edges_kwh = [x[0, before]]
        for energy_kwh in x[:-1, program.after[program.space.index(role.energy)]].tolist():
            known = {role.energy: energy_kwh, state.name: edges_kwh[-1]}
            edges_kwh.append(role.implied(state, known))
        x[:, before], x[:-1, after] = edges_kwh, edges_kwh[1:]
        row = system.matrix[[system.matrix[:, [before]].nonzero()[0][0]]].toarray()[0]
        for column in np.setdiff1d(np.flatnonzero(row), [before, after]):  # the moves up and down
            x[:, column] = (row[before] / row[column] * (x[:, after] - x[:, before])).clip(min=0)
    return x
