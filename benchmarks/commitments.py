"""What a nomination adds to a backtest's time, and the score of the Rye hackathon.

python benchmarks/commitments.py [time] [hackathon]
"""

import sys
import time

import pandas as pd
from sites import site

from microdispatch.data import build_case
from microdispatch.studies import Compute, backtest

ONE_CORE = Compute(workers=1)


def cpu_s(name, last):
    began_s = time.process_time()
    backtest(site(name), "2024-06-03", last, ["adp"], compute=ONE_CORE)
    return time.process_time() - began_s


def time_of_a_day():
    cpu_s("germany_nominated", "2024-06-04")  # compiling is not timed
    plain_s, nominated_s = (cpu_s(name, "2024-06-30") for name in ("germany", "germany_nominated"))
    print(f"A day with a nomination takes {nominated_s / plain_s:.1f} times as long.")


def hackathon():
    """It scores 720 hours from 01:00 on 1 February, from empty stores and with one peak charge.

    So the history is moved to where those hours are one calendar month, on the same weekdays.
    """
    case = site("rye_ahead")
    shift = pd.Timestamp("2021-11-01") - pd.Timestamp("2021-02-01 01:00")
    plant = case.with_plant(published_at={"price": "12:00"}).plant
    moved = build_case(plant, history=case.history.set_axis(case.history.index + shift))
    result = backtest(moved, "2021-11-01", "2021-11-30", ["adp", "mpc", "rule"], compute=ONE_CORE)
    for name, figures in result.summary["policies"].items():
        print(f"{name}: {figures['total_cost']:,.2f} NOK, peak {figures['peak_import_kw']:.1f} kW")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["time", "hackathon"]:
        {"time": time_of_a_day, "hackathon": hackathon}[part]()
