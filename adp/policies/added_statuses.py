"""Using a policy on a case that has statuses which its training never saw."""

from dataclasses import replace

import numpy as np

from ...forecasts.error_filter import ErrorFilter
from ..chain.markov_states import MarkovStates
from .look_ahead import LookAhead
from .policy import Policy


def with_statuses(policy: Policy, columns: list[str]) -> Policy:
    """Return the policy over `columns`, which add statuses. It expects those devices to be up."""
    errors = policy.error_filter
    places = [columns.index(name) for name in policy.columns]
    by_column = np.eye(len(columns))[places]
    by_state, added = np.kron(np.eye(len(errors.smoothing)), by_column), ~by_column.any(axis=0)
    lowest = np.zeros(len(columns))
    lowest[places] = errors.lowest

    def moved(own: MarkovStates) -> MarkovStates:
        return replace(own, signal=by_state.T @ own.signal)

    rule = policy.rule
    if isinstance(rule, LookAhead) and rule.scenarios is not None:
        rule = replace(rule, scenarios=rule.scenarios @ by_column + added)
    return replace(
        policy,
        columns=columns,
        forecast=policy.forecast @ by_column + added,
        error_filter=ErrorFilter(
            centre=errors.centre @ by_column + added,
            scale=errors.scale @ by_column,
            transition=by_state.T @ errors.transition @ by_column,
            smoothing=errors.smoothing,
            shapes={places[column]: shape for column, shape in errors.shapes.items()},
            covariance=by_column.T @ errors.covariance @ by_column,
            lowest=lowest,
            switches=sorted(
                [*(places[at] for at in errors.switches), *np.flatnonzero(added).tolist()]
            ),
        ),
        initial_filter_state=policy.initial_filter_state @ by_state,
        rule=rule,
        surprises=policy.surprises and policy.surprises.in_columns(by_column),
        markov_states=list(map(moved, policy.markov_states)),
        terminal=replace(policy.terminal, markov_states=moved(policy.terminal.markov_states)),
    )


def unforeseen_outage_warnings(
    policy: Policy, values: np.ndarray, forecast: np.ndarray | None = None
) -> list[str]:
    """Return a warning for each failure in `values` (..., period, column) that it cannot expect."""
    errors, forecast = policy.error_filter, policy.forecast if forecast is None else forecast
    has_failed = (values == 0) & (forecast == 1)
    return [
        f'"{policy.columns[column]}" has an outage that was not forecast, and {policy.method} was '
        "trained without failures of it, so it expects the outage to end with each period. Give "
        "the device a failure_rate_per_h and a repair_rate_per_h."
        for column in errors.switches
        if has_failed[..., column].any() and not errors.scale[:, column].any()
        if policy.state_names and policy.method not in ("myopic", "rule")
    ]
