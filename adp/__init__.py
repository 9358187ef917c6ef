"""Value functions, their training, and the policies that use them."""

from .policies.files import load_policy, save_policy
from .policies.policy import Policy, Training
from .settings import METHODS, Progress, Settings
from .training import train

__all__ = [
    "METHODS",
    "Policy",
    "Progress",
    "Settings",
    "Training",
    "load_policy",
    "save_policy",
    "train",
]
