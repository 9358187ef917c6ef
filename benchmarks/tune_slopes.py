"""The mean gap of `adped` and `spar` on shuai2019, by segments and step size.

The paper states neither, so each method's defaults are its best here. These days are not those
of any reported result.
"""

import pandas as pd

from microdispatch.adp import Settings, train
from microdispatch.data import load_case
from microdispatch.studies import gap, simulate

SEED, DAYS = 99, 300

if __name__ == "__main__":
    case = load_case("shuai2019")
    milp = gap(case, DAYS, [], Settings(seed=SEED)).costs.query("policy == 'milp'")["cost"]

    def mean_gap(method, segments, step_size):
        policy = train(case, method, Settings(seed=SEED, segments=segments, step_size=step_size))
        costs = simulate(case, policy, DAYS, seed=SEED).costs["cost"]
        return (costs.to_numpy() / milp.to_numpy() - 1).mean()

    for method in ("adped", "spar"):
        table = {
            segments: {size: mean_gap(method, segments, size) for size in (2, 10, 25, 100, 400)}
            for segments in (2, 5, 9, 27, 81)
        }
        table = pd.DataFrame(table).rename_axis(index="step size", columns="segments")
        print(method, table.to_string(float_format="{:.2%}".format), sep="\n")
