"""How hard to run a diesel generator that can fail, and how much energy to bank against that.

Thang Diep-Thanh, Quang Nguyen-Phung and Huy Nguyen-Duc, "Stochastic control for optimal power
flow in islanded microgrid", International Journal of Electrical and Computer Engineering 9(2),
1045-1057, 2019. DOI 10.11591/ijece.v9i2.pp1045-1057.
"""

from .config import DieselOutagesConfig
from .long_run import LongRun, long_run
from .reference import run_reference
from .scheme import Policy, fixed_point_policy, solve
from .simulation import Simulation, simulate
from .study import refine, run_study

__all__ = [
    "DieselOutagesConfig",
    "LongRun",
    "Policy",
    "Simulation",
    "fixed_point_policy",
    "long_run",
    "refine",
    "run_reference",
    "run_study",
    "simulate",
    "solve",
]
