"""Opening a policy file for a case."""

from pathlib import Path

from ..adp import Policy, load_policy
from ..adp.policies.matching import aligned, check_policy, with_statuses_of
from ..data import Case, InputError
from ..models.compiler import compile_case


def policy_for(case: Case, path: Path | str) -> Policy:
    """The policy in a file. If it does not fit the case, the refusal names both files."""
    policy = load_policy(path)
    space = compile_case(case := with_statuses_of(case, policy)).space
    try:
        check_policy(case, policy)
        aligned(policy, case, space)
    except InputError as error:
        raise InputError(error.problem, error.remedy, path, f"used with {case.file}") from None
    return policy
