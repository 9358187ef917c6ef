import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from microdispatch.app import save
from microdispatch.app.cli import app
from microdispatch.data import InputError, build_case, load_case
from microdispatch.studies import Compute, Investment, backtest, size

ONE_CORE = Compute(workers=1)
TERMS = Investment(cost_per_kwh=100, cost_per_kw=40, life_years=10, discount_rate=0.05)
FLAGS = ["--cost-per-kwh", "300", "--life-years", "12", "--discount-rate", "0.06"]


def site(**more):
    """A load of 2 kW, which costs 0.2 more in the last six hours: 12 kWh a day can be moved."""
    times = pd.date_range("2026-03-01", periods=12 * 12, freq="2h", tz="UTC")
    price = [{"value": 0.1}, {"value": 0.3, "from": "18:00"}]
    plant = {
        "grid": {"import_kw": 50, "export_kw": 0, "price": price},
        "storages": {"store": {"max_kwh": 4, "initial_kwh": 0, "charge_kw": 2, "discharge_kw": 2}},
        "loads": {"site": {"demand": "load"}},
    }
    return build_case(plant | more, history=pd.DataFrame({"time": times, "load": 2}))


def test_savings_and_values_are_as_worked_by_hand():
    result = size(site(), [20, (12, 1), 12], TERMS, compute=ONE_CORE)
    table, saving = result.table, 365 * 0.2 * np.array([6, 12, 12])
    assert table[["size_kwh", "power_kw"]].to_numpy().tolist() == [[12, 1], [12, 6], [20, 10]]
    assert table["yearly_saving"].tolist() == pytest.approx(saving)
    assert table["yearly_saving_with_foresight"].tolist() == pytest.approx(saving)
    capital = np.array([1240, 1440, 2400])
    assert table["payback_years"].tolist() == pytest.approx(capital / saving)
    worth = sum(saving / 1.05**year for year in range(1, 11)) - capital
    assert table["net_present_value"].tolist() == pytest.approx(worth)
    assert result.summary["best_size_kwh"] == 12
    assert "scaled up from 5 days" in result.warnings[0]


def test_a_size_that_never_pays_says_so():
    terms = TERMS.model_copy(update={"upkeep_share": 0.9})
    result = size(site(), [12], terms, method="rule", compute=ONE_CORE)
    assert result.summary["best_size_kwh"] is result.summary["sizes"][0]["payback_years"] is None
    assert "none of these sizes pays" in result.headline


def test_what_the_rest_of_the_site_loses_to_a_policy_is_not_held_against_the_storage():
    van = {"van": {"energy_kwh": 4, "max_kw": 2, "from": "18:00", "until": "06:00"}}
    result = size(site(flexible_loads=van), [12], TERMS, method="rule", compute=ONE_CORE)
    assert result.table["yearly_saving"].tolist() == pytest.approx([0], abs=1e-6)


def test_the_cases_own_size_saves_what_its_backtest_does():
    case, days = load_case("supermarket"), ("2025-03-01", "2025-03-03")
    bills = backtest(case, *days, ["adp"], compute=ONE_CORE).summary["policies"]
    saving = bills["no_storage"]["total_cost"] - bills["adp"]["total_cost"]
    result = size(case, [200], TERMS, *days, compute=ONE_CORE)
    assert result.table["yearly_saving"][0] == pytest.approx(saving * 365 / 3)
    assert any("overstates" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        (site(storages={}), {}, "no storage to size"),
        (site(), {"storage": "tank"}, "one of: store"),
        (site(), {"sizes": [0]}, "above zero"),
        (site(), {"sizes": [(5, float("nan"))]}, "above zero"),
        (site(), {"sizes": []}, "Give 1 to"),
    ],
)
def test_bad_sizes_are_refused(case, options, words):
    with pytest.raises(InputError, match=words):
        size(case, **({"sizes": [5], "investment": TERMS} | options))


def test_the_command_writes_its_tables_and_names_a_faulty_flag(tmp_path):
    words = ["size", "supermarket", "--from", "2025-12-30", "--out", str(tmp_path), *FLAGS]
    run = CliRunner().invoke(app, [*words, "--sizes", "100,200:50", "--method", "rule"])
    assert run.exit_code == 0, run.output
    assert pd.read_csv(tmp_path / "sizes.csv")["power_kw"].tolist() == [50, 50]
    bill = pd.read_csv(tmp_path / "bill.csv")
    assert list(bill) == ["month", "policy", "charge", "quantity", "cost"]
    assert json.loads((tmp_path / "summary.json").read_text())["days"] == 2
    assert "Net present value" in (tmp_path / "report.html").read_text()
    for flag, value in (("--sizes", "100 kWh"), ("--discount-rate", "6")):
        run = CliRunner().invoke(app, [*words, "--sizes", "100", flag, value])
        assert run.exit_code == 2
        assert flag in run.output


@pytest.mark.parametrize(("cycles", "life_years"), [(1460, 4), (36_500, 10)])
def test_wear_shortens_the_life_and_is_not_taken_from_the_saving(cycles, life_years, tmp_path):
    store = {"max_kwh": 4, "initial_kwh": 0, "charge_kw": 2, "discharge_kw": 2}
    store["wear"] = {"replacement_cost": 400, "cycles_by_depth": [[0.5, 3 * cycles], [1, cycles]]}
    store["discharge_efficiency"] = [[2, 1]]
    result = size(site(storages={"store": store}), [12], TERMS, compute=ONE_CORE)
    (row,), saving = result.summary["sizes"], 365 * 0.2 * 12
    worth = sum(saving / 1.05**year for year in range(1, life_years + 1)) - 1440
    for ending in ("", "_with_foresight"):
        found = [
            row[name + ending] for name in ("life_years", "yearly_saving", "net_present_value")
        ]
        assert found == pytest.approx([life_years, saving, worth])
    billed = result.bill.query("charge == 'wear'")["cost"]
    assert billed.tolist() == pytest.approx([5 * 1200 / cycles] * 2)
    save(result, tmp_path)
    assert "with its wear" in (tmp_path / "report.html").read_text()
