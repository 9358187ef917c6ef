"""The entry point: results fit for a report, tables beside a config, and refusals."""

import html
import json

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

from microdispatch.app import report_html
from microdispatch.data.errors import InputError
from microdispatch.planners import PLANNER_NAMES, example_config, plan
from microdispatch.planners.load_shedding.reference import thesis_instance


def edited_example(folder, name, changes):
    settings = yaml.safe_load(example_config(name).read_text(encoding="utf-8"))
    for path, value in changes.items():
        *sections, field = path.split(".")
        section = settings
        for key in sections:
            section = section[key]
        section[field] = value
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump(settings), encoding="utf-8")
    return path


def assert_fit_for_a_report(result):
    assert json.loads(json.dumps(result.summary, allow_nan=False))["settings"]
    assert result.headline.endswith(".")
    assert all(len(table) for table in result.tables.values())
    assert result.charts
    for chart in result.charts:
        keys = [chart.x] + (
            [chart.y] if chart.kind == "heatmap" else [chart.by] if chart.by else []
        )
        assert {chart.x, chart.y, chart.by} - {None} <= set(chart.table.columns)
        assert 0 < len(chart.table) <= 5000
        assert chart.kind == "line" or not chart.table.duplicated(keys).any()
        assert chart.x_label and chart.y_label
        assert np.isfinite(chart.table[chart.by if chart.kind == "heatmap" else chart.y]).any()


@pytest.mark.parametrize("name", PLANNER_NAMES)
def test_reference_results_are_fit_for_a_report(reference, name):
    assert reference(name).name == name
    assert_fit_for_a_report(reference(name))
    page = html.unescape(report_html(reference(name)))
    assert all(f">{chart.title}</h2>" in page for chart in reference(name).charts)


def test_the_seed_decides_the_samples():
    config = thesis_instance().changed(experiments={"days": 20})
    first, again, other = (plan("load-shedding", config, seed=seed).tables for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first["comparison"], again["comparison"])
    assert not first["comparison"].equals(other["comparison"])


@pytest.fixture
def site(tmp_path):
    """Two made-up days of hourly values, in a table beside the config."""
    times = pd.date_range("2024-06-01", periods=48, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "load": [1000.4 + 10 * hour for hour in range(48)]})
    table.to_csv(tmp_path / "site.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    return {"table": "site.csv", "column": "load", "start": "2024-06-01 12:00", "periods": 24}


def test_diesel_reads_a_column_from_a_local_time(tmp_path, site):
    changes = {"demand_kw": site, "wind_kw": 0, "solar_kw": 0, "timezone": "Europe/Berlin"}
    changes |= {"experiments": {"days": 20}, "grid": {"step_kwh": 200}}
    result = plan("diesel-outages", edited_example(tmp_path, "diesel-outages", changes))
    assert result.tables["hedging_points"].net_demand_kw.iloc[[0, -1]].tolist() == [1100.4, 1330.4]
    assert_fit_for_a_report(result)


def test_load_shedding_rounds_a_measured_demand_openly(tmp_path, site):
    changes = {"demand_kw": site | {"scale": 0.25}, "step_kwh": 1, "discounted": None}
    changes |= {"experiments": {"days": 20, "steps_kwh": [10]}}
    result = plan("load-shedding", edited_example(tmp_path, "load-shedding", changes))
    assert result.summary["demand_kwh"] == approx(23 * 0.25 * 1230.4, abs=23 * 0.5)
    assert any("Demand was rounded" in warning for warning in result.warnings)
    assert_fit_for_a_report(result)


@pytest.mark.parametrize(
    ("unit", "file", "factor"),
    [
        ("kw", "net.csv", 1),
        ("kwh", "net.csv", 4),
        ("kwh", {"file": "net.csv", "series": {"metered": {"unit": "kWh"}}}, 4),
        ("kw", {"file": "net.csv", "series": {"metered": {"unit": "kWh"}}}, 4),
    ],
)
def test_net_load_is_converted_to_energy_once(tmp_path, unit, file, factor):
    times = pd.date_range("2024-06-01", periods=3, freq="15min", tz="UTC")
    table = pd.DataFrame({"time": times, "expected": [40, -80, 20], "metered": [44, -60, 20]})
    table.to_csv(tmp_path / "net.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    changes = {
        "net_load.unit": unit,
        "net_load.forecast": {"table": "net.csv", "column": "expected"},
        "net_load.actual": {"table": file, "column": "metered"},
        "buy_price_per_kwh": 0.8,
        "reserve.energy_kwh": 100,
        "experiments": {"penalties": [0, 500], "timed_capacities_kwh": [50], "days": 20},
        "reserve.penalty": 500,
    }
    result = plan("net-load-balancing", edited_example(tmp_path, "net-load-balancing", changes))
    assert (
        result.tables["dispatch"].net_load_kwh.tolist()
        == [11 * factor, -15 * factor, 5 * factor] * 3
    )
    assert result.tables["risk_curve"].shortfall_chance.tolist() == approx([1, 0])
    assert_fit_for_a_report(result)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("load-shedding", {"capacity": 5}, "capacity"),
        ("load-shedding", {"step_kwh": 300}, "capacity_kwh: 1000 is not a multiple"),
        ("load-shedding", {"step_kwh": 1e-6}, "GB of memory"),
        ("load-shedding", {"demand_kw": 1e300}, "demand_kw.*too many steps"),
        ("load-shedding", {"start_kwh": 2000}, "above capacity_kwh"),
        ("load-shedding", {"wind.speed_m_s": [5, 5]}, "2 values where 24"),
        ("load-shedding", {"wind.speed_m_s": -1}, "wind.speed_m_s.*0 or more"),
        ("load-shedding", {"cost.table": [[1]]}, "11 rows of 6"),
        ("load-shedding", {"cost.terminal": [1]}, "1 terminal costs for 11"),
        ("load-shedding", {"demand_kw": [100, 200] * 12}, "discounted.demand_kw"),
        ("load-shedding", {"experiments.demands_kw": [450]}, "With demand_kw = 450"),
        ("load-shedding", {"timezone": "Mars"}, "time zone"),
        ("slow-ramping", {"frame_slots": 48, "first_forecasts_kw": None}, "GB.*method: sweep"),
        ("slow-ramping", {"experiments.frame_slots": [6]}, "frames of 6 slots and 6 levels"),
        ("slow-ramping", {"storage.levels": 100_000}, "storage.levels.*GB"),
        ("slow-ramping", {"wind.law.weights": [1, 2]}, "one for each error"),
        ("slow-ramping", {"wind.law": None}, "a law or a history"),
        ("slow-ramping", {"wind.law.stay": None}, "stay or transitions"),
        ("slow-ramping", {"first_forecasts_kw": [1, 2, 3]}, "3 values where 2"),
        ("slow-ramping", {"method": "sweep"}, "3 slots do not fill"),
        ("net-load-balancing", {"storage.rate_kwh_per_interval": 35}, "out of reach.*700 kWh"),
        ("net-load-balancing", {"reserve.energy_kwh": 1600}, "above storage.capacity_kwh"),
        ("net-load-balancing", {"step_kwh": 1e-5}, "GB of memory"),
        ("net-load-balancing", {"step_kwh": 0.01}, "work_limit"),
        ("net-load-balancing", {"net_load.forecast": 5}, "how many intervals"),
        ("net-load-balancing", {"experiments.starts_kwh": [0.5]}, "experiments.starts_kwh"),
        ("diesel-outages", {"grid.step_h": 0.05}, "grid.step_h.*unstable"),
        ("diesel-outages", {"grid.step_h": 0.0199}, "do not fill"),
        ("diesel-outages", {"grid": {"step_kwh": 0.01}}, "GB of memory"),
        ("diesel-outages", {"experiments.refinements": 10}, "Halve fewer times"),
        ("diesel-outages", {"diesel.minimum_kw": 4000}, "above maximum_kw"),
        ("diesel-outages", {"start.surplus_kwh": 1e6}, "start.surplus_kwh.*outside"),
        ("diesel-outages", {"experiments.long_run_net_demands_kw": [3000]}, "mean capacity"),
    ],
)
def test_bad_configs_are_refused_with_their_file(tmp_path, name, changes, words):
    with pytest.raises(InputError, match=words) as caught:
        plan(name, edited_example(tmp_path, name, changes))
    assert caught.value.file.name == "config.yaml"
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("change", "words"),
    [({"start": "2025-01-01"}, "No interval starts"), ({"periods": 99}, "only 36 intervals")],
)
def test_rows_outside_a_table_are_refused(tmp_path, site, change, words):
    with pytest.raises(InputError, match=words):
        plan(
            "diesel-outages",
            edited_example(tmp_path, "diesel-outages", {"demand_kw": site | change}),
        )


def test_an_unknown_name_or_the_wrong_config_is_refused():
    with pytest.raises(InputError, match="Choose from load-shedding"):
        plan("shedding")
    with pytest.raises(InputError, match="SlowRampingConfig"):
        plan("slow-ramping", thesis_instance())
