"""What a result says beside its bill: wear, emissions, energy left over, and odd starts."""

import numpy as np
import pytest
from support.small import BATTERY, GRID, small_case, table

from microdispatch.adp import train
from microdispatch.operation.accounting.wear import rainflow_cycles
from microdispatch.studies import Compute, backtest, dispatch, schedule, solve

VANS = {"vans": {"energy_kwh": 30, "max_kw": 10, "from": "22:00", "until": "07:00"}}


def test_rainflow_gives_the_counts_of_the_standards_example():
    """ASTM E1049's loads, whose ranges 3, 4, 6, 8 and 9 count 0.5, 1.5, 0.5, 1 and 0.5."""
    counts = rainflow_cycles(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 4.0, 10)
    assert list(counts.values()) == [0, 0, 0.5, 1.5, 0, 0.5, 0, 1, 0.5, 0]


def test_a_summary_gives_cycles_by_depth_and_emissions():
    forecast = table(load=[0, 40, 0, 25], price=[0.1, 0.5, 0.1, 0.5], carbon=[0.2, 9, 0.4, 9])
    store = {"battery": BATTERY | {"om_cost": 0.001, "self_discharge_per_h": 1e-9}}
    case = small_case(forecast, grid=GRID | {"kg_co2_per_kwh": "carbon"}, storages=store)
    summary = solve(case).summary
    used = {depth: count for depth, count in summary["rainflow_cycles"]["battery"].items() if count}
    assert used == {"20-30%": 1, "30-40%": 1}
    assert summary["emissions_kg_co2"] == pytest.approx(40 * 0.2 + 25 * 0.4)
    assert "carbon" not in summary["cost_by_kind"]


def test_energy_left_to_the_morning_is_valued_or_warned_of():
    evening = table("2026-03-02", load=[0] * 24, price=[0.5] * 7 + [0.1] * 17)
    blind = solve(small_case(evening, flexible_loads=VANS, storages={}))
    assert blind.summary["owed_at_end_kwh"] == {"vans": 30}
    assert "vans: 30 kWh is left until after the horizon" in blind.warnings[0]
    wise = solve(small_case(evening, flexible_loads=VANS, storages={}, after_horizon="similar_day"))
    assert (wise.summary["owed_at_end_kwh"], wise.warnings) == ({"vans": pytest.approx(10)}, [])
    days = small_case(None, evening, flexible_loads=VANS)
    assert "however dear the morning" in days.warnings[0]


@pytest.mark.parametrize(
    ("initial_kwh", "import_kw", "energies_kwh", "cost"),
    [
        (15, 200, [20, 30, 20], 15 * 0.4 + 20 * 0.1),
        (15, 12, [17, 19, 20], 12 * 0.4 + 12 * 0.1 + 11 * 0.3),
        (108, 200, [98, 88, 78], 0),
    ],
)
def test_a_store_that_starts_outside_its_band_is_steered_back(
    initial_kwh, import_kw, energies_kwh, cost
):
    series = table(load=[10] * 3, price=[0.4, 0.1, 0.3])
    store = {"battery": BATTERY | {"min_kwh": 20, "initial_kwh": initial_kwh}}
    case = small_case(series, storages=store, grid=GRID | {"import_kw": import_kw})
    for found in (solve(case), dispatch(case, train(case), series), schedule(case, scenarios=2)):
        assert found.table["battery.energy_kwh"].tolist() == pytest.approx(energies_kwh)
        assert found.total_cost == pytest.approx(cost)
        assert "outside its band" in found.warnings[0]


def test_a_backtest_starts_every_contender_from_the_same_energy():
    days = table("2026-03-01", load=[10] * 48, price=[0.2] * 48)
    case = small_case(
        None, days, storages={"battery": BATTERY | {"min_kwh": 20, "initial_kwh": 15}}
    )
    found = backtest(case, "2026-03-02", "2026-03-02", ["myopic"], compute=Compute(workers=1))
    bills = found.costs.set_index("policy")["cost"].to_dict()
    assert bills == pytest.approx({"myopic": 49, "milp": 49, "no_storage": 48})


def test_an_outage_uses_the_backup_rather_than_shed():
    series = table(load=[10] * 30, price=[0.1, 3] * 15, online=[1] * 4 + [0] * 3 + [1] * 23)
    store = BATTERY | {"initial_kwh": 30, "max_kwh": 30, "backup_kwh": 30, "charge_kw": 1}
    case = small_case(series, storages={"battery": store}, grid=GRID | {"online": "online"})
    for found in (solve(case), dispatch(case, train(case), series)):
        assert found.table["battery.energy_kwh"][:8].tolist() == pytest.approx(
            [30] * 4 + [20, 10, 0, 1]
        )
        assert "missing from its backup" in found.warnings[-1]
