"""The promises of `adp` on many random sites, and the worst miss of each.

python benchmarks/random_sites.py [COUNT] [outages | tariffs | carriers]

With `outages`, the sites mix outages with firm demands, demand charges and `similar_day`.
With `tariffs`, they have VAT, each kind of metering, allowances, and floors and weights of peaks.
"""

import sys
from functools import partial
from pathlib import Path

import joblib
import pandas as pd

TESTS = str(Path(__file__).parents[1] / "tests")
DAYS, MORE_DAYS = 8, 120
"""A few days may meet no failure that a reserve guards against, so a miss is judged again."""
TOLERATED = {"terminal": 1.0, "shed": 1e-6}


def judge(seed, kind):
    sys.path.append(TESTS)
    from support.random_sites import carrier_site, random_site, shortcomings, tariff_site

    case = {"tariffs": tariff_site, "carriers": carrier_site}.get(kind, random_site)(seed)
    found, training = shortcomings(case, DAYS)
    if any(value > TOLERATED.get(name, 1e-3) for name, value in found.items()):
        found, training = shortcomings(case, MORE_DAYS)
    return found, training_of(training), {}


def judge_with_outages(seed):
    sys.path.append(TESTS)
    from support.outage_sites import features_of, outage_shortcomings, outage_site

    found, training = outage_shortcomings(case := outage_site(seed), DAYS, MORE_DAYS)
    return found, training_of(training), features_of(case)


def training_of(training):
    return {"algorithm": training.algorithm, "warnings": len(training.warnings)}


if __name__ == "__main__":
    count = next((int(each) for each in sys.argv[1:] if each.isdigit()), 200)
    kind = next((each for each in sys.argv[1:] if not each.isdigit()), "")
    job = joblib.delayed(judge_with_outages if kind == "outages" else partial(judge, kind=kind))
    rows = []
    for row in joblib.Parallel(-1, return_as="generator")(map(job, range(count))):
        figures = ", ".join(f"{name} {value:.4f}" for name, value in row[0].items())
        print(f"Site {len(rows)}: {figures}", file=sys.stderr, flush=True)
        rows.append(row)
    misses, trainings, features = (pd.DataFrame(each) for each in zip(*rows, strict=True))
    if len(features.columns):
        print("Sites with each:", features.sum().to_dict())
    is_missed = misses > [TOLERATED.get(name, 1e-3) for name in misses]
    print("The worst of each promise. Costs are shares of the bill, beyond noise:")
    print(pd.DataFrame({"worst": misses.max(), "seed": misses.idxmax(), "missed": is_missed.sum()}))
    if (is_shown := is_missed.any(axis=1) | (trainings["warnings"] > 0)).any():
        print(misses.join(trainings)[is_shown].round(4).to_string())
