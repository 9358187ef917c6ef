"""Training, simulating and backtesting, as ratios to another commit in the same run.

python benchmarks/against_commit.py COMMIT [CASE ...]

Both policies are then run here on the same days, and credited by the same terminal value.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sites import DAYS, available, one_day, seconds, site

from microdispatch.adp import load_policy, save_policy, train
from microdispatch.studies import Compute, backtest, simulate

SIMULATED_DAYS = {"shuai2019": 20_000, "five_minutes": 200}
COMPARED_DAYS = {"village": 100, "feeder": 100, "harbour": 400, "five_minutes": 400}
NAMES = ["shuai2019", "tight", "five_minutes", *DAYS]
ONE_CORE = Compute(workers=1)


def measure(name, folder):
    """In a process of its own, with whichever version is on the path."""
    train(one_day("island"))  # compiling is not timed
    case, policies = one_day(name), []
    first_s = seconds(lambda: policies.append(train(case)), 1)
    times_s = {"training": min(first_s, seconds(lambda: train(case))) if first_s < 5 else first_s}
    save_policy(policies[0], Path(folder, "policy.json"))
    if days := SIMULATED_DAYS.get(name):
        times_s["simulating"] = seconds(
            lambda: simulate(case, policies[0], days, compute=ONE_CORE), 2
        )
    if name == "library":
        span = site(name), DAYS[name], "2019-07-16", ["adp"]
        times_s["a week of backtest"] = seconds(lambda: backtest(*span, compute=ONE_CORE), 1)
    Path(folder, "times.json").write_text(json.dumps(times_s))


def measured(name, folder, path):
    command = [sys.executable, __file__, "--measure", name, folder]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True)
    return json.loads(Path(folder, "times.json").read_text()), load_policy(
        Path(folder, "policy.json")
    )


def net_costs(name, policies):
    """Of each policy on the same days, with the last one's terminal value."""
    from microdispatch.adp.policies.rollout import final_markov_states, roll, terminal_value
    from microdispatch.adp.problem import Problem

    problem, valuer = Problem.of(one_day(name)), policies[-1]
    values = problem.errors.test_days(0, range(COMPARED_DAYS.get(name, 2000)), problem.periods)
    end = valuer, problem, final_markov_states(valuer, values)
    rolled = (roll(policy, problem, values) for policy in policies)
    return [pd.Series(days.cost - terminal_value(*end, days.final_states)) for days in rolled]


def compare(commit, names):
    with tempfile.TemporaryDirectory() as folder:
        root = Path(__file__).parents[1]
        archive = subprocess.check_output(
            ["git", "archive", "--prefix=microdispatch/", commit], cwd=root
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name in available(names):
            (old_s, old), (new_s, new) = measured(name, folder, folder), measured(name, folder, "")
            for work in new_s:
                print(
                    f"{name}, {work}: {old_s[work]:.2f} s then, {new_s[work]:.2f} s now: "
                    f"{old_s[work] / new_s[work]:.1f} times"
                )
            net = net_costs(name, [old, new])
            change = net[1] - net[0]
            print(
                f"{name}, net cost: {net[0].mean():.4f} then, {net[1].mean():.4f} now, "
                f"a change of {change.mean():+.4f} ± {2 * change.sem():.4f}"
            )


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    if sys.argv[1] == "--measure":
        measure(*sys.argv[2:])
    else:
        compare(sys.argv[1], sys.argv[2:] or NAMES)
