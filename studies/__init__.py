"""The jobs: scheduling, intra-day and live dispatch, gap studies, backtests and sizing."""

from ..operation.episode import CustomPolicy
from ..operation.live import Controller, Step, step
from ..operation.observation import Observation
from .ac_power_flow import AcCheck, ac_check
from .backtest_scoring import Backtest
from .backtesting import backtest
from .day_ahead import Schedule, schedule
from .environments import environment
from .foresight import solve
from .gap_study import GapStudy, gap
from .intra_day import dispatch
from .paper import PaperStudy, paper_experiments
from .parallel import Compute
from .pyomo_models import dispatch_of, export, terminal_cuts
from .results import Dispatch, Result
from .simulation import Simulation, simulate
from .sizing import Investment, Sizing, size

__all__ = [
    "AcCheck",
    "Backtest",
    "Compute",
    "Controller",
    "CustomPolicy",
    "Dispatch",
    "GapStudy",
    "Investment",
    "Observation",
    "PaperStudy",
    "Result",
    "Schedule",
    "Simulation",
    "Sizing",
    "Step",
    "ac_check",
    "backtest",
    "dispatch",
    "dispatch_of",
    "environment",
    "export",
    "gap",
    "paper_experiments",
    "schedule",
    "simulate",
    "size",
    "solve",
    "step",
    "terminal_cuts",
]
