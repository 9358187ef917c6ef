"""A site with one battery that asks an operator what to do. Its physics are its own."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

OWN_MODE = {"mode": "self_consume", "grid_target_kw": 0, "low_kw": -np.inf, "high_kw": np.inf}


@dataclass
class Battery:
    max_kwh: float
    power_kw: float
    energy_kwh: float
    min_kwh: float = 0.0
    efficiency: float = 1.0

    def obey(self, command, net_kw, hours):
        """Follow a command for so long, and return the energy taken."""
        kw = min(max(command["grid_target_kw"] - net_kw, command["low_kw"]), command["high_kw"])
        kw, low, high = min(max(kw, -self.power_kw), self.power_kw), self.min_kwh, self.max_kwh
        if command["mode"] in ("charge", "export"):
            stop_kwh = command["target_soc_percent"] / 100 * self.max_kwh
            low, high = max(low, stop_kwh), min(high, stop_kwh)
        if kw > 0:
            kwh = min(kw * hours, max(high - self.energy_kwh, 0) / self.efficiency)
            self.energy_kwh += kwh * self.efficiency
        else:
            kwh = max(kw * hours, min(low - self.energy_kwh, 0) * self.efficiency)
            self.energy_kwh += kwh / self.efficiency
        return kwh


def run_plant(ask, rows, battery, every_s, *, late_s=0, digits=1, meter=False, obeys="commands"):
    """Run through `rows` of load and any pv, and return the flows and the answers.

    `ask(time, values, state)` is called every so many seconds. With none, it self-consumes.
    """
    row_s = (rows.index[1] - rows.index[0]).total_seconds()
    command, flows, answers, since = OWN_MODE, [], [], 0
    for number, (time, row) in enumerate(rows.iterrows()):
        earlier, net_kw = command, row["load"] - row.get("pv", 0.0)
        if ask and number * row_s % every_s == 0:
            state = {
                "battery.soc_percent": round(100 * battery.energy_kwh / battery.max_kwh, digits)
            }
            if meter and number:
                bought_kw, sold_kw, _ = np.mean(flows[since:], axis=0).tolist()
                state |= {"grid.import_kw": bought_kw, "grid.export_kw": sold_kw}
            values = {name: row[name] for name in ("load", "pv") if name in row}
            answers.append(ask(time.isoformat(), values, state))
            command, since = answers[-1]["commands"]["battery"], number
            if obeys == "setpoints":
                wanted = answers[-1]["setpoints"]
                kw = wanted["battery.charge_kw"] - wanted["battery.discharge_kw"]
                command = OWN_MODE | {"low_kw": kw, "high_kw": kw}
        kwh = battery.obey(earlier, net_kw, late_s / 3600)
        kwh += battery.obey(command, net_kw, (row_s - late_s) / 3600)
        kw = kwh * 3600 / row_s
        flows.append((max(net_kw + kw, 0), max(-net_kw - kw, 0), kw))
    return pd.DataFrame(flows, rows.index, ["import_kw", "export_kw", "charging_kw"]), answers


def changes(answers):
    commands = [each["commands"]["battery"] for each in answers]
    return sum(one != other for one, other in pairwise(commands))
