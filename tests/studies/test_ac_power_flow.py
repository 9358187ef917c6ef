import json

import numpy as np
import pandas as pd
import pytest

from microdispatch.app import report_html
from microdispatch.data import InputError, build_case, load_case
from microdispatch.studies import ac_check, solve

pytest.importorskip("pandapower")

KVAR = {"kvar": [-50, 50]}


def two_buses(load_kw, online=1, line=None, band=(0.9, 1.1), losses=False, **changes):
    """At 1 kV, the line's 0.5 ohm drops 0.05 pu for 100 kW."""
    line = {"from": "a", "to": "b", "r_ohm": 0.5, "x_ohm": 0, **(line or {})}
    network = {"base_kv": 1, "voltage_pu": band, "reference_voltage_pu": 1, "lines": {"L": line}}
    network["losses"] = losses
    grid = {"bus": "a", "import_kw": 900, "export_kw": 0, "price": 0.1, "online": "online", **KVAR}
    plant = {"network": network, "grid": grid, "loads": {"town": {"bus": "b", "demand": "load"}}}
    times = pd.date_range("2026-01-01", periods=len(load_kw), freq="30min", tz="UTC")
    series = pd.DataFrame({"time": times, "load": load_kw, "online": online})
    return build_case(plant | changes, series)


def checked(case):
    return ac_check(case, solve(case).table)


def far_voltage_pu(load_kw):
    """The root of V (1 - V) = r P."""
    return 0.5 + np.sqrt(0.25 - 0.5 * np.asarray(load_kw) / 1000)


def test_voltages_and_losses_match_the_closed_form():
    load_kw = np.array([100.0, 40.0])
    check, far_pu = checked(two_buses(load_kw)), far_voltage_pu(load_kw)
    losses_kw = load_kw / far_pu - load_kw
    assert check.table["bus.b.voltage_pu"].to_numpy() == pytest.approx(far_pu)
    assert check.table["losses_kw"].to_numpy() == pytest.approx(losses_kw)
    assert check.voltage_error_pu == pytest.approx(0.95 - far_pu[0])
    assert check.losses_kwh == pytest.approx(losses_kw.sum() / 2)
    assert check.violations.empty and not check.warnings
    assert list(check.tables) == ["ac_check", "ac_violations"]


def test_each_hidden_violation_is_listed_by_time():
    grid = {"bus": "a", "import_kw": 102, "export_kw": 0, "price": 0.1}
    case = two_buses([40, 100], line={"max_kw": 101}, band=(0.95, 1.05), grid=grid)
    broken = checked(case).violations
    sent_kw = 100 / far_voltage_pu(100)
    assert set(broken["time"]) == {case.times[1]}
    assert broken[["kind", "element", "limit"]].to_numpy().tolist() == [
        ["voltage_pu", "b", 0.95],
        ["line_kw", "L", 101],
        ["slack_kw", "grid", 102],
    ]
    assert broken["value"].tolist() == pytest.approx([far_voltage_pu(100), sent_kw, sent_kw])


@pytest.mark.parametrize("limit", [[{"value": 900}, {"value": 102, "from": "00:30"}], "limit"])
def test_the_losses_must_fit_the_import_limit_of_their_own_period(limit):
    plain = two_buses([100, 100])
    grid = {"bus": "a", "import_kw": limit, "export_kw": 0, "price": 0.1}
    series = plain.forecast.assign(limit=[900, 102])
    case = build_case(
        plain.plant.model_dump(by_alias=True, exclude_unset=True) | {"grid": grid}, series
    )
    broken = checked(case).violations
    assert broken[["time", "kind", "limit"]].to_numpy().tolist() == [
        [case.times[1], "slack_kw", 102]
    ]


def test_planned_losses_are_not_counted_twice_and_keep_a_rating():
    line = {"max_kva": 100}
    hidden = checked(two_buses([120, 120], line=line))
    assert set(hidden.violations["kind"]) == {"line_kva"}
    assert hidden.summary["highest_loading"] == pytest.approx(1 / far_voltage_pu(100))
    assert "by up to 5.57%" in hidden.warnings[0]

    case = two_buses([120, 120], line=line, losses=True)
    plan = solve(case)
    check, served_kw = ac_check(case, plan.table), plan.table["town.kw"].to_numpy()
    assert check.table["slack_kw"].to_numpy() == pytest.approx(
        served_kw / far_voltage_pu(served_kw)
    )
    assert check.summary["highest_loading"] == pytest.approx(1, abs=0.003)
    page = report_html(plan, ac_check=check)
    assert all(words in page for words in ("Planned losses", "Line losses", "is lost in L"))


def test_behind_a_hybrid_inverter_it_is_the_slack():
    battery = {"max_kwh": 500, "initial_kwh": 500, "charge_kw": 200, "discharge_kw": 200}
    check = checked(
        two_buses(
            [100, 50],
            grid=None,
            inverters={"hybrid": {"bus": "a", "max_kw": 102}},
            storages={"battery": battery | {"inverter": "hybrid"}},
        )
    )
    assert check.violations[["kind", "element"]].to_numpy().tolist() == [["slack_kw", "hybrid"]]


def test_no_solution_is_reported_by_time():
    case = two_buses([100, 600, 100.5], band=(0.5, 1.1))  # the line can deliver 500 kW at most
    check = checked(case)
    assert check.table["converged"].tolist() == [True, False, True]
    assert check.violations[["time", "kind"]].to_numpy().tolist() == [
        [case.times[1], "no_convergence"]
    ]
    assert json.loads(json.dumps(check.summary, allow_nan=False))["periods_not_converged"] == 1


def test_in_an_outage_a_generator_carries_the_losses():
    diesel = {"bus": "a", "max_kw": 100, "fuel_cost": 0.3, **KVAR}
    check = checked(two_buses([100, 100], online=[1, 0], generators={"diesel": diesel}))
    assert check.table["slack"].tolist() == ["grid", "diesel"]
    assert check.violations[["kind", "element"]].to_numpy().tolist() == [["slack_kw", "diesel"]]


def test_on_an_island_an_emptied_battery_cannot_carry_the_losses():
    battery = {"bus": "a", "max_kwh": 50, "initial_kwh": 50, "charge_kw": 90, "discharge_kw": 90}
    case = two_buses([50, 50, 0], grid=None, storages={"battery": battery})
    check = checked(case)
    assert check.table["slack"].tolist() == ["battery", "battery", "none"]
    assert check.violations[["time", "kind"]].to_numpy().tolist() == [[case.times[1], "slack_kw"]]


def test_a_dispatch_read_back_from_csv(tmp_path):
    case = load_case("tight")
    solve(case).table.iloc[:3].to_csv(tmp_path / "dispatch.csv", index=False, float_format="%.6f")
    table = pd.read_csv(tmp_path / "dispatch.csv")
    check = ac_check(case, table)
    sent_kw = table["grid.import_kw"] - table["grid.export_kw"]
    assert (check.table["losses_kw"] > 0).all()
    assert np.allclose(check.table["slack_kw"], sent_kw + check.table["losses_kw"])
    assert 0 < check.voltage_error_pu < 0.01


def test_refusals():
    case = two_buses([10, 20])
    table = solve(case).table
    with pytest.raises(InputError, match="no network"):
        ac_check(load_case("harbour"), table)
    with pytest.raises(InputError, match=r'no column "line\.L\.kw"'):
        ac_check(case, table.drop(columns="line.L.kw"))
    with pytest.raises(InputError, match="not a number"):
        ac_check(case, table.assign(**{"town.kw": np.nan}))
