"""How much can flow in each line, from what the devices can inject and where they are."""

import numpy as np

from ...data.linear_flow import LinearFlow
from ...data.schema.network import Network
from ..block import Block
from ..declarations import Expression, Period
from .injection_sizes import Injections

ROUNDING = 1e-6
Injection = tuple[str, Expression, Expression]
"""A bus, and the kW and kvar put into it."""


class Flows:
    """Flows as a linear function of injections. Both have all their kW first, then their kvar."""

    def __init__(self, period: Period, network: Network) -> None:
        self.block = Block(period, "line")
        self.injections = Injections(period, self.block)
        buses = dict.fromkeys([period.site.plant.reference_bus, *network.buses])
        self._place = place = {bus: index for index, bus in enumerate(buses)}
        lines = network.lines.values()
        self.rows = {name: [row, row + len(lines)] for row, name in enumerate(network.lines)}
        """By line, the indices of its kW and its kvar among the flows."""
        flow = LinearFlow(  # in half the squared voltages, as the model with losses is
            [(place[line.from_bus], place[line.to_bus]) for line in lines],
            [network.impedance_pu(line) for line in lines],
            [line.ratio**2 for line in lines],
        )
        one = np.eye(len(buses))
        self.by_injection = _parts(flow.solve(np.hstack([one, 1j * one]), 0.0)[0])
        """(flow, injection)"""
        idle = flow.solve(0j * one[:, :1], network.voltage_pu[1] ** 2 / 2)[0]
        self.circulating = _parts(idle)[:, 0]
        """(flow,): the most that unequal ratios drive round a loop with nothing injected."""
        self.ranges = self._ranges(period.injections)
        """(flow, 2): the lowest and highest that each is expected to be, if nothing limits it."""

    def placed(self, injections: list[Injection]) -> list[tuple[int, Expression]]:
        """Return each injection's kW and kvar, each with its column of `by_injection`."""
        return [
            (self._place[bus] + part * len(self._place), expression)
            for bus, *parts in injections
            for part, expression in enumerate(parts)
        ]

    def _ranges(self, injections: list[Injection]) -> np.ndarray:
        """Return the lowest and highest value (flow, 2) that the injections can give each flow."""
        placed, by_bus = self.placed(injections), np.zeros((2 * len(self._place), 2))
        sizes = self.injections.ranges([expression for _, expression in placed])
        np.add.at(by_bus, [at for at, _ in placed], sizes)
        total = np.sort(np.outer(self.circulating, [0, 1]))
        for factors, (low, high) in zip(
            np.hsplit(self.by_injection, 2), np.hsplit(by_bus.T, 2), strict=True
        ):
            # Injections sum to zero, so what lies upstream limits a flow as well as what is down.
            shifts = 0, factors.min(axis=1, keepdims=True), factors.max(axis=1, keepdims=True)
            ends = np.array([[(factors - shift) * end for end in (low, high)] for shift in shifts])
            total[:, 0] += ends.min(axis=1).sum(axis=2).max(axis=0)
            total[:, 1] += ends.max(axis=1).sum(axis=2).min(axis=0)
        return total


def _parts(kva: np.ndarray) -> np.ndarray:
    """Return the real parts stacked above the imaginary ones, with rounding noise set to zero."""
    parts = np.vstack([np.real(kva), np.imag(kva)])
    return np.where(np.abs(parts) > ROUNDING, parts, 0)
