"""The linear model's voltages and flows at given injections, from which the limits are chosen."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...linear_flow import LinearFlow
from .branches import Branch


@dataclass(frozen=True)
class OperatingPoint:
    voltage_pu: dict[int, float]
    flow_kva: dict[str, complex]


def operating_point(
    branches: Mapping[str, Branch], injected_kva: Mapping[int, complex], slack: int, slack_pu: float
) -> OperatingPoint:
    """Return the lossless linear power flow, in which the slack bus makes up the balance."""
    if not branches:
        return OperatingPoint({slack: slack_pu}, {})
    lines = list(branches.values())
    others = sorted({bus for line in lines for bus in (line.start, line.end)} - {slack})
    place = {bus: index for index, bus in enumerate([slack, *others])}
    flows_kva, voltages_pu = LinearFlow(
        [(place[line.start], place[line.end]) for line in lines],
        [line.impedance for line in lines],
        [line.ratio for line in lines],
    ).solve(np.array([[injected_kva.get(bus, 0j)] for bus in place]), slack_pu)
    return OperatingPoint(
        dict(zip(place, voltages_pu[:, 0].tolist(), strict=True)),
        dict(zip(branches, flows_kva[:, 0].tolist(), strict=True)),
    )
