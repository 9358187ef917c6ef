"""The decoupled linearized power flow.

Yang, Zhang, Kang and Xia (IEEE Trans. Power Systems 32(5), 2017) give flows from voltages. Here
the same two equations are solved for the voltages, which stays well scaled for very short lines:

    V_i / ratio - V_j = (r P + x Q) / (1000 base_kv^2)
    theta_i - theta_j = (x P - r Q) / (1000 base_kv^2)

With losses, V^2 / 2 takes the place of V, and the flows are those at a line's middle. The first
equation is then the exact one of the branch flow (DistFlow) model, and still linear.
"""

from math import cos, pi, sin
from typing import Any

import numpy as np

from ...data.schema.network import RATING_SIDES, Network
from ..block import Block
from ..declarations import Expression, Period
from .flow_ranges import Flows, Injection
from .losses import Losses

MILLI = 1000.0
"""Voltages and angles are modelled in thousandths, to keep coefficients near 1."""
LOSS_ALLOWANCE = 1.1
"""Flows at their peak may exceed the devices' own by this factor."""


def add_lines(period: Period, network: Network) -> list[Injection]:
    """Add voltages and flows, and return what the lines inject at their ends."""
    voltages, angles = _add_buses(period, network)
    flows = Flows(period, network) if network.needs_ranges else None
    losses = Losses(period, network, flows) if flows and network.losses else None
    power = 2 if losses else 1
    carried, drawn = [], []
    for name, line in network.lines.items():
        block, start, end = Block(period, f"line.{name}"), line.from_bus, line.to_bus
        kw = block.variable("kw", None if line.max_kw is None else -line.max_kw, line.max_kw)
        kvar = block.variable("kvar", None)
        r, x = (MILLI * ohm / (1000 * network.base_kv**2) for ohm in (line.r_ohm, line.x_ohm))
        sent = (MILLI / power + voltages[start]) / line.ratio**power - MILLI / power
        block.require(sent - voltages[end] == r * kw + x * kvar)
        if angles:
            block.require(angles[start] - angles[end] == x * kw - r * kvar)
        carried += [(start, -kw, -kvar), (end, kw, kvar)]
        ends = [(kw, kvar)]
        squared_pu = 1 + (sent + voltages[end]) / MILLI
        if losses and (lost := losses.of_line(name, block, (kw, kvar), squared_pu)):
            half_kw, half_kvar = lost[0] / 2, lost[1] / 2
            drawn += [(bus, -half_kw, -half_kvar) for bus in (start, end)]
            ends = [(kw + half_kw, kvar + half_kvar), (kw - half_kw, kvar - half_kvar)]
            if line.max_kw is not None:
                block.require(ends[0][0] <= line.max_kw, ends[1][0] >= -line.max_kw)
        if flows and line.max_kva is not None:
            period.refinements += _limit_kva(
                block, line.max_kva, ends, flows.ranges[flows.rows[name]]
            )
        block.report(kw=ends[0][0], kvar=ends[0][1])
        if losses:
            block.report(loss_kw=ends[0][0] - ends[-1][0], loss_kvar=ends[0][1] - ends[-1][1])
    return [*carried, *drawn, losses.close(drawn)] if losses else carried


def _add_buses(
    period: Period, network: Network
) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """Add and return each bus's voltage variable, and its angle if the network has a loop.

    The voltage variable is V - 1, or with losses (V^2 - 1) / 2, in thousandths.
    """
    reference, power = period.site.plant.reference_bus, 2 if network.losses else 1
    voltages, angles = {}, {}
    for bus in network.buses:
        block, band = Block(period, f"bus.{bus}"), network.voltage_pu
        if bus == reference and network.reference_voltage_pu is not None:
            band = (network.reference_voltage_pu,) * 2
        declare = block.variable_near_zero if bus == reference else block.variable
        voltages[bus] = declare("voltage", *(MILLI * (pu**power - 1) / power for pu in band))
        if len(network.lines) >= len(network.buses):  # in a tree the angles constrain nothing
            angles[bus] = 0.0 if bus == reference else block.variable("angle", None)
        block.report(voltage_pu=1 + power * voltages[bus] / MILLI)
        if network.losses:
            period.squared_columns.append(f"{block.name}.voltage_pu")
    return voltages, angles


def _limit_kva(
    block: Block, max_kva: float, ends: list[tuple[Expression, Expression]], ranges: np.ndarray
) -> list[Any]:
    """Limit apparent power by a polygon inside its circle, with two corners at unity power factor.

    Returns the constraints of the sides that flows within `ranges` (kW and kvar, 2) never reach.
    """
    half_side, out_of_reach = pi / RATING_SIDES, []
    limit_kva = max_kva * cos(half_side)
    for side in range(RATING_SIDES // 2):  # each with the one opposite
        along, across = cos(angle := (2 * side + 1) * half_side), sin(angle)
        rules = [
            block.pyomo.rules.add((-limit_kva, along * kw + across * kvar, limit_kva))
            for kw, kvar in ends
        ]
        corners_kva = np.add.outer(along * ranges[0], across * ranges[1])
        if LOSS_ALLOWANCE * np.abs(corners_kva).max() < limit_kva:
            out_of_reach += rules
    return out_of_reach
