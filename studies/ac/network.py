"""A case's network in pandapower, solved for given injections."""

from dataclasses import dataclass

import numpy as np

from ...data.importers.pandapower.reading import quietly, require_pandapower
from ...data.schema.network import Network


@dataclass(frozen=True)
class AcFlow:
    """The solution of one AC power flow."""

    voltage_pu: dict[str, float]
    line_kw: dict[str, float]
    """The larger of the flows at each line's two ends."""
    line_kva: dict[str, float]
    losses_kva: complex
    extra_kva: complex
    """What the slack adds to the given injections: the losses that they do not cover."""


class AcNetwork:
    """A pandapower network, built once and run for each period.

    `size_kva` is the largest injection to expect.
    """

    def __init__(self, network: Network, size_kva: float) -> None:
        self._pandapower = pandapower = require_pandapower("the AC check")
        self._place = {bus: index for index, bus in enumerate(network.buses)}
        self._flows: dict[tuple[object, ...], AcFlow | None] = {}
        lines, base_kv = list(network.lines.values()), network.base_kv
        base_mva = max(size_kva, 1.0) / 1000
        impedance = np.array([complex(each.r_ohm, each.x_ohm) for each in lines])
        impedance *= base_mva / base_kv**2
        # Rounding alone leaves this much mismatch beside a very short line.
        self._tolerance = max(1e-9, 1e-14 / np.abs(impedance).min())
        self._names = list(network.lines)
        with quietly():
            self._net = net = pandapower.create_empty_network(sn_mva=base_mva, add_stdtypes=False)
            buses = pandapower.create_buses(net, len(self._place), base_kv)
            pandapower.create_sgens(net, buses, 0.0)
            pandapower.create_ext_grid(net, 0)
            # A transformer with no magnetising branch is a series impedance behind a ratio.
            pandapower.create_transformers_from_parameters(
                net,
                [self._place[each.from_bus] for each in lines],
                [self._place[each.to_bus] for each in lines],
                sn_mva=base_mva,
                vn_hv_kv=[base_kv * each.ratio for each in lines],
                vn_lv_kv=base_kv,
                vkr_percent=100 * np.real(impedance),
                vk_percent=100 * np.copysign(np.abs(impedance), np.imag(impedance)),
                pfe_kw=0.0,
                i0_percent=0.0,
            )

    def run(self, injected_kva: dict[str, complex], slack: str, slack_pu: float) -> AcFlow | None:
        """Return the power flow, or None where Newton's method finds none."""
        key = (slack, slack_pu, *injected_kva.values())
        if key not in self._flows:
            self._flows[key] = self._solve(injected_kva, slack, slack_pu)
        return self._flows[key]

    def _solve(
        self, injected_kva: dict[str, complex], slack: str, slack_pu: float
    ) -> AcFlow | None:
        net = self._net
        mva = np.array([injected_kva[bus] for bus in self._place]) / 1000
        net.sgen["p_mw"], net.sgen["q_mvar"] = mva.real, mva.imag
        net.ext_grid["bus"], net.ext_grid["vm_pu"] = self._place[slack], slack_pu
        try:
            with quietly():
                self._pandapower.runpp(
                    net,
                    init="flat",
                    trafo_model="pi",
                    max_iteration=50,
                    tolerance_mva=self._tolerance,
                    numba=False,
                )
        except self._pandapower.LoadflowNotConverged:
            return None
        kw = 1000 * net.res_trafo[["p_hv_mw", "p_lv_mw"]].to_numpy()
        kva = kw + 1000j * net.res_trafo[["q_hv_mvar", "q_lv_mvar"]].to_numpy()
        return AcFlow(
            dict(zip(self._place, net.res_bus.vm_pu.tolist(), strict=True)),
            dict(zip(self._names, np.abs(kw).max(axis=1).tolist(), strict=True)),
            dict(zip(self._names, np.abs(kva).max(axis=1).tolist(), strict=True)),
            complex(kva.sum()),
            complex(kva.sum()) - sum(injected_kva.values()),
        )
