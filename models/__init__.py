"""The dispatch model: Pyomo blocks, compiled once and solved by HiGHS."""

from .algebraic.building import horizon_model, period_model
from .block import Block
from .devices.custom import CustomConstraint, CustomDevice
from .solving.highs import SolverError

__all__ = [
    "Block",
    "CustomConstraint",
    "CustomDevice",
    "SolverError",
    "horizon_model",
    "period_model",
]
