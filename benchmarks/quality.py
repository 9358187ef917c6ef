"""The figures of docs/results.md that need no measured data. It takes some minutes.

python benchmarks/quality.py [PART ...]
"""

import sys

from microdispatch.adp import Settings
from microdispatch.data import case_for_day, load_case
from microdispatch.studies import gap, schedule

POLICIES = ["adp", "mpc", "rule", "myopic"]


def sampled_days():
    for name, days in (("shuai2019", 500), ("tight", 200)):
        study = gap(load_case(name), days, POLICIES)
        figures, bound = study.summary["policies"], study.policies["adp"].training.lower_bound
        gaps = ", ".join(f"{each} {figures[each]['mean_gap']:.2%}" for each in POLICIES)
        low, high = figures["adp"]["cost_minus_mpc_interval"]
        print(
            f"{name}, {days} days: {gaps}; adp less mpc {low:.2f} to {high:.2f}; "
            f"adp costs {figures['adp']['mean_cost']:.2f}, and its bound is {bound:.2f}"
        )


def bound():
    plan = schedule(load_case("hydro_thermal"), scenarios=100_000)
    low, high = plan.expected_cost_interval
    print(f"hydro_thermal: the bound is {plan.lower_bound:.4f}, the cost {low:.0f} to {high:.0f}")


def risk():
    campus = case_for_day(load_case("campus"), "2025-06-16")
    for case, days in ((load_case("island"), 2000), (campus, 20_000)):
        for weight in (0, 0.1):
            found = schedule(case, settings=Settings(risk_weight=weight), scenarios=days).summary
            print(
                f"{case.plant.name} at {weight}: mean net cost {found['expected_net_cost']:.2f}, "
                f"worst days {found['worst_days_cost']:.2f}"
            )


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    for part in (sampled_days, bound, risk):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
