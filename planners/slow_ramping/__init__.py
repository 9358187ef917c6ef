"""How far above or below the forecast need a slow plant should commit its next frame.

Nathaniel Richmond, Peter Jacko and Armand M. Makowski, "Optimal Planning of Slow-Ramping Power
Production in Energy Systems with Renewables Forecasts and Limited Storage".
"""

from .config import SlowRampingConfig
from .exact import LongRun, TabulatedPolicy, solve, zero_offset_policy
from .long_frames import SweepPolicy, frame_length_bounds, solve_by_sweep
from .policy import Policy
from .reference import run_reference
from .simulation import Simulation, replay, simulate
from .study import run_study

__all__ = [
    "LongRun",
    "Policy",
    "Simulation",
    "SlowRampingConfig",
    "SweepPolicy",
    "TabulatedPolicy",
    "frame_length_bounds",
    "replay",
    "run_reference",
    "run_study",
    "simulate",
    "solve",
    "solve_by_sweep",
    "zero_offset_policy",
]
