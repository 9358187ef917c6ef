"""Every measured site against every baseline. It takes over an hour on two cores.

python benchmarks/backtests.py [ROW ...] [--policies A,B] [--workers N]
"""

import argparse
import time

from sites import site

from microdispatch.studies import Compute, backtest

ROWS = {
    "germany": ("germany", "2024-05-01", "2024-12-31"),
    "belgium": ("belgium", "2024-09-01", "2024-12-31"),
    "home": ("home", "2017-01-01", "2017-04-30"),
    "home3": ("home3", "2017-01-01", "2017-04-30"),
    "home5": ("home5", "2017-01-01", "2017-04-30"),
    "solarhome": ("solarhome", "2011-11-29", "2011-12-28"),
    "solarhome2012": ("solarhome", "2012-01-01", "2012-06-29"),
    "household": ("household", "2012-01-01", "2012-01-31"),
    "modern_home": ("modern_home", "2012-01-01", "2012-02-29"),
    "rye_battery": ("rye_battery", "2020-05-01", "2020-12-31"),
    "rye": ("rye", "2020-05-01", "2020-12-31"),
    "library": ("library", "2019-02-01", "2019-12-31"),
    "library_e19": ("library_e19", "2019-07-01", "2019-09-30"),
    "library_chp": ("library_chp", "2019-01-02", "2019-03-31"),
    "library_chp_autumn": ("library_chp", "2019-10-01", "2019-12-31"),
    "trondheim": ("trondheim", "2022-01-01", "2022-12-31"),
    "village": ("village", "2019-06-10", "2019-06-16"),
    "feeder": ("feeder", "2016-06-08", "2016-06-21"),
}
UNDER_COMMITMENTS = {
    "germany_nominated": ("germany_nominated", "2024-06-03", "2024-07-28"),
    "rye_ahead": ("rye_ahead", "2020-11-01", "2021-01-31"),
    "library_ahead": ("library", "2019-07-01", "2019-09-30"),
    "village_ahead": ("village", "2019-06-10", "2019-06-16"),
    "belgium_after": ("belgium", "2024-09-01", "2024-12-31"),
}
ROWS |= UNDER_COMMITMENTS
CHANGES = {
    "library_ahead": {"decided_ahead": ["battery"]},
    "village_ahead": {"decided_ahead": ["first.on", "second.on", "small.on"]},
    "belgium_after": {"seen_after": ["price"]},
}
USUAL = ["adp", "mpc", "rule", "myopic"]
WITH_SCENARIO_MPC = (
    "germany",
    "germany_nominated",
    "home",
    "home3",
    "home5",
    "solarhome",
    "solarhome2012",
    "household",
    "rye_battery",
)
"""It solves ten windows at once, so on the other rows it runs only if `--policies` names it."""


def shortfalls(figures):
    costs = {kind: cost for kind, cost in figures["cost_by_kind"].items() if "shortfall" in kind}
    return ", ".join(f"{cost:.3f} for {kind}" for kind, cost in costs.items()) or "no target"


def run(row, policies, workers):
    (name, first, last), began_s = ROWS[row], time.perf_counter()
    case = site(name).with_plant(**CHANGES[row]) if row in CHANGES else site(name)
    result = backtest(case, first, last, policies, compute=Compute(workers))
    print(f"{row}, in {time.perf_counter() - began_s:.0f} s: {result.headline}")
    for name, figures in result.summary["policies"].items():
        lead = figures.get("saving_share_minus_mpc_interval") or [None]
        print(
            f"  {name}: {figures['total_cost']:,.3f}, a share of {figures['saving_share']:.4f}; "
            f"{figures['energy_not_served_kwh']:.1f} kWh shed, "
            f"{sum(figures['final_energy_kwh'].values()):.1f} kWh left, "
            f"{shortfalls(figures)}"
            + ("" if None in lead else f"; less mpc {lead[0]:.3f} to {lead[1]:.3f}"),
        )
    print(*(f"  Warning: {warning}" for warning in result.warnings), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument(
        "--policies",
    )
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    for row in given.rows:
        usual = USUAL + ["scenario_mpc"] * (row in WITH_SCENARIO_MPC)
        run(row, given.policies.split(",") if given.policies else usual, given.workers)
