"""The linear model's voltages and flows at given injections, from which the limits are chosen."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .branches import Branch


@dataclass(frozen=True)
class OperatingPoint:
    voltage_pu: dict[int, float]
    flow_kw: dict[str, float]


def operating_point(
    branches: Mapping[str, Branch], injected_kva: Mapping[int, complex], slack: int, slack_pu: float
) -> OperatingPoint:
    """Solve the equations of `models/network.py`, with the slack bus making up the balance."""
    if not branches:
        return OperatingPoint({slack: slack_pu}, {})
    lines = list(branches.values())
    others = sorted({bus for line in lines for bus in (line.start, line.end)} - {slack})
    place = {bus: index for index, bus in enumerate([slack, *others])}

    def ends(buses: list[int]) -> sparse.csr_array:
        rows, columns = np.arange(len(lines)), [place[bus] for bus in buses]
        return sparse.csr_array((np.ones(len(lines)), (rows, columns)), (len(lines), len(place)))

    starts, finishes = ends([line.start for line in lines]), ends([line.end for line in lines])
    incidence = starts - finishes
    drop = sparse.diags_array([1 / line.ratio for line in lines]) @ starts - finishes
    admittance = [1 / line.impedance for line in lines]
    g, b = sparse.diags_array(np.real(admittance)), sparse.diags_array(np.imag(admittance))
    # Both act on the voltages, followed by the angles.
    kw = sparse.hstack([g @ drop, -b @ incidence])
    kvar = sparse.hstack([-b @ drop, -g @ incidence])
    balance = sparse.csr_array(sparse.vstack([incidence.T @ kw, incidence.T @ kvar]))

    injected = np.array([injected_kva.get(bus, 0j) for bus in place])
    unknown = np.flatnonzero(np.arange(2 * len(place)) % len(place))
    solution = np.repeat([slack_pu, 0.0], len(place))
    missing = np.append(np.real(injected), np.imag(injected)) - balance @ solution
    solution[unknown] += spsolve(balance[unknown][:, unknown], missing[unknown])
    return OperatingPoint(
        dict(zip(place, solution[: len(place)].tolist(), strict=True)),
        dict(zip(branches, map(float, kw @ solution), strict=True)),
    )
