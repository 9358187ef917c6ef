"""Training runs longer for each peak that the month is still likely to raise."""

import numpy as np
import pytest
from support.linked_sites import joined
from support.small import GRID, small_case, table

from microdispatch.adp import train
from microdispatch.adp.sddp.algorithm import Sddp

HOURS = np.arange(0, 24, 4)


def site(billed_kw=0):
    grid = GRID | {"demand_charge": {"cost_per_kw": 10, "billed_kw": billed_kw}}
    forecast = table(step="4h", load=40 + 30 * np.sin(np.pi * HOURS / 24), price=[0.1] * 6)
    errors = {"load": {"relative_std": 0.1}}
    return small_case(forecast, grid=grid, uncertainty=errors, after_horizon="similar_day")


@pytest.fixture
def iterations(monkeypatch):
    """The iterations of each SDDP run."""
    counts, run = [], Sddp.train

    def counted(*given):
        counts.append(len((trained := run(*given)).bounds))
        return trained

    monkeypatch.setattr(Sddp, "train", counted)
    return counts


def test_a_peak_that_is_out_of_reach_adds_no_iterations(iterations):
    train(site(billed_kw=190), "mpc")
    train(site(), "mpc")
    assert iterations[0] < 24 <= iterations[1]


def test_each_of_many_sites_trains_for_its_own_peak_alone(iterations):
    train(joined([site()] * 3 + [site(billed_kw=190)] * 6), "mpc")
    assert [count >= 24 for count in iterations] == [True] * 3 + [False] * 6
    assert max(iterations) < 40
