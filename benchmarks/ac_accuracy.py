"""The linear model against AC, on pandapower's own networks: python benchmarks/ac_accuracy.py"""

import pandapower.networks as networks

from microdispatch.data import import_pandapower
from microdispatch.studies import ac_check, solve


def cigre_meshed():
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.switch["closed"] = True
    return net


NETWORKS = {
    "case33bw": networks.case33bw,
    "CIGRE low voltage": networks.create_cigre_network_lv,
    "CIGRE medium voltage, all DER": lambda: networks.create_cigre_network_mv(with_der="all"),
    "CIGRE medium voltage, meshed": cigre_meshed,
    "case14 (transmission)": networks.case14,
}

if __name__ == "__main__":
    print(
        "| Network | Error against the original, pu | In the AC check, pu | Losses, kW | Broken |"
    )
    print("|---|---|---|---|---|")
    for name, make in NETWORKS.items():
        imported = import_pandapower(make())
        check = ac_check(imported.case, solve(imported.case).table)
        print(
            f"| {name} | {imported.summary['voltage_error_pu']:.4f} | {check.voltage_error_pu:.4f} "
            f"| {check.losses_kwh / 24:,.1f} | {', '.join(check.summary['violations']) or 'none'} |"
        )
