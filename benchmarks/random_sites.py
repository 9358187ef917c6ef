"""The promises of `adp` on many random sites, and the worst miss of each.

python benchmarks/random_sites.py [COUNT] [outages]

With `outages`, the sites mix outages with firm demands, demand charges and `similar_day`.
"""

import sys
from pathlib import Path

import joblib
import pandas as pd

TESTS = str(Path(__file__).parents[1] / "tests")
DAYS, MORE_DAYS = 8, 120
"""A few days may meet no failure that a reserve guards against, so a miss is judged again."""
TOLERATED = {"terminal": 1.0}


def judge(seed, with_outages):
    sys.path.append(TESTS)
    from support.outage_sites import outage_shortcomings, outage_site
    from support.random_sites import random_site, shortcomings

    site, misses = (
        (outage_site, outage_shortcomings) if with_outages else (random_site, shortcomings)
    )
    found, training = misses(site(seed), DAYS)
    if any(value > TOLERATED.get(name, 1e-3) for name, value in found.items()):
        found, training = misses(site(seed), MORE_DAYS)
    return found | {"algorithm": training.algorithm, "warnings": len(training.warnings)}


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    jobs = (joblib.delayed(judge)(seed, "outages" in sys.argv) for seed in range(count))
    table = pd.DataFrame(joblib.Parallel(-1)(jobs))
    misses = table.drop(columns=["algorithm", "warnings"])
    is_missed = misses > [TOLERATED.get(name, 1e-3) for name in misses]
    print("As shares of the bill, beyond noise:")
    print(pd.DataFrame({"worst": misses.max(), "seed": misses.idxmax(), "missed": is_missed.sum()}))
    print(table[is_missed.any(axis=1) | (table["warnings"] > 0)].round(4).to_string())
