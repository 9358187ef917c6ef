"""How much of a load a battery should serve each hour, before the wind is known.

Edwards Jimenez, "Resource allocation and load-shedding policies based on Markov decision
processes for renewable energy generation and storage", M.S. thesis, University of Central
Florida, 2015.
"""

from .config import LoadSheddingConfig
from .discounted import DiscountedPolicy, solve_discounted
from .policies import Policy, business_hours_policy, shed_rarely_policy, solve
from .reference import run_reference
from .simulation import Simulation, simulate
from .study import run_study

__all__ = [
    "DiscountedPolicy",
    "LoadSheddingConfig",
    "Policy",
    "Simulation",
    "business_hours_policy",
    "run_reference",
    "run_study",
    "shed_rarely_policy",
    "simulate",
    "solve",
    "solve_discounted",
]
