"""What gap studies and backtests share: who is compared, and by what."""

from collections.abc import Sequence

import numpy as np

from ..adp.training import check_method

BENCHMARKS = ("milp", "no_storage")
ZERO_BILL = 1e-6
NOTHING_TO_SAVE = (
    "Even with perfect foresight the storage saves nothing here, so there is no saving_share. "
    "A final_kwh or self-discharge, which no_storage is spared, can cause that."
)


def chosen_methods(policies: Sequence[str]) -> list[str]:
    """The policies to train, each once. The benchmarks always run, so naming them adds nothing."""
    names = policies.split(",") if isinstance(policies, str) else policies
    return [check_method(name) for name in dict.fromkeys(names) if name not in BENCHMARKS]


def gaps(cost: np.ndarray, milp: np.ndarray) -> np.ndarray:
    """(cost - milp) / |milp|; NaN where the MILP's bill is zero and the policy's is not."""
    undefined = np.where(np.abs(cost - milp) < ZERO_BILL, 0.0, np.nan)
    return np.divide(cost - milp, np.abs(milp), out=undefined, where=np.abs(milp) >= ZERO_BILL)
