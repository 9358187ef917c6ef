"""The network's rules, checked from a dispatch table alone. It uses nothing of `models/`."""

import numpy as np

MOST_ABOVE, MOST_BELOW = 1.02, 0.96
"""A loss as a share of z I^2."""


def check_network(audit, network, reference):
    """Flows from voltages, by conductance and susceptance, for the angles that fit them best."""
    voltage = {bus: audit[f"bus.{bus}.voltage_pu"] for bus in network.buses}
    for bus, pu in voltage.items():
        audit.within(f"voltage at {bus}", pu, *network.voltage_pu)
    if network.reference_voltage_pu is not None:
        audit.equal("reference voltage", voltage[reference], network.reference_voltage_pu)
    by_angles, unexplained, losses = [], [], []
    for name, line in network.lines.items():
        sent = audit[f"line.{name}.kw"] + 1j * audit[f"line.{name}.kvar"]
        admittance = 1000 * network.base_kv**2 / complex(line.r_ohm, line.x_ohm)
        start, end = voltage[line.from_bus] / line.ratio, voltage[line.to_bus]
        lost, drop = 0, start - end
        if network.losses:
            lost = audit[f"line.{name}.loss_kw"] + 1j * audit[f"line.{name}.loss_kvar"]
            drop *= (start + end) / 2
            true = abs(sent - lost / 2) ** 2 / admittance / ((start**2 + end**2) / 2)
            audit.within(f"line {name} invented loss", abs(lost), 0, MOST_ABOVE * abs(true))
            audit.equal(f"line {name} loss angle", lost, abs(lost) * abs(admittance) / admittance)
            losses.append((lost, true))
        for kva in (sent, sent - lost):
            if line.max_kw is not None:
                audit.within(f"line {name} limit", kva.real, -line.max_kw, line.max_kw)
            if line.max_kva is not None:
                audit.within(f"line {name} rating", abs(kva), 0, line.max_kva)
        audit.injected_kva[line.from_bus] -= sent
        audit.injected_kva[line.to_bus] += sent - lost
        g, b, middle = admittance.real, admittance.imag, sent - lost / 2
        ends = np.array([(bus == line.from_bus) - (bus == line.to_bus) for bus in network.buses])
        by_angles += [-b * ends, -g * ends]
        unexplained += [middle.real - g * drop, middle.imag + b * drop]
    angles = np.linalg.lstsq(by_angles, unexplained)[0]
    # A table's nine decimals of voltage are worth less than a watt of flow.
    audit.hold("power flow", np.abs(by_angles @ angles - unexplained).max(axis=0) < 1e-3)
    if network.losses:
        _total_losses(audit, reference, *np.sum(losses, axis=0))


def _total_losses(audit, reference, lost, true):
    """Losses too small to matter may be left out: here, up to 20 W."""
    audit.equal("total losses", audit["line.losses_kw"], lost.real)
    audit.hold("omitted losses", lost.real >= MOST_BELOW * true.real - 0.02)
    unsupplied_kvar = audit["line.unsupplied_kvar"]
    audit.within("unsupplied kvar", unsupplied_kvar, 0, lost.imag)
    short_kw = audit["line.shortfall_kw"] if "line.shortfall_kw" in audit._table else 0 * lost.real
    audit.within("unsupplied losses", short_kw, 0, lost.real)
    audit.bill += audit.spill_cost() * short_kw * audit.step_h
    audit.injected_kva[reference] += short_kw + 1j * unsupplied_kvar
