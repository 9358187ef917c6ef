"""Made-up files in forms that publishers use and that are easily misread."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from microdispatch.app.cli import app
from microdispatch.data import InputError, ReadOptions, load_case, read_series
from microdispatch.forecasts.point import case_for_day

FIELD = Path(__file__).parent / "field"
REGISTERS = {"Register": ["Afname Dag", "Afname Nacht"]}
RIGHT = {
    # The file: its options, the first start in UTC, the step in minutes, and the values.
    "one_day_start_and_end.csv": ({"column": "load"}, "2025-10-19 00:00", 60, None),
    "two_registers.csv": (
        {"column": "Volume", "unit": "kWh", "timezone": "Europe/Brussels", "where": REGISTERS},
        "2025-10-20 22:00",
        15,
        [1] * 192,
    ),
    "nem12.csv": (
        {"column": "E1", "unit": "kWh", "timezone": "UTC+10"},
        "2025-03-16 14:00",
        30,
        np.tile(1 + 0.002 * np.arange(48), 3),
    ),
    "solcast.json": ({"column": "pv_estimate"}, "2026-06-10 08:00", 30, 1 + np.arange(8) / 2),
    "hours_to_24.xlsx": ({"column": "load"}, "2026-06-15 00:00", 60, [*range(1, 25)] * 2),
    "ameren.csv": (
        {"column": "6", "timezone": "America/Chicago"},
        "2025-06-17 05:00",
        15,
        [2.0, 1.76, 2.16, 1.2, 0.64, 1.84, 0.32, 0.24, 0.96, 2.24, 1.76, 0.56],
    ),
    "entsoe_a03.xml": (
        {"column": "price.amount", "unit": "EUR/MWh"},
        "2026-02-09 23:00",
        15,
        [0.0915, 0.0882, 0.0882, 0.08, -0.0031, 0.0644, 0.0703, 0.0703],
    ),
    "esb.csv": (
        {
            "column": "Read Value",
            "where": {"Read Type": ["Active Import Interval (kWh)"]},
            "timezone": "Europe/Dublin",
        },
        "2025-10-25 22:00",
        30,
        [0.8, 3.04, 0.48, 1.44, 0.72, 2.64, 2.4, 2.56, 2.08, 1.2, 0.64, 2.64],
    ),
    "fingrid.csv": (
        {"column": "Määrä"},
        "2025-03-10 18:00",
        15,
        [0.8, 1.36, 0.24, 2.4, 1.04, 0.72, 1.92, 0.56],
    ),
    "grafana.csv": (
        {"column": "House", "timezone": "Europe/Berlin"},
        "2025-05-14 06:00",
        15,
        [0.42, 0.85, 1.2, 2.35, 0.96, 1.04, 0.31, 3.1],
    ),
    "green_button.xml": (
        {"column": "value"},
        "2025-07-09 06:00",
        60,
        [2.64, 1.04, 2.96, 1.2, 1.76, 1.6],
    ),
    "influx.csv": (
        {"column": "_value", "unit": "W"},
        "2025-06-03 08:00",
        15,
        [2.08, 1.84, 1.28, 0.96, 2.08, 3.04, 1.6, 2.96],
    ),
    "two_counters.csv": (
        {
            "column": "Import T1 kWh+Import T2 kWh",
            "unit": "cumulative kWh",
            "timezone": "Europe/Amsterdam",
        },
        "2025-04-08 04:00",
        15,
        [1.36, 2.72, 2.96, 0.96, 1.36, 1.28, 2.96, 1.44],
    ),
    "ha_statistics.json": (
        {"column": "sum", "unit": "cumulative kWh"},
        "2026-06-10 02:00",
        60,
        [3, 5, 7, 9],
    ),
    "nem12_volts_no_unit.csv": ({"column": "E1"}, "2025-12-31 14:00", 30, [1] * 48),
    "amber_feed_in.json": (
        {"column": "perKwh", "unit": "c/kWh", "scale": -1, "where": {"channelType": ["feedIn"]}},
        "2026-06-10 00:00",
        30,
        [0.1, 0.11, 0.12, 0.13],
    ),
    "amber_current.json": (
        {"column": "perKwh", "unit": "c/kWh", "where": {"channelType": ["general"]}},
        "2026-06-10 00:00",
        5,
        [0.2],
    ),
}


def site(folder, **tables):
    plant = {"grid": {"import_kw": 99, "export_kw": 0, "price": 0.1}}
    plant["renewables"] = {"roof": {"available": "pv", "capacity_kw": 30}}
    (folder / "site.yaml").write_text(yaml.safe_dump(plant | tables))
    return load_case(folder / "site.yaml")


def assert_right(series, name):
    _, first, minutes, values = RIGHT[name]
    if values is None:
        values = pd.read_csv(FIELD / name)["load"]
    times = pd.date_range(first, periods=len(values), freq=f"{minutes}min", tz="UTC")
    assert list(series.index) == list(times)
    np.testing.assert_allclose(series, values)


@pytest.mark.parametrize("name", RIGHT)
def test_series_prints_the_right_values(name):
    flags = [f"--{key}={value}" for key, value in RIGHT[name][0].items() if key != "where"]
    for column, values in RIGHT[name][0].get("where", {}).items():
        flags += [f"--where={column}={value}" for value in values]
    result = CliRunner().invoke(app, ["series", str(FIELD / name), *flags])
    rows = dict(line.split(",") for line in result.stdout.splitlines()[1:])
    assert_right(pd.Series(map(float, rows.values()), pd.to_datetime(list(rows))), name)


@pytest.mark.parametrize("role", ["forecast", "history"])
@pytest.mark.parametrize("name", RIGHT)
def test_a_case_reads_the_right_values(tmp_path, name, role):
    source = {"file": str(FIELD / name), "series": {"pv": RIGHT[name][0]}}
    assert_right(getattr(site(tmp_path, **{role: source}), role)["pv"], name)


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines))
        return tmp_path / "table.csv"

    return write


def test_the_end_date_may_come_first(write):
    lines = [f"2025-10-{19 + (at == 23)},2025-10-19,{at}:00,{at}" for at in range(24)]
    frame = read_series(write("To date,Date,From time,x", *lines), "x").frame
    assert (len(frame), frame.index[0].day, frame.index[-1].day) == (24, 19, 19)


def test_every_value_of_a_filter_must_occur():
    options = ReadOptions(where=["Register=Afname Dag", "register=Afname Nact"])
    with pytest.raises(InputError, match="No row has 'Afname Nact'"):
        read_series(FIELD / "two_registers.csv", "Volume", options)


ERCOT = "DeliveryDate,DeliveryHour,DeliveryInterval,Price,DSTFlag"
TEXAS = ReadOptions(timezone="America/Chicago")


def test_one_numbered_interval_has_its_time_of_day(tmp_path):
    own = {"timezone": "America/Chicago", "where": {"SettlementPointName": "HB_NORTH"}}
    path, start = FIELD / "ercot_one_interval.csv", datetime.fromisoformat("2024-08-18T17:15-05:00")
    table = read_series(path, "SettlementPointPrice", ReadOptions(**own))
    assert (table.frame.iloc[:, 0].to_dict(), table.step_h) == ({start: 19.1}, 0.25)
    assert "taken to last 15 minutes" in table.warnings[1]
    source = {"file": str(path), "series": {"pv": "SettlementPointPrice"}} | own
    assert site(tmp_path, forecast=source).forecast["pv"].to_dict() == {start: 19.1}


@pytest.mark.parametrize(("header", "cells"), [(ERCOT.upper(), "18,2"), (ERCOT, "18.0,2.0")])
def test_one_interval_saved_in_another_way(write, header, cells):
    table = read_series(write(header, f"08/18/2024,{cells},9,N"), "Price", TEXAS)
    assert list(table.frame.index) == [datetime.fromisoformat("2024-08-18T17:15-05:00")]


def test_one_date_is_not_silently_midnight(write):
    assert "midnight" in read_series(write("date,x,n", "2024-08-18,9,18"), "x", TEXAS).warnings[0]


@pytest.mark.parametrize(("flag", "offset"), [("N", "-05:00"), ("Y", "-06:00")])
def test_a_flag_tells_the_repeated_hour(write, flag, offset):
    table = read_series(write(ERCOT, f"2024-11-03,2,3,9,{flag}"), "Price", TEXAS)
    assert list(table.frame.index) == [datetime.fromisoformat(f"2024-11-03T01:30{offset}")]


def test_a_flag_goes_before_the_order_of_the_rows(write):
    hours = [(2, "Y", 8), (1, "N", 0), (2, "N", 4), (3, "N", 12)]
    lines = [f"2024-11-03,{h},{at + 1},{x + at},{flag}" for h, flag, x in hours for at in range(4)]
    assert read_series(write(ERCOT, *lines), "Price", TEXAS).frame["Price"].tolist() == [*range(16)]


def test_a_flag_for_all_of_summer_is_not_taken_for_the_repeated_hour(write):
    lines = [f"2024-11-03 0{hour}:00,{at},{int(at < 2)}" for at, hour in enumerate((0, 1, 1, 2))]
    table = read_series(write("time,x,DST flag", *lines), "x", TEXAS)
    assert table.frame["x"].tolist() == [0, 1, 2, 3]


def test_a_daily_table_says_that_its_hours_are_not_used(write):
    table = read_series(write("date,peak hour,x", *(f"2024-05-1{at},17,1" for at in range(3))), "x")
    assert table.step_h == 24
    assert "date+peak hour" in table.warnings[0]


@pytest.mark.parametrize("step", [{}, {"step_minutes": 60}])
def test_a_log_of_changes_forecasts_no_sun_at_night(tmp_path, step):
    series = {"pv": {"column": "state", "unit": "cumulative kWh"}}
    history = {"file": str(FIELD / "pv_meter_changes_only.zip"), "series": series} | step
    day = case_for_day(site(tmp_path, history=history), "2026-06-08")
    power_kw = day.forecast["pv"]
    assert power_kw.between_time("19:00", "04:55").max() == 0
    assert power_kw.sum() * day.step_h == pytest.approx(44.6, abs=0.05)


def meter(write, name, readings):
    lines = [f"2024-05-13T{hour:02}:00Z,{reading}" for hour, reading in readings.items()]
    path = write(f"{name},state", *lines)
    table = read_series(path, "state", ReadOptions(gaps="keep"), unit="cumulative kWh")
    return table.frame["state"].fillna(-1).tolist()


def test_a_meter_rests_only_where_its_rise_leaves_no_room_for_use(write):
    start = {0: 0, 1: 2, 2: 4, 3: 9}
    assert meter(write, "last_changed", start | {6: 13}) == [2, 2, 5, 0, 0, 4]
    assert meter(write, "last_changed", start | {6: 19}) == [2, 2, 5, -1, -1, -1]
    assert meter(write, "last_changed", start | {4: "unavailable", 6: 13})[3:] == [-1, -1, -1]
    assert meter(write, "time", start | {6: 13}) == [2, 2, 5, -1, -1, -1]
    assert meter(write, "time", start | {9: 10}) == [2, 2, 5, 0, 0, 0, 0, 0, 1]


def test_a_logged_daily_total_starts_again_but_a_dropout_is_a_gap(write):
    start = {0: 0, 1: 2, 2: 4}
    assert meter(write, "last_changed", start | {5: 0, 7: 1, 8: 3}) == [2, 2, 0, 0, 0, 0, 1, 2]
    assert meter(write, "last_changed", start | {3: 0, 4: 8, 5: 9}) == [2, 2, -1, -1, 1]


def test_a_logged_power_holds_until_it_changes(write):
    changes = {"00:00:00": 0, "02:30:00": 800, "02:45:00": "unavailable", "03:00:00": 400}
    lines = [f"{state},2024-05-13T{time}Z" for time, state in (changes | {"04:00:00": 0}).items()]
    source = {"file": str(write("state,last_changed", *lines)), "step_minutes": 15}
    source["series"] = {"pv": {"column": "state", "unit": "W"}}
    power_kw = site(Path(source["file"]).parent, history=source).history["pv"]
    assert power_kw.fillna(-1).tolist() == [0] * 10 + [0.8, -1] + [0.4] * 4 + [0]
