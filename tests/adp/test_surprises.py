"""The one-step errors that a blind decision hedges against, and the margin that it trains on."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from support.small import BATTERY, small_case, table

from microdispatch.adp import train
from microdispatch.adp.chain.surprises import surprises_of
from microdispatch.adp.problem import Problem
from microdispatch.data import case_for_day
from microdispatch.studies import dispatch

BLIND = {"decided_ahead": ["battery"], "spill_cost": 0}


def shop():
    """Its load is noisy by 20 kW at 100 by night, and by 2 kW at 200 by day."""
    times = pd.date_range("2026-01-05", periods=24 * 90, freq="h", tz="UTC", name="time")
    is_day, noise = times.hour >= 12, np.random.default_rng(0).normal(size=len(times))
    load = np.where(is_day, 200 + 2 * noise, 100 + 20 * noise)
    history = pd.DataFrame({"load": load, "price": 0.1}, times)
    return Problem.of(case_for_day(small_case(None, history, **BLIND), "2026-04-01"))


def outcomes(problem, period):
    errors, load = problem.errors, problem.case.columns.index("load")
    earlier = np.zeros((1, errors.error_filter.state_size))
    values, chances = surprises_of(problem).outcomes(errors.error_filter, period, earlier, [load])
    return values[0, :, load], chances[0]


@pytest.mark.parametrize(("period", "mean_kw", "spread_kw"), [(5, 100, 20), (18, 200, 2)])
def test_the_errors_are_those_of_past_moments_like_this_one(period, mean_kw, spread_kw):
    kw, chances = outcomes(shop(), period)
    assert chances.sum() == pytest.approx(1)
    assert chances @ kw == pytest.approx(mean_kw, abs=spread_kw / 2)
    assert np.sqrt(np.cov(kw, aweights=chances)) == pytest.approx(spread_kw, rel=0.25)
    assert 3 < (kw.max() - chances @ kw) / spread_kw < 6


def test_a_drop_that_is_expected_may_come_a_period_late():
    times = pd.date_range("2026-01-05", periods=24 * 40, freq="h", tz="UTC", name="time")
    load = 100 + 100 * (times.hour < 12) + np.random.default_rng(0).normal(size=len(times))
    history = pd.DataFrame({"load": load, "price": 0.1}, times)
    problem = Problem.of(case_for_day(small_case(None, history, **BLIND), "2026-02-10"))
    (kw, chances), (later_kw, _) = outcomes(problem, 12), outcomes(problem, 13)
    assert chances @ (kw > 190) == pytest.approx(0.1)
    assert later_kw.max() < 110


def test_stated_errors_keep_their_distribution():
    case = small_case(
        table(load=[50, 100], price=[0.1] * 2), uncertainty={"load": {"relative_std": 0.1}}, **BLIND
    )
    kw, chances = outcomes(Problem.of(case), 1)
    for z in (0, 1, 2):  # the normal loss function
        excess_kw = 10 * (NormalDist().pdf(z) - z * NormalDist().cdf(-z))
        assert chances @ np.maximum(kw - 100 - 10 * z, 0) == pytest.approx(excess_kw, rel=0.1)


def test_energy_is_kept_for_the_margin_that_a_blind_cap_needs():
    """Blind, each kWh takes half a kW off a peak that comes 3 times in 4, and so is worth 1.125.

    Were the hours seen, the second 20 kWh would be worth 0.375, and go to the dear first hour.
    """
    case = small_case(
        table(load=[50, 100, 100], price=[1, 0.1, 0.1]),
        grid={"import_kw": 200, "export_kw": 0, "price": "price"}
        | {"demand_charge": {"cost_per_kw": 3, "billed_kw": 100}},
        storages={"battery": BATTERY | {"initial_kwh": 40, "charge_kw": 0}},
        uncertainty={"load": {"errors": [-20, 20]}},
        **BLIND,
    )
    run = dispatch(case, train(case), {"load": [50, 120, 120]})
    assert run.table["battery.discharge_kw"].tolist() == pytest.approx([0, 20, 20], abs=0.1)
