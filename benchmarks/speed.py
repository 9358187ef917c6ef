"""Speed and memory, as ratios measured in one run. Use a quiet machine with two cores or more.

python benchmarks/speed.py [PART ...]
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from baselines import highspy_solve_s, period_problems, pyomo_solve_s, pypsa_seconds
from sites import DAYS as SITE_DAYS
from sites import available, case_file, one_day, process_costs, seconds, site

from microdispatch.adp import train
from microdispatch.adp.problem import Problem
from microdispatch.data import build_case, case_for_day, load_case
from microdispatch.models.solving.resolver import tally
from microdispatch.studies import Compute, backtest, gap, simulate, solve
from microdispatch.studies.foresight import Foresight

DAYS = 20_000
ONE_CORE = Compute(workers=1)
COMMAND = [sys.executable, "-m", "microdispatch.app"]


def simulate_s(case, policy, days=DAYS, repeats=3):
    return seconds(lambda: simulate(case, policy, days, compute=ONE_CORE), repeats)


def against_highs():
    for name in available(["shuai2019", "tight", "library", "household"]):
        case = one_day(name)
        problem, policy = Problem.of(case), train(case)
        periods = [problem.periods * quarter // 8 for quarter in (1, 3, 5, 7)]
        problems = [period_problems(problem, policy, period, 200) for period in periods]
        highspy_s = np.mean([highspy_solve_s(problem.program, *each) for each in problems])
        pyomo_s = np.mean([pyomo_solve_s(case, *each) for each in problems])
        ours_s = simulate_s(case, policy, 5000) / 5000 / problem.periods
        print(
            f"{name}: a period takes {ours_s * 1e6:.2f} us; highspy {highspy_s * 1e6:.0f} us, "
            f"{highspy_s / ours_s:.0f} times as long; Pyomo {pyomo_s * 1e6:.0f} us, "
            f"{pyomo_s / ours_s:.0f} times"
        )


def training():
    for name in available(["shuai2019", "tight", "harbour", "island", "five_minutes", *SITE_DAYS]):
        case, before = one_day(name), tally.copy()
        learned, counts = train(case).training, tally - before
        print(
            f"{name}: {seconds(lambda case=case: train(case), 2):.2f} s by {learned.algorithm}, "
            f"ended by {learned.stopped_by}; {counts['to_highs']} of {counts['solved']:,} problems "
            "went to HiGHS"
        )


def stores():
    """The battery of shuai2019, split into unlike stores of the same total size."""
    case = load_case("shuai2019")
    battery, first_s = case.plant.storages["battery"].model_dump(), None
    for count in (1, 2, 3, 5, 10):
        sized = {
            name: battery[name] / count
            for name in battery
            if name.endswith("_kwh") and battery[name]
        }
        several = case.with_plant(
            storages={
                f"store{number}": battery
                | sized
                | dict.fromkeys(
                    ("charge_kw", "discharge_kw"), battery["charge_kw"] / count * (0.5 + share)
                )
                | {"charge_efficiency": 1 - 0.1 * share}
                for number, share in enumerate((np.arange(count) + 0.5) / count)
            }
        )
        times_s = np.array(
            [seconds(lambda own=several: train(own), 2), simulate_s(several, train(several), 5000)]
        )
        first_s = times_s if first_s is None else first_s
        print(f"{count} stores: training, simulating: {(times_s / first_s).round(1)} times as long")


def whole_command():
    with tempfile.TemporaryDirectory() as folder:

        def run(*words):
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([*COMMAND, *words], env=environment, check=True, capture_output=True)

        words = ("schedule", "shuai2019", "--out", f"{folder}/out")
        cold_s, warm_s = seconds(lambda: run(*words), 1), seconds(lambda: run(*words))
        help_s = seconds(lambda: run("--help"))
    print(f"schedule shuai2019: {cold_s:.1f} s cold, {warm_s:.1f} s warm; --help {help_s:.2f} s")


def against_pypsa():
    case = load_case("shuai2019").with_plant(network=None)
    optimize_s, rolling_s = pypsa_seconds(case, solve(case).total_cost)
    problem, mpc = Problem.of(case), train(case, "mpc")
    values = problem.errors.test_days(0, range(1000), problem.periods)
    day_s = seconds(lambda: Foresight(problem, mpc).days(values)) / len(values)
    mpc_s = simulate_s(case, mpc, 100) / 100
    for what, ours_s, theirs_s in (("foresight", day_s, optimize_s), ("mpc", mpc_s, rolling_s)):
        print(
            f"A one-bus day of {what} takes {ours_s * 1e3:.2f} ms, and {theirs_s:.2f} s in PyPSA: "
            f"{theirs_s / ours_s:,.0f} times faster"
        )


def on_two_workers():
    from distributed import LocalCluster

    logging.disable(logging.INFO)

    def timed(compute):
        began_s = time.perf_counter()
        costs = gap(load_case("shuai2019"), 10_000, ["adp", "myopic"], compute=compute).costs
        return time.perf_counter() - began_s, costs

    one_s, expected = timed(ONE_CORE)
    runs = {"two workers": timed(Compute(workers=2))}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        runs["two Dask workers"] = timed(Compute(cluster=cluster.scheduler_address))
    for name, (two_s, costs) in runs.items():
        pd.testing.assert_frame_equal(costs, expected, check_exact=True)
        print(
            f"gap on 10,000 days: {one_s:.1f} s on one worker, {two_s:.1f} s on {name}: "
            f"{one_s / two_s:.2f} times faster, with identical numbers"
        )


def backtest_on_two_workers():
    span = load_case("campus"), "2025-05-01", "2025-07-31", ["adp"]
    one_s = seconds(lambda: backtest(*span, compute=ONE_CORE), 1)
    two_s = seconds(lambda: backtest(*span, compute=Compute(workers=2)), 1)
    print(f"A backtest of adp alone takes {one_s:.1f} s, and {two_s:.1f} s on two workers")


def with_ten_times_the_buses(case):
    """Each line becomes ten or so in a row, and each load is spread along the way to it."""
    plant = case.plant.model_dump(by_alias=True, exclude_unset=True)
    lines, loads, paths = {}, {}, {}
    for number, (name, line) in enumerate(plant["network"]["lines"].items()):
        count = 13 if number == 0 else 11
        buses = [line["from"], *(f"{name}.{part}" for part in range(1, count)), line["to"]]
        paths[line["to"]] = buses[-10:]
        share = {"r_ohm": line["r_ohm"] / count, "x_ohm": line["x_ohm"] / count}
        for part in range(count):
            lines[f"{name}.{part}"] = line | share | {"from": buses[part], "to": buses[part + 1]}
    for name, load in plant["loads"].items():
        for bus in paths[load["bus"]]:
            loads[f"{name} at {bus}"] = load | {"bus": bus, "scale": load["scale"] / 10}
    return case.with_plant(network=plant["network"] | {"lines": lines}, loads=loads)


def scaling():
    case = load_case("shuai2019")
    times = pd.date_range(case.forecast.index[0], periods=288, freq="5min")
    # A generator's ramp would bind at five minutes, and the problem would be another kind.
    free = {
        name: unit.model_copy(update={"ramp_kw_per_h": None})
        for name, unit in case.plant.generators.items()
    }
    fine = case.forecast.reindex(times).interpolate()
    larger = {
        "10 times the days": (case, 10 * DAYS),
        "12 times the periods": (build_case(case.with_plant(generators=free).plant, fine), DAYS),
        "10 times the buses and loads": (with_ten_times_the_buses(case), DAYS),
    }
    train_s, base_s = seconds(lambda: train(case)), simulate_s(case, train(case))
    for name, (other, days) in larger.items():
        line = f"{name}: simulating takes {simulate_s(other, train(other), days, 2) / base_s:.1f}"
        if other is not case:
            line += f" and training {seconds(lambda other=other: train(other), 1) / train_s:.1f}"
        print(f"{line} times as long")


def peak_mb(*words):
    return process_costs([*COMMAND, *words])[1]


def memory():
    with tempfile.TemporaryDirectory() as folder:
        usual = ["--workers", "1", "--out", folder]
        for name in available(SITE_DAYS):
            peak = peak_mb("schedule", case_file(name), "--day", SITE_DAYS[name], *usual)
            print(f"schedule {name}: {peak:.0f} MB")
        peak_mb("schedule", "shuai2019", *usual)
        words = ["--policy", Path(folder, "policy.json"), "--scenarios", "200000"]
        print(
            f"simulate on 200,000 days: {peak_mb('simulate', 'shuai2019', *words, *usual):.0f} MB"
        )


def equipment():
    """A modern home against `household`, which has the same data, on a day of each month."""
    if len(names := list(available(["household", "modern_home"]))) < 2:
        return
    sites, times_s = [site(name) for name in names], []
    for day in pd.date_range("2011-07-16", periods=12, freq=pd.DateOffset(months=1)):
        times_s.append([seconds(partial(train, case_for_day(each, day)), 2) for each in sites])
    plain_s, modern_s = np.transpose(times_s)
    ratios = modern_s / plain_s
    print(
        f"modern_home trains in {modern_s.mean():.1f} s, {modern_s.sum() / plain_s.sum():.1f} "
        f"times as long as household; by day, {ratios.min():.1f} to {ratios.max():.1f} times"
    )


PARTS = [
    training,
    equipment,
    against_highs,
    stores,
    whole_command,
    against_pypsa,
    on_two_workers,
    backtest_on_two_workers,
    scaling,
    memory,
]

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
