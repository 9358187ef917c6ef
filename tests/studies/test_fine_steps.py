"""Backtests that run the plant at a finer step than they plan at."""

import numpy as np
import pandas as pd
import pytest
from support.operating import QUICK
from support.random_sites import random_site, tariff_site
from support.simulated_plant import Battery, run_plant
from support.small import BATTERY, GRID, small_case, table

from microdispatch.data import InputError, build_case
from microdispatch.studies import Compute, backtest

DAY = "2026-03-05"
FIELDS = {
    "grid": GRID | {"export_kw": 200, "import_fee": 0.2},
    "renewables": {"roof": {"capacity_kw": 60, "available": "pv"}},
    "storages": {"battery": BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}},
    "known_ahead": ["price"],
    "after_horizon": "similar_day",
}


def history():
    hours, noise = np.arange(4 * 144) / 6, np.random.default_rng(0).random((3, 4 * 144))
    sun = np.sin(2 * np.pi * (hours - 6) / 24).clip(0)
    return table(
        step="10min", load=5 + 30 * (noise[0] < 0.3), pv=60 * sun * noise[1], price=noise[2] / 10
    )


def backtested(case, policies, day=DAY, step_minutes=60):
    return backtest(case, day, day, policies, QUICK, compute=Compute(1), step_minutes=step_minutes)


class Steady:
    def decide(self, observation):
        return {"battery.charge_kw": 3}


def test_the_bill_is_that_of_a_separate_simulation():
    rows, battery = history().loc[DAY], Battery(100, 50, 0, efficiency=0.9)
    found = backtested(small_case(None, history(), **FIELDS), {"adp": "adp", "steady": Steady()})
    costs = {name: each["total_cost"] for name, each in found.summary["policies"].items()}

    def bill(net_kw):
        return (rows["price"] * net_kw + 0.2 * net_kw.clip(lower=0)).sum() / 6

    assert costs["no_storage"] == pytest.approx(bill(rows["load"] - rows["pv"]))
    assert costs["steady"] == pytest.approx(bill(rows["load"] - rows["pv"] + 3))
    own, _ = run_plant(None, rows, battery, 600)
    assert costs["milp"] < costs["adp"] < 0.8 * costs["no_storage"]
    dispatch = found.dispatches["no_storage"]
    assert len(dispatch) == 24 and (dispatch["grid.import_kw"] * dispatch["grid.export_kw"]).any()
    assert found.bill.groupby("policy")["cost"].sum().to_dict() == pytest.approx(costs)
    rule = backtested(small_case(None, history(), **FIELDS), ["rule"]).summary["policies"]["rule"]
    assert rule["total_cost"] == pytest.approx(bill(own["import_kw"] - own["export_kw"]), rel=0.02)


@pytest.mark.parametrize("is_net", [False, True])
def test_what_cannot_be_exported_within_a_period_is_curtailed(is_net):
    rows, fields = history(), FIELDS | {"grid": GRID | {"export_kw": 10}}
    net_kw = rows["load"] - rows["pv"]
    if is_net:
        rows = rows.assign(load=net_kw).drop(columns="pv")
        fields |= {"renewables": {}, "loads": {"site": {"demand": "load", "net": True}}}
    found = backtested(small_case(None, rows, **fields), ["myopic"]).dispatches["no_storage"]
    assert found["grid.export_kw"].mean() == pytest.approx((-net_kw[DAY]).clip(0, 10).mean())
    assert found["grid.import_kw"].mean() == pytest.approx(net_kw[DAY].clip(lower=0).mean())


def test_no_policy_sees_the_rest_of_its_period():
    changed = history()
    changed.loc[f"{DAY} 19:10" :, "load"] += 20

    class Spy:
        def __init__(self):
            self.seen = []

        def decide(self, observation):
            self.seen.append(observation.forecast["load"].iloc[:2].tolist())
            return {}

    spies = [Spy(), Spy()]
    for rows, spy in zip((history(), changed), spies, strict=True):
        backtested(small_case(None, rows, **FIELDS), {"spy": spy})
    assert spies[0].seen[:20] == spies[1].seen[:20] and spies[0].seen[20] != spies[1].seen[20]


@pytest.mark.parametrize(
    ("site", "seed"), [(random_site, at) for at in range(6)] + [(tariff_site, 3), (tariff_site, 7)]
)
def test_a_history_that_is_steady_within_each_period_costs_as_it_does_whole(site, seed):
    case = site(seed)
    day, minutes = case.forecast, 60 * case.step_h
    days = pd.concat([day] * round(72 / case.step_h / len(day)))
    days.index = pd.date_range(DAY, periods=len(days), freq=f"{minutes}min", tz=case.plant.timezone)
    fine = days.loc[days.index.repeat(3)]
    fine.index = pd.date_range(days.index[0], periods=len(fine), freq=f"{20 * minutes:g}s")
    plant = case.plant.model_dump(exclude_unset=True)
    whole, split = (
        backtested(build_case(plant, history=each), ["myopic"], "2026-03-07", minutes).costs
        for each in (days, fine)
    )
    assert split["cost"].tolist() == pytest.approx(whole["cost"].tolist(), rel=0.01)


@pytest.mark.parametrize(
    ("step_minutes", "grid"),
    [
        (25, {}),
        (5, {}),
        (70, {}),
        (60, {"demand_charge": {"cost_per_kw": 1, "interval_minutes": 30}}),
    ],
)
def test_a_step_that_cannot_be_billed_is_refused(step_minutes, grid):
    case = small_case(None, history(), **FIELDS | {"grid": GRID | grid})
    with pytest.raises(InputError) as refusal:
        backtested(case, ["rule"], step_minutes=step_minutes)
    assert refusal.value.place == "step_minutes"
