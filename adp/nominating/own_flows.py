"""Promises for a policy that makes no plan: what it would do if nothing were promised."""

import numpy as np

from ...models.nominations import open_blocks
from ..policies.policy import Policy
from ..policies.rollout import solutions_of
from ..problem import Problem


def own_amounts(policy: Policy, problem: Problem) -> np.ndarray:
    """Return its promises (period, nominated column), from its dispatch of the expected values.

    A flow is nominated at its mean over each block. Reserve is sold if it is free throughout.
    """
    program, (x,) = problem.program, solutions_of(policy, problem, problem.planned_values[None])
    for block in open_blocks(program, x):
        own = x[block.periods.start : block.periods.stop, block.nominated.amount]
        own[:] = own.mean() if block.nominated.is_flow else own.min()
    return x[:, [each.amount for each in program.nominated]]
