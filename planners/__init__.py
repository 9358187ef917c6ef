"""Exact planners for four small microgrid problems.

`plan` runs one by name. The sub-packages `load_shedding`, `slow_ramping`, `net_load_balancing`
and `diesel_outages` hold each one's config, solver, policies and simulator.
"""

from .catalogue import PLANNER_NAMES, example_config, plan
from .results import Chart, PlanResult

__all__ = ["PLANNER_NAMES", "Chart", "PlanResult", "example_config", "plan"]
