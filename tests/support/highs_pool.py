"""For tests that run HiGHS as a user would, on their own thread."""

import highspy
import pytest


@pytest.fixture
def own_highs_pool():
    """HiGHS sizes a thread's pool at its first run, and refuses a later test another size."""
    yield
    highspy.Highs.resetGlobalScheduler(True)
