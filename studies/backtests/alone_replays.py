"""Replaying linked sites together, and each of them alone under the same policies."""

from collections.abc import Mapping
from dataclasses import replace

from ...adp.policies.policy import Policy
from ...adp.settings import Progress, Settings
from ...data.cases.alone import alone, columns_of
from ...data.cases.case import Case
from ..members import Account
from ..parallel.compute import Compute
from ..spans import Span
from .replaying import Contender, Replay, Trial, replay_all


def replay_with_members(
    case: Case,
    span: Span,
    contenders: Mapping[str, Contender],
    settings: Settings,
    compute: Compute,
    progress: Progress,
) -> tuple[Replay, dict[str, Replay]]:
    """Return the replay of the case, and by site that of each of its sites alone."""
    together = Trial.of(case, span, contenders)
    trials = {"": together, **trials_alone(together.case, span, contenders)}
    found = replay_all(trials, settings, compute, progress)
    return found.pop(""), found


def trials_alone(case: Case, span: Span, contenders: Mapping[str, Contender]) -> dict[str, Trial]:
    """Return each site's trial, with a trained policy's method, and without custom policies."""
    trials, variants = {}, {id(each.site): each.site for each in contenders.values()}
    for site in case.plant.sites:
        columns = columns_of(case, site, own := alone(case, site))
        own_span = replace(
            span,
            values=[each[..., columns] for each in span.values],
            fine_values=span.fine_values and [each[..., columns] for each in span.fine_values],
        )
        plants = {key: alone(each, site) for key, each in variants.items()}
        own_contenders = {
            name: Contender(plants[id(each.site)], at.method if isinstance(at, Policy) else at)
            for name, each in contenders.items()
            if isinstance(at := each.policy, str | Policy | None)
        }
        trials[site] = Trial(own, own_span, own_contenders)
    return trials


def accounts_of(together: Replay, by_site: Mapping[str, Replay]) -> dict[str, Account]:
    """Return each contender's account."""
    accounts = {}
    for name, ledger in together.ledgers.items():
        costs = [each.ledgers[name].total_cost for each in by_site.values() if name in each.ledgers]
        accounts[name] = Account.of(ledger, costs or None)
    return accounts
