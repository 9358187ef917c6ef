"""What to buy, sell and store through a day that must end with a reserve for the night.

Sanmukh R. Kuppannagari, Rajgopal Kannan and Viktor K. Prasanna, "Risk Aware Net Load Balancing
in Micro Grids with High DER Penetration".
"""

from .config import NetLoadBalancingConfig
from .policies import Policy, clairvoyant_policy, forecast_policy, rolling_policy, solve
from .reference import run_reference
from .simulation import Simulation, operate, simulate
from .study import risk_curve, run_study

__all__ = [
    "NetLoadBalancingConfig",
    "Policy",
    "Simulation",
    "clairvoyant_policy",
    "forecast_policy",
    "operate",
    "risk_curve",
    "rolling_policy",
    "run_reference",
    "run_study",
    "simulate",
    "solve",
]
