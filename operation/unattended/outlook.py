"""What a plan expects from the present state on, if the series come as expected."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..control.commands import Command, commands_for
from ..control.loop import DeployedPolicy
from ..control.stepping import PeriodSolution
from ..inputs.visits import expecting_visits
from ..persistence.memory import Memory
from ..replanning.plans import OperatingPlan
from ..site import Site
from .accounts import cost_of
from .answering import named_setpoints

SLOPE_SHARE = 0.025
"""The value of stored energy is a central difference over this share of the band, each way."""


@dataclass(frozen=True, eq=False)
class ExpectedPeriod:
    """What the plan expects of one period."""

    start_s: int
    values: dict[str, float]
    setpoints: dict[str, float]
    cost: float
    energy_values: dict[str, float | None]
    """By storage, what one more kWh is worth after the period. `rule` puts no price on it."""
    commands: dict[str, Command]


@lru_cache(maxsize=1)
def outlook(site: Site, plan: OperatingPlan, memory: Memory, start_s: int) -> list[ExpectedPeriod]:
    """Simulate the plan on its expected values, from the period at `start_s` to the plan's end."""
    loop, case, found, commands = memory.loop, site.case, [], memory.commands
    is_under_way = loop.last is not None and loop.last.start_s == start_s
    for deployed in plan.policies:
        policy = deployed.policy
        expected = policy.error_filter.expect_all(policy.initial_filter_state, policy.forecast)
        for period, own_s in enumerate(deployed.starts_s):
            if own_s < start_s:
                continue
            time_s, values = own_s, expected[period]
            if own_s == start_s and is_under_way and memory.time_s is not None:
                time_s, known = memory.time_s, memory.values | memory.latest
                values = np.array([known.get(*at) for at in zip(case.columns, values, strict=True)])
            state = expecting_visits(site.program, own_s, loop.state_at(site, time_s, {}))
            loop, solution = loop.step(deployed, time_s, values, state)
            assert loop.last is not None
            if not (own_s == start_s and is_under_way and commands):
                commands = commands_for(deployed.program, solution, commands)
            found.append(
                ExpectedPeriod(
                    own_s,
                    dict(zip(case.columns, values.tolist(), strict=True)),
                    named_setpoints(deployed.program, loop.last.mean_x),
                    cost_of(deployed.program, loop.last.mean_x),
                    _energy_values(deployed, period, solution),
                    commands,
                )
            )
    return found


def _energy_values(
    deployed: DeployedPolicy, period: int, solution: PeriodSolution
) -> dict[str, float | None]:
    """Return, by storage, the marginal value of energy after the period, or None if it has none."""
    program, policy, found = deployed.program, deployed.policy, {}
    function = policy.value_functions[period]
    for name, storage in program.storages.items():
        found[name] = None
        reach_kwh = SLOPE_SHARE * storage.usable_kwh
        if not policy.rule.prices_states or not reach_kwh:
            continue
        states = np.tile(solution.x[program.after], (2, 1))
        at = storage.index
        middle_kwh = np.clip(
            states[0, at], storage.min_kwh + reach_kwh, storage.max_kwh - reach_kwh
        )
        states[:, at] = middle_kwh - reach_kwh, middle_kwh + reach_kwh
        emptier, fuller = function.value(np.full(2, solution.markov_state), states)
        found[name] = round(float(emptier - fuller) / (2 * reach_kwh), 6) + 0.0
    return found
