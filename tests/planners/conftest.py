import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from microdispatch.planners import plan


@pytest.fixture(scope="session")
def reference():
    """A planner's reference run, made once."""
    return cache(plan)


@pytest.fixture(scope="session")
def peers():
    """The benchmark's QuantEcon models, which share no code with the planners."""
    path = Path(__file__).resolve().parents[2] / "benchmarks" / "planners.py"
    return SimpleNamespace(**runpy.run_path(str(path)))


@pytest.fixture
def assert_sample_mean():
    def check(samples, expected, slack=1e-6):
        error = samples.std(ddof=1) / len(samples) ** 0.5
        assert abs(samples.mean() - expected) <= 4.5 * error + slack * max(1, abs(expected))

    return check
