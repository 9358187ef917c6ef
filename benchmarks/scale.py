"""Large sites and long horizons. Times are CPU on one core, and each ratio is from one run.

python benchmarks/scale.py [PART ...] [--commit COMMIT]
"""

import argparse
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from against_commit import ROOT, check_out
from sites import cpu_seconds, process_costs, site

from microdispatch.adp import train
from microdispatch.data import build_case, case_for_day, load_case
from microdispatch.studies import Compute, backtest, schedule

LARGE, DAY, STREET_DAY = Path(__file__).parent / "large", "2025-02-12", "2017-04-10"
ONE_CORE = Compute(workers=1)


def command_costs(package, *words):
    """The CPU seconds and the peak MB of `schedule`, with the package in that folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "microdispatch.app", "schedule", *words]
        command += ["--workers", "1", "--out", folder]
        return process_costs(command, env=os.environ | {"PYTHONPATH": str(package)}, cwd=folder)


def commands(commit):
    with tempfile.TemporaryDirectory() as folder:
        check_out(commit, folder)
        runs = [
            [command_costs(at, "solar_home")[0] for at in (folder, ROOT.parent)] for _ in range(5)
        ]
    old_s, new_s = np.median(runs[1:], axis=0)  # the first compiles
    print(f"schedule solar_home: {new_s:.2f} s, which is {new_s / old_s:.2f} of that at {commit}")
    for name in ("depot50", "bus300"):
        cpu_s, peak_mb = command_costs(ROOT.parent, LARGE / f"{name}.yaml", "--day", DAY)
        print(f"schedule {name}: {cpu_s:.1f} s, {cpu_s / old_s:.1f} times that; {peak_mb:.0f} MB")


def depot():
    case, began_s = load_case(LARGE / "depot50.yaml"), time.process_time()
    found = backtest(case, DAY, "2025-02-18", ["adp", "mpc"], compute=ONE_CORE)
    print(f"A week of the depot, in {time.process_time() - began_s:.0f} s")
    for name, each in found.summary["policies"].items():
        short = each["cost_by_kind"]["vehicle_shortfall"]
        print(f"  {name}: {each['total_cost']:,.2f}, of which {short:.2f} for vans that left short")
    print(*found.warnings, sep="\n")


def longer_street(copies):
    """`street` so many times over. Each copy has its loads a week later, and a little less sun."""
    street = site("street")
    members, sites, history = street.plant.members, {}, []
    for copy in range(copies):
        own = street.history.copy()
        loads, suns = ([name for name in own if name.startswith(at)] for at in ("load", "pv"))
        own[loads], own[suns] = np.roll(own[loads], 168 * copy, axis=0), (1 - copy / 30) * own[suns]
        history.append(own.drop(columns="price").add_suffix(f"_{copy}"))
        for name, plant in members.items():
            home = plant.model_dump(
                include={"grid", "renewables", "loads", "storages"}, exclude_unset=True
            )
            home["loads"]["house"]["demand"] += f"_{copy}"
            home["renewables"]["roof"]["available"] += f"_{copy}"
            sites[f"{name}_{copy}"] = home
    shared = street.plant.model_dump(include={"after_horizon", "known_ahead", "sharing"})
    history = pd.concat([*history, street.history["price"]], axis=1)
    return case_for_day(build_case(shared | {"sites": sites}, history=history), STREET_DAY)


def homes():
    times_s = {8 * copies: cpu_seconds(partial(train, longer_street(copies))) for copies in (1, 5)}
    print(f"40 homes train in {times_s[40]:.1f} s, {times_s[40] / times_s[8]:.1f} times that of 8")


def long_horizons():
    for name in ("solar_home", "shuai2019"):
        day = load_case(name)
        for words, step, days in (
            ("a week at quarter-hours", 15, 7),
            ("a day by the minute", 1, 1),
        ):
            times = pd.date_range(day.times[0], periods=1440 // step * days, freq=f"{step}min")
            one = day.forecast.reindex(times[: 1440 // step]).interpolate()
            case = build_case(day.plant, pd.concat([one] * days).set_axis(times))
            began_s = time.process_time()
            ending = train(case).training.stopped_by
            print(f"{name}, {words}: {ending} after {time.process_time() - began_s:.0f} s")


def second_core():
    """In wall time, so the machine must be quiet."""
    depot50 = case_for_day(load_case(LARGE / "depot50.yaml"), DAY)
    studies = {
        "A quarter of library": partial(
            backtest, site("library"), "2019-07-01", "2019-09-30", ["adp"]
        ),
        "Two weeks of street": partial(
            backtest, site("street"), "2017-04-03", "2017-04-16", ["adp"]
        ),
        "A schedule of depot50": partial(schedule, depot50),
    }
    for name, study in studies.items():
        times_s = []
        for workers in (1, 2):
            began_s = time.perf_counter()
            study(compute=Compute(workers))
            times_s.append(time.perf_counter() - began_s)
        print(f"{name}: {times_s[0]:.0f} s, and {times_s[0] / times_s[1]:.2f} times as fast on two")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--commit", default="774d102")
    given = parser.parse_args()
    parts = {each.__name__: each for each in (depot, homes, long_horizons, second_core)}
    parts = {"commands": partial(commands, given.commit), **parts}
    train(load_case("solar_home"))  # compiling is not timed
    for part in given.parts or parts:
        parts[part]()
